"""What a student and a registrar are shown, against the events and files that say the same."""

import asyncio
import io
import zipfile
from collections import Counter

import pytest
from icalendar import Calendar

from fairseat import InputError, Student
from fairseat.audit.terms import Mechanism
from fairseat.events.commands import AmendRound, OpenRound
from fairseat.events.deadlines import TermDates
from fairseat.events.lifecycle import RoundErased
from fairseat.files.results import write_result
from fairseat.gateway.views import exports, results, turnout, uploads
from fairseat.market.model import parse_bundle
from tests.live import fairseat
from tests.pages.support import Campus, section
from tests.rules.generated import RULES, ruled_market
from tests.rules.oracle import Oracle, same_class

TERM = TermDates(first_day="2027-01-25", last_day="2027-05-07")


def played(market, **terms):
    campus = Campus.of(market, **terms)
    for student in market.students:
        if student.preferences:
            assert campus.submit(student.id, preferences=student.preferences).accepted
    return campus


@pytest.mark.parametrize("mechanism", [Mechanism.OPT, Mechanism.NPS, Mechanism.ARSD])
def test_a_result_agrees_with_the_event_and_gives_a_true_reason_for_all_that_was_wanted(mechanism):
    codes = Counter()
    for seed in range(12):
        market = ruled_market(seed, RULES if seed % 3 else ())
        campus, catalogue, oracle = played(market, mechanism=mechanism), market.catalogue, Oracle(market)
        drawn = campus.draw()
        for student in market.students:
            shown, event = campus.view(results.own_result, student.id), drawn.results[student.id]
            odds = {parse_bundle(text): p for text, p in drawn.odds[student.id].items()}
            assert tuple(seat.section.id for seat in shown.seats) == event.sections
            assert shown.why_no_seats == (event.reason and event.reason.message)
            assert shown.waitlist_places == event.waitlist_places
            assert {each.sections: each.probability for each in shown.odds} == pytest.approx(odds)
            assert sum(each.drawn for each in shown.odds) == 1
            told = {miss.section.id: miss.message for miss in shown.missed}
            assert {miss.section: miss.message for miss in event.missed}.items() <= told.items()
            got = {name for seat in event.sections for name in same_class(catalogue, seat)}
            assert set(student.preferences.sections if student.preferences else ()) - got <= told.keys()
            possible = set().union(*oracle.shares[student.id])
            for miss in shown.missed:
                names = set(same_class(catalogue, miss.section.id))
                chance = sum(p for bundle, p in odds.items() if names & set(bundle))
                if miss.code in ("no-seats", "not-eligible", "kept-free"):
                    assert miss.section.id not in possible
                else:
                    assert miss.chance == pytest.approx(chance)
                    assert (miss.code in ("lost-draw", "unseated")) == (chance > 0)
                codes[miss.code] += 1
    assert codes.keys() >= {"no-seats", "not-eligible", "kept-free", "lost-draw", "no-chance"}


@pytest.fixture
def small():
    monday = "Mon", "09:00-10:00"
    sections = [section("a", *monday, title="Algebra"), section("b", *monday), section("c"), section("d")]
    roster = [Student(id=name) for name in ("ann", "s10", "s2", "bob", "cy")]
    campus = Campus(sections, roster, max_courses=2, term=TERM, time_zone="Asia/Tokyo")
    campus.submit(ratings={"a": 9, "b": 8, "c": 7, "d": 1})
    return campus


def test_a_section_that_a_better_one_pushed_out_is_not_blamed_on_the_draw(small):
    small.draw()
    assert {miss.section.id: miss.message for miss in small.view(results.own_result, "ann").missed} == {
        "b": '"b" and "a" meet at once on Mon, and you got "a".',
        "d": "You got as many courses as you could take, and put none of them below this one.",
    }
    assert small.view(results.own_result, "stranger") is None


