"""Who holds what after a draw under quotas, and what each student could move to."""

import math
from collections.abc import Iterator

from fairseat.lottery.floor import CLEARLY
from fairseat.market.kernel import Ints
from fairseat.market.quota_choice import Chooser, Offer, bits_of, members_of
from fairseat.market.quota_counts import SLACK

Change = dict[int, float]
"""By row."""

NOTHING = Offer((), 0, 0.0, {}, True)


class Ledger:
    """A row is a section or, after those, a quota. At first nobody holds anything."""

    def __init__(self, chooser: Chooser, ceiling: Ints) -> None:
        values, counts = chooser.values, chooser.counts
        self.chooser, self.kinds, self.sections = chooser, values.type_of.tolist(), len(ceiling)
        self.held = [NOTHING] * len(self.kinds)
        self.is_hard: list[bool] = [True] * len(ceiling) + counts.is_hard.tolist()
        self.low: list[float] = [0.0] * len(ceiling) + counts.low.tolist()
        self.high: list[float] = ceiling.tolist() + counts.high.tolist()
        self.level = [0.0] * len(self.high)
        self._capacity = values.capacity.tolist()
        self.full = bits_of(section for section, seats in enumerate(self._capacity) if not seats)

    def as_held(self, student: int, sections: tuple[int, ...]) -> Offer:
        """All of these seats, even if the student has no use for some."""
        kind, bits = self.kinds[student], bits_of(sections)
        best = self.chooser.among(kind, bits)
        if best.bits == bits:
            return best
        amounts = self.chooser.counts.amounts(self.chooser.group[kind], sections)
        return Offer(sections, bits, best.value, amounts, best.is_exact)

    def change(self, student: int, offer: Offer) -> Change:
        own = self.held[student]
        change = dict.fromkeys(members_of(offer.bits & ~own.bits), 1.0)
        change |= dict.fromkeys(members_of(own.bits & ~offer.bits), -1.0)
        for quota in offer.amounts.keys() | own.amounts.keys():
            if amount := offer.amounts.get(quota, 0.0) - own.amounts.get(quota, 0.0):
                change[self.sections + quota] = amount
        return change

    def move(self, student: int, offer: Offer) -> None:
        for row, amount in self.change(student, offer).items():
            self.level[row] += amount
            if row < self.sections:
                self.full = self.full & ~(1 << row) | (self.level[row] >= self._capacity[row]) << row
        self.held[student] = offer

    def off(self, row: int, more: float = 0.0) -> float:
        """How far the row is outside its limits, or would be with so much more."""
        level = self.level[row] + more
        return max(level - self.high[row], self.low[row] - level, 0.0)

    def worsened(self, change: Change) -> list[int]:
        return [row for row, amount in change.items() if self.off(row, amount) > self.off(row) + SLACK]

    def best(self, student: int, *, opened: int = 0, barred: int = 0) -> Offer:
        """From their own seats, the empty ones and the `opened`, with no quota further over its maximum."""
        own = self.held[student]

        def room(quota: int) -> float:
            row = self.sections + quota
            return max(self.high[row] - self.level[row], 0.0) + own.amounts.get(quota, 0.0)

        return self.chooser.within(self.kinds[student], self.full & ~own.bits & ~opened | barred, room)

    def swaps(self, student: int, sections: int) -> Iterator[Offer]:
        """The best that they can make of their own seats, or of all but one, and one more of these."""
        kind, own = self.kinds[student], self.held[student]
        for section in members_of(sections & self.chooser.wanted[kind] & ~own.bits):
            for kept in (own.bits, *(own.bits & ~(1 << given_up) for given_up in own.sections)):
                if (offer := self.chooser.among(kind, kept | 1 << section)).bits >> section & 1:
                    yield offer

    def better(self, student: int, opened: int = 0) -> Offer | None:
        """A timetable that they prefer, and that takes no quota further from its limits."""
        if not self.beats(student, offer := self.best(student, opened=opened), self.held[student]):
            return None
        if self.is_allowed(student, offer):
            return offer
        found = self.held[student]
        for swap in self.swaps(student, ~self.full | opened):
            if self.beats(student, swap, found) and self.is_allowed(student, swap):
                found = swap
        return None if found is self.held[student] else found

    def is_allowed(self, student: int, offer: Offer) -> bool:
        return all(row < self.sections for row in self.worsened(self.change(student, offer)))

    def beats(self, student: int, offer: Offer, other: Offer) -> bool:
        """Sections that both hold cancel, so that a far lower choice counts."""
        if offer.bits == other.bits or not self.chooser.values.rated(kind := self.kinds[student]):
            return offer.value > other.value * (1.0 + CLEARLY)
        gained, lost = (
            math.fsum([self.chooser.among(kind, 1 << section).value for section in members_of(bits)])
            for bits in (offer.bits & ~other.bits, other.bits & ~offer.bits)
        )
        return gained > lost * (1.0 + CLEARLY)
