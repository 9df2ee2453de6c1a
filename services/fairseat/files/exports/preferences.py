"""The preferences that counted, with the sections and students, as a market folder."""

from collections.abc import Iterator
from pathlib import Path

from fairseat.files.exports.lists import weekly
from fairseat.files.exports.result import Result
from fairseat.files.market import contents_of, read_market, table_texts, with_a_row
from fairseat.files.writing import BYTE_ORDER_MARK
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Section, Student


def market_files(result: Result) -> Iterator[tuple[str, bytes]]:
    """The tables of a market. A student who gave no preferences is only in students.csv."""
    contents = contents_of(
        map(_section_as_read, result.sections.values()), result.students.values(), result.quotas
    )
    for name, text in table_texts(contents, "\r\n").items():
        yield name, (BYTE_ORDER_MARK + text).encode()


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
    if market.quotas != result.quotas:
        return "a quota is read otherwise."
    for section in market.sections:
        if section != _section_as_read(result.sections[section.id]):
            return f"the section {quoted(section.id)} is read otherwise."
    for student in market.students:
        counted = result.students.get(student.id)
        if counted is None or (student != counted and student != _student_as_read(counted, result)):
            return f"the student {quoted(student.id)} is read otherwise."
    return None


def _section_as_read(section: Section) -> Section:
    return section.model_copy(update={"meetings": tuple(weekly(section)), "title": section.title.strip()})


def _student_as_read(student: Student, result: Result) -> Student:
    if student.preferences is None:
        return student
    wants = with_a_row(student.preferences, min(result.sections))
    if wants.ratings is not None:
        wants = wants.listing({section: value for section, value in wants.ratings.items() if value})
    return student.wanting(wants, student.course_limit)