def test_the_downloads_are_the_files_that_the_commands_write(small, tmp_path):
    write_result(small.draw().outcome, tmp_path)
    days = "--first-day", TERM.first_day, "--last-day", TERM.last_day, "--time-zone", "Asia/Tokyo"
    assert fairseat("export", tmp_path, "--out", tmp_path / "out", *days).status == 0
    folders = {"results.zip": tmp_path, "calendars.zip": tmp_path / "out/calendars"}
    for name in (each.name for each in exports.exports(small.round)):
        data = small.view(exports.export, name).data
        if name in folders:
            archive = zipfile.ZipFile(io.BytesIO(data))
            written = {path.name: path.read_bytes() for path in folders[name].iterdir() if path.is_file()}
            assert {each: archive.read(each) for each in archive.namelist()} == written
        else:
            assert data == next(tmp_path.rglob(name)).read_bytes()
    own = asyncio.run(results.calendar(small.round, small.view(results.own_result, "ann")))
    assert own == (tmp_path / "out/calendars/ann.ics").read_bytes()
    assert Calendar.from_ical(own).events[0].start.isoformat() == "2027-01-25T09:00:00+09:00"


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "need a time zone"),
        ({"time_zone": "UTC", "sections": [section("a", half="first")]}, "its second half's first day"),
        ({"time_zone": "UTC", "term": {"first_day": "2027-02-01", "last_day": "2027-01-01"}}, "before its"),
    ],
)
def test_a_round_does_not_open_with_a_term_that_gives_no_calendar(small, fields, reason):
    answer = small.order(OpenRound, name="other", **{"sections": [section("a")], "term": TERM} | fields)
    assert reason in answer.reason


def test_turnout_and_demand_follow_the_submissions(small, monkeypatch):
    monkeypatch.setattr(turnout, "_REST", 0)

    def demand():
        return [(row.section, row.demand, row.asked) for row in small.view(turnout.demand).sections]

    assert demand() == [("a", 1, 1), ("c", 1, 1), ("b", 0, 1), ("d", 0, 1)]
    small.submit("bob", {"c": 5, "d": 0})
    small.submit("s10", {"nothing": 1})
    assert demand() == [("c", 2, 2), ("a", 1, 1), ("b", 0, 1), ("d", 0, 1)]
    small.order(AmendRound, at=200, remove_students=["cy"], cancel_sections=["a"])
    assert demand() == [("c", 2, 2), ("a", 0, 1), ("b", 1, 1), ("d", 0, 1)]
    assert dict(turnout.turnout(small.round)) == {"roster": 4, "submitted": 2, "withdrew": 0, "waited_for": 2}
    waited_for = small.view(turnout.answers, turnout.WAITED_FOR)
    assert [(row.student, row.answer) for row in waited_for] == [("s2", "silent"), ("s10", "rejected")]


def test_an_erased_round_leaves_no_receipt_or_result_behind(small):
    small.draw()
    assert small.view(results.own_result, "ann")
    assert small.gateway.receipt("r", "ann")
    small.gateway._note(RoundErased(id="erased", round="r"))
    assert (small.gateway.receipt("r", "ann"), small.gateway._kept) == (None, {})


def upload(**texts):
    return {kind: uploads.Upload(f"my {kind}.csv", text.encode()) for kind, text in texts.items()}


def test_an_upload_is_checked_whole_under_the_names_of_its_files():
    files = upload(courses="section,capacity\na,many\nb,1\nb,2", students="student,max_courses\nann,-1")
    places = [problem.partition(":")[0] for problem in asyncio.run(uploads.check(files)).problems]
    assert sorted(places) == ["my courses.csv, row 2", "my courses.csv, row 4", "my students.csv, row 2"]
    with pytest.raises(InputError, match="row 2"):
        asyncio.run(uploads.opening(files, {"id": "x", "round": "r"}))


def test_an_upload_follows_its_settings_and_carries_the_rules():
    files = upload(
        courses="Thing,capacity\na,2",
        students="student\nann",
        pins="student,section,reason\nann,a,captain",
        settings='[courses]\ncolumns.section = "Thing"',
    )
    command = asyncio.run(uploads.opening(files, {"id": "x", "round": "r"}))
    assert (command.sections[0].id, command.roster[0].pinned) == ("a", ("a",))
