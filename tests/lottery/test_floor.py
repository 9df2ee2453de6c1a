import random
from collections import Counter
from dataclasses import replace
from itertools import chain, combinations, pairwise

import pytest

from fairseat.lottery import floor as chains
from fairseat.lottery.draw import Drum, draw
from fairseat.market.errors import InputError
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Section
from tests.lottery.cases import loads, odds_of, overflow, seed_of
from tests.markets import market_of, utilities, worth_of

PAIRS = {"x": ("a", "b"), "y": ("b", "c"), "z": ("a", "c")}


def overfull_draws(market, odds):
    drum = Drum(market, odds)
    found = [a for n in range(30) if overflow(market.sections, (a := drum.draw(seed_of(n))).drawn)]
    assert found
    return found


def queues(floor):
    """Only one of three pairs fits. Each loser's other choice is full, and three moves from an empty seat."""
    seats, wants = dict.fromkeys("abc", 1), {}
    lotteries = {name: {(): 0.5, pair: 0.5} for name, pair in PAIRS.items()}
    for name, pair in PAIRS.items():
        path = [f"{name}{n}" for n in range(4)]
        seats |= dict.fromkeys(path, 1)
        wants[name] = {"+".join(pair): 10, path[0]: 9}
        for here, there in pairwise(path):
            lotteries[f"in-{here}"], wants[f"in-{here}"] = {(here,): 1.0}, {here: 10, there: 6}
    return market_of(seats, "bids", **wants), replace(odds_of(lotteries), floor=floor)


def test_the_holder_who_moves_is_one_who_keeps_the_floor_though_another_would_lose_less():
    market = market_of(
        dict.fromkeys("abcdef", 1),
        "bids",
        x={"a+b": 55, "d": 45, "b+f": 100},
        y={"b+c": 100},
        z={"a+c": 100, "e": 60},
        w={"f": 1},
    )
    lotteries = {name: {(): 0.5, pair: 0.5} for name, pair in PAIRS.items()} | {"w": {("f",): 1.0}}
    for floor, mover, timetable in ((0.0, "x", ("d",)), (0.5, "z", ("e",))):
        draws = overfull_draws(market, replace(odds_of(lotteries), floor=floor))
        clashes = [a for a in draws if a.drawn["x"] and a.drawn["z"]]
        assert clashes
        assert all(a.moved == (mover,) and a.timetables[mover] == timetable for a in clashes)


def test_a_chain_of_moves_through_full_sections_keeps_the_floor():
    market, odds = queues(floor=0.6)
    for allocation in overfull_draws(market, odds):
        assert allocation.below_floor == ()
        assert all(allocation.timetables.values())
        assert overflow(market.sections, allocation.timetables) == 0
        assert sum(student.startswith("in-") for student in allocation.moved) == 6


@pytest.mark.parametrize(("floor", "offers"), [(0.61, chains.OFFERS), (0.6, 5)])
def test_with_no_chain_within_reach_the_students_are_named_and_nobody_else_moves(floor, offers, monkeypatch):
    monkeypatch.setattr(chains, "OFFERS", offers)
    for allocation in overfull_draws(*queues(floor)):
        assert allocation.below_floor == tuple(s for s in "xyz" if not allocation.timetables[s])
        assert len(allocation.below_floor) == 2
        assert not any(student.startswith("in-") for student in allocation.moved)


