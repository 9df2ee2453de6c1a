"""What follows from a change to an open round."""

from typing import Literal

from fairseat.audit.amendments import Amendment, Change
from fairseat.events.base import RoundEvent
from fairseat.market.model import Id, Section


class RoundAmended(RoundEvent):
    """All that the services need to know of an amendment."""

    type: Literal["round-amended"] = "round-amended"
    number: int
    """1 for the round's first amendment."""
    amendment: Amendment
    sections: tuple[Section, ...] = ()
    """Those that were added or changed, as they now are."""
    removed: tuple[Id, ...] = ()
    """Students, by their own ids."""
    notified: int = 0
    """How many `student-notified` follow."""


class AmendmentAnnounced(RoundEvent):
    """The registrar changed the open round. Keep this: its record must show the same."""

    type: Literal["amendment-announced"] = "amendment-announced"
    number: int
    """1 for the round's first amendment."""
    change: Change


class StudentNotified(RoundEvent):
    """An amendment bears on this student. Pass the message on."""

    type: Literal["student-notified"] = "student-notified"
    student: Id
    amendment: int
    """Its number."""
    sections: tuple[str, ...] = ()
    """Those in the student's preferences that were cancelled, or whose seats changed."""
    removed: bool = False
    """Whether the student was removed from the round."""
    message: str
    """In words for the student."""
