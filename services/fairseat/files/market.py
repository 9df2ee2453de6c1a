"""A market as a folder of tables. docs/markets.md describes the folder."""

import gc
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from fairseat.files.folder import Folder, Tables
from fairseat.files.layouts import LAYOUTS
from fairseat.files.listings import STUDENTS, Listing, read_listings
from fairseat.files.meetings import meetings_text
from fairseat.files.preferences import read_all_preferences
from fairseat.files.problems import Note, Problems
from fairseat.files.quotas import read_quotas
from fairseat.files.registrar_rules import read_registrar_rules
from fairseat.files.rule_rows import Row, quota_row, rule_rows
from fairseat.files.rule_table import RULE_COLUMNS
from fairseat.files.settings import KINDS, Settings
from fairseat.files.wishes import read_wishes
from fairseat.files.writing import data_cell, write_folder
from fairseat.market import limits
from fairseat.market.errors import InputError, field_problems, quoted
from fairseat.market.market import Market
from fairseat.market.model import Preferences, Section, Student, bundle_text
from fairseat.market.quotas import Quota
from fairseat.market.renaming import renamed_rules, renamed_section, renamed_wishes

__all__ = [
    "Contents",
    "Setup",
    "contents_of",
    "read_market",
    "read_noted_market",
    "read_noted_preferences",
    "read_noted_setup",
    "read_preferences",
    "read_setup",
    "read_tables",
    "table_texts",
    "with_a_row",
    "write_contents",
    "write_market",
]


class Setup(NamedTuple):
    """What a round is opened with, each in order of id."""

    sections: tuple[Section, ...]
    roster: tuple[Student, ...] | None
    """None when the folder has no students.csv."""
    quotas: tuple[Quota, ...] = ()


class Contents(NamedTuple):
    """What a market's files say, before any default is filled in, and what the reader has to tell."""

    setup: Setup
    preferences: Mapping[str, Preferences]
    notes: Sequence[Note] = ()


@contextmanager
def _without_collecting() -> Iterator[None]:
    """All that a read makes is kept, so looking through it for garbage again and again only costs time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_market(folder: str | Path, *, max_courses: int = 1) -> Market:
    """Read a market folder, or raise an InputError that lists its problems by file and row.

    `max_courses` is the limit of those who gave ratings or choices and have none of their own.
    """
    return read_noted_market(folder, max_courses=max_courses)[0]


@_without_collecting()
def read_noted_market(folder: str | Path, *, max_courses: int = 1) -> tuple[Market, Sequence[Note]]:
    """`read_market`, and what the reader decided or set aside."""
    if not 0 <= max_courses <= limits.COURSES_PER_STUDENT:
        raise InputError(f"max_courses must be from 0 to {limits.COURSES_PER_STUDENT}, not {max_courses}.")
    (sections, roster, quotas), given, notes = read_tables(Folder(folder).tables())
    students = {student.id: student for student in roster or ()}
    for name, preferences in given.items():
        students[name] = (students.get(name) or Student(id=name)).wanting(preferences, max_courses)
    try:
        return Market(sections=sections, students=tuple(students.values()), quotas=quotas), notes
    except ValidationError as error:
        raise InputError(*(f"{folder}: {problem}" for problem in field_problems(error))) from error


@_without_collecting()
def read_tables(tables: Tables, *, preferences: bool = True) -> Contents:
    """Read a market's files, wherever they came from. Raises InputError with all that is wrong."""
    sections, roster = read_listings(tables)
    read_registrar_rules(tables, sections, roster)
    quotas = read_quotas(tables, sections, roster)
    known = sections.known(), roster.known()
    given = read_all_preferences(tables, sections, roster, known) if preferences else {}
    read_wishes(tables, given, sections, known[0])
    tables.problems.raise_any()
    setup = Setup(
        tuple(sections.items[name] for name in sorted(sections.items)),
        tuple(roster.items[name] for name in sorted(roster.items)) if roster.table else None,
        quotas,
    )
    return _prefixed(Contents(setup, given, tables.problems.notes), tables.settings)


def read_setup(folder: str | Path) -> Setup:
    """Read a folder's sections and roster, and none of its preferences. Raises InputError."""
    return read_noted_setup(folder)[0]


def read_noted_setup(folder: str | Path) -> tuple[Setup, Sequence[Note]]:
    """`read_setup`, and what the reader decided or set aside."""
    setup, _, notes = read_tables(Folder(folder).tables(), preferences=False)
    return setup, notes


def read_preferences(folder: str | Path) -> dict[str, Preferences]:
    """Read only a folder's preference files, by student id. Raises InputError.

    Whether the sections and students exist is left to whoever has the catalogue and the roster.
    """
    return dict(read_noted_preferences(folder)[0])


@_without_collecting()
def read_noted_preferences(folder: str | Path) -> tuple[Mapping[str, Preferences], Sequence[Note]]:
    """`read_preferences`, and what the reader decided or set aside."""
    tables = Folder(folder).tables()
    # As far as they can be read, the folder's listings make the preferences read as in `read_market`.
    sections, roster = read_listings(replace(tables, problems=Problems()))
    # Nobody is told of a catalogue's faults here, so they must not excuse a column from being a section.
    sections.complete = bool(sections.items)
    given = read_all_preferences(tables, Listing(), Listing(), (sections.known(), roster.known()))
    read_wishes(tables, given, Listing(), sections.known())
    tables.problems.raise_any()
    return _prefixed(Contents(Setup((), None), given), tables.settings).preferences, tables.problems.notes


