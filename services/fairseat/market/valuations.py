"""What every bundle is worth to every student, as a share of their best timetable."""

import math
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.model import Bundle, Section, Student
from fairseat.market.quota_counts import Counts
from fairseat.market.rule_tables import rules_of, scale_rules
from fairseat.market.search import best_of_each, new_scratch, search
from fairseat.market.tables import Tables, clashes_of, starts
from fairseat.market.tastes import SECTION, VALUE, Taste, tastes_of


class Valuations:
    """Students merged into types, which are numbered by content: names and row order never matter.

    Sections and students are numbered in order of id.
    """

    def __init__(
        self, sections: Sequence[Section], students: Sequence[Student], quotas: Counts | None = None
    ) -> None:
        self.section_ids = tuple(section.id for section in sections)
        self.section_number = {section: n for n, section in enumerate(self.section_ids)}
        self.capacity: Ints = np.array([section.capacity for section in sections], np.int64)

        met: dict[Taste, int] = {}
        first_met = [met.setdefault(taste, len(met)) for taste in tastes_of(students, sections)]
        self.tastes = sorted(met)
        self.type_of: Ints = np.argsort([met[taste] for taste in self.tastes]).astype(np.int64)[first_met]
        self.priorities = tuple(sorted({s.priority for s in students}, key=lambda p: p or math.inf))
        """Of each tier, the first to be served first."""
        self.tier: Ints = self._split_by_tier(students)
        """By type: its place in `priorities`."""
        self.quotas = quotas
        self.group: Ints = self._split_by_group()
        """By type: its group under the quotas."""
        self.count: Ints = np.bincount(self.type_of, minlength=len(self.tastes)).astype(np.int64)
        """The students of each type."""

        self.tables = _tables(sections, self.tastes, self.count, self.capacity)
        self.k = int(self.tables.max_courses.max(initial=1))
        """No timetable has more sections than this."""
        self.favourites: Ints = np.full((len(self.tastes), self.k), -1, np.int64)
        """Each type's best timetable, padded with -1."""
        best = np.zeros(len(self.tastes))
        best_of_each(self.tables, new_scratch(), self.capacity > 0, self.favourites, best)
        self.tables.rated_value[:] /= np.repeat(best, np.diff(self.tables.rated_start))
        scale_rules(self.tables, best)
        self.wants_any: Flags = best > 0
        """Whether there is any timetable that the type wants."""

    def _split_by_tier(self, students: Sequence[Student]) -> Ints:
        """Students with one taste are a type in each of their tiers."""
        if (tiers := len(self.priorities)) < 2:
            return np.zeros(len(self.tastes), np.int64)
        tier = np.array([self.priorities.index(student.priority) for student in students], np.int64)
        keys, self.type_of = np.unique(self.type_of * tiers + tier, return_inverse=True)
        self.tastes = [self.tastes[n] for n in (keys // tiers).tolist()]
        return keys % tiers

    def _split_by_group(self) -> Ints:
        """Likewise in each of their groups."""
        if self.quotas is None or (groups := len(self.quotas.weights)) < 2:
            return np.zeros(len(self.tastes), np.int64)
        keys, self.type_of = np.unique(self.type_of * groups + self.quotas.group, return_inverse=True)
        self.tastes, self.tier = (
            [self.tastes[n] for n in (keys // groups).tolist()],
            self.tier[keys // groups],
        )
        return keys % groups

    @property
    def contending_tiers(self) -> list[int]:
        """In order, the tiers in which somebody wants a timetable."""
        return np.flatnonzero(np.bincount(self.tier[self.wants_any])).tolist()

    def in_turn(self, orders: Ints) -> Ints:
        """Each order of students, with the earlier tiers moved to the front."""
        places = np.argsort(self.tier[self.type_of[orders]], axis=-1, kind="stable")
        return np.take_along_axis(orders, places, axis=-1)

    def numbers(self, bundle: Iterable[str]) -> tuple[int, ...]:
        return tuple(self.section_number[section] for section in bundle)

    def bundle(self, sections: Iterable[int]) -> Bundle:
        """The ids of these sections. Padding of -1 is left out."""
        return tuple([self.section_ids[s] for s in sorted(sections) if s >= 0])

    def bundles(self, rows: Ints) -> list[Bundle]:
        """`bundle` for many rows at once."""
        ids, columns = np.array(self.section_ids, object), np.sort(rows, axis=1).T
        sizes = sum(columns >= 0, np.zeros(len(rows), np.int8))
        bundles = np.empty(len(rows), object)
        bundles.fill(())
        for size in range(1, len(columns) + 1):
            chosen = np.flatnonzero(sizes == size)
            members = ids[columns[-size:, chosen]].tolist()
            bundles[chosen] = np.fromiter(zip(*members, strict=True), object, len(chosen))
        return cast(list[Bundle], bundles.tolist())

    def rated(self, kind: int) -> list[int]:
        """The sections that the type rates and could be given, best first."""
        first, last = self.tables.rated_start[kind : kind + 2]
        return cast(list[int], self.tables.rated_section[first:last].tolist())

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
    lengths = [len(taste.sections) // SECTION.itemsize for taste in tastes]
    kind = np.repeat(np.arange(len(tastes)), lengths)
    section = np.frombuffer(b"".join([t.sections for t in tastes]), SECTION).astype(np.int64)
    value = np.frombuffer(b"".join([t.values for t in tastes if t.sections]), VALUE).astype(np.float64)
    lists = [
        (students, list(zip(np.frombuffer(taste.values, VALUE).tolist(), taste.bundles, strict=True)))
        for taste, students in zip(tastes, count.tolist(), strict=True)
        if taste.bundles
    ]

    # Whole numbers, so that the sum is the same in any order.
    demand = np.zeros(len(sections), np.int64)
    np.add.at(demand, section, count[kind] * (value * value * 1024).astype(np.int64))
    for students, valued in lists:
        worth = {s: v for v, b in sorted(valued) for s in b}
        demand[list(worth)] += [students * int(v * v * 1024) for v in worth.values()]
    contest: Floats = demand / np.maximum(capacity, 1)

    section, value = _best_first(kind, section, value, contest)
    contest_of = contest.tolist().__getitem__
    listed = [
        row
        for _, valued in lists
        for row in sorted((-v, math.fsum(map(contest_of, b)), b) for v, b in valued)
    ]
    return Tables(
        clashes=clashes_of(sections),
        max_courses=np.array([taste.max_courses for taste in tastes], np.int64),
        max_credits=np.array([taste.max_credits for taste in tastes], np.float64),
        rated_start=starts(lengths),
        rated_section=section,
        rated_value=value,
        listed_start=starts([len(taste.bundles) for taste in tastes]),
        listed_value=np.array([-v for v, _, _ in listed], np.float64),
        member_start=starts([len(b) for _, _, b in listed]),
        member=np.array([s for _, _, b in listed for s in b], np.int64),
        rules=rules_of(sections, tastes, contest),
    )


def _best_first(kind: Ints, section: Ints, value: Floats, contest: Floats) -> tuple[Ints, Floats]:
    """The entries by type, falling value, contest and section. One key sorts faster than four."""
    levels, level = np.unique(-value, return_inverse=True)
    by_contest = np.argsort(contest, kind="stable")
    key = (kind * len(levels) + level) * len(contest) + np.argsort(by_contest)[section]
    rest, place = np.divmod(np.sort(key), len(contest))
    return by_contest[place], -levels[rest - kind * len(levels)]
