"""The part of OPT's linear program that has been generated so far, and a solution to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.mechanisms.envy import Lotteries, expected, worst_envies
from fairseat.mechanisms.opt.problem import Duals, Problem

NEGLIGIBLE = 1e-11
"""Smaller coefficients would only harm the solver's pivots."""
UNPLACED = 1e-8
"""Under a floor, a smaller chance of nothing is noise. So is a smaller part of a seat short of a minimum."""


class Columns(NamedTuple):
    """Timetables, in order of type."""

    kind: Ints
    sections: Ints
    """Padded with -1."""
    value: Floats
    probability: Floats
    basic: Flags
    idle: Ints
    """For how many steps it has been of no use."""


class Envies(NamedTuple):
    """The rows that say: the envier values their own lottery at least as much as that of the envied.

    A type that envies itself must value its lottery at least as much as the share that it keeps.
    """

    envier: Ints
    envied: Ints
    multiplier: Floats
    tight: Flags
    """Whether the row's slack is out of the basis."""
    idle: Ints


class Matrix(NamedTuple):
    """The rows of the sections, the quotas and the envies, as entries in order of row and column."""

    row: Ints
    column: Ints
    entry: Floats
    limit: Floats

    def excess(self, probability: Floats) -> Floats:
        """By how much each row is over its limit."""
        return np.bincount(self.row, self.entry * probability[self.column], len(self.limit)) - self.limit


_Table = TypeVar("_Table", Columns, Envies)


def pick(table: _Table, which: Ints | Flags) -> _Table:
    return type(table)(*[cast(Any, field[which]) for field in table])


def _joined(first: _Table, second: _Table) -> _Table:
    return type(first)(*[np.concatenate(fields) for fields in zip(first, second, strict=True)])


def values_of(problem: Problem, kind: Ints, sections: Ints) -> Floats:
    return expected(problem.values, _each_alone(sections), kind, np.arange(len(kind)))


def columns_of(problem: Problem, kind: Ints, sections: Ints, probability: Floats) -> Columns:
    value = values_of(problem, kind, sections)
    columns = Columns(kind, sections, value, probability, np.zeros(len(kind), np.bool_), np.zeros_like(kind))
    return pick(columns, np.argsort(kind, kind="stable"))


def _envies_of(envier: Ints, envied: Ints) -> Envies:
    return Envies(
        envier, envied, np.zeros(len(envier)), np.zeros(len(envier), np.bool_), np.zeros_like(envier)
    )


def lotteries_of(problem: Problem, columns: Columns) -> tuple[Lotteries, Floats]:
    """Each type's lottery, and what it is worth to them."""
    held, types = pick(columns, columns.probability > 0), len(problem.weight)
    start = np.searchsorted(held.kind, np.arange(types + 1))
    own = np.bincount(held.kind, held.value * held.probability, types) + problem.kept * problem.fixed
    return _each_alone(held.sections)._replace(start=start, probability=held.probability), own


def load_of(problem: Problem, columns: Columns) -> Floats:
    students = np.repeat(problem.values.count[columns.kind] * columns.probability, columns.sections.shape[1])
    return np.bincount(columns.sections.ravel() + 1, students, len(problem.seats) + 1)[1:].astype(np.float64)


def spare_of(problem: Problem, columns: Columns) -> Floats:
    """How far each quota's row is from its limit."""
    return problem.quotas.spare(problem.values, columns.kind, columns.sections, columns.probability)


def merged(first: Columns, second: Columns) -> Columns:
    columns = _joined(first, second)
    return pick(columns, np.argsort(columns.kind, kind="stable"))


def _each_alone(sections: Ints) -> Lotteries:
    ends = np.concatenate(([0], np.cumsum((sections >= 0).sum(axis=1))))
    return Lotteries(np.arange(len(sections) + 1), np.ones(len(sections)), ends, sections[sections >= 0])


