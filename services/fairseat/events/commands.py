"""What a registrar asks of a round, and the answer."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from fairseat.audit.outcome import TIME_LIMIT
from fairseat.audit.terms import Announcement, BeaconDelay, Floor, Mechanism, SeedSource
from fairseat.events.base import Instant, RoundEvent, TimeLimit, event_id
from fairseat.market import limits
from fairseat.market.errors import field_problems
from fairseat.market.market import Market
from fairseat.market.model import Capacity, CourseCount, Id, Section, Student

BEACON_DELAY = 120


class Command(RoundEvent):
    """As much of a command as an answer needs."""

    @property
    def answer_id(self) -> str:
        return event_id("answer", self.round, self.id)


class OpenRound(Command):
    """Start taking submissions."""

    type: Literal["open-round"] = "open-round"
    sections: Annotated[tuple[Section, ...], Field(min_length=1, max_length=limits.SECTIONS)]
    roster: Annotated[tuple[Student, ...], Field(max_length=limits.STUDENTS)] | None = None
    """Who may submit, with their limits and no preferences. When absent, anyone may."""
    max_courses: CourseCount = 1
    """For students who rate or choose sections and have no limit of their own."""
    closes_at: Instant | None = None
    """When absent, the round closes only on command."""
    mechanism: Mechanism = Mechanism.AUTO
    capacity: Capacity = Capacity.STRICT
    floor: Floor = 0.0
    """The least share of their best timetable that any student may draw, or `max` for the highest possible.

    With a floor, the mechanism `auto` is `opt`, and `nps` is refused.
    """
    time_limit: TimeLimit = TIME_LIMIT
    """Seconds for OPT."""
    seed_source: SeedSource = SeedSource.COMMIT
    beacon_delay: BeaconDelay = BEACON_DELAY
    """For `drand`: seconds from the odds to the beacon."""
    ceremony: Announcement | None = None
    """For `ceremony`: which public value will seed the draw, and exactly how it will be written."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (self.seed_source == SeedSource.CEREMONY) != (self.ceremony is not None):
            raise ValueError(
                "the seed source `ceremony`, and no other, needs `ceremony` to name a public value"
            )
        if any(student.preferences is not None for student in self.roster or ()):
            raise ValueError("the roster holds preferences, which only a submission may give")
        try:
            Market(sections=self.sections, students=self.roster or ())
        except ValidationError as error:
            raise ValueError(" ".join(field_problems(error))) from None
        return self


class CloseRound(Command):
    """Close now. Submissions that were appended before this command still count."""

    type: Literal["close-round"] = "close-round"


class CancelRound(Command):
    """End a round that is open or has failed, with no result."""

    type: Literal["cancel-round"] = "cancel-round"


class RetryRound(Command):
    """Run the failed stage of a round again, on the same sealed input."""

    type: Literal["retry-round"] = "retry-round"
    time_limit: TimeLimit | None = None


class EnterCeremony(Command):
    """Give the public value that seeds a `ceremony` round, once its odds are out. It cannot be changed."""

    type: Literal["enter-ceremony"] = "enter-ceremony"
    value: Annotated[Announcement, Field(pattern=r"^\S([\s\S]*\S)?$")]
    """With no white space at either end."""


class EraseRound(Command):
    """Forget a round that is drawn or cancelled. `fairseat erase` sends it, then deletes the records."""

    type: Literal["erase-round"] = "erase-round"


class CommandAnswered(RoundEvent):
    """The one answer to a command."""

    type: Literal["command-answered"] = "command-answered"
    command: Id
    """The command's id."""
    accepted: bool
    reason: str | None = None
