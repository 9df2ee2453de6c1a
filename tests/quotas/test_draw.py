"""The draw under quotas, on generated markets, against brute force."""

import math
from collections import Counter
from contextlib import suppress
from functools import cache

import pytest

from fairseat import Capacity, Market, Meeting, Odds, RoundError, Section, draw, nps, opt
from fairseat.lottery.draw import Drum
from fairseat.lottery.quotas.drum import rounding_of
from fairseat.lottery.waitlists import waitlists
from tests.quotas.support import NEAR, QuotaOracle, holds, market_with, quota, quota_market

SEEDS = range(40)


@cache
def cases():
    found = []
    for seed in SEEDS:
        for mechanism, market in (
            (opt, quota_market(seed, single=seed % 4 == 0)),
            (nps, quota_market(seed, minima=False, single=seed % 4 == 2, tiers=seed % 5 == 0)),
        ):
            with suppress(RoundError):
                odds = mechanism(market)
                found.append((market, odds, QuotaOracle(market), rounding_of(market, market.counts, odds)))
    return found


def distance(each, amount):
    return max((each.min or 0) - amount, amount - (math.inf if each.max is None else each.max), 0)


def test_the_rounding_keeps_every_chance_and_stays_within_its_bounds():
    ways, draws = Counter(), 100
    for market, odds, oracle, rounding in cases():
        seen, bounds = Counter(), list(rounding.bounds())
        for seed in range(draws):
            drawn = rounding.bundles(rounding.held(bytes([seed])))
            for each, bound in zip(market.quotas, bounds, strict=True):
                assert bound.lowest - NEAR <= oracle.total(each, drawn) <= bound.highest + NEAR
            assert all(bundle in oracle.shares[student] for student, bundle in drawn.items())
            assert oracle.keeps_hard_rules(drawn) or not rounding.is_operation_x
            seen.update((student, name) for student, bundle in drawn.items() for name in (bundle, *bundle))
        for student, lottery in odds.lotteries.items():
            chances = {name: sum(p for b, p in lottery.items() if name in b) for name in market.catalogue}
            for name, p in (chances if rounding.is_operation_x else lottery).items():
                assert abs(seen[student, name] - p * draws) <= 4 * math.sqrt(abs(p * (1 - p)) * draws) + 1
        ways[rounding.is_operation_x, bool(rounding.crossing)] += 1
    assert len(ways) == 3


def test_a_result_keeps_every_hard_rule_unless_no_seating_does():
    mended = 0
    for market, odds, oracle, _ in cases():
        drum = Drum(market, odds)
        for seed in "abcde":
            try:
                result = drum.draw(seed)
            except RoundError:
                assert not oracle.has_a_seating()
                break
            assert oracle.keeps_hard_rules(result.timetables)
            assert all(bundle in oracle.shares[student] for student, bundle in result.timetables.items())
            if not oracle.keeps_hard_rules(result.drawn):
                mended += 1
            elif len(market.valuations.priorities) == 1:
                for each in market.quotas:
                    before, after = (oracle.total(each, seats) for seats in (result.drawn, result.timetables))
                    assert distance(each, after) <= distance(each, before) + NEAR
    assert mended > 5


def test_under_maxima_no_student_could_do_better_with_empty_seats_that_the_quotas_allow():
    for market, odds, oracle, _ in cases():
        if odds.mechanism == "nps":
            seats = draw(market, odds, "seed").timetables
            for student, shares in oracle.shares.items():
                for bundle in (bundle for bundle in shares if shares[bundle] > shares[seats[student]]):
                    trial = seats | {student: bundle}
                    assert oracle.over(trial) > 0 or any(
                        distance(q, oracle.total(q, trial)) > distance(q, oracle.total(q, seats)) + NEAR
                        for q in market.quotas
                    )


def test_the_flexible_policy_moves_students_only_for_a_hard_rule():
    for market, odds, oracle, _ in cases():
        with suppress(RoundError):
            result = draw(market, odds, "seed", capacity=Capacity.FLEXIBLE)
            assert all(
                holds(q, oracle.total(q, result.timetables)) for q in market.quotas if q.kind == "hard"
            )
            assert not (oracle.keeps_hard_rules(result.drawn) and result.moved)


def triangle(**limits):
    """Each pair of three students is under a quota, so halves are the only odds for exactly one of each."""
    tags = {"ann": "x;y", "bob": "y;z", "cy": "x;z"}
    quotas = [quota("a", tag, **limits) for tag in "xyz"]
    market = market_with({"a": 3}, quotas, **{name: (tag, {"a": 1}) for name, tag in tags.items()})
    return market, opt(market)


def test_hard_quotas_that_cross_are_named_and_then_mended():
    market, odds = triangle(max=1)
    assert rounding_of(market, market.counts, odds).crossing == tuple(
        f'the quota of at most 1 with "tag" = "{tag}" in "a"' for tag in "xyz"
    )
    for policy in (Capacity.STRICT, Capacity.FLEXIBLE):
        results = [draw(market, odds, str(seed), capacity=policy) for seed in range(20)]
        assert {sum(map(len, result.timetables.values())) for result in results} == {1}
        assert any(result.moved for result in results)


def test_where_no_seating_keeps_the_hard_quotas_there_is_no_result():
    with pytest.raises(RoundError, match=r'no seating was found .* exactly 1 with "tag"'):
        draw(*triangle(min=1, max=1), "seed")


def test_odds_that_break_a_quota_are_refused():
    market = market_with({"a": 2}, [quota("a", max=1, kind="soft")], ann=("", {"a": 1}), bob=("", {"a": 1}))
    with pytest.raises(RoundError, match='at most 1 in "a" counts 2'):
        draw(market, Odds("nps", {"ann": {("a",): 1.0}, "bob": {("a",): 1.0}}), "seed")


@pytest.mark.parametrize(("ends", "is_bihierarchy"), [("10:00", True), ("11:00", False)])
def test_timetables_are_drawn_section_by_section_only_if_their_clashes_are_disjoint(ends, is_bihierarchy):
    times = {"a": ("09:00", "10:00"), "b": ("09:00", ends), "c": ("10:00", "11:00")}
    sections = [
        Section(id=s, capacity=1, meetings=[Meeting(day="Mon", start=a, end=b)])
        for s, (a, b) in times.items()
    ]
    students = dict.fromkeys(("ann", "bob"), ("", dict.fromkeys("abc", 1)))
    plain = market_with(dict.fromkeys("abc", 1), [quota("a+b", max=2)], 2, **students)
    market = Market(sections=sections, students=plain.students, quotas=plain.quotas)
    odds = Odds("nps", {key: {("a", "c"): 0.5, ("b",): 0.5} for key in students})
    rounding = rounding_of(market, market.counts, odds)
    assert rounding.is_operation_x == is_bihierarchy
    assert ('the clash of "a" with "b"' in rounding.crossing) != is_bihierarchy


def test_nobody_waits_for_a_seat_that_would_break_a_quota():
    wants = {"a": 2, "b": 1}
    tags = {"ann": "x", "bob": "y", "cy": "x", "di": "y", "ed": "z"}
    quotas = [quota("a", "x", max=1), quota("b", "z", min=1)]
    market = market_with({"a": 2, "b": 3}, quotas, **{name: (tag, wants) for name, tag in tags.items()})
    seats = {"ann": ("a",), "bob": ("a",), "cy": ("b",), "di": ("b",), "ed": ("b",)}
    assert waitlists(market, seats, bytes(32)) == {"a": ("di",)}
