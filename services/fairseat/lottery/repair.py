"""What the capacity policies do after the walk: clear overfull sections, and offer empty seats."""

from typing import NamedTuple

import numpy as np

from fairseat.lottery.floor import CLEARLY, least_worth
from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables
from fairseat.market.valuations import Valuations

_STRANDED = 2.0
"""Added to the loss of a student who would be left with nothing. No other loss is as large."""
_SUNK = 4.0
"""Likewise, for a student who would be left below the floor. It is also the step from tier to tier."""


class Seats(NamedTuple):
    kind: Ints
    held: Ints
    empty: Ints
    """For each section, its capacity less its holders."""
    is_open: Flags
    """Between searches: whether the section has an empty seat."""
    change: Ints
    """Zeros between uses."""
    is_own: Flags
    """All false between uses."""


class _Crowd(NamedTuple):
    """The holders of the sections that are over their ceilings. Clearing gives those sections no new ones."""

    start: Ints
    """Section s has holder[start[s]] up to holder[start[s + 1]], in order of turn."""
    holder: Ints
    shield: Floats
    """By type: what is added to its loss, so that a later tier moves first."""
    sunk: float


def clear(values: Valuations, held: Ints, order: Ints, ceiling: Ints, floor: float) -> None:
    """While a section is over its ceiling, move the holder who loses least, of those who keep the floor.

    Among those, the latest tier comes first.
    `held` has a row of sections for each student, padded with -1, and is changed. `order` settles ties.
    """
    seats = seats_of(values, held)
    fewest_empty = values.capacity - ceiling
    in_turn = held[order]
    turn, place = np.nonzero((in_turn >= 0) & (seats.empty < fewest_empty)[in_turn])
    sections = in_turn[turn, place]
    by_section = np.argsort(sections, kind="stable")
    start, tiers = np.searchsorted(sections[by_section], np.arange(len(ceiling) + 1)), len(values.priorities)
    shield = (_SUNK * (tiers - 1 - values.tier)).astype(np.float64)
    crowd = _Crowd(start, order[turn[by_section]], shield, _SUNK * tiers)
    _clear(values.tables, new_scratch(), seats, crowd, fewest_empty, least_worth(floor))


def fill(values: Valuations, held: Ints, order: Ints) -> None:
    """Offer the empty seats, in this order, until nobody can do better with them. `held` is changed.

    A tier is asked only when those before it can do no better.
    """
    opened, asked = np.ones(len(values.capacity), np.int64), np.zeros(len(held), np.int64)
    work, seats, tiers, turn, clock = new_scratch(), seats_of(values, held), by_tier(values, order), 0, 1
    while turn < len(tiers):
        before, clock = clock, _fill(values.tables, work, seats, tiers[turn], opened, asked, clock)
        turn = 0 if turn and clock > before else turn + 1


def by_tier(values: Valuations, order: Ints) -> list[Ints]:
    """The students of each tier that has any of these, in their order."""
    tier = values.tier[values.type_of[order]]
    return [order[tier == each] for each in np.flatnonzero(np.bincount(tier))]


def seats_of(values: Valuations, held: Ints) -> Seats:
    sections = len(values.capacity)
    empty = values.capacity - np.bincount(held[held >= 0], minlength=sections)
    return Seats(
        values.type_of, held, empty, empty > 0, np.zeros(sections, np.int64), np.zeros(sections, np.bool_)
    )


@inner
def _search(tables: Tables, work: Scratch, seats: Seats, student: int, barred: int) -> tuple[int, float]:
    """The student's best timetable from their own seats and the empty ones, but for `barred`."""
    for section in seats.held[student]:
        if section >= 0:
            seats.is_open[section] = section != barred
    size, value, _ = best_open(tables, work, seats.kind[student], seats.is_open)
    for section in seats.held[student]:
        if section >= 0:
            seats.is_open[section] = seats.empty[section] > 0
    return size, value


