"""The claims in a student's reasons and warnings, under tiers, floors and quotas."""

import json
import random

import pytest

from fairseat import Student
from fairseat.audit.outcome import Cause
from fairseat.audit.wording import Wording
from fairseat.events.commands import AmendRound
from fairseat.gateway.views import results
from fairseat.market.model import Pin, parse_bundle
from tests.pages.support import Campus, section
from tests.quotas.support import quota
from tests.services.test_reasons import crowd


def tagged(name, tag, **fields):
    return Student(id=name, attributes={"tag": tag}, **fields)


def told(campus, student):
    return {m.section.id: (m.code, m.message) for m in campus.view(results.own_result, student).missed}


@pytest.mark.parametrize("capacity", ["strict", "reserve"])
def test_a_student_who_moved_up_is_not_told_that_they_only_made_room(capacity):
    moved_up = 0
    for seed in range(8):
        sections, wishes = crowd(random.Random(seed), 6)
        if capacity == "reserve":
            sections = [each.model_copy(update={"capacity": each.capacity + 1}) for each in sections]
        roster = [Student(id=name) for name in wishes]
        campus = Campus(sections, roster, max_courses=2, mechanism="nps", capacity=capacity, listed=True)
        for student, ratings in wishes.items():
            campus.submit(student, ratings)
        found = campus.draw()
        for student, result in found.results.items():
            drawn = parse_bundle(json.loads(found.outcome.audit)["drawn"][result.pseudonym])
            is_better = sum(map(wishes[student].get, result.sections)) > sum(map(wishes[student].get, drawn))
            for code, message in told(campus, student).values():
                if code == "unseated":
                    assert "that you prefer" in message
                    assert is_better or "to fit students" in message
                    moved_up += is_better
    assert moved_up or capacity == "strict"


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"mechanism": "opt"}, "give each priority's students together the most, and"),
        ({"mechanism": "opt", "floor": 0.1}, "while everyone keeps the floor"),
        ({"mechanism": "nps"}, "is full. Students are served in order of priority."),
        ({"mechanism": "arsd"}, "the seats left to you"),
        ({"mechanism": "pseudo-market"}, "the seats on sale to you"),
        ({"mechanism": "bceei"}, "the seats on sale to you"),
    ],
)
def test_with_tiers_no_reason_says_that_all_students_were_served_alike(terms, words):
    roster = [Student(id="ann", priority=1), Student(id="cy", priority=1), Student(id="bob", priority=2)]
    campus = Campus([section(name) for name in "abc"], roster, **terms)
    campus.submit("ann", {"a": 1})
    campus.submit("cy", {"b": 1})
    campus.submit("bob", {"a": 3, "b": 2, "c": 1})
    report, missed = campus.draw().outcome.report, told(campus, "bob")
    assert (missed["a"][0], missed["b"][0]) == ("priority", "no-chance")
    assert words in missed["b"][1]
    assert "in order of priority" in missed["b"][1]
    assert "overfilled" not in Wording(report).of(Cause("", "unseated", 0.0))


def test_a_quota_is_blamed_only_where_it_holds_that_student_back():
    roster = [tagged("ann", "x", priority=1), tagged("bob", "y", priority=1), tagged("cy", "y")]
    campus = Campus([section(name) for name in "abcd"], roster, quotas=[quota("a+b", "x", max=0)])
    campus.submit("ann", {"a": 3, "b": 2, "c": 1})
    campus.submit("bob", {"b": 1})
    campus.submit("cy", {"b": 2, "d": 1})
    campus.draw()
    assert told(campus, "ann")["a"][0] == "quota"
    assert told(campus, "ann")["b"] == ("quota", 'A quota leaves no seat in "b" for you.')
    assert told(campus, "cy")["b"][0] == "priority"


def test_a_student_whom_a_quota_left_with_nothing_is_not_told_that_seats_ran_out():
    roster = [tagged("ann", "x"), tagged("bob", "x")]
    campus = Campus([section("a", capacity=5)], roster, quotas=[quota("a", "x", max=1)])
    campus.submit("ann", {"a": 1})
    campus.submit("bob", {"a": 1})
    (reason,) = (result.reason for result in campus.draw().results.values() if result.reason)
    assert "quotas allow. Your odds had a chance of 50.0%" in reason.message


@pytest.mark.parametrize(
    ("rule", "is_closed"),
    [
        (quota("a", "x", max=0), True),
        (quota("a+c", "x", max=1), True),
        (quota("a", "y", min=1), True),
        (quota("a+c", "x", max=2), False),
        (quota("a", "y", max=0), False),
        (quota("a", "x", min=1), False),
    ],
)
def test_a_draft_leaves_out_just_the_sections_that_a_quota_closes_to_the_student(rule, is_closed):
    roster = [tagged("ann", "x"), tagged("bob", "y"), tagged("cy", "x", pins=[Pin(section="c", reason="r")])]
    campus = Campus([section(name) for name in "abc"], roster, quotas=[rule], mechanism="opt")
    advice = campus.advice(ratings={"a": 9, "b": 1})
    assert [each.id for each in advice.timetables[0].sections] == ["b" if is_closed else "a"]
    assert any("a quota leaves no seat" in each.message for each in advice.warnings) == is_closed
    campus.submit("ann", {"a": 9, "b": 1, "c": 10})
    campus.submit("bob", {"a": 1, "b": 9})
    assert ("a" not in campus.draw().odds["ann"]) == is_closed
    assert told(campus, "ann")["c"][1] == 'The registrar gave all the seats in "c" outright.'


def test_more_seats_open_a_section_that_a_minimum_for_others_had_closed():
    campus = Campus([section("a")], [tagged("ann", "x"), tagged("bob", "y")], quotas=[quota("a", "y", min=1)])
    assert not campus.advice(ratings={"a": 1}).timetables
    campus.order(AmendRound, at=200, capacities={"a": 2})
    assert campus.advice(ratings={"a": 1}).timetables
