"""What a plain lottery would have given the same students, for the report."""

import numpy as np

from fairseat.audit.report import PlainLottery
from fairseat.lottery.floor import worths
from fairseat.lottery.repair import fill
from fairseat.market.kernel import Floats, Ints
from fairseat.market.market import Market
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.quota_terms import first_minimum
from fairseat.mechanisms.serial import random_orders, serial_dictatorship

ROUNDING = 1e-9

_TURNS = 20_000
"""Over all orders. The more students there are, the less a mean over them changes with the order."""
_FEWEST_ORDERS, _MOST_ORDERS = 2, 200


def by_tenth(shares: Floats) -> Floats:
    """The mean of each tenth of the students, the worst-off first. One on a border counts for both."""
    return np.asarray(np.repeat(np.sort(shares), 10).reshape(10, -1).mean(axis=1))


def take_in_turn(values: Valuations, orders: Ints) -> Ints:
    """Offering the empty seats to students who hold none is serial dictatorship, by a kernel that the draw
    has compiled already. That of `serial_dictatorship` would add some ten seconds to every first run.
    """
    if values.quotas is not None:
        return serial_dictatorship(values, orders)
    held = np.full((*orders.shape, values.k), -1, np.int64)
    for seats, order in zip(held, orders, strict=True):
        fill(values, seats, order)
    return held


def plain_lottery(market: Market, seed: bytes) -> PlainLottery | None:
    """None if nobody wants a timetable, or if a quota has a minimum, which such a lottery cannot keep."""
    values, is_pinned = market.valuations, np.array([bool(s.pins) for s in market.students], np.bool_)
    wanting, students = values.wants_any[values.type_of], len(values.type_of)
    if not wanting.any() or first_minimum(market.quotas):
        return None
    orders = min(max(_TURNS // students, _FEWEST_ORDERS), _MOST_ORDERS)
    held = take_in_turn(values, random_orders(seed, students, orders))[:, wanting]
    is_seat = held >= 0
    kinds, sizes = np.tile(values.type_of[wanting], orders), is_seat.sum(axis=2).ravel().tolist()
    shares = worths(values, kinds, sizes, held[is_seat]).reshape(orders, -1)
    means = shares.mean(axis=1)
    return PlainLottery(
        orders=orders,
        drawn_share=means.mean(),
        lowest_drawn_share=means.min(),
        highest_drawn_share=means.max(),
        worst_drawn_share=shares.min(axis=1).mean(),
        drawn_by_tenth=tuple(np.mean([by_tenth(row) for row in shares], axis=0).tolist()),
        students_with_best=(shares > 1 - ROUNDING).sum() / orders,
        students_with_nothing=((shares == 0) & ~is_pinned[wanting]).sum() / orders,
        empty_seats=values.capacity.sum() - is_seat.sum() / orders,
    )