@dataclass(frozen=True)
class Program:
    problem: Problem
    columns: Columns
    envies: Envies
    price: Floats
    full: Flags
    """By row that has a price: whether its slack is out of the basis."""
    certain: Flags
    """By type: likewise for the row that keeps its probabilities to a sum of at most 1."""

    @classmethod
    def of(cls, problem: Problem, columns: Columns) -> Self:
        nobody, sections = np.zeros(0, np.int64), len(problem.limits)
        full, certain = np.zeros(sections, np.bool_), np.zeros(len(problem.weight), np.bool_)
        return cls(problem, columns, _envies_of(nobody, nobody), np.zeros(sections), full, certain)

    @property
    def duals(self) -> Duals:
        return Duals(self.price, self.envies.envier, self.envies.envied, self.envies.multiplier)

    @property
    def dual(self) -> Floats:
        """One value for each row of the matrix."""
        return np.concatenate((self.price, self.envies.multiplier))

    @property
    def objective(self) -> Floats:
        """What each column adds to the welfare of holding nothing."""
        kind = self.columns.kind
        return self.problem.weight[kind] * self.columns.value + self.problem.forfeit[kind]

    @property
    def share(self) -> float:
        welfare = (self.objective * self.columns.probability).sum() - self.problem.forfeit.sum()
        return float((welfare - (self.problem.weight * self.problem.kept).sum()) / self.problem.scale)

    @property
    def unplaced(self) -> Floats:
        """By type: the chance of nothing, where a floor forbids that."""
        total = np.bincount(self.columns.kind, self.columns.probability, len(self.certain))
        return np.where(self.problem.forfeit > 0, 1.0 - total, 0.0)

    @property
    def is_short(self) -> bool:
        """Whether it leaves out someone who must have a floor, or falls short of a minimum."""
        short = spare_of(self.problem, self.columns)[self.problem.quotas.sign < 0]
        return bool((self.unplaced >= UNPLACED).any() or (short < -UNPLACED).any())

    @cached_property
    def start(self) -> Ints:
        """Type t has columns start[t] up to start[t + 1]."""
        return np.searchsorted(self.columns.kind, np.arange(len(self.problem.weight) + 1))

    @cached_property
    def matrix(self) -> Matrix:
        values, limits, columns = self.problem.values, self.problem.limits, self.columns
        holder, place = np.nonzero(columns.sections >= 0)
        section = columns.sections[holder, place]
        order = np.argsort(section, kind="stable")
        holder, section = holder[order], section[order]
        quota, counted, amount = self.problem.quotas.entries(values, columns.kind, columns.sections)

        # Each row holds all the columns of the lower of its two types, then all those of the higher.
        kinds = np.sort(np.column_stack((self.envies.envier, self.envies.envied)), axis=1).ravel()
        first, count = self.start[kinds], np.diff(self.start)[kinds]
        count[1::2][self.envies.envier == self.envies.envied] = 0
        row = np.repeat(np.arange(len(kinds)) // 2, count)
        column = np.arange(len(row)) + np.repeat(first - np.cumsum(count) + count, count)
        envier, entry = self.envies.envier[row], -columns.value[column]
        theirs = columns.kind[column] != envier
        entry[theirs] = expected(values, _each_alone(columns.sections), envier[theirs], column[theirs])
        kept = np.abs(entry) > NEGLIGIBLE
        return Matrix(
            np.concatenate((section, len(values.capacity) + quota, len(limits) + row[kept])),
            np.concatenate((holder, counted, column[kept])),
            np.concatenate((values.count[columns.kind[holder]], amount, entry[kept])),
            np.concatenate((limits, self.problem.envy_limits(self.envies.envier, self.envies.envied))),
        )

    def profits(self) -> tuple[Floats, Floats]:
        """The profit of each column at the dual values, and each type's greatest, or that of nothing."""
        matrix, dual = self.matrix, self.dual
        cost = np.bincount(matrix.column, matrix.entry * dual[matrix.row], len(self.columns.kind))
        profit, greatest = (
            self.problem.weight[self.columns.kind] * self.columns.value - cost,
            0.0 - self.problem.forfeit,
        )
        np.maximum.at(greatest, self.columns.kind, profit)
        return profit, greatest

    def missing_envies(self, *, each: int, above: float) -> Envies:
        """Rows that the solution breaks by more than `above`: each type's worst, felt and drawn."""
        lotteries, own = lotteries_of(self.problem, self.columns)
        felt, drawn = worst_envies(
            self.problem.values,
            lotteries,
            own,
            felt=each,
            drawn=each,
            above=above,
            groups=self.problem.groups,
        )
        types = len(own)
        kind = np.arange(types)[:, None]
        pairs = (kind * types + felt.rival)[felt.rival >= 0], (drawn.rival * types + kind)[drawn.rival >= 0]
        broken = np.concatenate(pairs)
        # If rows came one by one, the solver would only turn from one student to the next.
        keeping = np.flatnonzero(
            self.problem.kept * ~self.problem.fixed * (own < self.problem.kept - above).any()
        )
        broken = np.append(broken[broken // types != broken % types], keeping * (types + 1))
        new = np.setdiff1d(broken, self.envies.envier * types + self.envies.envied)
        return _envies_of(new // types, new % types)

    def at(self, **solution: Any) -> Self:
        """The same columns and rows at another solution."""
        moved = replace(self, **solution)
        vars(moved)["matrix"] = self.matrix
        return moved

    def under(self, problem: Problem) -> Self:
        """For another floor or forfeit, without the timetables that are worth too little."""
        return replace(self, problem=problem, columns=pick(self.columns, self.columns.value >= problem.least))

    def with_new(self, other: Self) -> Self:
        """With the columns that the other's solution holds, and the envy rows that bind there."""
        held, rows = (
            pick(other.columns, other.columns.probability > 0),
            pick(other.envies, other.envies.tight),
        )
        return self.with_columns(held.kind, held.sections).with_envies(_envies_of(rows.envier, rows.envied))

    def including(self, others: Columns) -> Self:
        """With those of these timetables that it lacks."""
        both = _joined(self.columns, others)
        keys = np.column_stack((both.kind, np.sort(both.sections, axis=1)))
        first = np.unique(keys, axis=0, return_index=True)[1]
        new = first[first >= len(self.columns.kind)]
        return self.with_columns(both.kind[new], both.sections[new])

    def with_envies(self, envies: Envies) -> Self:
        return replace(self, envies=_joined(self.envies, envies))

    def with_columns(self, kind: Ints, sections: Ints) -> Self:
        new = columns_of(self.problem, kind, sections, np.zeros(len(kind)))
        return replace(self, columns=merged(self.columns, new))