def _prefixed(contents: Contents, settings: Settings) -> Contents:
    of_student, of_section = settings.student_prefix, settings.section_prefix
    if not (of_student or of_section):
        return contents

    (sections, roster, quotas), given, notes = contents
    rename = of_section.__add__
    own_courses = {section.id: rename(section.id) for section in sections if section.course is None}

    def renamed(student: Student) -> Student:
        student = renamed_rules(student, rename, lambda course: own_courses.get(course, course))
        return Student(**dict(student) | {"id": of_student + student.id})

    try:
        setup = Setup(
            tuple(renamed_section(section, rename) for section in sections),
            roster and tuple(map(renamed, roster)),
            tuple(Quota(**dict(quota) | {"sections": list(map(rename, quota.sections))}) for quota in quotas),
        )
        wishes = {Student(id=of_student + s).id: renamed_wishes(wants, rename) for s, wants in given.items()}
        return Contents(setup, wishes, notes)
    except ValidationError:
        raise InputError(f"with its prefix, an id is longer than {limits.ID_LENGTH} characters.") from None


def write_market(market: Market, folder: str | Path) -> None:
    """Write the folder that `read_market` reads as this market.

    What a table cannot tell apart comes back in the reader's form: no ratings of 0, meetings in order of
    the week, text trimmed, and attribute names in lower case. Raises InputError if the folder cannot be
    written, or holds a table of another market that would be read along with this one.
    """
    write_contents(contents_of(market.sections, market.students, market.quotas), folder)


def write_contents(contents: Contents, folder: str | Path) -> None:
    """As `write_market`, but with no students.csv unless there is a roster."""
    files = table_texts(contents)
    if Path(folder).is_dir():
        existing = Folder(folder)
        # Beside a table in one of the languages, one of "preferences" is not read.
        kinds = [kind for kind in KINDS if kind != "preferences" or not contents.preferences]
        found = [name for kind in kinds for name in existing.files(kind)] + existing.settings_files()
        if stale := [name for name in found if name not in files]:
            raise InputError(f"cannot write {folder}: its {quoted(stale[0])} belongs to another market.")
    write_folder(folder, files)


def contents_of(
    sections: Iterable[Section], students: Iterable[Student], quotas: Iterable[Quota] = ()
) -> Contents:
    roster = tuple(students)
    given = {student.id: student.preferences for student in roster if student.preferences}
    return Contents(Setup(tuple(sections), roster or None, tuple(quotas)), given)


def table_texts(contents: Contents, line_end: str = "\n") -> dict[str, str]:
    """The CSV files of a market's folder, by name."""
    sections, roster, quotas = contents.setup
    tables = {"courses": _listing(["section", "capacity"], list(map(_section_row, sections)))}
    if roster:
        tables["students"] = _listing(["student"], list(map(_student_row, roster)))
    for student, preferences in contents.preferences.items():
        wants = with_a_row(preferences, sections[0].id)
        if wants.language not in tables:
            tables[wants.language] = [LAYOUTS[wants.language].header]
        tables[wants.language] += _preference_rows(student, wants)
    rules = rule_rows(sections, roster or (), contents.preferences) | {"quotas": list(map(quota_row, quotas))}
    for kind, rows in rules.items():
        if rows:
            tables[kind] = _listing(RULE_COLUMNS[kind].required, rows)

    @cache
    def written(cell: object) -> str:
        return data_cell(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)

    return {
        f"{kind}.csv": "".join(",".join(map(written, row)) + line_end for row in table)
        for kind, table in tables.items()
    }


def with_a_row(wants: Preferences, section: str) -> Preferences:
    """Without a row, a student who wants nothing would be read as one who never answered."""
    if wants.entries:
        return wants
    if wants.lists_bundles:
        return wants.listing({"": 0 if wants.language == "bids" else 1})
    return wants.model_copy(update={"choices": None, "ratings": {section: 0}})


def _listing(required: Sequence[str], rows: Sequence[Row]) -> list[Sequence[object]]:
    """A header and its rows, without the optional columns that nobody fills."""
    filled = {column for row in rows for column, cell in row.items() if cell not in (None, "")}
    columns = dict.fromkeys([*required, *(column for row in rows for column in row if column in filled)])
    return [list(columns), *([row.get(column) for column in columns] for row in rows)]


def _section_row(section: Section) -> Row:
    days, time = meetings_text(section.meetings)
    fields = section.model_dump(exclude={"id", "meetings", "open_to", "by_permission"})
    return {
        "section": section.id,
        **fields,
        "linked_to": bundle_text(section.linked_to),
        "days": days,
        "time": time,
    }


def _student_row(student: Student) -> Row:
    if taken := sorted(student.attributes.keys() & STUDENTS.known):
        raise InputError(f"students.csv cannot hold an attribute called {quoted(taken[0])}.")
    return {
        "student": student.id,
        "max_courses": student.max_courses,
        "max_credits": student.max_credits,
        "priority": student.priority,
        "min_credits": student.min_credits,
        "weight": None if student.weight == 1 else student.weight,
        **student.attributes,
    }


def _preference_rows(student: str, wants: Preferences) -> list[Sequence[object]]:
    """The best first."""
    layout = LAYOUTS[wants.language]
    in_order = itemgetter(*map(("student", layout.entry, layout.number).index, layout.header))
    entries = sorted(sorted(wants.entries.items()), key=itemgetter(1), reverse=layout.number != "rank")
    return [in_order((student, entry, number)) for entry, number in entries]
