"""NPS: the probabilistic serial rule over whole timetables."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.market.quota_choice import Chooser
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.envy import with_scope
from fairseat.mechanisms.odds import Lottery, Odds, completed, reserved_seats
from fairseat.mechanisms.quota_terms import check_terms
from fairseat.mechanisms.quota_turns import meals_of

_INSTANT = 1e-12
"""Sections that run out this close together run out at once."""
CRUMB = 1e-7
"""Less than this of a seat is not left over for the next tier."""
_WORD = 32
"""The flags that share one integer."""
_ROW = limits.COURSES_PER_STUDENT
"""Place n of meal m is written m * _ROW + n."""


class Meals(NamedTuple):
    """One row for each stretch of time in which a type ate one timetable."""

    kind: Ints
    sections: Ints
    """Padded with -1."""
    probability: Floats
    cut_short: Flags
    """By type: whether one of its searches ran out of steps."""


class _Hall(NamedTuple):
    """Who is eating what."""

    left: Floats
    is_open: Flags
    eaters: Ints
    """By section: how many students."""
    eating: Ints
    """By type: its meal."""
    newest: Ints
    """By section: its place in the last meal that held it, or -1."""
    earlier: Ints
    """By meal and place: that section's place in the meal that held it before, or -1."""
    hungry: Ints
    """A bit for each type that needs a new meal."""


def nps(market: Market, *, capacity: Capacity = Capacity.STRICT) -> Odds:
    """Odds that are envy-free and ordinally efficient, from the order of preferences alone.

    For one unit of time, every student eats their best timetable among the sections that still have
    seats, all at the same speed. What they ate of a timetable is their chance of it (Nguyen, Peivandi and
    Vohra 2014, section 4.1). Of equally good sections a student takes the less contested.
    With priorities, each tier eats for its own unit of time, from what those before it left.
    A quota that reaches its maximum closes its sections to its students, and a minimum is refused.

    `capacity` matters only when it is `reserve`, which holds back k - 1 seats of each section.

        odds = nps(read_market("spring"))
    """
    check_terms(market.quotas, "nps", capacity)
    values = market.valuations
    reserved = reserved_seats(market, capacity)
    meals = eat(values, np.maximum(values.capacity - reserved, 0))
    by_type = _lotteries(values, meals)
    kinds = values.type_of.tolist()
    lotteries = {student.id: by_type[kind] for student, kind in zip(market.students, kinds, strict=True)}
    cut_short = tuple(market.students[n].id for n in np.flatnonzero(meals.cut_short[values.type_of]))
    return with_scope(market, completed(market, Odds("nps", lotteries, reserved, cut_short=cut_short)))


def _lotteries(values: Valuations, meals: Meals) -> list[Lottery]:
    """Each type's meals, in order of bundle."""
    # Padding sorts last within a row, and then wraps round to 0, so that a bundle precedes its extensions.
    columns = np.sort(meals.sections.astype(np.uint32), axis=1).T + np.uint32(1)
    # numpy sorts keys of 16 bits by radix, many times faster than wider ones.
    keys = *columns[::-1], meals.kind & 0xFFFF, meals.kind >> 16
    order = np.lexsort([key.astype(np.uint16) for key in keys])
    pairs = zip(values.bundles(meals.sections[order]), meals.probability[order].tolist(), strict=True)
    return [dict(islice(pairs, count)) for count in np.bincount(meals.kind).tolist()]


def eat(values: Valuations, seats: Ints | Floats, first_tier: int = 0, room: Floats | None = None) -> Meals:
    """The meals in order of tier, start and type. The tiers before `first_tier` get none.

    `room` is what is left of each quota's maximum, if not all of it.
    """
    left, tiers = seats.astype(np.float64), range(first_tier, max(len(values.priorities), first_tier + 1))
    counts = [values.count * (values.tier == tier) for tier in tiers]
    if values.quotas is None:
        sittings = [_sitting(values, left, count) for count in counts]
    else:
        left = np.append(left, values.quotas.high if room is None else room)
        sittings = [_under_quotas(Chooser(values, values.quotas), left, count) for count in counts]
    if len(sittings) == 1:
        return sittings[0]
    kind, sections, probability, cut_short = zip(*sittings, strict=True)
    return Meals(
        np.concatenate(kind),
        np.concatenate(sections),
        np.concatenate(probability),
        np.logical_or.reduce(cut_short),
    )


