"""Students whose ratings or bids are amounts of money."""

import math
from collections import defaultdict

import numpy as np

from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.market.kernel import Floats, Ints
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Student, bundle_text, parse_bundle
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.opt.pricing import STEPS, best_offers
from fairseat.mechanisms.opt.problem import Duals, Problem

SPREAD = 1e7
"""The most that one student's best timetable may be worth, as a multiple of another's."""


class Bidders:
    """A bidder is all the students with the same values in money. Raises InputError if some have none."""

    def __init__(self, market: Market) -> None:
        _refuse_what_is_not_money(market)
        students, plain = market.narrowing.students, market.valuations
        kinds = plain.type_of.tolist()
        best = list(map(_worth, students, plain.bundles(plain.favourites[plain.type_of])))
        self.unit = _unit(market, best)
        """The amount that the solver sees as 1."""

        # The search knows a type only up to scale, so each scale goes into a tier of its own.
        scales = defaultdict(set)
        for kind, amount in zip(kinds, best, strict=True):
            scales[kind].add(amount)
        tier = {(kind, a): n for kind, amounts in scales.items() for n, a in enumerate(sorted(amounts), 1)}
        apart = [
            student.model_copy(update={"priority": tier[kind, amount]})
            for student, kind, amount in zip(students, kinds, best, strict=True)
        ]
        self.values = Valuations(market.seating.sections, apart)
        self.of_student: list[int] = self.values.type_of.tolist()
        one_each = np.unique(self.values.type_of, return_index=True)[1]
        self._students = [students[n] for n in one_each.tolist()]
        self._scale: Floats = np.array(best, np.float64)[one_each] / self.unit

    def worth(self, bidder: int, timetable: Bundle) -> float:
        """In money, of contested seats that the search gave this bidder."""
        return _worth(self._students[bidder], timetable)

    def better(self, seats: Floats, price: Floats, surplus: Floats, asked: Ints) -> list[tuple[int, Bundle]]:
        """For each asked bidder who has one, their best timetable at the prices if it leaves more surplus.

        Prices and surplus are in units. Raises RoundError if a search can neither find one nor rule it out.
        """
        count, zeros, none = self.values.count, np.zeros(len(surplus)), np.zeros(0, np.int64)
        problem = Problem(self.values, seats, count * self._scale, 1.0, 0.0, zeros, zeros, zeros > 0)
        steps = np.zeros_like(count)
        steps[asked] = STEPS
        offers = best_offers(problem, Duals(price, none, none, np.zeros(0)), count * surplus, steps)
        has_one = offers.sections[:, 0] >= 0
        if len(stuck := np.flatnonzero(offers.at_most > offers.profit)) and not has_one.any():
            raise RoundError(
                f"The search for the best timetable of {quoted(self._students[stuck[0]].id)} ran out of "
                "steps, so the payments cannot be proven truthful. They must rate fewer sections."
            )
        bidders = np.flatnonzero(has_one).tolist()
        found = list(zip(bidders, self.values.bundles(offers.sections[bidders]), strict=True))
        gross = offers.profit / count + np.append(price, 0.0)[offers.sections].sum(axis=1)
        if any(abs(self.worth(n, b) / self.unit - gross[n]) > 1e-6 * self._scale[n] for n, b in found):
            raise RoundError("The auction failed its own check: the search values a timetable otherwise.")
        return found


def _worth(narrowed: Student, timetable: Bundle) -> float:
    if not timetable or (wants := narrowed.preferences) is None:
        return 0.0
    if wants.lists_bundles:
        return wants.entries[bundle_text(timetable)]
    has = set(timetable).issuperset
    bonuses = [bonus for pair, bonus in (wants.pairs or {}).items() if has(parse_bundle(pair))]
    return math.fsum([*map(wants.entries.__getitem__, timetable), *bonuses])


def _unit(market: Market, best: list[float]) -> float:
    """A power of two, so that dividing by it is exact."""
    bidding = [(amount, s.id) for amount, s in zip(best, market.students, strict=True) if amount > 0]
    (least, low), (most, high) = min(bidding, default=(1.0, "")), max(bidding, default=(1.0, ""))
    if most > SPREAD * least:
        raise InputError(
            f"the best timetable of {quoted(high)} is worth {most:g}, and that of {quoted(low)} only "
            f"{least:g}. Payments would not be accurate: one may be at most {SPREAD:,.0f} times another."
        )
    return 2.0 ** round(math.log2(least * most) / 2)


def _refuse_what_is_not_money(market: Market) -> None:
    for student in market.students:
        if (wants := student.preferences) is not None and wants.language not in ("ratings", "bids"):
            raise InputError(
                f"student {quoted(student.id)} gave {wants.language}, which state no amounts. "
                "An auction needs bids or ratings, in money."
            )
    for column in ("priority", "weight"):
        if len({getattr(student, column) for student in market.students}) > 1:
            raise InputError(f"students differ in {column}, but in an auction only money counts. Remove it.")
