"""The draw's random numbers: SHA-256 in counter mode, with a label for each use."""

import hashlib

import numpy as np

from fairseat.market.kernel import Floats, Ints

_DOMAIN = b"fairseat/draw/1/"
_PER_BLOCK = 4
_BITS_PER_BLOCK = 256


def _bytes(seed: bytes, label: str, blocks: range) -> bytes:
    prefix = _DOMAIN + label.encode("ascii") + b"\0" + seed
    return b"".join([hashlib.sha256(prefix + block.to_bytes(8, "big")).digest() for block in blocks])


def numbers(seed: bytes, label: str, count: int, start: int = 0) -> Floats:
    """`count` numbers in [0, 1), from position `start` of the stream with this label."""
    first, skipped = divmod(start, _PER_BLOCK)
    digests = _bytes(seed, label, range(first, -(-(start + count) // _PER_BLOCK)))
    words = np.frombuffer(digests, dtype=">u8")[skipped : skipped + count]
    return np.asarray((words >> np.uint64(11)) / 2.0**53, np.float64)


def signs(seed: bytes, label: str, count: int, start: int = 0) -> Floats:
    """`count` tosses of a coin, as 1 or -1, from bit `start` of the stream with this label."""
    first, skipped = divmod(start, _BITS_PER_BLOCK)
    digests = _bytes(seed, label, range(first, -(-(start + count) // _BITS_PER_BLOCK)))
    bits = np.unpackbits(np.frombuffer(digests, np.uint8))[skipped : skipped + count]
    return np.where(bits, 1.0, -1.0)


def shuffled(seed: bytes, label: str, count: int) -> Ints:
    """0 to `count` - 1, in rising order of their numbers in the stream."""
    return np.argsort(numbers(seed, label, count), kind="stable").astype(np.int64)
