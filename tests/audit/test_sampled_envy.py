"""The estimate of serial dictatorship's envy, against its exact odds over all orders."""

from collections import Counter
from itertools import permutations

import numpy as np
import pytest

from fairseat.audit import sampled_envy
from fairseat.audit.sampled_envy import serial_envy
from fairseat.mechanisms.serial import serial_dictatorship
from tests.markets import market_of, small_market, utilities, worth_of


def exact_envy(market):
    values = market.valuations
    orders = np.array(list(permutations(range(len(market.students)))))
    held = serial_dictatorship(values, orders)
    odds = [Counter(values.bundles(held[:, n])) for n in range(len(market.students))]
    envies = []
    for n, student in enumerate(market.students):
        utility = utilities(market, student)
        worth = [sum(times * worth_of(utility, b) for b, times in lottery.items()) for lottery in odds]
        envies.append((max(worth) - worth[n]) / len(orders))
    return float(max(envies))


def test_the_envy_of_bogomolnaia_and_moulins_example_is_found():
    # Ann's odds are (1/2, 1/6, 1/3) and Cy's (0, 5/6, 1/6), which are worth 0.683 and 0.767 to Ann.
    market = market_of(
        {"a": 1, "b": 1, "c": 1},
        ann={"a": 10, "b": 9, "c": 1},
        bob={"a": 10, "c": 2, "b": 1},
        cy={"b": 10, "a": 2, "c": 1},
    )
    estimate = serial_envy(market.valuations, "")
    assert exact_envy(market) == pytest.approx(1 / 12)
    assert abs(estimate.envy - 1 / 12) < estimate.margin < 0.03


def test_the_estimate_is_within_its_margin_of_the_exact_envy_and_is_0_where_there_is_none(monkeypatch):
    monkeypatch.setattr(sampled_envy, "_MOST_ORDERS", 100)
    found = Counter()
    for seed in range(24):
        market = small_market(seed, students=5, sections=4)
        exact, estimate = exact_envy(market), serial_envy(market.valuations, str(seed))
        assert abs(estimate.envy - exact) <= estimate.margin + 1e-9
        assert exact > 0 or estimate.envy == 0
        found[exact > 0, estimate.envy > 0] += 1
    assert found[True, True] >= 3
    assert found[False, False] >= 3


def test_noise_among_many_students_with_equal_odds_does_not_pass_for_envy(monkeypatch):
    # All have one order of preference, so their odds are the same, but each is a type of their own.
    monkeypatch.setattr(sampled_envy, "_MOST_ORDERS", 10)
    students = {f"s{n}": {"a": 100, "b": 10 + n} for n in range(60)}
    values = market_of({"a": 15, "b": 15}, **students).valuations
    for seed in "123":
        estimate = serial_envy(values, seed)
        assert estimate.envy == 0 < estimate.margin
