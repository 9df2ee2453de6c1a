"""`fairseat preview` and `fairseat round preview`: how a round would go if it closed now."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

from fairseat.audit.preview import BEST_SEATS, SECONDS, Preview, SectionPreview, preview
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up
from fairseat.cli import options
from fairseat.cli.client import Client
from fairseat.cli.console import count, say, told, working
from fairseat.files.market import read_noted_market
from fairseat.files.writing import check_writable, csv_lines, write_file
from fairseat.market import limits
from fairseat.market.errors import InputError
from fairseat.market.model import Capacity

_CONTESTED_SHOWN = 10

Out = Annotated[Path | None, options.option("out", "Also write every section's row as CSV.", metavar="FILE")]
Seconds = Annotated[
    int,
    options.option("seconds", "The time for solving and trying seats.", min=1, max=limits.PREVIEW_SECONDS),
]


def preview_market(
    folder: options.MarketFolder,
    out: Out = None,
    mechanism: options.MechanismChoice = Mechanism.AUTO,
    capacity: options.CapacityChoice = Capacity.STRICT,
    floor: options.FloorChoice = 0.0,
    max_courses: options.MaxCourses = 1,
    seconds: Seconds = int(SECONDS),
) -> None:
    """Show demand against capacity, and where one more seat would do most good."""
    market = told(*read_noted_market(folder, max_courses=max_courses))
    _check(out)
    with working("Solving"):
        warm_up(Mechanism.OPT if mechanism == Mechanism.AUTO else mechanism)
        found = preview(market, mechanism, capacity, floor, seconds)
    _show(found, out)


def preview_round(
    name: options.RoundName,
    out: Out = None,
    seconds: Seconds = int(SECONDS),
    url: options.Url = f"http://127.0.0.1:{options.PORT}",
    token: options.Token = None,
    data: options.Data = options.DATA,
) -> None:
    """Show demand against capacity so far, and where one more seat would do most good."""
    _check(out)
    with working("Solving"):
        found = Client(url, token, data).preview(name, seconds)
    _show(found, out)


def _check(out: Path | None) -> None:
    if out is None:
        return
    check_writable(out, folder=False)
    header = "".join(csv_lines(tuple(SectionPreview.model_fields), ())).strip()
    if out.is_file() and out.stat().st_size and header.encode() not in out.read_bytes()[: 2 * len(header)]:
        raise InputError(f"{out} exists, and is not a preview. Choose another --out.")


def _show(found: Preview, out: Path | None) -> None:
    say("\n".join(_lines(found)))
    if out is not None:
        rows = (tuple(row.model_dump().values()) for row in found.sections)
        write_file(out, csv_lines(tuple(SectionPreview.model_fields), rows))


def _lines(found: Preview) -> Iterator[str]:
    yield f"{found.students_with_preferences:,} of {count(found.students, 'student')} gave preferences."
    if found.share is not None and found.students_with_preferences:
        name = found.mechanism.upper()
        yield f"Under {name}, they could expect {found.share:.1%} of the value of their best timetable."

    short = [row for row in found.sections if row.demand > row.capacity or (row.asked and not row.capacity)]
    short.sort(key=lambda row: row.capacity - row.demand)
    yield f"\nDemand is above capacity in {len(short):,} of {count(len(found.sections), 'section')}."
    shown = [
        (r.section, f"{r.capacity:,}", f"{r.demand:,}", f"{r.asked:,}") for r in short[:_CONTESTED_SHOWN]
    ]
    yield from _table(("Section", "Seats", "In best timetables", "Asked for"), shown)

    best = sorted((-row.gain, row.section) for row in found.sections if row.gain and row.gain > 0)
    if best:
        yield "\nOne more seat would do most good here. A gain of 1 is one student's whole best timetable."
        yield from _table(("Section", "Gain"), [(name, f"{-loss:.3f}") for loss, name in best[:BEST_SEATS]])
    elif found.is_complete:
        yield "\nOne more seat would do no good in any section that has seats."
    if found.is_estimate:
        yield "The gains are estimates, from a sample of the orders in which students could choose."
    if found.note:
        yield f"\n{found.note}"


def _table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    first, *widths = (max(map(len, column)) for column in zip(heading, *rows, strict=True))
    for name, *cells in (heading, *rows) if rows else ():
        yield "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)])
