import math
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog

from fairseat.files.market import read_market
from fairseat.market.errors import InputError
from fairseat.market.market import Market
from fairseat.market.model import LANGUAGES, Capacity, Section, Student
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.opt import opt, proven_bound, search
from tests.markets import market_of, small_market, utilities, worth_of


def whole_lp(market, reserved=0, floor=0):
    """The best share, with every timetable of every student and every pair written out, and no types.

    None if the floor cannot be met.
    """
    wants = [utilities(market, student) for student in market.students]
    columns = [
        (n, bundle)
        for n, utility in enumerate(wants)
        for bundle, value in utility.items()
        if value >= floor * (1 - 1e-12) or len(utility) == 1
    ]
    weights = [s.weight * (len(utility) > 1) for s, utility in zip(market.students, wants, strict=True)]
    owner, everyone = np.array([n for n, _ in columns]), range(len(wants))
    worth = np.array([[float(worth_of(utility, bundle)) for _, bundle in columns] for utility in wants])
    loads = [[section.id in bundle for _, bundle in columns] for section in market.sections]
    envies = [worth[i] * (owner == j) - worth[i] * (owner == i) for i in everyone for j in everyone]
    result = linprog(
        -sum(weights[i] * worth[i] * (owner == i) for i in everyone) / (sum(weights) or 1),
        A_ub=loads + envies,
        b_ub=[max(0, section.capacity - reserved) for section in market.sections] + [0] * len(envies),
        A_eq=[owner == i for i in everyone],
        b_eq=[1] * len(wants),
    )
    assert result.status in (0, 2)
    return -result.fun if result.success else None


def assert_publishable(market, odds):
    load = Counter()
    assert list(odds.lotteries) == [student.id for student in market.students]
    for lottery in odds.lotteries.values():
        assert math.fsum(lottery.values()) == pytest.approx(1, abs=1e-12)
        assert min(lottery.values()) > 9e-10
        for bundle, probability in lottery.items():
            load.update(dict.fromkeys(bundle, probability))
    for section in market.sections:
        assert load[section.id] <= max(0, section.capacity - odds.reserved) + 1e-9
    share, envy = measure(market, odds.lotteries)
    assert envy.max() < 1e-7
    values = market.valuations
    weights = [student.weight for student in market.students] * values.wants_any[values.type_of]
    assert odds.certificate.share == pytest.approx(share @ weights / (weights.sum() or 1), abs=1e-12)
    assert odds.certificate.bound == proven_bound(market, odds.certificate, odds.reserved, odds.floor)


def assert_optimal(market, odds):
    assert_publishable(market, odds)
    best = whole_lp(market, odds.reserved, odds.floor)
    assert odds.certificate.share == pytest.approx(best, abs=2e-7)
    assert odds.certificate.bound == pytest.approx(best, abs=2e-7)
    assert odds.certificate.optimal
    for student in market.students:
        utility = utilities(market, student)
        least = odds.floor * (1 - 1e-12) if len(utility) > 1 else 0
        assert all(utility[bundle] >= least for bundle in odds.lotteries[student.id])


@pytest.mark.parametrize("languages", [*zip(LANGUAGES), LANGUAGES], ids="+".join)
@pytest.mark.parametrize("seed", range(16))
def test_opt_agrees_with_the_whole_lp(seed, languages):
    market = small_market(seed, languages=languages, students=9, sections=7, weights=seed % 2)
    assert_optimal(market, opt(market, gap=0))


@pytest.mark.parametrize("seed", range(16))
def test_reserve_holds_back_seats_and_agrees_with_the_whole_lp(seed):
    small = small_market(seed, students=12, weights=True)
    sections = [s.model_copy(update={"capacity": s.capacity + 2}) for s in small.sections]
    market = Market(sections=sections, students=small.students)
    odds = opt(market, capacity=Capacity.RESERVE, gap=0)
    assert odds.reserved == market.valuations.k - 1
    assert_optimal(market, odds)


def test_opt_reaches_the_value_of_the_whole_lp_on_real_ratings(shared):
    market = read_market(shared / "data" / "umass-small")
    odds = opt(market)
    assert odds.certificate.share == pytest.approx(0.653138, abs=1e-6)
    assert odds.certificate.gap <= 1e-6
    assert_publishable(market, odds)


@pytest.mark.parametrize("seed", range(20))
def test_opt_agrees_with_the_whole_lp_when_the_first_order_method_goes_first(seed, monkeypatch):
    monkeypatch.setattr(search, "_WORTH_SCOUTING", 0)
    market = small_market(seed, students=14, weights=seed % 2)
    assert_optimal(market, opt(market, gap=0))


def test_opt_is_proven_optimal_on_a_real_market_with_scarce_seats(shared):
    market = read_market(shared / "data" / "umass-scarce")
    odds = opt(market)
    assert odds.certificate.share >= 0.92062
    assert odds.certificate.gap <= 1e-6
    assert_publishable(market, odds)


def test_a_seat_goes_to_whoever_loses_most_without_it_as_far_as_envy_allows():
    seats = {"a": 1, "b": 1, "c": 1}
    keen, mild = {"a": 10, "b": 2, "c": 1}, {"a": 10, "b": 9, "c": 1}
    odds = opt(market_of(seats, ann=keen, bob=keen, cy=mild))
    assert odds.lotteries["ann"] == odds.lotteries["bob"] == pytest.approx({("a",): 0.5, ("c",): 0.5})
    assert odds.lotteries["cy"] == {("b",): 1}


@pytest.mark.parametrize("seed", range(10))
def test_names_change_no_bit_of_the_odds(seed):
    market = small_market(seed, students=30, weights=True)
    renamed = [s.model_copy(update={"id": f"x{99 - n}"}) for n, s in enumerate(market.students)]
    first, second = opt(market), opt(Market(sections=market.sections, students=renamed))
    assert list(first.lotteries.values()) == list(second.lotteries.values())[::-1]
    assert first.certificate == second.certificate


@pytest.mark.parametrize("students", [[], [Student(id="silent")]])
def test_a_market_in_which_nobody_wants_anything_is_solved(students):
    odds = opt(Market(sections=[Section(id="a", capacity=1)], students=students))
    assert odds.lotteries == {student.id: {(): 1} for student in students}
    assert (odds.certificate.share, odds.certificate.bound, odds.certificate.optimal) == (0, 0, True)


@pytest.mark.parametrize("gap", [-1e-6, 2, math.nan])
def test_a_gap_that_is_no_fraction_is_refused(gap):
    with pytest.raises(InputError, match="gap must be from 0 to 1"):
        opt(small_market(0), gap=gap)
