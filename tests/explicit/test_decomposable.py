"""Chatterji and Liu: their examples, and brute force."""

import random
import re
from collections import Counter
from itertools import permutations, product
from pathlib import Path

import pytest

from fairseat import Capacity, InputError, Market, RoundError, Section, decompose, decompose_shares, nps
from fairseat.lottery.explicit import families
from tests.explicit.brute import (
    allocations,
    crowded_market,
    errors,
    feasible_odds,
    flow_and_distance,
    shares_of,
)
from tests.markets import market_of
from tests.rules.generated import ruled_market
from tests.rules.oracle import Oracle, may_take, together, within_limits

AB, A, B, C = ("a", "b"), ("a",), ("b",), ("c",)
LEADING = market_of(dict.fromkeys("abc", 1), max_courses=3, **{name: {"a": 1} for name in "123"})
M = {"1": {AB: 1 / 2, C: 1 / 2}, "2": {B: 1 / 2, C: 1 / 4, (): 1 / 4}, "3": {A: 1 / 2, C: 1 / 4, (): 1 / 4}}
M_PRIME = {name: {first: 1 / 2, C: 1 / 3, (): 1 / 6} for name, first in zip("123", (AB, B, A), strict=True)}


def check_against_brute_force(found, shares, family):
    flow, distance = flow_and_distance(shares, family)
    assert {seats for _, seats in found.outcomes} <= set(family)
    assert sum(weight for weight, _ in found.outcomes) == pytest.approx(1)
    assert sum(errors(shares, found.outcomes)) / 2 == pytest.approx(distance, abs=1e-7)
    assert found.distance == pytest.approx(distance, abs=1e-7)
    assert found.decomposable is bool(distance < 1e-7)
    if obstacle := found.obstacle:
        assert (obstacle.flow, obstacle.flow_at_most) == pytest.approx((flow, flow), abs=1e-6)
        cheapest = min(sum(obstacle.prices.get(index, 1) for index in line) for line in family)
        cost = sum(obstacle.prices[index] * share for index, share in shares.items())
        assert (cheapest - cost, obstacle.margin) == pytest.approx((distance, distance), abs=1e-7)
    assert found.decomposable is (obstacle is None)


@pytest.mark.parametrize("among", [None, [dict(seats) for seats in allocations(LEADING)]])
def test_the_papers_m_has_weights_of_a_quarter_a_quarter_and_a_half(among):
    found = decompose(LEADING, M, fill_every_seat=True, among=among)
    assert found.decomposable
    weights = {tuple(dict(seats).values()): weight for weight, seats in found.outcomes}
    assert weights == pytest.approx({(AB, C, ()): 1 / 4, (AB, (), C): 1 / 4, (C, B, A): 1 / 2})


@pytest.mark.parametrize("among", [None, [dict(seats) for seats in allocations(LEADING)]])
def test_with_every_seat_filled_m_prime_has_a_flow_of_two_and_fails_proposition_one(among):
    family = allocations(LEADING, fill=True)
    assert len(family) == 27
    found = decompose(LEADING, M_PRIME, fill_every_seat=True, among=among)
    assert (found.obstacle.flow, found.obstacle.needed) == (pytest.approx(2), 3)
    assert found.obstacle.too_large == (("1", AB), pytest.approx(1 / 3))
    check_against_brute_force(found, shares_of(M_PRIME), family)


@pytest.mark.parametrize(("fill", "listing"), list(product([False, True], repeat=2)))
def test_the_answer_the_flow_and_the_closest_lottery_are_those_of_brute_force(fill, listing, monkeypatch):
    if not listing:
        monkeypatch.setattr(families, "_LISTING_STEPS", 0)
    answers = Counter()
    for seed in range(14):
        market = crowded_market(seed, students=3, sections="abcd"[: 3 + seed % 2])
        odds = feasible_odds(market, seed)
        if seed % 7 == 0:
            odds["s0"] = odds["s1"] = odds["s2"]
        if family := allocations(market, fill):
            found = decompose(market, odds, fill_every_seat=fill)
            check_against_brute_force(found, shares_of(odds), family)
            answers[found.decomposable] += 1
    assert min(answers[True], answers[False]) >= 2


def test_with_one_seat_each_all_feasible_odds_are_a_lottery():
    rng = random.Random(1)
    wants = {f"s{n}": {name: rng.randint(1, 9) for name in "abcdefgh"} for n in range(30)}
    market = market_of(dict.fromkeys("abcdefgh", 3), **wants)
    found = decompose(market, odds := nps(market))
    assert max(errors(shares_of(odds.lotteries), found.outcomes)) < 1e-8


def cubes(n):
    sides = list(permutations(range(n)))
    return [tuple(zip(range(n), schools, clubs, strict=True)) for schools in sides for clubs in sides]


def test_a_plane_stochastic_matrix_need_not_be_a_lottery():
    even = {index: 0.5 for index in product(range(2), repeat=3) if sum(index) % 2 == 0}
    found = decompose_shares(even, cubes(2))
    assert (found.decomposable, found.obstacle.flow, found.distance) == (False, 0, pytest.approx(1))
    assert decompose_shares(dict.fromkeys(product(range(3), repeat=3), 1 / 9), cubes(3)).decomposable


