"""What OPT maximises, and the dual values that bound it."""

import math
from typing import NamedTuple, Self

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.market.market import Market
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.odds import FLOOR_SLACK
from fairseat.mechanisms.opt.quota_rows import NO_QUOTAS, QuotaRows


class Problem(NamedTuple):
    values: Valuations
    seats: Floats
    weight: Floats
    """By type. A student weighs 1 on average, so that a solver's tolerances mean the same in any market."""
    scale: float
    """Welfare over this is the weighted mean share."""
    floor: float
    forfeit: Floats
    """By type: the welfare that is lost if it gets nothing. A floor makes that infinite. A solver is given a
    finite one, so that its program can always be solved, and a bound found with that holds all the more."""
    kept: Floats
    """By type: the share that it was given in an earlier tier's turn, or 0. Welfare is counted from there."""
    fixed: Flags
    """By type: whether it keeps its odds too. It then has no columns, and its seats are not among `seats`."""
    quotas: QuotaRows = NO_QUOTAS
    apart: bool = False
    """Whether envy counts only within a group."""

    @property
    def limits(self) -> Floats:
        """Of the rows that have a price: the sections', and then the quotas'."""
        return np.append(self.seats, self.quotas.limit)

    @property
    def groups(self) -> Ints | None:
        return self.values.group if self.apart else None

    @property
    def floored(self) -> Flags:
        """The types that must be given a timetable."""
        return self.values.wants_any & ~self.fixed & (self.floor > 0)

    @property
    def least(self) -> float:
        """The least that a timetable may be worth. The rest of the slack is for whoever adds it up again."""
        return max(self.floor - 0.75 * FLOOR_SLACK, 1e-300) if self.floor else 0.0

    def share_of(self, shares: Floats) -> float:
        """The weighted mean share, if each type has its entry of `shares`."""
        return math.fsum((self.weight * (shares - self.kept)).tolist()) / self.scale

    def envy_limits(self, envier: Ints, envied: Ints) -> Floats:
        """The constant in each row: what the envier has without columns, less the share that it must keep."""
        return np.asarray(self.kept[envier] * (1.0 * self.fixed[envier] - (envier == envied)))

    def with_floor(self, floor: float, forfeit: float = math.inf) -> Self:
        """`forfeit` is for each student."""
        raised = self._replace(floor=floor)
        return raised._replace(forfeit=np.where(raised.floored, forfeit * self.values.count, 0.0))

    def placing(self) -> Self:
        """With no welfare but the forfeits. A bound below 0 then proves that the floor cannot be met."""
        return self._replace(weight=np.zeros_like(self.weight))


class Duals(NamedTuple):
    """A price for each section and quota's row, and a multiplier for some pairs of types. None is below 0.

    A type that is paired with itself stands for the row that keeps its share.
    """

    price: Floats
    envier: Ints
    envied: Ints
    multiplier: Floats


def problem_of(market: Market, reserved: int) -> Problem:
    values = market.valuations
    weights: list[list[float]] = [[] for _ in values.tastes]
    for student, kind in zip(market.students, values.type_of.tolist(), strict=True):
        weights[kind].append(student.weight)
    weight = np.array([math.fsum(of_type) for of_type in weights]) * values.wants_any
    scale = float(max(1, values.count[values.wants_any].sum()))
    weight *= scale / (math.fsum(weight) or 1.0)
    seats, zeros = np.maximum(values.capacity - reserved, 0.0), np.zeros_like(weight)
    quotas = QuotaRows.of(values.quotas)
    return Problem(values, seats, weight, scale, 0.0, zeros, zeros, zeros > 0, quotas, bool(market.quotas))
