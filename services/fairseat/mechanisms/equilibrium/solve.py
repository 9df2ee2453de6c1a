"""The pseudo-market and B-CEEI, from a market to prices and odds."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.mechanisms.equilibrium.clearing import cleared, loads_of
from fairseat.mechanisms.equilibrium.errors import equilibrium_at, shop_of
from fairseat.mechanisms.evening import Tickets, evened, lottery_of
from fairseat.mechanisms.nps import nps
from fairseat.mechanisms.odds import MechanismName, Odds, by_student, completed, reserved_seats
from fairseat.mechanisms.opt.problem import problem_of
from fairseat.mechanisms.quota_terms import check_terms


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
    check_terms(market.quotas, name, capacity)
    values, reserved = market.valuations, reserved_seats(market, capacity)
    problem, bought = problem_of(market, reserved), dict[int, Tickets]()
    prices, payers, sold = dict[str, float](), dict[str, int](), np.zeros(len(values.capacity))
    for place, tier in enumerate(values.contending_tiers):
        shop = shop_of(problem, tier, sold, np.array([section in prices for section in values.section_ids]))
        favourites = [values.best(kind, shop.seats > 0) for kind in shop.buyers.tolist()]
        if (found := cleared(shop, favourites, time_left or (lambda: math.inf))) is None:
            odds = replace(nps(market, capacity=capacity), mechanism=name, cut_short=())
            return replace(odds, equilibrium=equilibrium_at(market, odds, {}, {}))
        price, lotteries = found
        for section in np.flatnonzero(price).tolist():
            prices[values.section_ids[section]] = float(price[section])
            payers |= {values.section_ids[section]: place} if place else {}
        bought |= zip(shop.buyers.tolist(), lotteries, strict=True)
        sold += loads_of(shop, lotteries)
    if name != "bceei":
        bought = {kind: evened(values, kind, tickets) for kind, tickets in bought.items()}
    by_type = [lottery_of(values, bought.get(kind, {(): 1})) for kind in range(len(values.tastes))]
    odds = completed(market, Odds(name, by_student(market, by_type), reserved))
    return replace(odds, equilibrium=equilibrium_at(market, odds, dict(sorted(prices.items())), payers))
