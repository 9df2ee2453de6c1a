import json
import random
import shutil
import stat
import time
from pathlib import Path

import pytest

from fairseat import Capacity, Market, Preferences, Section, Student, read_market
from fairseat.audit import stages
from fairseat.audit.record import document_digest
from fairseat.audit.terms import Mechanism
from fairseat.events.topics import Topic
from fairseat.files.results import write_result
from fairseat.market.model import LANGUAGES, parse_bundle
from tests.exports.support import csv_rows, events_in, meets, workbook, xml_parts
from tests.live import Server, fairseat
from tests.markets import small_market

TERM = ["--first-day", "2027-01-25", "--last-day", "2027-05-07", "--time-zone", "America/New_York"]
AWKWARD = [
    *(
        "007",
        "7",
        "1E5",
        "7.0",
        "2.0",
        "=1",
        "'=1",
        "'x",
        "-a",
        "@b",
        '="7"',
        'a"b',
        "a,b",
        "a;b",
        "a|b",
        "É陶",
        "../x",
        "CON",
    ),
    *("ann", "Ann", "student", "section", "TRUE", "#1", "sep=;", "x" * 128),
]


def allocated(market, folder, seed="s"):
    write_result(stages.allocate(market, Mechanism.NPS, Capacity.STRICT, seed, 60), folder)
    return folder


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


def awkward_market(seed):
    """As `read_market` would give it: all four languages, limits, weights, silent students and odd text."""
    rng, plain = random.Random(seed), small_market(seed, students=10, weights=True)
    names = dict(zip(plain.catalogue, rng.sample(AWKWARD, len(plain.sections)), strict=True))
    sections = [
        Section(
            id=names[s.id],
            capacity=s.capacity,
            course=s.course and f"={s.course}",
            title=rng.choice(["", "two\nlines", *AWKWARD]),
            credits=s.credits,
            room_limit=rng.choice([None, 1000]),
            meetings=sorted(s.meetings, key=lambda m: (m.day, m.start)),
        )
        for s in plain.sections
    ]
    students = []
    for student, name in zip(plain.students, rng.sample([*AWKWARD, "+1"], 10), strict=True):
        changes = {"id": name, "weight": rng.choice([student.weight, 0.001, 1.125, 1000])}
        if (wants := student.preferences) and wants.entries and rng.random() < 0.9:
            scale = rng.choice([1, 1.125, 1 / 3, 1e-9, 1e11]) if wants.ratings or wants.bids else 1
            entries = {"+".join(map(names.get, parse_bundle(k))): v * scale for k, v in wants.entries.items()}
            changes["preferences"] = Preferences(**{wants.language: entries})
            if wants.lists_bundles and rng.random() < 0.5:
                changes["max_courses"] = None
        else:
            changes |= {"preferences": None, "max_courses": rng.choice([None, 0, 2])}
        students.append(Student(**(dict(student) | changes)))
    return Market(sections=sections, students=students)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    sections = [
        Section(id="a", capacity=1, meetings=meets("Mon", "09:00", "10:00")),
        Section(id="b", capacity=1),
    ]
    students = [
        Student(id=name, max_courses=1, attributes={"year": "2"}, preferences=Preferences(ratings={wish: 1}))
        for name, wish in (("007", "a"), ("../Bob", "b"))
    ]
    return allocated(
        Market(sections=sections, students=[*students, Student(id="cy")]), tmp_path_factory.mktemp("r")
    )


@pytest.fixture
def result(original, tmp_path):
    return shutil.copytree(original, tmp_path / "result")


def test_a_market_comes_back_unchanged_and_the_lists_are_the_allocation(tmp_path):
    seen = set()
    for seed in range(20):
        market, out = awkward_market(seed), tmp_path / f"out{seed}"
        result = allocated(market, tmp_path / str(seed))
        ran = fairseat("export", result, "--out", out, "--preferences")
        assert (ran.status, ran.err) == (0, "")
        assert read_market(out / "preferences", max_courses=7) == market
        seen |= {student.preferences and student.preferences.language for student in market.students}

        guarded = csv_rows(b"\xef\xbb\xbf" + (result / "allocation.csv").read_bytes())[1:]
        seats = sorted([c[1:] if c[:1] == "'" and c != "'x" else c for c in row] for row in guarded)
        assert (
            sorted(row[:2] for row in workbook((out / "timetables.xlsx").read_bytes())["Timetables"][1:])
            == seats
        )
        listed = csv_rows((out / "class-lists.csv").read_bytes())[1:]
        pairs = sorted([row[4].removeprefix("'"), row[0].removeprefix("'")] for row in listed if row[4])
        assert pairs == [seat for seat in seats if seat[1]]
    assert seen == {None, *LANGUAGES}


