"""Decides what an amendment does to an open round: all of it, or nothing."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pydantic import ValidationError

from fairseat.audit.amendments import Amendment, Change, Resize
from fairseat.audit.entries import identity_of
from fairseat.audit.stages import market_of
from fairseat.events.amendments import AmendmentAnnounced, RoundAmended
from fairseat.events.base import Event, event_id, millis
from fairseat.events.commands import AmendRound
from fairseat.events.deadlines import deadline_of, time_text
from fairseat.events.history import Round, State
from fairseat.intake.notifying import notices_of
from fairseat.market.eligibility import unmeetable
from fairseat.market.errors import InputError, field_problems, quoted, unknown
from fairseat.market.holdings import holdings_faults
from fairseat.market.market import Market
from fairseat.market.model import Section
from fairseat.market.wishes import too_few_sections
from fairseat.mechanisms.quota_conflict import check_for_conflict

_PROBLEMS_SHOWN = 10
_STUDENT = re.compile(r'student "(?:[^"\\]|\\.)*"')


def amend(round_: Round, command: AmendRound, appended_at: int) -> list[Event]:
    """No events if the round is already as the command asks. A refusal is public, so it names no student."""
    _check_open(round_, appended_at)
    faults = [*_section_faults(round_, command), *_student_faults(round_, command)]
    if faults:
        raise InputError(*faults[:_PROBLEMS_SHOWN])
    sections, before = _changed_sections(round_, command), round_.catalogue
    removed = sorted(set(command.remove_students) - round_.removed)
    cancelled = sorted(set(command.cancel_sections) - round_.cancelled)
    change = Change(
        at=appended_at,
        capacities={
            name: Resize(before=before[name].capacity, after=section.capacity)
            for name, section in sections.items()
            if name in before and section.capacity != before[name].capacity
        },
        room_limits={n: room for n, room in command.room_limits.items() if room != before[n].room_limit},
        added=tuple(sorted(sections.keys() - before.keys())),
        cancelled=tuple(cancelled),
        closes_at=_new_deadline(round_, command, appended_at),
        students_removed=len(removed),
    )
    if change == Change(at=appended_at):
        return []
    name, number, key = round_.id, len(round_.amendments) + 1, round_.opened.pseudonym_key
    pseudonyms = sorted(identity_of(key, name, student).pseudonym for student in removed)
    amended = RoundAmended(
        id=event_id("amended", name, number),
        round=name,
        number=number,
        amendment=Amendment(change=change, removed=tuple(pseudonyms)),
        sections=tuple(sections.values()),
        removed=tuple(removed),
    )
    if sections or removed:
        _check_market(round_, amended)
    announced = AmendmentAnnounced(
        id=event_id("amendment-announced", name, number), round=name, number=number, change=change
    )
    notices = list(notices_of(round_, amended))
    return [amended.model_copy(update={"notified": len(notices)}), announced, *notices]


def _check_open(round_: Round, appended_at: int) -> None:
    """Once the deadline has passed, it makes no difference whether intake has sealed the round yet."""
    if round_.state == State.CANCELLED:
        raise InputError("the round was cancelled.")
    closes_at, zone = round_.closes_at, round_.opened.time_zone
    if closes_at is not None and (closes_at <= appended_at or round_.is_closed or round_.state != State.OPEN):
        closed, came = (time_text(ms, zone, "milliseconds") for ms in (closes_at, appended_at))
        raise InputError(f"the round closed at {closed}, and this came at {came}, so it cannot be amended.")


def _new_deadline(round_: Round, command: AmendRound, appended_at: int) -> int | None:
    if command.closes_at is None:
        return None
    deadline = deadline_of(command.closes_at, round_.opened.time_zone)
    # Brokers' clocks differ a little, and what was accepted must stay timely.
    if millis(deadline) <= max([appended_at, *(c.accepted.appended_at for c in round_.counted.values())]):
        raise InputError(f"the deadline {deadline.isoformat()} has already passed. Close the round instead.")
    return None if millis(deadline) == round_.closes_at else millis(deadline)


def _section_faults(round_: Round, command: AmendRound) -> Iterator[str]:
    catalogue, added = round_.catalogue, [section.id for section in command.add_sections]
    for section in command.add_sections:
        if added.count(section.id) > 1:
            yield f"the section {quoted(section.id)} is added twice."
        elif section.id in round_.cancelled:
            yield f"the section {quoted(section.id)} was cancelled. To bring it back, give it seats."
        elif section.id not in catalogue and section.linked_to and (section.open_to or section.by_permission):
            # Receipts say which labs a student may not take, and those that are out cannot change.
            yield f"the section {quoted(section.id)} is linked, so it can be added only if it is open to all."
        elif catalogue.get(section.id, section) != section:
            yield f"there is already another section {quoted(section.id)}."
    yield from unmeetable(command.add_sections, round_.opened.roster)
    for name in dict.fromkeys([*command.capacities, *command.room_limits, *command.cancel_sections]):
        if name not in catalogue:
            yield unknown("section", name, catalogue)
        elif name in command.cancel_sections and command.capacities.get(name):
            yield f"the section {quoted(name)} is both cancelled and given seats."


def _student_faults(round_: Round, command: AmendRound) -> Iterator[str]:
    known = round_.counted if round_.roster is None else round_.roster
    cause = (
        "has sent nothing, and the round has no roster" if round_.roster is None else "is not on the roster"
    )
    for place, student in enumerate(command.remove_students, 1):
        if student not in known and student not in round_.removed and student not in round_.opened.held:
            yield f"student {place} of the {len(command.remove_students)} to remove {cause}."


def _changed_sections(round_: Round, command: AmendRound) -> Mapping[str, Section]:
    catalogue = round_.catalogue
    sections = {section.id: section for section in command.add_sections}
    capacities = command.capacities | dict.fromkeys(command.cancel_sections, 0)
    for name in sorted(capacities.keys() | command.room_limits.keys()):
        was = catalogue[name]
        seats, room = capacities.get(name, was.capacity), command.room_limits.get(name, was.room_limit)
        try:
            sections[name] = Section(**dict(was) | {"capacity": seats, "room_limit": room})
        except ValidationError as error:
            raise InputError(f"section {quoted(name)}: {field_problems(error)[0]}.") from None
    return {name: sections[name] for name in sorted(sections) if sections[name] != catalogue.get(name)}


def _check_market(round_: Round, amended: RoundAmended) -> None:
    """Build the market that would be sealed now, so that each of its rules holds for an amendment too."""
    trial = replace(round_, counted=dict(round_.counted), submitted=set(), withdrawn=set())
    trial.amend(amended)
    if fault := too_few_sections(trial.catalogue, trial.opened.min_choices):
        raise InputError(fault)
    if fault := next(unmeetable(amended.sections, trial.opened.roster), None):
        raise InputError(fault)
    # By what students came with, since one who has dropped a seat may take it back until the close.
    if held := trial.held:
        staying = [student for student in trial.listed if student.id not in trial.removed]
        if faults := holdings_faults(trial.opened.sections, staying, held):
            raise _unnamed(faults)
    try:
        market = market_of(trial.input().sealed())
        if market.quotas and trial.roster is not None:
            # By the roster, since a student who asked for fewer courses may yet ask for more.
            staying = [student for student in trial.listed if student.id not in trial.removed]
            check_for_conflict(
                Market(sections=market.sections, students=tuple(staying), quotas=market.quotas)
            )
    except ValidationError as error:
        raise _unnamed(field_problems(error)) from None
    except InputError as error:
        raise _unnamed(error.problems) from None


def _unnamed(problems: Sequence[str]) -> InputError:
    return InputError(*(_STUDENT.sub("a student", problem) for problem in problems[:_PROBLEMS_SHOWN]))
