"""A market as a folder of tables. docs/markets.md describes the folder."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from fairseat.files.folder import KINDS, Folder
from fairseat.files.listings import STUDENTS, Listing, read_listings
from fairseat.files.meetings import meetings_text
from fairseat.files.preferences import LAYOUTS, read_all_preferences
from fairseat.files.writing import csv_text, write_folder
from fairseat.market import limits
from fairseat.market.errors import InputError, field_problems, quoted
from fairseat.market.market import Market
from fairseat.market.model import Language, Preferences, Section, Student

__all__ = ["Setup", "read_market", "read_preferences", "read_setup", "write_market"]

_Row = dict[str, object]


class Setup(NamedTuple):
    """What a round is opened with, each in order of id."""

    sections: tuple[Section, ...]
    roster: tuple[Student, ...] | None
    """None when the folder has no students.csv."""


def read_market(folder: str | Path, *, max_courses: int = 1) -> Market:
    """Read a market folder, or raise an InputError that lists its problems by file and row.

    `max_courses` is the limit of those who gave ratings or choices and have none of their own.
    """
    if not 0 <= max_courses <= limits.COURSES_PER_STUDENT:
        raise InputError(f"max_courses must be from 0 to {limits.COURSES_PER_STUDENT}, not {max_courses}.")
    source = Folder(folder)
    sections, roster = read_listings(source)
    given = read_all_preferences(source, sections, roster)
    source.problems.raise_any()
    students = dict(roster.items)
    for name, preferences in given.items():
        students[name] = (students.get(name) or Student(id=name)).wanting(preferences, max_courses)
    try:
        return Market(sections=tuple(sections.items.values()), students=tuple(students.values()))
    except ValidationError as error:
        raise InputError(*(f"{folder}: {problem}" for problem in field_problems(error))) from error


def read_setup(folder: str | Path) -> Setup:
    """Read a folder's sections and roster, and none of its preferences. Raises InputError."""
    source = Folder(folder)
    sections, roster = read_listings(source)
    source.problems.raise_any()
    return Setup(
        tuple(sections.items[name] for name in sorted(sections.items)),
        tuple(roster.items[name] for name in sorted(roster.items)) if roster.table else None,
    )


def read_preferences(folder: str | Path) -> dict[str, Preferences]:
    """Read only a folder's preference files, by student id. Raises InputError.

    Whether the sections and students exist is left to whoever has the catalogue and the roster.
    """
    source = Folder(folder)
    given = read_all_preferences(source, Listing(), Listing())
    source.problems.raise_any()
    return given


def write_market(market: Market, folder: str | Path) -> None:
    """Write the folder that `read_market` reads as this market.

    What a table cannot tell apart comes back in the reader's form: no ratings of 0, meetings in order of
    the week, text trimmed, and attribute names in lower case. Raises InputError if the folder cannot be
    written, or holds a table of another market that would be read along with this one.
    """
    tables = {"courses": _table(["section", "capacity"], list(map(_section_row, market.sections)))}
    if market.students:
        tables["students"] = _table(["student"], list(map(_student_row, market.students)))
    rows = defaultdict(list)
    for language, row in _preference_rows(market):
        rows[language].append(row)
    tables |= {language: _table(LAYOUTS[language].header, rows[language]) for language in rows}
    files = {f"{kind}.csv": text for kind, text in tables.items()}
    if Path(folder).is_dir():
        existing = Folder(folder)
        if stale := [name for kind in KINDS for name in existing.files(kind) if name not in files]:
            raise InputError(f"cannot write {folder}: its {quoted(stale[0])} belongs to another market.")
    write_folder(folder, files)


def _table(required: Sequence[str], rows: Sequence[_Row]) -> str:
    """CSV without the optional columns that nobody fills."""
    filled = {column for row in rows for column, cell in row.items() if cell not in (None, "")}
    columns = dict.fromkeys([*required, *(column for row in rows for column in row if column in filled)])
    return csv_text(list(columns), ([_short(row.get(column)) for column in columns] for row in rows))


def _short(cell: object) -> object:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _section_row(section: Section) -> _Row:
    days, time = meetings_text(section.meetings)
    fields = section.model_dump(exclude={"id", "meetings"})
    return {"section": section.id, **fields, "days": days, "time": time}


def _student_row(student: Student) -> _Row:
    if taken := sorted(student.attributes.keys() & STUDENTS.known):
        raise InputError(f"students.csv cannot hold an attribute called {quoted(taken[0])}.")
    return {
        "student": student.id,
        "max_courses": student.max_courses,
        "max_credits": student.max_credits,
        "weight": None if student.weight == 1 else student.weight,
        **student.attributes,
    }


def _preference_rows(market: Market) -> Iterator[tuple[Language, _Row]]:
    for student in market.students:
        if student.preferences is None:
            continue
        language, entries = student.preferences.language, student.preferences.entries
        # Without a row, a student who wants nothing would be read as one who never answered.
        if not entries and student.preferences.lists_bundles:
            entries = {"": 1 if language == "rankings" else 0}
        elif not entries:
            language, entries = "ratings", {market.sections[0].id: 0}
        layout = LAYOUTS[language]
        for entry, number in entries.items():
            yield language, {"student": student.id, layout.entry: entry, layout.number: number}
