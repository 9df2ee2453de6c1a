"""One student's best timetables, found by the search that the mechanisms use."""

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fairseat.gateway.views.catalogue import OnOffer
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.eligibility import screened, unrestricted
from fairseat.market.holdings import with_holdings
from fairseat.market.model import Bundle, Student

_SEARCHES = 120
"""The most that one list of timetables may cost."""


class Valued(NamedTuple):
    share: float
    sections: Bundle
    """With the student's pinned seats."""
    contested: tuple[int, ...]


class Timetables:
    """For a student who has preferences, as if every section that has seats had one for them."""

    def __init__(self, on_offer: OnOffer, student: Student, held: Bundle) -> None:
        assert student.preferences is not None
        catalogue = on_offer.catalogue
        grouped = (name for group in student.preferences.at_most or () for name in group.sections)
        names = _with_kin(catalogue, [*student.preferences.sections, *grouped, *student.pinned, *held])
        sections = [unrestricted(catalogue[name]) for name in names or [next(iter(catalogue))]]
        self._student = student.id
        self._market = with_holdings(sections, [screened(catalogue, student)], {student.id: held})
        self._values = self._market.valuations
        self._is_open = self._values.capacity > 0
        closed = {name for name in names if on_offer.quotas.closes(student.attributes, name)}
        self._is_open[list(self._values.numbers(closed | (names & on_offer.fully_pinned)))] = False

    def best_without(self, lost: Iterable[int] = ()) -> Valued:
        is_open = self._is_open.copy()
        is_open[list(lost)] = False
        found = self._values.best(0, is_open)
        sections = self._market.narrowing.timetable(self._student, self._values.bundle(found))
        return Valued(self._values.value(0, found), sections, found)

    def in_order(self) -> Iterator[Valued]:
        """Best first. Each later one lacks a section of each earlier one, so it is the best without some."""
        first = self.best_without()
        waiting: list[tuple[float, Valued, tuple[int, ...]]] = [(-first.share, first, ())]
        tried: set[tuple[int, ...]] = set()
        shown: set[Bundle] = set()
        while waiting:
            _, found, lost = heapq.heappop(waiting)
            if found.contested and found.sections not in shown:
                shown.add(found.sections)
                yield found._replace(share=found.share / first.share)
            if len(tried) > _SEARCHES:
                return
            for more in {tuple(sorted([*lost, section])) for section in found.contested} - tried:
                tried.add(more)
                other = self.best_without(more)
                heapq.heappush(waiting, (-other.share, other, more))


def _with_kin(catalogue: IndexedCatalogue, names: Iterable[str]) -> set[str]:
    """With all that bears on these sections: their course's other sections, labs and lectures."""
    found = set(names)
    while catalogue.linked or catalogue.listings:
        courses = {catalogue.course_of[name] for name in found}
        kin = {name for name, course in catalogue.course_of.items() if course in courses}
        kin.update(catalogue.with_labs(found), *map(catalogue.lectures_of, found))
        kin.update(*map(catalogue.listings_of, found))
        if kin == found:
            break
        found = kin
    return found
