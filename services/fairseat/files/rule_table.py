"""What the tables of rules share: each row says one thing about a student, a section or both."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import ValidationError

from fairseat.files.cells import ids
from fairseat.files.folder import Tables
from fairseat.files.listings import Listing
from fairseat.files.preferences import report_unknown
from fairseat.files.problems import Problems
from fairseat.files.spelling import Known, respelled
from fairseat.files.table import Columns, Table, named_table, read_named
from fairseat.market.errors import field_problems
from fairseat.market.model import Model, Section, Student

_Model = TypeVar("_Model", bound=Model)

RULE_COLUMNS: Mapping[str, Columns] = {
    "eligibility": Columns(
        ("section",), ("attribute", "value", "student", "allowed"), ("section", "student"), keep_others=True
    ),
    "taken": Columns(("student", "course"), ids=("student", "course")),
    "pins": Columns(("student", "section", "reason"), ids=("student", "section")),
    "quotas": Columns(
        ("section", "attribute", "value"), ("min", "max", "kind", "weight"), ("section",), keep_others=True
    ),
    "keep_free": Columns(("student", "days", "time"), ids=("student",)),
    "at_most": Columns(("student", "count", "bundle"), ids=("student", "bundle")),
    "pairs": Columns(("student", "bundle", "bonus"), ids=("student", "bundle")),
}


class RuleTable:
    """A table, and the causes found against its rows, which are told when its reader is done."""

    def __init__(self, table: Table, problems: Problems) -> None:
        self.table, self.problems = table, problems
        self.causes: dict[str, list[int]] = defaultdict(list)

    def refuse(self, at: int, cause: str) -> None:
        self.causes[cause].append(self.table.rows[at])

    def names(
        self, column: str, listing: Listing[Section] | Listing[Student], *, required: bool = True
    ) -> list[str | None]:
        """A column of sections or students, with None for an empty, faulty or unknown one."""
        names = ids(self.table, column, self.problems, required=required)
        report_unknown(self.table, column, names, list(filter(None, names)), listing, self.problems)
        return [name if name in listing.items or listing.table is None else None for name in names]

    def changed(self, at: int, model: _Model, **fields: Any) -> _Model:
        """The model with these fields. If it cannot have them, row `at` is refused."""
        try:
            return model.model_validate(dict(model) | fields)
        except ValidationError as error:
            self.refuse(at, f"{field_problems(error)[0]}.")
            return model


@contextmanager
def rule_table(tables: Tables, kind: str, sections: Known, students: Known) -> Iterator[RuleTable | None]:
    """None if the table is absent, or so faulty that only its problems were kept."""
    problems, columns, found = tables.problems, RULE_COLUMNS[kind], None
    if kind in tables.files:
        with problems.gathering():
            sheet = read_named(tables.source(kind), columns, problems)
            table = named_table(sheet, columns, problems, {*sections.titles, *students.titles})
            for column in columns.ids:
                table = respelled(table, column, students if column == "student" else sections, problems)
            found = RuleTable(table, problems)
    yield found
    if found is not None:
        problems.add_kind(found.table.name, dict(sorted(found.causes.items(), key=lambda cause: cause[1])))
