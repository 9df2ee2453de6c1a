"""The quicknet chain of drand, the League of Entropy's public randomness beacon."""

import hashlib
from typing import NamedTuple

from py_arkworks_bls12381 import GT, G1Point, G2Point

_DOMAIN = b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_"
_SIGNATURE_BYTES = 48


class Chain(NamedTuple):
    hash: str
    public_key: str
    genesis_ms: int
    period_ms: int


QUICKNET = Chain(
    hash="52db9ba70e0cc0f6eaf7803dd07447a1f5477735fd3f661792ba94600c84e971",
    public_key="83cf0f2896adee7eb8b5f01fcad3912212c437e0073e911fb90022d3e760183c"
    "8c4b450b6a0a6c3ac6a5776a2d1064510d1fec758c921cc22b0e17e63aaf4bcb"
    "5ed66304de9cf809bd274ca73bab4af5a6e9c76a4bc09e76eae8991ef5ece45a",
    genesis_ms=1_692_803_367_000,
    period_ms=3_000,
)


def first_beacon_from(time_ms: int) -> int:
    """The number of the first beacon that appears at or after this time."""
    return max(0, -((QUICKNET.genesis_ms - time_ms) // QUICKNET.period_ms)) + 1


def appears_at(beacon: int) -> int:
    return QUICKNET.genesis_ms + (beacon - 1) * QUICKNET.period_ms


def is_genuine(beacon: int, signature: bytes) -> bool:
    """Whether this is the chain's BLS signature of that beacon. There is exactly one."""
    if len(signature) != _SIGNATURE_BYTES:  # A padded one would verify, and hash differently.
        return False
    try:
        point = G1Point.from_compressed_bytes(signature)
    except ValueError:
        return False
    message = G1Point.hash_to_curve(hashlib.sha256(beacon.to_bytes(8, "big")).digest(), _DOMAIN)
    key = G2Point.from_compressed_bytes(bytes.fromhex(QUICKNET.public_key))
    return point.to_compressed_bytes() == signature and bool(
        GT.pairing_check([point, -message], [G2Point(), key])
    )
