"""A k-demand market's folder, and its results. docs/k-demand.md describes both."""

import json
from collections.abc import Sequence
from pathlib import Path

from fairseat.files.cells import ids
from fairseat.files.folder import Folder, Tables
from fairseat.files.listings import COURSES, STUDENTS, Listing, read_listings
from fairseat.files.preferences import read_all_preferences
from fairseat.files.problems import Note, Problems
from fairseat.files.settings import SETTINGS_FILE
from fairseat.files.table import Table
from fairseat.files.writing import check_writable, csv_text, write_folder
from fairseat.kdemand.allocating import KDemandResult
from fairseat.kdemand.model import KDemandMarket, bid_faults
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import Section, bundle_text

_TABLES = ("courses", "students", "bids")
_GOODS = COURSES._replace(optional=(*COURSES.optional, "part"), ids=(*COURSES.ids, "part"))
_NO_RULES = {"section", "capacity", "part", "title", "credits", "student", "weight"}


def read_k_demand_market(folder: str | Path, *, free_disposal: bool = True) -> KDemandMarket:
    """Read courses.csv, bids.csv and any students.csv, or raise an InputError that lists their problems."""
    return read_noted_k_demand(folder, free_disposal)[0]


def read_noted_k_demand(folder: str | Path, free_disposal: bool) -> tuple[KDemandMarket, Sequence[Note]]:
    tables = Folder(folder).tables()
    _refuse_others(tables)
    problems = tables.problems
    sections, roster = read_listings(tables, _GOODS)
    for table, known in ((sections.table, _GOODS.known), (roster.table, STUDENTS.known)):
        if table is not None:
            _refuse_rules(table, known, problems)
    parts = _parts(sections, problems)
    given = read_all_preferences(
        tables,
        sections,
        roster,
        (sections.known(), roster.known()),
        lambda _, student: bid_faults(student.preferences.entries if student.preferences else {}, parts),
    )
    if any(wants.bids is None for wants in given.values()):
        problems.add(f"{tables.label}: the table of bids needs the columns student, bundle and value.")
    problems.raise_any()
    market = KDemandMarket(
        supply={name: section.capacity for name, section in sections.items.items()},
        bids={name: dict(given[name].entries) if name in given else {} for name in {*roster.items, *given}},
        free_disposal=free_disposal,
        parts=parts,
        weights={name: student.weight for name, student in roster.items.items() if student.weight != 1},
    )
    return market, problems.notes


def _refuse_others(tables: Tables) -> None:
    for kind in sorted(tables.files.keys() - _TABLES):
        tables.problems.add(
            f"{tables.label}: a k-demand market has only courses, students and bids, so it cannot keep the "
            f"table of {kind}. Remove that, or use `fairseat allocate`."
        )
    if tables.settings.student_prefix or tables.settings.section_prefix:
        tables.problems.add(f"{SETTINGS_FILE}: a k-demand market takes no prefix for its ids.")
    tables.require(["bids"], "there is no bids.csv.")
    tables.problems.raise_any()


def _refuse_rules(table: Table, known: Sequence[str], problems: Problems) -> None:
    for column in known:
        if column not in _NO_RULES and any(table[column]):
            problems.add(
                f"{table.name}: a k-demand market has no timetables or rules, so it cannot keep the column "
                f"{quoted(column)}. Remove that, or use `fairseat allocate`."
            )


def _parts(sections: Listing[Section], problems: Problems) -> dict[str, str]:
    if (table := sections.table) is None or not any(table["part"]):
        return {}
    pairs = zip(ids(table, "section", problems), ids(table, "part", problems), strict=True)
    return {section: part for section, part in pairs if section and part}


def check_k_demand_folder(folder: Path) -> None:
    check_writable(folder, folder=True)
    if (folder / "audit.json").exists():
        raise InputError(f"{folder} holds the results of a round. Choose another folder.")


def write_k_demand(result: KDemandResult, seed: str, folder: Path) -> None:
    check_k_demand_folder(folder)
    seats = ((student, good) for student, bundle in result.bundles.items() for good in bundle or ("",))
    chances = (
        (student, part, bundle_text(bundle), chance)
        for student, parts in result.odds.items()
        for part, lottery in (parts or {"": {(): 1.0}}).items()
        for bundle, chance in lottery.items()
    )
    files = {
        "allocation.csv": csv_text(("student", "section"), seats),
        "odds.csv": csv_text(("student", "part", "bundle", "probability"), chances),
        "report.json": json.dumps(result.report.model_dump(mode="json") | {"seed": seed}, indent=2) + "\n",
    }
    write_folder(folder, files)
