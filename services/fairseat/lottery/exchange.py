"""How a follow-up round ends: students take what they won if it is better, and trade what that leaves.

Nobody moves except to a timetable that they prefer. docs/follow-up.md is the specification.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fairseat.lottery import stream
from fairseat.lottery.repair import Seats, fill, gains, seats_of
from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.market.ruled_search import TIE
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables
from fairseat.market.valuations import Valuations

_STUDENTS_AT_ONCE = 1024


class _Offer(NamedTuple):
    """The student would do better with a seat in one section in place of their seat in another."""

    student: int
    gives: int
    takes: int


def exchanged(
    market: Market, held: Mapping[str, Bundle], won: Mapping[str, Bundle], seed: bytes
) -> dict[str, Bundle]:
    """All bundles are of contested seats. There must be room for everyone to have both of theirs."""
    values, names = market.valuations, [student.id for student in market.students]
    width = max([values.k, *map(len, held.values()), *map(len, won.values())])
    rows, prizes = (_rows(values, [given.get(name, ()) for name in names], width) for given in (held, won))
    _take_if_better(values.tables, new_scratch(), seats_of(values, rows), prizes)
    order = values.in_turn(stream.shuffled(seed, "exchange", len(names)))
    while True:
        fill(values, rows, order)
        if not (trades := list(_in_cycles(_offers(values, rows, order)))):
            return dict(zip(names, values.bundles(rows), strict=True))
        for student, gives, takes in trades:
            is_open = np.zeros(len(values.capacity), np.bool_)
            is_open[[takes, *(s for s in rows[student].tolist() if s not in (-1, gives))]] = True
            best = values.best(int(values.type_of[student]), is_open)
            rows[student] = [*best, *[-1] * (width - len(best))]


def _rows(values: Valuations, bundles: Sequence[Bundle], width: int) -> Ints:
    rows = np.full((len(bundles), width), -1, np.int64)
    for row, bundle in zip(rows, bundles, strict=True):
        row[: len(bundle)] = values.numbers(bundle)
    return rows


def _offers(values: Valuations, rows: Ints, order: Ints) -> list[_Offer]:
    """In the students' order, and each student's best first."""
    tables, seats, offers = values.tables, seats_of(values, rows), []
    entries = np.diff(tables.rated_start) + np.diff(tables.member_start[tables.listed_start])
    for first in range(0, len(order), _STUDENTS_AT_ONCE):
        students = order[first : first + _STUDENTS_AT_ONCE]
        most = int(entries[values.type_of[students]].sum()) * rows.shape[1]
        found, worth = np.empty((most, 3), np.int64), np.empty(most)
        count = _find_offers(tables, new_scratch(), seats, students, found, worth)
        turn, gives, takes = found[:count].T
        ranked = np.lexsort((gives, takes, -worth[:count], turn))
        offers += list(map(_Offer, *(c[ranked].tolist() for c in (students[turn], gives, takes))))
    return offers


def _in_cycles(offers: Sequence[_Offer]) -> Iterator[_Offer]:
    """Top trading cycles: each section points to its first offer that is still good. No student is in two."""
    waiting: defaultdict[int, list[_Offer]] = defaultdict(list)
    for offer in reversed(offers):
        waiting[offer.gives].append(offer)
    busy: set[int] = set()
    for start in sorted(waiting):
        path: list[_Offer] = []
        place = {start: 0}
        while path or waiting[start]:
            here = path[-1].takes if path else start
            if not waiting[here]:
                del place[here]
                busy.remove(path.pop().student)
            elif (offer := waiting[here][-1]).student in busy or not waiting[offer.takes]:
                waiting[here].pop()
            elif offer.takes not in place:
                busy.add(offer.student)
                path.append(offer)
                place[offer.takes] = len(path)
            else:
                busy.add(offer.student)
                path, cycle = path[: place[offer.takes]], path[place[offer.takes] :]
                for trade in cycle:
                    del place[trade.takes]
                yield from (*cycle, offer)


@inner
def _mark(is_own: Flags, sections: Ints, mark: bool) -> None:
    for section in sections:
        if section >= 0:
            is_own[section] = mark


@inner
def _improvement(tables: Tables, work: Scratch, seats: Seats, student: int, own: float) -> tuple[int, float]:
    """The best timetable among `seats.is_own`: its size and value. The size is 0 unless it beats `own`."""
    kind = seats.kind[student]
    size, value, _ = best_open(tables, work, kind, seats.is_own)
    if tables.listed_start[kind] < tables.listed_start[kind + 1]:
        return (size if value > own * (1.0 + TIE) else 0), value
    return (size if gains(tables, seats, student, work.found, size) else 0), value


@kernel
def _take_if_better(tables: Tables, work: Scratch, seats: Seats, prizes: Ints) -> None:
    for student in range(len(prizes)):
        row = seats.held[student]
        _mark(seats.is_own, row, True)
        own = best_open(tables, work, seats.kind[student], seats.is_own)[1]
        _mark(seats.is_own, prizes[student], True)
        size, _ = _improvement(tables, work, seats, student, own)
        _mark(seats.is_own, row, False)
        _mark(seats.is_own, prizes[student], False)
        for place in range(len(row) if size else 0):
            row[place] = work.found[place] if place < size else -1


@kernel
def _find_offers(
    tables: Tables, work: Scratch, seats: Seats, students: Ints, found: Ints, worth: Floats
) -> int:
    """Write each offer's turn, the section given and the section taken, and return how many there are."""
    count, is_own = 0, seats.is_own
    for turn in range(len(students)):
        student = students[turn]
        kind, row = seats.kind[student], seats.held[student]
        first = tables.member_start[tables.listed_start[kind]]
        wanted = tables.member[first : tables.member_start[tables.listed_start[kind + 1]]]
        if not len(wanted):
            wanted = tables.rated_section[tables.rated_start[kind] : tables.rated_start[kind + 1]]
        _mark(is_own, row, True)
        own = best_open(tables, work, kind, is_own)[1]
        for takes in wanted:
            if is_own[takes]:
                continue
            is_own[takes] = True
            could_gain = _improvement(tables, work, seats, student, own)[0] > 0
            for gives in row:
                if could_gain and gives >= 0:
                    is_own[gives] = False
                    size, worth[count] = _improvement(tables, work, seats, student, own)
                    is_own[gives] = True
                    found[count, 0], found[count, 1], found[count, 2] = turn, gives, takes
                    count += size > 0
            is_own[takes] = False
        _mark(is_own, row, False)
    return count
