import csv
import io
import random

import pytest

from fairseat.files.market import read_market, read_noted_market, read_preferences
from fairseat.market.errors import InputError
from tests.files.sample import notes, problems, put, wants, workbook

COURSES = "section,capacity,title\nCS202,1,Databases\nHI1,1,Food - A History\n007,1,Film\n"
RATED = {"ann": {"ratings": {"CS202": 5, "HI1": 2}}, "bo": {"ratings": {"007": 4}}}
CHOSEN = {"ann": {"choices": {"CS202": 1, "HI1": 2}}, "bo": {"choices": {"007": 1}}}
QUALTRICS = """StartDate,EndDate,Status,Finished,ResponseId,Q1,Q2_1,Q2_2,Q2_3
Start Date,End Date,Response Type,Finished,Response ID,What is your student ID?,How keen - CS202,\
How keen - Food - A History,How keen - 007: Film
"{""ImportId"":""startDate""}","{""ImportId"":""endDate""}","{""ImportId"":""status""}",,,,,,
2026-10-01 09:00:00,2026-10-01 09:05:00,IP Address,True,R_1,ann,5,2,
2026-10-01 09:10:00,2026-10-01 09:15:00,IP Address,True,R_2,bo,,,4
2026-10-01 09:20:00,2026-10-01 09:25:00,Survey Preview,True,R_3,ann,1,1,1
"""
SHAPES = {
    "synonyms": ("ratings", "Student ID,Course,Score\nann,CS202,5\nann,HI1,2\nbo,007,4\n", RATED),
    "long, by its header": ("preferences", "Email,Class,Rank\nann,CS202,1\nann,HI1,2\nbo,007,1\n", CHOSEN),
    "long, by its name": ("choices", "student,section,priority\nann,CS202,1\nann,HI1,2\nbo,007,1\n", CHOSEN),
    "matrix": ("ratings", "student,CS202,HI1,007\nann,5,2,0\nbo,,,4\n", RATED),
    "matrix of ranks": ("choices", "Student \\ Section,CS202,HI1,007\nann,1,2,\nbo,,,1\n", CHOSEN),
    "matrix with no corner": ("ratings", ",CS202,HI1,007\nann,5,2,0\nbo,,,4\n", RATED),
    "matrix with more": (
        "ratings",
        "Spring\n\nName,ID,Databases,HI1,Film (007),Total,Tutor\nA,ann,5,2,,7,Lee\nB,bo,,,4,4,Lee\n",
        RATED,
    ),
    "choices": ("choices", "student,choice_2,choice_1,Choice 3\nann,HI1,CS202,\nbo,,007,\n", CHOSEN),
    "choices in words": (
        "preferences",
        "Timestamp,Username,Your first choice,Why is it your first choice?,2nd choice\n"
        "1/2/2026,ann,CS202: Databases,Fun,Food - A History\n1/2/2026,bo,007 - Film,,\n",
        CHOSEN,
    ),
    "grid": (
        "ratings",
        "Timestamp,Student number,Rate [CS202: Databases],Rate [HI1: Food],Rate [007: Film [new]],Age\n"
        "x,ann,5,2,,20\nx,bo,,,4,21\n",
        RATED,
    ),
    "grid of ordinals": (
        "preferences",
        "Email Address,Q [CS202: x],Q [HI1: y],Q [007: z]\nann,1st choice,2nd choice,\nbo,,,1st choice\n",
        CHOSEN,
    ),
    "grid of choices": ("choices", "student,Pick [1st],Pick [2nd]\nann,CS202,HI1\nbo,007,\n", CHOSEN),
    "one cell": ("choices", "student,ranking\nann,CS202;HI1;\nbo,007\n", CHOSEN),
    "one cell in a form": (
        "preferences",
        "ID,Start time,Completion time,Email,Name,Rank 3 courses\n"
        "1,,,ann,Ann A,CS202: Databases;HI1: Food;\n2,,,bo,Bo B,Film;\n",
        CHOSEN,
    ),
    "a form with its counter last": (
        "choices",
        "Completion time,Email,Order,ID\n,ann,CS202;HI1;,1\n,bo,007;,2\n",
        CHOSEN,
    ),
    "matrix in lower case": ("ratings", "STUDENT,cs202,hi1,007\nann,5,2,0\nbo,,,4\n", RATED),
    "Qualtrics with long dashes": ("ratings", QUALTRICS.replace("keen - CS", "keen \u2013 CS"), RATED),
    "Qualtrics": ("ratings", QUALTRICS, RATED),
    "Qualtrics in two rows": (
        "ratings",
        "\n".join(x for x in QUALTRICS.split("\n") if "Import" not in x),
        RATED,
    ),
    "bundles in columns": (
        "rankings",
        "student,Rank 1,Rank 2\nann,HI1 + CS202,007\n",
        {"ann": {"rankings": {"CS202+HI1": 1, "007": 2}}},
    ),
    "matrix of bids": (
        "bids",
        "student,HI1+CS202,007\nann,9,3\n",
        {"ann": {"bids": {"CS202+HI1": 9, "007": 3}}},
    ),
}


