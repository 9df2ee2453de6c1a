"""A calendar file for each student (RFC 5545)."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from unicodedata import normalize

from icalendar import Calendar, Event, Timezone, TimezoneDaylight, TimezoneStandard, vText

from fairseat.files.exports.lists import natural_order, weekly
from fairseat.files.exports.result import Result
from fairseat.files.exports.sheets import Sheet, csv_bytes
from fairseat.files.exports.term import Term
from fairseat.files.writing import DEVICE
from fairseat.market.model import WEEK, Half

_BEGIN, _END = b"BEGIN:VEVENT\r\n", b"END:VCALENDAR\r\n"
_DAY = timedelta(days=1)
_BREAKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")

_LONGEST_NAME = 40
_PLAIN_NAME = re.compile(rf"[a-z0-9][a-z0-9._@-]{{0,{_LONGEST_NAME - 1}}}")

_Events = dict[str, bytes]
"""Events without their first line and UID, each under a key that stays the same from export to export."""


def calendar_files(result: Result, term: Term) -> Iterator[tuple[str, bytes]]:
    """Each student's calendar, and then the index that says whose is which."""
    calendars = Calendars(result, term)
    untimed = sections_without_meetings(result, term)
    index = []
    for student in natural_order(result.students):
        name = file_name(student)
        yield name, calendars.of(student)
        notes = ", ".join(section for section in result.timetables[student] if section in untimed)
        index.append((student, name, f"No meetings: {notes}" if notes else result.why_no_seat(student)))
    yield "index.csv", csv_bytes(Sheet("Index", ("student", "file", "note"), index))


def sections_without_meetings(result: Result, term: Term) -> set[str]:
    """The sections that have students, but no fixed time or none that falls on a day of the term."""
    held = [result.sections[name] for name in set().union(*result.timetables.values())]
    taught = {
        half: {WEEK[day.weekday()] for day in term.teaching_days.intersection(term.days_of(half))}
        for half in {section.half for section in held}
    }
    return {
        section.id for section in held if not any(m.day in taught[section.half] for m in section.meetings)
    }


def file_name(student: str) -> str:
    """A name that is safe on any disk, and is this id's alone even where letter case is ignored.

    It depends on no other student, so it never passes from one student to another between exports.
    """
    if _PLAIN_NAME.fullmatch(student) and not DEVICE.match(student):
        return f"{student}.ics"
    letters = normalize("NFKD", student).encode("ascii", "ignore").decode()
    hint = "_".join(re.findall("[A-Za-z0-9]+", letters))[:_LONGEST_NAME] or "student"
    return f"{hint}~{hashlib.sha256(student.encode()).hexdigest()[:20]}.ics"


class Calendars:
    """Writes a section's events once, and puts a student's calendar together from those bytes."""

    def __init__(self, result: Result, term: Term) -> None:
        self._result, self._term = result, term
        calendar = Calendar()
        calendar.add("version", "2.0")
        calendar.add("prodid", "-//fairseat//Timetable//EN")
        calendar.add("x-wr-calname", f"Timetable from {term.first_day}")
        calendar.add_component(_time_zone(term))
        self._start: bytes = calendar.to_ical().removesuffix(_END)
        self._events = cache(self._events_of)
        # Thousands of sections share a few dozen weekly times.
        self._series = cache(lambda start, end, days, half: dict(_series(start, end, days, half, term)))
        self._all_day = _all_day(term)
        # Some programs refuse a calendar with no event.
        self._no_seat = {"": _summary("You have no seat from this round") + self._all_day}

    def of(self, student: str) -> bytes:
        parts, owner = [self._start], f"{self._term.first_day}\n{student}\n"
        for events in list(map(self._events, self._result.timetables[student])) or [self._no_seat]:
            for key, event in events.items():
                uid = hashlib.sha256((owner + key).encode()).hexdigest()[:32]
                parts += _BEGIN, f"UID:{uid}@fairseat\r\n".encode(), event
        return b"".join([*parts, _END])

    def _events_of(self, name: str) -> _Events:
        section = self._result.sections[name]
        title = f"{name} {section.title}"
        weekdays = defaultdict(list)
        for meeting in weekly(section):
            weekdays[meeting.start, meeting.end].append(WEEK.index(meeting.day))
        summary = _summary(title)
        events = {
            f"{name}\n{number}\n{key}": summary + times
            for number, ((start, end), days) in enumerate(weekdays.items())
            for key, times in self._series(
                _since_midnight(start), _since_midnight(end), tuple(days), section.half
            ).items()
        }
        why = "no meeting falls in the term" if section.meetings else "no fixed time"
        return events or {name: _summary(f"{title} ({why})") + self._all_day}


