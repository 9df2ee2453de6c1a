"""Tables of odds and of allocations, which a user brings beside a market."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from fairseat.files.cells import bundle_cell, ids, probabilities
from fairseat.files.listings import Listing
from fairseat.files.preferences import report_unknown
from fairseat.files.problems import Note, Problems, listed
from fairseat.files.source import Source, read_bytes
from fairseat.files.spelling import Known, respelled
from fairseat.files.table import Columns, Table, named_table, read_named
from fairseat.lottery.explicit.given import TOLERANCE, why_not_theirs
from fairseat.market.errors import quoted
from fairseat.market.market import Market
from fairseat.market.model import Bundle, parse_bundle
from fairseat.mechanisms.odds import Lottery

_ODDS = Columns(("student", "bundle", "probability"), ids=("student", "bundle"))
_ALLOCATIONS = Columns(("outcome", "student", "bundle"), ("weight",), ("student", "bundle"))
_ROUNDING = 2e-3
"""How far from 1 a student's rows may sum, for having been typed or saved with few digits."""


def read_odds(path: Path, market: Market) -> tuple[dict[str, Lottery], list[Note]]:
    """Every student's lottery, and the reader's notes. Raises InputError with all that is wrong."""
    problems = Problems()
    table = _table(path, _ODDS, market, problems)
    chances = probabilities(table, "probability", problems)
    lotteries: dict[str, dict[Bundle, float]] = defaultdict(dict)
    first: dict[tuple[str, Bundle], int] = {}
    causes = defaultdict(list)
    for at, student, bundle in _seats(table, market, problems, [chance != 0 for chance in chances]):
        if (earlier := first.setdefault((student, bundle), table.rows[at])) != table.rows[at]:
            causes[f"{quoted(student)} already has this bundle in row {earlier}."].append(table.rows[at])
        lotteries[student][bundle] = chances[at] or 0.0
    problems.add_kind(table.name, causes)
    problems.raise_any()

    _report_missing(table.name, market, lotteries.keys(), problems)
    totals = {student: math.fsum(lottery.values()) for student, lottery in lotteries.items()}
    problems.add_kind(
        table.name,
        {
            s: [first[s, next(iter(lotteries[s]))]]
            for s, total in totals.items()
            if abs(total - 1) > _ROUNDING
        },
        lambda student: f"the probabilities of {quoted(student)} sum to {totals[student]:.7g}, not 1.",
    )
    problems.raise_any()
    if scaled := [student for student, total in totals.items() if abs(total - 1) > TOLERANCE]:
        problems.note(
            f"{table.name}: the rounded probabilities of {listed(scaled, 3)} are scaled to sum to 1."
        )
    found: dict[str, Lottery] = {
        s: {bundle: chance / totals[s] for bundle, chance in lotteries[s].items()} for s in sorted(lotteries)
    }
    return found, problems.notes


def read_allocations(path: Path, market: Market) -> tuple[list[dict[str, Bundle]], list[Note]]:
    """A row for each outcome and student, as `decompose` writes. Any weights are not read."""
    problems = Problems()
    table = _table(path, _ALLOCATIONS, market, problems)
    table = respelled(table, "outcome", Known({}), problems)
    outcomes = ids(table, "outcome", problems)
    allocations: dict[str, dict[str, Bundle]] = defaultdict(dict)
    causes = defaultdict(list)
    for at, student, bundle in _seats(table, market, problems, [True] * len(outcomes)):
        if (outcome := outcomes[at]) is not None:
            if student in allocations[outcome]:
                causes[f"{quoted(student)} is in outcome {quoted(outcome)} twice."].append(table.rows[at])
            allocations[outcome][student] = bundle
    problems.add_kind(table.name, causes)
    if not table.rows:
        problems.add(f"{table.name}: there are no rows under the header.")
    problems.raise_any()
    for outcome, timetables in allocations.items():
        _report_missing(f"{table.name}, outcome {quoted(outcome)}", market, timetables.keys(), problems)
    problems.raise_any()
    return [allocations[outcome] for outcome in sorted(allocations)], problems.notes


def _table(path: Path, columns: Columns, market: Market, problems: Problems) -> Table:
    sections = Known({section.id: section.title for section in market.sections})
    students = Known({student.id: "" for student in market.students})
    sheet = read_named(Source(path.name, read_bytes(path)), columns, problems)
    table = named_table(sheet, columns, problems, {*sections.titles, *students.titles})
    return respelled(respelled(table, "student", students, problems), "bundle", sections, problems)


def _seats(
    table: Table, market: Market, problems: Problems, is_given: Sequence[bool]
) -> Iterator[tuple[int, str, Bundle]]:
    """The rows that name a student and known sections, each with its place."""
    roster, causes = {student.id: student for student in market.students}, defaultdict(list)
    students, texts = ids(table, "student", problems), table.parse("bundle", bundle_cell, problems)
    place = Table(Source("the market", b""), (), {})
    report_unknown(
        table, "student", students, list(filter(None, students)), Listing(roster, True, place), problems
    )
    report_unknown(
        table, "section", texts, list(filter(None, texts)), Listing(market.catalogue, True, place), problems
    )
    for at, (name, text) in enumerate(zip(students, texts, strict=True)):
        if (
            name in roster
            and text is not None
            and market.catalogue.keys() >= set(bundle := parse_bundle(text))
        ):
            if is_given[at] and (cause := why_not_theirs(market, roster[name], bundle)):
                causes[f"{quoted(name)} cannot have {quoted(text)}: {cause}."].append(table.rows[at])
            yield at, name, bundle
    problems.add_kind(table.name, causes)


def _report_missing(place: str, market: Market, present: Collection[str], problems: Problems) -> None:
    if missing := [student.id for student in market.students if student.id not in present]:
        problems.add(f"{place}: there is no row for {listed(missing)}. For no seats, give an empty bundle.")
