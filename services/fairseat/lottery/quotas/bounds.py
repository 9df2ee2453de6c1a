"""How far a draw can stray from what a quota expects."""

import math
from collections.abc import Sequence
from typing import NamedTuple

MARGIN = 0.1
"""The part of the expected count for which chances are stated."""


class Bound(NamedTuple):
    """Of the contested seats, before the capacity policy."""

    lowest: float
    highest: float
    chance_above: float | None = None
    """At most this chance of a count that is `MARGIN` or more above the expected one."""
    chance_below: float | None = None


def chernoff(parts: Sequence[float], deviation: float) -> tuple[float, float]:
    """Bounds on the chances of a sum that is this far above its mean, and this far below.

    Each of the `parts` is the mean of terms from 0 to 1 that are negatively correlated. With one part this is
    Theorem 1 of Akbarpour and Nikzad (2020), and with k it is their Proposition 3, with the deviation shared
    out in proportion to the parts' square roots. Their upper bound holds only up to twice a part's mean, so
    the usual one for larger deviations takes over there.
    """
    roots, above, below = math.fsum(map(math.sqrt, parts)), 0.0, 0.0
    for mean in parts:
        own = deviation * math.sqrt(mean) / roots
        above += math.exp(-own * min(own / mean, 1.0) / 3)
        below += math.exp(-own * own / mean / 2)
    return min(above, 1.0), min(below, 1.0)
