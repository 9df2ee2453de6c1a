"""The ε-competitive equilibrium, against Definition 4 of Akbarpour and Nikzad with all timetables listed."""

import random
from collections import Counter
from statistics import fmean

import pytest

from fairseat import (
    Capacity,
    InputError,
    Market,
    Preferences,
    RoundError,
    Section,
    VerificationError,
    bceei,
    competitive_equilibrium,
    draw,
    nps,
    pseudo_market,
    verify,
)
from fairseat.audit import stages
from fairseat.audit.terms import Mechanism
from fairseat.lottery import competitive
from tests.markets import market_of, small_market
from tests.mechanisms.scarce import scarce_ruled_market
from tests.priorities.support import with_priorities
from tests.rules.oracle import Oracle

TWO = market_of({"a": 1, "b": 1}, ann={"a": 4, "b": 3}, bob={"a": 4, "b": 3})


def by_definition(market, timetables, prices):
    oracle, epsilon = Oracle(market), 0
    taken = Counter(s for student, bundle in timetables.items() for s in oracle.extras(student, bundle))
    assert all(taken[section] == oracle.seats[section] for section in prices)
    for student, shares in oracle.shares.items():
        cost = {b: sum(prices.get(s, 0) for s in oracle.extras(student, b)) for b in shares}
        assert cost[timetables[student]] <= 1 + 1e-9
        if best := max(share for bundle, share in shares.items() if cost[bundle] <= 1 + 1e-9):
            epsilon = max(epsilon, 1 - float(shares[timetables[student]] / best))
    return epsilon


def roomy_market(seed, students, each):
    rng, names = random.Random(seed), [f"o{n:02}" for n in range(students * each)]
    common = {name: rng.randint(1, 50) for name in names}
    wants = {f"s{n}": {name: common[name] + rng.randint(0, 20) for name in names} for n in range(students)}
    roster = market_of(dict.fromkeys(names, 1), max_courses=each, **wants).students
    return Market(sections=[Section(id=name, capacity=1, credits=1) for name in names], students=roster)


def with_wishes(seed):
    market, rng, students = roomy_market(seed, 3, 3), random.Random(seed), []
    for student in market.students:
        a, b, *group = rng.sample([section.id for section in market.sections], 5)
        wishes = {"pairs": {f"{a}+{b}": rng.randint(-20, 40)}, "at_most": [{"count": 1, "sections": group}]}
        wants = Preferences(ratings=student.preferences.ratings, **wishes)
        students.append(student.model_copy(update={"preferences": wants, "min_credits": 2.0}))
    return Market(sections=market.sections, students=students)


@pytest.mark.parametrize(
    ("generated", "markets", "least_between"),
    [
        (small_market, 16, 2),
        (scarce_ruled_market, 4, 0),
        (lambda seed: roomy_market(seed, 3, 3), 5, 3),
        (with_wishes, 5, 3),
    ],
)
def test_epsilon_is_the_least_at_which_the_definition_holds(generated, markets, least_between):
    between = 0
    for seed in range(markets):
        odds = pseudo_market(market := generated(seed))
        for attempt in "ab":
            timetables = draw(market, odds, attempt).timetables
            found = competitive_equilibrium(market, odds, timetables)
            assert found.epsilon == pytest.approx(by_definition(market, timetables, found.prices), abs=1e-6)
            between += 0 < found.epsilon < 1
    assert between >= least_between


def test_a_search_that_runs_out_of_steps_never_understates_it(monkeypatch):
    odds = bceei(market := roomy_market(1, 3, 3))
    timetables = draw(market, odds, "seed").timetables
    monkeypatch.setattr(competitive, "STEPS", 1)
    found = competitive_equilibrium(market, odds, timetables)
    assert found.epsilon > by_definition(market, timetables, found.prices)


def test_it_shrinks_as_students_take_more_as_proposition_8_says():
    def epsilon(seed, each):
        odds = pseudo_market(market := roomy_market(seed, 4, each))
        return competitive_equilibrium(market, odds, draw(market, odds, "seed").timetables).epsilon

    few, many = (fmean(epsilon(seed, each) for seed in range(5)) for each in (2, 16))
    assert many < min(0.1, few / 2)


def test_it_is_refused_where_there_is_none():
    split = {"ann": ("a",), "bob": ("b",)}
    with pytest.raises(InputError, match="have no prices"):
        competitive_equilibrium(TWO, nps(TWO), split)
    with pytest.raises(InputError, match="not for this market"):
        competitive_equilibrium(TWO, bceei(TWO), split | {"bob": ("z",)})
    with pytest.raises(RoundError, match="overfull"):
        competitive_equilibrium(TWO, bceei(TWO), split | {"bob": ("a",)})
    tiered = with_priorities(TWO, ann=1, bob=2)
    with pytest.raises(RoundError, match="priorities"):
        competitive_equilibrium(tiered, bceei(tiered), split)


def allocated():
    return stages.allocate(TWO, Mechanism.PSEUDO_MARKET, Capacity.STRICT, "seed", 600)


def test_a_round_reports_it_and_verify_repeats_it():
    # Whoever gets b could have paid for a.
    outcome = allocated()
    assert outcome.report.competitive.epsilon == pytest.approx(1 / 4)
    assert dict(verify(outcome.audit).passed)["equilibrium"].endswith("0.250")


@pytest.mark.parametrize(
    ("forged", "cause"),
    [({"epsilon": 0.2}, "epsilon is 0.25"), ({"prices": {"a": 2}}, "other prices"), (None, "make an equil")],
)
def test_a_misstated_one_is_caught(forged, cause, monkeypatch):
    honest = stages.competitive_if_any
    monkeypatch.setattr(
        stages, "competitive_if_any", lambda *given: forged and honest(*given).model_copy(update=forged)
    )
    with pytest.raises(VerificationError, match=cause):
        verify(allocated().audit)
