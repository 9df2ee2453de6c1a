"""Results made by hand, and readers that share no code with the writers."""

import csv
import io
import re
import zipfile
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

from dateutil import rrule, tz
from python_calamine import CalamineWorkbook

from fairseat.files.exports.result import Result
from fairseat.market.model import Meeting, Preferences, Student


def meets(days, start, end):
    return tuple(Meeting(day=day, start=start, end=end) for day in days.split())


def result_of(sections, timetables, silent=()):
    wants = Preferences(ratings={sections[0].id: 1})
    students = {name: Student(id=name, preferences=wants) for name in timetables}
    students |= {name: Student(id=name) for name in silent}
    return Result("spring", {s.id: s for s in sections}, students, timetables | dict.fromkeys(silent, ()))


def csv_rows(content, delimiter=","):
    assert content.startswith(b"\xef\xbb\xbf")
    return list(csv.reader(io.StringIO(content[3:].decode(), newline=""), delimiter=delimiter))


def workbook(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def xml_parts(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: ElementTree.fromstring(archive.read(name)) for name in archive.namelist()}


def events_in(content):
    """Each VEVENT as lists of values by `NAME;PARAMETERS`. The lines must keep to RFC 5545, 3.1."""
    *lines, rest = content.split(b"\r\n")
    assert rest == b""
    assert all(len(line) <= 75 and not re.search("[\x00-\x1f\x7f]", line.decode()) for line in lines)
    events, inside = [], []
    for line in _unfolded(content).split("\r\n")[:-1]:
        name, value = line.split(":", 1)
        if name == "BEGIN":
            inside.append(value)
            events += [{}] if value == "VEVENT" else []
        elif name == "END":
            assert inside.pop() == value
        elif inside == ["VCALENDAR", "VEVENT"]:
            if name == "SUMMARY":
                assert re.fullmatch(r"([^\\;,]|\\[\\;,])*", value)
                value = re.sub(r"\\(.)", r"\1", value)
            events[-1].setdefault(name, []).append(value)
    assert inside == []
    assert all(len(event[name]) == 1 for event in events for name in ("UID", "DTSTAMP", "SUMMARY"))
    return events


def zone_in(content):
    """The zone as the file itself defines it."""
    return tz.tzical(io.StringIO(re.search("BEGIN:VTIMEZONE.*END:VTIMEZONE", _unfolded(content), re.S)[0]))


def meetings_in(content):
    """The start and end in UTC of every timed occurrence, by dateutil."""
    zones, found = zone_in(content), []
    for event in events_in(content):
        if "DTSTART;VALUE=DATE" in event:
            continue
        times = {"EXDATE": []}
        for key, values in event.items():
            name, _, zone = key.partition(";TZID=")
            if name in ("DTSTART", "DTEND", "EXDATE"):
                assert all(value.endswith("Z") != bool(zone) for value in values)
                clock = zones.get(zone) if zone else UTC
                times[name] = [datetime.fromisoformat(value[:15]).replace(tzinfo=clock) for value in values]
        (start,), (end,) = times["DTSTART"], times["DTEND"]
        length = end.astimezone(UTC) - start.astimezone(UTC)
        starts = list(rrule.rrulestr(event["RRULE"][0], dtstart=start)) if "RRULE" in event else [start]
        assert starts[0] == start
        assert length > timedelta()
        found += [(s.astimezone(UTC), s.astimezone(UTC) + length) for s in starts if s not in times["EXDATE"]]
    return sorted(found)


def _unfolded(content):
    return content.replace(b"\r\n ", b"").decode()
