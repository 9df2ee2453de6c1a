"""The timetables and warnings that a student sees while they make their list."""

import pytest

from fairseat import Student
from fairseat.events.commands import AmendRound
from fairseat.gateway.pages.week import HOUR, Week
from fairseat.gateway.views.catalogue import offer, search
from tests.pages.support import Campus, section
from tests.rules.generated import RULES, ruled_market
from tests.rules.oracle import Oracle

MANY = [section(name) for name in "abcdefgh"]


def listed(timetable):
    return tuple(section.id for section in timetable.sections)


def warned(advice):
    return {warning.code: warning.message for warning in advice.warnings}


@pytest.mark.parametrize("rules", [*zip(RULES), RULES], ids=[*RULES, "all"])
def test_each_timetable_is_the_best_that_holds_no_earlier_one_as_brute_force_finds(rules):
    compared = 0
    for seed in range(30 if rules == RULES else 6):
        market = ruled_market(seed, rules)
        campus, oracle = Campus.of(market), Oracle(market)
        for student in (student for student in market.students if student.preferences):
            timetables = campus.advice(student.id, student.preferences).timetables
            left = {bundle: share for bundle, share in oracle.shares[student.id].items() if share}
            for timetable in timetables:
                bundle, compared = listed(timetable), compared + 1
                assert left[bundle] == max(left.values())
                assert timetable.share in (None, pytest.approx(float(left[bundle])))
                extras = oracle.extras(student.id, bundle)
                left = {b: share for b, share in left.items() if not extras <= oracle.extras(student.id, b)}
            assert len(timetables) == 4 or not left
    assert compared > 20


def test_two_favourites_that_clash_are_named_but_two_sections_of_a_course_are_not():
    monday = "Mon", "09:00-10:00"
    sections = [section("a", *monday, course="A"), section("a2", *monday, course="A"), section("b", *monday)]
    advice = Campus(sections, max_courses=2).advice(ratings={"a": 9, "a2": 8, "b": 7})
    assert warned(advice) == {"clash": '"a" and "b" meet at once on Mon, so you cannot get both.'}
    assert advice.clashes == {"a": ("b",), "a2": ("b",), "b": ("a", "a2")}


@pytest.mark.parametrize(
    ("courses", "names", "warning"),
    [
        (2, "a", "has 1 of the 2 courses"),
        (1, "a", "if your only choice is full, it leaves you nothing"),
        (1, "abc", "if your best 3 sections are full, it leaves you nothing"),
        (1, "abcd", None),
        (3, "abcde", "if your best 3 sections are full, it leaves you 2 of 3 courses"),
        (3, "abcdef", None),
        (7, "abcdefgh", None),
    ],
)
def test_a_list_is_short_if_it_fills_no_timetable_without_its_best_sections(courses, names, warning):
    advice = Campus(MANY, max_courses=courses).advice(choices={name: n + 1 for n, name in enumerate(names)})
    assert warning in warned(advice)["short"] if warning else not advice.warnings


def test_what_cannot_be_had_is_named_and_is_in_no_timetable():
    sections = [*MANY, section("shut", by_permission=True), section("none", capacity=0)]
    campus = Campus(sections)
    campus.order(AmendRound, cancel_sections=["a"])
    advice = campus.advice(ratings={"a": 9, "shut": 8, "none": 7, "b": 1})
    assert [listed(timetable) for timetable in advice.timetables] == [("b",)]
    assert [w.message for w in advice.warnings if w.code == "unavailable"] == [
        'You cannot get "a": cancelled.',
        'You cannot get "shut": not open to you.',
        'You cannot get "none": no seats.',
    ]


@pytest.mark.parametrize("ratings", [{"a": 1}, {"a": 1, "b": 2}, {"a": 1, "zz": 2}, {"a": 0, "b": 1}, {}])
def test_a_draft_is_said_to_be_rejected_just_when_intake_rejects_it(ratings):
    campus = Campus(MANY, min_choices=2)
    verdict = campus.submit(preferences={"ratings": ratings})
    assert ("rejected" in warned(campus.advice(ratings=ratings))) != verdict.accepted


def test_a_held_seat_is_a_last_resort_until_it_is_dropped():
    campus = Campus(MANY, held={"ann": ["h"]})
    assert [listed(t) for t in campus.advice(ratings={"a": 5}).timetables] == [("a",), ("h",)]
    assert [listed(t) for t in campus.advice(ratings={"a": 5}, drops=["h"]).timetables] == [("a",)]


@pytest.mark.parametrize(
    ("query", "day", "found"),
    [
        ("", None, ["CS9-01", "CS110-01", "FR200"]),
        ("cs 110", None, ["CS110-01"]),
        ("CS11001", None, ["CS110-01"]),
        ("francais ETUDES", None, ["FR200"]),
        ("cs", "Tue", ["CS9-01"]),
        ("(.*", None, ["CS9-01", "CS110-01", "FR200"]),
        ("cs french", None, []),
    ],
)
def test_a_search_ignores_case_accents_and_punctuation(query, day, found):
    sections = [section("CS110-01"), section("CS9-01", "Tue", "09:00-10:00")]
    campus = Campus([*sections, section("FR200", title="Études: le français")])
    assert [each.id for each in campus.view(search, "ann", query, day).items] == found


def test_a_search_pages_and_follows_amendments():
    campus = Campus(MANY, [Student(id="ann", barred=["d"])])
    assert campus.view(search, "ann").total == 8
    campus.order(AmendRound, add_sections=[section("c2")], cancel_sections=["c"])
    page = campus.view(search, "ann", offset=2, limit=3)
    assert page.total == 9
    assert {s.id: s.unavailable for s in page.items} == {"c": "Cancelled", "c2": None, "d": "Not open to you"}


def test_a_week_stretches_to_its_meetings_and_two_halves_share_a_day():
    early = offer(section("early", "Sun", "07:30-09:00"))
    halves = [offer(section(half, "Mon", "21:00-24:00", half=half)) for half in ("first", "second")]
    week = Week([early, *halves])
    assert (week.days, week.hours) == (["Mon", "Tue", "Wed", "Thu", "Fri", "Sun"], range(7, 24))
    assert [block[3:] for block in week.blocks([early, *halves])] == [
        (83.333, 16.667, HOUR / 2, 1.5 * HOUR),
        (0, 8.333, 14 * HOUR, 3 * HOUR),
        (8.333, 8.333, 14 * HOUR, 3 * HOUR),
    ]
