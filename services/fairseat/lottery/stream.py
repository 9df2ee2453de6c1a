"""The draw's random numbers, tosses and shuffles."""

import numpy as np

from fairseat.market.kernel import Floats, Ints
from fairseat.mechanisms.stream import hashed, numbers

__all__ = ["numbers", "shuffled", "signs"]

_BITS_PER_BLOCK = 256


def signs(seed: bytes, label: str, count: int, start: int = 0) -> Floats:
    """`count` tosses of a coin, as 1 or -1, from bit `start` of the stream with this label."""
    first, skipped = divmod(start, _BITS_PER_BLOCK)
    digests = hashed(seed, label, range(first, -(-(start + count) // _BITS_PER_BLOCK)))
    bits = np.unpackbits(np.frombuffer(digests, np.uint8))[skipped : skipped + count]
    return np.where(bits, 1.0, -1.0)


def shuffled(seed: bytes, label: str, count: int) -> Ints:
    """0 to `count` - 1, in rising order of their numbers in the stream."""
    return np.argsort(numbers(seed, label, count), kind="stable").astype(np.int64)
