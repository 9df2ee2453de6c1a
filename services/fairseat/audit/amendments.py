"""What the registrar changed while a round was open. It is sealed with the input."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from pydantic import Field

from fairseat.audit.terms import Millis
from fairseat.market.errors import quoted
from fairseat.market.model import Model, Seats, Section


class Resize(Model):
    before: Seats
    after: Seats


class Change(Model):
    """One amendment, as anyone may know it."""

    at: Millis
    """When the log appended the command."""
    capacities: dict[str, Resize] = Field(default_factory=dict)
    """By section. A cancelled section is here too, and has its seats again once a later change gives any."""
    room_limits: dict[str, Seats] = Field(default_factory=dict)
    added: tuple[str, ...] = ()
    cancelled: tuple[str, ...] = ()
    closes_at: Millis | None = None
    """The new deadline."""
    students_removed: int = 0


class Amendment(Model):
    change: Change
    removed: tuple[str, ...] = ()
    """The pseudonyms of the students who were removed, in order."""


def cancelled_by(amendments: Sequence[Amendment]) -> frozenset[str]:
    """The sections that stand cancelled after all of these."""
    cancelled: set[str] = set()
    for amendment in amendments:
        cancelled -= amendment.change.capacities.keys()
        cancelled.update(amendment.change.cancelled)
    return frozenset(cancelled)


def removed_by(amendments: Sequence[Amendment]) -> dict[str, int]:
    """When each removed pseudonym was removed."""
    return {name: amendment.change.at for amendment in amendments for name in amendment.removed}


def utc_text(ms: int) -> str:
    # No date that Python can show is later, and a record may state any number.
    return f"{datetime.fromtimestamp(min(ms // 1000, 253_402_300_799), UTC):%Y-%m-%d %H:%M:%S} UTC"


def amendment_fault(
    amendments: Sequence[Amendment], sections: Sequence[Section], lotteries: Mapping[str, Mapping[str, float]]
) -> str | None:
    """Why the sections and odds are not those that the amendments left, if they are not."""
    catalogue = {section.id: section for section in sections}
    seats: dict[str, int] = {}
    rooms: dict[str, int] = {}
    deadline = None
    for number, amendment in enumerate(amendments, 1):
        change = amendment.change
        if deadline is not None and change.at >= deadline:
            return f"amendment {number} came after the deadline"
        deadline = deadline if change.closes_at is None else change.closes_at
        if change.closes_at is not None and change.closes_at <= change.at:
            return f"amendment {number} put the deadline in the past"
        for name in (*change.capacities, *change.room_limits, *change.added, *change.cancelled):
            if name not in catalogue:
                return f"amendment {number} names {quoted(name)}, which is not a section"
        for name, resize in change.capacities.items():
            if seats.get(name, resize.before) != resize.before:
                return f"{quoted(name)} changed its seats before amendment {number}, in no amendment"
            seats[name] = resize.after
        rooms |= change.room_limits
        if change.students_removed != len(amendment.removed):
            return f"amendment {number} removes other students than it counts"
    for name, left in (seats | dict.fromkeys(cancelled_by(amendments), 0)).items():
        if catalogue[name].capacity != left:
            return f"{quoted(name)} has {catalogue[name].capacity} seats, but the amendments left it {left}"
    if wrong := [name for name, room in rooms.items() if catalogue[name].room_limit != room]:
        return f"{quoted(wrong[0])} has another room limit than the amendments left it"
    if kept := [name for name in removed_by(amendments) if lotteries.get(name, {}).keys() != {""}]:
        return f"{quoted(kept[0])} was removed, but is missing from the record or has a chance of seats"
    return None
