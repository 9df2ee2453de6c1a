"""A list of allocations whose mean is near the odds (Nguyen, Peivandi and Vohra 2014, appendix B.2)."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fairseat.lottery.explicit.hull import Hull
from fairseat.lottery.explicit.options import Options
from fairseat.lottery.explicit.rounding import best_whole, rounded
from fairseat.market.kernel import Floats, Ints
from fairseat.mechanisms.linear import OutOfTimeError


class Approach(NamedTuple):
    weights: Floats
    """Falling."""
    lines: Ints
    """An allocation in each row."""
    error: float
    """The most by which the mean differs from the odds in any probability."""


def approach(
    options: Options, ceiling: Floats, within: float, time_left: Callable[[], float]
) -> Approach | None:
    """Round towards what the list lacks, add the result, weigh the list afresh, and repeat.

    It ends when the error is `within`, when time runs out, or when no allocation under the ceiling brings the
    list nearer. By Lemma 2.2 the last cannot happen to feasible odds under `options.stretched`. It gives None
    if it finds no allocation at all.
    """
    live, no_least = options.chance > 0, np.zeros(len(ceiling))
    is_open = options.undecided(live)
    varies = np.unique(options.owner[is_open])
    target = np.where(is_open, options.chance, 0.0)

    def towards(gain: Floats) -> Ints | None:
        if (line := rounded(options, gain, ceiling)) is not None:
            return line
        with suppress(OutOfTimeError):
            best = best_whole(options, gain / (np.abs(gain).max() or 1), live, no_least, ceiling, time_left())
            return None if best is None else best[0]
        return None

    if (first := towards(options.chance)) is None:
        return None
    hull = Hull(target, first[varies])
    while np.abs(hull.lack).max(initial=0) > within and time_left() > 0:
        if (line := towards(hull.lack)) is None or not hull.add(line[varies]):
            break
    order = np.argsort(-hull.weights, kind="stable")
    lines = np.tile(first, (len(order), 1))
    lines[:, varies] = hull.lines[order]
    return Approach(hull.weights[order], lines, float(np.abs(hull.lack).max(initial=0)))
