import re
from datetime import UTC, date, datetime, time, timedelta
from hashlib import sha256
from zoneinfo import ZoneInfo

import pytest

from fairseat.files.exports.calendars import Calendars, calendar_files, file_name
from fairseat.files.exports.term import Term
from fairseat.market.model import Section
from tests.exports.support import csv_rows, events_in, meetings_in, meets, result_of, zone_in

MARCH = Term(date(2027, 3, 3), date(2027, 3, 22), "America/New_York")


def calendar_of(meetings, term=MARCH, title=""):
    section = Section(id="a", capacity=1, title=title, meetings=meetings)
    return Calendars(result_of([section], {"ann": ("a",)}), term).of("ann")


def spans(content):
    return [f"{start:%m-%d %H:%M}-{end:%H:%M}" for start, end in meetings_in(content)]


def test_a_class_keeps_its_hour_across_a_clock_change_from_the_first_day_to_the_last():
    term = Term(MARCH.first_day, MARCH.last_day, MARCH.time_zone, ((date(2027, 3, 9), date(2027, 3, 11)),))
    assert spans(calendar_of(meets("Mon Wed", "09:00", "09:50"), term)) == [
        "03-03 14:00-14:50",
        "03-08 14:00-14:50",
        "03-15 13:00-13:50",
        "03-17 13:00-13:50",
        "03-22 13:00-13:50",
    ]


@pytest.mark.parametrize(
    "zone",
    [
        *("UTC", "Etc/UTC", "America/Los_Angeles", "Europe/Dublin", "Asia/Kolkata", "Pacific/Kiritimati"),
        *("Australia/Lord_Howe", "Africa/Casablanca", "Africa/Cairo", "America/Santiago"),
    ],
)
def test_the_occurrences_are_those_found_day_by_day(zone):
    first, last = date(2025, 1, 7), date(2025, 11, 7)
    holidays = ((date(2025, 1, 1), first), (date(2025, 3, 24), date(2025, 4, 2)), (last, last))
    meetings = meets("Tue Thu Sat", "22:00", "24:00") + meets("Fri Sun", "08:30", "09:45")
    expected = []
    for day in (first + timedelta(n) for n in range((last - first).days + 1)):
        midnight = datetime.combine(day, time(), ZoneInfo(zone))
        if not any(start <= day <= end for start, end in holidays):
            minutes = {1: (1320, 1440), 3: (1320, 1440), 5: (1320, 1440), 4: (510, 585), 6: (510, 585)}
            if span := minutes.get(day.weekday()):
                expected.append(tuple((midnight + timedelta(minutes=m)).astimezone(UTC) for m in span))
    assert meetings_in(calendar_of(meetings, Term(first, last, zone, holidays))) == expected


@pytest.mark.parametrize(
    ("first", "start", "end", "expected"),
    [
        (date(2027, 3, 14), "01:00", "04:00", ["03-14 06:00-08:00", "03-21 05:00-08:00"]),
        (date(2027, 3, 14), "02:30", "03:00", ["03-14 07:30-08:00", "03-21 06:30-07:00"]),
        (date(2027, 11, 7), "01:30", "02:30", ["11-07 05:30-07:30", "11-14 06:30-07:30"]),
    ],
)
def test_a_meeting_during_a_clock_change_is_kept_and_spoils_no_other(first, start, end, expected):
    term = Term(first, first + timedelta(7), "America/New_York")
    assert spans(calendar_of(meets("Sun", start, end), term)) == expected


def test_the_zone_changes_at_the_very_hour():
    content = calendar_of(())
    assert b"BEGIN:DAYLIGHT\r\nDTSTART:20270314T020000\r\n" in content
    assert b"BEGIN:STANDARD\r\nDTSTART:20261101T020000\r\n" in content
    assert zone_in(content).keys() == ["America/New_York"]


