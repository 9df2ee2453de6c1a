"""Random serial dictatorship, against brute force."""

from collections import Counter

import numpy as np
import pytest

from fairseat.mechanisms.serial import random_orders, serial_dictatorship
from tests.markets import small_market, utilities


@pytest.mark.parametrize("seed", range(40))
def test_each_student_in_turn_takes_a_best_timetable_of_the_seats_left(seed):
    market = small_market(seed)
    values, worth = market.valuations, [utilities(market, student) for student in market.students]
    orders = random_orders(bytes([seed]), len(market.students), 6)
    for order, held in zip(orders, serial_dictatorship(values, orders), strict=True):
        left, taken = Counter({s.id: s.capacity for s in market.sections}), values.bundles(held)
        for student in order:
            possible = {b: value for b, value in worth[student].items() if all(left[s] for s in b)}
            assert possible[taken[student]] == max(possible.values())
            left.subtract(taken[student])


@pytest.mark.parametrize("count", [1, 3])
def test_every_order_is_equally_likely_in_every_row(count):
    samples = [random_orders(str(seed).encode(), 4, count) for seed in range(2400)]
    for row in range(count):
        seen = Counter(tuple(sample[row]) for sample in samples)
        assert len(seen) == 24
        assert sum((times - 100) ** 2 / 100 for times in seen.values()) < 49.7  # Chi-squared, p = 0.001.


def test_a_students_turns_are_spread_more_evenly_than_by_chance():
    turns = np.argsort(random_orders(b"", 200, 50), axis=1) / 200
    assert turns.mean(axis=0).std() < (1 / 12 / 50) ** 0.5 / 4
