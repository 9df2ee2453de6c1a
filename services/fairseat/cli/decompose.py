"""`fairseat decompose`: odds as a lottery over allocations."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from fairseat.audit.outcome import TIME_LIMIT
from fairseat.cli import options
from fairseat.cli.console import count, rows, say, told, warn, working
from fairseat.cli.market_input import refuse_to_replace
from fairseat.files.listed import LOTTERY
from fairseat.files.market import read_noted_market
from fairseat.files.odds import read_allocations, read_odds
from fairseat.files.writing import check_writable, csv_lines, write_file
from fairseat.lottery.explicit import decompose as explicit
from fairseat.lottery.explicit.options import Options
from fairseat.lottery.explicit.verdict import Decomposition, Obstacle
from fairseat.market.errors import quoted
from fairseat.market.market import Market
from fairseat.market.model import Capacity, bundle_text

_Found = Decomposition[explicit.Seat]


def decompose(
    folder: options.MarketFolder,
    odds: Annotated[Path, typer.Argument(metavar="ODDS.csv", help="student,bundle,probability")],
    out: Annotated[Path, options.option("out", "The CSV file to write.", metavar="FILE")],
    capacity: Annotated[
        Capacity, options.option("capacity", "flexible allows k - 1 over.", metavar="strict|flexible")
    ] = Capacity.STRICT,
    fill_every_seat: Annotated[bool, options.option("fill-every-seat", "Allow no empty seat.")] = False,
    among: Annotated[
        Path | None, options.option("among", "Use only these: outcome,student,bundle.", metavar="FILE")
    ] = None,
    within: Annotated[
        float | None,
        options.option("within", "The error allowed in a probability: 1e-6, or 1e-3 if flexible."),
    ] = None,
    certificate: Annotated[
        Path | None,
        options.option("certificate", "If there is no lottery, write the proof here.", metavar="FILE"),
    ] = None,
    max_courses: options.MaxCourses = 1,
    time_limit: options.TimeLimit = TIME_LIMIT,
) -> None:
    """Write odds as a lottery over allocations. If there is none, write the closest and exit 1."""
    market = told(*read_noted_market(folder, max_courses=max_courses))
    lotteries = told(*read_odds(odds, market))
    allocations = None if among is None else told(*read_allocations(among, market))
    for path, others in ((out, (odds, among)), (certificate, (odds, among, out))):
        if path is not None:
            refuse_to_replace(path, folder, *filter(None, others))
            check_writable(path, folder=False)
    if crowded := explicit.overpromised(Options(market.seating, lotteries)):
        warn(f"Note: {crowded}")
    deadline = time.monotonic() + time_limit
    with working("Looking for the lottery"):
        found = explicit.decompose(
            market,
            lotteries,
            capacity=capacity,
            fill_every_seat=fill_every_seat,
            among=allocations,
            within=within,
            time_left=lambda: deadline - time.monotonic(),
        )
    write_file(out, csv_lines(LOTTERY, _rows(found)))
    listed = count(len(found.outcomes), "allocation")
    if found.decomposable:
        say(f"Wrote the odds as a lottery over {listed} to {out}.")
    elif found.obstacle is None:
        say(f"The search ended without an answer. Wrote the nearest lottery so far, over {listed}, to {out}.")
    else:
        which = "closest" if found.distance - found.obstacle.margin < 1e-6 else "closest found in the time"
        say(
            f"The odds are not a lottery over feasible allocations. "
            f"Wrote the {which}, over {listed}, to {out}."
        )
    say(rows(*_findings(market, found)))
    if found.obstacle is not None and certificate is not None:
        prices = ((s, bundle_text(bundle), price) for (s, bundle), price in found.obstacle.prices.items())
        write_file(certificate, csv_lines(("student", "bundle", "price"), prices))
    if not found.decomposable:
        if found.obstacle is None:
            warn("Raise --time-limit, or allow a larger error with --within.")
        elif found.error < explicit.NEAR:
            warn("If the odds were rounded, allow for that with --within 0.001.")
        raise typer.Exit(1)


def _rows(found: _Found) -> Iterator[tuple[int, float, str, str]]:
    for outcome, (weight, seats) in enumerate(found.outcomes, 1):
        for student, bundle in seats:
            yield outcome, float(f"{weight:.13g}"), student, bundle_text(bundle)


def _findings(market: Market, found: _Found) -> Iterator[tuple[str, str]]:
    yield "Off by", f"at most {found.error:.4g} in any probability, and {found.distance:.4g} in distance"
    seats = {section.id: section.capacity for section in market.seating.classes}
    seated = (market.seating.seated(bundle for _, bundle in line) for _, line in found.outcomes)
    most = max((n - seats[name] for line in seated for name, n in line.items()), default=0)
    yield "Sections", f"at most {count(most, 'seat')} over capacity" if most > 0 else "never over capacity"
    if found.obstacle is not None:
        yield from _proof(found.obstacle)


def _proof(obstacle: Obstacle[explicit.Seat]) -> Iterator[tuple[str, str]]:
    if obstacle.too_large is not None:
        (student, bundle), most = obstacle.too_large
        what = quoted(bundle_text(bundle)) if bundle else "nothing"
        yield "Too large", f"the chance that {quoted(student)} gets {what}, which can be at most {most:.4g}"
    flow, at_most = f"{obstacle.flow:.7g}", f"{obstacle.flow_at_most:.7g}"
    is_exact = obstacle.flow_at_most - obstacle.flow < 1e-6 * obstacle.needed
    yield "Flow", f"{flow if is_exact else f'from {flow} to {at_most}'}, where {obstacle.needed} is needed"
    if obstacle.margin:
        yield "Proof", f"prices show that no lottery is at a distance under {obstacle.margin:.4g}"
