"""What subscribers get after the draw."""

from typing import Literal

from pydantic import Field

from fairseat.audit.digests import Digest
from fairseat.events.base import RoundEvent
from fairseat.market.model import Id, Model, Pin

ReasonCode = Literal["no-submission", "rejected", "withdrew", "no-options", "lost-draw", "unseated"]


class Reason(Model):
    code: ReasonCode
    message: str
    """In words for the student."""


class Missed(Model):
    section: str
    code: str
    """Such as `lost-draw` or `cancelled`. A release may add others."""
    chance: float = 0.0
    """Of the section, in the student's odds."""
    message: str
    """In words for the student."""


class BelowFloor(Model):
    floor: float
    """The floor that the round's odds kept."""
    share: float
    """What the student's timetable is worth, as a share of their best."""
    message: str
    """In words for the student."""


class StudentResult(RoundEvent):
    """One student's timetable. Every student on the roster gets one."""

    type: Literal["student-result"] = "student-result"
    student: Id
    pseudonym: str
    """The student's name in the round's record."""
    sections: tuple[str, ...]
    reason: Reason | None = None
    """Why there are no sections, when there are none."""
    removed: bool = False
    """Whether it was the registrar who withdrew the student."""
    missed: tuple[Missed, ...] = ()
    """Why they lack each section of their best timetable, and others that were out of their reach."""
    pins: tuple[Pin, ...] = ()
    """Those of the sections that the registrar gave outright, and why."""
    below_floor: BelowFloor | None = None
    """Present if the capacity policy could not keep the round's floor for this student."""
    waitlist_places: dict[str, int] = Field(default_factory=dict)
    """The student's place, from 1, on the wait-list of each full section that they wait for."""


class RoundCompleted(RoundEvent):
    """Follows the last of a round's results."""

    type: Literal["round-completed"] = "round-completed"
    students: int
    """How many results came before."""
    seed: Digest
    public_digest: Digest | None = None
    """The `digest` of the round's public.json, which `fairseat verify` prints for either record."""
