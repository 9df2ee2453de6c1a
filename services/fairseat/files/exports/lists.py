"""Class lists and students' timetables."""

import re
from collections.abc import Iterable, Iterator

from fairseat.files.exports.result import Result
from fairseat.files.exports.sheets import Cell, Sheet, csv_bytes, xlsx_bytes
from fairseat.files.meetings import meetings_text
from fairseat.market.catalogue import indexed
from fairseat.market.model import WEEK, Meeting, Section

_ABOUT = ("section", "course", "title", "credits", "days", "time")
_DIGITS = re.compile("([0-9]+)")


def list_files(result: Result) -> Iterator[tuple[str, bytes]]:
    # A round that was run from files has the command's name for its id.
    title = "Course seats" if result.round == "allocate" else f"Round {result.round}"
    for name, sheets in (("class-lists", class_lists(result)), ("timetables", timetables(result))):
        yield f"{name}.csv", csv_bytes(sheets[0])
        yield f"{name}.xlsx", xlsx_bytes(title, sheets)


def class_lists(result: Result) -> tuple[Sheet, Sheet]:
    """A row for each seat and each empty section, and a summary with a row for each section."""
    seated: dict[str, list[str]] = {section: [] for section in natural_order(result.sections)}
    for student in natural_order(result.students):
        for name in result.timetables[student]:
            seated[name].append(student)
    seats: list[tuple[Cell, ...]] = []
    totals = []
    catalogue = indexed(result.sections)
    for name, students in seated.items():
        section = result.sections[name]
        about = _about(section)
        heading = (name, section.title, *about[-2:])
        rows = [(*heading, student, _pin_note(result, student, name)) for student in students]
        seats += rows or [(*heading, "", "No students")]
        in_class = sum(len(seated[other]) for other in catalogue.listings_of(name))
        spare = section.capacity - in_class if section.capacity else -len(students)
        totals.append((*about, section.capacity, len(students), max(spare, 0), max(-spare, 0)))
    header = ("section", "title", "days", "time", "student", "note")
    return (
        Sheet("Class lists", header, seats, grouped=True, page_per_group=True),
        Sheet("Sections", (*_ABOUT, "capacity", "seated", "empty", "over"), totals),
    )


def timetables(result: Result) -> tuple[Sheet, Sheet]:
    """A row for each seat and each student with none, and a summary with a row for each student."""
    about = {name: _about(section) for name, section in result.sections.items()}
    first_meets = {name: _first_meets(section) for name, section in result.sections.items()}
    seats: list[tuple[Cell, ...]] = []
    totals = []
    for student in natural_order(result.students):
        held, note = result.timetables[student], result.why_no_seat(student)
        in_week = sorted(held, key=first_meets.__getitem__)
        rows = [(student, *about[name], _pin_note(result, student, name)) for name in in_week]
        seats += rows or [(student, *[""] * len(_ABOUT), note)]
        credits = [result.sections[name].credits for name in held]
        total = None if None in credits else round(sum(filter(None, credits)), 6)
        totals.append((student, len(held), plain_number(total), ", ".join(held), note))
    return (
        Sheet("Timetables", ("student", *_ABOUT, "note"), seats, grouped=True),
        Sheet("Students", ("student", "seats", "credits", "sections", "note"), totals),
    )


def natural_order(ids: Iterable[str]) -> list[str]:
    """As people sort: s2 before s10, and ann before Bob."""

    def key(name: str) -> tuple[list[str | int], str]:
        parts = _DIGITS.split(name.casefold())
        return [int(part) if at % 2 else part for at, part in enumerate(parts)], name

    return sorted(ids, key=key)


def plain_number(number: float | None) -> float | None:
    """3.0 as 3."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


def weekly(section: Section) -> list[Meeting]:
    """The section's meetings in order of the week, each once."""
    return sorted(set(section.meetings), key=lambda m: (WEEK.index(m.day), m.start, m.end))


def _pin_note(result: Result, student: str, section: str) -> str:
    return "Pinned" if section in result.students[student].pinned else ""


def _about(section: Section) -> tuple[Cell, ...]:
    days, time = meetings_text(weekly(section))
    credits = plain_number(section.credits)
    when = (time or "No fixed time") + (f" ({section.half} half)" if section.half else "")
    return section.id, section.course, section.title, credits, days, when


def _first_meets(section: Section) -> tuple[int, str]:
    return min(((WEEK.index(m.day), m.start) for m in section.meetings), default=(len(WEEK), ""))
