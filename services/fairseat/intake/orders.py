"""Decides what one command does. Pure: the caller supplies the fresh keys of a new round."""

from collections.abc import Callable, Collection

from fairseat.audit.acts import Act
from fairseat.audit.floors import retry_fault
from fairseat.audit.minima import Minima, changed
from fairseat.audit.receipts import Signer
from fairseat.audit.seeds import commit_to
from fairseat.audit.terms import CeremonySource, DrandSource, Floor, SeedSource, Source, Terms
from fairseat.events import commands, lifecycle
from fairseat.events.base import Event, event_id, instant, millis
from fairseat.events.commands import Command, CommandAnswered
from fairseat.events.deadlines import deadline_of, zone_fault
from fairseat.events.history import History, Round, State
from fairseat.files.exports.term import Term
from fairseat.intake.amending import amend
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.errors import InputError, quoted
from fairseat.market.market import Market
from fairseat.market.wishes import too_few_sections
from fairseat.mechanisms.quota_conflict import check_for_conflict


def obey(history: History, command: Command, appended_at: int, new_key: Callable[[], str]) -> list[Event]:
    """The events that the command causes, and last its answer."""
    round_ = history.rounds.get(command.round)
    try:
        if command.round in history.erased:
            raise InputError(
                f"the round {quoted(command.round)} was erased, and its id cannot be used again."
            )
        if isinstance(command, commands.OpenRound):
            if round_ is not None:
                raise InputError(f"there is already a round {quoted(command.round)}. Choose another id.")
            events = _open(command, appended_at, new_key)
        elif round_ is None:
            raise InputError(f"there is no round {quoted(command.round)}.")
        elif isinstance(command, commands.EraseRound):
            events = _erase(round_, history.erased)
        elif isinstance(command, commands.AmendRound):
            events = amend(round_, command, appended_at)
        else:
            events = _change(round_, command, appended_at)
    except InputError as error:
        return [answer(command, " ".join(error.problems))]
    if events and not isinstance(command, commands.EraseRound):
        act, name = Act(command=command.type, at=appended_at, by=command.by), command.round
        events = [
            lifecycle.RegistrarActed(id=event_id("acted", name, command.id), round=name, act=act),
            *events,
        ]
    return [*events, answer(command)]


def answer(command: Command, refusal: str | None = None) -> CommandAnswered:
    return CommandAnswered(
        id=command.answer_id,
        round=command.round,
        command=command.id,
        accepted=refusal is None,
        reason=refusal,
    )


def _open(command: commands.OpenRound, appended_at: int, new_key: Callable[[], str]) -> list[Event]:
    zone = command.time_zone
    if zone is not None and (fault := zone_fault(zone)):
        raise InputError(fault)
    if command.term is not None:
        Term.of(command.term, zone, command.sections)
    closes_at = None if command.closes_at is None else deadline_of(command.closes_at, zone)
    if closes_at is not None and millis(closes_at) <= appended_at:
        raise InputError(f"closes_at: {closes_at.isoformat()} has already passed.")
    if fault := too_few_sections(IndexedCatalogue({s.id: s for s in command.sections}), command.min_choices):
        raise InputError(fault)
    if command.quotas:
        check_for_conflict(
            Market(sections=command.sections, students=command.roster or (), quotas=command.quotas)
        )

    name = command.round
    secrets = lifecycle.SecretsMade(
        id=event_id("secrets", name), round=name, seed_secret=new_key(), signing_key=new_key()
    )
    source: Source = commit_to(secrets.seed_secret)
    if command.seed_source == SeedSource.DRAND:
        source = DrandSource(source="drand", delay=command.beacon_delay)
    elif command.ceremony is not None:
        source = CeremonySource(source="ceremony", announcement=command.ceremony)
    terms = Terms(
        round=name,
        mechanism=command.mechanism.keeping(command.floor),
        capacity=command.capacity,
        seed=source,
        receipt_key=Signer(secrets.signing_key).public_key,
        floor=command.floor,
        listed=command.listed,
        quotas=command.quotas,
    )
    opened = lifecycle.RoundOpened(
        id=event_id("opened", name),
        round=name,
        terms=terms,
        closes_at=closes_at,
        time_zone=zone,
        min_choices=command.min_choices,
        sections=command.sections,
        roster=command.roster,
        max_courses=command.max_courses,
        time_limit=command.time_limit,
        held={student: seats for student, seats in command.held.items() if seats},
        term=command.term,
        pseudonym_key=new_key(),
    )
    notice = lifecycle.RoundAnnounced(
        is_follow_up=bool(opened.held),
        id=event_id("announced", name),
        round=name,
        terms=terms,
        closes_at=closes_at,
        time_zone=zone,
        min_choices=command.min_choices,
    )
    return [secrets, opened, notice]


