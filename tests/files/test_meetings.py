from itertools import combinations

import pytest

from fairseat.files.meetings import parse_meetings
from tests.files.sample import meets

DAYS = {
    "Mon Wed Fri": [
        "MWF",
        "mwf",
        "M W F",
        "M-W-F",
        "MoWeFr",
        "Mon., Wed. & Fri.",
        "Fri;Mon;Wed",
        "MonWedFri",
    ],
    "Tue Thu": ["TR", "TTh", "TTH", "TuTh", "T/Th", "Tues Thurs", "TuesThurs", "Tuesdays and Thursdays"],
    "Mon Tue Wed Thu": ["M-Th", "Mon \u2013 Thu", "Monday to Thursday", "MTWR", "MTuWTh"],
    "Mon Tue Wed": ["Mon to Wed"],
    "Tue Sat": ["TueSat", "TS"],
    "Sat Sun": ["SaSu", "Sat-Sun", "S U"],
    "Mon Fri Sat Sun": ["Fri-Mon"],
    "Thu": ["Th", "R", "THURSDAY"],
}
TIMES = {
    "13:00 14:15": [
        "01:00 PM - 02:15 PM",
        "1-2:15pm",
        "1pm-2:15",
        "1300-1415",
        "13.00\u201314.15",
        "13h-14h15",
        "1:00 p.m. to 2:15 p.m.",
        "13:00:00-14:15:00",
        "13:00-2:15pm",
    ],
    "08:00 08:50": ["08:00-08:50", "8:00-8:50", "8-8:50a", "800-850"],
    "11:00 13:00": ["11-1pm", "11am-1"],
    "11:00 12:00": ["11-12pm", "11am-noon", "11-12 noon", "11am-12"],
    "12:30 13:45": ["12:30-1:45pm", "12:30 PM - 01:45 PM"],
    "22:00 24:00": ["10pm-12am", "22:00-24:00"],
}


@pytest.mark.parametrize(("days", "spelling"), [(d, s) for d in DAYS for s in DAYS[d]])
def test_days_are_read_in_their_usual_spellings(days, spelling):
    assert parse_meetings(spelling, "09:00-10:00") == meets(days, "09:00", "10:00")


@pytest.mark.parametrize(("span", "spelling"), [(t, s) for t in TIMES for s in TIMES[t]])
def test_times_are_read_in_their_usual_spellings(span, spelling):
    assert parse_meetings("Mon", spelling) == meets("Mon", *span.split())


@pytest.mark.parametrize(
    "letters",
    [
        "M T W R F Sa Su",
        "M T W Th F Sa Su",
        "Mo Tu We Th Fr Sa Su",
        "Mon Tue Wed Thu Fri Sat Sun",
        "Mon Tues Weds Thurs Fri Sat Sun",
    ],
)
def test_every_set_of_days_is_read_with_no_spaces_between_them(letters):
    week = dict(zip(letters.split(), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], strict=True))
    for size in range(1, 8):
        for days in combinations(week, size):
            assert [m.day for m in parse_meetings("".join(days), "9-10")] == [week[day] for day in days]


def test_semicolons_pair_days_with_times():
    expected = meets("Mon Wed", "10:00", "10:50") + meets("Fri", "14:00", "16:00")
    assert parse_meetings("F; MW", "2-4pm; 10-10:50am") == expected


@pytest.mark.parametrize(("days", "time"), [("", ""), ("TBA", "tba"), ("", "T.B.A."), ("Online", "")])
def test_an_unscheduled_section_has_no_meetings(days, time):
    assert parse_meetings(days, time) == ()


@pytest.mark.parametrize(
    ("days", "time", "cause"),
    [
        ("T-Th", "9-10", "a pair or a range"),
        ("Mon-Wed", "9-10", "a pair or a range"),
        ("MTWTF", "9-10", "one day twice"),
        ("SU", "9-10", "Sunday or the weekend"),
        ("Lundi", "9-10", "cannot be read"),
        ("Mon", "1:00-2:15", "morning or afternoon"),
        ("Mon", "11:00-1:00", "does not end after"),
        ("Mon", "11-12am", "does not end after"),
        ("Mon", "1:00am-2:15pm", "over 12 hours"),
        ("Mon", "09:00", "cannot be read"),
        ("Mon", "09:60-10:00", "cannot be read"),
        ("Mon", "23:00-25:00", "cannot be read"),
        ("Mon Wed", "9-10; 11-12", "its own days"),
    ],
)
def test_days_and_times_that_could_mean_two_things_or_nothing_are_refused(days, time, cause):
    with pytest.raises(ValueError, match=cause):
        parse_meetings(days, time)
