"""Who has answered, and what they want, while a round is open."""

import asyncio
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal

from fairseat.audit.measures import demand_of
from fairseat.audit.stages import market_of
from fairseat.events.base import Instant
from fairseat.events.history import Input, Round
from fairseat.files.exports.lists import natural_order
from fairseat.gateway.service import Gateway
from fairseat.market.model import Model
from fairseat.market.wishes import wishes

Answer = Literal["submitted", "withdrew", "rejected", "silent", "removed"]
WAITED_FOR: tuple[Answer, ...] = ("silent", "rejected")

_SILENT: Answer = "silent"
_REST = 9
"""Demand is not counted again until this many times as long as the last count took has passed."""


class Turnout(Model):
    roster: int | None
    """Those who may submit. Null when anyone may."""
    submitted: int
    withdrew: int
    waited_for: int
    """Those of whom nothing has been accepted. With no roster, only holders and the rejected are known."""


class StudentAnswer(Model):
    student: str
    answer: Answer
    """`rejected` means that all that they sent was rejected."""


class SectionDemand(Model):
    section: str
    title: str
    capacity: int
    asked: int
    """The students who want it at all."""
    demand: int
    """The students whose best timetable holds it."""

    @property
    def shortfall(self) -> int:
        return max(self.demand - self.capacity, 0)


class Demand(Model):
    counted_at: Instant
    students: int = 0
    """Those who had submitted by then."""
    sections: tuple[SectionDemand, ...]
    """The greatest shortfall first. A cross-listed class has one row."""


def turnout(round_: Round) -> Turnout:
    known = _known(round_)
    return Turnout(
        roster=None if round_.roster is None else len(round_.roster) - len(round_.removed),
        submitted=len(round_.submitted),
        withdrew=len(round_.withdrawn),
        waited_for=len(known) - len(round_.submitted) - len(round_.withdrawn) - len(round_.removed),
    )


def _known(round_: Round) -> Collection[str]:
    if round_.roster is not None:
        return round_.roster
    return round_.submitted.union(round_.withdrawn, round_.rejected, round_.removed, round_.opened.held)


async def answers(gateway: Gateway, round_: Round, only: tuple[Answer, ...] = ()) -> list[StudentAnswer]:
    """In order of student. With `only=WAITED_FOR`, who has not submitted."""
    known = list(_known(round_))
    in_order = await gateway.kept(round_.id, "students", lambda: natural_order(known), len(known))
    groups: tuple[tuple[Answer, set[str]], ...] = (
        ("removed", set(round_.removed)),
        ("submitted", set(round_.submitted)),
        ("withdrew", set(round_.withdrawn)),
        ("rejected", set(round_.rejected)),
    )

    def rows() -> list[StudentAnswer]:
        found = ((s, next((answer for answer, group in groups if s in group), _SILENT)) for s in in_order)
        return [StudentAnswer(student=s, answer=answer) for s, answer in found if not only or answer in only]

    return await asyncio.to_thread(rows)


async def demand(gateway: Gateway, round_: Round) -> Demand:
    """For a round that has not ended. In a large one it may be some seconds old, as `counted_at` shows."""
    pace = await gateway.kept(round_.id, "pace", _Pace)
    async with pace.lock:
        version = (
            sum(counted.accepted.revision for counted in round_.counted.values()),
            len(round_.amendments),
        )
        is_due = version != pace.version and time.monotonic() >= pace.rested_at
        if pace.found is None or is_due or version[1] != pace.version[1]:
            cost, pace.found = await asyncio.to_thread(_count, round_.input())
            pace.version, pace.rested_at = version, time.monotonic() + _REST * cost
        return pace.found


@dataclass
class _Pace:
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    found: Demand | None = None
    version: tuple[int, int] = (0, 0)
    rested_at: float = 0.0


def _count(given: Input) -> tuple[float, Demand]:
    """With its cost in seconds: twice that of its first half, since the second may load or compile."""
    counted_at, market = datetime.now(UTC), market_of(replace(given, digest=None).sealed())
    pool = market.catalogue.pool
    asked = Counter(
        name
        for student in given.entries.values()
        if student.preferences
        for name in {pool(section) for bundle, _ in wishes(student.preferences) for section in bundle}
    )
    cost = 2 * (datetime.now(UTC) - counted_at).total_seconds()
    rows = [
        SectionDemand(section=s.id, title=s.title, capacity=s.capacity, asked=asked[s.id], demand=wanted)
        for s, wanted in zip(market.seating.classes, demand_of(market), strict=True)
    ]
    rows.sort(key=lambda row: row.capacity - row.demand)
    students = sum(entry.preferences is not None for entry in given.entries.values())
    return cost, Demand(counted_at=counted_at, students=students, sections=tuple(rows))
