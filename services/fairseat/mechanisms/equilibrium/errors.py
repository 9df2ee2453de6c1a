"""How near some odds are to an equilibrium at some prices. This owes nothing to the search for them."""

import math
from collections.abc import Mapping

import numpy as np

from fairseat.market.errors import RoundError, quoted
from fairseat.market.kernel import Flags, Floats
from fairseat.market.market import Market
from fairseat.mechanisms.accuracy import Equilibrium, has_converged
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.equilibrium.shop import Shop, affordable
from fairseat.mechanisms.odds import Odds
from fairseat.mechanisms.opt.problem import Problem, problem_of

_CRUMB = 1e-5
"""Less than this of a seat is not left over for the next tier."""
_OVERSPENT = 1e-6


def shop_of(problem: Problem, tier: int, sold: Floats, sold_out: Flags) -> Shop:
    """What the earlier tiers leave to this one."""
    values, left = problem.values, problem.seats - sold
    on_sale = problem._replace(seats=np.where(sold_out | (left < _CRUMB), 0.0, left))
    return Shop(on_sale, np.flatnonzero(values.wants_any & (values.tier == tier)))


def equilibrium_at(
    market: Market, odds: Odds, prices: Mapping[str, float], payers: Mapping[str, int]
) -> Equilibrium:
    """Measure feasible odds against prices. Raises RoundError if a student's odds are not theirs to buy."""
    values, problem = market.valuations, problem_of(market, odds.reserved)
    tiers, numbers = values.contending_tiers, values.section_number
    for name in {*prices, *payers} - numbers.keys():
        raise RoundError(f"{quoted(name)} has a price, but is not a section")
    if payers.keys() - prices.keys() or max(payers.values(), default=0) >= max(len(tiers), 1):
        raise RoundError("a tier that is not there pays a price, or pays one that is not there")
    price = np.array([prices.get(name, 0.0) for name in values.section_ids])
    payer = np.array([payers.get(name, 0) for name in values.section_ids])
    standing, lotteries = measure(market, odds.lotteries), market.seating.lotteries(odds.lotteries)
    if any(any(lotteries[market.students[n].id]) for n in np.flatnonzero(~values.wants_any[values.type_of])):
        raise RoundError("seats are sold to a student who wants none")
    sold, regret = np.zeros(len(price)), 0.0
    for place, tier in enumerate(tiers):
        shop, asked = shop_of(problem, tier, sold, (price > 0) & (payer < place)), price * (payer == place)
        members = np.flatnonzero(np.isin(values.type_of, shop.buyers))
        charged = np.where(shop.seats > 0, asked, math.inf).tolist()
        for n in members.tolist():
            spent = 0.0
            for bundle, chance in lotteries[market.students[n].id].items():
                for section in values.numbers(bundle):
                    sold[section] += chance
                    spent += chance * charged[section]
            if spent > 1 + _OVERSPENT:
                raise RoundError("a student's odds cost more than their budget, or hold what is sold out")
        could = affordable(shop, asked)[np.searchsorted(shop.buyers, values.type_of[members])]
        regret = max(regret, float((could - standing.share[members]).max()))
    unsold = math.fsum(np.abs(problem.seats - sold)[price > 0].tolist())
    return Equilibrium(
        prices=dict(prices),
        clearing_error=unsold,
        regret=regret,
        envy=standing.envy.max(initial=0),
        converged=has_converged(regret, unsold, float(problem.seats[price > 0].sum())),
        payers=dict(payers),
    )
