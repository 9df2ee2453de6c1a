"""The pseudo-market and B-CEEI, from a market to prices and odds."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fairseat.market.kernel import Floats
from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.mechanisms.equilibrium.errors import equilibrium_at, shop_of
from fairseat.mechanisms.equilibrium.path import Path, Point
from fairseat.mechanisms.equilibrium.shop import Shop
from fairseat.mechanisms.evening import Tickets, evened, lottery_of
from fairseat.mechanisms.nps import nps
from fairseat.mechanisms.odds import MechanismName, Odds, by_student, completed, reserved_seats
from fairseat.mechanisms.opt.problem import problem_of

_TICKETS = 2**44
_LEAST_CHANCE = 1e-9
_OVERSOLD = 1e-7


def bceei(
    market: Market, *, capacity: Capacity = Capacity.STRICT, time_left: Callable[[], float] | None = None
) -> Odds:
    """Prices for seats, and for each student the best lottery over timetables that a budget of 1 buys.

    This is the bundled competitive equilibrium from equal incomes (Nguyen, Peivandi and Vohra 2014, section
    3.2 and appendix A). The odds are always feasible and within every budget. `odds.equilibrium` has the
    prices, how far they are from clearing the market, and whether that counts as converged.

    With priorities, each tier has a market of its own, for the seats that the earlier ones leave.
    `time_left` gives the seconds that remain. If they run out, the result is the nearest to an equilibrium
    so far, which at first is NPS's odds with every seat free. `capacity` matters only when it is `reserve`,
    which holds back k - 1 seats of each section.

        odds = bceei(read_market("spring"))
        assert odds.equilibrium.converged
    """
    return priced_odds("bceei", market, capacity, time_left)


def pseudo_market(
    market: Market, *, capacity: Capacity = Capacity.STRICT, time_left: Callable[[], float] | None = None
) -> Odds:
    """As `bceei`, but students whose values add up buy chances of sections rather than of timetables.

    This is the approximate pseudo-market (Akbarpour and Nikzad 2020, section 5.3). The prices, and each
    student's chance of each section, are those of `bceei`. The chances are regrouped into timetables of
    nearly equal value, so that the draw leaves each student near their expected share.

        odds = pseudo_market(read_market("spring"))
    """
    return priced_odds("pseudo-market", market, capacity, time_left)


def priced_odds(
    name: MechanismName, market: Market, capacity: Capacity, time_left: Callable[[], float] | None
) -> Odds:
    values, reserved = market.valuations, reserved_seats(market, capacity)
    problem, bought = problem_of(market, reserved), dict[int, Tickets]()
    prices, payers, sold = dict[str, float](), dict[str, int](), np.zeros(len(values.capacity))
    for place, tier in enumerate(values.contending_tiers):
        shop = shop_of(problem, tier, sold, np.array([section in prices for section in values.section_ids]))
        if (found := _cleared(shop, time_left or (lambda: math.inf))) is None:
            odds = replace(nps(market, capacity=capacity), mechanism=name, cut_short=())
            return replace(odds, equilibrium=equilibrium_at(market, odds, {}, {}))
        price, lotteries = found
        for section in np.flatnonzero(price).tolist():
            prices[values.section_ids[section]] = float(price[section])
            payers |= {values.section_ids[section]: place} if place else {}
        bought |= zip(shop.buyers.tolist(), lotteries, strict=True)
        sold += _loads(shop, lotteries)
    if name != "bceei":
        bought = {kind: evened(values, kind, tickets) for kind, tickets in bought.items()}
    by_type = [lottery_of(values, bought.get(kind, {(): 1})) for kind in range(len(values.tastes))]
    odds = completed(market, Odds(name, by_student(market, by_type), reserved))
    return replace(odds, equilibrium=equilibrium_at(market, odds, dict(sorted(prices.items())), payers))


def _cleared(shop: Shop, time_left: Callable[[], float]) -> tuple[Floats, list[Tickets]] | None:
    """One tier's prices and lotteries, or None if time ran out before there were any."""
    values, seats = shop.problem.values, shop.problem.seats
    best: list[Tickets] = [{values.best(kind, seats > 0): 1} for kind in shop.buyers.tolist()]
    if (_loads(shop, best) <= seats).all():
        return np.zeros(len(seats)), best
    if (at := Path(shop, time_left).follow()) is None:
        return None
    # Only the outside buyer kept these above 0.
    is_free = at.price * seats <= 0.01 * (seats - at.demand.load)
    return np.where(is_free, 0.0, at.price), _trimmed(shop, _tickets(at))


def _tickets(at: Point) -> list[Tickets]:
    kept = at.demand.chance >= _LEAST_CHANCE
    counts = (at.demand.chance[kept] * _TICKETS).astype(np.int64).tolist()
    rows = [tuple(sorted(s for s in row if s >= 0)) for row in at.menu.sections[kept].tolist()]
    lotteries: list[Tickets] = []
    for first, last in pairwise(np.concatenate(([0], np.cumsum(kept)))[at.menu.start].tolist()):
        tickets: Counter[tuple[int, ...]] = Counter()
        for n in range(first, last):
            tickets[rows[n]] += counts[n]
        lotteries.append(tickets)
    return lotteries


def _trimmed(shop: Shop, lotteries: list[Tickets]) -> list[Tickets]:
    """Where a section is oversold, each timetable that holds it gives up the same part of its chance."""
    loads, seats = _loads(shop, lotteries), shop.problem.seats
    part = np.divide(seats, loads, out=np.ones(len(seats)), where=loads > seats + _OVERSOLD).tolist()
    trimmed: list[Tickets] = []
    for tickets in lotteries:
        kept = {row: int(count * min(map(part.__getitem__, row))) for row, count in tickets.items() if row}
        kept[()] = sum(tickets.values()) - sum(kept.values())
        trimmed.append({row: count for row, count in kept.items() if count})
    return trimmed


def _loads(shop: Shop, lotteries: list[Tickets]) -> Floats:
    loads = [0.0] * len(shop.problem.seats)
    for students, tickets in zip(shop.problem.values.count[shop.buyers].tolist(), lotteries, strict=True):
        each = students / sum(tickets.values())
        for row, count in tickets.items():
            for section in row:
                loads[section] += each * count
    return np.array(loads)
