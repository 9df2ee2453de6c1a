"""How a student would stand after a submission. Intake judges by this, and the pages warn by it."""

from itertools import islice

from fairseat.events.history import Round
from fairseat.events.submissions import Submission, Withdrawal
from fairseat.market import limits
from fairseat.market.errors import InputError, quoted
from fairseat.market.holdings import default_limit, holding_fault
from fairseat.market.model import Bundle, Student
from fairseat.market.rules import preference_faults

_FAULTS_SHOWN = 5


def student_after(round_: Round, sent: Submission | Withdrawal) -> Student:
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
    return student


def _is_full(round_: Round, student: str) -> bool:
    """Holders are in the round already, whether or not they have sent anything."""
    held, others = round_.opened.held, len(round_.counted) + len(round_.removed)
    if student in held or others + len(held) < limits.STUDENTS:
        return False
    return len(held.keys() | round_.counted.keys() | round_.removed) >= limits.STUDENTS


def held_after(round_: Round, student: Student, sent: Submission | Withdrawal) -> Bundle:
    """What the student came with, less what they drop."""
    brought = round_.opened.held.get(student.id, ())
    if unheld := [name for name in sent.drops if name not in brought]:
        raise InputError(f"drops: the student does not hold {quoted(unheld[0])}.")
    held = tuple([name for name in brought if name not in sent.drops])
    if fault := holding_fault(round_.catalogue, student, held):
        raise InputError(fault)
    return held
