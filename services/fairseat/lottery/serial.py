"""Random serial dictatorship: in a random order, each student takes their best timetable of what is left."""

import numpy as np

from fairseat.lottery import stream
from fairseat.market.kernel import Ints, kernel
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Tables
from fairseat.market.valuations import Valuations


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
    held = np.full((*orders.shape, values.k), -1, np.int64)
    _take_turns(values.tables, new_scratch(), values.type_of, values.capacity, values.in_turn(orders), held)
    return held


@kernel
def _take_turns(tables: Tables, work: Scratch, kinds: Ints, seats: Ints, orders: Ints, held: Ints) -> None:
    left, is_open = np.empty(len(seats), np.int64), np.empty(len(seats), np.bool_)
    for row in range(len(orders)):
        for s in range(len(seats)):
            left[s], is_open[s] = seats[s], seats[s] > 0
        for turn in range(orders.shape[1]):
            student = orders[row, turn]
            size, _, _ = best_open(tables, work, kinds[student], is_open)
            for n in range(size):
                s = held[row, student, n] = work.found[n]
                left[s] -= 1
                is_open[s] = left[s] > 0
