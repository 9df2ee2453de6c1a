"""Who waits for each full section, and in what order. docs/waitlists.md is the specification."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from typing import cast

import numpy as np

from fairseat.lottery.quotas.drum import waiting_under_quotas
from fairseat.lottery.repair import Seats, gains, seats_of
from fairseat.market.kernel import Flags, Ints, inner, kernel
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.market.ruled_search import TIE, is_ruled
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables

Waitlists = dict[str, tuple[str, ...]]
"""For each section that anyone waits for, in order of id: its students, first in line first."""

_DOMAIN = b"fairseat/waitlist/1\0"


def waitlists(market: Market, timetables: Mapping[str, Bundle], seed: bytes) -> Waitlists:
    """A student waits for each full section that stands between them and a better timetable."""
    values, timetables = market.valuations, market.seating.timetables(timetables)
    counts = market.counts
    places = waiting_under_quotas(market, counts, timetables) if counts else _waiting(market, timetables)
    waiting: defaultdict[str, list[tuple[int, bytes, str]]] = defaultdict(list)
    tiers = values.tier[values.type_of].tolist()
    for number, section in places:
        student_id, section_id = market.students[number].id, values.section_ids[section]
        waiting[section_id].append((tiers[number], ticket(seed, section_id, student_id), student_id))
    return {section: tuple(name for *_, name in sorted(waiting[section])) for section in sorted(waiting)}


def _waiting(market: Market, timetables: Mapping[str, Bundle]) -> list[tuple[int, int]]:
    values = market.valuations
    held = np.full((len(market.students), max([values.k, *map(len, timetables.values())])), -1, np.int64)
    for row, student in zip(held, market.students, strict=True):
        row[: len(timetables[student.id])] = values.numbers(timetables[student.id])
    tables = values.tables
    entries = np.diff(tables.rated_start) + np.diff(tables.member_start[tables.listed_start])
    places = np.zeros((int(entries[values.type_of].sum()), 2), np.int64)
    count = _find(tables, new_scratch(), seats_of(values, held), values.favourites, places)
    return cast(list[tuple[int, int]], places[:count].tolist())


def places_in(lists: Waitlists) -> dict[str, dict[str, int]]:
    """For each student who waits, their place for each section, from 1."""
    places: dict[str, dict[str, int]] = {}
    for section, students in lists.items():
        for place, student in enumerate(students, 1):
            places.setdefault(student, {})[section] = place
    return places


def ticket(seed: bytes, section: str, student: str) -> bytes:
    """The lowest is first in line. Each section has its own lottery, so nobody is last everywhere."""
    return hashlib.sha256(_DOMAIN + seed + f"{section}\0{student}".encode()).digest()


@kernel
def _find(tables: Tables, work: Scratch, seats: Seats, favourites: Ints, places: Ints) -> int:
    """Write each student with each section that they wait for, and return how many such pairs there are."""
    count, own = 0, np.empty(seats.held.shape[1], np.int64)
    for student in range(len(seats.kind)):
        kind, first = seats.kind[student], count
        own[:] = seats.held[student]
        for section in own:
            if section >= 0:
                seats.is_open[section] = True
        size, value, is_exact = best_open(tables, work, kind, seats.is_open)
        for place in range(len(own)):
            seats.held[student, place] = work.found[place] if place < size else -1
        if is_ruled(tables, kind):
            count = _under_rules(tables, work, seats, kind, value, is_exact, favourites, places, count)
        else:
            count = _in_better_bundles(tables, seats, kind, value, places, count)
        count = _in_better_sums(tables, work, seats, student, is_exact, places, count)
        for n in range(first, count):
            places[n, 0] = student
        for section in own:
            if section >= 0:
                seats.is_open[section] = seats.empty[section] > 0
    return count


@inner
def _in_better_bundles(
    tables: Tables, seats: Seats, kind: int, value: float, places: Ints, count: int
) -> int:
    first, is_listed = count, seats.is_own
    for bundle in range(tables.listed_start[kind], tables.listed_start[kind + 1]):
        if tables.listed_value[bundle] > value:
            for section in tables.member[tables.member_start[bundle] : tables.member_start[bundle + 1]]:
                if not (seats.is_open[section] or is_listed[section]):
                    is_listed[section], places[count, 1] = True, section
                    count += 1
    for n in range(first, count):
        is_listed[places[n, 1]] = False
    return count


@inner
def _under_rules(
    tables: Tables,
    work: Scratch,
    seats: Seats,
    kind: int,
    value: float,
    is_exact: bool,
    favourites: Ints,
    places: Ints,
    count: int,
) -> int:
    """A lab or a minimum of credits can need several seats, so the student's best timetable counts too."""
    is_open, beaten = seats.is_open, value * (1.0 + TIE)
    for bundle in range(tables.listed_start[kind], tables.listed_start[kind + 1]):
        section = tables.member[tables.member_start[bundle]]
        if is_open[section]:
            continue
        waits = not is_exact
        for favourite in favourites[kind]:
            waits |= favourite == section and beaten < 1.0
        if not waits:
            is_open[section] = True
            _, better, is_exact = best_open(tables, work, kind, is_open)
            is_open[section], waits = False, better > beaten or not is_exact
        if waits:
            places[count, 1] = section
            count += 1
    return count


@inner
def _in_better_sums(
    tables: Tables, work: Scratch, seats: Seats, student: int, is_exact: bool, places: Ints, count: int
) -> int:
    """Once a search has run out of steps, the student waits for all the rest, and costs no more time."""
    kind, is_open = seats.kind[student], seats.is_open
    for section in tables.rated_section[tables.rated_start[kind] : tables.rated_start[kind + 1]]:
        if is_open[section]:
            continue
        size = 0
        if is_exact:
            size, is_exact = _with_one_more(tables, work, kind, is_open, section)
        if not is_exact or gains(tables, seats, student, work.found, size):
            places[count, 1] = section
            count += 1
    return count


@inner
def _with_one_more(
    tables: Tables, work: Scratch, kind: int, is_open: Flags, section: int
) -> tuple[int, bool]:
    is_open[section] = True
    size, _, is_exact = best_open(tables, work, kind, is_open)
    is_open[section] = False
    return size, is_exact
