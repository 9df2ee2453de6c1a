"""The draw: the walk, then a capacity policy."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from fairseat.lottery import stream
from fairseat.lottery.floor import below, lift
from fairseat.lottery.quotas.drum import QuotaDrum
from fairseat.lottery.repair import clear, fill
from fairseat.lottery.tiers import seat_by_tier
from fairseat.lottery.walk import VERSION, Walk
from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.market.kernel import Ints
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity
from fairseat.mechanisms.odds import Odds
from fairseat.mechanisms.quota_terms import check_terms

__all__ = ["Allocation", "Drum", "draw"]


@dataclass(frozen=True, slots=True)
class Allocation:
    timetables: Mapping[str, Bundle]
    """One for every student, in order of id."""
    drawn: Mapping[str, Bundle]
    """What the walk gave, before the capacity policy."""
    below_floor: tuple[str, ...] = ()
    """The students for whom the policy could not keep the floor of the odds, in order of id."""
    first_choices: bool = False
    """Whether the `reserve` policy ended by giving everyone their best timetable, since all of them fit."""

    @property
    def moved(self) -> tuple[str, ...]:
        """The students whose timetable the policy changed, for better or worse, in order of id."""
        return tuple(student for student, bundle in self.timetables.items() if bundle != self.drawn[student])


def draw(
    market: Market, odds: Odds, seed: bytes | str, *, capacity: Capacity = Capacity.STRICT
) -> Allocation:
    """Give each student one timetable. The same arguments give the same result on every machine.

    A random walk draws from the odds exactly, and overfills no section by more than k - 1 seats, where
    k is the size of the largest bundle (Nguyen, Peivandi and Vohra 2014, Theorem 2.1). `capacity` says
    what happens to those seats: see docs/draw.md. It keeps `odds.floor` where it finds a way, and says for
    whom it found none. A seed that is text stands for its UTF-8 bytes.

    Under quotas it is Operation X, or a walk with their rows, and every hard quota holds: see docs/quotas.md.

    Raises `InputError` if the odds were not made for this market and policy, and `RoundError` if they
    are not feasible.

        allocation = draw(market, nps(market), "spring")
    """
    return Drum(market, odds, capacity).draw(seed)


class Drum:
    """A market and its odds, prepared once for many draws: `Drum(market, odds).draw(seed)`."""

    def __init__(
        self, market: Market, odds: Odds, capacity: Capacity = Capacity.STRICT, version: int = VERSION
    ) -> None:
        _check_belongs(market, odds)
        check_terms(market.quotas, "auto", capacity, floor=odds.floor)
        whole = odds
        self._market, self._policy = market, Capacity(capacity)
        self._given, sections, odds = odds.lotteries, market.seating.sections, odds.contested(market.seating)
        self._walk, self._floor = Walk(sections, odds, version), odds.floor
        self._lotteries = [odds.lotteries[student] for student in self._walk.students]
        if self._policy is Capacity.RESERVE and odds.reserved < self._walk.k - 1:
            raise InputError(
                f"the reserve policy needs odds that hold back {self._walk.k - 1} seats of each section, "
                f"but these hold back {odds.reserved}. Make the odds with the reserve policy too."
            )
        ceilings = [section.capacity for section in sections]
        if self._policy is Capacity.FLEXIBLE:
            over = max(self._walk.k - 1, 0)
            ceilings = [
                s.capacity + over if s.room_limit is None else min(s.capacity + over, s.room_limit)
                for s in sections
            ]
        self._ceiling = np.array(ceilings, np.int64)
        self._quotas = market.counts and QuotaDrum(market, market.counts, whole, self._ceiling)

    def draw(
        self, seed: bytes | str, *, first_choices: bool = True, line: Mapping[str, Bundle] | None = None
    ) -> Allocation:
        """Without `first_choices`, it repeats a draw from before that step was part of `reserve`.

        A `line`, with a bundle of their odds for each student, takes the place of the walk.
        """
        seed = as_bytes(seed)
        walk, floor, fills = self._walk, self._floor, self._policy is not Capacity.FLEXIBLE
        if self._quotas:
            return Allocation(*self._quotas.draw(seed, fills=fills))
        won = walk.shares(seed) if line is None else walk.shares_of(self._market.seating.timetables(line))
        drawn = self._market.seating.as_given(walk.bundles(won), self._given)
        if not fills and not floor and self._fits(walk.seats(won, walk.k)):
            return Allocation(drawn, drawn)
        values = self._market.valuations
        before = walk.seats(won, max(walk.k, values.k))
        after, order = before.copy(), stream.shuffled(seed, "repair", len(before))
        # A floor, and the promise of `reserve` that nobody loses what they drew, come before priorities.
        if len(values.priorities) > 1 and not floor and self._policy is not Capacity.RESERVE:
            seat_by_tier(values, after, order, self._ceiling, fills=fills)
        else:
            clear(values, after, order, self._ceiling, floor)
            if floor:
                lift(values, after, values.in_turn(order), self._ceiling, floor, self._lotteries)
            if fills:
                fill(values, after, order)
        first_choices = first_choices and self._policy is Capacity.RESERVE and self._give_favourites(after)
        if not self._fits(after):
            raise RoundError("the draw failed its own check: a section is overfull after the repair")
        timetables = dict(drawn)
        for student in np.flatnonzero((after != before).any(axis=1)).tolist():
            name = walk.students[student]
            timetables[name] = self._market.narrowing.timetable(name, values.bundle(after[student].tolist()))
        low = below(values, after, floor).tolist() if floor else []
        return Allocation(timetables, drawn, tuple(walk.students[student] for student in low), first_choices)

    def _give_favourites(self, held: Ints) -> bool:
        """Two students can each hold the other's first choice, which no offer of empty seats undoes."""
        values = self._market.valuations
        best = np.full_like(held, -1)
        best[:, : values.k] = values.favourites[values.type_of]
        if not self._fits(best) or np.array_equal(np.sort(best), np.sort(held)):
            return False
        held[:] = best
        return True

    def _fits(self, held: Ints) -> bool:
        return bool((np.bincount(held[held >= 0], minlength=len(self._ceiling)) <= self._ceiling).all())


def as_bytes(seed: object) -> bytes:
    if not isinstance(seed, bytes | str):
        raise InputError(f"the seed must be bytes or text, not {type(seed).__name__}.")
    try:
        return seed.encode() if isinstance(seed, str) else seed
    except UnicodeEncodeError:
        raise InputError("the seed holds a character that is not valid Unicode.") from None


def _check_belongs(market: Market, odds: Odds) -> None:
    if not 0 <= odds.floor <= 1:
        raise InputError(f"the floor of the odds must be from 0 to 1, not {odds.floor}.")
    students = {student.id for student in market.students}
    if missing := students - odds.lotteries.keys():
        raise InputError(f"the odds are not for this market: they leave out student {quoted(min(missing))}.")
    if extra := odds.lotteries.keys() - students:
        raise InputError(f"the odds are not for this market: it has no student {quoted(min(extra))}.")
    named = set(chain.from_iterable(chain.from_iterable(odds.lotteries.values())))
    if extra := named - market.catalogue.keys():
        raise InputError(f"the odds are not for this market: it has no section {quoted(min(extra))}.")
    if odds.pinned != market.seating.pinned or odds.unpinned():
        raise InputError("the odds are not for this market: it has other pinned seats.")