def delimited(rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_preferences_of_the_long_table_in_every_format(tmp_path, shape):
    kind, text, expected = SHAPES[shape]
    rows = list(csv.reader(io.StringIO(text)))
    saved = {
        "comma.csv": text,
        "semicolon.csv": delimited(rows, ";").encode("utf-8-sig"),
        "tab.tsv": delimited(rows, "\t").encode("utf-16"),
        "book.xlsx": workbook({"Sheet1": rows}),
    }
    for name, content in saved.items():
        folder = put(tmp_path / name, {"courses.csv": COURSES, f"{kind}.{name.split('.')[1]}": content})
        assert wants(folder) == expected, name
    assert {s: p.model_dump(exclude_none=True) for s, p in read_preferences(folder).items()} == expected


@pytest.mark.parametrize(
    "shape", ["matrix", "matrix with no corner", "choices", "one cell", "grid of ordinals"]
)
def test_shapes_are_known_without_a_catalogue(tmp_path, shape):
    kind, text, expected = SHAPES[shape]
    given = read_preferences(put(tmp_path, {f"{kind}.csv": text}))
    assert {s: p.model_dump(exclude_none=True) for s, p in given.items()} == expected


TWICE = "Timestamp,student,choice 1\n{},ann,CS202\n{},ann,HI1\n"
ANN_CS, ANN_HI = ({"ann": {"choices": {section: 1}}} for section in ("CS202", "HI1"))
AMBIGUOUS = {
    "ranks or ratings": (
        ("preferences", "student,CS202,HI1,007\nann,1,2,\nbo,,,1\n"),
        ("could be ranks", 'numbers = "ranks"', CHOSEN),
    ),
    "a vague column": (
        ("preferences", "student,section,preference\nann,CS202,5\nann,HI1,2\nbo,007,4\n"),
        ("could be ranks", 'numbers = "ratings"', RATED),
    ),
    "ranks in a file of ratings": (
        ("ratings", "student,Rank them [CS202],Rank them [HI1],Rank them [007]\nann,1,2,\nbo,,,1\n"),
        ('"Rank them" asks for ranks', 'numbers = "ranks"', CHOSEN),
    ),
    "ratings in a file of choices": (
        ("choices", "student,Rate [CS202],Rate [HI1],Rate [007]\nann,5,2,\nbo,,,4\n"),
        ('"Rate" asks for ratings', 'numbers = "ratings"', RATED),
    ),
    "ratings that all count like ranks": (
        ("ratings", "student,CS202,HI1,007\n" + "".join(f"{who},2,1,3\n" for who in "abcde")),
        (
            "as ranks do",
            'numbers = "ranks"',
            {s: {"choices": {"HI1": 1, "CS202": 2, "007": 3}} for s in "abcde"},
        ),
    ),
    "a repeated header": (
        ("ratings", "student,CS202,HI1,007,HI1\nann,5,2,,9\nbo,,,4,9\n"),
        ('"HI1" is in the header 2 times', 'ignore = ["HI1#2"]', RATED),
    ),
    "a repeated header in a long table": (
        ("ratings", "student,section,rating,Rating\nann,CS202,5,1\nann,HI1,2,1\nbo,007,4,1\n"),
        ('"rating" is in the header 2 times', 'ignore = ["Rating#2"]', RATED),
    ),
    "words": (
        ("ratings", "student,Q [CS202]\nann,ANSWER\n"),
        ("is not a number", 'scale."ANSWER" = 3', {"ann": {"ratings": {"CS202": 3}}}),
    ),
    "a column of numbers that is no section": (
        ("ratings", "student,CS202,HI1,007,HEADING\nann,5,2,,1\nbo,,,4,2\n"),
        ('there is no section "HEADING"', 'ignore = ["HEADING"]', RATED),
    ),
    "a column of sections that is no choice": (
        ("choices", "student,choice 1,HEADING\nann,CS202,HI1\n"),
        ("does not say which", 'columns.choice_9 = "HEADING"', {"ann": {"choices": {"CS202": 1, "HI1": 9}}}),
    ),
    "two shapes": (
        ("choices", "student,choice 1,HEADING\nann,CS202,HI1;007;\n"),
        ("each state preferences", 'ignore = ["HEADING"]', ANN_CS),
    ),
    "no column of students": (
        ("choices", "HEADING,choice 1\nann,CS202\n"),
        ("no column is known to hold the students", 'columns.student = "HEADING"', ANN_CS),
    ),
    "anonymous responses": (
        ("choices", "Email,HEADING,choice 1\nanonymous,ann,CS202\n"),
        ("is anonymous", 'columns.student = "HEADING"', ANN_CS),
    ),
    "a student twice in what is no form": (
        ("choices", "student,CS202,HI1\nann,1,\nann,,1\n"),
        ("is already in row 2", 'latest = "row"', ANN_HI),
    ),
    "a name twice": (
        ("choices", TWICE.replace("student", "Name").format("2026-01-01", "2026-01-02")),
        ("is already in row 2", 'latest = "row"', ANN_HI),
    ),
    "one student spelled two ways": (
        ("choices", "student,choice 1\nann,CS202\nAnn,HI1\n"),
        ("may be one student", 'ids = "as-written"', ANN_CS | {"Ann": ANN_HI["ann"]}),
    ),
    "day or month": (
        ("choices", TWICE.format("01/02/2026 10:00", "02/01/2026 10:00")),
        ("cannot be told from the date", 'latest = "day-first"', ANN_CS),
    ),
    "no time": (
        ("choices", TWICE.format("Monday", "Sunday")),
        ("cannot be told from the time", 'latest = "row"', ANN_HI),
    ),
    "a code page": (
        ("choices", "student,rank,section\n{},1,HI1\n".format("Иванов Пётр Сергеевич").encode("cp1251")),
        ("which code page", 'encoding = "cp1251"', {"Иванов Пётр Сергеевич": ANN_HI["ann"]}),
    ),
    "thousands": (
        ("ratings", "student;HI1\nann;1,250\n"),
        ("two ways", 'decimal = "point"', {"ann": {"ratings": {"HI1": 1250}}}),
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(tmp_path, case):
    (kind, text), (cause, option, expected) = AMBIGUOUS[case]
    [problem] = problems(put(tmp_path, {"courses.csv": COURSES, f"{kind}.csv": text}))
    assert cause in problem
    assert option in problem
    assert f"under [{kind}] in fairseat.toml" in problem
    assert wants(put(tmp_path, {"fairseat.toml": f"[{kind}]\n{option}\n"})) == expected


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("2026-10-02 08:00:00", "2026-10-01 09:00:00"),
        ("2026/10/01 1:00:00 PM GMT+2", "2026/10/01 11:00:00 AM GMT+2"),
        ("2026/11/01 1:10:00 AM EST", "2026/11/01 1:50:00 AM EDT"),
        ("2026-10-25T02:10:00+01:00", "2026-10-25T02:50:00+02:00"),
        ("2 Oct 2026 09:00", "September 30, 2026 1:00 PM"),
        ("46297.375", "46296.9"),
        ("10/13/26 9:00", "9/14/26 9:00"),
        ("01.10.2026 09:00:00", "30.09.2026 09:00:00"),
    ],
)
def test_the_last_response_in_time_counts_wherever_its_row_is(tmp_path, later, earlier):
    put(tmp_path, {"courses.csv": COURSES, "choices.csv": TWICE.format(f'"{later}"', f'"{earlier}"')})
    assert wants(tmp_path) == ANN_CS
    [note] = [note for note in read_noted_market(tmp_path)[1] if note.tally]
    assert (note.tally, note.number) == ("earlier_responses", 1)
    assert note.text.endswith('from "ann". The last counts, and the others are set aside: row 3.')


def test_a_later_response_replaces_the_whole_of_an_earlier_one_and_its_faults(tmp_path):
    choices = "Email,choice 1,choice 2\nAnn@x.edu,gone,007\nann@x.edu,HI1,\nann@x.edu,,\n"
    put(tmp_path, {"courses.csv": COURSES, "choices.csv": choices})
    assert wants(tmp_path) == {"ann@x.edu": ANN_HI["ann"]}
    assert "no preferences in them are set aside: row 4." in notes(tmp_path)


def test_previews_and_unsent_responses_replace_nothing_even_when_their_marks_are_ignored(tmp_path):
    ratings = QUALTRICS + "2026-10-02 09:00:00,2026-10-02 09:05:00,IP Address,False,R_4,bo,1,,\n"
    settings = (
        '[ratings]\nignore = ["*"]\ncolumns = {student = "Q1", CS202 = "Q2_1", HI1 = "Q2_2", 007 = "Q2_3"}'
    )
    put(tmp_path, {"courses.csv": COURSES, "ratings.csv": ratings, "fairseat.toml": settings})
    assert wants(tmp_path) == RATED
    assert "previews, tests and spam are set aside: row 6." in notes(tmp_path)
    assert "the others are set aside: row 7." in notes(tmp_path)


def test_the_roster_tells_which_column_holds_the_students(tmp_path):
    choices = "Student ID,Email,choice 1\n17,ANN@x.edu,HI1\n"
    put(tmp_path, {"courses.csv": COURSES, "students.csv": "student\nann@x.edu\n", "choices.csv": choices})
    assert wants(tmp_path) == {"ann@x.edu": ANN_HI["ann"]}


def test_every_column_that_is_left_out_is_told(tmp_path):
    put(tmp_path, {"courses.csv": COURSES, "ratings.csv": SHAPES["matrix with more"][1]})
    assert 'not read as ratings: "Name", "Total", "Tutor".' in notes(tmp_path)
    assert "above the header is not read: row 1." in notes(tmp_path)


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("ratings", "student,Q [CS202],Q [CS 2022: x]\nann,1,2\n", '"CS 2022". Did you mean "CS202"?'),
        ("ratings", "student,Q [CS202],R [XY1],R [XY2]\nann,1,1,\n", 'there is no section "XY1"'),
        ("ratings", "student,Q [CS202],R [CS202]\nann,1,2\n", 'could each be "CS202"'),
        ("ratings", "section,ann,bo\nCS202,1,2\n", "there is no header"),
        ("ratings", "student,sectoin,rating\nann,HI1,1\nann,007,2\n", 'Is it "sectoin"?'),
        ("ratings", "ann,1,2\nstudent,CS202,HI1\nbo,1,2\n", "above the header"),
        ("choices", "student,choices\nann,HI1\nann,007\n", "already in row 2"),
        ("choices", 'student,Which ones?\nann,"HI1, 007"\n', "no column is known to hold preferences"),
        ("choices", "student,ranking\nann,HI1;CS20;\n", 'Did you mean "CS202"?'),
        ("choices", "student,choice 1,choice 2\nann,HI1,HI1\n", 'already lists the section "HI1"'),
        ("choices", "student,CS202,HI1\nann,0,1\n", "less than 1"),
        ("ratings", "student,Rate [CS202],Rate HI1]\nann,1,1\n", "seems part of the grid"),
        ("choices", "student,choice 2\nann,HI1\n", "no column for the first choice"),
        ("bids", "student,choice 1\nann,HI1\n", "gives an order"),
    ],
    ids=lambda value: value[:30],
)
def test_a_table_that_would_lose_or_change_a_wish_is_refused(tmp_path, kind, text, cause):
    [problem] = problems(put(tmp_path, {"courses.csv": COURSES, f"{kind}.csv": text}))
    assert cause in problem


