"""Each type's most profitable timetable at given dual values.

The profit of timetable B to type t is

    (weight[t] + the multipliers of t's own envies) * value(t, B)
    - students[t] * price(B) - the sum over t's enviers i of multiplier(i, t) * value(i, B).

Quotas add to the price of a section, or take from it, for the groups that they count.
Dropping a section never raises an envier's value, so only timetables that t wants in full need be tried.
"""

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables
from fairseat.mechanisms.odds import FLOOR_SLACK
from fairseat.mechanisms.opt.offers import Offers, Terms
from fairseat.mechanisms.opt.problem import Duals, Problem
from fairseat.mechanisms.opt.ruled_pricing import price_ruled
from fairseat.mechanisms.opt.tree import Tree, new_tree, price_rated

STEPS = 5 * limits.SEARCH_STEPS
"""The work of one full search. Past it, a relaxation bounds the type's profit."""


def best_offers(problem: Problem, duals: Duals, beat: Floats, steps: Ints) -> Offers:
    """Search each type t for a timetable that keeps the floor and has more profit than beat[t].

    A search takes at most steps[t] steps, and a type with none is left out. With no floor, beat[t] must be at
    least 0.
    """
    values, types, sections = problem.values, len(problem.weight), len(problem.seats)
    active = np.flatnonzero((duals.multiplier > 0) & (duals.envier != duals.envied))
    active = active[np.argsort(duals.envied[active], kind="stable")]
    terms = Terms(
        np.where(problem.seats > 0, duals.price[:sections], np.inf),
        values.count,
        problem.weight + np.bincount(duals.envier, duals.multiplier, types),
        np.searchsorted(duals.envied[active], np.arange(types + 1)),
        duals.envier[active],
        duals.multiplier[active],
        problem.least,
    )
    steps = np.where(problem.fixed, 0, steps)
    offers = Offers(np.full((types, values.k), -1, np.int64), beat.copy(), beat.copy())
    work, tree = new_scratch(), new_tree(sections, len(active))
    for payers, surcharge in problem.quotas.surcharges(values, duals.price[sections:]):
        theirs = terms._replace(price=terms.price + surcharge)
        # A minimum must not be filled with a timetable that penalties leave worth nothing.
        least = max(terms.least, FLOOR_SLACK * bool((surcharge < 0).any()))
        rest = price_ruled(values.tables, theirs._replace(least=least), steps * payers, offers)
        _price_all(values.tables, work, theirs, tree, rest, offers)
    return offers


@kernel
def _price_all(tables: Tables, work: Scratch, terms: Terms, tree: Tree, steps: Ints, best: Offers) -> None:
    for kind in range(len(steps)):
        beat = best.profit[kind]
        if steps[kind] == 0:
            continue
        if tables.rated_start[kind] == tables.rated_start[kind + 1]:
            _price_listed(tables, work, terms, tree.held, kind, best)
            best.at_most[kind] = best.profit[kind]
            continue
        # The search that ignores the floor is far quicker, and mostly keeps it anyway.
        best.profit[kind], least = max(beat, 0.0), 0.0
        while True:
            price_rated(tables, work, terms, tree, kind, least, steps[kind], best)
            if least == terms.least or best.at_most[kind] <= beat or _keeps(tables, kind, terms.least, best):
                break
            best.profit[kind], least = beat, terms.least
            for n in range(best.sections.shape[1]):
                best.sections[kind, n] = -1


@inner
def _keeps(tables: Tables, kind: int, least: float, best: Offers) -> bool:
    value = 0.0
    for entry in range(tables.rated_start[kind], tables.rated_start[kind + 1]):
        for n in range(best.sections.shape[1]):
            if best.sections[kind, n] == tables.rated_section[entry]:
                value += tables.rated_value[entry]
    return value >= least


@inner
def _price_listed(tables: Tables, work: Scratch, terms: Terms, held: Flags, kind: int, best: Offers) -> None:
    for b in range(tables.listed_start[kind], tables.listed_start[kind + 1]):
        if tables.listed_value[b] < terms.least:
            break
        first, size = tables.member_start[b], tables.member_start[b + 1] - tables.member_start[b]
        profit = terms.pull[kind] * tables.listed_value[b]
        for n in range(first, first + size):
            profit -= terms.students[kind] * terms.price[tables.member[n]]
            held[tables.member[n]] = True
        for e in range(terms.start[kind], terms.start[kind + 1]):
            if profit > best.profit[kind]:
                profit -= terms.multiplier[e] * best_open(tables, work, terms.envier[e], held)[1]
        for n in range(first, first + size):
            held[tables.member[n]] = False
        if profit > best.profit[kind]:
            best.profit[kind] = profit
            for n in range(best.sections.shape[1]):
                best.sections[kind, n] = tables.member[first + n] if n < size else -1
