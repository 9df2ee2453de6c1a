"""What a registrar asks of a round, and the answer."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from fairseat.audit.minima import Minima
from fairseat.audit.outcome import TIME_LIMIT
from fairseat.audit.terms import Announcement, BeaconDelay, Floor, Mechanism, SeedSource
from fairseat.events.base import RoundEvent, TimeLimit, event_id
from fairseat.events.deadlines import Deadline, TermDates
from fairseat.market import limits
from fairseat.market.eligibility import unmeetable
from fairseat.market.errors import field_problems
from fairseat.market.holdings import NO_FLOOR, holdings_faults
from fairseat.market.market import Market
from fairseat.market.model import Capacity, CourseCount, Id, Ids, Seats, Section, Student, Text
from fairseat.market.quotas import Quotas
from fairseat.mechanisms.quota_terms import check_terms

BEACON_DELAY = 120

_FAULTS_SHOWN = 20
_FEW = Field(max_length=limits.SECTIONS_PER_AMENDMENT)


class Command(RoundEvent):
    """As much of a command as an answer needs."""

    by: Id | None = None
    """Who gives it, for the record. The gateway puts the name of the registrar who is signed in."""

    @property
    def answer_id(self) -> str:
        return event_id("answer", self.round, self.id)


class OpenRound(Command):
    """Start taking submissions."""

    type: Literal["open-round"] = "open-round"
    sections: Annotated[tuple[Section, ...], Field(min_length=1, max_length=limits.SECTIONS)]
    roster: Annotated[tuple[Student, ...], Field(max_length=limits.STUDENTS)] | None = None
    """Who may submit, with their limits and no preferences. When absent, anyone may."""
    quotas: Quotas = ()
    """The least and most seats for students with some attribute on the roster. They cannot be amended."""
    max_courses: CourseCount = 1
    """For students who rate or choose sections and have no limit of their own."""
    min_choices: Annotated[int, Field(ge=0, le=limits.ENTRIES_PER_STUDENT)] = 0
    """The sections or timetables that a submission must want. Only those that the student could get count."""
    held: Annotated[dict[Id, Ids], Field(max_length=limits.STUDENTS)] = Field(default_factory=dict)
    """For a follow-up round: each student's sections. Nobody ends worse off than with these."""
    closes_at: Deadline | None = None
    """When absent, the round closes only on command. With no offset from UTC, it needs `time_zone`."""
    time_zone: Text | None = None
    """Like America/New_York: the clock for deadlines that have no offset, and for what students are told."""
    term: TermDates | None = None
    """For the calendars that students download. It needs `time_zone`."""
    mechanism: Mechanism = Mechanism.AUTO
    capacity: Capacity = Capacity.STRICT
    floor: Floor = 0.0
    """The least share of their best timetable that any student may draw, or `max` for the highest possible.

    With a floor, the mechanism `auto` is `opt`, and any other is refused.
    """
    listed: bool = False
    """Publish a list of allocations with the odds, and let the seed pick one line of it."""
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
            Market(sections=self.sections, students=self.roster or (), quotas=self.quotas)
        except ValidationError as error:
            raise ValueError(" ".join(field_problems(error))) from None
        if problem := next(unmeetable(self.sections, self.roster), None):
            raise ValueError(problem)
        check_terms(
            self.quotas, self.mechanism, self.capacity, floor=self.floor, held=self.held, listed=self.listed
        )
        if self.held and self.floor:
            raise ValueError(NO_FLOOR)
        if self.held and (faults := holdings_faults(self.sections, self.roster, self.held)):
            raise ValueError(" ".join(faults[:_FAULTS_SHOWN]))
        return self


class AmendRound(Command):
    """Change an open round, in all of these ways or in none. It bears on what the log appends after it."""

    type: Literal["amend-round"] = "amend-round"
    capacities: Annotated[dict[str, Seats], _FEW] = Field(default_factory=dict)
    """The new capacity of each of these sections. Seats bring back a section that was cancelled."""
    room_limits: Annotated[dict[str, Seats], _FEW] = Field(default_factory=dict)
    """The new `room_limit` of each of these sections."""
    add_sections: Annotated[tuple[Section, ...], _FEW] = ()
    """Sections that the round does not have yet."""
    cancel_sections: Annotated[tuple[Id, ...], _FEW] = ()
    """Nobody gets these. The rest of a submission that lists one stands."""
    closes_at: Deadline | None = None
    """The new deadline, which must lie ahead. With no offset from UTC, it needs the round's `time_zone`."""
    remove_students: Annotated[tuple[Id, ...], Field(max_length=limits.STUDENTS)] = ()
    """They get no seats, whatever they submitted, and cannot come back."""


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
    floor: Floor | None = None
    """After a failed solve: a lower floor than the round promised, or `max`. The record shows the change."""
    minima: Minima = ()
    """After a failed solve: lower minima for some quotas. Earlier ones stand. The record shows the change."""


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
