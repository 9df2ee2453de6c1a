"""Sets of feasible allocations: listed one by one, or implied by a market.

In the words of Chatterji and Liu, an allocation is the indices at which it has a 1. In a market an index is a
student and a bundle.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from fairseat.lottery.explicit.options import Options
from fairseat.lottery.explicit.rounding import best_whole
from fairseat.lottery.explicit.straying import Straying
from fairseat.market.kernel import Floats, Ints
from fairseat.market.market import Market
from fairseat.mechanisms.linear import ZERO

_MOST_LISTED = 1_000
_LISTING_STEPS = 20_000
_MOST_TURNS = 100


class Line(NamedTuple):
    """One allocation."""

    inside: tuple[int, ...]
    """Its indices that have a share, by their number."""
    outside: tuple[Hashable, ...] = ()
    """Its indices that have none."""

    def cost(self, prices: Floats) -> float:
        return float(prices[list(self.inside)].sum()) + len(self.outside)


class Family(Protocol):
    @property
    def listed(self) -> Sequence[Line] | None:
        """All the allocations with no index outside, unless they are too many."""

    def cheapest(self, prices: Floats, stray: bool, seconds: float) -> tuple[Line, float] | None:
        """An allocation, and a cost that none is below. Only if `stray` may it have indices outside."""

    def peeled(self, time_left: Callable[[], float]) -> Iterator[tuple[Line, float]]:
        """Allocations and weights that give no index more than its share, found greedily."""


class Listed:
    def __init__(self, lines: Sequence[Line], size: int) -> None:
        self._lines = lines
        self.listed = [line for line in lines if not line.outside]
        self._strays = np.array([len(line.outside) for line in lines], np.float64)
        self._line = np.repeat(np.arange(len(lines)), [size - len(line.outside) for line in lines])
        self._index = np.array([index for line in lines for index in line.inside], np.int64)

    def cheapest(self, prices: Floats, stray: bool, seconds: float) -> tuple[Line, float] | None:
        costs = np.bincount(self._line, prices[self._index], len(self._lines)).astype(np.float64)
        costs += self._strays if stray else np.where(self._strays > 0, np.inf, 0.0)
        if costs.min(initial=np.inf) == np.inf:
            return None
        return self._lines[int(costs.argmin())], float(costs.min())

    def peeled(self, time_left: Callable[[], float]) -> Iterator[tuple[Line, float]]:
        return iter(())


class Implied:
    """Every way to give each student a timetable, with each section's load from `least` to `most`."""

    def __init__(self, market: Market, options: Options, least: Floats, most: Floats) -> None:
        self._market, self._options, self._least, self._most = market, options, least, most

    @cached_property
    def listed(self) -> Sequence[Line] | None:
        options = self._options
        is_open = options.undecided(options.chance > 0)
        if len(np.unique(options.owner[is_open])) > _MOST_TURNS:
            return None
        seats: dict[int, Ints] = {}
        for option in np.flatnonzero(is_open).tolist():
            held = options.seats_held.column == option
            seats[option] = np.repeat(
                options.seats_held.row[held], options.seats_held.value[held].astype(int)
            )
        turns = np.split(list(seats), np.flatnonzero(np.diff(options.owner[is_open])) + 1) if seats else []
        sure = np.flatnonzero(~is_open).tolist()
        found: list[Line] = []
        stack: list[tuple[tuple[int, ...], Floats]] = [((), options.loads(~is_open))]
        for _ in range(_LISTING_STEPS):
            if not stack:
                return found
            picks, load = stack.pop()
            if (load > self._most).any():
                continue
            if len(picks) < len(turns):
                for option in turns[len(picks)].tolist():
                    stack.append(((*picks, option), load + np.bincount(seats[option], minlength=len(load))))
            elif (load >= self._least).all():
                found.append(Line(tuple(sorted([*sure, *picks]))))
                if len(found) > _MOST_LISTED:
                    break
        return None

    def cheapest(self, prices: Floats, stray: bool, seconds: float) -> tuple[Line, float] | None:
        if stray:
            found = self._straying.cheapest(prices, seconds)
            return None if found is None else (Line(*found[:2]), found[2])
        options = self._options
        best = best_whole(options, -prices, options.chance > 0, self._least, self._most, seconds)
        return None if best is None else (Line(tuple(best[0].tolist())), -best[1])

    def peeled(self, time_left: Callable[[], float]) -> Iterator[tuple[Line, float]]:
        """Keep what is left a multiple of feasible odds. With one seat each, that always ends at nothing."""
        options, least, most = self._options, self._least, self._most
        left, weight_left = options.chance.copy(), 1.0
        while weight_left > ZERO:
            load = options.loads(left)
            room, spare = most * weight_left - load, load - least * weight_left
            if min(room.min(), spare.min()) < -1e-6:
                return
            low, high = np.where(room < ZERO, most, least), np.where(spare < ZERO, least, most)
            live = left > ZERO / 100
            gain = np.log(np.maximum(left, ZERO / 100))
            best = best_whole(options, gain, live, low, high, time_left())
            if best is None or len(line := best[0]) < len(options.students):
                return
            seated = options.loads(options.marks(line))
            limits = (room / np.maximum(most - seated, 1))[seated < most], left[line]
            more = (spare / np.maximum(seated - least, 1))[seated > least]
            weight = float(np.concatenate((*limits, more, [weight_left])).min())
            if weight <= 0:
                return
            left[line] -= weight
            weight_left -= weight
            yield Line(tuple(line.tolist())), weight

    @cached_property
    def _straying(self) -> Straying:
        return Straying(self._market, self._options, self._least, self._most)
