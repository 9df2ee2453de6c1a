"""Lemma 2.2 and appendix B.2 of Nguyen, Peivandi and Vohra."""

import random
from itertools import product

import pytest

from fairseat import (
    Capacity,
    InputError,
    Market,
    RoundError,
    decompose,
    nps,
    opt,
    read_market,
    round_odds,
)
from tests.explicit.brute import crowded_market, errors, feasible_odds, overflow, shares_of
from tests.markets import market_of
from tests.rules.generated import ruled_market
from tests.rules.oracle import Oracle

PAIRS = {"ann": ("a", "b"), "bob": ("b", "c"), "cy": ("a", "c")}
TRIANGLE = market_of(dict.fromkeys("abc", 1), "bids", **{s: {"+".join(b): 1} for s, b in PAIRS.items()})
HALVES = {student: {pair: 0.5, (): 0.5} for student, pair in PAIRS.items()}


def with_rooms(market, spare):
    sections = [s.model_copy(update={"room_limit": s.capacity + spare}) for s in market.sections]
    return Market(sections=sections, students=market.students)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_rounding_loses_nothing_of_any_objective_and_overfills_by_less_than_k(size):
    most = 0
    for seed in range(15):
        market, rng = crowded_market(seed, 9, "abcdefg", size), random.Random(seed)
        shares = shares_of(odds := feasible_odds(market, seed))
        for scale in (1e-12, 1, 1e12):
            gain = {index: rng.uniform(-1, 1) + len(index[1]) * rng.choice([-1, 1, 1]) for index in shares}
            seats = round_odds(market, odds, lambda *i, g=gain, s=scale: g[i] * s).items()
            assert len(seats) == 9
            assert sum(gain[i] for i in seats) >= sum(gain[i] * p for i, p in shares.items()) - 1e-8
            most = max(most, *overflow(market, seats))
    assert min(size - 1, 1) <= most <= size - 1


def test_three_students_who_each_want_two_of_three_seats_need_one_more():
    timetables = round_odds(TRIANGLE, HALVES, lambda _, bundle: len(bundle))
    assert max(overflow(TRIANGLE, timetables.items())) == 1
    with pytest.raises(RoundError, match="room limits"):
        round_odds(with_rooms(TRIANGLE, 0), HALVES, lambda _, bundle: len(bundle))


def test_rounding_refuses_infeasible_odds_and_an_objective_that_is_no_number():
    with pytest.raises(InputError, match='2 seats of "a"'):
        round_odds(TRIANGLE, {student: {pair: 1} for student, pair in PAIRS.items()}, lambda *_: 1)
    with pytest.raises(InputError, match="finite"):
        round_odds(TRIANGLE, HALVES, lambda *_: float("nan"))


@pytest.mark.parametrize(("size", "within"), list(product([1, 2, 3], [1e-2, 1e-8])))
def test_the_list_is_within_epsilon_and_has_at_most_d_plus_one_lines(size, within):
    for seed in range(5):
        market = crowded_market(seed, 12, "abcdefgh", size)
        shares = shares_of(odds := feasible_odds(market, seed))
        found = decompose(market, odds, capacity=Capacity.FLEXIBLE, within=within)
        assert found.decomposable
        assert found.error == pytest.approx(max(errors(shares, found.outcomes)), abs=1e-12)
        assert found.error <= within
        assert sum(weight for weight, _ in found.outcomes) == pytest.approx(1, abs=1e-12)
        assert len(found.outcomes) <= len(shares) - len(odds) + 1
        for weight, seats in found.outcomes:
            assert weight > 0
            assert [student for student, _ in seats] == sorted(odds)
            assert max(overflow(market, seats)) <= size - 1


def test_a_room_limit_holds_even_where_it_leaves_no_lottery():
    assert decompose(with_rooms(TRIANGLE, 1), HALVES, capacity=Capacity.FLEXIBLE).decomposable
    found = decompose(with_rooms(TRIANGLE, 0), HALVES, capacity=Capacity.FLEXIBLE)
    assert (found.decomposable, found.distance) == (False, pytest.approx(0.5))
    assert max(max(overflow(TRIANGLE, seats)) for _, seats in found.outcomes) == 0


def test_with_no_time_the_answer_is_open():
    found = decompose(TRIANGLE, HALVES, capacity=Capacity.FLEXIBLE, time_left=lambda: 0)
    assert (found.decomposable, found.obstacle, found.error) == (None, None, 0.5)


@pytest.mark.parametrize("capacity", [Capacity.FLEXIBLE, Capacity.STRICT])
def test_the_registrars_rules_hold_in_every_line(capacity):
    for seed in range(12):
        market = ruled_market(seed)
        oracle, odds = Oracle(market), nps(market)
        k = max(len(oracle.extras(*index)) for index in shares_of(odds.lotteries))
        found = decompose(market, odds, capacity=capacity)
        assert found.decomposable or capacity is Capacity.STRICT
        for _, seats in found.outcomes:
            assert all(bundle in oracle.shares[student] for student, bundle in seats)
            for name, free in oracle.seats.items():
                over = max(k - 1, 0) if capacity is Capacity.FLEXIBLE else 0
                assert sum(name in oracle.extras(*seat) for seat in seats) <= free + over


def test_opts_odds_for_real_students_are_listed_to_a_thousandth(shared):
    market = read_market(shared / "data/umass-scarce")
    odds = opt(market)
    found = decompose(market, odds, capacity=Capacity.FLEXIBLE)
    assert max(errors(shares_of(odds.lotteries), found.outcomes)) <= 1e-3
    assert max(max(overflow(market, seats)) for _, seats in found.outcomes) < market.valuations.k
