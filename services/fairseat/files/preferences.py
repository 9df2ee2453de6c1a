"""From the long table of each language to its students' preferences."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

from fairseat.files.cells import bundle_cell, ids, numbers
from fairseat.files.folder import Tables
from fairseat.files.grouping import Groups
from fairseat.files.layouts import LAYOUTS
from fairseat.files.listings import Listing
from fairseat.files.problems import Problems
from fairseat.files.settings import PREFERENCE_KINDS
from fairseat.files.shapes import read_long
from fairseat.files.spelling import Known, undamaged
from fairseat.files.table import Table
from fairseat.market import limits
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import (
    Language,
    Preferences,
    Section,
    Student,
    parse_bundle,
)
from fairseat.market.rules import Fault, preference_faults

__all__ = ["LAYOUTS", "read_all_preferences", "report_unknown"]

_FIELDS = tuple(Preferences.model_fields)
_Faults = Callable[[IndexedCatalogue, Student], Iterable[Fault]]


def read_all_preferences(
    tables: Tables,
    sections: Listing[Section],
    roster: Listing[Student],
    known: tuple[Known, Known],
    faults: _Faults = preference_faults,
) -> dict[str, Preferences]:
    """Every student's preferences, in order of id, checked against as much as the listings know.

    The `known` sections and students tell which columns hold what, and how ids are spelled.
    `faults` finds what is wrong with a student's bundles.
    """
    problems = tables.problems
    tables.require(PREFERENCE_KINDS, "there is no ratings.csv, choices.csv, rankings.csv or bids.csv.")
    kinds = [kind for kind in PREFERENCE_KINDS if kind in tables.files]
    given: dict[str, Preferences] = {}
    first_seen: dict[str, str] = {}
    empty = []
    for kind in kinds:
        with problems.gathering():
            language, table = read_long(tables.source(kind), *known, problems)
            if table.complete and not table.rows:
                empty.append(table.name)
            given |= _one_table(table, language, sections, roster, first_seen, faults, problems)
    if len(empty) == len(kinds):
        for name in empty:
            problems.add(f"{name}: there are no rows under the header, so nobody has given preferences.")
    if roster.table is None and len(given) > limits.STUDENTS:
        problems.add(
            f"{tables.label}: there are {len(given):,} students, and the limit is {limits.STUDENTS:,}."
        )
    if not known[1]:
        _note_twins(given, tables)
    return {name: given[name] for name in sorted(given)}


def _note_twins(students: Iterable[str], tables: Tables) -> None:
    """With no roster, a slip in an id makes a new student."""
    first: dict[str, str] = {}
    if twins := [(twin, who) for who in students if (twin := first.setdefault(undamaged(who), who)) != who]:
        one, other = map(quoted, twins[0])
        more = f", and so are {len(twins) - 1:,} more such pairs" if len(twins) > 1 else ""
        tables.problems.note(f"{tables.label}: {one} and {other} are taken for two students{more}.")


def _one_table(
    table: Table,
    language: Language,
    sections: Listing[Section],
    roster: Listing[Student],
    first_seen: dict[str, str],
    faults: _Faults,
    problems: Problems,
) -> dict[str, Preferences]:
    layout = LAYOUTS[language]
    students = ids(table, "student", problems)
    if layout.entry == "bundle":
        entries = table.parse("bundle", bundle_cell, problems)
    else:
        entries = ids(table, "section", problems)
    values = numbers(table, layout.number, layout.allowed, problems)
    groups = Groups(table, layout.entry, students, entries)
    problems.add_kind(
        table.name,
        groups.repeats,
        lambda key: f"{quoted(key[0])} already lists the {layout.entry} {quoted(key[1])} in row {key[2]}.",
    )
    report_unknown(table, "section", entries, groups.entries, sections, problems)
    report_unknown(table, "student", students, groups.students, roster, problems)
    _report_second_language(table, groups, first_seen, problems)
    given = dict(_preferences(table, language, groups, values, problems))
    if layout.entry == "bundle":
        _report_unattendable(table, given, groups, sections, roster, faults, problems)
    return given


def report_unknown(
    table: Table,
    kind: str,
    cells: Sequence[str | None],
    different: Sequence[str],
    listing: Listing[Section] | Listing[Student],
    problems: Problems,
) -> None:
    if listing.table is None or not listing.complete:
        return
    missing = {}
    for text in set(different) - listing.items.keys():
        names = parse_bundle(text) if kind == "section" else (text,)
        missing[text] = [name for name in dict.fromkeys(names) if name not in listing.items]
    if not any(missing.values()):
        return
    rows = defaultdict(list)
    for row, cell in zip(table.rows, cells, strict=True):
        for name in missing.get(cell or "", ()):
            rows[name].append(row)
    where = listing.table.name
    twins = {undamaged(name): name for name in sorted(listing.items)}

    def cause(name: str) -> str:
        twin = twins.get(undamaged(name))
        if kind == "section" and not twin:
            return unknown(kind, name, listing.items)
        # A student id that is merely near belongs to somebody else, so only a twin is suggested.
        hint = f" Did you mean {quoted(twin)}?" if twin else ""
        return f"there is no {kind} {quoted(name)}{f' in {where}' if kind == 'student' else ''}.{hint}"

    problems.add_kind(table.name, rows, cause)


def _report_second_language(
    table: Table, groups: Groups, first_seen: dict[str, str], problems: Problems
) -> None:
    twice = {}
    for student, row in groups.first_rows.items():
        if student in first_seen:
            cause = f"{quoted(student)} is also in {first_seen[student]}. Each student uses one file."
            twice[cause] = [row]
        else:
            first_seen[student] = f"{table.name}, row {row}"
    problems.add_kind(table.name, twice)


def _preferences(
    table: Table, language: Language, groups: Groups, values: Sequence[float | None], problems: Problems
) -> Iterator[tuple[str, Preferences]]:
    most = limits.ENTRIES_PER_STUDENT
    too_many = {}
    sound = language == "ratings" or None not in values
    for student, names, own in groups.each(values):
        pairs = zip(names, own, strict=True)
        if language == "ratings":
            # A rating of 0 says the same as no row, so both give the same market.
            given = dict(compress(pairs, own))
        else:
            given = dict(pairs if sound else (pair for pair in pairs if pair[1] is not None))
        if len(given) > most:
            cause = f"{quoted(student)} has {len(given):,} {language}, and the limit is {most}."
            too_many[cause] = [groups.first_rows[student]]
        else:
            # Each cell has passed the model's own limits, and to check again would double the time.
            fields: dict[str, Any] = dict.fromkeys(_FIELDS) | {language: given}
            yield student, Preferences.model_construct({language}, **fields)
    problems.add_kind(table.name, too_many)


def _report_unattendable(
    table: Table,
    given: Mapping[str, Preferences],
    groups: Groups,
    sections: Listing[Section],
    roster: Listing[Student],
    faults: _Faults,
    problems: Problems,
) -> None:
    # An unknown section is reported elsewhere or not at all. A stand-in lets the other rules be checked.
    named = {name for entry in groups.entries for name in parse_bundle(entry)}
    catalogue = IndexedCatalogue({name: Section(id=name, capacity=0) for name in named} | sections.items)
    rows = defaultdict(list)
    for name, preferences in given.items():
        student = (roster.items.get(name) or Student(id=name)).wanting(preferences, 1)
        for fault in faults(catalogue, student):
            rows[fault.cause].append(groups.row(name, fault.entry))
    problems.add_kind(
        table.name, {cause: sorted(rows[cause]) for cause in sorted(rows, key=rows.__getitem__)}
    )
