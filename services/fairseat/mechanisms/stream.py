"""Numbers that anyone can repeat: SHA-256 in counter mode, with a label for each use."""

import hashlib

import numpy as np

from fairseat.market.kernel import Floats

_DOMAIN = b"fairseat/draw/1/"
_PER_BLOCK = 4


def hashed(seed: bytes, label: str, blocks: range) -> bytes:
    prefix = _DOMAIN + label.encode("ascii") + b"\0" + seed
    return b"".join([hashlib.sha256(prefix + block.to_bytes(8, "big")).digest() for block in blocks])


def numbers(seed: bytes, label: str, count: int, start: int = 0) -> Floats:
    """`count` numbers in [0, 1), from position `start` of the stream with this label."""
    first, skipped = divmod(start, _PER_BLOCK)
    digests = hashed(seed, label, range(first, -(-(start + count) // _PER_BLOCK)))
    words = np.frombuffer(digests, dtype=">u8")[skipped : skipped + count]
    return np.asarray((words >> np.uint64(11)) / 2.0**53, np.float64)
