"""What a student sends, and the verdict that comes back."""

from typing import Annotated, Literal

from pydantic import Field

from fairseat.audit.receipts import Receipt
from fairseat.audit.terms import Millis
from fairseat.events.base import RoundEvent, event_id
from fairseat.market.model import CourseCount, Id, Ids, Preferences


class Sender(RoundEvent):
    """As much of a submission as a verdict needs."""

    student: Id
    by: Id | None = None
    """Who sends it for the student. The gateway puts the name of the registrar who is signed in."""

    @property
    def verdict_id(self) -> str:
        return event_id("verdict", self.round, self.student, self.id)


Drops = Annotated[Ids, Field(description="In a follow-up round: held seats that the student gives up.")]


class Submission(Sender):
    """A student's preferences. It replaces all that they sent before, so each revision needs a new id."""

    type: Literal["submission"] = "submission"
    preferences: Preferences
    max_courses: CourseCount | None = None
    """A limit of the student's own, no higher than the registrar's."""
    drops: Drops = ()


class Withdrawal(Sender):
    """A student wants no seats, or in a follow-up round no others than they hold. They may submit again."""

    type: Literal["withdrawal"] = "withdrawal"
    drops: Drops = ()


class Barrier(RoundEvent):
    """Intake writes this to each partition at the close, to read the broker's clock."""

    type: Literal["barrier"] = "barrier"


class Verdict(RoundEvent):
    """The one answer to a submission or a withdrawal."""

    type: Literal["verdict"] = "verdict"
    student: Id
    submission: Id
    """The id of what was judged."""
    accepted: bool
    reason: str | None = None
    """Why it was rejected. What the student had before still stands."""
    receipt: Receipt | None = None
    """Comes with every acceptance. Give it to the student alone."""
    partition: int
    offset: int
    appended_at: Millis
    cancelled: tuple[str, ...] = ()
    """Sections that it lists and that are cancelled. Nobody gets them, and the rest of it stands."""
    by: Id | None = None
    """Who sent it for the student, if it says."""
