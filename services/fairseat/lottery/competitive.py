"""The ε-competitive equilibrium that drawn seats make (Akbarpour and Nikzad 2020, section 6)."""

from collections.abc import Mapping
from itertools import count

import numpy as np

from fairseat.lottery.floor import worths
from fairseat.market.errors import InputError, RoundError
from fairseat.market.kernel import Floats
from fairseat.market.market import Market
from fairseat.market.model import Bundle
from fairseat.mechanisms.accuracy import Competitive
from fairseat.mechanisms.equilibrium.shop import Shop, affordable
from fairseat.mechanisms.odds import Odds
from fairseat.mechanisms.opt.pricing import STEPS, best_offers
from fairseat.mechanisms.opt.problem import Duals, Problem, problem_of
from fairseat.mechanisms.opt.program import values_of

_BUDGET = 1 + 1e-9
"""So that rounding never puts another's timetable out of reach."""
_CLOSE = 1e-8


def competitive_equilibrium(market: Market, odds: Odds, timetables: Mapping[str, Bundle]) -> Competitive:
    """Prices at which these timetables are an ε-competitive equilibrium, and the least such ε.

    Only full sections have a price, each student's timetable costs at most their budget of 1, and it is
    worth at least 1 - ε of the best single timetable that they could pay for (Definition 4 of the paper).
    The prices are those of the odds, with every section that has an empty seat made free, and scaled so
    that the dearest timetable costs 1. Pinned seats are outside the market.

    Raises InputError if the odds have no prices, and RoundError if there is no such equilibrium, because
    students differ in priority or a section is overfull.

        odds = pseudo_market(market)
        epsilon = competitive_equilibrium(market, odds, draw(market, odds, seed).timetables).epsilon
    """
    if odds.equilibrium is None:
        raise InputError(f"the odds of {odds.mechanism.upper()} have no prices. Use pseudo_market or bceei.")
    students, named = {s.id for s in market.students}, set().union(*timetables.values())
    if not (timetables.keys() == odds.lotteries.keys() == students and named <= market.catalogue.keys()):
        raise InputError("the odds or the timetables are not for this market.")
    values, contested = market.valuations, market.seating.timetables(timetables)
    if len(values.contending_tiers) > 1:
        raise RoundError("There is no competitive equilibrium, since priorities make budgets unequal.")
    held = [values.numbers(contested[student.id]) for student in market.students]
    sizes, seats = list(map(len, held)), np.array([s for row in held for s in row], np.int64)
    taken = np.bincount(seats, minlength=len(values.capacity))
    if (taken > values.capacity).any():
        raise RoundError("There is no competitive equilibrium, since a section is overfull.")

    price = np.array([odds.equilibrium.prices.get(name, 0.0) for name in values.section_ids])
    price[(taken < values.capacity) | (taken == 0)] = 0.0
    price /= np.bincount(np.repeat(np.arange(len(held)), sizes), price[seats]).max(initial=0.0) or 1.0
    poorest = np.full(len(values.tastes), np.inf)
    np.minimum.at(poorest, values.type_of, worths(values, values.type_of, sizes, seats))
    return Competitive(
        prices={name: p for name, p in zip(values.section_ids, price.tolist(), strict=True) if p > 0},
        epsilon=_epsilon(problem_of(market, 0), price, poorest),
    )


def competitive_if_any(market: Market, odds: Odds, timetables: Mapping[str, Bundle]) -> Competitive | None:
    if odds.equilibrium is None:
        return None
    try:
        return competitive_equilibrium(market, odds, timetables)
    except RoundError:
        return None


def _epsilon(problem: Problem, price: Floats, own: Floats) -> float:
    """No timetable within the budget beats the best lottery within it, so few types need a search."""
    buyers, epsilon = np.flatnonzero(problem.values.wants_any), 0.0
    most = np.minimum(affordable(Shop(problem, buyers), price / _BUDGET), 1.0)
    for n in np.argsort(own[buyers] / most, kind="stable").tolist():
        kind, ceiling = int(buyers[n]), float(most[n])
        if own[kind] >= (1 - epsilon) * ceiling - _CLOSE:
            break
        known = float(own[kind]) / (1 - epsilon)
        if (best := _best_within_budget(problem, price, kind, known, ceiling)) > known:
            epsilon = 1 - float(own[kind]) / best
    return epsilon


def _best_within_budget(problem: Problem, price: Floats, kind: int, low: float, high: float) -> float:
    """The most that a timetable within the budget is worth, if that is over `low`. It is not over `high`.

    Each step looks for the cheapest timetable above a floor. If one runs out of steps, `high` stands.
    """
    students, none = problem.values.count.astype(np.float64), np.zeros(0, np.int64)
    duals, beat = Duals(price, none, none, np.zeros(0)), -_BUDGET * students
    steps = STEPS * (np.arange(len(students)) == kind)
    for step in count():
        if high - low <= _CLOSE:
            break
        # Asking for just a little more ends the search as soon as the best has been found.
        floor = (low + high) / 2 if step % 2 else low + _CLOSE
        offers = best_offers(problem.placing()._replace(floor=floor), duals, beat, steps)
        if offers.sections[kind, 0] >= 0:
            low = float(values_of(problem, np.array([kind]), offers.sections[[kind]])[0])
        elif offers.at_most[kind] > beat[kind]:
            return high
        elif step % 2:
            high = floor
        else:
            break
    return low
