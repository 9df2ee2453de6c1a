"""The preferences that counted, with the sections and students, as a market folder."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain
from operator import itemgetter
from pathlib import Path

from fairseat.files.exports.lists import plain_number, weekly
from fairseat.files.exports.result import Result
from fairseat.files.exports.sheets import Cell
from fairseat.files.layouts import LAYOUTS
from fairseat.files.market import read_market
from fairseat.files.meetings import meetings_text
from fairseat.files.writing import BYTE_ORDER_MARK, data_cell
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Language, Preferences, Section, Student

_COURSES = ("section", "course", "title", "capacity", "room_limit", "credits", "days", "time")
_STUDENTS = ("student", "max_courses", "max_credits", "weight")


def market_files(result: Result) -> Iterator[tuple[str, bytes]]:
    """The tables of a market. A student who gave no preferences is only in students.csv."""
    sections = (
        (s.id, s.course, s.title, s.capacity, s.room_limit, s.credits, *meetings_text(weekly(s)))
        for s in result.sections.values()
    )
    yield _table("courses", _COURSES, sections)
    students = result.students.values()
    yield _table("students", _STUDENTS, ((s.id, s.max_courses, s.max_credits, s.weight) for s in students))
    given: dict[Language, list[tuple[str, Preferences]]] = defaultdict(list)
    for student in students:
        if student.preferences is not None:
            wants = _with_a_row(student.preferences, result)
            given[wants.language].append((student.id, wants))
    for language in sorted(given):
        yield _table(language, LAYOUTS[language].header, _rows(language, given[language]))


def read_back_fault(result: Result, folder: Path) -> str | None:
    """Why the written folder is not read as the round's market, if that is so.

    Events can carry what a table cannot, such as the student id `Total`.
    """
    try:
        market = read_market(folder)
    except InputError as error:
        return error.problems[0]
    if market.catalogue.keys() != result.sections.keys() or len(market.students) != len(result.students):
        return "an id is read as another."
    for section in market.sections:
        if section != _section_as_read(result.sections[section.id]):
            return f"the section {quoted(section.id)} is read otherwise."
    for student in market.students:
        counted = result.students.get(student.id)
        if counted is None or (student != counted and student != _student_as_read(counted, result)):
            return f"the student {quoted(student.id)} is read otherwise."
    return None


def _table(name: str, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> tuple[str, bytes]:
    @cache
    def written(cell: Cell) -> str:
        return data_cell(plain_number(cell) if isinstance(cell, float) else cell)

    lines = (",".join(map(written, row)) + "\r\n" for row in chain([header], rows))
    return f"{name}.csv", (BYTE_ORDER_MARK + "".join(lines)).encode()


def _rows(language: Language, given: Iterable[tuple[str, Preferences]]) -> Iterator[Sequence[Cell]]:
    """Each student's best first."""
    layout = LAYOUTS[language]
    in_order = itemgetter(*map(("student", layout.entry, layout.number).index, layout.header))
    for student, wants in given:
        entries = sorted(sorted(wants.entries.items()), key=itemgetter(1), reverse=layout.number != "rank")
        for entry, number in entries:
            yield in_order((student, entry, number))


def _with_a_row(wants: Preferences, result: Result) -> Preferences:
    """Without a row, a student who wants nothing would be read as one who never answered."""
    if wants.entries:
        return wants
    if wants.lists_bundles:
        return Preferences(bids={"": 0}) if wants.language == "bids" else Preferences(rankings={"": 1})
    return Preferences(ratings={min(result.sections): 0})


def _section_as_read(section: Section) -> Section:
    return section.model_copy(update={"meetings": tuple(weekly(section)), "title": section.title.strip()})


def _student_as_read(student: Student, result: Result) -> Student:
    if student.preferences is None:
        return student
    wants = _with_a_row(student.preferences, result)
    if wants.ratings is not None:
        wants = Preferences(ratings={section: value for section, value in wants.ratings.items() if value})
    return student.wanting(wants, student.course_limit)
