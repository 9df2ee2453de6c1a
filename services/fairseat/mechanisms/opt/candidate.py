"""From a solver's numbers to odds that may be published."""

import math
from typing import NamedTuple

import numpy as np

from fairseat.market.model import Bundle
from fairseat.mechanisms.envy import worst_envies
from fairseat.mechanisms.nps import eat
from fairseat.mechanisms.opt.problem import Problem
from fairseat.mechanisms.opt.program import (
    UNPLACED,
    Columns,
    columns_of,
    load_of,
    lotteries_of,
    merged,
    pick,
    spare_of,
)

_SMALLEST = 1e-9
"""A smaller probability is noise."""
_OVERLOAD = 5e-10
_ENVY = 9e-8
_FLOOR_OVERLOAD = 5e-8
"""Under a floor nobody can give up the noise in a load, so more of it is left in."""
_QUOTA_NOISE = 4e-7


class Candidate(NamedTuple):
    """Clean, feasible and envy-free odds."""

    share: float
    columns: Columns

    def by_type(self, problem: Problem) -> list[dict[Bundle, float]]:
        lotteries: list[dict[Bundle, float]] = [{} for _ in problem.weight]
        kinds, bundles = self.columns.kind.tolist(), problem.values.bundles(self.columns.sections)
        for kind, bundle, chance in zip(kinds, bundles, self.columns.probability.tolist(), strict=True):
            lotteries[kind][bundle] = min(1.0, lotteries[kind].get(bundle, 0.0) + chance)
        for lottery in lotteries:
            if (rest := 1.0 - math.fsum(lottery.values())) > _SMALLEST / 2:
                lottery[()] = rest
        return lotteries


def candidate_of(problem: Problem, columns: Columns, *, envy_free: bool = False) -> Candidate | None:
    """These odds without their noise, or None if they leave envy, or break a floor, quota or kept share."""
    columns = pick(columns, (columns.probability >= _SMALLEST) & (columns.sections[:, 0] >= 0))
    total = np.bincount(columns.kind, columns.probability, len(problem.weight))
    certain = total > 1 - (UNPLACED if problem.floor else _SMALLEST)
    columns = columns._replace(probability=columns.probability / np.where(certain, total, 1.0)[columns.kind])
    if not problem.floor:
        columns = _within_seats(problem, columns)
    elif (
        (problem.floored & ~certain).any()
        or (columns.value < problem.least).any()
        or (load_of(problem, columns) > problem.seats + _FLOOR_OVERLOAD).any()
    ):
        return None
    lotteries, own = lotteries_of(problem, columns)
    if (own < problem.kept - _ENVY).any() or (spare_of(problem, columns) < -_QUOTA_NOISE).any():
        return None
    if not envy_free:
        felt, _ = worst_envies(
            problem.values, lotteries, own, felt=1, drawn=0, above=_ENVY, groups=problem.groups
        )
        if (felt.rival >= 0).any():
            return None
    return Candidate(problem.share_of(own), columns)


def first_candidate(problem: Problem) -> Candidate:
    """NPS's odds, mended if a search that was cut short left envy."""
    meals = eat(problem.values, problem.seats)
    eaten = columns_of(problem, meals.kind, meals.sections, meals.probability)
    return (
        candidate_of(problem, eaten, envy_free=not meals.cut_short.any())
        or candidate_of(problem, without_envy(problem, eaten))
        or Candidate(0.0, pick(eaten, np.zeros(0, np.int64)))
    )


def with_later_tiers(problem: Problem, columns: Columns, tier: int) -> Candidate | None:
    """With NPS's odds for the later tiers, from the seats that are left. None if that leaves envy."""
    counts = problem.values.quotas
    room = problem.quotas.room(counts, spare_of(problem, columns)) if counts else None
    meals = eat(problem.values, problem.seats - load_of(problem, columns), tier + 1, room)
    whole = merged(columns, columns_of(problem, meals.kind, meals.sections, meals.probability))
    if (found := candidate_of(problem, whole)) or not meals.cut_short.any():
        return found
    return candidate_of(problem, without_envy(problem, whole))


def without_envy(problem: Problem, columns: Columns) -> Columns:
    """Give each envious type what it wants of the lottery it envies most, then scale all down to fit.

    No new lottery is worth more to anyone than the one it came from, so no envy is left.
    """
    values = problem.values
    lotteries, own = lotteries_of(problem, columns)
    felt, _ = worst_envies(values, lotteries, own, felt=1, drawn=0, above=_SMALLEST, groups=problem.groups)
    rival = felt.rival[:, 0]
    start = np.searchsorted(columns.kind, np.arange(len(own) + 1))
    source = [np.arange(start[j], start[j + 1]) for j in np.where(rival < 0, np.arange(len(own)), rival)]
    kind = np.repeat(np.arange(len(own)), [len(of_type) for of_type in source])
    copied = pick(columns, np.concatenate(source))
    for n in np.flatnonzero(copied.kind != kind):
        wanted = values.best(int(kind[n]), np.isin(np.arange(len(problem.seats)), copied.sections[n]))
        copied.sections[n] = wanted + (-1,) * (values.k - len(wanted))
    mended = columns_of(problem, kind, copied.sections, copied.probability)
    crowding = (load_of(problem, mended) / np.maximum(problem.seats, 1)).max()
    return mended._replace(probability=mended.probability / max(1.0, crowding))


def _within_seats(problem: Problem, columns: Columns) -> Columns:
    """Whoever gives up some of an overfull section gives up enough for a chance of nothing to be listed."""
    load = load_of(problem, columns)
    excess = np.where(load > problem.seats + _OVERLOAD, 1 - problem.seats / np.maximum(load, _SMALLEST), 0.0)
    part = np.append(excess, 0.0)[columns.sections].max(axis=1)
    cut = np.where(part > 0, np.maximum(part * columns.probability, 2 * _SMALLEST), 0.0)
    columns = columns._replace(probability=columns.probability - cut)
    return pick(columns, columns.probability >= _SMALLEST)
