"""The report's figures for the worst-off, and for a plain lottery."""

import random
from collections import Counter
from itertools import permutations
from pathlib import Path
from statistics import fmean

import numpy as np
import pytest

from fairseat.audit.plain_lottery import by_tenth, take_in_turn
from fairseat.audit.stages import allocate
from fairseat.audit.wording import all_told
from fairseat.cli.summary import summary
from fairseat.files.report_page import report_html
from fairseat.market.market import Market
from fairseat.market.model import Pin
from fairseat.mechanisms.serial import random_orders, serial_dictatorship
from tests.markets import market_of, utilities
from tests.rules.generated import ruled_market


def outcome_of(market, mechanism="nps", seed="seed", **options):
    return allocate(market, mechanism, "strict", seed, 600, **options)


def changed(market, **students):
    roster = [s.model_copy(update=students.get(s.id, {})) for s in market.students]
    return Market(sections=market.sections, students=roster)


def in_every_order(market):
    """For each order, the students' shares and the empty seats, by brute force."""
    wishes = [utilities(market, student) for student in market.students]
    for order in permutations(wishes):
        left, shares = Counter({section.id: section.capacity for section in market.sections}), []
        for utility in order:
            best = max((b for b in utility if all(left[name] for name in b)), key=utility.get)
            left.subtract(best)
            shares.append(float(utility[best]))
        yield shares, left.total()


@pytest.mark.parametrize("seed", range(4))
def test_the_lotterys_figures_are_near_the_means_over_all_orders(seed):
    rng = random.Random(seed)
    wants = {f"s{n}": dict(zip(rng.sample("abcd", 3), (4, 2, 1), strict=True)) for n in range(5)}
    market = market_of({"a": 1, "b": 2, "c": 1, "d": 3}, max_courses=2, **wants)
    found, exact = outcome_of(market).report.plain_lottery, list(in_every_order(market))
    measures = {
        "drawn_share": [fmean(shares) for shares, _ in exact],
        "worst_drawn_share": [min(shares) for shares, _ in exact],
        "students_with_best": [shares.count(1) for shares, _ in exact],
        "students_with_nothing": [shares.count(0) for shares, _ in exact],
        "empty_seats": [empty for _, empty in exact],
    }
    for name, values in measures.items():
        error = np.std(values) / found.orders**0.5
        assert getattr(found, name) == pytest.approx(fmean(values), abs=4 * error + 1e-9), name
    extremes = min(measures["drawn_share"]), max(measures["drawn_share"])
    assert (found.lowest_drawn_share, found.highest_drawn_share) == pytest.approx(extremes)
    assert (found.drawn_by_tenth[0], fmean(found.drawn_by_tenth)) == pytest.approx(
        (found.worst_drawn_share, found.drawn_share)
    )


def test_it_is_the_serial_dictatorship_of_compare_under_every_rule_and_tiers():
    for seed in range(30):
        market = ruled_market(seed)
        values = changed(market, student1={"priority": 1}, student3={"priority": seed % 2 + 1}).valuations
        orders = random_orders(bytes(seed), len(market.students), 5)
        found, expected = (np.sort(take(values, orders)) for take in (take_in_turn, serial_dictatorship))
        assert found.tolist() == expected.tolist()


def test_a_student_on_the_border_of_two_tenths_counts_in_part_for_each():
    assert by_tenth(np.array([1, 0, 1, 1.0])).tolist() == [0, 0, 0.5, 1, 1, 1, 1, 1, 1, 1]


def test_the_lottery_keeps_to_tiers_and_pins_and_a_follow_up_round_has_none():
    market = market_of({"a": 1, "b": 1}, ann={"a": 2, "b": 1}, bob={"a": 1}, max_courses=1)
    tiered = outcome_of(changed(market, ann={"priority": 1})).report.plain_lottery
    assert (tiered.students_with_nothing, tiered.empty_seats, tiered.highest_drawn_share) == (1, 1, 0.5)
    pin = {"pins": (Pin(section="b", reason="x"),), "max_courses": 2}
    pinned = outcome_of(changed(market, ann=pin, bob={"priority": 1})).report
    assert (pinned.plain_lottery.students_with_nothing, pinned.plain_lottery.empty_seats) == (0, 0)
    assert outcome_of(market, held={"ann": ("b",)}).report.plain_lottery is None


def test_a_student_who_never_had_a_chance_did_not_lose_the_draw():
    market = market_of({"a": 1}, ann={"a": 1}, bob={"a": 1}, cyd={"a": 1})
    outcome = outcome_of(changed(market, ann={"priority": 1}, bob={"priority": 1}))
    assert "1 lost the draw, 1 had no chance in their odds\n" in summary(outcome.report, Path())
    page = " ".join(report_html(outcome.report).split())
    assert "1 had a chance of seats, and lost the draw; 1 had no chance of a seat in their odds." in page
    told = {each.student: each.message for each in all_told(outcome) if not each.section}
    assert told.pop("cyd").startswith("Your odds had no chance of any seat")
    assert ["a chance of 50.0% of getting none" in message for message in told.values()] == [True]


def test_a_student_whom_the_policy_unseated_did_not_lose_the_draw():
    market = market_of(dict.fromkeys("abc", 1), "bids", x={"a+b": 1}, y={"b+c": 1}, z={"a+c": 1})
    reports = [outcome_of(market, seed=str(seed)).report for seed in range(12)]
    assert {tuple(dict(r.welfare.why_nothing).values()) for r in reports} == {(0, 2, 0), (0, 1, 1)}
    assert any("1 lost the draw, 1 unseated by the strict policy" in summary(r, Path()) for r in reports)
