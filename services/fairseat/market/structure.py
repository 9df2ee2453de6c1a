"""What must hold between sections, and between sections and pinned seats."""

from collections import Counter
from collections.abc import Iterable, Iterator

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import Bundle, Section, Student
from fairseat.market.rules import Fault, why_not_together


def catalogue_faults(catalogue: IndexedCatalogue) -> Iterator[Fault]:
    """Each with the section that is at fault."""
    for group in dict.fromkeys(catalogue.listings.values()):
        yield from _listing_faults(catalogue, group)
    for name, section in catalogue.items():
        if (section.linked_to or section.linked_as) and (cause := _link_fault(catalogue, section)):
            yield Fault(name, cause)


def _link_fault(catalogue: IndexedCatalogue, section: Section) -> str | None:
    name = quoted(section.id)
    if not section.linked_to:
        return f"{name} has a linked_as, but is not linked_to any section."
    for lecture in section.linked_to:
        if lecture not in catalogue:
            return f"{name} is linked, but {unknown('section', lecture, catalogue)}"
        if lecture in catalogue.linked:
            return f"{name} is linked to {quoted(lecture)}, which is itself linked. Link only labs."
    if len({catalogue.course_of[lecture] for lecture in section.linked_to}) > 1:
        return f"{name} is linked to several sections, so they must all have the same course."
    return None


def _listing_faults(catalogue: IndexedCatalogue, group: Bundle) -> Iterator[Fault]:
    listings = [catalogue[name] for name in group]
    first = max(listings, key=lambda section: section.capacity > 0)
    if len(listings) == 1:
        name = quoted(first.cross_list or "")
        yield Fault(first.id, f"{quoted(first.id)} is the only section of the cross_list {name}.")
    for other in listings:
        differs = {
            "capacity": other.capacity and other.capacity != first.capacity,
            "room_limit": other.capacity and other.room_limit != first.room_limit,
            "meetings": set(other.meetings) != set(first.meetings),
            "half": other.half != first.half,
            "credits": other.credits != first.credits,
            "linked_to": catalogue.lectures_of(other.id) != catalogue.lectures_of(first.id),
            "linked_as": other.linked_as != first.linked_as,
        }
        for what in filter(differs.__getitem__, differs):
            both = f"{quoted(first.id)} and {quoted(other.id)}"
            advice = " Give each the seats of the whole class." if what == "capacity" else ""
            yield Fault(other.id, f"{both} are cross-listed, so they need the same {what}.{advice}")


def pin_fault(catalogue: IndexedCatalogue, student: Student) -> str | None:
    """Why the student cannot hold all their pinned seats, if they cannot."""
    for name in student.pinned:
        if name not in catalogue:
            return unknown("section", name, catalogue)
    if cause := why_not_together(catalogue, student.pinned):
        return f"the pinned seats do not fit together: {cause}."
    return None


def overpinned(catalogue: IndexedCatalogue, pinned: Iterable[Bundle]) -> Iterator[Fault]:
    """The sections with more pinned students than seats. It names no student."""
    own = Counter(name for bundle in pinned for name in bundle if name in catalogue)
    for name in sorted(own):
        seats, students = catalogue[name].capacity, sum(own[other] for other in catalogue.listings_of(name))
        if students > seats:
            shared = ", with its cross-listed sections," if students > own[name] else ""
            yield Fault(
                name,
                f"{quoted(name)}{shared} has {students:,} pinned student{'s' * (students > 1)}, "
                f"so it cannot have only {seats:,} seat{'s' * (seats != 1)}.",
            )
