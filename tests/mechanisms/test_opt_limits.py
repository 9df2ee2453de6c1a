"""Whatever stops OPT, its odds may be published and its bound is true."""

from itertools import count

import numpy as np
import pytest

from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.nps import Meals, nps
from fairseat.mechanisms.odds import by_student
from fairseat.mechanisms.opt import candidate, opt, simplex
from fairseat.mechanisms.opt.problem import problem_of
from fairseat.mechanisms.opt.program import columns_of
from tests.market.test_search import contrived_market
from tests.markets import market_of, small_market
from tests.mechanisms.test_opt import assert_optimal, assert_publishable, whole_lp


def ticking(seconds):
    """A clock on which each look takes a second."""
    return count(seconds, -1).__next__


@pytest.fixture(scope="module")
def crowd():
    """Has enough types for the first-order method."""
    return small_market(3, students=220, sections=12, languages=["ratings"], top=50)


def test_with_no_time_the_odds_are_those_of_nps(crowd):
    odds = opt(crowd, time_left=lambda: 0)
    assert_publishable(crowd, odds)
    assert not odds.certificate.optimal
    for student, lottery in nps(crowd).lotteries.items():
        assert odds.lotteries[student] == pytest.approx(lottery, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_wherever_time_runs_out_the_best_share_lies_between_share_and_bound(seed):
    market = small_market(seed, students=12, weights=True)
    best, shares = whole_lp(market), []
    for seconds in range(12):
        odds = opt(market, time_left=ticking(seconds))
        assert_publishable(market, odds)
        assert odds.certificate.share - 1e-9 <= best <= odds.certificate.bound + 1e-9
        shares.append(odds.certificate.share)
    assert shares == sorted(shares)


def test_work_is_not_lost_when_time_runs_out_before_the_simplex_phase(crowd):
    steps = []

    def time_left():
        return 100 if len(steps) < 3 else 50 if steps[-1].share == steps[0].share else 0

    odds = opt(crowd, time_left=time_left, progress=steps.append)
    assert_publishable(crowd, odds)
    assert len(steps) <= 5
    assert odds.certificate.share == steps[-1].share > steps[0].share * 1.001


def test_a_limit_that_is_neared_but_not_hit_changes_no_bit(crowd):
    calm, hurried = [], []
    unlimited = opt(crowd, progress=calm.append)
    assert (
        opt(crowd, time_left=lambda: 1000 if len(hurried) < 3 else 500, progress=hurried.append) == unlimited
    )
    assert len(hurried) == len(calm) + 1
    assert unlimited.certificate.gap <= 1e-6


def test_progress_narrows_the_gap_step_by_step(crowd):
    steps = []
    certificate = opt(crowd, progress=steps.append).certificate
    assert [p.step for p in steps] == list(range(1, len(steps) + 1))
    assert [p.share for p in steps] == sorted(p.share for p in steps)
    assert [p.bound for p in steps] == sorted((p.bound for p in steps), reverse=True)
    assert (steps[-1].share, steps[-1].bound) == pytest.approx((certificate.share, certificate.bound))


def test_a_solver_that_always_fails_still_leaves_odds_and_a_true_bound(monkeypatch):
    def broken(*_):
        raise RuntimeError

    monkeypatch.setattr(simplex.solver, "solve", broken)
    market = small_market(1, students=12)
    odds = opt(market)
    assert_publishable(market, odds)
    assert odds.certificate.share + 1e-3 < whole_lp(market) < odds.certificate.bound


def test_a_warm_start_that_fails_is_tried_afresh(monkeypatch):
    solve = simplex.solve
    monkeypatch.setattr(simplex, "solve", lambda p, how, s: solve(p, how, s) if how == "afresh" else None)
    market = small_market(1, students=12)
    assert_optimal(market, opt(market, gap=0))


def test_contrived_preferences_neither_stall_opt_nor_falsify_its_bound():
    market = contrived_market()
    odds = opt(market)
    assert_publishable(market, odds)
    assert odds.certificate.share == pytest.approx(1)
    assert 1 <= odds.certificate.bound < 1.01


def test_envy_left_by_a_search_that_was_cut_short_is_mended(monkeypatch):
    market = market_of({"a": 1, "b": 1}, ann={"a": 2, "b": 1}, bob={"a": 1})
    ann, bob = market.valuations.type_of
    meals = Meals(np.array([ann, bob]), np.array([[1], [0]]), np.ones(2), np.ones(2, bool))
    monkeypatch.setattr(candidate, "eat", lambda *_: meals)
    odds = opt(market, time_left=lambda: 0)
    assert odds.lotteries["ann"] == odds.lotteries["bob"] == {(): 0.5, ("a",): 0.5}


@pytest.mark.parametrize("noise", [-2e-8, -4e-10, 4e-10, 2e-8])
def test_a_solvers_noise_is_removed(noise):
    market = market_of(
        {"a": 100, "b": 100, "c": 1}, **{f"s{n}": {"a": 2, "b": 2, "c": 1} for n in range(200)}
    )
    problem = problem_of(market, 0)
    noisy = np.array([0.5 + noise, 0.5 - noise / 2, 1e-11])
    columns = columns_of(problem, np.zeros(3, np.int64), np.array([[0], [1], [2]]), noisy)
    lotteries = by_student(market, candidate.candidate_of(problem, columns).by_type(problem))
    lottery = lotteries["s0"]
    assert ("c",) not in lottery
    assert min(lottery.values()) >= 1e-9
    assert sum(lottery.values()) == pytest.approx(1, abs=1e-12)
    assert 200 * max(lottery.values()) <= 100 + 1e-9
    assert measure(market, lotteries).share == pytest.approx(1, abs=1e-7)
