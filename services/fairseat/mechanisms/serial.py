"""Random serial dictatorship: in a random order, each student takes their best timetable of what is left."""

from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints, kernel
from fairseat.market.quota_choice import Chooser
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables
from fairseat.market.valuations import Valuations
from fairseat.mechanisms import stream
from fairseat.mechanisms.quota_terms import check_mechanism
from fairseat.mechanisms.quota_turns import turns_of


class Turns(NamedTuple):
    sections: Ints
    """By order and turn, padded with -1."""
    share: Floats
    cut_short: Flags
    """By type: whether one of its searches ran out of steps."""


def random_orders(seed: bytes, students: int, count: int) -> Ints:
    """`count` orders of the students, one to a row. In each row, every order is equally likely.

    The rows are a Latin hypercube: each student's turns are spread evenly from early to late, so a mean
    over the rows has less noise than one over independent orders.
    """
    ranks, offsets = stream.numbers(seed, "serial", 2 * count * students).reshape(2, count, students)
    turns = np.argsort(ranks, axis=0, kind="stable") + offsets
    return np.argsort(turns, axis=1, kind="stable").astype(np.int64)


def serial_dictatorship(values: Valuations, orders: Ints) -> Ints:
    """For each order and each student, the sections that they take, padded with -1.

    Of equally good sections a student takes the less contested, as under NPS. Earlier tiers go first.
    """
    orders = values.in_turn(orders)
    taken = take_turns(values, values.capacity, values.type_of[orders]).sections
    return np.take_along_axis(taken, np.argsort(orders, axis=1)[:, :, None], axis=1)


def take_turns(values: Valuations, seats: Ints, kinds: Ints) -> Turns:
    """Each row of `kinds` is an order, as the type of the student at each turn."""
    held = np.full((*kinds.shape, values.k), -1, np.int64)
    turns = Turns(held, np.zeros(kinds.shape), np.zeros(len(values.tastes), np.bool_))
    if values.quotas is None:
        _take_turns(values.tables, new_scratch(), np.ascontiguousarray(kinds), seats, turns)
        return turns
    check_mechanism(values.quotas.quotas, "serial dictatorship")
    chooser, padding = Chooser(values, values.quotas), (-1,) * values.k
    for row, order in enumerate(kinds.tolist() if kinds.size else ()):
        offers = list(turns_of(chooser, seats, order))
        held[row] = [(offer.sections + padding)[: values.k] for offer in offers]
        turns.share[row] = [offer.value for offer in offers]
        turns.cut_short[[kind for kind, offer in zip(order, offers, strict=True) if not offer.is_exact]] = (
            True
        )
    return turns


@kernel
def _take_turns(tables: Tables, work: Scratch, kinds: Ints, seats: Ints, out: Turns) -> None:
    left, is_open = np.empty(len(seats), np.int64), np.empty(len(seats), np.bool_)
    for row in range(len(kinds)):
        for s in range(len(seats)):
            left[s], is_open[s] = seats[s], seats[s] > 0
        for turn in range(kinds.shape[1]):
            size, out.share[row, turn], proven = best_open(tables, work, kinds[row, turn], is_open)
            out.cut_short[kinds[row, turn]] |= not proven
            for n in range(size):
                s = out.sections[row, turn, n] = work.found[n]
                left[s] -= 1
                is_open[s] = left[s] > 0