@inner
def _worth(tables: Tables, work: Scratch, seats: Seats, student: int) -> float:
    for section in seats.held[student]:
        if section >= 0:
            seats.is_own[section] = True
    value = best_open(tables, work, seats.kind[student], seats.is_own)[1]
    for section in seats.held[student]:
        if section >= 0:
            seats.is_own[section] = False
    return value


@inner
def _reseat(seats: Seats, student: int, found: Ints, size: int) -> None:
    for place in range(seats.held.shape[1]):
        old, new = seats.held[student, place], found[place] if place < size else -1
        seats.held[student, place] = new
        if old >= 0:
            seats.empty[old] += 1
            seats.is_open[old] = seats.empty[old] > 0
        if new >= 0:
            seats.empty[new] -= 1
            seats.is_open[new] = seats.empty[new] > 0


@kernel
def _clear(
    tables: Tables, work: Scratch, seats: Seats, crowd: _Crowd, fewest_empty: Ints, enough: float
) -> None:
    held = seats.held
    for section in range(len(fewest_empty)):
        while seats.empty[section] < fewest_empty[section]:
            mover, least = crowd.holder[0], np.inf
            for entry in range(crowd.start[section], crowd.start[section + 1]):
                student = crowd.holder[entry]
                for place in range(held.shape[1]):
                    if held[student, place] == section:
                        size, value = _search(tables, work, seats, student, section)
                        loss = _worth(tables, work, seats, student) - value + (0.0 if size else _STRANDED)
                        loss += crowd.shield[seats.kind[student]] + (crowd.sunk if value < enough else 0.0)
                        if loss < least - CLEARLY:
                            mover, least = student, loss
            _reseat(seats, mover, work.found, _search(tables, work, seats, mover, section)[0])


@inner
def _has_news(wanted: Ints, first: int, end: int, is_open: Flags, opened: Ints, since: int) -> bool:
    news = False
    for entry in range(first, end):
        news |= is_open[wanted[entry]] and opened[wanted[entry]] > since
    return news


@inner
def gains(tables: Tables, seats: Seats, student: int, found: Ints, size: int) -> bool:
    """Whether `found` beats the student's seats. Equal values cancel, so a far lower choice counts."""
    change, kind = seats.change, seats.kind[student]
    for place in range(size):
        change[found[place]] += 1
    for section in seats.held[student]:
        if section >= 0:
            change[section] -= 1
    gained, lost, net, end = 0.0, 0.0, 0, tables.rated_start[kind + 1]
    for entry in range(tables.rated_start[kind], end):
        net += change[tables.rated_section[entry]]
        value = tables.rated_value[entry]
        if entry + 1 == end or tables.rated_value[entry + 1] != value:
            if net > 0:
                gained += net * value
            else:
                lost -= net * value
            net = 0
    for place in range(size):
        change[found[place]] = 0
    for section in seats.held[student]:
        if section >= 0:
            change[section] = 0
    return gained > lost * (1.0 + CLEARLY)


@kernel
def _fill(
    tables: Tables, work: Scratch, seats: Seats, order: Ints, opened: Ints, asked: Ints, clock: int
) -> int:
    """A student is asked again only when a section that they want has opened since they were last asked.

    The clock counts the changes, and is returned.
    """
    before = 0
    while clock > before:
        before = clock
        for student in order:
            kind, since = seats.kind[student], asked[student]
            first = tables.member_start[tables.listed_start[kind]]
            end = tables.member_start[tables.listed_start[kind + 1]]
            lists_bundles = first < end
            if not lists_bundles:
                first, end = tables.rated_start[kind], tables.rated_start[kind + 1]
            wanted = tables.member if lists_bundles else tables.rated_section
            if not _has_news(wanted, first, end, seats.is_open, opened, since):
                continue
            worth = _worth(tables, work, seats, student) if lists_bundles else 0.0
            size, value = _search(tables, work, seats, student, len(opened))
            if value > worth if lists_bundles else gains(tables, seats, student, work.found, size):
                clock += 1
                for section in seats.held[student]:
                    if section >= 0 and not seats.is_open[section]:
                        opened[section] = clock
                _reseat(seats, student, work.found, size)
            asked[student] = clock
    return clock
