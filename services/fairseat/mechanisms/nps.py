"""NPS: the probabilistic serial rule over whole timetables."""

from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.odds import Odds, by_student, reserved_seats

_INSTANT = 1e-12
"""Sections that run out this close together run out at once."""


class Meals(NamedTuple):
    """One row for each stretch of time in which a type ate one timetable."""

    kind: Ints
    sections: Ints
    """Padded with -1."""
    probability: Floats
    cut_short: Flags
    """By type: whether one of its searches ran out of steps."""


def nps(market: Market, *, capacity: Capacity = Capacity.STRICT) -> Odds:
    """Odds that are envy-free and ordinally efficient, from the order of preferences alone.

    For one unit of time, every student eats their best timetable among the sections that still have
    seats, all at the same speed. What they ate of a timetable is their chance of it (Nguyen, Peivandi and
    Vohra 2014, section 4.1). Of equally good sections a student takes the less contested.

    `capacity` matters only when it is `reserve`, which holds back k - 1 seats of each section.

        odds = nps(read_market("spring"))
    """
    values = market.valuations
    reserved = reserved_seats(market, capacity)
    meals = eat(values, np.maximum(values.capacity - reserved, 0))
    lotteries: list[dict[Bundle, float]] = [{} for _ in values.tastes]
    rows = zip(meals.kind.tolist(), values.bundles(meals.sections), meals.probability.tolist(), strict=True)
    for kind, bundle, probability in rows:
        lotteries[kind][bundle] = probability
    cut_short = tuple(market.students[n].id for n in np.flatnonzero(meals.cut_short[values.type_of]))
    return Odds("nps", by_student(market, lotteries), reserved, cut_short=cut_short)


def eat(values: Valuations, seats: Ints) -> Meals:
    tables, types = values.tables, len(values.tastes)
    # A meal ends when one of its sections runs out, and each can run out once.
    most = types + len(tables.rated_section) + len(tables.listed_value)
    meals = Meals(
        np.empty(most, np.int64), np.empty((most, values.k), np.int64), np.empty(most), np.zeros(types, bool)
    )
    served = _eat(tables, new_scratch(), values.count, seats.astype(np.float64), meals)
    return Meals(meals.kind[:served], meals.sections[:served], meals.probability[:served], meals.cut_short)


@kernel
def _eat(tables: Tables, work: Scratch, count: Ints, left: Floats, meals: Meals) -> int:
    """Jump from one exhausted section to the next. Until a meal ends, its probability holds its start."""
    sections, width = meals.sections, meals.sections.shape[1]
    is_open = np.empty(len(left), np.bool_)
    for s in range(len(left)):
        is_open[s] = left[s] > 0
    eaters = np.zeros(len(left), np.int64)
    eating = np.full(len(count), -1, np.int64)
    now, served = 0.0, 0
    while True:
        for kind in range(len(count)):
            meal = eating[kind]
            if meal >= 0:
                if _is_whole(sections, meal, is_open):
                    continue
                meals.probability[meal] = now - meals.probability[meal]
                _add_eaters(sections, meal, eaters, -count[kind])
            size, _, proven = best_open(tables, work, kind, is_open)
            meals.cut_short[kind] |= not proven
            for n in range(width):
                sections[served, n] = work.found[n] if n < size else -1
            meals.kind[served], meals.probability[served], eating[kind] = kind, now, served
            _add_eaters(sections, served, eaters, count[kind])
            served += 1
        now += _until_one_runs_out(left, eaters, is_open)
        if now >= 1.0 - _INSTANT:
            for meal in eating:
                meals.probability[meal] = 1.0 - meals.probability[meal]
            return served


@inner
def _is_whole(sections: Ints, meal: int, is_open: Flags) -> bool:
    for n in range(sections.shape[1]):
        s = sections[meal, n]
        if s < 0:
            break
        if not is_open[s]:
            return False
    return True


@inner
def _add_eaters(sections: Ints, meal: int, eaters: Ints, students: int) -> None:
    for n in range(sections.shape[1]):
        if sections[meal, n] >= 0:
            eaters[sections[meal, n]] += students


@inner
def _until_one_runs_out(left: Floats, eaters: Ints, is_open: Flags) -> float:
    """Eat until then, close what ran out, and return how long it took."""
    wait = 1.0
    for s in range(len(left)):
        if eaters[s]:
            wait = min(wait, left[s] / eaters[s])
    for s in range(len(left)):
        if eaters[s]:
            is_open[s] = left[s] / eaters[s] > wait + _INSTANT
            left[s] -= wait * eaters[s]
    return wait
