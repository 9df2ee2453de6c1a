"""Judges one submission. Pure: the round's state and the record's place in the log decide."""

from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from fairseat.audit.entries import entry_of, identity_of
from fairseat.audit.receipts import Acceptance, Receipt, Signer
from fairseat.events.deadlines import time_text
from fairseat.events.history import Counted, Round, State
from fairseat.events.submissions import Sender, Submission, Verdict, Withdrawal
from fairseat.market import limits
from fairseat.market.errors import InputError, quoted
from fairseat.market.holdings import default_limit, holding_fault
from fairseat.market.model import Bundle, Student
from fairseat.market.rules import preference_faults
from fairseat.market.wishes import too_few_choices
from fairseat.runtime.log import Record

_FAULTS_SHOWN = 5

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
        student = _student(round_, sent)
        held = _held(round_, student, sent) if round_.opened.held or sent.drops else ()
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


def _student(round_: Round, sent: Submission | Withdrawal) -> Student:
    """The student as they will stand if this is accepted."""
    if sent.student in round_.removed:
        raise InputError(f"the registrar removed the student {quoted(sent.student)} from the round.")
    if round_.roster is not None:
        if sent.student not in round_.roster:
            raise InputError(f"the student {quoted(sent.student)} is not on the roster.")
        listed = round_.roster[sent.student]
    elif sent.student not in round_.counted and _is_full(round_, sent.student):
        raise InputError(f"the round already has {limits.STUDENTS:,} students, which is the limit.")
    else:
        listed = Student(id=sent.student)
    if isinstance(sent, Withdrawal):
        return listed

    held = round_.opened.held.get(listed.id, ())
    limit = default_limit(round_.catalogue, listed, held, round_.opened.max_courses)
    student = listed.wanting(sent.preferences, limit)
    if sent.max_courses is not None:
        if student.max_courses is not None and sent.max_courses > student.max_courses:
            raise InputError(
                f"max_courses: the registrar allows {student.max_courses}, not {sent.max_courses}."
            )
        student = student.model_copy(update={"max_courses": sent.max_courses})
    if faults := list(islice(preference_faults(round_.catalogue, student), _FAULTS_SHOWN)):
        raise InputError(*(f"preferences.{sent.preferences.language}: {fault.cause}" for fault in faults))
    if cause := too_few_choices(round_.catalogue, student, round_.opened.min_choices):
        raise InputError(f"preferences.{sent.preferences.language}: {cause}")
    return student


def _is_full(round_: Round, student: str) -> bool:
    """Holders are in the round already, whether or not they have sent anything."""
    held, others = round_.opened.held, len(round_.counted) + len(round_.removed)
    if student in held or others + len(held) < limits.STUDENTS:
        return False
    return len(held.keys() | round_.counted.keys() | round_.removed) >= limits.STUDENTS


def _held(round_: Round, student: Student, sent: Submission | Withdrawal) -> Bundle:
    """What the student came with, less what they drop."""
    brought = round_.opened.held.get(student.id, ())
    if unheld := [name for name in sent.drops if name not in brought]:
        raise InputError(f"drops: the student does not hold {quoted(unheld[0])}.")
    held = tuple([name for name in brought if name not in sent.drops])
    if fault := holding_fault(round_.catalogue, student, held):
        raise InputError(fault)
    return held


def _acceptance(round_: Round, student: Student, held: Bundle, sent: Sender, record: Record) -> Acceptance:
    identity = identity_of(round_.opened.pseudonym_key, round_.id, student.id)
    before = round_.counted.get(student.id)
    return Acceptance(
        round=round_.id,
        student=student.id,
        submission=sent.id,
        revision=1 if before is None else before.accepted.revision + 1,
        appended_at=record.appended_at,
        entry=entry_of(student, identity, round_.catalogue),
        salt=identity.salt,
        blind=identity.blind,
        held=held,
    )
