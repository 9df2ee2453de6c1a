"""The tables of rules as a registrar writes them, and what is said when they are at fault."""

import json
import re
from datetime import date
from itertools import chain

import pytest

from fairseat import InputError, Market, read_market
from fairseat.files.exports.calendars import Calendars
from fairseat.files.exports.term import Term
from fairseat.files.market import write_market
from fairseat.market.model import Section
from tests.exports.support import meetings_in, meets, result_of
from tests.live import fairseat, folder_with
from tests.rules.generated import ruled_market

BASE = {
    "courses": "section,course,capacity,days,time,half,min_size\n"
    "A1,A,2,MW,9-10am,first,\nB1,B,2,MW,9-10am,2nd half,\nC1,,2,F,9-10am,,2",
    "students": "student,max_courses,Class Year\nann,3,4\nbob,3,1",
    "ratings": "student,section,rating\n" + "\n".join(f"{s},{c}1,1" for s in ("ann", "bob") for c in "ABC"),
}


def seats(tmp_path, **tables):
    ran = fairseat("allocate", folder_with(tmp_path / "in", **BASE | tables), "--out", tmp_path / "out")
    assert ran.status == 0, ran.err
    return " ".join((tmp_path / "out/allocation.csv").read_text().split()[1:])


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, "ann,A1 ann,B1 ann,C1 bob,A1 bob,B1 bob,C1"),
        (
            {"eligibility": "section,attribute,value,student\nA1,Class Year,4.0,\nB1,,,bob"},
            "ann,A1 ann,C1 bob,B1 bob,C1",
        ),
        ({"eligibility": "student,section,allowed\nann,A1,No\n,B1,no"}, "ann,C1 bob,A1 bob,C1"),
        ({"taken": "student,course\nann,A\nann,C1\nbob,Latin"}, "ann,B1 bob,A1 bob,B1 bob,C1"),
        (
            {"pins": "student,section,reason\nann,C1,needs it", "taken": "student,course\nann,C1\nann,A"},
            "ann,B1 ann,C1 bob,A1 bob,B1 bob,C1",
        ),
        (
            {
                "courses": "section,capacity,cross_list\nA1,2,X\nB1,2,X\nC1,0,",
                "ratings": "student,section,rating\nann,A1,1\nann,B1,2\nbob,A1,1",
            },
            "ann,B1 bob,A1",
        ),
        ({"at_most": "student,count,bundle\nann,0,A1 + B1"}, "ann,C1 bob,A1 bob,B1 bob,C1"),
        (
            {"pairs": "student,bundle,bonus\nann,C1+A1,-1.5\nann,B1+C1,-9"},
            "ann,A1 ann,B1 bob,A1 bob,B1 bob,C1",
        ),
        (
            {
                "courses": "section,capacity,credits\nA1,2,3\nB1,2,3\nC1,0,3",
                "students": "student,max_courses,min_credits\nann,3,7\nbob,3,6",
            },
            "ann, bob,A1 bob,B1",
        ),
        (
            {
                "courses": "section,course,capacity,linked_to\nA1,A,2,\nB1,A,1,A1\nC1,A,1,A1",
                "students": "student\nann\nbob",
                "ratings": "student,section,rating\nann,A1,1\nbob,A1,1\nbob,B1,1",
            },
            "ann,A1 ann,C1 bob,A1 bob,B1",
        ),
        (
            {"keep_free": "student,days,time\nann,Wed,all day\nbob,F,10-11am"},
            "ann,C1 bob,A1 bob,B1 bob,C1",
        ),
    ],
)
def test_each_table_gives_the_seats_that_it_says(tmp_path, tables, expected):
    assert seats(tmp_path, **tables) == expected


