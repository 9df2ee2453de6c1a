"""Days and times as catalogues write them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from fairseat.market import limits
from fairseat.market.errors import quoted
from fairseat.market.model import WEEK, Meeting

_SPELLINGS = (
    "mondays monday mon mo m",
    "tuesdays tuesday tues tue tu t",
    "wednesdays wednesday weds wed we w",
    "thursdays thursday thurs thur thu th r",
    "fridays friday fri fr f",
    "saturdays saturday sat sa s",
    "sundays sunday sun su u",
)
_DAYS = {spelling: day for day, spellings in enumerate(_SPELLINGS) for spelling in spellings.split()}
# The longest spelling wins, except that TueSat and WedSun do not start with Tues and Weds.
_DAY = re.compile("|".join(re.sub(r"(?<=...)s$", "s(?![au])", s) for s in sorted(_DAYS, key=len)[::-1]))
_DAY_GAP = re.compile(r"[\s,;/&+.|]+|\band\b")
_DAY_RANGE = re.compile(r"([a-z]+)\.? ?(-|\bto\b|\bthrough\b|\bthru\b) ?([a-z]+)")
_DASHES = re.compile("[\u2010-\u2015\u2212]|--")
_UNSCHEDULED = {
    "",
    "-",
    "tba",
    "tbd",
    "arr",
    "arranged",
    "online",
    "async",
    "asynchronous",
    "n/a",
    "none",
} | {
    "by arrangement",
    "to be announced",
    "to be arranged",
}
_CLOCK = re.compile(r"([0-9]{1,2})(?:[:.h]?([0-9]{2})(?::00)?|h)? ?(?:([ap])\.? ?(?:m\.?)?)?")
_NOON, _MIDNIGHT = 12 * 60, 24 * 60
_EARLIEST_PLAIN_HOUR = 7


class _Clock(NamedTuple):
    hour: int
    minute: int
    half: str | None
    padded: bool

    def in_half(self, half: str | None) -> int:
        """Minutes since midnight, taking "a" for AM, "p" for PM and None for 24 hours."""
        hour = self.hour if half is None or self.hour > 12 else self.hour % 12 + 12 * (half == "p")
        return hour * 60 + self.minute


def parse_meetings(days: str, time: str) -> tuple[Meeting, ...]:
    """The weekly meetings of a `days` and a `time` cell. Raises ValueError with the cause.

    Semicolons pair several patterns: `Mon Wed; Fri` with `10:00-10:50; 14:00-16:00`.
    """
    no_days, no_time = (_plain(cell).replace(".", "") in _UNSCHEDULED for cell in (days, time))
    if no_days and no_time:
        return ()
    if no_time:
        raise ValueError(f"the days {quoted(days)} have no time. Give both, or neither.")
    if no_days:
        raise ValueError(f"the time {quoted(time)} has no days. Give both, or neither.")
    if max(len(days), len(time)) > limits.TEXT_LENGTH:
        raise ValueError(f"the days or the time are longer than {limits.TEXT_LENGTH} characters.")
    spans = [_span(part.strip()) for part in time.split(";")]
    patterns = days.split(";") if len(spans) > 1 else [days]
    if len(patterns) != len(spans):
        raise ValueError(f'each time in {quoted(time)} needs its own days, with ";" between them.')
    slots = {(day, *span) for part, span in zip(patterns, spans, strict=True) for day in _days(part.strip())}
    if len(slots) > limits.MEETINGS:
        raise ValueError(f"the section meets more than {limits.MEETINGS} times a week.")
    return tuple(Meeting(day=WEEK[d], start=_hhmm(start), end=_hhmm(end)) for d, start, end in sorted(slots))


def meetings_text(meetings: Iterable[Meeting]) -> tuple[str, str]:
    """The `days` and `time` cells that hold these meetings."""
    days = defaultdict(list)
    for meeting in meetings:
        days[f"{meeting.start}-{meeting.end}"].append(meeting.day)
    return "; ".join(map(" ".join, days.values())), "; ".join(days)


def is_all_day(time: str) -> bool:
    return _plain(time).replace("-", " ") in ("all day", "whole day")


def _plain(cell: str) -> str:
    return _DASHES.sub("-", " ".join(cell.lower().split()))


def _hhmm(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _days(cell: str) -> list[int]:
    def spelled_out(span: re.Match[str]) -> str:
        first, last = _DAYS.get(span[1]), _DAYS.get(span[3])
        if first is None or last is None:
            return span[0]
        length = (last - first) % 7
        if length == 0 or (length == 2 and span[2] == "-"):
            raise ValueError(f"the days {quoted(cell)} could be a pair or a range. List each day.")
        return " ".join(WEEK[(first + step) % 7].lower() for step in range(length + 1))

    if re.search(r"\b[MTWRF]*SU\b", cell):
        raise ValueError(f"the days {quoted(cell)} could hold Sunday or the weekend. Write Sun or Sat Sun.")
    text = _plain(cell)
    # With two dashes in a row of days, as in M-W-F, the dashes only separate them.
    is_list = re.search(r"- ?[a-z]+\.? ?-", text)
    text = text.replace("-", " ") if is_list else _DAY_RANGE.sub(spelled_out, text)
    words = _DAY_GAP.sub(" ", text).split()
    tokens = [token for word in words for token in _DAY.findall(word)]
    if not tokens or "".join(tokens) != "".join(words):
        raise ValueError(f'the days {quoted(cell)} cannot be read. Write them like "Mon Wed Fri" or "MWF".')
    days = [_DAYS[token] for token in tokens]
    if len(set(days)) < len(days):
        raise ValueError(f'the days {quoted(cell)} name one day twice. Thursday is "Th" or "R".')
    return days


def _span(cell: str) -> tuple[int, int]:
    """A meeting's start and end, in minutes since midnight."""
    text = re.sub(r"(12(:00)? ?)?noon", "12pm", _plain(cell))
    clocks = [_clock(part.strip()) for part in re.split(r"-|to", text)]
    if len(clocks) != 2 or clocks[0] is None or clocks[1] is None:
        raise ValueError(
            f'the time {quoted(cell)} cannot be read. Write it like "13:00-14:15" or "1:00 PM - 2:15 PM".'
        )
    first, last = clocks[0], clocks[1]
    start, end = first.in_half(first.half), last.in_half(last.half)
    if first.half == "p" and end == 0:
        end = _MIDNIGHT
    elif last.half and not first.half and first.hour:
        start = first.in_half("p") if first.in_half("p") < end else first.in_half("a")
    elif first.half and not last.half:
        end = last.in_half("a") if last.in_half("a") > start else last.in_half("p")
    elif not first.half and not first.padded and first.hour < _EARLIEST_PLAIN_HOUR:
        raise ValueError(f"the time {quoted(cell)} could be morning or afternoon. Add AM or PM.")
    if end <= start:
        raise ValueError(f"the time {quoted(cell)} does not end after it starts. Check AM and PM.")
    if end - start > _NOON and (first.half or last.half):
        raise ValueError(f"the time {quoted(cell)} lasts over 12 hours. Check AM and PM, or use 24 hours.")
    return start, end


def _clock(text: str) -> _Clock | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None
    clock = _Clock(int(found[1]), int(found[2] or 0), found[3], padded=len(found[1]) == 2)
    if clock.minute > 59 or clock.in_half(None) > _MIDNIGHT or (clock.half == "a" and clock.hour > 12):
        return None
    return clock