def _erase(round_: Round, erased: Collection[str]) -> list[Event]:
    if round_.state not in (State.DRAWN, State.CANCELLED):
        raise InputError(f"the round is {round_.state}; only one that is drawn or cancelled can be erased.")
    # Kafka deletes from the start of a topic, so the earlier erasures must be said again at its end.
    return [
        lifecycle.RoundErased(id=event_id("erased", name), round=name)
        for name in [*sorted(erased), round_.id]
    ]


def _change(round_: Round, command: Command, appended_at: int) -> list[Event]:
    name, state, cause = round_.id, round_.state, event_id(command.type, round_.id, command.id)
    match command:
        case commands.CloseRound() if state != State.CANCELLED:
            if state != State.OPEN or (round_.closes_at is not None and round_.closes_at <= appended_at):
                return []
            # Brokers' clocks differ a little, and what was accepted must stay timely.
            closes_at = max([appended_at, *(c.accepted.appended_at for c in round_.counted.values())])
            return [lifecycle.RoundClosed(id=cause, round=name, closes_at=instant(closes_at))]
        case commands.CancelRound() if state == State.CANCELLED:
            return []
        case commands.CancelRound() if state in (State.OPEN, State.FAILED):
            return [lifecycle.RoundCancelled(id=cause, round=name)]
        case commands.CancelRound():
            raise InputError(f"the round is {state}; only one that is open or has failed can be cancelled.")
        case commands.RetryRound() if state == State.FAILED:
            limit = round_.time_limit if command.time_limit is None else command.time_limit
            attempt, floor = round_.attempt + 1, _retried_floor(round_, command.floor)
            minima = _retried_minima(round_, command.minima)
            return [
                lifecycle.RoundRetried(
                    id=cause, round=name, attempt=attempt, time_limit=limit, floor=floor, minima=minima
                )
            ]
        case commands.RetryRound():
            raise InputError(f"the round is {state}; only one that has failed can be retried.")
        case commands.EnterCeremony() if state != State.CANCELLED:
            _check_ceremony(round_, appended_at)
            return [lifecycle.CeremonyHeld(id=cause, round=name, value=command.value)]
    raise InputError("the round was cancelled.")


def _retried_floor(round_: Round, asked: Floor | None) -> Floor | None:
    if asked is None:
        return round_.retried_floor
    if round_.later.odds_digest is not None:
        raise InputError("the odds are published, so the floor can no longer change.")
    if asked == (promised := round_.opened.terms.floor):
        return None
    if fault := retry_fault(promised, asked):
        raise InputError(f"{fault}.")
    return asked


def _retried_minima(round_: Round, asked: Minima) -> Minima:
    if asked and round_.later.odds_digest is not None:
        raise InputError("the odds are published, so the quotas can no longer change.")
    return changed(round_.opened.terms.quotas, (*round_.retried_minima, *asked))


def _check_ceremony(round_: Round, appended_at: int) -> None:
    if (source := round_.opened.terms.seed.source) != "ceremony":
        raise InputError(f"the round's seed source is {source}, not ceremony.")
    if round_.ceremony_value is not None:
        raise InputError(
            f"the value {quoted(round_.ceremony_value)} was entered already, and cannot be changed."
        )
    if round_.later.odds_digest is None or appended_at < round_.later.odds_published_at:
        raise InputError("the odds were not published yet. The value must come after them.")
