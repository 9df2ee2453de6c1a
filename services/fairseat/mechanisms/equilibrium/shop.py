"""What some types of student would buy at given prices, by the search that OPT uses."""

from typing import NamedTuple, Protocol

import numpy as np

from fairseat.market.kernel import Floats, Ints
from fairseat.mechanisms.opt.pricing import STEPS, best_offers
from fairseat.mechanisms.opt.problem import Duals, Problem

_LEAST_RATE = 1e-9
_ROUNDS = 200
_EXACT = 1e-10


class Picks(NamedTuple):
    """One row for each buyer."""

    sections: Ints
    """Padded with -1. Empty if none beat the surplus that was given."""
    value: Floats
    cost: Floats
    at_most: Floats
    """No timetable has more surplus."""


class Seller(Protocol):
    """All that the search for prices knows of a market."""

    @property
    def seats(self) -> Floats: ...

    @property
    def students(self) -> Ints:
        """By buyer."""

    @property
    def width(self) -> int:
        """No timetable has more seats."""

    def best(self, price: Floats, rate: Floats, beat: Floats, steps: int | Ints = ...) -> Picks:
        """Each buyer's timetable with the most surplus, share - rate * cost, if that is above `beat`."""


class Shop(NamedTuple):
    problem: Problem
    """Its seats are those on sale."""
    buyers: Ints
    """Their types."""

    @property
    def seats(self) -> Floats:
        return self.problem.seats

    @property
    def students(self) -> Ints:
        return self.problem.values.count[self.buyers]

    @property
    def width(self) -> int:
        return self.problem.values.k

    def best(self, price: Floats, rate: Floats, beat: Floats, steps: int | Ints = STEPS) -> Picks:
        count, none = self.problem.values.count, np.zeros(0, np.int64)
        weight, least, allowed = np.zeros(len(count)), np.zeros(len(count)), np.zeros_like(count)
        scale = count[self.buyers] / rate
        weight[self.buyers], least[self.buyers], allowed[self.buyers] = scale, beat * scale, steps
        duals = Duals(price, none, none, np.zeros(0))
        offers = best_offers(self.problem._replace(weight=weight), duals, least, allowed)
        sections = offers.sections[self.buyers]
        cost = np.append(price, 0.0)[sections].sum(axis=1)
        value = np.where(sections[:, 0] >= 0, offers.profit[self.buyers] / scale + rate * cost, 0.0)
        return Picks(sections, value, cost, offers.at_most[self.buyers] / scale)


def affordable(seller: Seller, price: Floats) -> Floats:
    """For each buyer, a share that no lottery with an expected cost of at most 1 exceeds.

    At any rate, the rate plus the most surplus is such a bound. The least is at the slope between two
    timetables, one within the budget and one beyond it, so these two are improved in turn.
    """
    zeros = np.zeros(len(seller.students))
    dear = seller.best(price, zeros + _LEAST_RATE, zeros)
    bound, is_open = dear.at_most + _LEAST_RATE, dear.cost > 1
    cheap_value, cheap_cost = zeros.copy(), zeros.copy()
    for _ in range(_ROUNDS):
        if not is_open.any():
            break
        slope = (dear.value - cheap_value) / np.where(is_open, dear.cost - cheap_cost, 1.0)
        rate = np.maximum(slope, _LEAST_RATE)
        beat = np.maximum(cheap_value - rate * cheap_cost, 0.0) + _EXACT
        found = seller.best(price, rate, beat, STEPS * is_open)
        bound = np.where(is_open, np.minimum(bound, rate + found.at_most), bound)
        is_open &= found.sections[:, 0] >= 0
        over, within = is_open & (found.cost > 1), is_open & (found.cost <= 1)
        dear.value[over], dear.cost[over] = found.value[over], found.cost[over]
        cheap_value[within], cheap_cost[within] = found.value[within], found.cost[within]
    return bound
