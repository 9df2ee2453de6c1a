"""A market's preferences as flat arrays, for the kernels. Sections are numbered in order of id."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairseat.market.catalogue import halves_of
from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.model import Section

_Pattern = frozenset[tuple[int, str, str, str]]
"""The half of the term, day, start and end of each meeting."""
_MEETINGS_AT_ONCE = 64


class Clashes(NamedTuple):
    """Two sections clash when they share a course, or when their meeting patterns overlap."""

    course: Ints
    pattern: Ints
    overlap: Flags
    """Patterns by patterns. A pattern with no meetings does not overlap itself."""
    credits: Floats


SECTION, END, MAIN, MASK = range(4)
"""The columns of `Rules.row`."""
VALUE, HALF_BONUS = range(2)
"""Of `Rules.worth`."""
COURSES, LEAST_CREDITS, FIRST_WISH = range(3)
"""Of `Rules.terms`. From FIRST_WISH on, the count of each group alternates with the bonus of each pair."""


class Rules(NamedTuple):
    """For the types that have linked sections, a minimum of credits, groups or pairs."""

    start: Ints
    """Type t has rows start[t] up to start[t + 1]: each main section, best first, followed by its labs."""
    row: Ints
    """END is where the labs of a main section end, or those of a lab's kind. MAIN is the main section's row.

    MASK has a bit for each group that holds the section, then for each pair of which it is the first, and
    then the second.
    """
    worth: Floats
    """By row: its rating, and half of the bonuses above 0 that it has a part in."""
    terms: Floats
    """By type."""


class Tables(NamedTuple):
    """One row for each type of student. A type has rated sections or listed bundles, never both.

    A type that is under `rules` lists each of its sections alone, valued at the most that it can add.
    """

    clashes: Clashes
    max_courses: Ints
    max_credits: Floats
    rated_start: Ints
    """Type t's rated sections are entries rated_start[t] up to rated_start[t + 1], best first."""
    rated_section: Ints
    rated_value: Floats
    listed_start: Ints
    """Likewise for listed bundles."""
    listed_value: Floats
    member_start: Ints
    """Listed bundle b holds member[member_start[b]] up to member[member_start[b + 1]]."""
    member: Ints
    rules: Rules


def starts(lengths: Sequence[int] | Ints) -> Ints:
    """Where each of several runs begins when they are laid end to end, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(np.array(lengths, np.int64), out=offsets[1:])
    return offsets


def clashes_of(sections: Sequence[Section]) -> Clashes:
    courses: dict[str | int, int] = {}
    patterns: dict[_Pattern, int] = {}
    course = [courses.setdefault(s.course or n, len(courses)) for n, s in enumerate(sections)]
    weeks = [
        frozenset([(h, m.day, m.start, m.end) for m in s.meetings for h in halves_of(s)]) for s in sections
    ]
    pattern = [patterns.setdefault(week, len(patterns)) for week in weeks]
    return Clashes(
        np.array(course, np.int64),
        np.array(pattern, np.int64),
        _overlaps(list(patterns)),
        np.array([s.credits or 0.0 for s in sections], np.float64),
    )


def _overlaps(patterns: Sequence[_Pattern]) -> Flags:
    days: dict[tuple[int, str], list[tuple[int, int, int]]] = {}
    for n, meetings in enumerate(patterns):
        for half, day, opens, closes in meetings:
            days.setdefault((half, day), []).append(
                (n, int(opens.replace(":", "")), int(closes.replace(":", "")))
            )
    overlap = np.zeros((len(patterns), len(patterns)), np.bool_)
    for rows in days.values():
        owner, start, end = np.array(rows).T
        for first in range(0, len(rows), _MEETINGS_AT_ONCE):
            some = slice(first, first + _MEETINGS_AT_ONCE)
            one, other = np.nonzero((start < end[some, None]) & (start[some, None] < end))
            overlap[owner[some][one], owner[other]] = True
    return overlap
