"""The tables in which students add to their preferences. docs/rules.md describes them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from fairseat.files.cells import Range, bundle_cell, numbers
from fairseat.files.folder import Tables
from fairseat.files.listings import Listing, meetings_in
from fairseat.files.meetings import is_all_day
from fairseat.files.preferences import report_unknown
from fairseat.files.rule_table import RuleTable, rule_table
from fairseat.files.settings import WISH_KINDS
from fairseat.files.spelling import Known
from fairseat.market import limits
from fairseat.market.errors import quoted
from fairseat.market.model import Preferences, Section, parse_bundle
from fairseat.market.rules import pair_fault

_COUNT = Range(0, limits.COURSES_PER_STUDENT, whole=True)
_BONUS = Range(-limits.LARGEST_VALUE, limits.LARGEST_VALUE)

_Rows = Iterable[tuple[int, str, Preferences]]
"""The place of each row whose student gave preferences, with that student and those preferences."""
_Wishes = Iterator[tuple[int, str, Any]]
"""The place and student of each wish that is sound."""


def read_wishes(
    tables: Tables, given: dict[str, Preferences], sections: Listing[Section], known: Known
) -> None:
    """Put the wishes into `given`. What is wrong goes to `tables.problems`."""
    if tables.files.keys().isdisjoint(WISH_KINDS) or not given:
        return
    students = Known(dict.fromkeys(given, ""))
    for kind, read in {"keep_free": _keep_free, "at_most": _at_most, "pairs": _pairs}.items():
        with rule_table(tables, kind, known, students) as rules:
            if rules is None:
                continue
            rows = []
            for at, owner in enumerate(rules.names("student", Listing())):
                if owner in given:
                    rows.append((at, owner, given[owner]))
                elif owner is not None:
                    rules.refuse(at, f"{quoted(owner)} has given no preferences for this to add to.")
            wishes, last_row = defaultdict(list), {}
            for at, student, wish in read(rules, rows, sections):
                wishes[student].append(wish)
                last_row[student] = at
            for student, own in wishes.items():
                field = {kind: dict(own) if kind == "pairs" else own}
                given[student] = rules.changed(last_row[student], given[student], **field)


def _keep_free(rules: RuleTable, rows: _Rows, _: Listing[Section]) -> _Wishes:
    table = rules.table
    table = table.with_cells("time", {cell: "00:00-24:00" for cell in table["time"] if is_all_day(cell)})
    times = meetings_in(table, rules.problems, required=True)
    return ((at, student, meeting) for at, student, _ in rows for meeting in times[at])


def _bundles(rules: RuleTable, sections: Listing[Section]) -> list[str | None]:
    bundles = rules.table.parse("bundle", bundle_cell, rules.problems)
    report_unknown(rules.table, "section", bundles, list(filter(None, bundles)), sections, rules.problems)
    return bundles


def _at_most(rules: RuleTable, rows: _Rows, sections: Listing[Section]) -> _Wishes:
    bundles, counts = _bundles(rules, sections), numbers(rules.table, "count", _COUNT, rules.problems)
    for at, student, _ in rows:
        if (bundle := bundles[at]) == "":
            rules.refuse(at, 'the bundle is empty. Name the sections, with "+" between them.')
        elif bundle and counts[at] is not None:
            yield at, student, {"count": counts[at], "sections": parse_bundle(bundle)}


def _pairs(rules: RuleTable, rows: _Rows, sections: Listing[Section]) -> _Wishes:
    bundles, bonuses = _bundles(rules, sections), numbers(rules.table, "bonus", _BONUS, rules.problems)
    first: dict[tuple[str, str], int] = {}
    for at, student, wants in rows:
        if (pair := bundles[at]) is None or bonuses[at] is None:
            continue
        if len(set(parse_bundle(pair))) != 2 or pair.count("+") != 1:
            rules.refuse(at, f'the bundle {quoted(pair)} is not two sections joined by "+".')
        elif (earlier := first.setdefault((student, pair), at)) != at:
            rules.refuse(at, f"{quoted(student)} already has that pair in row {rules.table.rows[earlier]}.")
        elif cause := pair_fault(wants, pair):
            rules.refuse(at, cause)
        else:
            yield at, student, (pair, bonuses[at])
