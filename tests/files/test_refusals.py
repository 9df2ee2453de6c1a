import random

import pytest

from fairseat.files.market import read_market, read_preferences
from fairseat.market.errors import InputError
from tests.files.sample import FILES, problems, save


@pytest.mark.parametrize(
    ("kind", "row", "cause"),
    [
        ("courses", "007,,,5,1,,,", 'the section "007" is already in row 5.'),
        ("courses", "a+b,,,5,1,,,", 'holds "+"'),
        ("courses", ",,,5,1,,,", "the section is empty"),
        ("courses", "a,,,,1,,,", "the capacity is empty"),
        ("courses", "a,,,-1,1,,,", "is negative"),
        ("courses", "a,,,2.5,1,,,", "is not a whole number"),
        ("courses", 'a,,,"1,000",1,,,', "Write 1000 or 1."),
        ("courses", "a,,,1.000,1,,,", "Write 1000 or 1."),
        ("courses", "a,,,1 00,1,,,", "is not a number"),
        ("courses", "a,,,1e999,1,,,", "more than the limit of 1,000,000"),
        ("courses", "a,,,5,1,,,4", "room_limit 4 is less than the capacity of 5"),
        ("courses", "a,,,5,,,,", "students have max_credits"),
        ("courses", "a,,,5,1,Mon,,", "have no time"),
        ("courses", "a,,,5,1,TBA,9-10am,", "has no days"),
        ("courses", "a,#N/A,,5,1,,,", "spreadsheet's error"),
        ("courses", f"a,,{'x' * 501},5,1,,,", "longer than 500"),
        ("courses", "Total,,,78,10,,,", "row of totals"),
        ("courses", 'a,,"Open quote,5,1,,,\nb,,,5,1,,,', "quotation mark"),
        ("students", "s2,,,,", 'the student "s2" is already in row 3.'),
        ("students", "s6,21,,,", "limit of 20"),
        ("students", "s6,,,0,", "less than 0.001"),
        ("students", "1.23457E+11,,,,", "a spreadsheet has rounded"),
        ("students", "s\x1b6,,,,", "invisible character"),
        ("ratings", "001,CS 110-1,1", 'there is no section "CS 110-1". Did you mean "CS110-01"?'),
        ("ratings", "001,7,0", 'there is no section "7". Did you mean "007"?'),
        ("ratings", "1,007,1", 'there is no student "1" in students.csv. Did you mean "001"?'),
        ("ratings", "001,007,3", '"001" already lists the section "007" in row 3.'),
        ("ratings", "001,FR201,nan", "is not a number"),
        ("ratings", "001,FR201,inf", "is not a number"),
        ("ratings", "001,FR201,1_0", "is not a number"),
        ("ratings", "001,FR201,1e-12", "too small"),
        ("ratings", "001,FR201,", "the rating is empty"),
        ("ratings", "001,FR201,7,5", "the row has 4 cells, but the header has 3"),
        ("ratings", "001,FR201", "the row has 2 cells, but the header has 3"),
        ("ratings", "Student,Section,Rating", "the header is repeated"),
        ("ratings", "001,FR201,1\0", "zero byte"),
        ("choices", "001,1,FR201", '"001" is also in ratings.csv, row 2.'),
        ("choices", "s2,0,CS110-01", "less than 1"),
        ("rankings", "s3,3,007 + CS110-01", 'already lists the bundle "007+CS110-01" in row 2.'),
        ("rankings", "s3,3,CS110-01+CS110-02", "sections of one course"),
        ("rankings", "s3,3,CS110-02+FR201", "meet at once on Tue"),
        ("rankings", "s3,3,007+007", 'holds "007" twice'),
        ("rankings", "s3,3,007+", "no section beside it"),
        ("rankings", "s3,3,007+FR210", 'there is no section "FR210"'),
        ("bids", "s4,007+FR201+CS110-01,1", "the student may take 2"),
        ("bids", "s4,,1", "cannot have a bid"),
    ],
    ids=lambda value: value[:24],
)
def test_one_bad_row_gives_one_message_with_its_file_row_and_cause(tmp_path, kind, row, cause):
    [problem] = problems(save(tmp_path, **{kind: FILES[kind] + row + "\n"}))
    assert problem.startswith(f"{kind}.csv, row {len(FILES[kind].splitlines()) + 1}: ")
    assert cause in problem


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        ("courses", None, "there is no courses.csv"),
        ("courses", "", "the file is empty"),
        ("courses", "section,capacity,credits\n", "no sections under the header"),
        ("courses", b"PK\x03\x04...", "a workbook"),
        ("courses", FILES["courses"].encode("utf-16")[:-1], "cut short"),
        (
            "courses",
            FILES["courses"].replace("capacity", "capcity"),
            'no column "capacity". Is it "capcity"?',
        ),
        ("courses", FILES["courses"].replace("room_limit", "room_limt"), 'looks like "room_limit"'),
        ("courses", FILES["courses"].replace("title", "Capacity"), "in the header 2 times"),
        ("courses", FILES["courses"].replace("title", ""), "column 3 has values but no name"),
        ("courses", FILES["courses"].replace("days", "notes"), 'there is no column "days"'),
        ("courses", FILES["courses"].replace("credits", "notes"), 'there is no column "credits"'),
        ("courses", FILES["courses"].replace("007,,,5,0.5,,,", "007,,,5"), "the row has 4 cells"),
        ("courses", FILES["courses"].replace("007,,,5", "007,,,five"), "not a number"),
        ("students", FILES["students"].replace("max_courses", "max_course"), 'looks like "max_courses"'),
        ("students", "001\ns2\nstudent\ns3\ns4\n", "above the header in row 3"),
        ("ratings", "001,007,3\n", "there is no header"),
        ("ratings", "001,007,3\nstudent,section,rating\n001,FR201,1\n", "above the header in row 2"),
        ("quotas", "section,attribute,value,max\n007,mayor,History,1\n", "no attribute"),
    ],
    ids=lambda value: repr(value)[:16],
)
def test_a_bad_file_gives_one_message_and_none_that_follow_from_it(tmp_path, kind, content, cause):
    [problem] = problems(save(tmp_path, **{kind: content}))
    assert f"{kind}.csv" in problem
    assert cause in problem


