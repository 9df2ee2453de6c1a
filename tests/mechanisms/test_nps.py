from collections import Counter
from fractions import Fraction

import pytest

from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.mechanisms.nps import nps
from tests.markets import market_of, small_market, utilities, worth_of


def reference(market, held_back=0, left=None):
    """The eating rule in exact fractions, over listed timetables, for preferences with no ties.

    It eats from `left`, if that is given.
    """
    left = left or {s.id: Fraction(max(s.capacity - held_back, 0)) for s in market.sections}
    utility = {student.id: utilities(market, student) for student in market.students}
    eaten = {student: Counter() for student in utility}
    now = Fraction(0)
    while now < 1:
        eating = {
            student: max((b for b in u if all(left[s] for s in b)), key=u.get)
            for student, u in utility.items()
        }
        eaters = Counter(section for bundle in eating.values() for section in bundle)
        wait = min([1 - now, *(left[section] / n for section, n in eaters.items())])
        for student, bundle in eating.items():
            eaten[student][bundle] += wait
        for section, n in eaters.items():
            left[section] -= wait * n
        now += wait
    return eaten


def test_nps_gives_the_matrix_of_chatterji_and_liu():
    # Section 1.1 of Chatterji and Liu (2021): the profile P' and its matrix M'.
    market = market_of(
        {"a": 1, "b": 1, "c": 1},
        "rankings",
        one={"a+b": 1, "a": 2, "b": 3, "c": 4},
        two={"b": 1, "a": 2, "a+b": 3, "c": 4},
        three={"a": 1, "b": 2, "a+b": 3, "c": 4},
    )
    rest = {("c",): 1 / 3, (): 1 / 6}
    assert nps(market).lotteries == {
        "one": pytest.approx({("a", "b"): 1 / 2, **rest}),
        "two": pytest.approx({("b",): 1 / 2, **rest}),
        "three": pytest.approx({("a",): 1 / 2, **rest}),
    }


@pytest.mark.parametrize("seed", range(80))
def test_nps_agrees_with_exact_fractions(seed):
    market = small_market(seed, top=1_000_000, students=9)
    odds = nps(market, capacity=Capacity.RESERVE if seed % 8 == 0 else Capacity.STRICT)
    assert odds.reserved == (market.valuations.k - 1 if seed % 8 == 0 else 0)
    for student, exact in reference(market, odds.reserved).items():
        assert odds.lotteries[student] == pytest.approx({b: float(p) for b, p in exact.items()}, abs=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_with_ties_the_odds_are_feasible_and_nobody_envies(seed):
    market = small_market(seed, top=3, students=9)
    lotteries = nps(market).lotteries
    for section in market.sections:
        load = sum(p for lottery in lotteries.values() for b, p in lottery.items() if section.id in b)
        assert load <= section.capacity + 1e-9
    for student in market.students:
        utility = utilities(market, student)
        expects = {o: sum(p * worth_of(utility, b) for b, p in lot.items()) for o, lot in lotteries.items()}
        assert sum(lotteries[student.id].values()) == pytest.approx(1)
        assert expects[student.id] >= max(expects.values()) - 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_the_odds_do_not_depend_on_names(seed):
    market = small_market(seed, top=2)
    renamed = [s.model_copy(update={"id": f"z{9 - n}"}) for n, s in enumerate(market.students)]
    odds = nps(Market(sections=market.sections, students=renamed))
    assert list(nps(market).lotteries.values()) == [odds.lotteries[student.id] for student in renamed]


def test_of_equal_sections_a_student_takes_the_less_contested():
    market = market_of({"a": 1, "b": 1}, ann={"a": 1, "b": 1}, bob={"a": 1})
    assert nps(market).lotteries == {"ann": {("b",): 1}, "bob": {("a",): 1}}


def test_a_market_with_no_students_has_no_odds():
    assert nps(market_of({"a": 1})).lotteries == {}


def test_a_misspelt_policy_is_not_taken_for_another():
    with pytest.raises(ValueError, match="'Reserve' is not a valid Capacity"):
        nps(market_of({"a": 1}), capacity="Reserve")
