from collections import Counter

import pytest

from fairseat import Capacity, InputError, KDemandMarket, allocate_k_demand, nps, opt
from fairseat.kdemand.book import Book
from fairseat.kdemand.drawing import Claims
from fairseat.kdemand.eating import nps_chances
from tests.kdemand.brute import KINDS, Brute, generated, joined, loads
from tests.markets import market_of

each_kind = pytest.mark.parametrize("kind", KINDS)
each_mechanism = pytest.mark.parametrize("mechanism", ["opt", "nps", "bceei"])
PAPER = {"a+a": 6, "a+b": 5, "b+b": 2, "a": 1, "b": 0.5}
"""The example of section 4."""


@each_kind
def test_opt_reaches_the_optimum_over_every_bundle(kind):
    for seed in range(10):
        brute = Brute(market := generated(seed, kind))
        odds = allocate_k_demand(market, "seed").odds
        welfare = sum(market.weights.get(s, 1) * brute.expected(s, odds[s]) for s in odds)
        assert welfare == pytest.approx(brute.optimum(), abs=1e-6)


@each_kind
@each_mechanism
def test_odds_are_feasible_and_fair_and_the_report_is_true(mechanism, kind):
    for seed in range(5):
        brute = Brute(market := generated(seed, kind))
        result = allocate_k_demand(market, "seed", mechanism=mechanism)
        odds, report = result.odds, result.report
        assert all(load <= market.supply[good] + 1e-6 for good, load in loads(odds).items())
        assert report.envy == pytest.approx(brute.envy(odds), abs=1e-7)
        assert report.envy < (1e-3 if mechanism == "bceei" else 1e-7)
        assert odds["s0"] == odds["twin"]
        wanting = [student for student in odds if max(brute.share[student].values())]
        drawn = sum(brute.share[student][result.bundles[student]] for student in wanting)
        assert report.drawn_share == pytest.approx(drawn / len(wanting))
        assert report.share == pytest.approx(sum(brute.expected(s, odds[s]) for s in odds) / len(wanting))


@each_kind
def test_under_bceei_the_prices_clear_and_each_buys_the_best_that_one_budget_can(kind):
    for seed in range(5):
        brute = Brute(market := generated(seed, kind))
        result = allocate_k_demand(market, "seed", mechanism="bceei")
        found, regret = result.report.equilibrium, 0
        for student, own in result.odds.items():
            assert sum(found.prices.get(g, 0) * load for g, load in loads({student: own}).items()) <= 1 + 1e-6
            menu = [(v, sum(found.prices.get(g, 0) for g in b)) for b, v in brute.share[student].items()]
            mixed = [v + (w - v) * (1 - c) / (d - c) for v, c in menu for w, d in menu if c <= 1 < d]
            regret = max(regret, max(mixed + [v for v, c in menu if c <= 1]) - brute.expected(student, own))
        unsold = sum(abs(market.supply[good] - loads(result.odds)[good]) for good in found.prices)
        assert (found.regret, found.clearing_error) == pytest.approx((regret, unsold), abs=1e-7)
        assert found.converged


def test_nps_uses_up_a_good_as_fast_as_the_bundles_hold_it():
    market = KDemandMarket(supply={"a": 2, "b": 2}, bids={"ann": PAPER, "bob": {"a+b": 1}})
    odds = allocate_k_demand(market, "seed", mechanism="nps").odds
    # Three copies of a go in each unit of time. Then Ann eats the 4/3 of b that are left, two at a time.
    assert odds["ann"][""] == pytest.approx({("a", "a"): 2 / 3, ("b", "b"): 1 / 3})
    assert odds["bob"][""] == pytest.approx({("a", "b"): 2 / 3, (): 1 / 3})


def test_in_the_papers_example_opt_gives_the_lottery_that_is_worth_more():
    market = KDemandMarket(supply={"a": 2, "b": 2}, bids={"ann": PAPER, "bob": PAPER})
    by_nps = allocate_k_demand(market, "seed", mechanism="nps")
    assert by_nps.odds["ann"][""] == {("a", "a"): 0.5, ("b", "b"): 0.5}
    assert allocate_k_demand(market, "seed").bundles == {"ann": ("a", "b"), "bob": ("a", "b")}


