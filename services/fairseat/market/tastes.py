"""The four preference languages, reduced to two forms: valued sections that add up, and valued bundles."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from fairseat.market.model import Section, Student, parse_bundle
from fairseat.market.rules import CREDIT_SLACK

_Key = TypeVar("_Key")


class Taste(NamedTuple):
    """All that matters of one student. Students with equal tastes are one type.

    It holds only what the student wants and could be given, with the largest value 1.
    """

    sections: tuple[int, ...] = ()
    bundles: tuple[tuple[int, ...], ...] = ()
    values: tuple[float, ...] = ()
    max_courses: int = 0
    max_credits: float = math.inf


def taste_of(student: Student, sections: Sequence[Section], offered: Mapping[str, int]) -> Taste:
    """`offered` gives the number of each section that has seats."""
    wants = student.preferences
    if wants is None:
        return Taste()
    if wants.lists_bundles:
        return _listed(wants.entries, wants.rankings is not None, offered)

    given = {offered[s]: number for s, number in wants.entries.items() if number > 0 and s in offered}
    max_credits = math.inf
    if student.max_credits is not None:
        max_credits = student.max_credits + CREDIT_SLACK
        given = {s: number for s, number in given.items() if (sections[s].credits or 0.0) <= max_credits}
    max_courses = min(student.course_limit, len(given))
    if max_courses == 0:
        return Taste()
    if wants.choices is not None:
        given = _lexicographic(given, max_courses)
    order, top = sorted(given), max(given.values())
    return Taste(tuple(order), (), tuple([given[s] / top for s in order]), max_courses, max_credits)


def _lexicographic(ranks: Mapping[_Key, float], max_courses: int) -> dict[_Key, float]:
    """Values under which one choice outweighs any timetable of worse ones."""
    worse: list[int] = []
    worth = {}
    for rank, count in sorted(Counter(ranks.values()).items(), reverse=True):
        beaten = sum(worse[-max_courses:])
        # The margin grows with the values, or floating point would lose it on a long list.
        worth[rank] = beaten + 1 + (beaten >> 10)
        worse += [worth[rank]] * count
    return {key: float(worth[rank]) for key, rank in ranks.items()}


def _listed(entries: Mapping[str, float], ranked: bool, offered: Mapping[str, int]) -> Taste:
    given = {}
    for text, number in entries.items():
        bundle = parse_bundle(text)
        wanted = number < entries.get("", math.inf) if ranked else number > 0
        if bundle and wanted and all(s in offered for s in bundle):
            given[tuple(offered[s] for s in bundle)] = number
    if ranked:
        places = {rank: n + 1.0 for n, rank in enumerate(sorted(set(given.values()), reverse=True))}
        given = {bundle: places[rank] for bundle, rank in given.items()}

    # A bundle is worth its best subset, so one that adds nothing to a subset only wastes seats.
    kept: list[tuple[int, ...]] = []
    by_first: dict[int, list[frozenset[int]]] = {}
    for members in sorted(given, key=lambda b: (-given[b], len(b))):
        held = frozenset(members)
        if not any(better < held for s in members for better in by_first.get(s, ())):
            kept.append(members)
            by_first.setdefault(members[0], []).append(held)
    if not kept:
        return Taste()
    kept.sort()
    top = max(given.values())
    return Taste((), tuple(kept), tuple(given[b] / top for b in kept), max(map(len, kept)))
