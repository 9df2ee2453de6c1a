"""Regroups a type's lottery into timetables of nearly equal value, with the same chance of every section.

Where values add up, the expected share stays what it was, and so does every section's load. A draw from the
new lottery leaves the student near that share, which is what Akbarpour and Nikzad (2020, section 5) get from
rounding section by section. `verify` repeats this for ARSD, so a change here changes what verifies.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fairseat.market.valuations import Valuations
from fairseat.mechanisms.odds import Lottery

Tickets = Mapping[tuple[int, ...], int]
"""A lottery in whole numbers: the tickets of each timetable, whose sections are in order of number."""

_TRIES = 12


class _Pile(NamedTuple):
    """Tickets that so far hold the same sections. Piles sort with the poorest first."""

    size: int
    value: float
    sections: tuple[int, ...]
    barred: int
    """A bit for each section that would clash."""
    credits: float
    """Still to spare."""
    tickets: int


class _Item(NamedTuple):
    section: int
    value: float
    tickets: int
    bit: int
    bars: int
    credits: float


def lottery_of(values: Valuations, tickets: Tickets) -> Lottery:
    total = sum(tickets.values())
    return {values.bundle(sections): count / total for sections, count in tickets.items()}


def evened(values: Valuations, kind: int, tickets: Tickets) -> Tickets:
    """A type whose values do not add up keeps its lottery, as does any for which none is more even."""
    tables = values.tables
    first, last = tables.rated_start[kind : kind + 2]
    if first == last or len(tickets) < 2 or tables.max_courses[kind] < 2:
        return tickets
    worth = dict(zip(values.rated(kind), tables.rated_value[first:last].tolist(), strict=True))
    items = _items(values, worth, tickets)
    start = _Pile(0, 0.0, (), 0, float(tables.max_credits[kind]), sum(tickets.values()))
    for _ in range(_TRIES):
        dealt = _dealt(items, start, int(tables.max_courses[kind]))
        if isinstance(dealt, int):
            items.insert(0, items.pop(dealt))
            continue
        even = {tuple(sorted(pile.sections)): pile.tickets for pile in dealt}
        return even if _spread(even, worth) < _spread(tickets, worth) else tickets
    return tickets


def _items(values: Valuations, worth: Mapping[int, float], tickets: Tickets) -> list[_Item]:
    """The sections of the lottery, best first."""
    counts: Counter[int] = Counter()
    for sections, count in tickets.items():
        for section in sections:
            counts[section] += count
    held, clashes = [section for section in worth if section in counts], values.tables.clashes
    course, pattern = clashes.course[held], clashes.pattern[held]
    clash = (course[:, None] == course) | clashes.overlap[pattern[:, None], pattern]
    bars = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(clash, axis=1, bitorder="little")]
    credits = clashes.credits[held].tolist()
    return [_Item(s, worth[s], counts[s], 1 << n, bars[n], credits[n]) for n, s in enumerate(held)]


def _dealt(items: Sequence[_Item], start: _Pile, most: int) -> list[_Pile] | int:
    """Give each section in turn to the poorest tickets that can take it, or say which one found too few."""
    piles = [start]
    for place, (section, worth, left, bit, bars, needed) in enumerate(items):
        piles.sort()
        for n in range(len(piles)):
            size, value, sections, barred, credits, tickets = piles[n]
            if size < most and not barred & bit and needed <= credits:
                if tickets > left:
                    piles.append(_Pile(size, value, sections, barred, credits, tickets - left))
                    tickets = left
                more = (*sections, section)
                piles[n] = _Pile(size + 1, value + worth, more, barred | bars, credits - needed, tickets)
                if not (left := left - tickets):
                    break
        if left:
            return place
    return piles


def _spread(tickets: Tickets, worth: Mapping[int, float]) -> float:
    """Of two lotteries with the same mean, the one with less of this has the lower variance."""
    totals = (math.fsum(map(worth.__getitem__, sections)) for sections in tickets)
    return math.fsum([count * total * total for total, count in zip(totals, tickets.values(), strict=True)])
