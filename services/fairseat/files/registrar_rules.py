"""The tables in which a registrar says who may or must get what. docs/rules.md describes them."""

import re
from collections import defaultdict
from collections.abc import Collection

from fairseat.files.cells import ids, parse_id, texts, words
from fairseat.files.folder import Tables
from fairseat.files.header import attribute_name
from fairseat.files.listings import Listing
from fairseat.files.problems import Problems, listed
from fairseat.files.rule_table import RULE_COLUMNS, RuleTable, rule_table
from fairseat.files.settings import REGISTRAR_KINDS
from fairseat.files.spelling import Known, undamaged, without_point
from fairseat.files.table import Table
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.eligibility import values_in
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import Pin, Section, Student
from fairseat.market.structure import catalogue_faults, overpinned, pin_fault
from fairseat.market.texts import folded

_YES_OR_NO = {True: "yes y true 1", False: "no n false 0"}
_REFUSAL = re.compile(
    r"no|deny|denied|bar(red)?|ban(ned)?|block(ed)?|excluded?|refused|rejected|revoked|ineligible"
    r"|not (allowed|eligible|permitted|approved)"
)
_LIKE_PRIORITY = frozenset({"tier", "seniority", "prio"})
"""Never taken for it, since a greater number there may well be meant to go first."""


def read_registrar_rules(tables: Tables, sections: Listing[Section], roster: Listing[Student]) -> None:
    """Put the rules into the listings' items. What is wrong goes to `tables.problems`."""
    catalogue = IndexedCatalogue(sections.items)
    if sections.table is not None and sections.complete:
        _report_structure(catalogue, sections.table, tables.problems)
    if roster.table is not None:
        for kind in sorted(roster.table.columns.keys() & set(REGISTRAR_KINDS)):
            tables.problems.note(
                f"{roster.table.name}: the column {quoted(kind)} is only an attribute. Use {kind}.csv."
            )
        for name in sorted(roster.table.columns.keys() & _LIKE_PRIORITY):
            if "priority" not in roster.table.columns:
                tables.problems.note(
                    f"{roster.table.name}: the column {quoted(name)} is only an attribute. "
                    'To serve students in tiers, give a column "priority", with 1 for the first.'
                )
    if tables.files.keys().isdisjoint(REGISTRAR_KINDS):
        return
    known, students = sections.known(), roster.known()
    courses = Known({section.course or name: "" for name, section in sections.items.items()})
    for kind, read in {"eligibility": _eligibility, "taken": _taken, "pins": _pins}.items():
        with rule_table(tables, kind, courses if kind == "taken" else known, students) as rules:
            if rules is None or not rules.table.rows:
                continue
            if "students" not in tables.files:
                tables.problems.add(
                    f"{rules.table.name}: these rules need a table of students, students.csv."
                )
            elif sections.table is not None and roster.table is not None:
                read(rules, sections, roster)


def _report_structure(catalogue: IndexedCatalogue, table: Table, problems: Problems) -> None:
    row = dict(zip((parse_id("section", cell) for cell in table["section"]), table.rows, strict=True))
    problems.add_kind(table.name, {cause: [row[name]] for name, cause in catalogue_faults(catalogue)})


def _eligibility(rules: RuleTable, sections: Listing[Section], roster: Listing[Student]) -> None:
    table, problems = rules.table, rules.problems
    conditions: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    lists: dict[str, dict[str, bool]] = defaultdict(dict)
    restricted: dict[str, int] = {}
    last_row: dict[str, int] = {}
    held = _attribute_values(roster)
    _check_other_columns(table, problems)
    rows = zip(
        rules.names("section", sections),
        map(attribute_name, table["attribute"]),
        texts(table, "value", problems),
        rules.names("student", roster, required=False),
        words(table, "allowed", _YES_OR_NO, problems),
        strict=True,
    )
    for at, (section, attribute, value, student, allowed) in enumerate(rows):
        if section is None or value is None or (table["student"][at] and student is None):
            continue
        if cause := _row_fault(attribute, value, student, allowed, held):
            rules.refuse(at, cause)
            continue
        if student is None or allowed is not False:
            restricted[section] = at
        if attribute:
            plain = without_point(value)
            is_repaired = folded(value) not in held[attribute] and plain in held[attribute]
            conditions[section][attribute].append(plain if is_repaired else value)
        elif student is not None:
            last_row[student] = at
            if lists[student].setdefault(section, allowed is not False) != (allowed is not False):
                rules.refuse(
                    at, f"{quoted(student)} is both allowed and not allowed to take {quoted(section)}."
                )
    for name, at in restricted.items():
        open_to = [{"attribute": key, "values": values} for key, values in conditions[name].items()]
        section_with = {"open_to": open_to, "by_permission": not open_to}
        sections.items[name] = rules.changed(at, sections.items[name], **section_with)
    for name, says in lists.items():
        permitted, barred = ([s for s in says if says[s] is answer] for answer in (True, False))
        roster.items[name] = rules.changed(
            last_row[name], roster.items[name], permitted=permitted, barred=barred
        )
    asked = {(key, value) for of in conditions.values() for key in of for value in of[key]}
    if idle := sorted(f"{key} = {value}" for key, value in asked if folded(value) not in held[key]):
        problems.note(f"{table.name}: no student has {listed(idle)}. Check the spelling.")