def test_a_live_round_of_version_1_exports_the_last_that_each_student_sent(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "stored/1/log.sqlite", tmp_path)
    log = Server(tmp_path)
    (drawn,) = [event for event in log.events(Topic.DRAWS) if event.round == "drawn"]
    write_result(drawn.outcome, tmp_path / "r")
    ran = fairseat("export", tmp_path / "r", "--out", tmp_path / "out", "--preferences", *TERM)
    assert (ran.status, ran.err) == (0, "")
    receipts = [v.receipt.accepted for v in log.events(Topic.VERDICTS) if v.round == "drawn" and v.receipt]
    sent = {accepted.student: accepted.entry.preferences for accepted in receipts}
    students = read_market(tmp_path / "out/preferences").students
    assert {s.id: s.preferences for s in students if s.preferences or s.id in sent} == sent
    assert len(sent) > 1
    assert len(list((tmp_path / "out/calendars").glob("*.ics"))) == len(students)


def test_a_student_who_wants_nothing_is_not_read_back_as_one_who_never_answered(tmp_path):
    wants = [Preferences(**{language: {}}) for language in LANGUAGES] + [
        Preferences(ratings={"a": 0, "b": 1})
    ]
    students = [Student(id=f"s{n}", max_courses=1, preferences=p) for n, p in enumerate(wants)]
    market = Market(sections=[Section(id=name, capacity=1) for name in "ab"], students=students)
    ran = fairseat("export", allocated(market, tmp_path / "r"), "--out", tmp_path / "out", "--preferences")
    assert (ran.status, ran.err) == (0, "")
    read = [dict(s.preferences.entries) for s in read_market(tmp_path / "out/preferences").students]
    assert read == [{}, {}, {"": 1}, {"": 0}, {"b": 1}]


@pytest.mark.parametrize(
    ("name", "title", "cause"), [("Total", "", '"Total"'), ("ann", "a\r\nb", 'section "a"')]
)
def test_what_a_table_cannot_give_back_is_named(tmp_path, name, title, cause):
    student = Student(id=name, max_courses=1, preferences=Preferences(ratings={"a": 1}))
    market = Market(sections=[Section(id="a", capacity=1, title=title)], students=[student])
    ran = fairseat("export", allocated(market, tmp_path / "r"), "--out", tmp_path / "out", "--preferences")
    assert "do not read back" in ran.err
    assert cause in ran.err


def test_preferences_and_calendars_come_only_when_asked_for(result, tmp_path):
    out = tmp_path / "out"
    ran = fairseat(
        "export",
        result,
        "--out",
        out,
        "--preferences",
        *TERM,
        "--holidays",
        "2027-02-01,2027-03-01..2027-03-09",
    )
    assert "2 seats: 2 sections (0 empty) and 3 students (1 with no seat)" in ran.out
    assert all(note in ran.out for note in ("without students' attributes", 'first day: "b"', '"007" has \''))
    assert {stat.S_IMODE(path.stat().st_mode) for path in (out / "preferences").iterdir()} == {0o600}
    assert stat.S_IMODE((out / "preferences").stat().st_mode) == 0o700
    index = csv_rows((out / "calendars/index.csv").read_bytes())[1:]
    calendars = {student: events_in((out / "calendars" / name).read_bytes())[0] for student, name, _ in index}
    assert calendars["../Bob"]["SUMMARY"] == ["b (no fixed time)"]
    assert [day[4:8] for day in calendars["'007"]["EXDATE;TZID=America/New_York"]] == ["0201", "0301", "0308"]

    ran = fairseat("export", result, "--out", out)
    assert "give --first-day, --last-day and --time-zone" in ran.out
    lists = {f"{name}.{kind}" for name in ("class-lists", "timetables") for kind in ("csv", "xlsx")}
    assert contents(out).keys() == {".fairseat-files", *lists}


