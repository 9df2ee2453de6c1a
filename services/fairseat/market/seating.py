"""The seats that are contested: those that are not pinned, with each cross-listed class counted once.

Mechanisms and the draw work on these. All here follows from a public record.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.model import Bundle, Section

_Lotteries = Mapping[str, Mapping[Bundle, float]]


class Seating:
    def __init__(self, sections: Sequence[Section], pinned: Mapping[str, Bundle]) -> None:
        self.catalogue = catalogue = IndexedCatalogue({section.id: section for section in sections})
        self.pinned = pinned
        """For each student who has any."""
        self.is_plain = not (pinned or catalogue.listings or catalogue.linked)
        self.pins = Counter(catalogue.pool(name) for bundle in pinned.values() for name in bundle)
        """By class."""
        self.classes: Sequence[Section] = [self._class(s) for s in sections if catalogue.pool(s.id) == s.id]
        """The sections, with each cross-list as its first."""
        self.sections = sections if self.is_plain else list(map(self._contested, sections))
        """All the sections in their order, each with its contested seats."""

    def _class(self, section: Section) -> Section:
        if section.id not in self.catalogue.listings:
            return section
        listings = [self.catalogue[name] for name in self.catalogue.listings[section.id]]
        offered = max(listings, key=lambda listing: listing.capacity)
        least = max(listing.min_size or 0 for listing in listings) or None
        seats = {"capacity": offered.capacity, "room_limit": offered.room_limit, "min_size": least}
        return section.model_copy(update=seats)

    def _contested(self, section: Section) -> Section:
        if self.catalogue.pool(section.id) != section.id:
            return section.model_copy(update={"capacity": 0, "cross_list": None, "linked_to": ()})
        whole, pins = self._class(section), self.pins[section.id]
        return whole.model_copy(
            update={
                "capacity": max(whole.capacity - pins, 0),
                "room_limit": whole.room_limit and max(whole.room_limit - pins, 0),
                "course": self.catalogue.course_of[section.id],
                "cross_list": None,
                "linked_to": tuple(sorted(set(map(self.catalogue.pool, section.linked_to)))),
            }
        )

    def contested(self, student: str, bundle: Bundle) -> Bundle:
        if self.is_plain:
            return bundle
        pinned = self.pinned.get(student, ())
        return tuple(sorted([self.catalogue.pool(name) for name in bundle if name not in pinned]))

    def timetables(self, timetables: Mapping[str, Bundle]) -> Mapping[str, Bundle]:
        """`contested` for each."""
        return timetables if self.is_plain else {s: self.contested(s, b) for s, b in timetables.items()}

    def lotteries(self, lotteries: _Lotteries) -> _Lotteries:
        """`contested` for each bundle."""
        if self.is_plain:
            return lotteries
        found = {}
        for student, lottery in lotteries.items():
            chances: dict[Bundle, float] = defaultdict(float)
            for bundle in sorted(lottery):
                chances[self.contested(student, bundle)] += lottery[bundle]
            found[student] = dict(sorted(chances.items()))
        return found

    def as_given(self, drawn: dict[str, Bundle], lotteries: _Lotteries) -> dict[str, Bundle]:
        """For each contested bundle, the first in the student's lottery that it stands for."""
        if self.is_plain:
            return drawn
        return {s: min(b for b in lotteries[s] if self.contested(s, b) == won) for s, won in drawn.items()}

    def by_class(self, amounts: Mapping[str, float]) -> dict[str, float]:
        """Amounts by section, added up for each class."""
        listings = self.catalogue.listings_of
        return {s.id: sum(amounts.get(name, 0) for name in listings(s.id)) for s in self.classes}

    def seated(self, bundles: Iterable[Bundle]) -> Counter[str]:
        """The students of each class."""
        return Counter(self.catalogue.pool(name) for bundle in bundles for name in bundle)
