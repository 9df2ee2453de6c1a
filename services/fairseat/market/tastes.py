"""The four preference languages, reduced to two forms: valued sections that add up, and valued bundles."""

import math
import struct
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise, repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from fairseat.market import limits
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.kernel import Floats, Ints
from fairseat.market.model import Preferences, Section, Student, parse_bundle
from fairseat.market.rules import CREDIT_SLACK
from fairseat.market.tables import starts

# Big-endian bytes of numbers that are not negative sort as the numbers do, and hash and compare quickly.
SECTION = np.dtype(">i4")
VALUE = np.dtype(">f8")


class Ruled(NamedTuple):
    """What a taste holds if it is under rules that a sum of ratings cannot follow. Sections go by number."""

    ratings: tuple[tuple[int, float], ...]
    courses: int
    least_credits: float
    groups: tuple[tuple[int, tuple[int, ...]], ...]
    """At most so many of these sections."""
    pairs: tuple[tuple[int, int, float], ...]


class Taste(NamedTuple):
    """All that matters of one student. Students with equal tastes are one type, and types go in this order.

    It holds only what the student wants and could be given, with the largest value 1.
    """

    sections: bytes = b""
    """Rated sections in order of number, each packed as a `SECTION`."""
    bundles: tuple[tuple[int, ...], ...] = ()
    values: bytes = b""
    """A `VALUE` for each of the sections or bundles."""
    max_courses: int = 0
    max_credits: float = math.inf
    ruled: tuple[Ruled, ...] = ()
    """One or none. With one, each section is listed as a bundle, valued at the most that it can add."""


def tastes_of(students: Sequence[Student], sections: Sequence[Section]) -> list[Taste]:
    offered = {section.id: n for n, section in enumerate(sections) if section.capacity > 0}
    tastes, catalogue = _rated(students, sections), IndexedCatalogue({s.id: s for s in sections})
    for n, taste in enumerate(tastes):
        if not taste.sections and (wants := students[n].preferences):
            if wants.lists_bundles:
                tastes[n] = _listed(wants.entries, wants.rankings is not None, offered)
            elif students[n].min_credits is not None:
                tastes[n] = _ruled(students[n], wants, catalogue, offered)
    return tastes


def _rated(students: Sequence[Student], sections: Sequence[Section]) -> list[Taste]:
    """The tastes of all who gave ratings or choices, at once. The others get the empty taste."""
    wants = [student.preferences if student.min_credits is None else None for student in students]
    max_credits = [math.inf if s.max_credits is None else s.max_credits + CREDIT_SLACK for s in students]
    given = [(w.ratings or w.choices or {}) if w else {} for w in wants]
    owner = np.repeat(np.arange(len(students)), np.fromiter(map(len, given), np.int64))
    number = {section.id: n if section.capacity > 0 else -1 for n, section in enumerate(sections)}
    section, value = _flattened(given, number)
    credits = np.array([section.credits or 0.0 for section in sections])

    limit = np.array([s.course_limit if g else 0 for s, g in zip(students, given, strict=True)], np.int64)
    fits = (limit[owner] > 0) & (credits[section] <= np.array(max_credits)[owner])
    kept: Ints = np.flatnonzero(fits & (section >= 0) & (value > 0))
    kept = kept[np.argsort(owner[kept] * len(credits) + section[kept])]
    section, value, lengths = section[kept], value[kept], np.bincount(owner[kept], minlength=len(students))
    start, max_courses = starts(lengths), np.minimum(limit, lengths).tolist()

    for n in [n for n, w in enumerate(wants) if w and w.choices]:
        ranks = value[start[n] : start[n + 1]]
        ranks[:] = _lexicographic(ranks.tolist(), max_courses[n])
    value /= np.repeat(np.maximum.reduceat(value, start[:-1][lengths > 0]), lengths[lengths > 0])

    rated, values = _packed(section, SECTION, start), _packed(value, VALUE, start)
    caps = np.where(lengths > 0, max_credits, math.inf).tolist()
    return list(map(Taste._make, zip(rated, repeat(()), values, max_courses, caps, repeat(()))))


