"""One small market in all four languages: as files, and as the value that they must give."""

import io

import pytest
import xlsxwriter

from fairseat.files.market import read_market, read_noted_market
from fairseat.market.errors import InputError
from fairseat.market.market import Market
from fairseat.market.model import Meeting, Preferences, Section, Student

FILES = {
    "courses": """section,course,title,capacity,credits,days,time,room_limit
CS110-01,CS110,Programming,30,4,Mon Wed,09:00-09:50,32
CS110-02,CS110,Programming,25,4,Tue,01:00 PM - 02:15 PM,
FR201,,Littérature française,18,1.5,Tue,14:00-15:00,
007,,,5,0.5,,,
""",
    "students": """student,max_courses,max_credits,weight,major
001,2,7.5,1.5,Génie
s2,,,,
s3,,,,History
s4,2,,,
s5,,,,
""",
    "ratings": "student,section,rating\n001,CS110-01,7.5\n001,007,3\n",
    "choices": "student,rank,section\ns2,1,FR201\ns2,1,007\n",
    "rankings": "student,rank,bundle\ns3,1,CS110-01+007\ns3,2,\n",
    "bids": "student,bundle,value\ns4,FR201+CS110-01,10.25\n",
}


def meets(days, start, end):
    return tuple(Meeting(day=day, start=start, end=end) for day in days.split())


_CS110 = {"course": "CS110", "title": "Programming", "credits": 4}
MARKET = Market(
    sections=(
        Section(
            id="CS110-01", capacity=30, meetings=meets("Mon Wed", "09:00", "09:50"), room_limit=32, **_CS110
        ),
        Section(id="CS110-02", capacity=25, meetings=meets("Tue", "13:00", "14:15"), **_CS110),
        Section(
            id="FR201",
            capacity=18,
            title="Littérature française",
            credits=1.5,
            meetings=meets("Tue", "14:00", "15:00"),
        ),
        Section(id="007", capacity=5, credits=0.5),
    ),
    students=(
        Student(
            id="001",
            max_courses=2,
            max_credits=7.5,
            weight=1.5,
            attributes={"major": "Génie"},
            preferences=Preferences(ratings={"CS110-01": 7.5, "007": 3}),
        ),
        Student(id="s2", max_courses=1, preferences=Preferences(choices={"FR201": 1, "007": 1})),
        Student(
            id="s3",
            attributes={"major": "History"},
            preferences=Preferences(rankings={"007+CS110-01": 1, "": 2}),
        ),
        Student(id="s4", max_courses=2, preferences=Preferences(bids={"CS110-01+FR201": 10.25})),
        Student(id="s5"),
    ),
)


def save(folder, **changes):
    """The sample's files, with these replaced, or left out where the change is None."""
    for kind, content in (FILES | changes).items():
        if content is not None:
            (folder / f"{kind}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def problems(folder, read=read_market):
    with pytest.raises(InputError) as refusal:
        read(folder)
    return list(refusal.value.problems)


def put(folder, files):
    """A folder of these files, by their whole names."""
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def wants(folder):
    """Each student's preferences as plain data."""
    students = read_market(folder).students
    return {s.id: s.preferences.model_dump(exclude_none=True) for s in students if s.preferences}


def notes(folder):
    return "\n".join(note.text for note in read_noted_market(folder)[1])


def workbook(sheets, finish=None):
    """The bytes of a workbook with these rows in each sheet. `finish` gets the book before it is closed."""
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"in_memory": True, "strings_to_formulas": False}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        if finish:
            finish(book)
    return saved.getvalue()
