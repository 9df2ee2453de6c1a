import pytest

from fairseat.files.market import read_market, read_preferences, read_setup
from fairseat.market.model import Section
from tests.files.sample import FILES, MARKET, meets, notes, problems, put, save, wants

SECTIONS = (
    Section(id="CS101-01", course="CS101", capacity=9, meetings=meets("Tue Thu", "13:00", "14:15")),
    Section(id="MA101-01", course="MA101", capacity=5),
)


@pytest.mark.parametrize(
    "text",
    [
        "CRN,Course Code,Seats,Mtg Days,Mtg Time\nCS101-01,CS101,9,TR,1-2:15pm\nMA101-01,MA101,5,TBA,TBA",
        "section,course,capacity,days,start,end\nCS101-01,CS101,9,TTh,1:00 PM,2:15 PM\nMA101-01,MA101,5,,,",
        "section,course,cap,Day,Start Time,End Time\nCS101-01,CS101,9,R T,1300,1415\nMA101-01,MA101,5,,TBA,",
        "section,course,capacity,time\nCS101-01,CS101,9,Tue Thu 13:00-14:15\nMA101-01,MA101,5,TBA",
        "section,course,Cap,Days & Times\nCS101-01,CS101,9,Tu 1-2:15pm; Th 1-2:15pm\nMA101-01,MA101,5,",
        "Subject,Course Number,Sec,Limit,days,time\nCS,101.0,01,9,TR,13:00-14:15\nMA,101.0,01,5,,",
        "Dept,Catalog,Section ID,Seats,days,time\nCS,101,CS101-01,9,TR,13:00-14:15\nMA,101,MA101-01,5,,",
        "course,section,capacity,days,time\nCS101,01,9,TR,13:00-14:15\nMA101,01,5,,",
    ],
    ids=lambda text: text[:40],
)
def test_a_registrars_catalogue_gives_the_sections_of_a_clean_one(tmp_path, text):
    assert read_setup(put(tmp_path, {"courses.csv": text})).sections == SECTIONS


@pytest.mark.parametrize("text", ["Course,Seats\nCS1,2\n", "Subject,Catalog,Seats\nCS,1,2\n"])
def test_without_a_column_of_sections_the_courses_are_the_sections(tmp_path, text):
    assert read_setup(put(tmp_path, {"courses.csv": text})).sections == (Section(id="CS1", capacity=2),)


def test_a_mapping_joins_columns_and_takes_the_place_of_one_with_its_name(tmp_path):
    courses = (
        "Plan\nFach,Nr,Gruppe,Plätze,capacity,Tage,Von,Bis\nCS,101,01,9,0,TR,13:00,14:15\nMA,101,01,5,0,,,\n"
    )
    settings = """[courses]
        file = "plan.txt"
        columns.section = "{Fach}{Nr}-{Gruppe}"
        columns.course = "{fach}{nr}"
        columns.capacity = "Plätze"
        columns.days = "Tage"
        columns.time = "{Von}-{Bis}"
    """
    assert read_setup(put(tmp_path, {"plan.txt": courses, "fairseat.toml": settings})).sections == SECTIONS


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("[courses", "not valid TOML"),
        ('numbers = "stars"', "numbers: Input should be 'ranks' or 'ratings'"),
        ('[courses]\nshet = "a"', "courses.shet: there is no such option"),
        ('encoding = "hex"', 'there is no encoding "hex"'),
        ('[courses]\nfile = "../courses.csv"', "not in the folder"),
        ('[courses]\ncolumns.capacity = "capcity"', 'no column "capcity". Did you mean "capacity"?'),
        ('[courses]\ncolumns.room = "room_limit"', 'names "room", but this table has only'),
        ('[preferences]\nnumbers = "ranks"', "there is no such table"),
        ("seats = 3", "is for a PrefLib file"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(tmp_path, settings, cause):
    [problem] = problems(put(save(tmp_path), {"fairseat.toml": settings}))
    assert cause in problem


def test_two_columns_that_could_be_the_capacity_are_refused(tmp_path):
    [problem] = problems(put(tmp_path, {"courses.csv": "section,Seats,Cap\na,1,2\n"}), read_setup)
    assert 'the columns "Seats", "Cap" could each be "capacity"' in problem


def test_a_file_in_fairseats_own_words_means_what_it_says_and_doubts_are_told(tmp_path):
    courses = "section,capacity,Course Name,subject,catalog\n01,1,Film,CS,1\n"
    put(tmp_path, {"courses.csv": courses, "ratings.csv": "student,section,rating\n1.0,01,1\n"})
    assert read_market(tmp_path).sections == (Section(id="01", capacity=1),)
    assert list(wants(tmp_path)) == ["1.0"]
    assert 'use columns.title = "Course Name" under [courses]' in notes(tmp_path)
    assert 'If it is "1", use ids = "repair"' in notes(tmp_path)
    assert list(wants(put(tmp_path, {"fairseat.toml": 'ids = "repair"'}))) == ["1"]


def test_an_id_with_a_point_is_the_id_that_the_listings_have(tmp_path):
    files = {"courses.csv": "section,capacity\n7,1\n8,1\n", "students.csv": "Student ID\n1.0\n"}
    put(tmp_path, files | {"bids.csv": "student,bundle,value\n1.0,8.0+7,3\n"})
    assert wants(tmp_path) == {"1": {"bids": {"7+8": 3}}}
    assert read_preferences(tmp_path)["1"].bids == {"7+8": 3}


def test_an_id_keeps_its_point_beside_others_that_need_theirs(tmp_path):
    sections, *_ = read_setup(put(tmp_path, {"courses.csv": "Section,Seats\n6.0,1\n6.1,1\n"}))
    assert [section.id for section in sections] == ["6.0", "6.1"]


def test_a_csv_file_is_read_before_a_workbook_of_its_name(tmp_path):
    put(save(tmp_path), {"courses.xlsx": "not read"})
    assert read_market(tmp_path) == MARKET
    assert 'courses.csv: it is read, and not "courses.xlsx".' in notes(tmp_path)
    (tmp_path / "courses.csv").rename(tmp_path / "courses.tsv")
    assert "Keep one" in problems(tmp_path)[0]


def test_one_code_page_serves_a_folder_that_also_has_utf8(tmp_path):
    courses = FILES["courses"].replace("Programming", "Język").replace("Littérature française", "")
    put(save(tmp_path, courses=courses.encode("cp1250")), {"fairseat.toml": 'encoding = "windows-1250"'})
    market = read_market(tmp_path)
    assert (market.catalogue["CS110-01"].title, market.students) == ("Język", MARKET.students)


def test_ids_that_may_be_one_students_are_told_when_no_roster_says(tmp_path):
    save(tmp_path, students=None, ratings="student,section,rating\nann,007,1\nANN,FR201,1\n")
    assert '"ANN" and "ann" are taken for two students.' in notes(tmp_path)
