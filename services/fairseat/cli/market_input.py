"""A market's folder, read under the options that bear on who may have what."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fairseat.cli.console import told
from fairseat.files.held import less_drops, read_held
from fairseat.files.market import read_noted_market, read_setup
from fairseat.files.problems import Note
from fairseat.files.settings import KINDS
from fairseat.market.errors import InputError, quoted
from fairseat.market.holdings import Held, default_limit, holdings_faults
from fairseat.market.market import Market
from fairseat.market.model import Student
from fairseat.market.wishes import too_few_choices, too_few_sections


class Given(NamedTuple):
    market: Market
    held: Held
    """Empty but in a follow-up round."""
    notes: Sequence[Note]


def read_given(
    folder: Path, max_courses: int, min_choices: int, after: Path | None, drops: Path | None
) -> Given:
    if drops is not None and after is None:
        raise InputError("--drops goes with --after, which says what students hold.")
    market, notes = read_noted_market(folder, max_courses=max_courses)
    told(market, notes)
    if not any(student.preferences for student in market.students):
        raise InputError(f"{folder}: no student has given any preferences.")
    if fault := too_few_sections(market.catalogue, min_choices):
        raise InputError(f"{folder}: {fault}")
    short = ((s.id, too_few_choices(market.catalogue, s, min_choices)) for s in market.students)
    if problems := [f"{folder}: student {quoted(student)}: {cause}" for student, cause in short if cause]:
        raise InputError(*problems)
    if after is None:
        return Given(market, {}, notes)

    brought, roster = read_held(after), read_setup(folder).roster
    students = {name: Student(id=name) for name in brought} if roster is None else {s.id: s for s in roster}
    for student in market.students:
        if student.preferences is not None:
            listed = students.get(student.id) or Student(id=student.id)
            limit = default_limit(market.catalogue, listed, brought.get(student.id, ()), max_courses)
            students[student.id] = listed.wanting(student.preferences, limit)
    held, everyone = less_drops(brought, drops), tuple(students.values())
    if problems := holdings_faults(market.sections, everyone, held):
        raise InputError(*(f"{after}: {problem}" for problem in problems))
    return Given(Market(sections=market.sections, students=everyone, quotas=market.quotas), held, notes)


def refuse_to_replace(out: Path, market: Path, *others: Path) -> None:
    """Raise InputError if writing `out` would replace a file of the market, or one of the others."""
    if out.resolve().parent == market.resolve() and out.stem.lower() in KINDS:
        raise InputError(f"{out} is a file of the market. Choose another --out.")
    if out.resolve() in [other.resolve() for other in others]:
        raise InputError(f"{out} is given twice, and would be replaced. Choose another name.")
