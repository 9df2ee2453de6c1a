"""The state of every round, folded from events. Topics may be read in any order, and events twice."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

from fairseat.audit.acts import Act, Acts
from fairseat.audit.amendments import Amendment, cancelled_by
from fairseat.audit.entries import Sealed, seal
from fairseat.audit.minima import Minima
from fairseat.audit.outcome import Solution
from fairseat.audit.receipts import Acceptance
from fairseat.audit.terms import Floor
from fairseat.events import lifecycle
from fairseat.events.amendments import RoundAmended
from fairseat.events.base import Event, RoundEvent, millis
from fairseat.events.commands import CommandAnswered
from fairseat.events.plumbing import Checkpoint
from fairseat.events.submissions import Verdict
from fairseat.events.topics import Topic
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.errors import RoundError
from fairseat.market.holdings import Held
from fairseat.market.model import Bundle, Pin, Student
from fairseat.market.quota_reach import QuotaReach
from fairseat.market.quotas import Asked


class State(StrEnum):
    OPEN = "open"
    SEALED = "sealed"
    ODDS_PUBLISHED = "odds-published"
    DRAWN = "drawn"
    FAILED = "failed"
    CANCELLED = "cancelled"


_ENDED = (State.DRAWN, State.CANCELLED)


@dataclass(frozen=True, slots=True)
class Counted:
    """A student's last accepted submission, and where it is in the log."""

    accepted: Acceptance
    partition: int
    offset: int


@dataclass(frozen=True, slots=True)
class Input:
    """What counts in a round, in a form that is cheap to take and can go to another process."""

    opened: lifecycle.RoundOpened
    """Its roster holds only the students who have no entry."""
    entries: dict[str, Student]
    """By student, as their receipts show them."""
    salts_and_blinds: dict[str, tuple[str, str]]
    digest: str | None
    amendments: tuple[Amendment, ...] = ()
    pins: dict[str, tuple[Pin, ...]] = field(default_factory=dict)
    """By student, with the reasons that an entry lacks."""
    held: Held = field(default_factory=dict)
    """By student, less what they dropped."""
    acts: tuple[Act, ...] = ()

    def sealed(self) -> Sealed:
        """Everyone on the roster or with an accepted submission. Once sealed, it must match the seal."""
        opened = self.opened
        silent = seal(opened.terms, opened.sections, opened.roster or (), opened.pseudonym_key)
        # Pseudonyms are the dearest part of a seal, and those of the other students are in their receipts.
        rows = [(e, silent.names[e.id], silent.salts[e.id], silent.blinds[e.id]) for e in silent.entries]
        rows += [(entry, name, *self.salts_and_blinds[name]) for name, entry in self.entries.items()]
        rows.sort(key=lambda row: row[0].id)
        sealed = replace(
            silent,
            entries=tuple(entry for entry, _, _, _ in rows),
            names={entry.id: name for entry, name, _, _ in rows},
            salts={entry.id: salt for entry, _, salt, _ in rows},
            blinds={entry.id: blind for entry, _, _, blind in rows},
            amendments=self.amendments,
            pins=self.pins,
            acts=Acts.of(self.acts, opened.pseudonym_key) if self.acts else None,
        ).holding(self.held)
        if self.digest not in (None, sealed.digest):
            raise RoundError("The submissions in the log do not match the round's seal.")
        return sealed


@dataclass
class Later:
    """What may be read before a round's opening, as all that is in topics other than `rounds` may."""

    secrets: lifecycle.SecretsMade | None = None
    solution: Solution | None = None
    """Dropped once the seats are drawn."""
    odds_digest: str | None = None
    odds_published_at: int = 0
    failures: dict[int, lifecycle.Failure] = field(default_factory=dict)
    is_drawn: bool = False
    seats_over: int = 0
    public_digest: str | None = None
    acts: dict[str, Act] = field(default_factory=dict)

    def apply(self, event: RoundEvent, appended_at: int) -> None:
        match event:
            case lifecycle.RegistrarActed():
                self.acts.setdefault(event.id, event.act)
            case lifecycle.SecretsMade():
                self.secrets = self.secrets or event
            case lifecycle.OddsPublished() if self.odds_digest is None:
                self.odds_digest, self.odds_published_at = event.solution.odds_digest, appended_at
                self.solution = None if self.is_drawn else event.solution
            case lifecycle.Failure():
                self.failures.setdefault(event.attempt, event)
            case lifecycle.SeatsDrawn() if not self.is_drawn:
                self.is_drawn, self.solution = True, None
                self.public_digest = event.public_digest
                self.seats_over = event.outcome.report.over_allocation.seats