def test_sections_that_never_meet_and_students_with_no_seat_get_a_note():
    sections = [
        Section(id="web", capacity=1),
        Section(id="sat", capacity=1, meetings=meets("Sat", "09:00", "10:00")),
    ]
    term = Term(date(2027, 3, 1), date(2027, 3, 5), "Europe/Paris")
    files = dict(calendar_files(result_of(sections, {"ann": ("sat", "web"), "bob": ()}), term))
    notes = [(e["SUMMARY"], e["DTSTART;VALUE=DATE"]) for e in events_in(files["ann.ics"] + files["bob.ics"])]
    assert notes == [
        (["sat (no meeting falls in the term)"], ["20270301"]),
        (["web (no fixed time)"], ["20270301"]),
        (["You have no seat from this round"], ["20270301"]),
    ]
    assert csv_rows(files["index.csv"])[1:] == [
        ["ann", "ann.ics", "No meetings: sat, web"],
        ["bob", "bob.ics", "No seat"],
    ]


def test_a_uid_outlasts_corrections_and_belongs_to_one_student_and_term():
    def uids(term, student, start="09:00", title="", others=()):
        meetings = meets("Mon", start, "10:00") + meets("Fri", "11:00", "12:00")
        sections = [Section(id="a", capacity=1, title=title, meetings=meetings), Section(id="0", capacity=1)]
        content = Calendars(result_of(sections, {student: (*others, "a")}), term).of(student)
        return {event["UID"][0] for event in events_in(content)}

    first = uids(MARCH, "ann")
    corrected = Term(MARCH.first_day, date(2027, 5, 1), "Europe/Rome", ((date(2027, 3, 8),) * 2,))
    # Students keep what they imported, so no later version may make a UID in another way.
    assert first == {
        sha256(f"2027-03-03\nann\na\n{n}\nweekly".encode()).hexdigest()[:32] + "@fairseat" for n in (0, 1)
    }
    assert first < uids(corrected, "ann", "09:30", "New title", ["0"])
    assert first.isdisjoint(
        uids(MARCH, "Ann") | uids(Term(date(2027, 9, 1), date(2027, 12, 1), "UTC"), "ann")
    )


@pytest.mark.parametrize(
    ("title", "shown"),
    [
        ("x\r\nEND:VEVENT\rBEGIN:VALARM\nURL:y", "x END:VEVENT BEGIN:VALARM URL:y"),
        ("x\0\x0b\x7f\x85\u2028y", "x y"),
        *((text, text) for text in ('C:\\New\\n;a,b:"c"%2C^n\\', "é陶🎓" * 60, "\\" * 200, "a " * 99 + "a")),
    ],
    ids=range(6),
)
def test_a_title_stays_inside_its_property(title, shown):
    (event,) = events_in(calendar_of(meets("Mon", "09:00", "10:00"), title=title))
    assert event["SUMMARY"] == [f"a {shown}"]
    assert {key.split(";")[0] for key in event} == {"UID", "SUMMARY", "DTSTAMP", "DTSTART", "DTEND", "RRULE"}


def test_file_names_are_safe_and_distinct_on_every_disk():
    ids = [
        *("../x", "..", ".", "/x", "x", "..\\x", "c:x", 'a*?<>|"', ".hidden", "-rf", "a.", "a", "a b", "a_b"),
        *(
            "CON",
            "con",
            "con.a",
            "nul",
            "aux.txt",
            "com1",
            "COM¹",
            "lpt9",
            "CONIN$",
            "index",
            "ann",
            "Ann",
            "ANN",
        ),
        *(
            "é",
            "e",
            "ß",
            "ss",
            "陶",
            "芸",
            "x" * 128,
            "x" * 127 + "y",
            "🎓" * 128,
            file_name("Ann")[:-4].lower(),
        ),
    ]
    names = [file_name(student) for student in ids]
    assert len({name.casefold() for name in names}) == len(ids)
    assert [name for name in names if not re.fullmatch(r"\w[\w.@~-]{0,60}\.ics", name, re.ASCII)] == []
    devices = {"CON", "PRN", "AUX", "NUL", *(f"{port}{n}" for port in ("COM", "LPT") for n in range(10))}
    assert devices.isdisjoint(name.split(".")[0].upper() for name in names)
    assert [file_name(plain) for plain in ("007", "a.b@example.invalid")] == [
        "007.ics",
        "a.b@example.invalid.ics",
    ]
