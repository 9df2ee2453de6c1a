import random
from collections import Counter

import pytest

from fairseat.files.market import read_market
from fairseat.lottery.draw import Drum, draw
from fairseat.lottery.walk import walk
from fairseat.market.errors import InputError, RoundError
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Preferences, Section, Student
from fairseat.mechanisms.nps import nps
from tests.lottery import reference
from tests.lottery.cases import loads, odds_of, overflow, plain, seed_of, triangle
from tests.markets import market_of, small_market, utilities, worth_of


def crowded(case, policy, top=6):
    """A small market with room limits, its NPS odds, and every student's timetables by brute force."""
    rng, market = random.Random(case), small_market(case, students=14, sections=7, top=top)
    sections = []
    for section in market.sections:
        seats = section.capacity * (2 if policy is Capacity.RESERVE else 1)
        room = rng.choice([None, seats, seats, seats + 1])
        sections.append(section.model_copy(update={"capacity": seats, "room_limit": room}))
    market = Market(sections=sections, students=market.students)
    return market, nps(market, capacity=policy), {s.id: utilities(market, s) for s in market.students}


@pytest.mark.parametrize("policy", [Capacity.STRICT, Capacity.RESERVE])
def test_no_section_is_overfull_and_nobody_wants_an_empty_seat(policy):
    overfull = moved = 0
    for case in range(80):
        market, odds, utility = crowded(case, policy)
        for n in range(3):
            allocation = draw(market, odds, seed_of(n), capacity=policy)
            assert allocation.drawn == walk(market.sections, odds, seed_of(n))
            assert overflow(market.sections, allocation.timetables) == 0
            taken, before = loads(allocation.timetables), loads(allocation.drawn)
            empty = [section.id for section in market.sections if taken[section.id] < section.capacity]
            extra = sum(max(0, before[section.id] - section.capacity) for section in market.sections)
            worse = 0
            for student, timetable in allocation.timetables.items():
                worth = utility[student][timetable]
                assert worth == worth_of(utility[student], [*timetable, *empty])
                worse += worth < utility[student][allocation.drawn[student]]
            assert worse <= extra
            overfull, moved = overfull + extra, moved + len(allocation.moved)
    assert moved > 20
    assert overfull > 20 if policy is Capacity.STRICT else overfull == 0


def test_flexible_moves_students_only_where_a_room_is_too_small():
    forced = left_over = 0
    for case in range(120):
        market, odds, utility = crowded(case, Capacity.FLEXIBLE)
        allocation = draw(market, odds, seed_of(case), capacity=Capacity.FLEXIBLE)
        before, after = loads(allocation.drawn), loads(allocation.timetables)
        rooms = {s.id: s.room_limit for s in market.sections if s.room_limit is not None}
        extra = sum(max(0, before[section] - room) for section, room in rooms.items())
        assert len(allocation.moved) <= extra
        assert all(after[section] <= room for section, room in rooms.items())
        assert all(after[s.id] <= max(s.capacity, before[s.id]) for s in market.sections)
        assert all(timetable in utility[student] for student, timetable in allocation.timetables.items())
        forced += extra
        left_over += overflow(market.sections, allocation.timetables)
    assert forced
    assert left_over


@pytest.mark.parametrize("policy", Capacity)
def test_the_policies_match_the_specification_by_brute_force(policy):
    moved = 0
    for case in range(150):
        market, odds, utility = crowded(case, policy, top=1_000_000)
        allocation = draw(market, odds, seed_of(case), capacity=policy)
        expected = reference.repair(plain(market.sections), utility, allocation.drawn, policy, seed_of(case))
        assert allocation.timetables == expected
        moved += len(allocation.moved)
    assert moved


def test_a_student_with_an_alternative_is_moved_before_one_who_would_get_nothing():
    market = market_of(
        {"a": 1, "b": 1, "c": 1, "d": 1},
        "bids",
        x={"a+b": 100},
        y={"b+c": 100},
        z={"a+c": 100, "d": 1},
    )
    allocations = [draw(market, triangle()[1], seed_of(n)) for n in range(40)]
    clashes = [a for a in allocations if a.drawn["x"] and a.drawn["z"]]
    assert clashes
    assert all(a.timetables == {"x": ("a", "b"), "y": (), "z": ("d",)} for a in clashes)
    assert all(a.moved == ("z",) for a in clashes)


