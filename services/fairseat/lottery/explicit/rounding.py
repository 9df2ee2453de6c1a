"""Iterative rounding (Nguyen, Peivandi and Vohra 2014, Lemma 2.2 and appendix B.1)."""

import numpy as np

from fairseat.lottery.explicit.options import Options
from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.mechanisms.linear import ZERO, maximise, maximise_whole

_TIGHT = 1e-7


def rounded(options: Options, gain: Floats, ceiling: Floats) -> Ints | None:
    """An allocation of the options that gains at least as much as the odds, and keeps to the ceiling.

    There always is one if the odds are feasible and the ceiling is `options.stretched`. Otherwise it may give
    None. The paper drops a section's row; this raises its limit a seat at a time, which overfills less.
    """
    live = options.chance > 0
    gain = gain / (np.abs(gain).max(initial=0) or 1)
    # The odds themselves must keep the first rows, though they may be a hair over the seats.
    limit = np.maximum(options.seats, options.loads(options.chance))
    limit = np.where(limit < options.seats + ZERO / 100, options.seats, limit)
    while options.undecided(live).any():
        if (point := _best_vertex(options, gain, live, limit)) is None:
            return None
        live = point > ZERO
        if not options.undecided(live).any():
            break
        # Lemma B.1: at a vertex that is not whole, some full section can overflow by at most k - 1.
        worst = options.worst_loads(live)
        can_give = (options.loads(point) > limit - _TIGHT) & (limit < worst) & (worst <= options.stretched)
        raised = np.floor(limit + 0.5) + 1
        if not (can_give := can_give & (raised <= ceiling)).any():
            return None
        over = raised - options.seats
        limit = np.where(can_give & (over == over[can_give].min()), raised, limit)
    return np.flatnonzero(live) if (options.loads(live) <= ceiling).all() else None


def _best_vertex(options: Options, gain: Floats, live: Flags, limit: Floats) -> Floats | None:
    """A variable is a switch from a student's best option, so the solver has only overflows to mend."""
    order = np.lexsort((np.where(live, -gain, np.inf), options.owner))
    best = order[options.first]
    point = options.marks(best).astype(np.float64)
    others = np.flatnonzero(live & (point == 0))
    instead_of = best[options.owner[others]]
    rows = options.switches(others, instead_of, limit - options.loads(point))
    if (answer := maximise(gain[others] - gain[instead_of], rows)) is None:
        return None
    point[others] = answer.value
    return point - np.bincount(instead_of, answer.value, len(point))


def best_whole(
    options: Options, gain: Floats, live: Flags, least: Floats, most: Floats, seconds: float
) -> tuple[Ints, float] | None:
    """By integer programming, the best allocation of live options with loads in a range, and a bound."""
    is_open = options.undecided(live)
    chosen = live & ~is_open
    settled, sure = options.loads(chosen), float(gain[chosen].sum())
    if not is_open.any():
        return (np.flatnonzero(chosen), sure) if ((least <= settled) & (settled <= most)).all() else None
    best = maximise_whole(gain[is_open], options.rows(is_open, least - settled, most - settled), seconds)
    if best is None:
        return None
    chosen[is_open] = best.value > 0.5
    return np.flatnonzero(chosen), sure + best.bound
