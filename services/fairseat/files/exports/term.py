"""The days on which sections meet, and the clock that they meet by."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import Self
from zoneinfo import ZoneInfo

from fairseat.events.deadlines import TermDates, zone_fault
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Half, Section

LONGEST_TERM = 731
_YEARS = range(1980, 2200)
_DAY = timedelta(days=1)
_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Term:
    """Raises InputError unless its parts make sense."""

    first_day: date
    last_day: date
    time_zone: str
    holidays: tuple[tuple[date, date], ...] = ()
    """The first and last day of each."""
    second_half: date | None = None
    """The first day of the term's second half."""

    @classmethod
    def of(cls, dates: TermDates, time_zone: str | None, sections: Iterable[Section]) -> Self:
        """The term of a live round. Raises InputError unless it gives these sections a calendar."""
        if time_zone is None:
            raise InputError("the term's dates need a time zone.")
        if dates.second_half is None and any(section.half for section in sections):
            raise InputError("some sections meet for half the term, so it needs its second half's first day.")
        return cls(dates.first_day, dates.last_day, time_zone, dates.holidays, dates.second_half)

    def __post_init__(self) -> None:
        if problems := [*self._date_problems(), *filter(None, [zone_fault(self.time_zone)])]:
            raise InputError(*problems)

    def _date_problems(self) -> Iterator[str]:
        first, last = self.first_day, self.last_day
        if last < first:
            yield f"the term's last day, {last}, is before its first, {first}."
        elif first.year not in _YEARS or last.year not in _YEARS or (last - first).days >= LONGEST_TERM:
            yield f"{first} to {last} is not a term of at most {LONGEST_TERM} days. Check the years."
        else:
            for start, end in self.holidays:
                name = str(start) if start == end else f"{start}..{end}"
                if end < start:
                    yield f"the holiday {name} ends before it starts."
                elif end < first or start > last:
                    yield f"the holiday {name} is outside the term, which runs from {first} to {last}."
            if self.second_half is not None and not first < self.second_half <= last:
                yield f"the second half must start after {first} and by {last}, not on {self.second_half}."
            if not self.teaching_days:
                yield "the holidays leave no day of the term."

    @cached_property
    def zone(self) -> ZoneInfo:
        # icalendar leaves out TZID=UTC, which would put each class in its reader's own zone.
        return ZoneInfo("Etc/UTC" if self.time_zone == "UTC" else self.time_zone)

    @cached_property
    def days(self) -> list[date]:
        return [self.first_day + n * _DAY for n in range((self.last_day - self.first_day).days + 1)]

    @cached_property
    def teaching_days(self) -> frozenset[date]:
        return frozenset(d for d in self.days if not any(start <= d <= end for start, end in self.holidays))

    def days_of(self, half: Half | None) -> list[date]:
        """Raises InputError for a half if the term has none."""
        if half is None:
            return self.days
        if self.second_half is None:
            raise InputError("some sections meet for half the term, so calendars also need --second-half.")
        return [day for day in self.days if (day >= self.second_half) == (half == "second")]

    def clock_changes(self) -> Iterator[datetime]:
        """When, in UTC, the zone's offset changes, from a year before the term to its end."""

        def offset(instant: datetime) -> timedelta | None:
            return instant.astimezone(self.zone).utcoffset()

        start = datetime.combine(self.first_day, time(), UTC)
        for n in range(-366, len(self.days) + 2):
            before, after = start + n * _DAY, start + (n + 1) * _DAY
            if offset(before) != offset(after):
                while after - before > _SECOND:
                    middle = before + (after - before) // _SECOND // 2 * _SECOND
                    before, after = (middle, after) if offset(middle) == offset(before) else (before, middle)
                yield after


def parse_day(name: str, text: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        day = None
    # fromisoformat also takes a week, as its Monday.
    if day is None or "W" in text:
        raise InputError(f"{name}: {quoted(text)} is not a date like 2027-01-25.")
    return day


def parse_holidays(name: str, text: str) -> tuple[tuple[date, date], ...]:
    """From text like 2027-02-15,2027-03-15..2027-03-19."""
    spans = [part.partition("..") for part in text.split(",") if part.strip()]
    return tuple((parse_day(name, a), parse_day(name, b if dots else a)) for a, dots, b in spans)