def tight(case, language, students=6):
    """Everyone has even odds of two pairs, which fill nearly every seat. The floor is the worst of them."""
    rng, names = random.Random(case), "abcdefghi"
    wants, lotteries = {}, {}
    for n in range(students):
        *in_odds, other = rng.sample(list(combinations(names, 2)), 3)
        lotteries[f"s{n}"] = dict.fromkeys(sorted(in_odds), 0.5)
        if language == "bids":
            wants[f"s{n}"] = {"+".join(pair): rng.uniform(8, 10) for pair in (*in_odds, other)}
        else:
            wants[f"s{n}"] = {s: rng.uniform(8, 10) for s in chain(*in_odds)}
    halves = Counter(chain.from_iterable(chain.from_iterable(lotteries.values())))
    seats = {s: (halves[s] + 1) // 2 for s in names}
    market = Market(
        sections=[Section(id=s, capacity=n, room_limit=n + (s == "a")) for s, n in seats.items()],
        students=market_of(seats, language, 2, **wants).students,
    )
    utility = {student.id: utilities(market, student) for student in market.students}
    floor = min(utility[student][bundle] for student in lotteries for bundle in lotteries[student])
    return market, replace(odds_of(lotteries), floor=float(floor)), utility, floor


def can_be_kept(options, seats):
    return not options or any(
        can_be_kept(options[1:], seats | {s: seats[s] - 1 for s in timetable})
        for timetable in options[0]
        if all(seats[s] for s in timetable)
    )


@pytest.mark.parametrize("language", ["bids", "ratings"])
@pytest.mark.parametrize("policy", [Capacity.STRICT, Capacity.FLEXIBLE])
def test_small_markets_keep_the_floor_where_brute_force_can_and_name_those_below_it(language, policy):
    lifted = 0
    for case in range(40):
        market, odds, utility, floor = tight(case, language)
        allocation = draw(market, odds, seed_of(case), capacity=policy)
        seats = {s.id: s.capacity if policy is Capacity.STRICT else s.room_limit for s in market.sections}
        taken = loads(allocation.timetables)
        assert all(taken[section] <= seats[section] for section in seats)
        low = tuple(s for s, timetable in allocation.timetables.items() if utility[s][timetable] < floor)
        assert allocation.below_floor == low
        options = [[b for b, worth in wanted.items() if worth >= floor] for wanted in utility.values()]
        assert bool(low) != can_be_kept(options, seats), case
        if policy is Capacity.STRICT:
            empty = [section for section in seats if taken[section] < seats[section]]
            for student, timetable in allocation.timetables.items():
                assert utility[student][timetable] == worth_of(utility[student], [*timetable, *empty])
        plainly = draw(market, replace(odds, floor=0.0), seed_of(case), capacity=policy).timetables
        lifted += not low and any(utility[s][timetable] < floor for s, timetable in plainly.items())
    assert lifted or language == "ratings"


@pytest.mark.parametrize("others", [0, 300])
def test_a_chain_swaps_single_sections_within_rated_timetables(others):
    wants = {"x": {"a": 5, "b": 5}, "y": {"b": 10, "c": 10, "d": 8}, "z": {"d": 10, "e": 10, "f": 9}}
    market = market_of(dict.fromkeys([*map(str, range(others)), *"abcdef"], 1), "ratings", 2, **wants)
    odds = odds_of({"x": {("a",): 1.0}, "y": {("b", "c"): 1.0}, "z": {("d", "e"): 1.0}})
    allocation = draw(market, replace(odds, floor=0.9), "seed")
    assert allocation.timetables == {"x": ("a", "b"), "y": ("c", "d"), "z": ("e", "f")}
    assert draw(market, replace(odds, floor=0.91), "seed").below_floor == ("x",)


@pytest.mark.parametrize("floor", [-0.1, 1.5, float("nan")])
def test_odds_with_a_floor_that_is_no_share_are_refused(floor):
    with pytest.raises(InputError, match="from 0 to 1"):
        draw(*queues(floor), "seed")


def test_the_smallest_floor_still_counts_nothing_as_below_it_but_not_for_one_who_wants_nothing():
    market = market_of({"a": 1}, x={"a": 1}, y={"a": 1}, z={"a": 0})
    odds = odds_of({"x": {("a",): 1.0}, "y": {(): 1.0}, "z": {(): 1.0}})
    assert draw(market, replace(odds, floor=1e-12), "seed").below_floor == ("y",)
