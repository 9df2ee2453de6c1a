"""A market's preferences as flat arrays, for the kernels. Sections are numbered in order of id."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.model import Meeting, Section


class Clashes(NamedTuple):
    """Two sections clash when they share a course, or when their meeting patterns overlap."""

    course: Ints
    pattern: Ints
    overlap: Flags
    """Patterns by patterns. A pattern with no meetings does not overlap itself."""
    credits: Floats


class Tables(NamedTuple):
    """One row for each type of student. A type has rated sections or listed bundles, never both."""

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


def starts(lengths: Sequence[int]) -> Ints:
    """Where each of several runs begins when they are laid end to end, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(np.array(lengths, np.int64), out=offsets[1:])
    return offsets


def clashes_of(sections: Sequence[Section]) -> Clashes:
    courses: dict[str | int, int] = {}
    patterns: dict[frozenset[Meeting], int] = {}
    course = [courses.setdefault(s.course or n, len(courses)) for n, s in enumerate(sections)]
    pattern = [patterns.setdefault(frozenset(s.meetings), len(patterns)) for s in sections]
    return Clashes(
        np.array(course, np.int64),
        np.array(pattern, np.int64),
        _overlaps(list(patterns)),
        np.array([s.credits or 0.0 for s in sections], np.float64),
    )


def _overlaps(patterns: Sequence[frozenset[Meeting]]) -> Flags:
    days: dict[str, list[tuple[int, int, int]]] = {}
    for n, meetings in enumerate(patterns):
        for m in meetings:
            days.setdefault(m.day, []).append((n, int(m.start.replace(":", "")), int(m.end.replace(":", ""))))
    overlap = np.zeros((len(patterns), len(patterns)), np.bool_)
    for rows in days.values():
        owner, start, end = np.array(rows).T
        for n, begins, ends in rows:
            overlap[n, owner[(start < ends) & (begins < end)]] = True
    return overlap
