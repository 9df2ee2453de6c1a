"""The seats that students hold or drop in a follow-up round, from a result folder or a table."""

from collections import defaultdict
from pathlib import Path

from fairseat.files.header import Columns
from fairseat.files.results import read_result
from fairseat.files.table import read_table
from fairseat.market.errors import InputError, RoundError, quoted
from fairseat.market.holdings import Held

_SEATS = Columns(("student", "section"), ids=("student", "section"))


def read_held(path: Path) -> Held:
    """A result folder, which must agree with its record, or a table like its allocation.csv."""
    if not path.is_dir():
        held = read_seats(path)
    else:
        try:
            held = {
                student: seats
                for student, seats in read_result(path, "followed up").timetables.items()
                if seats
            }
        except RoundError as error:
            raise InputError(f"{error} To use seats that you have edited, give the file.") from None
    if not held:
        raise InputError(f"{path}: nobody holds a seat, so there is nothing to follow up.")
    return held


def read_seats(path: Path) -> Held:
    """A row for each student and section. A row with no section says nothing."""
    table, seats = read_table(path, _SEATS), defaultdict(set)
    rows = [row for row in zip(table.rows, table["student"], table["section"], strict=True) if row[2]]
    if nameless := [f"{table.name}, row {row}: the student is missing." for row, name, _ in rows if not name]:
        raise InputError(*nameless)
    for _, student, section in rows:
        seats[student].add(section)
    return {student: tuple(sorted(seats[student])) for student in sorted(seats)}


def less_drops(held: Held, path: Path | None) -> Held:
    drops = {} if path is None else read_seats(path)
    problems = [
        f"{path}: student {quoted(student)} drops {quoted(section)}, but does not hold it."
        for student, sections in drops.items()
        for section in sections
        if section not in held.get(student, ())
    ]
    if problems:
        raise InputError(*problems)
    left = {s: tuple(name for name in seats if name not in drops.get(s, ())) for s, seats in held.items()}
    return {student: seats for student, seats in left.items() if seats}
