"""The tables in which students add to their preferences. docs/rules.md describes them."""

from collections import defaultdict
from collections.abc import Iterator

from fairseat.files.folder import Tables
from fairseat.files.listings import Listing, meetings_in
from fairseat.files.meetings import is_all_day
from fairseat.files.rule_table import RuleTable, rule_table
from fairseat.files.settings import WISH_KINDS
from fairseat.files.spelling import Known
from fairseat.market.errors import quoted
from fairseat.market.model import Preferences, Section

_Wishes = Iterator[tuple[int, list[object]]]
"""The place of each sound row, and what it adds to its student's list."""


def read_wishes(
    tables: Tables, given: dict[str, Preferences], sections: Listing[Section], known: Known
) -> None:
    """Put the wishes into `given`. What is wrong goes to `tables.problems`."""
    if tables.files.keys().isdisjoint(WISH_KINDS) or not given:
        return
    students = Known(dict.fromkeys(given, ""))
    for kind, read in (("keep_free", _keep_free),):
        with rule_table(tables, kind, known, students) as rules:
            if rules is None:
                continue
            owners = rules.names("student", Listing())
            wishes: dict[str, list[object]] = defaultdict(list)
            last_row = {}
            for at, items in read(rules, sections):
                if (owner := owners[at]) in given:
                    wishes[owner] += items
                    last_row[owner] = at
                elif owner is not None:
                    rules.refuse(at, f"{quoted(owner)} has given no preferences for this to add to.")
            for owner, items in wishes.items():
                given[owner] = rules.changed(last_row[owner], given[owner], **{kind: items})


def _keep_free(rules: RuleTable, _: Listing[Section]) -> _Wishes:
    table = rules.table
    table = table.with_cells("time", {cell: "00:00-24:00" for cell in table["time"] if is_all_day(cell)})
    for at, meetings in enumerate(meetings_in(table, rules.problems, required=True)):
        yield at, list(meetings)