def test_a_scale_that_moves_numbers_must_hold_every_answer(tmp_path):
    files = {"courses.csv": COURSES, "fairseat.toml": "scale = {1 = 0, 2 = 1.125}"}
    put(tmp_path, files | {"ratings.csv": "student;CS202;HI1\nann;1;2.0\n"})
    assert wants(tmp_path) == {"ann": {"ratings": {"HI1": 1.125}}}
    put(tmp_path, {"ratings.csv": "student,CS202,HI1\nann,1,3\n"})
    assert problems(tmp_path) == ['ratings.csv, row 2: the answer "3" is not in the scale.']


def test_an_answer_worth_0_on_a_scale_of_ranks_is_not_chosen(tmp_path):
    files = {
        "choices.csv": "student,CS202,HI1\nann,No thanks,1st\n",
        "fairseat.toml": 'scale."no thanks" = 0',
    }
    assert wants(put(tmp_path, {"courses.csv": COURSES} | files)) == ANN_HI


def test_damaged_shapes_are_read_or_refused_but_never_crash_the_reader(tmp_path):
    rng = random.Random(5)
    scraps = [*'\n\n,,;"[]+#{} -.01\u200b', "", "\xe9", "student", "CS202", "choice 1"]
    put(tmp_path, {"courses.csv": COURSES})
    refusals = []
    for _ in range(120):
        kind, text, _ = rng.choice(list(SHAPES.values()))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(scraps) + text[at + rng.choice([0, 1, 2, 9, 400]) :] + "\n"
        try:
            read_market(put(tmp_path, {f"{kind}.csv": text}))
        except InputError as error:
            refusals += error.problems
        (tmp_path / f"{kind}.csv").unlink()
    assert len(refusals) > 60
    assert all(".csv" in problem and problem.isprintable() for problem in refusals)
