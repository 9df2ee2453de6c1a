"""What every bundle is worth to every student, as a share of their best timetable."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.model import Bundle, Section, Student
from fairseat.market.search import best_of_each, new_scratch, search
from fairseat.market.tables import Tables, clashes_of, starts
from fairseat.market.tastes import Taste, taste_of


class Valuations:
    """Students merged into types, which are numbered by content: names and row order never matter.

    Sections and students are numbered in order of id.
    """

    def __init__(self, sections: Sequence[Section], students: Sequence[Student]) -> None:
        self.section_ids = tuple(section.id for section in sections)
        self.section_number = {section: n for n, section in enumerate(self.section_ids)}
        self.capacity: Ints = np.array([section.capacity for section in sections], np.int64)

        offered = {section.id: n for n, section in enumerate(sections) if section.capacity > 0}
        met: dict[Taste, int] = {}
        first_met = [met.setdefault(taste_of(student, sections, offered), len(met)) for student in students]
        ordered = sorted(met.items())
        self.tastes = [taste for taste, _ in ordered]
        self.type_of: Ints = np.argsort([n for _, n in ordered]).astype(np.int64)[first_met]
        self.count: Ints = np.bincount(self.type_of, minlength=len(self.tastes)).astype(np.int64)
        """The students of each type."""
        self.k = max(1, max((taste.max_courses for taste in self.tastes), default=1))
        """No timetable has more sections than this."""

        self.tables = _tables(sections, self.tastes, self.count, self.capacity)
        self.favourites: Ints = np.full((len(self.tastes), self.k), -1, np.int64)
        """Each type's best timetable, padded with -1."""
        best = np.zeros(len(self.tastes))
        best_of_each(self.tables, new_scratch(), self.capacity > 0, self.favourites, best)
        self.tables.rated_value[:] /= np.repeat(best, np.diff(self.tables.rated_start))
        self.wants_any: Flags = best > 0
        """Whether there is any timetable that the type wants."""

    def numbers(self, bundle: Iterable[str]) -> tuple[int, ...]:
        return tuple(self.section_number[section] for section in bundle)

    def bundle(self, sections: Iterable[int]) -> Bundle:
        """The ids of these sections. Padding of -1 is left out."""
        return tuple([self.section_ids[s] for s in sorted(sections) if s >= 0])

    def bundles(self, rows: Ints) -> list[Bundle]:
        """`bundle` for many rows at once."""
        ids = np.array([*self.section_ids, None], object)[np.sort(rows, axis=1)]
        padding = (rows < 0).sum(axis=1).tolist()
        return [row[skip:] for row, skip in zip(zip(*ids.T.tolist(), strict=True), padding, strict=True)]

    def best(self, kind: int, is_open: Flags) -> tuple[int, ...]:
        """The type's best timetable among the open sections, in order of number."""
        work = new_scratch()
        size, _, _ = search(self.tables, work, kind, is_open)
        return tuple(sorted(work.found[:size].tolist()))

    def value(self, kind: int, sections: Iterable[int]) -> float:
        """A bundle is worth its best subset that the type could attend."""
        is_open = np.zeros(len(self.section_ids), np.bool_)
        is_open[list(sections)] = True
        return search(self.tables, new_scratch(), kind, is_open)[1]


def _tables(sections: Sequence[Section], tastes: Sequence[Taste], count: Ints, capacity: Ints) -> Tables:
    """Of two things that a type values equally, the less contested comes first, then the first by id."""
    lengths = [len(taste.sections) for taste in tastes]
    kind = np.repeat(np.arange(len(tastes)), lengths)
    section = np.fromiter(chain.from_iterable(t.sections for t in tastes), np.int64)
    value: Floats = np.fromiter(chain.from_iterable(t.values for t in tastes if t.sections), np.float64)

    # Whole numbers, so that the sum is the same in any order.
    demand = np.zeros(len(sections), np.int64)
    np.add.at(demand, section, count[kind] * (value * value * 1024).astype(np.int64))
    for taste, students in zip(tastes, count.tolist(), strict=True):
        if taste.bundles:
            worth = {s: v for v, b in sorted(zip(taste.values, taste.bundles, strict=True)) for s in b}
            demand[list(worth)] += [students * int(v * v * 1024) for v in worth.values()]
    contest = demand / np.maximum(capacity, 1)

    order = np.lexsort((contest[section], -value, kind))
    listed = [
        row
        for taste in tastes
        if taste.bundles
        for row in sorted(
            (-v, math.fsum(contest[list(b)]), b) for v, b in zip(taste.values, taste.bundles, strict=True)
        )
    ]
    return Tables(
        clashes=clashes_of(sections),
        max_courses=np.array([taste.max_courses for taste in tastes], np.int64),
        max_credits=np.array([taste.max_credits for taste in tastes], np.float64),
        rated_start=starts(lengths),
        rated_section=section[order],
        rated_value=value[order],
        listed_start=starts([len(taste.bundles) for taste in tastes]),
        listed_value=np.array([-v for v, _, _ in listed], np.float64),
        member_start=starts([len(b) for _, _, b in listed]),
        member=np.array([s for _, _, b in listed for s in b], np.int64),
    )
