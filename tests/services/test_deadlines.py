"""A deadline is one instant, whatever the clocks do."""

import json
from datetime import datetime

import pytest

from fairseat.cli.options import parse_time
from fairseat.events import commands
from fairseat.events.base import millis
from fairseat.events.topics import Topic
from tests.services.test_intake_rules import Office

YORK = "America/New_York"


def utc(text):
    return millis(datetime.fromisoformat(text + "Z"))


def closing(deadline, zone, way):
    """The deadline of a round that is given this one in this way, or else the refusal."""
    office, head = Office(), {"id": "1", "round": "r"}
    opening = head | {"type": "open-round", "sections": [{"id": "a", "capacity": 1}], "time_zone": zone}
    if way == "typed":
        answer = office.order(commands.OpenRound, **opening, closes_at=parse_time(deadline))
    elif way == "opened":
        answer = office.raw(Topic.COMMANDS, json.dumps(opening | {"closes_at": deadline}).encode())[-1]
    else:
        office.raw(Topic.COMMANDS, json.dumps(opening).encode())
        moving = head | {"type": "amend-round", "id": "2", "closes_at": deadline}
        answer = office.raw(Topic.COMMANDS, json.dumps(moving).encode())[-1]
    return answer.reason or office.history.rounds["r"].closes_at


@pytest.mark.parametrize("way", ["typed", "opened", "amended"])
@pytest.mark.parametrize(
    ("deadline", "zone", "meant"),
    [
        ("2027-01-15T17:00:00", YORK, "2027-01-15T22:00"),
        ("2027-07-15T17:00:00", YORK, "2027-07-15T21:00"),
        ("2027-11-07T00:59:59", YORK, "2027-11-07T04:59:59"),
        ("2027-11-07T01:30:00-04:00", YORK, "2027-11-07T05:30"),
        ("2027-11-07T01:30:00-05:00", YORK, "2027-11-07T06:30"),
        ("2027-11-07T01:30:00-05:00", None, "2027-11-07T06:30"),
        ("2027-11-07T02:00:00", YORK, "2027-11-07T07:00"),
        ("2027-03-14T03:00:00", YORK, "2027-03-14T07:00"),
        ("2027-01-15T17:00:00", "Asia/Kathmandu", "2027-01-15T11:15"),
    ],
)
def test_a_deadline_means_what_it_says(way, deadline, zone, meant):
    assert closing(deadline, zone, way) == utc(meant)


@pytest.mark.parametrize("way", ["typed", "opened", "amended"])
@pytest.mark.parametrize(
    ("deadline", "zone", "reason"),
    [
        ("2027-01-15T17:00:00", None, "has no time zone, and the round names none"),
        ("2027-11-07T01:30:00", YORK, "01:30:00-04:00 for the first, or 2027-11-07T01:30:00-05:00 for"),
        ("2027-03-14T02:30:00", YORK, "never comes in America/New_York"),
        ("2027-04-04T01:45:00", "Australia/Lord_Howe", "comes twice"),
        ("2027-10-31T01:30:00", "Europe/Dublin", "comes twice"),
        ("0001-01-01T00:00:00", "Asia/Tokyo", "has already passed"),
    ],
)
def test_a_deadline_that_is_not_one_instant_to_come_is_refused(way, deadline, zone, reason):
    assert reason in closing(deadline, zone, way)


@pytest.mark.parametrize(
    ("zone", "hint"), [("new york", YORK), ("EST", "Name a place"), ("../x", "no time zone")]
)
def test_a_time_zone_is_a_place(zone, hint):
    assert hint in closing("2027-01-15T17:00:00Z", zone, "opened")


def test_a_late_student_is_told_both_times_by_the_rounds_clock_in_the_hour_that_comes_twice():
    office = Office()
    office.open(closes_at="2027-11-07T01:30:00-04:00", time_zone=YORK)
    assert office.submit(at=utc("2027-11-07T05:29")).accepted
    assert office.submit(at=utc("2027-11-07T06:10")).reason == (
        f"it is late: the round closed at 2027-11-07T01:30:00.000-04:00 ({YORK}), "
        f"and this came at 2027-11-07T01:10:00.000-05:00 ({YORK})."
    )
