import csv
import re
from pathlib import Path

import pytest

from fairseat.files.market import read_market, read_preferences, read_setup, write_market
from fairseat.market.errors import InputError
from fairseat.market.market import Market
from fairseat.market.model import Preferences, Section, Student
from tests.files.sample import FILES, MARKET, meets, problems, save


def test_a_folder_in_all_four_languages_gives_its_market(tmp_path):
    assert read_market(save(tmp_path)) == MARKET


def test_the_default_limit_goes_only_to_ratings_and_choices_without_their_own(tmp_path):
    market = read_market(save(tmp_path), max_courses=4)
    assert [student.max_courses for student in market.students] == [2, 4, None, 2, None]
    with pytest.raises(InputError, match="from 0 to 20"):
        read_market(tmp_path, max_courses=21)


def test_without_a_roster_the_students_are_those_who_gave_preferences(tmp_path):
    save(tmp_path, students=None)
    assert [student.id for student in read_market(tmp_path).students] == ["001", "s2", "s3", "s4"]
    assert read_setup(tmp_path).roster is None


def test_a_student_who_rates_everything_zero_has_answered(tmp_path):
    market = read_market(save(tmp_path, ratings="student,section,rating\n001,007,0\n"))
    assert market.students[0].preferences == Preferences(ratings={})


def test_columns_and_files_that_change_nothing_are_accepted(tmp_path):
    save(
        tmp_path,
        courses="section,capacity,room,course_name,instructor\n007,1,B12,Film,Lee\n",
        students="student,priority,height\n001,1,180\ns2,1.0,\n",
        quotas="section,attribute,value\n",
    )
    assert read_setup(tmp_path)[:2] == (
        (Section(id="007", capacity=1),),
        (Student(id="001", attributes={"height": "180"}), Student(id="s2")),
    )


def test_a_setup_has_no_preferences_and_no_default_limit(tmp_path):
    sections, roster, _ = read_setup(save(tmp_path, ratings="broken", choices=None))
    assert sections == MARKET.sections
    assert [(s.max_courses, s.preferences) for s in roster] == [(n, None) for n in (2, None, None, 2, None)]


def test_preferences_are_read_and_checked_without_a_catalogue(tmp_path):
    save(tmp_path, courses=None, students="broken")
    assert read_preferences(tmp_path) == {s.id: s.preferences for s in MARKET.students if s.preferences}
    save(tmp_path, bids=FILES["bids"] + "s4,x+x,1\n")
    assert problems(tmp_path, read_preferences) == [
        'bids.csv, row 3: "x+x" is not a timetable: it holds "x" twice.'
    ]


AWKWARD = Market(
    sections=(
        Section(id="=1", capacity=1000, title='"A", b;\nc', credits=1.125, course="'-x"),
        Section(
            id="@é", capacity=0, meetings=meets("Mon Wed", "01:00", "02:00") + meets("Sun", "22:00", "24:00")
        ),
    ),
    students=(
        Student(id="+1", max_courses=0, attributes={"note": "=1+1"}, preferences=Preferences(ratings={})),
        Student(id='="7"', weight=0.001, preferences=Preferences(bids={"=1+@é": 1e-9, "=1": 1e12, "@é": 0})),
        Student(id="student"),
    ),
)


@pytest.mark.parametrize("market", [MARKET, AWKWARD])
def test_a_written_market_reads_back_the_same(tmp_path, market):
    write_market(market, tmp_path / "new")
    assert read_market(tmp_path / "new") == market


def test_a_market_is_not_written_among_the_tables_of_another(tmp_path):
    with pytest.raises(InputError, match=r'"choices\.csv" belongs to another market'):
        write_market(AWKWARD, save(tmp_path))
    assert read_market(tmp_path) == MARKET


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("umass", (700, 96, 7389, 2643)),
        ("umass-scarce", (700, 96, 2238, 2643)),
        ("umass-small", (40, 26, 66, 110)),
        ("wpi-2017", (928, 46, 928, 928)),
    ],
)
def test_real_markets_have_their_published_sizes_and_every_rating(shared, tmp_path, name, sizes):
    market = read_market(shared / "data" / name)
    seats = sum(section.capacity for section in market.sections)
    wanted = sum(student.course_limit for student in market.students)
    assert (len(market.students), len(market.sections), seats, wanted) == sizes
    with (shared / "data" / name / "ratings.csv").open() as file:
        plain = {(row["student"], row["section"]): float(row["rating"]) for row in csv.DictReader(file)}
    answered = [student for student in market.students if student.preferences]
    assert {(s.id, k): v for s in answered for k, v in s.preferences.ratings.items()} == plain
    write_market(market, tmp_path)
    assert read_market(tmp_path) == market


def test_the_examples_in_the_manual_make_one_market(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/markets.md").read_text("utf-8")
    for name, text in re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", manual, re.DOTALL):
        (tmp_path / name).write_text(text)
    languages = [student.preferences.language for student in read_market(tmp_path).students]
    assert languages == ["ratings", "choices", "rankings", "bids"]
