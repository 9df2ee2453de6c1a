"""What a student has really asked for, and whether that is as many choices as are required."""

import math
from collections.abc import Iterator
from itertools import islice

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.eligibility import may_take
from fairseat.market.model import Bundle, Preferences, Student, parse_bundle
from fairseat.market.narrowing import ruled_out


def wishes(wants: Preferences) -> Iterator[tuple[Bundle, float]]:
    """Each section or timetable that is wanted at all, with a number that is higher for a better one."""
    sign = 1 if wants.language in ("ratings", "bids") else -1
    worst, lists_bundles = (wants.rankings or {}).get("", math.inf), wants.lists_bundles
    for entry, number in wants.entries.items():
        if entry and 0 < number < worst:
            yield parse_bundle(entry) if lists_bundles else (entry,), sign * number


def too_few_sections(catalogue: IndexedCatalogue, required: int) -> str | None:
    """Why nobody could give this many choices, if that is so."""
    offered = sum(bool(section.capacity and not section.linked_to) for section in catalogue.values())
    if offered >= required:
        return None
    have = "section has" if offered == 1 else "sections have"
    return f"{required} choices are required of each student, but only {offered} {have} seats."


def too_few_choices(catalogue: IndexedCatalogue, student: Student, required: int) -> str | None:
    """Only what could be had counts. A student who may take fewer sections than that must list them all."""
    if not required or student.preferences is None:
        return None
    out = ruled_out(catalogue, student)
    real = (
        bundle
        for bundle, _ in wishes(student.preferences)
        if catalogue.courses_in(bundle)
        and all(catalogue[name].capacity and name not in out for name in bundle)
    )
    if (given := len(list(islice(real, required)))) == required:
        return None
    possible = (
        name
        for name, s in catalogue.items()
        if s.capacity and not s.linked_to and may_take(catalogue, student, name)
    )
    if given >= (needed := len(list(islice(possible, required)))):
        return None
    return (
        f"the round requires {needed} choice{'s' * (needed != 1)}, and this has {given}. "
        "A choice counts if it is wanted, has seats, is open to the student and fits the times kept free."
    )
