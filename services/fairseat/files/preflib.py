"""PrefLib's orders (.soc, .soi, .toc, .toi), with either style of header, and its categories (.cat)."""

import re
from collections import defaultdict
from typing import NamedTuple

from fairseat.files.decoding import decode
from fairseat.files.grids import clean
from fairseat.files.layouts import LAYOUTS
from fairseat.files.problems import Problems, listed
from fairseat.files.source import Source
from fairseat.files.spelling import Known
from fairseat.files.table import Table, refuse_doubtful_text
from fairseat.market import limits
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Language

ENDINGS = (".soc", ".soi", ".toc", ".toi", ".cat")

_FIELD = re.compile(r"#\s*([A-Za-z ]+?) ?([0-9]{1,9})? ?:(.*)")
_GROUP = r"(?:[0-9]{1,9}|\{(?:[0-9]{1,9}(?:,[0-9]{1,9})*)?\})"
_ORDER = re.compile(rf"([0-9]{{1,9}})[:,]((?:{_GROUP}(?:,{_GROUP})*)?)")
_MOST_ENTRIES = 10_000_000


class _Order(NamedTuple):
    row: int
    voters: int
    groups: list[list[int]]


class _Election(NamedTuple):
    names: dict[int, str]
    name_rows: list[int]
    categories: dict[int, str]
    orders: list[_Order]
    guessed: bool


def is_preflib(source: Source) -> bool:
    return source.name.strip().lower().endswith(ENDINGS) or b"\n# ALTERNATIVE NAME 1:" in source.data[:10_000]


def alternatives(source: Source, seats: int) -> Table:
    """The table of courses that gives each alternative this many seats."""
    election = _parse(source, Problems())
    names = list(election.names.values())
    table = Table(source, election.name_rows, {"section": names, "capacity": [str(seats)] * len(names)})
    if election.guessed:
        refuse_doubtful_text(table, ["section"], (), Problems())
    return table


def long_table(source: Source, sections: Known, problems: Problems) -> tuple[Language, Table]:
    """Voters have no ids, so they are numbered in the order of the file."""
    election = _parse(source, problems)
    if election.categories and not source.options.scale:
        raise InputError(
            f"{source.name}: the categories {listed(election.categories.values())} do not say which are "
            f"wanted. Give each a rating, as with {source.setting('scale', 'CATEGORY=3')}."
        )
    language: Language = "ratings" if election.categories else "choices"
    ids = _section_ids(source, election.names, sections, problems)
    digits = len(str(sum(order.voters for order in election.orders)))
    rows: list[int] = []
    columns: dict[str, list[str]] = {name: [] for name in LAYOUTS[language].header}
    voter = 0
    for order in election.orders:
        ranked = [(n, ids[member]) for n, group in enumerate(order.groups, 1) for member in group]
        for _ in range(order.voters):
            voter += 1
            rows += [order.row] * len(ranked)
            columns["student"] += [f"voter{voter:0{digits}}"] * len(ranked)
            columns["section"] += [section for _, section in ranked]
            columns[LAYOUTS[language].number] += [election.categories.get(n, str(n)) for n, _ in ranked]
    table = Table(source, rows, columns)
    if election.guessed:
        refuse_doubtful_text(table, ["section"], sections.titles, problems)
    problems.note(
        f"{source.name}: read as {language}, of students called voter{1:0{digits}} to voter{voter}."
    )
    if empty := sum(order.voters for order in election.orders if not any(order.groups)):
        problems.note(f"{source.name}: {empty:,} who rank nothing are set aside.", "empty_responses", empty)
    return language, table


def _section_ids(
    source: Source, names: dict[int, str], sections: Known, problems: Problems
) -> dict[int, str]:
    by_name = {number: sections.labelled(name) for number, name in names.items()}
    by_number = {number: sections.id(str(number)) for number in names}
    if all(by_number.values()) and not all(by_name.values()):
        problems.note(f"{source.name}: the sections are the alternatives' numbers, and not their names.")
        return {number: section or "" for number, section in by_number.items()}
    return {number: by_name[number] or name for number, name in names.items()}


