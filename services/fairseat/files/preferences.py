"""The four preference tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from fairseat.files.cells import Range, ids, numbers, parse_id
from fairseat.files.folder import Folder
from fairseat.files.listings import Listing
from fairseat.files.problems import Problems
from fairseat.files.table import Columns, Table
from fairseat.market import limits
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import (
    LANGUAGES,
    Language,
    Preferences,
    Section,
    Student,
    bundle_text,
    parse_bundle,
)
from fairseat.market.rules import preference_faults


class Layout(NamedTuple):
    """The columns of one language's table."""

    header: tuple[str, str, str]
    entry: str
    number: str
    allowed: Range


_VALUE = Range(0, limits.LARGEST_VALUE)
_RANK = Range(1, limits.LARGEST_RANK, whole=True)
LAYOUTS: Mapping[Language, Layout] = {
    "ratings": Layout(("student", "section", "rating"), "section", "rating", _VALUE),
    "choices": Layout(("student", "rank", "section"), "section", "rank", _RANK),
    "rankings": Layout(("student", "rank", "bundle"), "bundle", "rank", _RANK),
    "bids": Layout(("student", "bundle", "value"), "bundle", "value", _VALUE),
}

_Places = dict[str, dict[str, int]]
"""For each student and entry, the index of its row in the table."""


def read_all_preferences(
    folder: Folder, sections: Listing[Section], roster: Listing[Student]
) -> dict[str, Preferences]:
    """Every student's preferences, in order of id, checked against as much as the listings know."""
    problems = folder.problems
    folder.require(LANGUAGES, "there is no ratings.csv, choices.csv, rankings.csv or bids.csv.")
    known_ids = sections.items.keys() | roster.items.keys()
    given: dict[str, Preferences] = {}
    first_seen: dict[str, str] = {}
    empty = []
    for language, layout in LAYOUTS.items():
        table = folder.table(language, Columns(layout.header, ids=("student", layout.entry)), known_ids)
        if table is None:
            continue
        if table.complete and not table.rows:
            empty.append(table.name)
        students = ids(table, "student", problems)
        if layout.entry == "bundle":
            entries = table.parse("bundle", _bundle, problems)
        else:
            entries = ids(table, "section", problems)
        values = numbers(table, layout.number, layout.allowed, problems)
        places = _places(table, layout, students, entries, problems)
        _report_unknown(table, "section", entries, sections, problems)
        _report_unknown(table, "student", students, roster, problems)
        _report_second_language(table, places, first_seen, problems)
        these = dict(_preferences(table, language, places, values, problems))
        if layout.entry == "bundle":
            _report_unattendable(table, these, places, sections, roster, problems)
        given |= these
    if len(empty) == sum(bool(folder.files(language)) for language in LANGUAGES):
        for name in empty:
            problems.add(f"{name}: there are no rows under the header, so nobody has given preferences.")
    if roster.table is None and len(given) > limits.STUDENTS:
        problems.add(
            f"{folder.path}: there are {len(given):,} students, and the limit is {limits.STUDENTS:,}."
        )
    return dict(sorted(given.items()))


def _bundle(cell: str) -> str:
    parts = parse_bundle(cell)
    if "" in parts:
        raise ValueError(f'the bundle {quoted(cell)} has a "+" with no section beside it.')
    return bundle_text(parse_id("section", part) for part in parts)


def _places(
    table: Table,
    layout: Layout,
    students: Sequence[str | None],
    entries: Sequence[str | None],
    problems: Problems,
) -> _Places:
    places: _Places = defaultdict(dict)
    repeats = defaultdict(list)
    for at, (student, entry) in enumerate(zip(students, entries, strict=True)):
        if student is not None and entry is not None:
            first = places[student].setdefault(entry, at)
            if first != at:
                repeats[student, entry, table.rows[first]].append(table.rows[at])
    problems.add_kind(
        table.name,
        repeats,
        lambda key: f"{quoted(key[0])} already lists the {layout.entry} {quoted(key[1])} in row {key[2]}.",
    )
    return places


def _report_unknown(
    table: Table,
    kind: str,
    cells: Sequence[str | None],
    listing: Listing[Section] | Listing[Student],
    problems: Problems,
) -> None:
    if listing.table is None or not listing.complete:
        return
    missing = {}
    for cell in set(cells):
        if cell:
            names = parse_bundle(cell) if kind == "section" else (cell,)
            missing[cell] = [name for name in dict.fromkeys(names) if name not in listing.items]
    if not any(missing.values()):
        return
    rows = defaultdict(list)
    for row, cell in zip(table.rows, cells, strict=True):
        for name in missing[cell] if cell else ():
            rows[name].append(row)
    where = listing.table.name
    twins = {_undamaged(name): name for name in sorted(listing.items)}

    def cause(name: str) -> str:
        twin = twins.get(_undamaged(name))
        if kind == "section" and not twin:
            return unknown(kind, name, listing.items)
        # A student id that is merely near belongs to somebody else, so only a twin is suggested.
        hint = f" Did you mean {quoted(twin)}?" if twin else ""
        return f"there is no {kind} {quoted(name)}{f' in {where}' if kind == 'student' else ''}.{hint}"

    problems.add_kind(table.name, rows, cause)


def _undamaged(name: str) -> str:
    """What is left of an id whatever a typist or a spreadsheet did to its case, spaces and zeros."""
    return "".join(name.casefold().split()).removesuffix(".0").lstrip("0")


def _report_second_language(
    table: Table, places: _Places, first_seen: dict[str, str], problems: Problems
) -> None:
    twice = {}
    for student, entries in places.items():
        row = table.rows[min(entries.values())]
        if student in first_seen:
            cause = f"{quoted(student)} is also in {first_seen[student]}. Each student uses one file."
            twice[cause] = [row]
        else:
            first_seen[student] = f"{table.name}, row {row}"
    problems.add_kind(table.name, twice)


def _preferences(
    table: Table, language: Language, places: _Places, values: Sequence[float | None], problems: Problems
) -> Iterator[tuple[str, Preferences]]:
    most = limits.ENTRIES_PER_STUDENT
    too_many = {}
    # A rating of 0 says the same as no row, so both give the same market.
    left_out = (None, 0) if language == "ratings" else (None,)
    for student, entries in places.items():
        given = {entry: values[at] for entry, at in sorted(entries.items()) if values[at] not in left_out}
        if len(given) > most:
            cause = f"{quoted(student)} has {len(given):,} {language}, and the limit is {most}."
            too_many[cause] = [table.rows[min(entries.values())]]
        else:
            yield student, Preferences.model_validate({language: given})
    problems.add_kind(table.name, too_many)


def _report_unattendable(
    table: Table,
    given: Mapping[str, Preferences],
    places: _Places,
    sections: Listing[Section],
    roster: Listing[Student],
    problems: Problems,
) -> None:
    # An unknown section is reported elsewhere or not at all. A stand-in lets the other rules be checked.
    named = {name for entry in set().union(*places.values()) for name in parse_bundle(entry)}
    catalogue = {name: sections.items.get(name) or Section(id=name, capacity=0) for name in named}
    rows = defaultdict(list)
    for name, preferences in given.items():
        student = (roster.items.get(name) or Student(id=name)).wanting(preferences, 1)
        for fault in preference_faults(catalogue, student):
            rows[fault.cause].append(table.rows[places[name][fault.entry]])
    problems.add_kind(
        table.name, {cause: sorted(rows[cause]) for cause in sorted(rows, key=rows.__getitem__)}
    )
