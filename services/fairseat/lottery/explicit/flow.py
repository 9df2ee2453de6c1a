"""The two linear programs over lotteries, with a column for each allocation, generated as needed.

The first is Theorem 1 of Chatterji and Liu (2021): the most weight that gives no index more than its share.
The second finds the lottery that gives the least beyond the shares.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fairseat.lottery.explicit.families import Family, Line
from fairseat.market.kernel import Floats
from fairseat.mechanisms.linear import ZERO, Entries, Growing, OutOfTimeError

_STEADY = 0.8
"""Dual values swing. Searching this much nearer the best so far takes fewer steps."""

Weighted = dict[Line, float]


class Found(NamedTuple):
    lottery: Weighted
    bound: float
    """No lottery has a higher objective."""
    prices: Floats
    """The dual values that prove it."""


def too_large(shares: Floats, lines: Sequence[Line]) -> tuple[int, float] | None:
    """Proposition 1: the index that most exceeds what its allocations can weigh, and what they can."""
    reach = np.zeros(len(shares))
    for line in lines:
        reach[list(line.inside)] += shares[list(line.inside)].min(initial=1.0)
    if (shares - reach).max(initial=0) <= ZERO:
        return None
    worst = int(np.lexsort((-shares, (reach - shares).round(12)))[0])
    return worst, float(reach[worst])


def heaviest(shares: Floats, family: Family, start: Iterable[Line], time_left: Callable[[], float]) -> Found:
    """The weights sum to 1 just when the shares are a lottery. Their sum times n is the paper's flow."""
    program = Growing(np.full(len(shares) + 1, -np.inf), np.append(shares, 1.0))
    return _generated(program, shares, family, [s for s in start if not s.outside], time_left, stray=False)


def closest(shares: Floats, family: Family, start: Iterable[Line], time_left: Callable[[], float]) -> Found:
    """The objective is minus the distance. `start` must hold an allocation.

    No price is above 1, and at the prices every allocation costs at least the distance more than the shares.
    """
    program = Growing(np.append(np.full(len(shares), -np.inf), 1.0), np.append(shares, 1.0))
    each = np.arange(len(shares))
    program.add(-np.ones(len(shares)), Entries(each, each, -np.ones(len(shares))))
    return _generated(program, shares, family, list(start), time_left, stray=True)


def _generated(
    program: Growing,
    shares: Floats,
    family: Family,
    start: Sequence[Line],
    time_left: Callable[[], float],
    *,
    stray: bool,
) -> Found:
    worth = 0.0 if stray else 1.0
    lines: dict[Line, None] = {}
    lottery: Weighted = {}
    bound, proof, new = worth, np.zeros(len(shares)), list(dict.fromkeys(start))
    with suppress(OutOfTimeError):
        while True:
            _add(program, new, worth, len(shares))
            lines |= dict.fromkeys(new)
            best = program.maximise()
            weights = best.value[len(best.value) - len(lines) :].tolist()
            lottery = {
                line: weight for line, weight in zip(lines, weights, strict=True) if weight > ZERO / 100
            }
            duals, new = np.clip(best.dual[:-1], 0, 1), []
            for prices in (_STEADY * proof + (1 - _STEADY) * duals, duals)[not proof.any() :]:
                if best.bound >= bound - ZERO or time_left() <= 0:
                    break
                if (cheapest := family.cheapest(prices, stray, time_left())) is None:
                    return Found({}, 0.0, proof)
                line, least = cheapest
                cost = math.fsum(prices * shares)
                if (proven := cost - least if stray else cost / least if least > ZERO else 1.0) < bound:
                    bound, proof = proven, prices
                if line not in lines and worth - line.cost(duals) - best.dual[-1] > ZERO:
                    new = [line]
                    break
            if not new:
                break
    return Found(lottery, bound, proof)


def _add(program: Growing, lines: Sequence[Line], worth: float, last_row: int) -> None:
    row = np.array([index for line in lines for index in (*line.inside, last_row)], np.int64)
    column = np.repeat(np.arange(len(lines)), np.array([len(line.inside) + 1 for line in lines], np.int64))
    objective = np.array([worth - len(line.outside) for line in lines], np.float64)
    program.add(objective, Entries(row, column, np.ones(len(row))))