def _series(
    start: timedelta, end: timedelta, weekdays: Sequence[int], half: Half | None, term: Term
) -> Iterator[tuple[str, bytes]]:
    """The times of one weekly event, and of one more for each meeting during which the clocks change."""
    days = {day: datetime.combine(day, time()) for day in term.days_of(half) if day.weekday() in weekdays}
    usual = []
    for day, midnight in days.items():
        if day not in term.teaching_days:
            continue
        begins, ends = (midnight.replace(tzinfo=term.zone) + span for span in (start, end))
        if len({edge.replace(fold=fold).utcoffset() for edge in (begins, ends) for fold in (0, 1)}) == 1:
            usual.append(day)
            continue
        # Programs differ on a time that comes twice or never, and give a whole series its first length.
        begins, ends = begins.astimezone(UTC), ends.astimezone(UTC)
        event = _event(term)
        event.add("dtstart", begins)
        event.add("dtend", ends if ends > begins else begins + (end - start))
        yield str(day), _written(event)
    if not usual:
        return
    first, last, local = usual[0], usual[-1], {"TZID": term.zone.key}
    event = _event(term)
    event.add("dtstart", days[first] + start, parameters=local)
    event.add("dtend", days[first] + end, parameters=local)
    until = datetime.combine(last, time(23, 59, 59), term.zone).astimezone(UTC)
    by_day = [WEEK[weekday][:2].upper() for weekday in weekdays]
    event.add("rrule", {"freq": "weekly", "until": until, "byday": by_day})
    for day in sorted(days.keys() - set(usual)):
        if first < day < last:
            event.add("exdate", days[day] + start, parameters=local)
    yield "weekly", _written(event)


def _all_day(term: Term) -> bytes:
    """An all-day entry on the term's first day, which leaves the day free."""
    event = _event(term)
    event.add("dtstart", term.first_day)
    event.add("dtend", term.first_day + _DAY)
    event.add("transp", "TRANSPARENT")
    return _written(event)


def _event(term: Term) -> Event:
    event = Event()
    # A record holds no time, and the clock's would make every export differ.
    event.add("dtstamp", _midnight_utc(term.first_day))
    return event


def _written(event: Event) -> bytes:
    """What follows the summary."""
    text: bytes = event.to_ical()
    return text.removeprefix(_BEGIN)


def _summary(text: str) -> bytes:
    line: bytes = Event().content_line("SUMMARY", _Line(text)).to_ical()
    return line + b"\r\n"


class _Line(vText):
    r"""Text on one line. `vText` lets control characters through, and makes a line break of a typed \N."""

    def to_ical(self) -> bytes:
        return re.sub(r"[\\;,]", r"\\\g<0>", _BREAKS.sub(" ", self).strip()).encode()


def _time_zone(term: Term) -> Timezone:
    """`Timezone.from_tzinfo` starts summer time an hour late, and can miss changes a month apart."""
    zone = Timezone()
    zone.add("tzid", term.zone.key)
    for instant in [_midnight_utc(term.first_day) - 367 * _DAY, *term.clock_changes()]:
        before, after = ((instant - timedelta(seconds=s)).astimezone(term.zone) for s in (1, 0))
        was, becomes = before.utcoffset() or timedelta(), after.utcoffset() or timedelta()
        # Ireland's summer time is its standard time, so a change goes by its direction.
        is_summer = becomes > was or (becomes == was and (after.dst() or timedelta()) > timedelta())
        period = TimezoneDaylight() if is_summer else TimezoneStandard()
        period.add("dtstart", instant.replace(tzinfo=None) + was)
        period.add("tzoffsetfrom", was)
        period.add("tzoffsetto", becomes)
        period.add("tzname", after.tzname())
        zone.add_component(period)
    return zone


def _midnight_utc(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def _since_midnight(clock: str) -> timedelta:
    return timedelta(hours=int(clock[:2]), minutes=int(clock[3:]))
