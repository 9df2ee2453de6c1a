"""The cheapest allocation when a student may also stray: get a timetable that is not in their odds."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fairseat.lottery.explicit.given import why_closed, why_not_theirs
from fairseat.lottery.explicit.options import Options
from fairseat.market import limits
from fairseat.market.errors import RoundError
from fairseat.market.kernel import Floats
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Student
from fairseat.market.rules import CREDIT_SLACK
from fairseat.mechanisms.linear import Entries, Rows, maximise_whole

_Rule = tuple[Mapping[str, float], float]
"""What each section counts for, and the most that a timetable may count."""


class Straying:
    """After the options come a column for each student's straying, and one for each seat they could take.

    Unless seats must be filled there are none of the last, since to stray to no seats is as cheap.
    """

    def __init__(self, market: Market, options: Options, least: Floats, most: Floats) -> None:
        self._market, self._options = market, options
        self._number = {index: n for n, index in enumerate(options.named)}
        self._seats: list[tuple[int, str]] = []
        base, count = options.rows(options.chance > 0, least, most), len(options.chance)
        cells = [(len(most) + n, count + n, 1.0) for n in range(len(market.students))]
        row = len(base.lower)
        for n, student in enumerate(market.students if least.any() else ()):
            names = _open_to(market, student)
            column = {s: at for at, s in enumerate(names, count + len(market.students) + len(self._seats))}
            self._seats += [(n, name) for name in names]
            cells += [(options.number[market.catalogue.pool(s)], at, 1.0) for s, at in column.items()]
            for counts, allowed in _rules(market, student, names):
                cells += [(row, column[s], amount) for s, amount in counts.items() if s in column]
                cells.append((row, count + n, -allowed))
                row += 1
        more = zip(base.entries, zip(*cells, strict=True), strict=True)
        joined: list[Any] = [np.append(given, added) for given, added in more]
        self._rows = Rows(
            Entries(*joined),
            np.append(base.lower, np.full(row - len(base.lower), -np.inf)),
            np.append(base.upper, np.zeros(row - len(base.lower))),
        )

    def cheapest(
        self, prices: Floats, seconds: float
    ) -> tuple[tuple[int, ...], tuple[tuple[str, Bundle], ...], float] | None:
        """Its options, its strays, and a cost that no allocation is below. Straying costs 1."""
        students, number = self._market.students, self._number
        gain = np.concatenate((-prices, -np.ones(len(students)), np.zeros(len(self._seats))))
        if (best := maximise_whole(gain, self._rows, seconds)) is None:
            return None
        options, straying, seats = np.split(best.value > 0.5, [len(prices), len(prices) + len(students)])
        strays = {n: students[n].pinned for n in np.flatnonzero(straying).tolist()}
        for n, name in map(self._seats.__getitem__, np.flatnonzero(seats).tolist()):
            strays[n] = tuple(sorted((*strays[n], name)))
        if any(why_not_theirs(self._market, students[n], bundle) for n, bundle in strays.items()):
            raise RoundError("The closest lottery failed its own check: a student cannot attend a bundle.")
        indices = [(students[n].id, bundle) for n, bundle in strays.items()]
        # At a price of 1, an option costs what straying to the same bundle does.
        inside = [*np.flatnonzero(options).tolist(), *(number[i] for i in indices if i in number)]
        return tuple(sorted(inside)), tuple(i for i in indices if i not in number), -best.bound


def _open_to(market: Market, student: Student) -> list[str]:
    catalogue, pinned = market.catalogue, student.pinned
    most = np.inf if student.max_credits is None else student.max_credits + CREDIT_SLACK
    return [
        name
        for name, section in catalogue.items()
        if section.capacity
        and not why_closed(market, student, name)
        and not catalogue.has_clash((*pinned, name))
        and catalogue.credits_of((*pinned, name)) <= most
    ]


def _rules(market: Market, student: Student, names: Sequence[str]) -> Iterator[_Rule]:
    """What makes these sections a timetable beside the student's pinned seats."""
    catalogue, pinned = market.catalogue, student.pinned
    yield dict.fromkeys(names, 1.0), limits.COURSES_PER_STUDENT - len(pinned)
    courses = max(student.course_limit - catalogue.courses_in(pinned), 0)
    yield {name: 1.0 for name in names if name not in catalogue.linked}, courses

    credits, held = {name: catalogue.credits_of([name]) for name in names}, catalogue.credits_of(pinned)
    if student.max_credits is not None:
        yield credits, max(student.max_credits - held, 0.0) + CREDIT_SLACK
    if (lacking := (student.min_credits or 0.0) - held - CREDIT_SLACK) > 0:
        for name in names:
            yield {other: lacking * (other == name) - amount for other, amount in credits.items()}, 0.0

    for group in (student.preferences and student.preferences.at_most) or ():
        members = {listing for name in group.sections for listing in catalogue.listings_of(name)}
        yield dict.fromkeys(sorted(members), 1.0), max(group.count - len(members.intersection(pinned)), 0)

    clashing: dict[int, list[str]] = defaultdict(list)
    for name in names:
        is_lab = name in catalogue.linked
        for needed in [sorted(catalogue.lectures_of(name))] if is_lab else catalogue.labs.get(name, []):
            yield {name: 1.0} | dict.fromkeys(needed, -1.0), 0.0
        bits = catalogue.footprints[name]
        while bits:
            clashing[bits.bit_length()].append(name)
            bits ^= 1 << bits.bit_length() - 1
    for clique in dict.fromkeys(map(tuple, clashing.values())):
        yield dict.fromkeys(clique, 1.0), 1.0
