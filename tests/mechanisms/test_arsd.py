"""ARSD, against every order by brute force and against Example 2 of Akbarpour and Nikzad."""

from collections import Counter
from itertools import permutations
from math import inf
from statistics import fmean

import numpy as np
import pytest

from fairseat import Capacity, Market, Meeting, Section, arsd, draw
from fairseat.mechanisms import arsd as module
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.serial import random_orders, serial_dictatorship
from tests.markets import market_of, small_market
from tests.priorities.support import expected, with_priorities
from tests.rules.generated import ruled_market
from tests.rules.oracle import Oracle


def over_every_order(oracle, reserved):
    """Each student's mean share and chance of each class, or None if a tie would have to be broken."""
    students = oracle.market.students
    tiers = sorted(s.priority or inf for s in students)
    orders = [order for order in permutations(students) if [s.priority or inf for s in order] == tiers]
    options = {
        name: [(share, oracle.extras(name, bundle)) for bundle, share in shares.items()]
        for name, shares in oracle.shares.items()
    }
    means, chances = Counter(), Counter()
    for order in orders:
        left = Counter({name: max(seats - reserved, 0) for name, seats in oracle.seats.items()})
        for student in order:
            possible = [(share, held) for share, held in options[student.id] if all(left[s] for s in held)]
            top = max(share for share, _ in possible)
            best = {frozenset(held) for share, held in possible if share == top}
            if len(best) > 1:
                return None
            left.subtract(held := best.pop())
            means[student.id] += float(top) / len(orders)
            chances.update({(student.id, section): 1 / len(orders) for section in held})
    return means, chances


@pytest.mark.parametrize("kind", ["plain", "tiers", "rules", "reserve"])
def test_small_markets_get_the_mean_over_all_orders(kind):
    compared = 0
    for seed in range(20):
        market = (
            ruled_market(seed, students=4) if kind == "rules" else small_market(seed, students=5, top=999)
        )
        market = with_priorities(market, s0=2, s1=1, s3=1) if kind == "tiers" else market
        oracle, odds = Oracle(market), arsd(market, capacity="reserve" if kind == "reserve" else "strict")
        assert (odds.sampling.exact, odds.sampling.error) == (True, 0)
        chances = Counter()
        for student, lottery in odds.lotteries.items():
            assert lottery.keys() <= oracle.shares[student].keys()
            for bundle, chance in lottery.items():
                chances.update({(student, section): chance for section in oracle.extras(student, bundle)})
        if (truth := over_every_order(oracle, odds.reserved)) is not None:
            compared += 1
            assert {s: expected(oracle, s, s, odds.lotteries) for s in truth[0]} == pytest.approx(truth[0])
            assert chances == pytest.approx(truth[1])
    assert compared >= 5


def test_many_students_of_few_types_are_still_exact():
    many = {f"s{n}": {"a": 2, "b": 1} for n in range(99)}
    odds = arsd(market_of({"a": 10, "b": 99}, one={"a": 1}, **many))
    assert (odds.sampling.exact, odds.sampling.orders) == (True, 100)
    assert odds.lotteries["one"] == {(): 0.9, ("a",): 0.1}


def test_the_stated_error_of_a_sample_is_about_its_real_error(monkeypatch):
    markets = [small_market(seed, top=999) for seed in range(12)]
    exact = [measure(market, arsd(market).lotteries).share for market in markets]
    monkeypatch.setattr(module, "_TURNS", 0)
    ratios = []
    for market, truth in zip(markets, exact, strict=True):
        odds = arsd(market)
        assert (odds.sampling.exact, odds.sampling.orders) == (False, 200)
        error = abs(measure(market, odds.lotteries).share - truth).max()
        ratios.append(error / max(odds.sampling.error, 1e-9))
    assert max(ratios) < 4
    assert fmean(ratios) > 0.5


def test_a_sample_depends_on_no_name_or_row_order_and_stays_what_records_hold(monkeypatch):
    monkeypatch.setattr(module, "_MOST", 10)
    market = small_market(4, students=14)
    renamed = [s.model_copy(update={"id": f"t{99 - n}"}) for n, s in enumerate(market.students)]
    odds, again = arsd(market), arsd(Market(sections=market.sections[::-1], students=renamed))
    assert list(odds.lotteries.values()) == list(again.lotteries.values())[::-1]
    assert (odds.sampling.orders, odds.sampling.error) == (200, pytest.approx(0.02536574565494929, abs=1e-12))


@pytest.mark.parametrize("k", [2, 5, 10])
def test_on_example_2_it_is_fairer_after_the_draw_than_serial_dictatorship(k):
    worth = {f"o{n:02}": 2 * k - n for n in range(2 * k)}
    market = market_of(dict.fromkeys(worth, 1), max_courses=k, ann=worth, bob=worth)
    odds, values = arsd(market), market.valuations
    for section in worth:
        assert sum(p for bundle, p in odds.lotteries["ann"].items() if section in bundle) == 0.5

    def gap(bundles):
        return np.ptp([sum(worth[section] for section in bundle) for bundle in bundles])

    for seed in (b"1", b"2", b"3"):
        (held,) = serial_dictatorship(values, random_orders(seed, 2, 1))
        allocation = draw(market, odds, seed, capacity=Capacity.STRICT)
        assert (gap(values.bundles(held)), gap(allocation.timetables.values())) == (k * k, k % 2)
        assert not allocation.moved


def test_regrouping_finds_its_way_round_a_clash():
    # Dealt best first, a and b would go to different timetables, and leave none for c.
    hours = {"a": ("09:00", "10:00"), "b": ("10:00", "11:00"), "c": ("09:00", "11:00")}
    sections = [
        Section(id=s, capacity=1, meetings=[Meeting(day="Mon", start=t[0], end=t[1])] if t else [])
        for s, t in (hours | dict.fromkeys("def")).items()
    ]
    worth = {"a": 9, "b": 8, "d": 7, "c": 6, "e": 2, "f": 1}
    students = market_of(dict.fromkeys(worth, 1), max_courses=3, ann=worth, bob=worth).students
    odds = arsd(Market(sections=sections, students=students))
    assert odds.lotteries["ann"] == {("a", "b", "f"): 0.5, ("c", "d", "e"): 0.5}