def _flattened(given: Sequence[Mapping[str, float]], number: Mapping[str, int]) -> tuple[Ints, Floats]:
    """All entries' sections and values. itemgetter and struct take half the time of numpy's own ways."""
    names: list[str] = []
    values: list[float] = []
    for entries in given:
        names += entries
        values += entries.values()
    sections = itemgetter(*names)(number) if len(names) > 1 else [number[name] for name in names]
    return (
        np.frombuffer(struct.Struct(f"{len(names)}q").pack(*sections), np.int64),
        np.frombuffer(struct.Struct(f"{len(names)}d").pack(*values), np.float64),
    )


def _packed(numbers: Ints | Floats, form: np.dtype[Any], start: Ints) -> list[bytes]:
    whole = numbers.astype(form).tobytes()
    return [whole[first:last] for first, last in pairwise((start * form.itemsize).tolist())]


def _lexicographic(ranks: Sequence[float], max_courses: int) -> list[float]:
    """Values under which one choice outweighs any timetable of worse ones."""
    worse: list[int] = []
    worth = {}
    for rank, count in sorted(Counter(ranks).items(), reverse=True):
        beaten = sum(worse[-max_courses:])
        # The margin grows with the values, or floating point would lose it on a long list.
        worth[rank] = beaten + 1 + (beaten >> 10)
        worse += [worth[rank]] * count
    return [float(worth[rank]) for rank in ranks]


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
    values = np.array([given[b] / top for b in kept], VALUE)
    return Taste(b"", tuple(kept), values.tobytes(), max(map(len, kept)))


def _ruled(
    student: Student, wants: Preferences, catalogue: IndexedCatalogue, offered: Mapping[str, int]
) -> Taste:
    """For a student as `Narrowing` leaves them."""
    # Always finite, which tells OPT that this type's value of a bundle may take a search.
    most = limits.CREDITS * limits.COURSES_PER_STUDENT if student.max_credits is None else student.max_credits
    most += CREDIT_SLACK
    given = {s: n for s, n in wants.entries.items() if s in offered and catalogue.credits_of([s]) <= most}
    kinds_of = {name: catalogue.labs.get(name, ()) for name in given if name not in catalogue.linked}
    labs = {s: len(kinds) for s, kinds in kinds_of.items() if not any(map(given.keys().isdisjoint, kinds))}
    if not (labs and student.course_limit):
        return Taste()
    room = limits.COURSES_PER_STUDENT - len(student.pins)
    size = min(
        sum(sorted((1 + kinds for kinds in labs.values()), reverse=True)[: student.course_limit]), room
    )
    if wants.choices:
        ranked = {name: rank for name, rank in given.items() if rank < math.inf}
        has_links = len(kinds_of) < len(given) or any(kinds_of.values())
        worth = _lexicographic(list(ranked.values()), room if has_links else student.course_limit)
        given = dict.fromkeys(given, 0.0) | dict(zip(ranked, worth, strict=True))
    top = max(given.values())
    rating, pairs = {offered[name]: value / top for name, value in given.items()}, []
    for text, bonus in sorted((wants.pairs or {}).items()):
        pair = parse_bundle(text)
        # A bonus that cannot be had would only loosen every bound.
        is_apart = any(group.count < len(group.members.intersection(pair)) for group in wants.at_most or ())
        if given.keys() >= set(pair) and not (
            is_apart or catalogue.has_clash(pair) or catalogue.credits_of(pair) > most
        ):
            first, *other = (offered[name] for name in pair)
            if other:
                pairs.append((first, other[0], bonus / top))
            else:
                rating[first] += bonus / top
    ceiling = dict(sorted(rating.items()))
    for first, second, bonus in pairs:
        ceiling[first] += max(bonus, 0.0) / 2
        ceiling[second] += max(bonus, 0.0) / 2
    groups = {(g.count, tuple(offered[s] for s in g.sections if s in given)) for g in wants.at_most or ()}
    least = (student.min_credits or 0.0) - CREDIT_SLACK
    ruled = Ruled(
        tuple(sorted(rating.items())), student.course_limit, least, tuple(sorted(groups)), tuple(pairs)
    )
    values = np.array([max(value, 0.0) for value in ceiling.values()], VALUE)
    return Taste(b"", tuple(zip(ceiling)), values.tobytes(), size, most, (ruled,))