def _check_other_columns(table: Table, problems: Problems) -> None:
    """To pass over a column such as `banned` would turn a list of the barred into one of the permitted."""
    others = sorted(table.columns.keys() - RULE_COLUMNS["eligibility"].known)
    answers = " ".join(_YES_OR_NO.values()).split()
    for name in others if "allowed" not in table.columns else ():
        cells = {cell.casefold() for cell in table[name] if cell}
        if (cells and cells.issubset(answers)) or any(map(_REFUSAL.fullmatch, cells)):
            problems.add(
                f"{table.name}: the column {quoted(name)} says yes or no, but is not read. "
                'Give it as "allowed", with no for those who may not take the section.'
            )
    if others:
        problems.note(
            f"{table.name}: not read as eligibility: {listed(others)}.", "unread_columns", len(others)
        )


def _attribute_values(roster: Listing[Student]) -> dict[str, set[str]]:
    held: dict[str, set[str]] = {}
    for attribute, value in {
        pair for student in roster.items.values() for pair in student.attributes.items()
    }:
        held.setdefault(attribute, set()).update(values_in(value))
    return held


def _row_fault(
    attribute: str, value: str, student: str | None, allowed: bool | None, attributes: Collection[str]
) -> str | None:
    if student is not None:
        return "give a student, or an attribute and a value, but not both." if attribute or value else None
    if not attribute and not value:
        return None if allowed is False else "give a student, or an attribute and a value."
    if not attribute or not value:
        return "give both an attribute and a value."
    if ";" in value:
        return f"the value {quoted(value)} looks like several. Give each its own row."
    if allowed is False:
        return "an attribute can only allow. List the values that are allowed, or the students who are not."
    if attribute not in attributes:
        return f"among the students, {unknown('attribute', attribute, attributes)}"
    return None


def _taken(rules: RuleTable, sections: Listing[Section], roster: Listing[Student]) -> None:
    offered = {section.course or name for name, section in sections.items.items()}
    # A section in place of its course, or a slip in spelling, would let the student take it again.
    meant = {_loosely(name): section.course or name for name, section in sections.items.items()}
    meant |= {_loosely(course): course for course in sorted(offered)}
    taken: dict[str, dict[str, int]] = defaultdict(dict)
    rows = zip(rules.names("student", roster), ids(rules.table, "course", rules.problems), strict=True)
    for at, (student, course) in enumerate(rows):
        if student is None or course is None:
            continue
        if course not in offered and (twin := meant.get(_loosely(course))):
            rules.refuse(at, f"there is no course {quoted(course)}. Did you mean {quoted(twin)}?")
        elif course not in offered and any(_loosely(part) in meant for part in re.split("[;,+|/]", course)):
            rules.refuse(at, f"the course {quoted(course)} looks like several. Give each its own row.")
        taken[student][course] = at
    for name, courses in taken.items():
        roster.items[name] = rules.changed(max(courses.values()), roster.items[name], taken=list(courses))
    if others := sorted(set().union(*taken.values()) - offered):
        rules.problems.note(f"{rules.table.name}: not on offer, and so of no effect: {listed(others)}.")


def _pins(rules: RuleTable, sections: Listing[Section], roster: Listing[Student]) -> None:
    catalogue, reasons = IndexedCatalogue(sections.items), texts(rules.table, "reason", rules.problems)
    rows = zip(rules.names("student", roster), rules.names("section", sections), reasons, strict=True)
    by_student: dict[str, int] = {}
    by_section: dict[str, int] = {}
    for at, (student, section, reason) in enumerate(rows):
        if reason == "":
            rules.refuse(at, "the reason is empty. Every pinned seat needs one.")
        elif student and section and reason:
            pins = [*roster.items[student].pins, Pin(section=section, reason=reason)]
            roster.items[student] = rules.changed(at, roster.items[student], pins=pins)
            by_student[student] = by_section[section] = at
    for student, at in by_student.items():
        if cause := pin_fault(catalogue, roster.items[student]):
            rules.refuse(at, f"for {quoted(student)}, {cause}")
    for section, cause in overpinned(catalogue, [roster.items[student].pinned for student in by_student]):
        rules.refuse(by_section[section], cause)


def _loosely(name: str) -> str:
    return undamaged(name).replace("-", "").replace("_", "")
