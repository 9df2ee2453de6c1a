"""The pseudo-market and B-CEEI, against the definition of an equilibrium with every timetable written out."""

import random
from collections import Counter
from itertools import count
from math import inf

import pytest

from fairseat import Market, bceei, draw, nps, pseudo_market, read_market
from fairseat.audit.promises import infeasibility
from fairseat.mechanisms.equilibrium import equilibrium_at, path
from tests.markets import market_of, small_market
from tests.mechanisms.scarce import scarce_ruled_market
from tests.priorities.support import envies, expected, tiered_market
from tests.rules.oracle import Oracle

MARKETS = {"plain": small_market, "rules": scarce_ruled_market, "tiers": tiered_market}


def by_brute_force(oracle, odds, found):
    """The unsold seats, regret and envy. It asserts that the odds keep the seats and the budgets."""
    turn = {s.id: s.priority or inf for s in oracle.market.students if len(oracle.shares[s.id]) > 1}
    left = {name: max(seats - odds.reserved, 0) for name, seats in oracle.seats.items()}
    regret = 0
    for place, tier in enumerate(sorted(set(turn.values()))):
        price = {name: 0 if seats > 1e-5 else inf for name, seats in left.items()}
        for name, amount in found.prices.items():
            payer = found.payers.get(name, 0)
            price[name] = inf if payer < place else amount if payer == place else price[name]
        for student in (name for name in turn if turn[name] == tier):
            shares = oracle.shares[student]
            cost = {bundle: sum(price[s] for s in oracle.extras(student, bundle)) for bundle in shares}
            assert sum(p * cost[bundle] for bundle, p in odds.lotteries[student].items()) <= 1 + 1e-6
            cheap = [(float(shares[b]), cost[b]) for b in shares if cost[b] <= 1]
            dear = [(float(shares[b]), cost[b]) for b in shares if 1 < cost[b] < inf]
            mixed = [v + (w - v) * (1 - c) / (d - c) for v, c in cheap for w, d in dear]
            best = max(*mixed, *(v for v, _ in cheap), 0)
            regret = max(regret, best - expected(oracle, student, student, odds.lotteries))
            for bundle, chance in odds.lotteries[student].items():
                for section in oracle.extras(student, bundle):
                    left[section] -= chance
    assert min(left.values()) > -1e-6
    return sum(abs(left[name]) for name in found.prices), regret, max(envies(oracle, odds.lotteries))


def errors(found):
    return pytest.approx((found.clearing_error, found.regret, found.envy), abs=1e-7)


@pytest.mark.parametrize("kind", MARKETS)
def test_the_prices_clear_and_each_student_buys_the_best_that_they_can(kind):
    priced = 0
    for seed in range(12):
        market = MARKETS[kind](seed)
        capacity = "reserve" if seed % 8 == 7 else "strict"
        oracle, odds = Oracle(market), (bceei, pseudo_market)[seed % 2](market, capacity=capacity)
        unsold, regret, envy = by_brute_force(oracle, odds, odds.equilibrium)
        assert (unsold, regret, envy) == errors(odds.equilibrium)
        assert odds.equilibrium.converged
        assert max(unsold, regret, envy) < 1e-3
        priced += bool(odds.equilibrium.prices)
    assert priced >= 4


@pytest.mark.parametrize("kind", ["plain", "rules"])
def test_the_errors_are_right_far_from_an_equilibrium_too(kind):
    for seed in range(8):
        market = MARKETS[kind](seed)
        oracle, odds = Oracle(market), bceei(market)
        prices = {name: price * 0.6 for name, price in odds.equilibrium.prices.items()}
        found = equilibrium_at(market, odds, prices, {})
        assert by_brute_force(oracle, odds, found) == errors(found)
        assert found.converged == (found.regret <= 1e-3)


def test_a_market_worked_by_hand():
    # Three budgets chase a and b. Cy is content with b, and the other two split a and fill up with c.
    ann, cy = {"a": 10, "b": 2, "c": 1}, {"a": 10, "b": 9, "c": 1}
    odds = bceei(market_of({"a": 1, "b": 1, "c": 2}, ann=ann, bob=ann, cy=cy))
    assert odds.equilibrium.prices == pytest.approx({"a": 2, "b": 1}, abs=1e-3)
    assert odds.lotteries["ann"] == pytest.approx({("a",): 0.5, ("c",): 0.5}, abs=1e-3)
    assert odds.lotteries["cy"]["b",] == pytest.approx(1, abs=1e-3)


def test_the_pseudo_market_has_the_same_prices_and_chances_as_bceei_in_timetables_that_vary_less():
    def chances_and_spread(odds):
        chances, spread = Counter(), 0
        for student, lottery in odds.lotteries.items():
            for bundle, chance in lottery.items():
                chances.update({(student, section): chance for section in bundle})
                spread += chance * sum(wants[student][section] for section in bundle) ** 2
        return chances, spread

    narrowed = 0
    for seed in range(6):
        rng = random.Random(seed)
        wants = {f"s{n}": {section: rng.randint(1, 9) for section in "abcdef"} for n in range(4)}
        market = market_of(dict.fromkeys("abcdef", 1), max_courses=3, **wants)
        whole, even = bceei(market), pseudo_market(market)
        (before, wide), (after, narrow) = chances_and_spread(whole), chances_and_spread(even)
        assert (even.equilibrium.prices, after) == (whole.equilibrium.prices, pytest.approx(before))
        assert narrow <= wide + 1e-7
        narrowed += narrow < wide - 1e-3
    assert narrowed >= 3


def test_first_choices_that_fit_are_free_and_certain():
    odds = bceei(market_of({"a": 1, "b": 1}, ann={"a": 1e6, "b": 1e6 - 1}, bob={"a": 1e6 - 1, "b": 1e6}))
    assert (odds.lotteries, odds.equilibrium.prices) == ({"ann": {("a",): 1}, "bob": {("b",): 1}}, {})


def test_names_and_row_order_change_nothing():
    market = small_market(4, students=14)
    renamed = [s.model_copy(update={"id": f"t{99 - n}"}) for n, s in enumerate(market.students)]
    odds, again = (
        pseudo_market(market),
        pseudo_market(Market(sections=market.sections[::-1], students=renamed)),
    )
    assert list(odds.lotteries.values()) == list(again.lotteries.values())[::-1]
    assert odds.equilibrium.prices == again.equilibrium.prices != {}


@pytest.mark.parametrize("stop", ["at once", "early", "stalled"])
def test_a_search_that_stops_short_gives_feasible_odds_and_says_how_far_off_they_are(stop, monkeypatch):
    market, ticks = small_market(4, students=14), count(0 if stop == "at once" else 25, -1)
    if stop == "stalled":
        monkeypatch.setattr(path, "_STEPS", 0)
        monkeypatch.setattr(path, "_LAST_STEPS", 0)
    odds = bceei(market, time_left=None if stop == "stalled" else ticks.__next__)
    assert not odds.equilibrium.converged
    assert by_brute_force(Oracle(market), odds, odds.equilibrium) == errors(odds.equilibrium)
    assert (odds.lotteries == nps(market).lotteries) == (stop == "at once")
    assert draw(market, odds, "seed").timetables.keys() == odds.lotteries.keys()


def test_umass_scarce_clears_with_next_to_no_envy(shared):
    market = read_market(shared / "data/umass-scarce")
    odds = pseudo_market(market)
    assert infeasibility(market.sections, odds) is None
    assert odds.equilibrium.converged
    assert odds.equilibrium.clearing_error < 0.001 * 2238
    assert odds.equilibrium.envy < 0.001
