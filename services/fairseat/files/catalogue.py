"""The columns of a registrar's catalogue that make one of fairseat's only when they are put together."""

import re

from fairseat.files.header import Columns, among, called, is_plain, other_names, squeezed
from fairseat.files.mapping import repeated
from fairseat.files.problems import Problems, listed
from fairseat.files.sheet import Column, Sheet
from fairseat.files.spelling import without_point
from fairseat.files.synonyms import CATALOG, END, SCHEDULE, START, SUBJECT, SYNONYMS, Tiers
from fairseat.market.errors import InputError, quoted

_WITHIN_COURSE = re.compile(r"[A-Za-z0-9]{1,4}")
_LONGEST_ALONE = 3
"""Longer numbers that never repeat, such as CRNs, are ids in their own right."""
_DAYS_THEN_TIME = re.compile(r"(\D*?)[\s,:@]*(\d.*)?", re.DOTALL)


def assembled(sheet: Sheet, columns: Columns, problems: Problems) -> Sheet:
    """With ids made from subject, number and section, and `days` and `time` from wherever they are."""
    plain = is_plain(sheet, columns)
    return _with_times(_with_ids(sheet, plain, problems), plain, problems)


def _one(sheet: Sheet, name: str, tiers: Tiers) -> Column | None:
    found = among([column for column in sheet.columns if column.place >= 0], tiers)
    if len(found) > 1:
        raise InputError(f"{sheet.at_header}: {repeated(sheet, name, found)}")
    return found[0] if found else None


def _with_ids(sheet: Sheet, plain: bool, problems: Problems) -> Sheet:
    sections = among(sheet.columns, other_names("section")[:2])
    if len(sections) > 1 or any(column.place < 0 for column in called(sheet.columns, "course")):
        return sheet
    numbers = list(map(without_point, sections[0].cells)) if sections and sections[0].place >= 0 else []
    repeats = len(set(numbers)) < len(numbers)
    if plain and not repeats:
        return sheet
    subject, number = _one(sheet, "subject", SUBJECT), _one(sheet, "course", CATALOG)
    if number is None or not number.cells or not all(number.cells):
        return sheet
    parts, courses = [number], list(map(without_point, number.cells))
    # Without its subject, 101 would be one course in every department.
    if subject and all(subject.cells) and all(course[0].isdecimal() for course in courses):
        parts, courses = [subject, number], list(map(str.__add__, subject.cells, courses))
    longest = max(map(len, numbers), default=0)
    if (
        numbers
        and all(map(_WITHIN_COURSE.fullmatch, numbers))
        and (repeats or (len(parts) == 2 and longest <= _LONGEST_ALONE))
    ):
        ids = [f"{course}-{within}" for course, within in zip(courses, numbers, strict=True)]
        sheet = _made(sheet, "section", ids, [*parts, *sections], problems)
    elif len(parts) == 1:
        return sheet
    elif not among(sheet.columns, other_names("section")[:3]):
        return _made(sheet, "section", courses, parts, problems)
    return _made(sheet, "course", courses, parts, problems)


def _with_times(sheet: Sheet, plain: bool, problems: Problems) -> Sheet:
    has_days, has_time = (bool(called(sheet.columns, name)) for name in ("days", "time"))
    if has_days and has_time:
        return sheet
    days, time = (among(sheet.columns, other_names(name)) for name in ("days", "time"))
    starts = among(sheet.columns, START if days else START[:1])
    given = [cell for name in ("days", "time") for c in called(sheet.columns, name) for cell in c.cells]
    if plain and not (any(given) or any(squeezed(column.heading) == "starttime" for column in starts)):
        return sheet
    if not time and starts:
        start, end = _one(sheet, "start", START), _one(sheet, "end", END)
        if start is None or end is None:
            raise InputError(
                f"{sheet.at_header}: there is a column {quoted(starts[0].heading)}, but none for the end. "
                f"Add one, or use {sheet.source.setting('columns', 'time={START}-{END}')}."
            )
        spans = [a if a == b or not b else f"{a}-{b}" for a, b in zip(start.cells, end.cells, strict=True)]
        return _made(sheet, "time", spans, [start, end], problems)
    both = time or among(sheet.columns, SCHEDULE)
    if not days and len(both) == 1:
        split = list(map(_days_and_time, both[0].cells))
        if any(day and span for day, span in split):
            sheet = _made(sheet, "days", [day for day, _ in split], both, problems)
            return _made(sheet, "time", [span for _, span in split], both, problems)
    # One of the pair shows what the other is.
    for name, present in (("days", has_days), ("time", has_time)):
        if (has_days or has_time) and not present and (column := _one(sheet, name, SYNONYMS[name])):
            sheet = _made(sheet, name, list(column.cells), [column], problems)
    return sheet


def _days_and_time(cell: str) -> tuple[str, str]:
    """`MW 10:00-10:50; F 14:00-16:00` as `MW; F` and `10:00-10:50; 14:00-16:00`."""
    patterns = [_DAYS_THEN_TIME.fullmatch(part.strip()) for part in re.split(r"[;\n]", cell[:1000])]
    found = [(pattern[1], pattern[2] or "") for pattern in patterns if pattern and pattern[0]]
    return "; ".join(day for day, _ in found), "; ".join(span for _, span in found)


def _made(sheet: Sheet, name: str, cells: list[str], parts: list[Column], problems: Problems) -> Sheet:
    example = f", as in {quoted(cells[0])}" if cells and cells[0] else ""
    problems.note(f"{sheet.source.name}: {name} is read from {listed(c.heading for c in parts)}{example}.")
    return sheet.with_column(name, cells, instead_of=parts)