@dataclass
class Round:
    opened: lifecycle.RoundOpened
    """With its sections as the amendments have left them."""
    later: Later
    time_limit: float
    closes_at: int | None
    counted: dict[str, Counted] = field(default_factory=dict)
    """By student. Emptied once the round has ended, since every service holds every round."""
    submitted: set[str] = field(default_factory=set)
    withdrawn: set[str] = field(default_factory=set)
    rejected: set[str] = field(default_factory=set)
    """The students who have had a submission rejected."""
    rejections: int = 0
    sealed: lifecycle.RoundSealed | None = None
    ceremony_value: str | None = None
    attempt: int = 0
    is_cancelled: bool = False
    prompted_at: int = 0
    """When the registrar last retried the round, or entered its ceremony's value."""
    retried_floor: Floor | None = None
    retried_minima: Minima = ()
    is_closed: bool = False
    """By command."""
    amendments: tuple[RoundAmended, ...] = ()
    cancelled: frozenset[str] = frozenset()
    """Sections."""
    removed: frozenset[str] = frozenset()
    """Students."""

    @property
    def id(self) -> str:
        return self.opened.round

    @cached_property
    def catalogue(self) -> IndexedCatalogue:
        return IndexedCatalogue({section.id: section for section in self.opened.sections})

    @cached_property
    def asked(self) -> Asked:
        return Asked(self.opened.terms.quotas)

    @cached_property
    def roster(self) -> dict[str, Student] | None:
        return None if self.opened.roster is None else {student.id: student for student in self.opened.roster}

    @cached_property
    def fully_pinned(self) -> frozenset[str]:
        """The sections of which every seat is pinned."""
        catalogue, staying = self.catalogue, (s for s in self.opened.roster or () if s.id not in self.removed)
        pins = Counter(catalogue.pool(pin.section) for student in staying for pin in student.pins)
        names = (name for pool in pins for name in catalogue.listings_of(pool))
        return frozenset(name for name in names if 0 < catalogue[name].capacity <= pins[catalogue.pool(name)])

    @cached_property
    def quota_reach(self) -> QuotaReach:
        staying = [s for s in self.opened.roster or () if s.id not in self.removed]
        return QuotaReach(self.catalogue, self.opened.terms.quotas, staying)

    @property
    def listed(self) -> Sequence[Student]:
        """Those who are in the round though they send nothing: the roster, or with none, the holders."""
        roster = self.opened.roster
        return [Student(id=student) for student in self.opened.held] if roster is None else roster

    @property
    def held(self) -> dict[str, Bundle]:
        """The seats that students came with, but for those of the removed."""
        return {student: seats for student, seats in self.opened.held.items() if student not in self.removed}

    @property
    def acts(self) -> tuple[Act, ...]:
        return tuple(self.later.acts.values())

    @property
    def failure(self) -> lifecycle.Failure | None:
        return self.later.failures.get(self.attempt)

    @property
    def state(self) -> State:
        if self.is_cancelled:
            return State.CANCELLED
        if self.sealed is None:
            return State.OPEN
        if self.later.is_drawn:
            return State.DRAWN
        if self.failure is not None:
            return State.FAILED
        return State.SEALED if self.later.odds_digest is None else State.ODDS_PUBLISHED

    @property
    def awaits_services_since(self) -> int | None:
        """Since when only the services have stood between the round and its next state. It may lie ahead."""
        source = self.opened.terms.seed
        if self.state in (State.OPEN, State.SEALED):
            return None if self.closes_at is None else max(self.closes_at, self.prompted_at)
        if self.state != State.ODDS_PUBLISHED or (
            source.source == "ceremony" and self.ceremony_value is None
        ):
            return None
        delay = 1000 * source.delay if source.source == "drand" else 0
        return max(self.later.odds_published_at + delay, self.prompted_at)

    def input(self) -> Input:
        listed, held = self.listed, self.held
        if held:
            held |= {student: counted.accepted.held for student, counted in self.counted.items()}
        silent = [s for s in listed if s.id not in self.counted and s.id not in self.removed]
        # Nothing of a removed student is left to bear on the others, not even a seat that was theirs.
        silent += [Student(id=student) for student in sorted(self.removed)]
        return Input(
            self.opened.model_copy(update={"roster": tuple(silent)}),
            {student: counted.accepted.entry for student, counted in self.counted.items()},
            {student: (c.accepted.salt, c.accepted.blind) for student, c in self.counted.items()},
            None if self.sealed is None else self.sealed.input_digest,
            tuple(event.amendment for event in self.amendments),
            {s.id: s.pins for s in listed if s.pins and s.id not in self.removed},
            held,
            self.acts,
        )

    def amend(self, event: RoundAmended) -> None:
        self.amendments = (*self.amendments, event)
        self.cancelled = cancelled_by([each.amendment for each in self.amendments])
        if (closes_at := event.amendment.change.closes_at) is not None:
            self.closes_at = closes_at
        sections = {section.id: section for section in (*self.opened.sections, *event.sections)}
        self.opened = self.opened.model_copy(update={"sections": tuple(sections.values())})
        for derived in ("catalogue", "fully_pinned", "quota_reach"):
            vars(self).pop(derived, None)
        self.removed = self.removed.union(event.removed)
        self.submitted.difference_update(event.removed)
        self.withdrawn.difference_update(event.removed)
        for student in event.removed:
            self.counted.pop(student, None)

    def count(self, counted: Counted) -> None:
        student, joins, leaves = counted.accepted.student, self.submitted, self.withdrawn
        if counted.accepted.entry.preferences is None:
            joins, leaves = leaves, joins
        joins.add(student)
        leaves.discard(student)
        if self.state not in _ENDED:
            self.counted[student] = counted

    def apply(self, event: RoundEvent, appended_at: int) -> None:
        match event:
            case Verdict(receipt=None):
                self.rejected.add(event.student)
                self.rejections += 1
            case lifecycle.RoundClosed():
                self.closes_at, self.is_closed = millis(event.closes_at), True
            case RoundAmended() if event.number > len(self.amendments):
                self.amend(event)
            case lifecycle.RoundSealed():
                self.sealed = self.sealed or event
            case lifecycle.CeremonyHeld() if self.ceremony_value is None:
                self.ceremony_value, self.prompted_at = event.value, appended_at
            case lifecycle.RoundRetried() if event.attempt > self.attempt:
                self.attempt, self.time_limit, self.prompted_at = event.attempt, event.time_limit, appended_at
                self.retried_floor, self.retried_minima = event.floor, event.minima
            case lifecycle.RoundCancelled():
                self.is_cancelled = True


