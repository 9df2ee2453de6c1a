import re
import shlex
import shutil
from collections import Counter
from pathlib import Path

import pytest

from fairseat.files.market import read_market, read_setup
from tests.files.sample import FILES, MARKET, put, save, wants
from tests.live import fairseat

DOCS = Path(__file__).parents[2] / "docs"
COURSES = "Class,Seats\nA,1\nB,1\n"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def imported(*arguments):
    status, out, err = fairseat("import", "--out", "market", *arguments)
    assert (status, err) == (0, "")
    return out


def test_clean_files_under_any_names_import_as_their_market(here):
    put(here, {f"{kind[::-1]}.txt": text for kind, text in FILES.items()})
    imported(*(word for kind in FILES for word in (f"--{kind}", f"{kind[::-1]}.txt")))
    assert read_market("market") == MARKET


def test_an_import_adds_no_roster_and_no_limit_of_its_own(here):
    put(here, {"a.csv": COURSES, "b.csv": "student,ranking\nann,A;B\n"})
    imported("--courses", "a.csv", "--preferences", "b.csv")
    assert read_setup("market").roster is None
    assert read_market("market", max_courses=2).students[0].max_courses == 2


@pytest.mark.parametrize("earlier", [False, True])
def test_two_bad_rows_are_both_reported_and_nothing_is_stored(here, earlier):
    put(here, {"a.csv": COURSES, "b.csv": "student,A,B\nann,1,2\nbo,lots,1\ncy,2,1\ndi,1,-4\n"})
    if earlier:
        save(put(here / "market", {}))
    before = {path: path.is_file() and path.read_bytes() for path in here.rglob("*")}
    status, out, err = fairseat("import", "--courses", "a.csv", "--ratings", "b.csv", "--out", "market")
    assert (status, out) == (2, "")
    first, second = err.splitlines()
    assert first.startswith('b.csv, row 3: the rating "lots" is not a number.')
    assert second == 'b.csv, row 5: the rating "-4" is negative.'
    assert {path: path.is_file() and path.read_bytes() for path in here.rglob("*")} == before


def test_the_problems_of_all_files_come_at_once(here):
    put(here, {"a.csv": COURSES + "C,x\n", "b.csv": "student,choice 1\nann,Z\nbo\n"})
    _, _, err = fairseat(
        *["import", "--courses", "a.csv", "--students", "no.csv", "--choices", "b.csv", "--out", "market"]
    )
    assert [line.split(":")[0] for line in err.splitlines()] == [
        "a.csv, row 4",
        "no.csv",
        "b.csv, row 3",
        "b.csv, row 2",
    ]


def test_a_message_names_the_flag_that_settles_it_and_flags_override_the_settings(here):
    put(here, {"a.csv": COURSES, "b.csv": "student,A,B,B\nann,1,2,3\n", "s.toml": 'numbers = "ratings"'})
    command = ["--courses", "a.csv", "--preferences", "b.csv"]
    for _ in range(2):
        _, _, err = fairseat("import", "--out", "market", *command)
        command += shlex.split(re.search(r"--\w+ \S+[^.\s]", err)[0])
    assert command[4:] == ["--ignore", "preferences:B#2", "--numbers", "preferences:ranks"]
    assert 'not read as preferences: "B".' in imported(*command, "--settings", "s.toml")
    assert wants(here / "market") == {"ann": {"choices": {"A": 1, "B": 2}}}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--out .", "would be replaced"),
        ("--out m --columns section=Class", "start with the table"),
        ("--out m --columns courses:Class", "write it as"),
        ("--out m --sheet ratings:A", "no --ratings file"),
        ("--out m --numbers stars", "'ranks' or 'ratings'"),
    ],
)
def test_bad_flags_are_refused_and_the_input_is_kept(here, flags, cause):
    status, _, err = fairseat(
        "import", "--courses", put(here, {"courses.csv": COURSES}) / "courses.csv", *flags.split()
    )
    assert (status, cause in err) == (2, True)
    assert [path.read_text() for path in here.iterdir()] == [COURSES]


def test_the_wpi_files_give_the_wpi_market(shared, here):
    given = shared / "data/as-exported/wpi-2017"
    files = ["--courses", given / "project_capacity.csv", "--preferences", given / "student_preference.csv"]
    imported(*files, "--student-prefix", "s", "--section-prefix", "P")
    assert read_market("market") == read_market(shared / "data/wpi-2017")


def test_the_umass_workbook_reads_as_it_is(shared, tmp_path):
    shutil.copy(shared / "data/as-exported/umass/anonymized_courses.xlsx", tmp_path / "courses.xlsx")
    assert read_setup(tmp_path).sections == read_setup(shared / "data/umass").sections


def test_the_umass_survey_imports_through_the_documented_mapping(shared, here):
    for name in ("anonymized_courses.xlsx", "survey_data.csv"):
        shutil.copy(shared / "data/as-exported/umass" / name, here)
    imported("--settings", shutil.copy(DOCS / "examples/umass.toml", here))
    levels = dict(zip("123456", ["freshman", "sophomore", "junior", "senior", "masters", "phd"], strict=True))

    def keen(folder):
        """The clean market has new ids, and only the students who want something."""
        return Counter(
            (
                s.max_courses,
                levels.get(s.attributes["level"], s.attributes["level"]),
                *s.preferences.entries.items(),
            )
            for s in read_market(folder).students
            if s.preferences and s.preferences.entries
        )

    ours = keen("market")
    assert ours.total() == 700
    assert ours == keen(shared / "data/umass")


@pytest.mark.parametrize(
    ("name", "sizes", "best_of_first"),
    [
        ("00009-00000001.soc", (9, 146), {"Course 9": 1, "Course 2": 2}),
        ("00032-00000004.toi", (12, 15), {"Software engineering": 1, "Databases": 2, "Data Structures": 2}),
        ("00038-00000001.soi", (61, 35), {"Project 19": 1, "Project 21": 5}),
        ("00038-00000001.toc", (61, 35), {"Project 45": 1, "Project 0": 6, "Project 60": 6}),
    ],
)
def test_the_preflib_files_read_once_capacities_are_given(shared, here, name, sizes, best_of_first):
    imported("--preferences", shared / "data/as-exported/preflib" / name, "--seats", 4)
    market = read_market("market")
    assert (len(market.sections), len(market.students)) == sizes
    assert best_of_first.items() <= market.students[0].preferences.choices.items()
