"""A round that requires a number of choices."""

import pytest

from fairseat import Preferences, Section, Student
from fairseat.events import commands
from tests.live import fairseat, folder_with
from tests.services.drawing import drawn
from tests.services.test_intake_rules import Office

NINE = {"day": "Mon", "start": "09:00", "end": "10:00"}
SECTIONS = [
    *(Section(id=name, capacity=1) for name in "abc"),
    Section(id="early", capacity=1, meetings=[NINE]),
    Section(id="honours", capacity=1, by_permission=True),
    Section(id="shut", capacity=0),
]
ROSTER = [Student(id="ann", max_courses=2), Student(id="old", taken=["a", "b"])]
ENOUGH = {"a": 3, "b": 2, "c": 1}


@pytest.fixture
def office():
    office = Office()
    office.open(sections=SECTIONS, roster=ROSTER, min_choices=3)
    return office


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (
            {"choices": {"a": 1, "x": 2, "y": 3}},
            'no section "x". preferences.choices: there is no section "y"',
        ),
        ({"choices": {"a": 1, "b": 2}}, "requires 3 choices, and this has 2"),
        ({"choices": {"a": 1, "shut": 2, "honours": 3}}, "this has 1"),
        ({"choices": {"a": 1, "b": 2, "early": 3}, "keep_free": [NINE]}, "this has 2"),
        ({"ratings": {"a": 1, "b": 0, "c": 0}}, "this has 1"),
        ({"ratings": {}}, "this has 0"),
        ({"rankings": {"a+b": 1, "": 2, "a": 3, "b": 4}}, "this has 1"),
        ({"bids": {"a+b": 1, "a+shut": 2, "c": 0, "": 0}}, "this has 1"),
    ],
)
def test_a_submission_that_is_padded_in_any_way_is_refused_whole(office, given, reason):
    earlier = office.submit(ratings=ENOUGH).receipt.accepted.entry
    assert reason in office.submit(preferences=Preferences(**given)).reason
    assert office.history.rounds["r"].input().entries == {"ann": earlier}


def test_a_student_is_never_asked_for_more_choices_than_are_open_to_them(office):
    assert "requires 2 choices, and this has 1" in office.submit("old", ENOUGH).reason
    assert office.submit("old", {"c": 1, "early": 1}).accepted


def test_a_lab_is_no_choice_of_its_own():
    office, labs = Office(), [Section(id=name, capacity=1, linked_to=["a"]) for name in ("l1", "l2")]
    assert not office.order(commands.OpenRound, sections=SECTIONS[:1] + labs, min_choices=2).accepted
    office.open(sections=SECTIONS[:2] + labs, min_choices=2)
    assert "this has 1" in office.submit(ratings={"a": 1, "l1": 1, "l2": 1}).reason


def test_a_round_with_too_few_sections_does_not_open():
    office = Office()
    answer = office.order(commands.OpenRound, sections=SECTIONS[:2] + SECTIONS[-1:], min_choices=3)
    assert answer.reason == "3 choices are required of each student, but only 2 sections have seats."
    assert not office.history.rounds


def test_an_amendment_cannot_leave_too_few_sections_nor_void_a_submission_that_had_enough(office):
    office.submit(ratings=ENOUGH)
    assert "only 2 sections" in office.order(commands.AmendRound, at=200, cancel_sections=list("abc")).reason
    assert office.order(commands.AmendRound, at=200, cancel_sections=["a"]).accepted
    assert drawn(office.history.rounds["r"]).results["ann"].sections == ("b", "c")


@pytest.mark.parametrize("command", ["check", "allocate"])
def test_files_are_held_to_the_same_rule_and_all_who_fall_short_are_named(tmp_path, command):
    choices = "student,rank,section\nann,1,a\nbob,1,a\nbob,2,b\ncyd,1,b"
    market = folder_with(tmp_path / "market", courses="section,capacity\na,1\nb,1", choices=choices)
    out = ["--out", tmp_path / "out"] * (command == "allocate")
    two, three = (fairseat(command, market, *out, "--min-choices", n) for n in (2, 3))
    assert (two.status, [name in two.err for name in ('"ann"', '"bob"', '"cyd"')]) == (2, [True, False, True])
    assert (three.status, "only 2 sections have seats" in three.err) == (2, True)
    assert not (tmp_path / "out").exists()
