"""The mechanisms under quotas, against the whole program and against every order."""

import random
from collections import defaultdict
from itertools import permutations

import numpy as np
import pytest

from fairseat import Capacity, InputError, RoundError, arsd, bceei, draw, nps, opt, pseudo_market
from fairseat.mechanisms.opt import proven_bound
from fairseat.mechanisms.quota_conflict import check_for_conflict
from fairseat.mechanisms.serial import serial_dictatorship
from tests.quotas.support import NEAR, QuotaOracle, holds, market_with, quota, quota_market

SEEDS = range(60)
A = {"a": 1}


def test_opt_reaches_the_optimum_of_the_whole_program_or_names_a_least_conflict():
    endings = set()
    for seed in (*SEEDS, 329):  # In the last, only a timetable that is worth nothing could fill a minimum.
        oracle = QuotaOracle(market := quota_market(seed))
        try:
            odds = opt(market)
        except RoundError as error:
            named = [each for each in market.quotas if each.name in str(error)]
            envy = "groups" if "envy-free" in str(error) else "none"
            assert oracle.optimum(envy, named) is None, seed
            assert all(oracle.optimum(envy, set(named) - {one}) is not None for one in named), seed
            endings.add(min(len(named), 2))
            continue
        assert all(holds(each, oracle.expected(each, odds.lotteries)) for each in market.quotas), seed
        assert (oracle.envy(odds.lotteries) > NEAR) == odds.within_groups, seed
        assert oracle.envy_within_groups(odds.lotteries) < NEAR, seed
        best = oracle.optimum("groups" if odds.within_groups else "all")
        assert odds.certificate.share == pytest.approx(best, abs=1e-5), seed
        assert proven_bound(market, odds.certificate, 0) == pytest.approx(best, abs=1e-5), seed
        endings.add("groups" if odds.within_groups else "all")
    assert endings == {1, 2, "groups", "all"}


def test_quotas_that_no_preferences_could_meet_are_found_in_advance():
    sizes = set()
    for seed in SEEDS:
        rng, seats = random.Random(seed), {"a": 2, "b": 3}
        students = {
            f"s{n}": (tag, dict.fromkeys(seats, 1)) for n, tag in enumerate(("x", "x;y", "y", "z", "z"))
        }
        quotas = [
            quota(rng.choice(["a", "b", "a+b"]), rng.choice("xyz"), **{limit: rng.randint(1, 2)})
            for limit in ("min", "min", "min", "max")
        ]
        oracle, named = QuotaOracle(market := market_with(seats, quotas, rng.randint(1, 2), **students)), []
        try:
            check_for_conflict(market)
        except InputError as error:
            named = [each for each in market.quotas if each.name + ";" in str(error).replace(".", ";")]
        assert (oracle.optimum("none", named or None) is None) == bool(named), seed
        assert all(oracle.optimum("none", set(named) - {one}) is not None for one in named), seed
        sizes.add(len(named))
    assert sizes >= {0, 2, 3}


def test_a_share_of_nothing_is_optimal_where_quotas_allow_no_more():
    assert opt(market_with(A, [quota("a", max=0)], ann=("x", A))).certificate.optimal


def test_envy_between_groups_is_left_only_where_a_quota_forces_it_or_seats_would_be_wasted():
    rivals = {"ann": ("x", {"a": 9, "b": 1}), "bob": ("y", {"a": 9, "b": 8})}
    fair = opt(market_with({"a": 1, "b": 1}, [quota("a", "x", min=0.5, kind="soft")], **rivals))
    assert not fair.within_groups
    assert fair.lotteries["ann"][("a",)] == pytest.approx(0.9)  # Any more, and Bob would envy her.

    forced = opt(market_with({"a": 1, "b": 1}, [quota("a", "x", min=1)], **rivals))
    assert forced.within_groups
    assert forced.lotteries == {"ann": {("a",): 1.0}, "bob": {("b",): 1.0}}

    # Nobody would envy anybody if the seat stayed empty.
    barred = opt(market_with(A, [quota("a", "x", max=0)], ann=("x", A), bob=("y", A)))
    assert barred.within_groups
    assert barred.lotteries["bob"] == {("a",): 1.0}


def test_minima_that_force_envy_within_a_group_are_named():
    quotas = [quota("a", min=1), quota("b", min=1), quota("c", max=1)]
    market = market_with(dict.fromkeys("abc", 1), quotas, ann=("", {"a": 1, "b": 9}), bob=("", {"b": 1}))
    with pytest.raises(RoundError, match=r'envy-free even among .* in "a"; at least 1 in "b". Loosen'):
        opt(market)


