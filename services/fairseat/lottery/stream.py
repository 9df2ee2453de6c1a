"""The draw's random numbers: SHA-256 in counter mode, with a label for each use."""

import hashlib

import numpy as np

from fairseat.market.kernel import Floats, Ints

_DOMAIN = b"fairseat/draw/1/"
_PER_BLOCK = 4


def numbers(seed: bytes, label: str, count: int, start: int = 0) -> Floats:
    """`count` numbers in [0, 1), from position `start` of the stream with this label."""
    prefix = _DOMAIN + label.encode("ascii") + b"\0" + seed
    first, skipped = divmod(start, _PER_BLOCK)
    blocks = range(first, -(-(start + count) // _PER_BLOCK))
    digests = b"".join([hashlib.sha256(prefix + block.to_bytes(8, "big")).digest() for block in blocks])
    words = np.frombuffer(digests, dtype=">u8")[skipped : skipped + count]
    return np.asarray((words >> np.uint64(11)) / 2.0**53, np.float64)


def shuffled(seed: bytes, label: str, count: int) -> Ints:
    """0 to `count` - 1, in rising order of their numbers in the stream."""
    return np.argsort(numbers(seed, label, count), kind="stable").astype(np.int64)
