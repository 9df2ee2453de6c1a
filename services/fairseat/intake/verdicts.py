"""Judges one submission. Pure: the round's state and the record's place in the log decide."""

from functools import lru_cache
from typing import NamedTuple

from fairseat.audit.entries import entry_of, identity_of
from fairseat.audit.receipts import Acceptance, Receipt, Signer
from fairseat.events.deadlines import time_text
from fairseat.events.history import Counted, Round, State
from fairseat.events.standing import held_after, student_after
from fairseat.events.submissions import Sender, Submission, Verdict, Withdrawal
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Bundle, Student
from fairseat.market.wishes import too_few_choices
from fairseat.runtime.log import Record

_signer = lru_cache(maxsize=64)(Signer)


class Unsigned(NamedTuple):
    """An acceptance that lacks only its signature, on which no later judgement depends."""

    sent: Sender
    verdict_id: str
    record: Record
    accepted: Acceptance
    signer: Signer
    cancelled: tuple[str, ...]

    def verdict(self, receipt: Receipt) -> Verdict:
        return verdict(self.sent, self.verdict_id, self.record, receipt=receipt, cancelled=self.cancelled)


def judge(
    round_: Round | None, sent: Submission | Withdrawal, name: str, record: Record
) -> Unsigned | Verdict:
    """`name` is the id of the verdict."""
    try:
        if round_ is None:
            raise InputError(f"there is no round {quoted(sent.round)}.")
        _check_time(round_, sent, record)
        student = student_after(round_, sent)
        cause = too_few_choices(round_.catalogue, student, round_.opened.min_choices)
        if cause and student.preferences is not None:
            raise InputError(f"preferences.{student.preferences.language}: {cause}")
        held = held_after(round_, student, sent) if round_.opened.held or sent.drops else ()
        if (secrets := round_.later.secrets) is None:
            raise InputError("the round's keys are missing from the topic `secrets`.")
    except InputError as error:
        return verdict(sent, name, record, reason=" ".join(error.problems))
    cancelled: tuple[str, ...] = ()
    if round_.cancelled and student.preferences is not None:
        cancelled = tuple(sorted(round_.cancelled.intersection(student.preferences.sections)))
    accepted = _acceptance(round_, student, held, sent, record)
    return Unsigned(sent, name, record, accepted, _signer(secrets.signing_key), cancelled)


def verdict(
    sent: Sender,
    name: str,
    record: Record,
    *,
    receipt: Receipt | None = None,
    reason: str | None = None,
    cancelled: tuple[str, ...] = (),
) -> Verdict:
    return Verdict(
        id=name,
        round=sent.round,
        student=sent.student,
        submission=sent.id,
        accepted=receipt is not None,
        reason=reason,
        receipt=receipt,
        partition=record.partition,
        offset=record.offset,
        appended_at=record.appended_at,
        cancelled=cancelled,
        by=sent.by,
    )


def _check_time(round_: Round, sent: Sender, record: Record) -> None:
    if round_.state == State.CANCELLED:
        raise InputError("the round was cancelled.")
    if round_.closes_at is not None and (record.appended_at > round_.closes_at or round_.state != State.OPEN):
        zone = round_.opened.time_zone
        closed, came = (time_text(ms, zone, "milliseconds") for ms in (round_.closes_at, record.appended_at))
        raise InputError(f"it is late: the round closed at {closed}, and this came at {came}.")
    counted = round_.counted.get(sent.student)
    if counted is not None and _is_later(counted, record):
        raise InputError(
            f"the student's later submission {quoted(counted.accepted.submission)} already counts."
        )


def _is_later(counted: Counted, record: Record) -> bool:
    """Partitions are read at different speeds, so an earlier submission can be judged after a later one."""
    if counted.partition == record.partition:
        return counted.offset > record.offset
    return counted.accepted.appended_at > record.appended_at


def _acceptance(round_: Round, student: Student, held: Bundle, sent: Sender, record: Record) -> Acceptance:
    identity = identity_of(round_.opened.pseudonym_key, round_.id, student.id)
    before = round_.counted.get(student.id)
    return Acceptance(
        round=round_.id,
        student=student.id,
        submission=sent.id,
        revision=1 if before is None else before.accepted.revision + 1,
        appended_at=record.appended_at,
        entry=entry_of(student, identity, round_.catalogue, round_.asked),
        salt=identity.salt,
        blind=identity.blind,
        held=held,
    )
