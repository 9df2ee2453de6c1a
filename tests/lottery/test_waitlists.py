import hashlib
from collections import Counter

import pytest

from fairseat import Capacity, draw, nps
from fairseat.lottery.waitlists import waitlists
from tests.lottery.cases import loads, seed_of
from tests.markets import market_of, small_market, utilities, worth_of


def by_brute_force(market, timetables):
    taken = loads(timetables)
    empty = {section.id for section in market.sections if taken[section.id] < section.capacity}
    for student in market.students:
        utility, within_reach = utilities(market, student), empty | set(timetables[student.id])
        worth = worth_of(utility, within_reach)
        for bundle, value in utility.items():
            missing = set(bundle) - within_reach
            is_lean = all(worth_of(utility, set(bundle) - {section}) < value for section in bundle)
            if value > worth and is_lean and (len(missing) == 1 or student.preferences.lists_bundles):
                yield from ((section, student.id) for section in missing)


@pytest.mark.parametrize("policy", [Capacity.STRICT, Capacity.FLEXIBLE])
def test_students_wait_for_just_the_full_sections_that_would_better_their_timetable(policy):
    places = 0
    for case in range(120):
        market = small_market(case)
        timetables = draw(market, nps(market), seed_of(case), capacity=policy).timetables
        lists = waitlists(market, timetables, seed_of(case))
        found = [(section, student) for section, waiting in lists.items() for student in waiting]
        assert sorted(found) == sorted(set(by_brute_force(market, timetables))), case
        places += len(found)
    assert places > 500


def test_a_far_lower_choice_still_counts_beside_a_first_choice():
    sections = [f"c{n:03}" for n in range(120)]
    wants = {section: n + 1 for n, section in enumerate(sections)}
    others = {section: {section: 1} for section in sections[1:-1]}
    market = market_of(dict.fromkeys(sections, 1), "choices", 2, ann=wants, **others)
    timetables = {section: (section,) for section in others} | {"ann": (sections[0], sections[-1])}
    assert waitlists(market, timetables, seed_of(0)) == dict.fromkeys(others, ("ann",))


def queue():
    market = market_of({"é": 1, "z": 1}, **{name: {"é": 2, "z": 1} for name in "abcde"})
    return market, {"a": ("é",), "b": ("z",), "c": (), "d": (), "e": ()}


def test_the_order_is_that_of_the_documented_tickets():
    def ticket(student):
        return hashlib.sha256(
            b"fairseat/waitlist/1\0" + bytes(32) + b"\xc3\xa9\0" + student.encode()
        ).digest()

    assert waitlists(*queue(), bytes(32))["é"] == tuple(sorted("bcde", key=ticket))


def test_everyone_has_the_same_chance_to_be_first_and_each_section_has_its_own_lottery():
    market, timetables = queue()
    drawn = [waitlists(market, timetables, seed_of(n)) for n in range(1200)]
    firsts = Counter((lists["é"][0], lists["z"][0]) for lists in drawn)
    assert len(firsts) == 4 * 3
    assert all(abs(times - 100) < 40 for times in firsts.values())
