"""Which bundles a student can attend, and which preferences make sense in a catalogue."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from fairseat.market import limits
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import Bundle, Section, Student, parse_bundle

Catalogue = Mapping[str, Section]

CREDIT_SLACK = 1e-9
"""Lets 0.1 + 0.2 credits fit a limit of 0.3."""

_SUGGESTIONS = 3


class Fault(NamedTuple):
    """What is wrong with one key of a student's preferences."""

    entry: str
    cause: str


class IndexedCatalogue(dict[str, Section]):
    """A catalogue that tells a timetable several times faster than a plain one. It must not be changed."""

    @cached_property
    def restricted(self) -> frozenset[str]:
        """The sections that are not open to everyone."""
        return frozenset(name for name, s in self.items() if s.open_to or s.by_permission)

    @cached_property
    def footprints(self) -> dict[str, int]:
        """Bits for each section, of which two sections share one just when they clash or are the same.

        Two meetings overlap when one of them is running as the other starts, so starts are enough.
        """
        starts = sorted({(m.day, m.start) for section in self.values() for m in section.meetings})
        courses: dict[str | int, int] = {}
        footprints = {}
        for n, (name, section) in enumerate(self.items()):
            bits = 1 << 2 * len(starts) + courses.setdefault(section.course or n, len(courses))
            for m in section.meetings:
                first, last = bisect_left(starts, (m.day, m.start)), bisect_left(starts, (m.day, m.end))
                for half in halves_of(section):
                    bits |= (1 << last) - (1 << first) << half * len(starts)
            footprints[name] = bits
        return footprints

    def has_clash(self, bundle: Bundle) -> bool:
        footprints, taken = self.footprints, 0
        for section in bundle:
            if taken & footprints[section]:
                return True
            taken |= footprints[section]
        return False


def indexed(catalogue: Catalogue) -> IndexedCatalogue:
    return catalogue if isinstance(catalogue, IndexedCatalogue) else IndexedCatalogue(catalogue)


def halves_of(section: Section) -> tuple[int, ...]:
    """The halves of the term in which it meets, counted from 0."""
    return (0, 1) if section.half is None else (int(section.half == "second"),)


def clash(a: Section, b: Section) -> str | None:
    """Why nobody can take both sections, if that is so. Back-to-back meetings do not clash."""
    if a.course is not None and a.course == b.course:
        return f"{quoted(a.id)} and {quoted(b.id)} are sections of one course"
    if a.half and b.half and a.half != b.half:
        return None
    for one in a.meetings:
        for other in b.meetings:
            if one.overlaps(other):
                return f"{quoted(a.id)} and {quoted(b.id)} meet at once on {one.day}"
    return None


def why_not_a_timetable(catalogue: Catalogue, student: Student, bundle: Bundle) -> str | None:
    """Why the student cannot attend this bundle of known sections, if that is so."""
    most = limits.COURSES_PER_STUDENT if student.max_courses is None else student.max_courses
    if len(bundle) > most:
        return f"it has {len(bundle)} sections, and the student may take {most}"
    if not isinstance(catalogue, IndexedCatalogue) or catalogue.has_clash(bundle):
        for a, b in combinations([catalogue[section] for section in bundle], 2):
            if a.id == b.id:
                return f"it holds {quoted(a.id)} twice"
            if cause := clash(a, b):
                return cause
    if student.max_credits is not None:
        credits = sum([catalogue[section].credits or 0.0 for section in bundle])
        if credits > student.max_credits + CREDIT_SLACK:
            return f"it has {credits:g} credits, and the student may take {student.max_credits:g}"
    return None


def preference_faults(catalogue: Catalogue, student: Student) -> Iterator[Fault]:
    """Every entry of the student's preferences that cannot stand."""
    preferences = student.preferences
    if preferences is None:
        return
    entries, lists_bundles = preferences.entries, preferences.lists_bundles
    if not lists_bundles and entries.keys() <= catalogue.keys():
        return
    misses = 0
    for entry, number in entries.items():
        bundle = parse_bundle(entry) if lists_bundles else (entry,)
        if missing := [section for section in bundle if section not in catalogue]:
            # A suggestion takes milliseconds, so only the first few get one.
            misses += 1
            yield Fault(entry, unknown("section", missing[0], catalogue if misses <= _SUGGESTIONS else ()))
        elif not bundle and preferences.bids is not None and number > 0:
            yield Fault(entry, "the empty bundle is worth 0, so it cannot have a bid.")
        elif lists_bundles and (cause := why_not_a_timetable(catalogue, student, bundle)):
            yield Fault(entry, f"{quoted(entry)} is not a timetable: {cause}.")
