"""Where a timetable's meetings go on a week grid."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fairseat.gateway.views.catalogue import Offer
from fairseat.market.model import WEEK, Meeting

HOUR = 44
"""In pixels."""

_COLOURS = 8
_USUAL = (9 * 60, 16 * 60)


class Block(NamedTuple):
    section: Offer
    meeting: Meeting
    colour: int
    left: float
    width: float
    """In percent, like `left`."""
    top: int
    height: int


class Week:
    """One frame and one set of colours for several timetables, so that they are easy to compare."""

    def __init__(self, sections: Iterable[Offer]) -> None:
        distinct = {section.id: section for section in sections}
        meetings = [meeting for section in distinct.values() for meeting in section.meetings]
        times = [*_USUAL, *(_minutes(time) for m in meetings for time in (m.start, m.end))]
        used = {meeting.day for meeting in meetings}
        self.has_meetings = bool(meetings)
        self.days = [day for number, day in enumerate(WEEK) if number < 5 or day in used]
        self.hours = range(min(times) // 60, -(-max(times) // 60))
        self.height = HOUR * len(self.hours)
        self.hour = HOUR
        self.colours = {name: number % _COLOURS for number, name in enumerate(distinct)}

    def blocks(self, sections: Sequence[Offer]) -> list[Block]:
        """A section that meets for half of the term takes that half of its day."""
        day, found = 100 / len(self.days), []
        for section in sections:
            for meeting in section.meetings:
                left = day * (self.days.index(meeting.day) + (section.half == "second") / 2)
                top, bottom = (self._pixels(time) for time in (meeting.start, meeting.end))
                width, colour = day / (2 if section.half else 1), self.colours[section.id]
                found.append(
                    Block(section, meeting, colour, round(left, 3), round(width, 3), top, bottom - top)
                )
        return found

    def _pixels(self, time: str) -> int:
        return round((_minutes(time) / 60 - self.hours.start) * HOUR)


def _minutes(clock: str) -> int:
    return 60 * int(clock[:2]) + int(clock[3:])
