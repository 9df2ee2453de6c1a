"""Quotas as numbers: what each student's seat in each section counts towards each of them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.model import Bundle, Student
from fairseat.market.quotas import Cohort, Quota
from fairseat.market.seating import Seating
from fairseat.market.tables import starts

SLACK = 1e-9
"""Lets weights of 0.1 and 0.2 fit a maximum of 0.3."""

Weights = Mapping[str, float]
"""Of the students whom a quota counts."""


class Entries(NamedTuple):
    """What some timetables count, in order of quota and then of timetable."""

    quota: Ints
    line: Ints
    amount: Floats


def cohorts_of(quotas: Sequence[Quota], students: Sequence[Student]) -> tuple[list[int], list[Weights]]:
    """Quotas that count the same students alike share a cohort. Returns each quota's, and the cohorts."""
    numbers: dict[Cohort, int] = {}
    cohorts: list[Weights] = []
    for quota in quotas:
        if numbers.setdefault(quota.cohort, len(numbers)) == len(cohorts):
            cohorts.append({s.id: weight for s in students if (weight := quota.weight_of(s.attributes))})
    return [numbers[quota.cohort] for quota in quotas], cohorts


class Counts:
    """Of the contested seats. Sections and students are numbered in order of id.

    A *group* is the students whom every quota counts alike. Groups are numbered by content.
    """

    def __init__(
        self,
        quotas: Sequence[Quota],
        cohort: Sequence[int],
        cohorts: Sequence[Weights],
        seating: Seating,
        students: Sequence[str],
    ) -> None:
        self.quotas, self.cohorts, self.cohort = quotas, cohorts, np.array(cohort, np.int64)
        self.students, self._seating = students, seating
        self.number = {section.id: n for n, section in enumerate(seating.sections)}
        self.covers = [self.numbers(quota.sections) for quota in quotas]
        """By quota: its sections."""
        self.covering: list[list[int]] = [[] for _ in seating.sections]
        """By section: its quotas."""
        for quota, sections in enumerate(self.covers):
            for section in sections:
                self.covering[section].append(quota)

        own: dict[str, list[tuple[int, float]]] = {student: [] for student in students}
        for n, weights in enumerate(cohorts):
            for student, weight in weights.items():
                own[student].append((n, weight))
        groups = {key: n for n, key in enumerate(sorted(set(map(tuple, own.values()))))}
        self.group: Ints = np.array([groups[tuple(own[student])] for student in students], np.int64)
        """By student."""
        self.weights: Floats = np.zeros((len(groups), len(cohorts)))
        """By group and cohort."""
        for key, group in groups.items():
            self.weights[group, [n for n, _ in key]] = [weight for _, weight in key]

        self.pinned = self.totals({student: {bundle: 1.0} for student, bundle in seating.pinned.items()})
        self.low: Floats = np.array([quota.low for quota in quotas]) - self.pinned
        self.high: Floats = np.maximum(np.array([quota.high for quota in quotas]) - self.pinned, 0.0)
        self.is_hard: Flags = np.array([quota.is_hard for quota in quotas], np.bool_)

    def numbers(self, sections: Bundle) -> tuple[int, ...]:
        """Each class once, in order."""
        return tuple(sorted({self.number[self._seating.catalogue.pool(name)] for name in sections}))

    def totals(self, lotteries: Mapping[str, Mapping[Bundle, float]]) -> Floats:
        """What each quota can expect to count. Pinned seats count if they are in the bundles."""
        parts: list[list[float]] = [[] for _ in self.quotas]
        for student, group in zip(self.students, self.group.tolist(), strict=True):
            for bundle, chance in lotteries.get(student, {}).items():
                for quota, amount in self.amounts(group, self.numbers(bundle)).items():
                    parts[quota].append(chance * amount)
        return np.array(list(map(math.fsum, parts)), np.float64)

    def weight(self, group: int, quota: int) -> float:
        return self.weights.item(group, self.cohort.item(quota))

    def amounts(self, group: int, sections: Sequence[int]) -> dict[int, float]:
        """By quota: what these seats count, where that is not 0."""
        seats: dict[int, int] = {}
        for section in sections:
            for quota in self.covering[section]:
                seats[quota] = seats.get(quota, 0) + 1
        return {q: seats[q] * weight for q in sorted(seats) if (weight := self.weight(group, q))}

    def entries(self, groups: Ints, sections: Ints) -> Entries:
        """`amounts` for many timetables at once, each a row of `sections` that is padded with -1."""
        line, place = np.nonzero(sections >= 0)
        first, section = starts(list(map(len, self.covering))), sections[line, place]
        many = np.diff(first)[section]
        listed = np.array([quota for quotas in self.covering for quota in quotas], np.int64)
        quota = listed[np.arange(many.sum()) + np.repeat(first[section] - np.cumsum(many) + many, many)]
        width = max(len(groups), 1)
        cells, seats = np.unique(quota * width + np.repeat(line, many), return_counts=True)
        quota, line = np.divmod(cells, width)
        amount = seats * self.weights[groups[line], self.cohort[quota]]
        return Entries(quota[amount > 0], line[amount > 0], amount[amount > 0])
