"""Whether shares are a lottery over a family of allocations, and the closest lottery if they are not."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

import numpy as np

from fairseat.lottery.explicit.families import Family, Line, Listed
from fairseat.lottery.explicit.flow import Weighted, closest, heaviest, too_large
from fairseat.market.errors import RoundError
from fairseat.market.kernel import Floats
from fairseat.mechanisms.linear import ZERO, OutOfTimeError

Index = TypeVar("Index", bound=Hashable)


@dataclass(frozen=True, slots=True)
class Obstacle(Generic[Index]):
    """The certificate that shares are not a lottery."""

    prices: Mapping[Index, float]
    """For each index with a share, from 0 to 1. Any other index costs 1."""
    margin: float
    """Every feasible allocation costs this much more than the shares do, so no lottery is closer."""
    flow: float
    """The flow of Chatterji and Liu's Theorem 1."""
    flow_at_most: float
    """The same, unless time ran out."""
    needed: int
    """The flow that a lottery has: the number of indices in an allocation."""
    too_large: tuple[Index, float] | None
    """An index that fails their Proposition 1, and the most that it could be given."""


@dataclass(frozen=True, slots=True)
class Decomposition(Generic[Index]):
    outcomes: tuple[tuple[float, tuple[Index, ...]], ...]
    """Each allocation's weight and indices, heaviest first. The weights sum to 1."""
    error: float
    """The most by which the lottery's mean differs from the shares at any index."""
    distance: float
    """Half the sum of all those differences."""
    decomposable: bool | None
    """Whether the error is within what was asked. None if time ran out before that or an obstacle."""
    obstacle: Obstacle[Index] | None = None


class Question(Generic[Index]):
    def __init__(
        self, indices: Sequence[Index], shares: Floats, within: float, time_left: Callable[[], float]
    ) -> None:
        self._indices, self._shares, self._within, self._time_left = indices, shares, within, time_left

    def judged(self, lottery: Weighted) -> Decomposition[Index]:
        """The lottery, with its weights scaled to sum to 1, and how far it is from the shares."""
        total, lack = math.fsum(lottery.values()), self._shares.copy()
        beyond: Counter[Hashable] = Counter()
        outcomes = []
        for line, weight in sorted(lottery.items(), key=lambda pair: (-round(pair[1], 12), pair[0].inside)):
            lack[list(line.inside)] -= weight / total
            beyond.update(dict.fromkeys(line.outside, weight / total))
            indices = (*map(self._indices.__getitem__, line.inside), *line.outside)
            outcomes.append((weight / total, cast(tuple[Index, ...], indices)))
        errors = [*np.abs(lack).tolist(), *beyond.values()]
        error = max(errors, default=0.0)
        return Decomposition(tuple(outcomes), error, math.fsum(errors) / 2, error <= self._within or None)

    def answer(self, family: Family, start: Sequence[Line] = ()) -> Decomposition[Index]:
        """Raises RoundError if the family is empty, or if time runs out before any allocation is found."""
        shares, size = self._shares, round(math.fsum(self._shares))
        listed = family.listed
        witness = None if listed is None else too_large(shares, listed)
        peeled: Weighted = {}
        if witness is None:
            with suppress(OutOfTimeError):
                peeled.update(family.peeled(self._time_left))
        if peeled and (found := self.judged(peeled)).error <= min(self._within, 10 * ZERO):
            return found
        inside = family if listed is None else Listed(listed, size)
        flow = heaviest(shares, inside, [*start, *peeled], self._part_of_the_time(0.4))
        if flow.lottery and (found := self.judged(flow.lottery)).error <= min(self._within, 10 * ZERO):
            return found

        near = closest(
            shares, family, [*start, *peeled, *flow.lottery] or [self._any(family)], self._time_left
        )
        found = self.judged(near.lottery)
        # Of several that are as close, the paper's own: the flow's weights, scaled up.
        if flow.lottery and (scaled := self.judged(flow.lottery)).distance <= found.distance + ZERO:
            found = scaled
        if found.decomposable or not (witness or near.bound < -ZERO or flow.bound < 1 - ZERO):
            return found
        obstacle = Obstacle(
            prices=dict(zip(self._indices, near.prices.tolist(), strict=True)),
            margin=abs(near.bound),
            flow=size * math.fsum(flow.lottery.values()),
            flow_at_most=size * flow.bound,
            needed=size,
            too_large=None if witness is None else (self._indices[witness[0]], witness[1]),
        )
        return Decomposition(found.outcomes, found.error, found.distance, False, obstacle)

    def _any(self, family: Family) -> Line:
        try:
            first = family.cheapest(1 - np.minimum(self._shares, 1), True, self._time_left())
        except OutOfTimeError:
            raise RoundError("The time limit passed before any feasible allocation was found.") from None
        if first is None:
            raise RoundError("No allocation at all is feasible, so no lottery is closest.")
        return first[0]

    def _part_of_the_time(self, part: float) -> Callable[[], float]:
        now = self._time_left()
        kept = (1 - part) * now if 0 < now < math.inf else 0.0
        return lambda: self._time_left() - kept
