"""What happens to a round, from its opening to its draw."""

from typing import Literal

from pydantic import Field

from fairseat.audit.acts import Act
from fairseat.audit.digests import Digest
from fairseat.audit.minima import Minima
from fairseat.audit.outcome import Outcome, Solution
from fairseat.audit.terms import Announcement, Floor, Terms
from fairseat.events.base import Instant, RoundEvent
from fairseat.events.deadlines import TermDates
from fairseat.market.model import Section, Student
from fairseat.mechanisms.odds import MechanismName


class RoundAnnounced(RoundEvent):
    """A round has opened on these terms. Keep them: its record must show the same."""

    type: Literal["round-announced"] = "round-announced"
    terms: Terms
    closes_at: Instant | None = None
    time_zone: str | None = None
    min_choices: int = 0
    is_follow_up: bool = False


class RoundOpened(RoundEvent):
    """All that the services need to run a round."""

    type: Literal["round-opened"] = "round-opened"
    terms: Terms
    closes_at: Instant | None = None
    sections: tuple[Section, ...]
    roster: tuple[Student, ...] | None = None
    max_courses: int
    time_limit: float
    pseudonym_key: Digest = Field(repr=False)
    time_zone: str | None = None
    min_choices: int = 0
    held: dict[str, tuple[str, ...]] = Field(default_factory=dict, repr=False)
    term: TermDates | None = None


class RegistrarActed(RoundEvent):
    """A command changed the round. It comes before the events that say how."""

    type: Literal["registrar-acted"] = "registrar-acted"
    act: Act


class SecretsMade(RoundEvent):
    """A round's keys."""

    type: Literal["secrets-made"] = "secrets-made"
    seed_secret: Digest = Field(repr=False)
    signing_key: Digest = Field(repr=False)


class RoundClosed(RoundEvent):
    """A command brought the deadline forward to this time."""

    type: Literal["round-closed"] = "round-closed"
    closes_at: Instant


class RoundSealed(RoundEvent):
    """Every timely submission has its verdict, and the input can no longer change."""

    type: Literal["round-sealed"] = "round-sealed"
    input_digest: Digest
    students: int


class OddsPublished(RoundEvent):
    """The round's odds, by pseudonym."""

    type: Literal["odds-published"] = "odds-published"
    solution: Solution


class OddsAnnounced(RoundEvent):
    """The odds can no longer change. Note when you saw this: outside entropy must come later."""

    type: Literal["odds-announced"] = "odds-announced"
    mechanism: MechanismName
    odds_digest: Digest


class CeremonyHeld(RoundEvent):
    """The registrar has entered the public value that seeds the draw."""

    type: Literal["ceremony-held"] = "ceremony-held"
    value: Announcement


class SeatsDrawn(RoundEvent):
    """The round's audit record and report."""

    type: Literal["seats-drawn"] = "seats-drawn"
    outcome: Outcome
    public_digest: Digest | None = None


class Failure(RoundEvent):
    attempt: int
    """0 at first, and one more after each retry."""
    reason: str


class SolveFailed(Failure):
    """The round has no odds. It can be retried or cancelled."""

    type: Literal["solve-failed"] = "solve-failed"


class DrawFailed(Failure):
    """The round has odds but no result. It can be retried or cancelled."""

    type: Literal["draw-failed"] = "draw-failed"


class RoundRetried(RoundEvent):
    """The failed stage will run again."""

    type: Literal["round-retried"] = "round-retried"
    attempt: int
    time_limit: float
    floor: Floor | None = None
    """What the solve must now keep, in place of the floor in the terms."""
    minima: Minima = ()
    """Every minimum that now stands in for one in the terms."""


class RoundCancelled(RoundEvent):
    """The round will have no result."""

    type: Literal["round-cancelled"] = "round-cancelled"


class RoundErased(RoundEvent):
    """The round's personal data is being deleted, and its id stays taken. Each later erasure repeats this."""

    type: Literal["round-erased"] = "round-erased"
