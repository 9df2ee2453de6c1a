"""Which bundles a student can attend, and which preferences make sense in a catalogue."""

from collections.abc import Collection, Iterator
from itertools import combinations
from typing import NamedTuple

from fairseat.market import limits
from fairseat.market.catalogue import Catalogue, IndexedCatalogue, indexed
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import AtMost, Bundle, Preferences, Student, parse_bundle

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
    for name in bundle if catalogue.linked else ():
        lectures = [tuple(sorted(catalogue.lectures_of(name)))] if name in catalogue.linked else []
        for needed in lectures or catalogue.labs.get(name, []):
            if set(needed).isdisjoint(bundle):
                return f"{quoted(name)} comes with {_one_of(needed)}"
    return None


def _one_of(names: Bundle) -> str:
    shown = ", ".join(map(quoted, names[:_SUGGESTIONS])) + (", ..." if len(names) > _SUGGESTIONS else "")
    return f"one of {shown}" if len(names) > 1 else shown


def why_not_a_timetable(catalogue: Catalogue, student: Student, bundle: Bundle) -> str | None:
    """Why the student cannot attend this bundle of known sections, if that is so."""
    catalogue, most = indexed(catalogue), limits.COURSES_PER_STUDENT
    if student.max_courses is not None and (size := catalogue.courses_in(bundle)) > student.max_courses:
        return f"it has {size} sections, and the student may take {student.max_courses}"
    if len(bundle) > most:
        return f"it has {len(bundle)} sections, and the student may take {most}"
    if cause := why_not_together(catalogue, bundle):
        return cause
    if student.max_credits is not None:
        credits = catalogue.credits_of(bundle)
        if credits > student.max_credits + CREDIT_SLACK:
            return f"it has {credits:g} credits, and the student may take {student.max_credits:g}"
    if student.min_credits and bundle:
        credits = catalogue.credits_of(dict.fromkeys(bundle + student.pinned))
        if credits < student.min_credits - CREDIT_SLACK:
            return f"it has {credits:g} credits, and the student must take {student.min_credits:g}"
    return None


def exceeded(catalogue: IndexedCatalogue, student: Student, bundle: Bundle) -> AtMost | None:
    """A group of the student's to which the bundle adds more than they want. Pinned seats count in it."""
    for group in (student.preferences and student.preferences.at_most) or ():
        held = {s for s in bundle + student.pinned if not group.members.isdisjoint(catalogue.listings_of(s))}
        if len(held) > group.count and not held.issubset(student.pinned):
            return group
    return None


def pair_fault(wants: Preferences, pair: str) -> str | None:
    if wants.ratings is None:
        return "a bonus or penalty for a pair goes only with ratings."
    if unrated := [name for name in parse_bundle(pair) if not wants.ratings.get(name)]:
        return f"the pair {quoted(pair)} holds {quoted(unrated[0])}, which has no rating above 0."
    return None


def _wish_faults(catalogue: Catalogue, wants: Preferences) -> Iterator[Fault]:
    grouped = {name for group in wants.at_most or () for name in group.sections}
    for name in sorted(grouped - catalogue.keys())[:_SUGGESTIONS]:
        yield Fault(name, f"in at_most, {unknown('section', name, catalogue)}")
    for pair in wants.pairs or ():
        if cause := pair_fault(wants, pair):
            yield Fault(pair, cause)


def preference_faults(catalogue: Catalogue, student: Student) -> Iterator[Fault]:
    """Every entry of the student's preferences that cannot stand."""
    preferences = student.preferences
    if preferences is None:
        return
    if preferences.at_most or preferences.pairs:
        yield from _wish_faults(catalogue, preferences)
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


def credit_limit_among(students: Collection[Student]) -> str | None:
    """The name of a limit on credits that any of them has."""
    if any(student.max_credits is not None for student in students):
        return "max_credits"
    return "min_credits" if any(student.min_credits for student in students) else None
