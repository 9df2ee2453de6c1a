"""Deadlines as people give them and are told them. The log keeps only instants."""

from datetime import UTC, date, datetime, timedelta, timezone
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, NaiveDatetime, WithJsonSchema

from fairseat.events.base import Instant, instant
from fairseat.market.errors import InputError, quoted, unknown
from fairseat.market.model import Model

_WALL_CLOCK = r"^[0-8][0-9]{3}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?$"

WallClock = Annotated[
    NaiveDatetime,
    Field(lt=datetime(9000, 1, 1, tzinfo=UTC).replace(tzinfo=None)),
    WithJsonSchema({"type": "string", "pattern": _WALL_CLOCK}),
]
Deadline = Instant | WallClock


class TermDates(Model):
    """When the sections meet, for students' calendars. It has no bearing on who gets a seat."""

    first_day: date
    """Of classes."""
    last_day: date
    """Of classes."""
    holidays: Annotated[tuple[tuple[date, date], ...], Field(max_length=366)] = ()
    """The first and last day of each."""
    second_half: date | None = None
    """The first day of the term's second half, if some sections meet for one half."""


@cache
def places() -> tuple[str, ...]:
    # A name like EST is a zone too, but one that never changes its clocks, which few who type it mean.
    return tuple(sorted(name for name in available_timezones() if "/" in name or name == "UTC"))


def zone_fault(name: str) -> str | None:
    """Why this is not the name of a time zone, if it is not."""
    if name in places():
        return None
    city = "/" + name.casefold().replace(" ", "_")
    if near := [place for place in places() if place.casefold().endswith(city)]:
        return f"there is no time zone {quoted(name)}. Did you mean {quoted(near[0])}?"
    return f"{unknown('time zone', name, places())} Name a place, like America/New_York."


def deadline_of(given: datetime, zone: str | None) -> datetime:
    """The one instant that is meant. Raises InputError where there are none, or two."""
    if given.tzinfo is not None:
        return given
    text = given.isoformat()
    if zone is None:
        raise InputError(
            f"the deadline {text} has no time zone, and the round names none. Give its offset from UTC, "
            f"as in {text}-05:00, or open the round with a time zone such as America/New_York."
        )
    # Fixed offsets, since Python compares two times of one zone by what the clock on the wall says.
    offsets = (ZoneInfo(zone).utcoffset(given.replace(fold=fold)) or timedelta() for fold in (0, 1))
    first, second = (given.replace(tzinfo=timezone(offset)) for offset in offsets)
    if first < second:
        raise InputError(
            f"the deadline {text} comes twice in {zone}, as the clocks go back. "
            f"Write {first.isoformat()} for the first, or {second.isoformat()} for the second."
        )
    if second < first:
        raise InputError(
            f"the deadline {text} never comes in {zone}, as the clocks go forward. Choose another time."
        )
    return first


def time_text(ms: int, zone: str | None, timespec: str = "seconds") -> str:
    """By the round's clock. The offset tells apart the two hours that read alike when clocks go back."""
    if zone is None or zone_fault(zone):
        return instant(ms).isoformat(timespec=timespec)
    return f"{instant(ms).astimezone(ZoneInfo(zone)).isoformat(timespec=timespec)} ({zone})"
