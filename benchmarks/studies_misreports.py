"""What one student gains by a false report of ratings, while all others tell the truth."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice

import numpy as np

from fairseat import Market, Odds, Preferences, RoundError
from fairseat.audit.sampled_envy import standard_error
from fairseat.lottery import stream
from fairseat.market import limits
from fairseat.mechanisms.serial import random_orders, serial_dictatorship

Ratings = Mapping[str, float]
Sections = frozenset[str]
Misreport = Callable[[Ratings, Sections, Sections], Ratings]
"""From the true ratings, the sections of the student's best timetable, and the safe sections."""
Gain = Callable[[int, Market], float]
"""The change in this student's true expected share, in a market where their report is false."""

_ORDERS = 200
_NOTICEABLE = 0.001
"""A change of less than this is counted as neither a gain nor a loss."""


def truncate(ratings: Ratings, best: Sections, _: Sections) -> Ratings:
    """Rate only the sections of the best timetable."""
    return {s: rating for s, rating in ratings.items() if s in best}


def exaggerate(ratings: Ratings, best: Sections, _: Sections) -> Ratings:
    """Rate the sections of the best timetable three times as high, against the others."""
    return {
        s: rating if s in best else max(rating / 3, limits.SMALLEST_VALUE) for s, rating in ratings.items()
    }


def hide_safe(ratings: Ratings, _: Sections, safe: Sections) -> Ratings:
    """Leave out the safe section with the highest rating; of equals, the first by id."""
    hidden = max(sorted(safe & ratings.keys()), key=ratings.__getitem__, default=None)
    return {s: rating for s, rating in ratings.items() if s != hidden}


def hide_fallbacks(ratings: Ratings, best: Sections, safe: Sections) -> Ratings:
    """Leave out every safe section that is not in the best timetable."""
    return {s: rating for s, rating in ratings.items() if s in best or s not in safe}


def control(ratings: Ratings, *_: Sections) -> Ratings:
    """All but the truth: each rating to the power 0.9999. It shows what ties alone do to a share."""
    return {s: rating**0.9999 for s, rating in ratings.items()}


MISREPORTS: dict[str, Misreport] = {
    "Truncate": truncate,
    "Exaggerate": exaggerate,
    "Hide a safe section": hide_safe,
    "Hide safe fallbacks": hide_fallbacks,
    "Control": control,
}


def safe_sections(market: Market) -> Sections:
    """Those with more seats than there are students whose best timetable holds them."""
    values = market.valuations
    favourites = values.favourites[values.type_of]
    demand = np.bincount(favourites[favourites >= 0], minlength=len(values.capacity))
    return frozenset(values.bundle(np.flatnonzero(demand < values.capacity).tolist()))


def deviations(market: Market, misreport: Misreport, seed: str) -> Iterator[tuple[int, Market]]:
    """In a seeded order, each student whose ratings this changes, and the market where they alone use it."""
    values, safe = market.valuations, safe_sections(market)
    for n in stream.shuffled(seed.encode(), "deviators", len(market.students)).tolist():
        student, kind = market.students[n], values.type_of[n]
        if student.preferences is None or not values.wants_any[kind]:
            continue
        true = {s: student.preferences.entries[s] for s in values.bundle(values.rated(kind))}
        told = misreport(true, frozenset(values.bundle(values.favourites[kind].tolist())), safe)
        if told and told != true:
            students = list(market.students)
            students[n] = student.model_copy(update={"preferences": Preferences(ratings=dict(told))})
            yield n, Market(sections=market.sections, students=tuple(students))


def odds_gain(market: Market, mechanism: Callable[[Market], Odds]) -> Gain:
    """Exact, from the odds of a whole new solve."""
    values, truthful = market.valuations, mechanism(market)

    def share(student: int, odds: Odds) -> float:
        lottery = odds.lotteries[market.students[student].id]
        return sum(p * values.value(values.type_of[student], values.numbers(b)) for b, p in lottery.items())

    return lambda student, told: share(student, mechanism(told)) - share(student, truthful)


def serial_gain(market: Market, seed: str) -> Gain:
    """Over sampled orders. In each, the false report and the true one choose from the same seats."""
    values = market.valuations
    orders = random_orders(seed.encode(), len(market.students), _ORDERS)
    held = serial_dictatorship(values, orders)

    def gain(student: int, told: Market) -> float:
        kind, total = values.type_of[student], 0.0
        for order, seats in zip(orders, held, strict=True):
            taken = seats[order[: (order == student).argmax()]]
            is_open = np.bincount(taken[taken >= 0], minlength=len(values.capacity)) < values.capacity
            false = told.valuations.best(told.valuations.type_of[student], is_open)
            total += values.value(kind, false) - values.value(kind, seats[student][seats[student] >= 0])
        return total / len(orders)

    return gain


def lines(market: Market, gain: Gain, seed: str, students: int) -> Iterator[str]:
    """A report with which the mechanism gives no result, as a floor can, is counted apart."""
    yield f"{'':<20}{'Tried':>6}{'Mean':>18}{'Gain':>6}{'Lose':>6}{'Best':>8}{'Worst':>8}"
    for name, misreport in MISREPORTS.items():
        found, failed = [], 0
        for student, told in islice(deviations(market, misreport, seed), students):
            try:
                found.append(gain(student, told))
            except RoundError:
                failed += 1
        gains, row = np.array(found), f"{name:<20}{len(found):>6}"
        if found:
            mean = f"{gains.mean():+.4f}" + (f" ± {standard_error(gains):.4f}" if len(found) > 1 else "")
            counts = f"{(gains > _NOTICEABLE).sum():>6}{(gains < -_NOTICEABLE).sum():>6}"
            row += f"{mean:>18}{counts}{gains.max():>+8.3f}{gains.min():>+8.3f}"
        yield row + (f"  and {failed} with no result" if failed else "")