class History:
    def __init__(self) -> None:
        self.rounds: dict[str, Round] = {}
        self.answered: set[str] = set()
        """The id of every verdict, and of every answer to a command."""
        self.checkpoint: dict[tuple[Topic, int], int] = {}
        self.erased: set[str] = set()
        self._later: dict[str, Later] = {}

    def __iter__(self) -> Iterator[Round]:
        return iter(list(self.rounds.values()))

    def accept(self, verdict_id: str, counted: Counted) -> None:
        """Fold a verdict that accepts."""
        if verdict_id not in self.answered:
            self.answered.add(verdict_id)
            if (round_ := self.rounds.get(counted.accepted.round)) is not None:
                round_.count(counted)

    def apply(self, event: Event, appended_at: int) -> None:
        if isinstance(event, Verdict) and event.receipt is not None:
            self.accept(event.id, Counted(event.receipt.accepted, event.partition, event.offset))
            return
        if isinstance(event, Checkpoint):
            self.checkpoint |= {(topic, partition): offset for topic, partition, offset in event.positions}
        if isinstance(event, Verdict | CommandAnswered):
            if event.id in self.answered:
                return
            self.answered.add(event.id)
        if isinstance(event, lifecycle.RoundErased):
            self.erased.add(event.round)
            self.rounds.pop(event.round, None)
            self._later.pop(event.round, None)
        if not isinstance(event, RoundEvent) or event.round in self.erased:
            return
        later = self._later.setdefault(event.round, Later())
        later.apply(event, appended_at)
        if isinstance(event, lifecycle.RoundOpened) and event.round not in self.rounds:
            closes_at = None if event.closes_at is None else millis(event.closes_at)
            self.rounds[event.round] = Round(event, later, event.time_limit, closes_at)
        if (round_ := self.rounds.get(event.round)) is not None:
            round_.apply(event, appended_at)
            if round_.state in _ENDED:
                round_.counted.clear()