def _under_quotas(chooser: Chooser, left: Floats, count: Ints) -> Meals:
    eaten = meals_of(chooser, left, count, CRUMB, _INSTANT)
    sections, cut_short = np.full((len(eaten), chooser.values.k), -1, np.int64), np.zeros(len(count), bool)
    for row, (kind, offer, _) in zip(sections, eaten, strict=True):
        row[: len(offer.sections)] = offer.sections
        cut_short[kind] |= not offer.is_exact
    kinds = np.array([meal.kind for meal in eaten], np.int64)
    return Meals(kinds, sections, np.array([meal.probability for meal in eaten], np.float64), cut_short)


def _sitting(values: Valuations, left: Floats, count: Ints) -> Meals:
    """`count` students of each type eat from `left`, which is changed."""
    tables, types = values.tables, len(values.tastes)
    # A meal ends when one of its sections runs out, and each can run out once.
    most = int((1 + np.diff(tables.rated_start + tables.listed_start))[count > 0].sum())
    meals = Meals(
        np.empty(most, np.int64), np.empty((most, values.k), np.int64), np.empty(most), np.zeros(types, bool)
    )
    hall = _Hall(
        left=left,
        is_open=left > CRUMB,
        eaters=np.zeros(len(left), np.int64),
        eating=np.full(types, -1, np.int64),
        newest=np.full(len(left), -1, np.int64),
        earlier=np.empty_like(meals.sections),
        hungry=np.zeros(types // _WORD + 1, np.int64),
    )
    served = _eat(tables, new_scratch(), count, hall, meals)
    return Meals(meals.kind[:served], meals.sections[:served], meals.probability[:served], meals.cut_short)


@kernel
def _eat(tables: Tables, work: Scratch, count: Ints, hall: _Hall, meals: Meals) -> int:
    """Jump from one exhausted section to the next. Until a meal ends, its probability holds its start."""
    for kind in range(len(count)):
        hall.hungry[kind // _WORD] |= (count[kind] > 0) << kind % _WORD
    now, served = 0.0, 0
    while now < 1.0 - _INSTANT:
        for word in range(len(hall.hungry)):
            kind = word * _WORD
            while hall.hungry[word]:
                if hall.hungry[word] & 1:
                    size, _, proven = best_open(tables, work, kind, hall.is_open)
                    meals.cut_short[kind] |= not proven
                    meals.kind[served] = kind
                    _serve(hall, meals, served, work.found, size, count[kind], now)
                    served += 1
                hall.hungry[word] >>= 1
                kind += 1
        now += _until_one_runs_out(hall, meals.kind, 1.0 - now)
    for meal in hall.eating:
        if meal >= 0:
            meals.probability[meal] = 1.0 - meals.probability[meal]
    return served


@inner
def _serve(hall: _Hall, meals: Meals, meal: int, found: Ints, size: int, students: int, now: float) -> None:
    """End the type's meal, if it has one, and start this one with the sections found."""
    width, kind = meals.sections.shape[1], meals.kind[meal]
    ended = hall.eating[kind]
    if ended >= 0:
        meals.probability[ended] = now - meals.probability[ended]
        for n in range(width):
            if meals.sections[ended, n] >= 0:
                hall.eaters[meals.sections[ended, n]] -= students
    meals.probability[meal], hall.eating[kind] = now, meal
    for n in range(width):
        s = meals.sections[meal, n] = found[n] if n < size else -1
        if s >= 0:
            hall.eaters[s] += students
            hall.earlier[meal, n], hall.newest[s] = hall.newest[s], meal * _ROW + n


@inner
def _until_one_runs_out(hall: _Hall, kind_of: Ints, wait: float) -> float:
    """Eat until then, or for `wait`. Close what ran out, mark the types that ate it, and return the time."""
    left, eaters = hall.left, hall.eaters
    for s in range(len(left)):
        if eaters[s] and left[s] / eaters[s] < wait:
            wait = left[s] / eaters[s]
    for s in range(len(left)):
        if eaters[s]:
            if left[s] / eaters[s] <= wait + _INSTANT:
                hall.is_open[s] = False
                place = hall.newest[s]
                while place >= 0:
                    meal = place // _ROW
                    kind = kind_of[meal]
                    if hall.eating[kind] == meal:
                        hall.hungry[kind // _WORD] |= 1 << kind % _WORD
                    place = hall.earlier[meal, place % _ROW]
            left[s] -= wait * eaters[s]
    return wait
