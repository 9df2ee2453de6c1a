"""Which bundles a student can attend, and which preferences make sense in a catalogue."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from fairseat.market import limits
from fairseat.market.catalogue import Catalogue, indexed
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import Bundle, Student, parse_bundle

CREDIT_SLACK = 1e-9
"""Lets 0.1 + 0.2 credits fit a limit of 0.3."""

_SUGGESTIONS = 3


class Fault(NamedTuple):
    """What is wrong with one key of a student's preferences."""

    entry: str
    cause: str


def why_not_together(catalogue: Catalogue, bundle: Bundle) -> str | None:
    """Why nobody can attend this bundle of known sections, if that is so."""
    catalogue = indexed(catalogue)
    if catalogue.has_clash(bundle):
        for a, b in combinations([catalogue[section] for section in bundle], 2):
            if a.id == b.id:
                return f"it holds {quoted(a.id)} twice"
            if cause := catalogue.clash(a, b):
                return cause
    return None


def why_not_a_timetable(catalogue: Catalogue, student: Student, bundle: Bundle) -> str | None:
    """Why the student cannot attend this bundle of known sections, if that is so."""
    most = limits.COURSES_PER_STUDENT if student.max_courses is None else student.max_courses
    if len(bundle) > most:
        return f"it has {len(bundle)} sections, and the student may take {most}"
    if cause := why_not_together(catalogue, bundle):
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