def test_the_same_result_gives_the_same_bytes_at_any_time(result, tmp_path, monkeypatch):
    fairseat("export", result, "--out", tmp_path / "one", "--preferences", *TERM)
    monkeypatch.setattr(time, "time", lambda: 2e9)
    fairseat("export", result, "--out", tmp_path / "two", "--preferences", *TERM)
    files = contents(tmp_path / "one")
    assert files == contents(tmp_path / "two")
    assert xml_parts(files["timetables.xlsx"])["docProps/core.xml"].find("{*}created").text[:4] == "1980"
    assert events_in(files["calendars/007.ics"])[0]["DTSTAMP"] == ["20270125T000000Z"]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("allocation.csv", "007,a", "007,b", 'allocation.csv differs from the record for "007"'),
        ("odds.csv", "007,a,1.0", "007,a,0.5", "odds.csv differs"),
        ("pseudonyms.csv", "007,", "008,", "a pseudonym that is not theirs"),
        ("audit.json", '"ratings":{"a":1.0}', '"ratings":{"a":2.0}', "a value has been changed"),
        ("audit.json", '"capacity":1', '"capacity":-1', "audit.json: sections.0.capacity"),
        ("audit.json", '"version":', '"version":9', "needs a newer fairseat"),
        ("audit.json", "{", "", "audit.json: it is not JSON"),
        ("public.json", '"09:00"', '"08:00"', "public.json is not"),
        ("report.json", '"seed": "', '"seed": "0', "report.json is not"),
    ],
)
def test_a_folder_that_disagrees_with_its_record_is_refused(result, tmp_path, name, old, new, cause):
    (result / name).write_text((result / name).read_text().replace(old, new, 1))
    ran = fairseat("export", result, "--out", tmp_path / "out")
    assert (ran.status, (tmp_path / "out").exists()) == (1, False)
    assert cause in ran.err


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda record: record.pop("private"), "only the public half"),
        (lambda record: record["drawn"].popitem(), "not those of its students"),
        (lambda record: record["private"]["entries"].pop(), "not those of its students"),
        (lambda record: record["sections"].pop(), "a section that it does not list"),
    ],
)
def test_a_record_with_a_part_missing_is_refused_though_its_digest_fits(result, tmp_path, change, cause):
    record = json.loads((result / "audit.json").read_text())
    change(record)
    (result / "audit.json").write_text(json.dumps(record | {"digest": document_digest(record)}))
    (result / "public.json").unlink()
    ran = fairseat("export", result, "--out", tmp_path / "out")
    assert ran.status == 1
    assert cause in ran.err


@pytest.mark.parametrize("name", ["audit.json", "pseudonyms.csv"])
def test_a_folder_without_its_record_or_its_names_is_bad_input(result, tmp_path, name):
    (result / name).unlink()
    ran = fairseat("export", result, "--out", tmp_path / "out")
    assert ran.status == 2
    assert f"cannot read {result / name}" in ran.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (TERM[:2], "also need --last-day and --time-zone"),
        (["--holidays", "2027-02-01"], "also need --first-day and"),
        ([*TERM, "--first-day", "1/2/2027"], '--first-day: "1/2/2027" is not a date'),
        ([*TERM, "--last-day", "2027-W19"], "is not a date"),
        ([*TERM, "--last-day", "2027-01-24"], "is before its first"),
        ([*TERM, "--last-day", "9999-12-31"], "Check the years"),
        ([*TERM, "--time-zone", "EST"], "Name a place"),
        ([*TERM, "--time-zone", "new york"], 'Did you mean "America/New_York"?'),
        ([*TERM, "--holidays", "2026-03-15"], "outside the term"),
        ([*TERM, "--holidays", "2027-03-15..2027-03-01"], "ends before it starts"),
        ([*TERM, "--holidays", "2027-03-15.."], "is not a date"),
        ([*TERM, "--holidays", "2027-01-01..2027-12-31"], "leave no day"),
    ],
)
def test_a_term_that_makes_no_sense_is_refused(original, tmp_path, options, cause):
    ran = fairseat("export", original, "--out", tmp_path / "out", *options)
    assert (ran.status, (tmp_path / "out").exists()) == (2, False)
    assert cause in ran.err