def test_twins_fare_alike_whatever_their_names():
    wants = {"ann": "a+b", "zoe": "a+b", "bob": "b+c", "yan": "b+c", "cat": "a+c", "xia": "a+c"}
    market = market_of(dict.fromkeys("abc", 1), "bids", **{name: {b: 1} for name, b in wants.items()})
    drum = Drum(market, nps(market))
    wins = Counter(s for n in range(1500) for s, b in drum.draw(seed_of(n)).timetables.items() if b)
    for first, last in (("ann", "zoe"), ("bob", "yan"), ("cat", "xia")):
        assert abs(wins[first] - wins[last]) < 3.5 * (wins[first] + wins[last]) ** 0.5


def test_an_empty_seat_is_offered_even_for_a_far_lower_choice():
    names = [f"c{n:02}" for n in range(60)]
    student = Student(
        id="x", max_courses=3, preferences=Preferences(choices={s: n + 1 for n, s in enumerate(names)})
    )
    market = Market(sections=[Section(id=name, capacity=1) for name in names], students=[student])
    hogs = {
        f"y{name}": Student(id=f"y{name}", preferences=Preferences(ratings={name: 1})) for name in names[1:-1]
    }
    market = Market(sections=market.sections, students=[student, *hogs.values()])
    odds = odds_of({"x": {("c00",): 1.0}} | {hog: {(hog[1:],): 1.0} for hog in hogs})
    assert draw(market, odds, "seed").timetables["x"] == ("c00", "c59")


def test_a_seat_that_is_given_up_is_offered_to_those_who_were_asked_before():
    market = market_of(
        dict.fromkeys("abcd", 1), x={"a": 1, "b": 2}, y={"b": 1, "c": 2}, z={"c": 1, "d": 2}, w={"a": 1}
    )
    odds = odds_of({"w": {(): 1.0}, "x": {("a",): 1.0}, "y": {("b",): 1.0}, "z": {("c",): 1.0}})
    for n in range(10):
        assert draw(market, odds, seed_of(n)).timetables == {
            "w": ("a",),
            "x": ("b",),
            "y": ("c",),
            "z": ("d",),
        }


def test_a_real_strict_draw_fits_and_costs_almost_no_welfare(shared):
    market = read_market(shared / "data" / "umass-scarce")
    values, allocation = market.valuations, draw(market, nps(market), "real")
    before, after = (
        [values.value(kind, values.numbers(b)) for kind, b in zip(values.type_of, side.values(), strict=True)]
        for side in (allocation.drawn, allocation.timetables)
    )
    assert overflow(market.sections, allocation.drawn) == 1
    assert overflow(market.sections, allocation.timetables) == 0
    assert sum(after) > 0.995 * sum(before)
    assert after.count(0) <= before.count(0)


def test_a_drum_gives_what_single_draws_give_and_text_is_utf8():
    market, odds, _ = crowded(5, Capacity.STRICT)
    drum = Drum(market, odds)
    seeds = [f"é{n}" for n in range(10)]
    allocations = [drum.draw(seed) for seed in seeds]
    assert allocations == [draw(market, odds, seed.encode()) for seed in seeds]
    assert len({tuple(allocation.timetables.items()) for allocation in allocations}) > 1
    assert list(allocations[0].timetables) == [student.id for student in market.students]


@pytest.mark.parametrize("policy", Capacity)
def test_a_market_may_have_no_students(policy):
    assert draw(market_of({"a": 1}), odds_of({}), "seed", capacity=policy).timetables == {}


@pytest.mark.parametrize(
    ("lotteries", "cause"),
    [
        ({}, 'leave out student "x"'),
        ({"x": {(): 1.0}, "y": {(): 1.0}}, 'no student "y"'),
        ({"x": {("z",): 1.0}}, 'no section "z"'),
        ({"x": {("a", "b"): 1.0}}, "hold back 1 seats of each section, but these hold back 0"),
    ],
)
def test_odds_for_another_market_or_policy_are_refused(lotteries, cause):
    market = market_of({"a": 2, "b": 2}, "bids", x={"a+b": 1})
    with pytest.raises(InputError, match=cause):
        draw(market, odds_of(lotteries), "seed", capacity=Capacity.RESERVE)


def test_odds_that_use_the_seats_they_claim_to_hold_back_are_refused():
    market = market_of({"a": 1, "b": 2}, "bids", x={"a+b": 1})
    with pytest.raises(RoundError, match='"a", which has 0'):
        draw(market, odds_of({"x": {("a", "b"): 1.0}}, reserved=1), "seed", capacity=Capacity.RESERVE)


def test_a_seed_that_is_not_unicode_is_refused():
    with pytest.raises(InputError, match="not valid Unicode"):
        draw(market_of({"a": 1}), odds_of({}), "\udc80")
