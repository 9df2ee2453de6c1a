"""ARSD: the odds of random serial dictatorship, regrouped so that the draw matters less."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fairseat.market.kernel import Floats, Ints
from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.market.valuations import Valuations
from fairseat.mechanisms.accuracy import Sampling
from fairseat.mechanisms.evening import evened, lottery_of
from fairseat.mechanisms.odds import Odds, by_student, completed, reserved_seats
from fairseat.mechanisms.quota_terms import check_terms
from fairseat.mechanisms.serial import random_orders, take_turns

# `verify` repeats ARSD, so a change to any of these changes what verifies.
_TURNS = 1_000_000
"""In all the orders together. If every order fits in this many, the odds are exact."""
_BATCHES = 20
"""Independent samples. Their spread gives the standard error."""
_FEWEST, _MOST = 10, 1000
"""The orders in a batch."""


def arsd(market: Market, *, capacity: Capacity = Capacity.STRICT) -> Odds:
    """Each student's chance of each section if students chose whole timetables in a random order.

    This is approximate random serial dictatorship (Akbarpour and Nikzad 2020, section 5.2). For students
    whose values add up, the chances are regrouped into timetables of nearly equal value, so that the draw
    does not give one student all the best sections and another the rest.

    A small market gets the mean over all orders, and a larger one over a fixed sample: `odds.sampling` says
    which, and how large the error is. The odds need not be envy-free. Earlier tiers choose first.
    Every order keeps the maxima of quotas, and a minimum is refused.
    `capacity` matters only when it is `reserve`, which holds back k - 1 seats of each section.

        odds = arsd(read_market("spring"))
    """
    check_terms(market.quotas, "arsd", capacity)
    values, reserved = market.valuations, reserved_seats(market, capacity)
    seats, students = np.maximum(values.capacity - reserved, 0), values.count * values.wants_any
    tickets: list[Counter[tuple[int, ...]]] = [Counter() for _ in values.tastes]
    exact, orders, shares = _is_small(values, students), 0, []
    cut_short = np.zeros(len(students), np.bool_)
    for kinds in [_every_order(values, students)] if exact else _sampled(values, students):
        turns = take_turns(values, seats, kinds)
        for kind, sections, count in _tally(kinds.ravel(), turns.sections.reshape(-1, values.k)):
            tickets[kind][sections] += count
        total = np.bincount(kinds.ravel(), turns.share.ravel(), len(students))
        shares.append(total / (len(kinds) * values.count))
        orders, cut_short = orders + len(kinds), cut_short | turns.cut_short
    by_type = [lottery_of(values, evened(values, kind, held or {(): 1})) for kind, held in enumerate(tickets)]
    odds = Odds(
        "arsd",
        by_student(market, by_type),
        reserved,
        cut_short=tuple(market.students[n].id for n in np.flatnonzero(cut_short[values.type_of])),
        sampling=Sampling(orders=orders, exact=exact, error=0.0 if exact else _largest_error(shares)),
    )
    return completed(market, odds)


def _is_small(values: Valuations, students: Ints) -> bool:
    orders, turns, placed = 1, int(students.sum()), Counter[int]()
    for tier, count in zip(values.tier.tolist(), students.tolist(), strict=True):
        placed[tier] += count
        orders *= math.comb(placed[tier], count)
        if orders * turns > _TURNS:
            return False
    return True


def _every_order(values: Valuations, students: Ints) -> Ints:
    """All sequences of the students' types that keep the tiers in turn. They are equally likely."""
    orders = np.zeros((1, 0), np.int64)
    for tier in values.contending_tiers:
        own = np.zeros((1, 0), np.int64)
        for kind in np.flatnonzero(students * (values.tier == tier)).tolist():
            own = _woven(own, kind, int(students[kind]))
        orders = np.hstack((np.repeat(orders, len(own), axis=0), np.tile(own, (len(orders), 1))))
    return orders


def _woven(orders: Ints, kind: int, count: int) -> Ints:
    """Each order, with `count` students of this type put into it in every way."""
    before, rows = orders.shape[1], []
    for places in combinations(range(before + count), before):
        rows.append(np.full((len(orders), before + count), kind, np.int64))
        rows[-1][:, list(places)] = orders
    return np.concatenate(rows)


def _sampled(values: Valuations, students: Ints) -> Iterator[Ints]:
    """Students are shuffled in order of type, so that neither their ids nor any seed plays a part."""
    kinds = np.repeat(np.arange(len(students)), students)
    each = min(max(_TURNS // (_BATCHES * len(kinds)), _FEWEST), _MOST)
    for batch in range(_BATCHES):
        orders = kinds[random_orders(f"arsd/{batch}".encode(), len(kinds), each)]
        yield np.take_along_axis(orders, np.argsort(values.tier[orders], axis=1, kind="stable"), axis=1)


def _tally(kinds: Ints, held: Ints) -> Iterator[tuple[int, tuple[int, ...], int]]:
    """Each type and timetable that occurs, and how often."""
    rows = np.column_stack((kinds, np.sort(held, axis=1)))
    # A section's number fits 16 bits, which numpy sorts in linear time.
    rows = rows[np.lexsort((*rows.T[1:].astype(np.int16), kinds))]
    first = np.flatnonzero(np.diff(rows, axis=0, prepend=-2).any(axis=1))
    counts, padding = np.diff(first, append=len(rows)), (rows[first] < 0).sum(axis=1)
    for row, count, unused in zip(rows[first].tolist(), counts.tolist(), padding.tolist(), strict=True):
        yield row[0], tuple(row[1 + unused :]), count


def _largest_error(shares: list[Floats]) -> float:
    return float(np.std(shares, axis=0, ddof=1).max() / math.sqrt(len(shares)))