def _parse(source: Source, problems: Problems) -> _Election:
    text, guessed = decode(source)
    text = text.replace("\xa0", " ")
    lines = [(row, line) for row, line in enumerate(map(clean, re.split(r"\r\n|\r|\n", text)), 1) if line]
    lines = _in_new_style(lines)
    fields: dict[str, dict[int, str]] = defaultdict(dict)
    faults = defaultdict(list)
    name_rows = {}
    for row, line in lines:
        if found := _FIELD.fullmatch(line[: limits.TEXT_LENGTH * 2]):
            label, number = " ".join(found[1].upper().split()), int(found[2] or 0)
            if found[2] and number in fields[label]:
                faults[f"{label} {number} is given twice."].append(row)
            fields[label][number] = clean(found[3])
            if label == "ALTERNATIVE NAME":
                name_rows[number] = row
    names, categories = fields["ALTERNATIVE NAME"], fields["CATEGORY NAME"]
    if not names:
        raise InputError(f'{source.name}: a PrefLib file needs lines like "# ALTERNATIVE NAME 1: Algebra".')
    kind = fields["DATA TYPE"].get(0, "").lower()
    if kind and (f".{kind}" not in ENDINGS or (kind == "cat") != bool(categories)):
        raise InputError(
            f"{source.name}: PrefLib data of the type {quoted(kind)} cannot be read as it is here."
        )
    orders = []
    for row, line in lines:
        if not line.startswith("#"):
            try:
                orders.append(_order(row, line, names, len(categories), complete=kind in ("soc", "toc")))
            except ValueError as error:
                faults[str(error)].append(row)
    problems.add_kind(source.name, faults)
    voters = sum(order.voters for order in orders)
    entries = sum(order.voters * sum(map(len, order.groups)) for order in orders)
    if voters > limits.STUDENTS or entries > _MOST_ENTRIES:
        raise InputError(
            f"{source.name}: there are {voters:,} voters with {entries:,} choices, and the limits are "
            f"{limits.STUDENTS:,} and {_MOST_ENTRIES:,}."
        )
    for label, found_here in (("NUMBER VOTERS", voters), ("NUMBER ALTERNATIVES", len(names))):
        if not faults and (said := fields[label].get(0, str(found_here))) != str(found_here):
            problems.add(
                f"{source.name}: {label} is {quoted(said)}, but there are {found_here}. Is it cut short?"
            )
    return _Election(names, list(name_rows.values()), categories, orders, guessed)


def _in_new_style(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Older files have the number of alternatives, a line for each, and a line of totals."""
    if not lines or not re.fullmatch(r"[0-9]{1,9}", lines[0][1]) or len(lines) < int(lines[0][1]) + 2:
        return lines
    count = int(lines[0][1])
    names = [(row, f"# ALTERNATIVE NAME {line.replace(',', ':', 1)}") for row, line in lines[1 : count + 1]]
    row, totals = lines[count + 1]
    counts = [(1, f"# NUMBER ALTERNATIVES: {count}"), (row, f"# NUMBER VOTERS: {totals.partition(',')[0]}")]
    return names + counts + lines[count + 2 :]


def _order(row: int, line: str, names: dict[int, str], categories: int, *, complete: bool) -> _Order:
    if not (found := _ORDER.fullmatch(re.sub(r" ?([:,{}]) ?", r"\1", " ".join(line.split())))):
        raise ValueError(f'{quoted(line)} is not an order like "3: 1,{{2,4}},5".')
    groups = [list(map(int, re.findall("[0-9]+", group))) for group in re.findall(_GROUP, found[2])]
    members = [member for group in groups for member in group]
    if absent := [member for member in members if member not in names]:
        raise ValueError(f"there is no alternative {absent[0]}.")
    if len(set(members)) < len(members):
        raise ValueError("the order holds an alternative twice.")
    if complete and len(members) < len(names):
        raise ValueError(
            f"the order has {len(members)} of {len(names)} alternatives, but its type needs all."
        )
    if categories and len(groups) != categories:
        raise ValueError(f"the line has {len(groups)} categories, and the header has {categories}.")
    return _Order(row, int(found[1]), groups)