def test_with_no_time_opt_keeps_maxima_and_says_that_it_found_nothing_for_minima():
    students = {"ann": ("x", A), "bob": ("x", A), "cy": ("y", A)}
    hurried = opt(market_with({"a": 2}, [quota("a", "x", max=1)], **students), time_left=lambda: 0)
    assert hurried.lotteries["ann"][("a",)] == pytest.approx(0.5)
    with pytest.raises(RoundError, match="time limit ran out"):
        opt(market_with({"a": 2}, [quota("a", "y", min=1)], **students), time_left=lambda: 0)


@pytest.mark.parametrize("tiers", [False, True])
def test_nps_and_opt_keep_maxima_and_leave_no_envy_within_a_group(tiers):
    for seed in SEEDS[:20]:
        oracle = QuotaOracle(market := quota_market(seed, minima=False, tiers=tiers))
        for odds in (nps(market), opt(market)):
            assert all(holds(each, oracle.expected(each, odds.lotteries)) for each in market.quotas), seed
            assert oracle.envy_within_groups(odds.lotteries) < NEAR, seed
            assert (oracle.envy(odds.lotteries) > NEAR) == odds.within_groups, seed
        assert odds.certificate.optimal, seed


def test_under_nps_a_full_quota_closes_its_section_to_its_own_students_alone():
    wants = {"a": 2, "b": 1}
    students = {"ann": ("x", wants), "bob": ("x", wants), "cy": ("y", wants)}
    odds = nps(market_with({"a": 2, "b": 3}, [quota("a", "x", max=1)], **students))
    assert odds.lotteries["ann"] == {("a",): 0.5, ("b",): 0.5}
    assert odds.lotteries["cy"] == {("a",): 1.0}


def test_each_dictator_takes_the_best_timetable_that_the_seats_and_maxima_leave():
    for seed in SEEDS[:40]:
        oracle = QuotaOracle(market := quota_market(seed, minima=False))
        order = random.Random(seed).sample(range(6), 6)
        (held,) = serial_dictatorship(market.valuations, np.array([order]))
        seated = dict(oracle.pins)
        for n in order:
            name = market.students[n].id
            trials = ((share, seated | {name: bundle}) for bundle, share in oracle.shares[name].items())
            allowed = {
                trial[name]: share
                for share, trial in trials
                if oracle.over(trial) <= 0 and all(holds(q, oracle.total(q, trial)) for q in market.quotas)
            }
            seated[name] = market.narrowing.timetable(name, market.valuations.bundle(held[n]))
            assert allowed[seated[name]] == max(allowed.values()), seed


def test_arsd_is_the_mean_over_all_orders_under_a_maximum():
    students = {
        "ann": ("x", {"a": 2, "b": 1}),
        "bob": ("x", {"a": 2}),
        "cy": ("y", {"a": 2, "b": 1}),
        "di": ("y", A),
    }
    chances = defaultdict(float)
    for order in permutations(students):
        inside = []
        for name in order:
            if len(inside) < 2 and not (students[name][0] == "x" and "x" in inside):
                inside.append(students[name][0])
                chances[name] += 1 / 24
    odds = arsd(market_with({"a": 2, "b": 2}, [quota("a", "x", max=1)], **students))
    assert {name: odds.lotteries[name][("a",)] for name in students} == pytest.approx(chances)


def test_what_cannot_keep_a_quota_refuses_it():
    least = market_with(A, [quota("a", "x", min=1)], ann=("x", A))
    most = market_with(A, [quota("a", "x", max=1)], ann=("x", A))
    for refused, words in (
        (
            lambda: nps(least),
            'NPS keeps maxima, but cannot keep a minimum quota, such as at least 1 with "tag"',
        ),
        (lambda: arsd(least), "ARSD keeps maxima"),
        (lambda: serial_dictatorship(least.valuations, np.array([[0]])), "Serial dictatorship keeps maxima"),
        (lambda: bceei(most), "BCEEI cannot keep quotas"),
        (lambda: pseudo_market(most), "PSEUDO-MARKET cannot keep quotas"),
        (lambda: opt(most, floor=0.5), "cannot have a floor"),
        (lambda: opt(most, capacity=Capacity.RESERVE), "reserve policy"),
        (lambda: draw(most, nps(most), "", capacity=Capacity.RESERVE), "reserve policy"),
    ):
        with pytest.raises(InputError, match=words):
            refused()
