import random
from itertools import compress

import numpy as np
import pytest

from fairseat.market.market import Market
from fairseat.market.model import Preferences, Section, Student
from fairseat.mechanisms.nps import nps
from tests.markets import market_of, small_market, utilities, worth_of


@pytest.mark.parametrize("seed", range(60))
def test_the_search_finds_what_brute_force_finds(seed):
    market = small_market(seed, sections=9)
    values, rng = market.valuations, random.Random(seed)
    for student, kind in zip(market.students, values.type_of, strict=True):
        utility = utilities(market, student)
        for chance in (1, 0.8, 0.5):
            is_open = np.array([rng.random() < chance for _ in market.sections])
            bundle = tuple(compress(values.section_ids, is_open))
            found = values.bundle(values.best(kind, is_open))
            assert set(found) <= set(bundle)
            assert utility[found] == worth_of(utility, bundle)
            assert values.value(kind, values.numbers(bundle)) == pytest.approx(float(utility[found]))


def test_multiplying_ratings_changes_nothing():
    market = market_of({"a": 1, "b": 1}, ann={"a": 1, "b": 3}, bob={"a": 100, "b": 300}, cy={"a": 1, "b": 2})
    ann, bob, cy = market.valuations.type_of
    assert ann == bob != cy


def test_a_first_choice_outweighs_all_later_ones_together():
    sections = [Section(id=s, capacity=1, credits=3 if s == "a" else 1) for s in "abcd"]
    wants = Preferences(choices={"a": 1, "b": 2, "c": 2, "d": 2})
    market = Market(
        sections=sections, students=[Student(id="s", max_courses=3, max_credits=3, preferences=wants)]
    )
    assert nps(market).lotteries["s"] == {("a",): 1}


def test_the_last_of_500_choices_is_still_better_than_an_empty_place():
    ranks = {f"c{n:03}": n + 1 for n in range(500)}
    values = market_of(dict.fromkeys(ranks, 1), "choices", 5, ann=ranks).valuations
    is_open = np.isin(np.arange(500), [0, 498, 499])
    assert values.best(0, is_open) == (0, 498, 499)


def test_a_timetable_ranked_after_nothing_is_unwanted():
    market = market_of({"a": 0, "b": 1}, "rankings", ann={"a": 1, "": 2, "b": 3})
    assert nps(market).lotteries["ann"] == {(): 1}


def contrived_market():
    """Ratings equal to even credits under an odd limit: no bound ever closes the search."""
    sections = [Section(id=f"c{n}", capacity=1, credits=2 + 2 * (n % 40)) for n in range(500)]
    wants = Preferences(ratings={section.id: section.credits for section in sections})
    hard = Student(id="hard", max_courses=20, max_credits=301, preferences=wants)
    return Market(
        sections=sections, students=[hard, Student(id="easy", preferences=Preferences(ratings={"c39": 1}))]
    )


def test_contrived_preferences_are_cut_short_and_named():
    market = contrived_market()
    odds = nps(market)
    assert odds.cut_short == ("hard",)
    assert {sum(market.catalogue[s].credits for s in bundle) for bundle in odds.lotteries["hard"]} == {300}
