"""Which bundles a student can attend, and which preferences make sense in a catalogue."""

from collections.abc import Iterator, Mapping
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


def clash(a: Section, b: Section) -> str | None:
    """Why nobody can take both sections, if that is so. Back-to-back meetings do not clash."""
    if a.course is not None and a.course == b.course:
        return f"{quoted(a.id)} and {quoted(b.id)} are sections of one course"
    for one in a.meetings:
        for other in b.meetings:
            if one.day == other.day and one.start < other.end and other.start < one.end:
                return f"{quoted(a.id)} and {quoted(b.id)} meet at once on {one.day}"
    return None


def why_not_a_timetable(catalogue: Catalogue, student: Student, bundle: Bundle) -> str | None:
    """Why the student cannot attend this bundle of known sections, if that is so."""
    most = limits.COURSES_PER_STUDENT if student.max_courses is None else student.max_courses
    if len(bundle) > most:
        return f"it has {len(bundle)} sections, and the student may take {most}"
    sections = [catalogue[section] for section in bundle]
    for a, b in combinations(sections, 2):
        if a.id == b.id:
            return f"it holds {quoted(a.id)} twice"
        if cause := clash(a, b):
            return cause
    credits = sum(section.credits or 0.0 for section in sections)
    if student.max_credits is not None and credits > student.max_credits + CREDIT_SLACK:
        return f"it has {credits:g} credits, and the student may take {student.max_credits:g}"
    return None


def preference_faults(catalogue: Catalogue, student: Student) -> Iterator[Fault]:
    """Every entry of the student's preferences that cannot stand."""
    preferences = student.preferences
    if preferences is None:
        return
    misses = 0
    for entry, number in preferences.entries.items():
        bundle = parse_bundle(entry) if preferences.lists_bundles else (entry,)
        if missing := [section for section in bundle if section not in catalogue]:
            # A suggestion takes milliseconds, so only the first few get one.
            misses += 1
            yield Fault(entry, unknown("section", missing[0], catalogue if misses <= _SUGGESTIONS else ()))
        elif not bundle and preferences.bids is not None and number > 0:
            yield Fault(entry, "the empty bundle is worth 0, so it cannot have a bid.")
        elif preferences.lists_bundles and (cause := why_not_a_timetable(catalogue, student, bundle)):
            yield Fault(entry, f"{quoted(entry)} is not a timetable: {cause}.")
