import random

import pytest

from fairseat.market.market import Market
from fairseat.market.model import Section
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.nps import nps
from tests.markets import market_of, small_market, utilities, worth_of


def any_lotteries(market, rng):
    """Bundles may clash, break limits or hold sections with no seats, and twins get different ones."""
    sections, lotteries = [section.id for section in market.sections], {}
    for student in market.students:
        bundles = [tuple(sorted(rng.sample(sections, rng.randint(0, 5)))) for _ in range(rng.randint(1, 3))]
        weights = {bundle: rng.random() for bundle in bundles}
        lotteries[student.id] = {bundle: w / sum(weights.values()) for bundle, w in weights.items()}
    return lotteries


@pytest.mark.parametrize("seed", range(60))
def test_share_and_envy_are_what_comparing_every_pair_gives(seed):
    market = small_market(seed, students=9, sections=7)
    lotteries = any_lotteries(market, random.Random(seed))
    standing = measure(market, lotteries)
    for n, student in enumerate(market.students):
        utility = utilities(market, student)
        worth = {
            holder: sum(p * worth_of(utility, bundle) for bundle, p in lottery.items())
            for holder, lottery in lotteries.items()
        }
        assert standing.share[n] == pytest.approx(worth[student.id], abs=1e-12)
        assert standing.envy[n] == pytest.approx(max(worth.values()) - worth[student.id], abs=1e-12)


def test_a_student_can_envy_their_twin():
    market = market_of({"a": 1, "b": 1}, ann={"a": 4, "b": 1}, bob={"a": 4, "b": 1})
    share, envy = measure(market, {"ann": {("b",): 1.0}, "bob": {("a",): 1.0}})
    assert (share.tolist(), envy.tolist()) == ([0.25, 1], [0.75, 0])


def test_a_student_with_no_lottery_holds_nothing():
    market = market_of({"a": 1}, ann={"a": 1}, bob={"a": 1})
    share, envy = measure(market, {"bob": {("a", "a"): 1.0}})
    assert (share.tolist(), envy.tolist()) == ([0, 1], [1, 0])


def test_a_market_with_no_students_has_no_standing():
    share, envy = measure(Market(sections=[Section(id="a", capacity=1)]), {})
    assert share.size == envy.size == 0


@pytest.mark.parametrize("seed", range(10))
def test_nps_leaves_no_envy(seed):
    market = small_market(seed, students=20)
    assert measure(market, nps(market).lotteries).envy.max() < 1e-12
