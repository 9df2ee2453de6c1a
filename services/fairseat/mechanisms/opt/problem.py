"""What OPT maximises, and the dual values that bound it."""

import math
from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Floats, Ints
from fairseat.market.market import Market
from fairseat.market.valuations import Valuations


class Problem(NamedTuple):
    values: Valuations
    seats: Ints
    weight: Floats
    """By type. A student weighs 1 on average, so that a solver's tolerances mean the same in any market."""
    scale: float
    """Welfare over this is the weighted mean share."""


class Duals(NamedTuple):
    """A price for each section and a multiplier for some pairs of types. None is below 0."""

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
    return Problem(values, np.maximum(values.capacity - reserved, 0), weight, scale)
