"""Two ways to sell the seats (Nguyen and Vohra 2013, sections 5.2 and 5.3)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairseat.lottery.draw import as_bytes
from fairseat.lottery.explicit.given import refuse_other_rules
from fairseat.lottery.explicit.options import Options
from fairseat.lottery.explicit.rounding import rounded
from fairseat.lottery.walk import walk
from fairseat.market import limits
from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity, Section
from fairseat.market.seating import Seating
from fairseat.mechanisms.auction.bidders import Bidders
from fairseat.mechanisms.auction.welfare import efficient
from fairseat.mechanisms.odds import Lottery, Odds, completed


class Sale(NamedTuple):
    timetable: Bundle
    value: float
    """What it is worth to the student, beyond their pinned seats."""
    payment: float


class Prospect(NamedTuple):
    lottery: Lottery
    value: float
    payment: float
    """Both in expectation."""


@dataclass(frozen=True, slots=True)
class Auction:
    on_sale: Mapping[str, int]
    """The seats of each section, less those that are pinned or held back. A cross-list goes by its first."""
    prices: Mapping[str, float]
    """Walrasian prices, for each section that has seats on sale."""
    at_prices: Mapping[str, Sale]
    """For each student, a timetable that they like best at the prices."""
    prospects: Mapping[str, Prospect]
    """Each student's odds in the truthful auction, and their VCG payment."""
    drawn: Mapping[str, Sale]
    """What the seed made of those."""


def auction(
    market: Market,
    seed: bytes | str,
    *,
    capacity: Capacity = Capacity.FLEXIBLE,
    time_left: Callable[[], float] | None = None,
) -> Auction:
    """Sell the seats to students whose ratings or bids are money, in two ways.

    Both start from the feasible odds of the most total value. Their dual values are Walrasian prices, and
    iterative rounding gives everyone a timetable that they like best at those, with an excess demand of at
    most k - 1 (Nguyen and Vohra 2013, Theorem 5.2). The truthful auction draws from the odds, and charges the
    VCG payment in expectation, so that no false report raises a student's expected gain (Theorem 5.3). The
    charge is in proportion to the value drawn, and never above it.

    Under `reserve`, and where a room needs it, seats are kept off sale so that the excess has a place. Raises
    InputError for a market that cannot be auctioned, and RoundError if time runs out.

        for student, (timetable, value, payment) in auction(market, "spring").drawn.items():
            print(student, timetable, payment)
    """
    refuse_other_rules(market, "an auction")
    seed, sections, bidders = as_bytes(seed), _on_sale(market, Capacity(capacity)), Bidders(market)
    seats = np.array([section.capacity for section in sections], np.float64)
    best = efficient(bidders, seats, time_left or (lambda: math.inf))
    bidder = dict(zip((student.id for student in market.students), bidders.of_student, strict=True))
    odds = Odds("opt", {student: best.lotteries[n] for student, n in bidder.items()})
    prices = {s.id: price for s, price in zip(sections, best.prices.tolist(), strict=True) if s.capacity}

    def sold(won: Mapping[str, Bundle], charge: Callable[[int, Bundle, float], float]) -> dict[str, Sale]:
        sales = {}
        for student, bundle in won.items():
            value = bidders.worth(bidder[student], bundle)
            payment = min(charge(bidder[student], bundle, value), value) if bundle else 0.0
            sales[student] = Sale(market.narrowing.timetable(student, bundle), value, payment)
        return sales

    options = Options(Seating(sections, {}), odds.lotteries)
    gain = np.array([bidders.worth(bidder[student], bundle) for student, bundle in options.named], np.float64)
    if (line := rounded(options, gain, options.stretched)) is None:
        raise RoundError("The auction failed its own check: its odds cannot be rounded.")
    classes = {section.id for section in market.seating.classes}
    return Auction(
        on_sale={section.id: section.capacity for section in sections if section.id in classes},
        prices=prices,
        at_prices=sold(options.timetables(line), lambda _, bundle, __: math.fsum(prices[s] for s in bundle)),
        prospects={
            student: Prospect(lottery, best.values[bidder[student]], best.payments[bidder[student]])
            for student, lottery in completed(market, odds).lotteries.items()
        },
        drawn=sold(walk(sections, odds, seed), lambda n, _, value: best.payments[n] * value / best.values[n]),
    )


def _on_sale(market: Market, capacity: Capacity) -> list[Section]:
    """So few seats that k - 1 more still fit. To move anyone after the draw would reward false reports."""
    if capacity is Capacity.STRICT:
        raise InputError(
            "the strict policy moves students after the draw, so an auction would not be truthful. "
            "Use flexible, or reserve to overfill no section."
        )
    # The supply must not follow from the bids, so k is what the roster allows.
    unlimited = [
        s.id for s in market.students if s.max_courses is None and s.preferences and s.preferences.bids
    ]
    courses = max((1 if s.max_courses is None else s.max_courses for s in market.students), default=1)
    labs = max(map(len, market.catalogue.labs.values()), default=0)
    k = limits.COURSES_PER_STUDENT if unlimited else min(courses * (1 + labs), limits.COURSES_PER_STUDENT)
    sections = []
    for section in market.seating.sections:
        room = section.capacity if capacity is Capacity.RESERVE else section.room_limit
        seats = section.capacity if room is None else min(section.capacity, max(room - max(k - 1, 0), 0))
        if unlimited and seats < section.capacity:
            raise InputError(
                f"seats of {quoted(section.id)} must be held back, and how many must not depend on the bids. "
                f"Give {quoted(unlimited[0])}, and everyone else who bids, a max_courses in students.csv."
            )
        sections.append(Section(id=section.id, capacity=seats))
    return sections