def test_without_disposal_a_bundle_that_holds_too_much_is_not_envied():
    bids = {"ann": {"a+b": 1}, "bob": {"a": 1}}
    for free_disposal, chance in ((True, 1 / 2), (False, 1)):
        market = KDemandMarket(
            supply={"a": 1, "b": 1}, bids=bids, weights={"ann": 2}, free_disposal=free_disposal
        )
        assert allocate_k_demand(market, "seed").odds["ann"][""]["a", "b"] == pytest.approx(chance)


def test_with_no_copies_equation_2_is_the_market_that_allocate_solves():
    for seed in range(6):
        given = generated(seed, "equation 2", supply=(1, 2))
        bids = {
            student: {
                text: value for text, value in own.items() if max(Counter(text.split("+")).values()) < 2
            }
            for student, own in given.bids.items()
        }
        market, usual = KDemandMarket(supply=given.supply, bids=bids), market_of(given.supply, "bids", **bids)
        assert allocate_k_demand(market, "").report.share == pytest.approx(opt(usual).certificate.share)
        for student, parts in allocate_k_demand(market, "", mechanism="nps").odds.items():
            assert parts.get("", {(): 1}) == pytest.approx(nps(usual).lotteries[student])


@pytest.mark.parametrize("kind", ["equation 1", "equation 3"])
def test_the_draw_follows_the_odds_and_goes_over_by_less_than_the_size_of_a_bid(kind):
    worst = 0
    for seed in range(4):
        book = Book(generated(seed, kind, students=12, goods="abcdef", k=3, supply=(3, 4, 5)))
        chance, claims, wins, draws = nps_chances(book, book.supply), Claims(book), Counter(), 200
        for n in range(draws):
            wins.update(won := claims.drawn(chance, 0, bytes([n])))
            worst = max(worst, -min(claims.left(won)))
        for bid, p in enumerate(chance.tolist()):
            seen = wins[bid] / (draws * book.count[book.kind[bid]])
            assert abs(seen - p) <= 4.5 * (max(p * (1 - p), 0) / draws) ** 0.5 + 1e-9
    assert 0 < worst <= 2


@each_kind
@pytest.mark.parametrize("capacity", ["strict", "reserve"])
def test_nothing_goes_over_and_nobody_could_do_better_with_what_is_left(capacity, kind):
    for seed in range(10):
        brute = Brute(market := generated(seed, kind))
        bundles = allocate_k_demand(market, str(seed), mechanism="nps", capacity=capacity).bundles
        taken = Counter(joined(bundles.values()))
        assert taken <= Counter(market.supply)
        for student, own in bundles.items():
            reach = Counter(market.supply) - taken + Counter(own)
            within = [share for bundle, share in brute.share[student].items() if Counter(bundle) <= reach]
            assert brute.share[student][own] == max(within)


@each_mechanism
@pytest.mark.parametrize("capacity", Capacity)
def test_with_enough_for_every_first_choice_everyone_gets_theirs(mechanism, capacity):
    for seed, kind in enumerate(KINDS):
        roomy = generated(seed, kind, supply=[9])
        firsts = {s: max(share, key=lambda b: (share[b], -len(b))) for s, share in Brute(roomy).share.items()}
        supply = dict.fromkeys(roomy.supply, 0) | Counter(joined(firsts.values()))
        market = KDemandMarket(**dict(roomy) | {"supply": supply})
        assert allocate_k_demand(market, "seed", mechanism=mechanism, capacity=capacity).bundles == firsts


@each_mechanism
def test_a_market_in_which_nobody_wants_anything(mechanism):
    for bids in ({}, {"ann": {"a+a": 1, "a": 0}}):
        result = allocate_k_demand(KDemandMarket(supply={"a": 1}, bids=bids), "", mechanism=mechanism)
        assert result.bundles == dict.fromkeys(bids, ())


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"bids": {"ann": {"z": 1}}}, 'no section "z"'),
        ({"bids": {"ann": {"a+b": 1, "b+a": 2}}}, "listed twice"),
        ({"parts": {"a": "x"}}, '"b" has no part'),
        ({"parts": {"a": "x", "b": "y"}}, "spans the parts"),
        ({"weights": {"zed": 2}}, "not among the bidders"),
    ],
)
def test_a_market_that_does_not_fit_together_is_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        KDemandMarket(**{"supply": {"a": 1, "b": 1}, "bids": {"ann": {"a+b": 1}}} | fields)


def test_another_mechanism_is_refused():
    with pytest.raises(InputError, match="must be opt, nps or bceei"):
        allocate_k_demand(KDemandMarket(supply={"a": 1}, bids={}), "", mechanism="arsd")
