"""What a mechanism gives: each student's chances of whole timetables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity
from fairseat.market.seating import Seating
from fairseat.mechanisms.accuracy import Equilibrium, Sampling

MechanismName = Literal["opt", "nps", "arsd", "pseudo-market", "bceei"]
ENVY_FREE = ("opt", "nps")
"""The mechanisms that promise it."""

Floor = float | Literal["max"]
"""The least share that any timetable of the odds may have, or the highest that can be had. 0 is no floor."""

_NOTHING = 1e-9
"""A bound below this is a share of 0 and an allowance for rounding."""

FLOOR_SLACK = 1e-9
"""A timetable keeps the floor F if it is not empty and its share is at least F less this."""

Lottery = Mapping[Bundle, float]
"""Positive probabilities that sum to 1, in order of bundle. The empty bundle is the chance of nothing."""


@dataclass(frozen=True, slots=True)
class Certificate:
    """Dual values that prove a bound on the welfare of all feasible, envy-free odds."""

    prices: Mapping[str, float]
    """For each section whose price is not 0."""
    envies: tuple[tuple[int, int, float], ...]
    """The envier's type, the envied type and the multiplier, where that is not 0."""
    bound: float
    """No feasible, envy-free odds that keep the floor have a higher weighted mean share."""
    share: float
    """The weighted mean share of these odds."""
    tiers: tuple["Certificate", ...] = ()
    """With priorities, the proof is here: one for each tier in which somebody wants a timetable, in order.

    Each bounds its tier's share, given what these odds give to the earlier tiers.
    `bound` is then their weighted mean, and there are no prices or envies beside it.
    """
    quotas: tuple[float, ...] = ()
    """The price of each quota's maximum, and then of each minimum that pinned seats do not meet."""

    @property
    def gap(self) -> float:
        """How far the share may be from the best, as a fraction of the bound.

        With tiers, it is the most that any tier's share is below its bound, which may be 0.
        """
        if self.tiers:
            return max(0.0, *(tier.bound - tier.share for tier in self.tiers))
        return max(0.0, self.bound - self.share) / self.bound if self.bound > _NOTHING else 0.0

    @property
    def optimal(self) -> bool:
        """Whether the share is proven to be within 0.01% of the best."""
        return self.gap <= 1e-4


@dataclass(frozen=True, slots=True)
class Odds:
    mechanism: MechanismName
    lotteries: Mapping[str, Lottery]
    """One for every student of the market, in order of id."""
    reserved: int = 0
    """The seats that were held back in each section, for the `reserve` policy."""
    certificate: Certificate | None = None
    cut_short: tuple[str, ...] = ()
    """Students for whom NPS or ARSD ran out of search steps. They may have missed a better timetable."""
    floor: float = 0.0
    """If above 0, a student who wants any timetable is sure of one with at least this share."""
    pinned: Mapping[str, Bundle] = field(default_factory=dict)
    """The pinned seats of each student who has any. Every bundle of theirs holds these."""
    sampling: Sampling | None = None
    """Under ARSD."""
    equilibrium: Equilibrium | None = None
    """Under the mechanisms that have prices."""
    within_groups: bool = False
    """Whether quotas have left them envy-free only among the students whom every quota counts alike."""

    def unpinned(self) -> list[str]:
        """The students who could draw a bundle that lacks a pinned seat of theirs."""
        lotteries = {student: self.lotteries.get(student, [()]) for student in self.pinned}
        return [s for s, pins in self.pinned.items() if not all(map(set(pins).issubset, lotteries[s]))]

    def contested(self, seating: Seating) -> "Odds":
        """The same odds, of the contested seats alone."""
        return replace(self, lotteries=seating.lotteries(self.lotteries), pinned={})


def completed(market: Market, contested: Odds) -> Odds:
    """Odds of whole timetables: with the pinned seats, and each class under the id that was asked for."""
    if market.seating.is_plain:
        return contested
    timetable = market.narrowing.timetable
    lotteries = {
        student: dict(sorted((timetable(student, bundle), chance) for bundle, chance in lottery.items()))
        for student, lottery in contested.lotteries.items()
    }
    return replace(contested, lotteries=lotteries, pinned=market.seating.pinned)


def reserved_seats(market: Market, capacity: Capacity) -> int:
    """The seats of each section that a mechanism must leave out of its odds."""
    return market.valuations.k - 1 if Capacity(capacity) == Capacity.RESERVE else 0


def by_student(market: Market, by_type: Sequence[Lottery]) -> dict[str, Lottery]:
    """Give each student the lottery of their type."""
    ordered = [{bundle: lottery[bundle] for bundle in sorted(lottery)} for lottery in by_type]
    kinds = market.valuations.type_of.tolist()
    return {student.id: ordered[kind] for student, kind in zip(market.students, kinds, strict=True)}
