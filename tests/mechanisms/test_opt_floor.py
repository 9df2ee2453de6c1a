import math
import pickle

import pytest

from fairseat.files.market import read_market
from fairseat.market.errors import InputError, RoundError
from fairseat.market.market import Market
from fairseat.market.model import LANGUAGES, Capacity, Section, Student
from fairseat.mechanisms.opt import FloorError, opt, search
from tests.markets import market_of, small_market, utilities
from tests.mechanisms.test_opt import assert_optimal, assert_publishable, whole_lp
from tests.mechanisms.test_opt_limits import ticking


def roomy_market(seed, languages=LANGUAGES, more=2):
    """Most of these can meet some floor, and few a floor of 1."""
    small = small_market(seed, languages=languages, students=9, sections=7, weights=seed % 2)
    sections = [s.model_copy(update={"capacity": s.capacity + more}) for s in small.sections]
    return Market(sections=sections, students=small.students)


def next_value(market, floor):
    values = (float(v) for student in market.students for v in utilities(market, student).values())
    return min((value for value in values if value > floor + 1e-9), default=None)


def assert_floors_agree_with_the_whole_lp(market, capacity=Capacity.STRICT):
    odds = opt(market, capacity=capacity, floor="max", gap=0)
    assert_optimal(market, odds)
    if odds.floor:
        assert_optimal(market, opt(market, capacity=capacity, floor=odds.floor * 0.9, gap=0))
    if above := next_value(market, odds.floor):
        assert whole_lp(market, odds.reserved, above) is None
        with pytest.raises(FloorError) as refusal:
            opt(market, capacity=capacity, floor=above)
        assert refusal.value.highest == pytest.approx(odds.floor, abs=1e-12)
        assert refusal.value.students
        assert refusal.value.sections


@pytest.mark.parametrize("languages", [*zip(LANGUAGES), LANGUAGES], ids="+".join)
@pytest.mark.parametrize("seed", range(6))
def test_the_highest_floor_and_the_best_odds_at_a_floor_are_those_of_the_whole_lp(seed, languages):
    assert_floors_agree_with_the_whole_lp(roomy_market(seed, languages, more=1 + seed % 2))


@pytest.mark.parametrize("seed", range(6))
def test_floors_agree_with_the_whole_lp_when_seats_are_held_back(seed):
    assert_floors_agree_with_the_whole_lp(roomy_market(seed, more=3 + seed % 2), Capacity.RESERVE)


@pytest.mark.parametrize("seed", range(6))
def test_floors_agree_with_the_whole_lp_when_the_first_order_method_goes_first(seed, monkeypatch):
    monkeypatch.setattr(search, "_WORTH_SCOUTING", 0)
    assert_floors_agree_with_the_whole_lp(roomy_market(seed, more=1))


def test_a_floor_of_a_half_costs_little_on_a_real_market_with_scarce_seats(shared):
    market = read_market(shared / "data" / "umass-scarce")
    odds = opt(market, floor=0.5, gap=1e-4)
    assert odds.certificate.share >= 0.9185
    assert odds.certificate.optimal
    assert_publishable(market, odds)
    values = market.valuations
    for kind, lottery in zip(values.type_of, odds.lotteries.values(), strict=True):
        assert min(values.value(kind, values.numbers(bundle)) for bundle in lottery) >= 0.5 - 1e-9


@pytest.fixture
def squeeze():
    keen = {"a": 10, "b": 4}
    return market_of({"a": 1, "b": 1, "c": 1}, ann=keen, bob=keen, cy={"c": 1})


def test_a_refusal_names_who_is_in_the_way_and_what_can_be_met(squeeze):
    with pytest.raises(FloorError) as refusal:
        opt(squeeze, floor=0.5)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert (error.students, error.sections, error.highest) == (("ann", "bob"), ("a",), 0.4)
    assert '2 students ("ann", "bob") cannot all reach it with the seats of "a"' in str(error)
    assert "The highest floor that can be met is 0.4." in str(error)
    assert error.public == str(error).replace(' ("ann", "bob")', "")


def test_a_floor_that_the_seats_allow_is_refused_if_it_would_cause_envy():
    # Only `a` keeps Ann's floor, and then Bob, who is left with `b`, would envy her.
    market = market_of({"a": 1, "b": 1}, ann={"a": 10, "b": 2}, bob={"a": 10, "b": 9})
    with pytest.raises(FloorError) as refusal:
        opt(market, floor=0.5)
    assert (set(refusal.value.students), refusal.value.highest) == ({"ann", "bob"}, 0.2)


def test_with_too_few_seats_the_highest_floor_is_none():
    market = market_of({"a": 1}, ann={"a": 1}, bob={"a": 1})
    assert opt(market, floor="max") == opt(market)
    with pytest.raises(FloorError, match="No floor above 0 can be met"):
        opt(market, floor=1e-12)


def test_a_student_whose_seats_are_all_held_back_is_named():
    market = market_of({"a": 1, "b": 9}, max_courses=2, ann={"a": 3, "b": 1}, bob={"b": 1})
    with pytest.raises(FloorError) as refusal:
        opt(market, floor=0.5, capacity=Capacity.RESERVE)
    assert (refusal.value.students, refusal.value.sections, refusal.value.highest) == (("ann",), ("a",), 0.25)


@pytest.mark.parametrize("floor", [0.5, "max"])
@pytest.mark.parametrize("students", [[], [Student(id="silent")]])
def test_a_floor_asks_nothing_for_those_who_want_nothing(students, floor):
    odds = opt(Market(sections=[Section(id="a", capacity=1)], students=students), floor=floor)
    assert odds.lotteries == {student.id: {(): 1} for student in students}


@pytest.mark.parametrize("ask", ["highest", "max"])
def test_wherever_time_runs_out_a_possible_floor_is_kept_or_the_clock_is_blamed(ask):
    market = roomy_market(2, ["ratings"], more=1)
    highest, outcomes = opt(market, floor="max").floor, set()
    for seconds in [*range(0, 30, 2), 1000]:
        try:
            odds = opt(market, floor="max" if ask == "max" else highest, time_left=ticking(seconds))
            assert_publishable(market, odds)
            outcomes.add(round(odds.floor, 9))
        except RoundError as error:
            outcomes.add(str(error).partition(" before")[0])
    assert outcomes == {round(highest, 9), "the time limit ran out"}


@pytest.mark.parametrize("floor", [-0.1, 1.01, math.nan, math.inf, "most", "0.5", "", None, True])
def test_a_floor_that_is_no_share_is_refused(squeeze, floor):
    with pytest.raises(InputError, match='floor must be a number from 0 to 1, or "max"'):
        opt(squeeze, floor=floor)
