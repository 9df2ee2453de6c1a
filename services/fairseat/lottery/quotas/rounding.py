"""From odds to one bundle each under quotas. It needs no preferences, so anyone can repeat it."""

from collections.abc import Iterator

import numpy as np

from fairseat.lottery.basis import TINY
from fairseat.lottery.quotas.bounds import Bound
from fairseat.lottery.quotas.edges import Chances, Edges
from fairseat.lottery.quotas.walk import QuotaWalk
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.market.quota_counts import Counts
from fairseat.market.seating import Seating
from fairseat.mechanisms.odds import Odds

TOLERANCE = 1e-6


def broken_quota(counts: Counts, totals: list[float], among: list[bool]) -> str | None:
    """The first of these quotas that its total breaks."""
    for quota, total, matters in zip(counts.quotas, totals, among, strict=True):
        if matters and not quota.low - TOLERANCE <= total <= quota.high + TOLERANCE:
            return f"the quota of {quota.name} counts {total:.7g}"
    return None


def may_regroup(market: Market, odds: Odds) -> bool:
    """Whether each student's sections can be rounded one by one, minding only their number and their clashes.

    That is so for a student who is sure of one timetable or gets at most one section, and for one whose
    values add up and whose credits cannot run out.
    """
    values, lotteries = market.valuations, market.seating.lotteries(odds.lotteries)
    tables = values.tables
    for student, kind in zip(market.students, values.type_of.tolist(), strict=True):
        lottery = lotteries[student.id]
        if len(lottery) > 1 and (size := max(map(len, lottery))) > 1:
            credits = np.sort(tables.clashes.credits[list(values.numbers(set().union(*lottery)))])
            if not values.rated(kind) or sum(credits[-size:].tolist()) > tables.max_credits[kind]:
                return False
    return True


class Rounding:
    """Operation X where the hard rules allow it, and otherwise the walk. The odds must be feasible."""

    def __init__(self, seating: Seating, counts: Counts, odds: Odds, *, regroups: bool) -> None:
        self._seating, self._counts, self._given = seating, counts, odds.lotteries
        self.regroups, seats = regroups, np.array([s.capacity for s in seating.sections], np.int64)
        contested = seating.lotteries(odds.lotteries)
        self.lotteries: list[Chances] = []
        for student in counts.students:
            shares = ((counts.numbers(b), p) for b, p in sorted(contested[student].items()) if p >= TINY)
            self.lotteries.append({held: p for held, p in shares if all(seats[s] for s in held)})
        edges = Edges(seating, counts, self.lotteries) if regroups else None
        self.crossing = edges.crossing if edges else ()
        """The hard rules that are no bihierarchy, if that is why it is the walk."""
        self._way = edges if edges and not edges.crossing else QuotaWalk(seats, counts, self.lotteries)

    @property
    def is_operation_x(self) -> bool:
        return isinstance(self._way, Edges)

    def bounds(self) -> Iterator[Bound]:
        """For each quota, with its pinned seats."""
        for bound, pinned in zip(self._way.bounds(), self._counts.pinned.tolist(), strict=True):
            yield bound._replace(lowest=bound.lowest + pinned, highest=bound.highest + pinned)

    def held(self, seed: bytes) -> list[tuple[int, ...]]:
        """Each student's contested sections."""
        way = self._way
        return way.timetables(way.typed.rounded(seed)) if isinstance(way, Edges) else way.timetables(seed)

    def bundles(self, held: list[tuple[int, ...]]) -> dict[str, Bundle]:
        """With pinned seats, and each class under the id that the student's odds give it."""
        seating, found = self._seating, {}
        for student, sections in zip(self._counts.students, held, strict=True):
            won = tuple([seating.sections[section].id for section in sections])
            if not seating.is_plain:
                lottery, pinned = self._given[student], seating.pinned.get(student, ())
                listed = [bundle for bundle in lottery if seating.contested(student, bundle) == won]
                names = {seating.catalogue.pool(name): name for name in sorted(set().union(*lottery))[::-1]}
                won = min(listed, default=tuple(sorted([*pinned, *(names[pool] for pool in won)])))
            found[student] = won
        return found
