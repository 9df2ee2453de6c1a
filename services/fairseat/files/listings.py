"""The tables that set a market up: courses and students."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Generic, TypeVar

from fairseat.files import preflib
from fairseat.files.catalogue import assembled
from fairseat.files.cells import Range, bundle_cell, ids, numbers, texts, words
from fairseat.files.folder import Tables
from fairseat.files.meetings import parse_meetings
from fairseat.files.problems import Problems, listed
from fairseat.files.settings import PREFERENCE_KINDS, SETTINGS_FILE
from fairseat.files.spelling import Known, respelled
from fairseat.files.table import Columns, Table, named_table, read_named
from fairseat.market import limits
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Meeting, Section, Student, parse_bundle
from fairseat.market.rules import credit_limit_among

_Item = TypeVar("_Item", Section, Student)

COURSES = Columns(
    ("section", "capacity"),
    (
        "course",
        "title",
        "credits",
        "days",
        "time",
        "room_limit",
        "half",
        "min_size",
        "cross_list",
        "linked_to",
        "linked_as",
    ),
    ids=("section", "course", "linked_to"),
)
STUDENTS = Columns(
    ("student",),
    ("max_courses", "max_credits", "min_credits", "priority", "weight"),
    ids=("student",),
    keep_others=True,
)

_HALVES = {
    "first": "first 1st firsthalf 1sthalf h1",
    "second": "second 2nd secondhalf 2ndhalf h2",
    None: "full both whole fullterm",
}
"""Not 1 and 2: in many catalogues, part 1 of a term is all of it."""
_NOTHING = frozenset({"-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "n.a.", "none", "null"})
_PLACEHOLDERS = {"course": _NOTHING} | dict.fromkeys(
    ("cross_list", "linked_to", "linked_as"), _NOTHING | {"na", "no", "n", "false"}
)
_SEATS = Range(0, limits.SEATS, whole=True)
_CREDITS = Range(0, limits.CREDITS)
_COURSE_COUNT = Range(0, limits.COURSES_PER_STUDENT, whole=True)
_WEIGHT = Range(limits.SMALLEST_WEIGHT, limits.LARGEST_WEIGHT)


@dataclass
class Listing(Generic[_Item]):
    """The sections or students of a table. Once it has problems, they serve only to find further ones."""

    items: dict[str, _Item] = field(default_factory=dict)
    complete: bool = False
    """Whether every id was read, so that one that is not here is really unknown."""
    table: Table | None = None

    def known(self) -> Known:
        titles = {name: item.title if isinstance(item, Section) else "" for name, item in self.items.items()}
        return Known(titles, complete=self.complete)


def read_listings(tables: Tables, columns: Columns = COURSES) -> tuple[Listing[Section], Listing[Student]]:
    """The sections and the roster. What is wrong goes to `tables.problems`."""
    problems = tables.problems
    if "courses" in tables.files:
        courses = _table(tables, "courses", columns)
        if tables.settings.seats is not None:
            problems.add(f"{tables.label}: the option seats is for a PrefLib file with no table of courses.")
    else:
        courses = _alternatives(tables)
    sections = _sections(courses, problems)
    roster = _roster(_table(tables, "students", STUDENTS), problems)
    if sections.table and (limit := credit_limit_among(roster.items.values())):
        _require_credits(sections.table, limit, problems)
    return sections, roster


def _table(tables: Tables, kind: str, columns: Columns) -> Table | None:
    """The table, or None if it is absent or so faulty that only its problems were kept."""
    problems = tables.problems
    if kind in tables.files:
        with problems.gathering():
            sheet = read_named(tables.source(kind), columns, problems)
            sheet = assembled(sheet, columns, problems) if kind == "courses" else sheet
            table = named_table(sheet, columns, problems)
            for column in columns.ids:
                table = respelled(table, column, Known({}), problems)
            return table
    return None


def _alternatives(tables: Tables) -> Table | None:
    """The sections of a PrefLib file, for a market with no table of them."""
    option = "--seats N" if tables.imported else f"seats = N in {SETTINGS_FILE}"
    hint = ""
    for kind in (kind for kind in PREFERENCE_KINDS if kind in tables.files):
        try:
            if preflib.is_preflib(source := tables.source(kind)):
                if tables.settings.seats is not None:
                    return preflib.alternatives(source, tables.settings.seats)
                hint = f" A PrefLib file has none. To give every section N seats, use {option}."
        except InputError as error:
            if tables.settings.seats is not None:
                tables.problems.add(error.problems[0])
                return None
    absent = "--courses file" if tables.imported else "courses.csv"
    tables.problems.add(
        f"{tables.label}: there is no {absent}, which lists the sections and their capacities.{hint}"
    )
    return None


def _sections(table: Table | None, problems: Problems) -> Listing[Section]:
    if table is None:
        return Listing()
    names = ids(table, "section", problems)
    table = _without_placeholders(table, problems)
    fields: dict[str, Sequence[object]] = {
        "capacity": (capacities := numbers(table, "capacity", _SEATS, problems)),
        "course": ids(table, "course", problems, required=False),
        "title": texts(table, "title", problems),
        "credits": numbers(table, "credits", _CREDITS, problems, required=False),
        "meetings": meetings_in(table, problems),
        "cross_list": ids(table, "cross_list", problems, required=False),
        "linked_to": table.parse("linked_to", lambda cell: parse_bundle(bundle_cell(cell)), problems),
        "linked_as": ids(table, "linked_as", problems, required=False),
        "half": words(table, "half", _HALVES, problems),
        "min_size": numbers(table, "min_size", _SEATS, problems, required=False),
        "room_limit": (rooms := numbers(table, "room_limit", _SEATS, problems, required=False)),
    }
    cramped = defaultdict(list)
    for at, (capacity, room) in enumerate(zip(capacities, rooms, strict=True)):
        if capacity is not None and room is not None and room < capacity:
            cramped[f"the room_limit {room} is less than the capacity of {capacity}."].append(table.rows[at])
            rooms[at] = None
    problems.add_kind(table.name, cramped)
    sections = {}
    for at, name in _distinct(table, "section", names, limits.SECTIONS, problems):
        given = {key: column[at] for key, column in fields.items() if column[at] is not None}
        sections[name] = Section.model_validate({"id": name, "capacity": 0} | given)
    return Listing(sections, table.complete and bool(names) and None not in names, table)


def _without_placeholders(table: Table, problems: Problems) -> Table:
    """Taken as a name, "N/A" would make one course, or one class, of all the sections that have none."""
    named = set(table["section"])
    for column, nothing in _PLACEHOLDERS.items():
        if found := sorted(cell for cell in set(table[column]) - named if cell.casefold() in nothing):
            problems.note(f"{table.name}: in the column {quoted(column)}, read as empty: {listed(found)}.")
            table = table.with_cells(column, dict.fromkeys(found, ""))
    flags = {cell for cell in table["cross_list"] if cell.casefold() in ("yes", "y", "true")}
    cause = "does not say with which sections. Give the sections of each class a name of their own."
    problems.add_kind(
        table.name,
        table.rows_with("cross_list", flags),
        lambda cell: f"the cross_list {quoted(cell)} {cause}",
    )
    return table.with_cells("cross_list", dict.fromkeys(flags, ""))


def meetings_in(table: Table, problems: Problems, *, required: bool = False) -> list[tuple[Meeting, ...]]:
    meetings = []
    parse = cache(parse_meetings)
    faults = defaultdict(list)
    for row, days, time in zip(table.rows, table["days"], table["time"], strict=True):
        try:
            meetings.append(parse(days, time))
            if required and not meetings[-1]:
                faults['give the days and a time, such as "Fri" and "13:00-17:00" or "all day".'].append(row)
        except ValueError as error:
            meetings.append(())
            faults[str(error)].append(row)
    absent = [column for column in ("days", "time") if column not in table.columns]
    if faults and absent:
        problems.add(
            f"{table.name}: there is no column {quoted(absent[0])}. Give both days and time, or neither."
        )
    else:
        problems.add_kind(table.name, faults)
    return meetings


def _roster(table: Table | None, problems: Problems) -> Listing[Student]:
    if table is None:
        return Listing()
    names = ids(table, "student", problems)
    fields = {
        "max_courses": numbers(table, "max_courses", _COURSE_COUNT, problems, required=False),
        "max_credits": (most := numbers(table, "max_credits", _CREDITS, problems, required=False)),
        "min_credits": (least := numbers(table, "min_credits", _CREDITS, problems, required=False)),
        "weight": numbers(table, "weight", _WEIGHT, problems, required=False),
        "priority": _priorities(table, problems),
    }
    crossed = defaultdict(list)
    for at, (low, high) in enumerate(zip(least, most, strict=True)):
        if low is not None and high is not None and low > high:
            crossed[f"the min_credits {low:g} are more than the max_credits of {high:g}."].append(
                table.rows[at]
            )
            least[at] = None
    problems.add_kind(table.name, crossed)
    attributes = {}
    for column in sorted(table.columns.keys() - STUDENTS.known):
        if len(column) > limits.TEXT_LENGTH:
            problems.add(f"{table.name}: the column {quoted(column)} has too long a name.")
        else:
            attributes[column] = texts(table, column, problems)
    students = {}
    for at, name in _distinct(table, "student", names, limits.STUDENTS, problems):
        given = {key: column[at] for key, column in fields.items() if column[at] is not None}
        described = {key: column[at] for key, column in attributes.items() if column[at]}
        students[name] = Student.model_validate({"id": name, "attributes": described} | given)
    return Listing(students, table.complete and bool(names) and None not in names, table)


def _distinct(
    table: Table, kind: str, names: Sequence[str | None], most: int, problems: Problems
) -> Iterator[tuple[int, str]]:
    """The place and id of each row that is the first to have its id."""
    first: dict[str, int] = {}
    faults = defaultdict(list)
    for at, (row, name) in enumerate(zip(table.rows, names, strict=True)):
        if name is None:
            continue
        if name in first:
            faults[f"the {kind} {quoted(name)} is already in row {first[name]}."].append(row)
        else:
            first[name] = row
            yield at, name
    problems.add_kind(table.name, faults)
    if table.complete and not table.rows:
        problems.add(f"{table.name}: there are no {kind}s under the header.")
    if len(first) > most:
        problems.add(f"{table.name}: there are {len(first):,} {kind}s, and the limit is {most:,}.")


def _priorities(table: Table, problems: Problems) -> Sequence[int | None]:
    """A column that says the same of everyone sets nobody apart, whatever it says."""

    def plain(cell: str) -> str:
        return re.sub(r"(?<=\d)[.,]0+$", "", cell.casefold())

    def parse(cell: str) -> int | None:
        if cell and not (
            re.fullmatch("[0-9]{1,9}", plain(cell)) and 1 <= int(plain(cell)) <= limits.PRIORITY
        ):
            raise ValueError(
                f"the priority {quoted(cell)} is not a whole number from 1 to {limits.PRIORITY}. "
                "Write 1 for those who are served first and 2 for the next. An empty cell is served last."
            )
        return int(plain(cell)) if cell else None

    if "priority" not in table.columns or len(set(map(plain, table["priority"]))) < 2:
        return [None] * len(table.rows)
    return table.parse("priority", parse, problems)


def _require_credits(courses: Table, limit: str, problems: Problems) -> None:
    if "credits" not in courses.columns:
        problems.add(f'{courses.name}: there is no column "credits", but students have {limit}.')
    else:
        cause = f"the credits are empty, but students have {limit}. Write 0 for none."
        problems.add_kind(courses.name, courses.rows_with("credits", {""}), lambda _: cause)
