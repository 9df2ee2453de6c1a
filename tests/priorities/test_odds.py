"""Under both mechanisms an earlier tier comes first, and envy counts only towards the same or a later one."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from fairseat import Capacity, Market, nps, opt, read_market
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.opt import FloorError, search, turns
from tests.markets import market_of, small_market
from tests.mechanisms.test_envy import any_lotteries
from tests.mechanisms.test_nps import reference
from tests.mechanisms.test_opt_limits import ticking
from tests.priorities.support import best_share, best_shares, envies, tiered_market, with_priorities
from tests.rules.oracle import Oracle

both = pytest.mark.parametrize("mechanism", [nps, opt])


@both
@pytest.mark.parametrize("later", [2, 50, None])
def test_priority_one_gets_the_seat_though_another_needs_it_far_more(mechanism, later):
    market = market_of({"a": 1, "b": 1}, ann={"a": 100_000, "b": 99_999}, bob={"a": 1})
    odds = mechanism(with_priorities(market, ann=1, bob=later))
    assert odds.lotteries == {"ann": {("a",): 1}, "bob": {(): 1}}


@both
def test_one_priority_for_everyone_changes_nothing(mechanism):
    market = small_market(1)
    assert mechanism(with_priorities(market, **{s.id: 3 for s in market.students})) == mechanism(market)


def test_an_earlier_student_who_does_not_mind_leaves_what_a_later_one_needs():
    wishes = {"ann": {"a": 1, "b": 1}, "bob": {"a": 1}} | {name: {"b": 1, "c": 1} for name in ("cy", "di")}
    market = with_priorities(market_of({"a": 1, "b": 1, "c": 2}, **wishes), ann=1)
    assert nps(market).lotteries["bob"] == {(): 1}
    assert opt(market).lotteries["bob"] == {("a",): 1}


@pytest.mark.parametrize("seed", [seed for seed in range(15) if seed % 3])
def test_envy_is_what_comparing_with_the_same_and_later_tiers_gives(seed):
    market = tiered_market(seed)
    lotteries = any_lotteries(market, random.Random(seed))
    lotteries["s1"] = lotteries["s0"]
    assert measure(market, lotteries).envy == pytest.approx(envies(Oracle(market), lotteries), abs=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_under_nps_each_tier_eats_what_those_before_it_left(seed):
    whole = small_market(seed, languages=["ratings", "bids"], students=9, top=10**6)
    market = with_priorities(whole, **{s.id: 1 + n % 3 for n, s in enumerate(whole.students)})
    found, left = nps(market).lotteries, {s.id: Fraction(s.capacity) for s in market.sections}
    for priority in (1, 2, 3):
        tier = Market(
            sections=market.sections, students=[s for s in market.students if s.priority == priority]
        )
        for student, lottery in reference(tier, left=left).items():
            assert found[student] == pytest.approx(lottery, abs=1e-12)


def assert_fair_and_feasible(oracle, odds):
    assert max(envies(oracle, odds.lotteries)) < 1e-7
    load = Counter()
    for student, lottery in odds.lotteries.items():
        assert sum(lottery.values()) == pytest.approx(1, abs=1e-12)
        for bundle, chance in lottery.items():
            assert oracle.shares[student][bundle] >= odds.floor - 1e-9 or len(oracle.shares[student]) == 1
            load.update(dict.fromkeys(oracle.extras(student, bundle), chance))
    assert all(seated <= max(oracle.seats[name] - odds.reserved, 0) + 1e-7 for name, seated in load.items())


def assert_best_for_each_tier(market, odds):
    oracle, tiers = Oracle(market), odds.certificate.tiers or [odds.certificate]
    assert_fair_and_feasible(oracle, odds)
    best = best_shares(oracle, odds) or [0]
    assert [tier.share for tier in tiers] == pytest.approx(best, abs=1e-6)
    assert [tier.bound for tier in tiers] == pytest.approx(best, abs=1e-6)
    assert odds.certificate.optimal


@pytest.mark.parametrize("seed", range(36))
def test_opt_gives_each_tier_what_its_whole_program_does(seed, monkeypatch):
    if seed % 4 == 1:
        monkeypatch.setattr(search, "_WORTH_SCOUTING", 0)
    if seed % 5 == 1:  # Then only its row keeps a student sure of a best timetable.
        monkeypatch.setattr(turns, "_LEAD", 0.01)
    market = tiered_market(seed)
    assert_best_for_each_tier(market, opt(market, gap=0, capacity="strict" if seed % 7 else Capacity.RESERVE))


@pytest.mark.parametrize("seed", range(18))
def test_the_highest_floor_is_for_all_tiers_and_comes_before_them(seed):
    tight = tiered_market(seed)
    sections = [s.model_copy(update={"capacity": s.capacity and s.capacity + 2}) for s in tight.sections]
    market = Market(sections=sections, students=tight.students)
    odds, oracle = opt(market, gap=0, floor="max"), Oracle(market)
    assert_best_for_each_tier(market, odds)
    first = market.valuations.priorities[market.valuations.contending_tiers[0]]
    if odds.floor < 0.999:
        assert best_share(oracle, first or float("inf"), 0, odds.floor + 1e-4, None) is None
        with pytest.raises(FloorError):
            opt(market, floor=odds.floor + 1e-4)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_wherever_time_runs_out_the_odds_are_fair_and_each_bound_is_true(seed):
    market = tiered_market(seed)
    oracle = Oracle(market)
    for seconds in (0, 2, 3, 5, 8, 13):
        odds = opt(market, time_left=ticking(seconds))
        assert_fair_and_feasible(oracle, odds)
        for tier, best in zip(odds.certificate.tiers, best_shares(oracle, odds), strict=True):
            assert tier.share - 1e-7 <= best <= tier.bound + 1e-7


def test_on_real_ratings_the_first_tier_does_as_well_as_if_it_were_alone(shared):
    whole = read_market(shared / "data" / "umass-scarce")
    market = with_priorities(whole, **{s.id: 1 + n % 2 * (1 + n % 5) for n, s in enumerate(whole.students)})
    alone = opt(Market(sections=market.sections, students=market.students[::2])).certificate
    odds = opt(market)
    assert odds.certificate.tiers[0].share == pytest.approx(alone.share, abs=1e-6)
    assert odds.certificate.gap < 2e-6
    assert measure(market, odds.lotteries).envy.max() < 1e-7
