"""quotas.csv. docs/quotas.md describes it."""

from collections.abc import Iterator, Sequence

from pydantic import ValidationError

from fairseat.files.cells import Range, bundle_cell, is_number, numbers, texts, words
from fairseat.files.folder import Tables
from fairseat.files.header import attribute_name
from fairseat.files.listings import Listing
from fairseat.files.problems import listed
from fairseat.files.rule_table import RULE_COLUMNS, RuleTable, rule_table
from fairseat.files.spelling import without_point
from fairseat.market import limits
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.eligibility import values_in
from fairseat.market.errors import field_problems, quoted
from fairseat.market.model import Section, Student, parse_bundle
from fairseat.market.quota_faults import quota_faults
from fairseat.market.quotas import Quota, in_order
from fairseat.market.texts import folded

_KINDS = {"hard": "hard", "soft": "soft"}
_AMOUNT = Range(0, limits.SEATS)


def read_quotas(tables: Tables, sections: Listing[Section], roster: Listing[Student]) -> tuple[Quota, ...]:
    """Weights in the roster's items are spelled afresh. What is wrong goes to `tables.problems`."""
    with rule_table(tables, "quotas", sections.known(), roster.known()) as rules:
        if rules is None or not rules.table.rows:
            return ()
        table, problems = rules.table, rules.problems
        if others := sorted(table.columns.keys() - RULE_COLUMNS["quotas"].known):
            _check_other_columns(rules, others)
        if any(table["attribute"]) or any(table["weight"]):
            if "students" not in tables.files:
                problems.add(f"{table.name}: these quotas need a table of students, students.csv.")
            if roster.table is None:
                return ()
        rows = dict(_rows(rules, roster))
        _spell_weights({quota.weight for quota in rows if quota.weight}, roster, rules)
        if sections.complete and (roster.complete or roster.table is None):
            catalogue, students = IndexedCatalogue(sections.items), list(roster.items.values())
            for quota, cause in quota_faults(catalogue, students, list(rows)):
                rules.refuse(rows[quota], cause)
        try:
            return in_order(tuple(rows))
        except ValueError as error:
            problems.add(f"{table.name}: {error}.")
            return ()


def _check_other_columns(rules: RuleTable, others: Sequence[str]) -> None:
    """To pass over a column such as `at_least` would be to drop a quota."""
    table = rules.table
    for name in others:
        cells = list(filter(None, table[name]))
        is_limit = not {"min", "max"} <= table.columns.keys() and all(map(is_number, cells))
        is_kind = "kind" not in table.columns and all(cell.casefold() in _KINDS for cell in cells)
        if cells and (is_limit or is_kind) and name not in ("id", "row"):
            meant, advice = (
                '"kind"' if is_kind else '"min" or "max"',
                table.source.setting("ignore", "HEADING"),
            )
            rules.problems.add(
                f"{table.name}: the column {quoted(name)} is not read. Call it {meant}, or if it is "
                f"something else, use {advice}."
            )
    rules.problems.note(f"{table.name}: not read as quotas: {listed(others)}.", "unread_columns", len(others))


def _rows(rules: RuleTable, roster: Listing[Student]) -> Iterator[tuple[Quota, int]]:
    table, problems = rules.table, rules.problems
    columns: dict[str, Sequence[object]] = {
        "section": table.parse("section", lambda cell: parse_bundle(bundle_cell(cell)), problems),
        "attribute": list(map(attribute_name, table["attribute"])),
        "value": texts(table, "value", problems),
        "min": numbers(table, "min", _AMOUNT, problems, required=False),
        "max": numbers(table, "max", _AMOUNT, problems, required=False),
        "kind": words(table, "kind", _KINDS, problems),
        "weight": list(map(attribute_name, table["weight"])),
    }
    held: dict[str, set[str]] = {name: set() for name in map(attribute_name, table["attribute"])}
    for name, values in held.items():
        values.update(
            *map(values_in, {student.attributes.get(name, "") for student in roster.items.values()})
        )
    for at in range(len(table.rows)):
        if any(table[name][at] and cells[at] is None for name, cells in columns.items()):
            continue
        given = {name: cells[at] for name, cells in columns.items() if table[name][at]}
        attribute, value = attribute_name(table["attribute"][at]), table["value"][at]
        if value and folded(value) not in held[attribute] and without_point(value) in held[attribute]:
            given["value"] = without_point(value)
        if "section" not in given:
            rules.refuse(at, "the section is empty.")
        elif is_number(table["weight"][at]):
            rules.refuse(at, "the weight is a number. Name the column of students.csv that has the weights.")
        else:
            try:
                quota = Quota.model_validate({"sections": given.pop("section"), **given})
            except ValidationError as error:
                rules.refuse(at, f"{field_problems(error)[0]}.")
                continue
            if held[attribute] - {""} and (idle := sorted(quota.spellings - held[attribute])):
                where = f"{table.name}, row {table.rows[at]}"
                problems.note(f"{where}: no student has {attribute} = {listed(idle)}. Check the spelling.")
            yield quota, at


def _spell_weights(names: set[str], roster: Listing[Student], rules: RuleTable) -> None:
    """So that 0,5 is read as any other number in the table is."""
    if roster.table is None:
        return
    for name in sorted(names & roster.table.columns.keys()):
        read = numbers(roster.table, name, Range(0, 1), rules.problems, required=False)
        weights = dict(zip(roster.table[name], read, strict=True))
        for student in list(roster.items.values()):
            if text := student.attributes.get(name):
                attributes = student.attributes | {name: repr(weights[text] or 0.0).removesuffix(".0")}
                roster.items[student.id] = student.model_copy(update={"attributes": attributes})