def test_the_report_flags_a_small_section_and_counts_the_barred(tmp_path):
    seats(tmp_path, taken="student,course\nann,C1")
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert (report["below_min_size"], report["rules"]["students_barred"]) == (["C1"], 1)
    page = (tmp_path / "out/report.html").read_text()
    assert "1 section ended below the minimum size" in page
    assert "1 student listed a section that they may not take" in page


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("eligibility", "section,attribute,value\nA1,class_yeer,4", 'row 2: .* Did you mean "class_year"'),
        ("eligibility", "section,student\nA 1,ann", 'there is no section "A 1"'),
        ("eligibility", "section,student\nA1,eve", 'there is no student "eve"'),
        ("eligibility", "section,student\nA1,", "give a student, or an attribute and a value"),
        ("eligibility", "section,student,allowed\nA1,ann,\nA1,ann,no", "row 3: .* both allowed and not"),
        ("eligibility", "section,student,allowed\nA1,ann,maybe", 'Write "yes" or "no"'),
        ("eligibility", "section,attribute,value,allowed\nA1,class_year,4,no", "can only allow"),
        ("taken", "student,course\nann,A1", 'there is no course "A1". Did you mean "A"'),
        ("at_most", "student,count,bundle\nann,1,A1+D1", 'there is no section "D1"'),
        ("pairs", "student,bundle,bonus\nann,A1+A1,1", "is not two sections"),
        ("pairs", "student,bundle,bonus\nann,A1+B1,1\nann,B1+A1,2", "already has that pair in row 2"),
        ("courses", "section,capacity,linked_to\nA1,1,B1\nB1,1,A1\nC1,1,", "which is itself linked"),
        ("courses", "section,capacity,linked_to\nA1,1,\nB1,1,\nC1,1,A1+B1", "must all have the same course"),
        ("courses", "section,capacity,linked_to\nA1,1,\nB1,1,\nC1,1,D1", 'there is no section "D1"'),
        ("students", "student,min_credits,max_credits\nann,9,3\nbob,,", "more than the max_credits"),
        ("pins", "student,section,reason\nann,A1,", "the reason is empty"),
        ("pins", "student,section,reason\nann,A1,x\nann,A1,y", "row 3: .* one section twice"),
        ("courses", "section,capacity,cross_list\nA1,1,X\nB1,2,X\nC1,1,", "row 3: .* the same capacity"),
        (
            "courses",
            "section,capacity,cross_list\nA1,1,X\nB1,1,\nC1,1,",
            "the only section of the cross_list",
        ),
        ("keep_free", "student,days,time\nann,,", "give the days and a time"),
        ("keep_free", "student,days,time\neve,Mon,9-10am", '"eve" has given no preferences'),
        ("courses", "section,capacity,half\nA1,1,1\nB1,1,\nC1,1,", 'the half "1" cannot be read'),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused_with_its_row(tmp_path, kind, text, cause):
    with pytest.raises(InputError, match=f"^{kind}.csv, .*{cause}"):
        read_market(folder_with(tmp_path, **BASE | {kind: text}))


def test_the_reason_for_a_pin_is_in_one_file_of_the_result_and_runs_no_formula(tmp_path):
    seats(tmp_path, pins="student,section,reason\nann,C1,=wheelchair")
    assert [path.name for path in (tmp_path / "out").iterdir() if "wheelchair" in path.read_text()] == [
        "pinned.csv"
    ]
    assert (tmp_path / "out/pinned.csv").read_text().endswith("ann,C1,'=wheelchair\n")
    assert "The registrar pinned 1 seat" in (tmp_path / "out/report.html").read_text()
    exported = fairseat("export", tmp_path / "out", "--out", tmp_path / "lists", "--preferences")
    assert (exported.status, exported.err) == (0, "")
    assert "ann,Pinned" in (tmp_path / "lists/class-lists.csv").read_text()


def test_import_puts_its_prefixes_before_the_ids_in_every_rule(tmp_path):
    market = ruled_market(3, students=12)
    write_market(market, tmp_path / "in")
    files = [(f"--{path.stem.replace('_', '-')}", path) for path in (tmp_path / "in").iterdir()]
    prefixes = "--section-prefix", "new-", "--student-prefix", "x"
    assert fairseat("import", "--out", tmp_path / "out", *chain(*files), *prefixes).status == 0
    assert {"eligibility", "taken", "pins", "keep_free", "at_most", "pairs"} <= {
        path.stem for _, path in files
    }
    renamed = re.sub(r"\bc(?=\d)", "new-c", market.model_dump_json()).replace('"student', '"xstudent')
    assert read_market(tmp_path / "out") == Market.model_validate_json(
        renamed.replace("xstudents", "students")
    )


def test_a_column_of_yes_and_no_under_another_name_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match='the column "banned" says yes or no'):
        read_market(folder_with(tmp_path, **BASE, eligibility="section,student,Banned\nA1,ann,yes"))


def test_a_value_matches_whatever_its_case_and_spaces(tmp_path):
    students = "student,max_courses,major\nann,3,Law;  fine\xa0ARTS\nbob,3,Arts"
    given = seats(tmp_path, students=students, eligibility="section,attribute,value\nA1,major,Fine Arts")
    assert given == "ann,A1 ann,B1 ann,C1 bob,B1 bob,C1"


def test_a_half_term_section_is_in_the_calendar_for_its_half_only():
    section = Section(id="a", capacity=1, half="second", meetings=meets("Mon", "09:00", "10:00"))
    result, term = result_of([section], {"ann": ("a",)}), (date(2027, 3, 1), date(2027, 3, 22), "UTC")
    content = Calendars(result, Term(*term, second_half=date(2027, 3, 15))).of("ann")
    assert [start.day for start, _ in meetings_in(content)] == [15, 22]
    with pytest.raises(InputError, match="--second-half"):
        Calendars(result, Term(*term)).of("ann")