def test_plane_stochastic_matrices_in_three_dimensions_agree_with_brute_force():
    answers = Counter()
    rng = random.Random(0)
    for evenness in (0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 1):
        shares = {index: evenness * rng.uniform(1, 2) for index in product(range(3), repeat=3)}
        for index in [(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0), (2, 2, 2)]:
            shares[index] += 1
        for axis in [0, 1, 2] * 200:
            sums = [sum(p for index, p in shares.items() if index[axis] == n) for n in range(3)]
            shares = {index: p / sums[index[axis]] for index, p in shares.items()}
        found = decompose_shares(shares, cubes(3))
        check_against_brute_force(found, shares, cubes(3))
        answers[found.decomposable] += 1
    assert answers.keys() == {True, False}


def test_shares_can_pass_proposition_one_and_still_be_no_lottery():
    shares, family = dict.fromkeys("abcd", 0.5), [("a", "b"), ("a", "c"), ("a", "d")]
    found = decompose_shares(shares, family)
    assert (found.decomposable, found.obstacle.too_large) == (False, None)
    check_against_brute_force(found, shares, family)


def test_to_fill_seats_students_stray_only_to_timetables_that_the_rules_allow():
    filled = 0
    for seed in range(40):
        given, rng = ruled_market(seed, students=2), random.Random(seed)
        oracle = Oracle(given)
        options = [
            [(s.id, b) for b in together(oracle.catalogue) if allowed(oracle, s, b)] for s in given.students
        ]
        # Seats for just one set of bundles, which may or may not be timetables.
        picks = [
            set(rng.choice(own)[1] if seed % 2 else rng.choice(together(oracle.catalogue))) | set(pins)
            for own, pins in zip(options, oracle.pins.values(), strict=True)
        ]
        seats = Counter(oracle.class_of[name] for pick in picks for name in pick)
        sections = [
            Section(**dict(s) | {"capacity": seats[oracle.class_of[s.id]] * bool(s.capacity)})
            for s in given.sections
        ]
        market = Market(sections=sections, students=given.students)
        seats = Counter(
            {name: max(s.capacity for s in sections if oracle.class_of[s.id] == name) for name in seats}
        )
        family = [
            line
            for line in product(*options)
            if Counter(oracle.class_of[name] for _, bundle in line for name in bundle) == seats
        ]
        nothing = {student: {pins: 1.0} for student, pins in oracle.pins.items()}
        if family:
            found = decompose(market, nothing, fill_every_seat=True)
            check_against_brute_force(found, shares_of(nothing), family)
            filled += 1
        else:
            with pytest.raises(RoundError, match="No allocation at all"):
                decompose(market, nothing, fill_every_seat=True)
    assert 10 < filled < 35


def allowed(oracle, student, bundle):
    catalogue, pins, wants = oracle.catalogue, oracle.pins[student.id], student.preferences
    added = [catalogue[name] for name in bundle if name not in pins]
    return bundle == pins or (
        set(pins) <= set(bundle)
        and within_limits(catalogue, student, bundle)
        and all(s.capacity and may_take(catalogue, student, s) for s in added)
        and not (
            wants and any(m.overlaps(t) for s in added for m in s.meetings for t in wants.keep_free or ())
        )
        and (not wants or oracle._within_groups(student, bundle))
    )


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"4": {(): 1}}, {}, 'no student "4"'),
        ({"1": {AB: 0.5}}, {}, "sum to 0.5"),
        ({"1": {AB: 1.5, C: -0.5}}, {}, "not from 0 to 1"),
        ({"1": {"a+b": 1}}, {}, "must be a tuple"),
        ({"1": {AB: 0.5, ("b", "a"): 0.5}}, {}, "listed twice"),
        ({"1": {("z",): 1}}, {}, 'no section "z"'),
        ({"1": {("a", "a"): 1}}, {}, "twice"),
        ({}, {"among": [{"1": AB}]}, 'allocation 1: student "2" is left out'),
        ({}, {"within": float("nan")}, "within must be"),
        ({}, {"capacity": Capacity.RESERVE}, "strict or flexible"),
    ],
)
def test_what_is_not_odds_of_the_market_is_refused(changes, options, cause):
    with pytest.raises(InputError, match=cause):
        decompose(LEADING, M | changes, **options)


@pytest.mark.parametrize(
    ("shares", "family", "cause"),
    [
        ({"a": 0.5}, [["a"]], "sum to 0.5"),
        ({"a": 2}, [["a", "b"]], "not from 0 to 1"),
        ({"a": 1}, [], "at least one"),
        ({"a": 1, "b": 1}, [["a", "a"]], "twice"),
    ],
)
def test_shares_and_allocations_that_do_not_match_are_refused(shares, family, cause):
    with pytest.raises(InputError, match=cause):
        decompose_shares(shares, family)


def test_the_example_in_the_docs_runs():
    page = (Path(__file__).parents[2] / "docs/lotteries.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(example, {})
