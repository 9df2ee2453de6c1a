"""What students are told of what they missed, and of having left."""

import csv
import random
from itertools import combinations

import pytest

from fairseat import Preferences, Section, Student
from fairseat.events import commands
from fairseat.events.codec import encode
from fairseat.events.submissions import Withdrawal
from fairseat.events.topics import Topic
from fairseat.files.report_page import report_html
from tests.live import fairseat, folder_with
from tests.services.drawing import drawn
from tests.services.test_intake_rules import Office

MECHANISMS = ["nps", "opt"]


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_of_two_students_with_one_seat_the_loser_is_told_why_in_the_result_folder(tmp_path, mechanism):
    tables = {"courses": "section,capacity\na,1", "ratings": "student,section,rating\nann,a,1\nbob,a,1"}
    fairseat("allocate", folder_with(tmp_path / "in", **tables), "--out", tmp_path, "--mechanism", mechanism)
    seats, reasons = (
        list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))
        for name in ("allocation", "reasons")
    )
    (loser,) = (row["student"] for row in seats if not row["section"])
    assert [(r["student"], r["section"], r["code"]) for r in reasons] == [
        (loser, "", "lost-draw"),
        (loser, "a", "lost-draw"),
    ]
    assert reasons[1]["message"] == (
        'You had a chance of 50.0% of "a", and drew an outcome without it. '
        "It has 1 seat, and was in the best timetable of 2 students."
    )


def crowd(rng, students=7):
    sections = [Section(id=name, capacity=rng.randint(1, 3)) for name in "abcde"]
    wishes = {
        f"s{n}": dict(zip(rng.sample("abcde", 4), rng.sample(range(1, 99), 4), strict=True))
        for n in range(students)
    }
    return sections, wishes


def test_every_section_missed_from_a_best_timetable_has_a_reason_that_the_record_bears_out():
    seen = set()
    for seed in range(18):
        office, (sections, wishes) = Office(), crowd(random.Random(seed))
        terms = {"mechanism": MECHANISMS[seed % 2], "capacity": ("strict", "flexible", "reserve")[seed % 3]}
        round_ = office.open(sections=sections, roster=None, max_courses=2, **terms)
        for student, ratings in wishes.items():
            office.submit(student, ratings)
        _, record, results = drawn(round_)
        for student, result in results.items():
            best = max(combinations(wishes[student], 2), key=lambda pair: sum(map(wishes[student].get, pair)))
            assert {miss.section for miss in result.missed} == set(best) - set(result.sections)
            for miss in result.missed:
                lottery = record.odds.lotteries[result.pseudonym]
                chance = sum(p for bundle, p in lottery.items() if miss.section in bundle)
                was_drawn = miss.section in record.drawn[result.pseudonym]
                facts = {
                    "unseated": was_drawn,
                    "lost-draw": chance and not was_drawn,
                    "no-chance": not chance,
                }
                assert (miss.chance, bool(facts[miss.code])) == (pytest.approx(chance), True)
                assert "OPT" not in miss.message or terms["mechanism"] == "opt"
                seen.add(miss.code)
    assert seen == {"unseated", "lost-draw", "no-chance"}


@pytest.mark.parametrize("language", ["choices", "rankings"])
def test_a_section_that_was_out_of_reach_is_explained_only_if_it_would_have_been_better(language):
    nine, office = {"day": "Mon", "start": "09:00", "end": "10:00"}, Office()
    sections = [Section(id=name, capacity=1) for name in ("off", "got", "taken", "worse")]
    sections += [Section(id="shut", capacity=0), Section(id="early", capacity=1, meetings=[nine])]
    round_ = office.open(sections=sections, roster=[Student(id="ann", taken=["taken"])])
    ranks = {"off": 1, "shut": 2, "taken": 3, "early": 4, "got": 5, "worse": 6}
    office.submit(preferences=Preferences(**{language: ranks}, keep_free=[nine]))
    office.order(commands.AmendRound, at=200, cancel_sections=["off", "worse"])
    result = drawn(round_).results["ann"]
    assert (result.sections, {miss.section: miss.code for miss in result.missed}) == (
        ("got",),
        {"off": "cancelled", "shut": "no-seats", "taken": "not-eligible", "early": "kept-free"},
    )


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("capacity", ["strict", "reserve"])
@pytest.mark.parametrize("has_roster", [False, True])
def test_those_who_left_show_as_that_and_the_odds_are_as_if_they_had_never_submitted(
    mechanism, capacity, has_roster
):
    sections, wishes = crowd(random.Random(3))
    roster = [Student(id=name) for name in (*wishes, "left", "out")] if has_roster else None
    offices = with_them, without = Office(), Office()
    for office in offices:
        office.open(sections=sections, roster=roster, max_courses=2, mechanism=mechanism, capacity=capacity)
        for student, ratings in wishes.items():
            office.submit(student, ratings)
    for student in ("left", "out"):
        assert with_them.submit(student, preferences=Preferences(rankings={"a+b": 1, "c": 2})).accepted
    with_them.raw(Topic.SUBMISSIONS, encode(Withdrawal(id="w", round="r", student="left")))
    with_them.order(commands.AmendRound, at=200, remove_students=["out"])

    found, expected = (drawn(office.history.rounds["r"]) for office in (with_them, without))
    assert found.odds == {"left": {"": 1}, "out": {"": 1}} | expected.odds
    left, out = found.results["left"], found.results["out"]
    assert [(r.reason.code, r.removed, r.missed) for r in (left, out)] == [
        ("withdrew", False, ()),
        ("withdrew", True, ()),
    ]
    assert (left.reason.message[:12], out.reason.message[:21]) == ("You withdrew", "The registrar removed")
    report = found.outcome.report
    assert report.welfare.share == pytest.approx(expected.outcome.report.welfare.share)
    assert (report.students_withdrawn, report.students_removed, report.students_silent) == (1, 1, 0)
    assert "1 student who withdrew" in report_html(report)