def test_the_problems_of_every_file_come_at_once(tmp_path):
    save(tmp_path, **{kind: text + "too short\n" for kind, text in FILES.items()})
    assert [problem.split(".")[0] for problem in problems(tmp_path)] == list(FILES)


def test_a_cause_in_many_rows_is_told_once(tmp_path):
    ratings = "student,section,rating\n" + "".join(f"t{n},gone,1\n" for n in range(300))
    assert problems(save(tmp_path, ratings=ratings, students=None)) == [
        'ratings.csv, row 2: there is no section "gone". (Also in rows 3, 4, 5 and 296 more.)'
    ]


def test_a_long_list_is_cut_and_says_by_how_much(tmp_path):
    ratings = "student,section,rating\n" + "".join(f"t{n},007,1\n" for n in range(300))
    found = problems(save(tmp_path, ratings=ratings))
    assert found[19:] == [
        'ratings.csv, row 21: there is no student "t19" in students.csv.',
        "ratings.csv: and 280 more like that.",
    ]


def test_only_wanted_sections_count_towards_the_limit_on_ratings(tmp_path):
    rows = "student,section,rating\n" + "".join(f"s,c{n},{n}\n" for n in range(501))
    (tmp_path / "ratings.csv").write_text(rows)
    assert len(read_preferences(tmp_path)["s"].ratings) == 500
    (tmp_path / "ratings.csv").write_text(rows + "s,last,1\n")
    assert problems(tmp_path, read_preferences) == [
        'ratings.csv, row 2: "s" has 501 ratings, and the limit is 500.'
    ]


def test_a_market_needs_a_folder_and_somebody_with_preferences(tmp_path):
    save(tmp_path, ratings=None, choices=None, rankings=None, bids=None)
    assert "no such folder" in problems(tmp_path / "absent")[0]
    assert "a market is a folder" in problems(tmp_path / "courses.csv")[0]
    assert "there is no ratings.csv" in problems(tmp_path)[0]
    (tmp_path / "bids.csv").write_text("student,bundle,value\n")
    assert "nobody has given preferences" in problems(tmp_path)[0]


def test_damaged_files_are_read_or_refused_but_never_crash_the_reader(tmp_path):
    rng = random.Random(1)
    scraps = [bytes([byte]) for byte in b"\0\t\n\r \"'+,-.0159:;=e\x81\xa0\xe9\xff"] + [b"", b"\xef\xbb\xbf"]
    refusals = []
    for _ in range(200):
        kind = rng.choice(list(FILES))
        data = bytearray(FILES[kind].encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 3)] = rng.choice(scraps)
        try:
            read_market(save(tmp_path, **{kind: bytes(data)}))
        except InputError as error:
            refusals += error.problems
    assert len(refusals) > 100
    assert all(problem.split(".")[0] in FILES and problem.isprintable() for problem in refusals)
