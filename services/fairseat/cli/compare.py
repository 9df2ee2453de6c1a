"""`fairseat compare`: one table of how each mechanism does on a market."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from fairseat.audit.outcome import TIME_LIMIT
from fairseat.cli import options
from fairseat.cli.console import say, told, warn, working
from fairseat.market.errors import InputError
from fairseat.market.model import LANGUAGES, Capacity


def compare(
    folder: options.MarketFolder,
    draws: Annotated[int, options.option("draws", "How many draws to average over.", min=1)] = 20,
    out: Annotated[Path | None, options.option("out", "Also write the table as CSV.", metavar="FILE")] = None,
    capacity: options.CapacityChoice = Capacity.STRICT,
    floor: options.FloorChoice = 0.0,
    seed: options.Seed = None,
    max_courses: options.MaxCourses = 1,
    time_limit: options.TimeLimit = TIME_LIMIT,
) -> None:
    """Run every mechanism on a market, beside random serial dictatorship.

    --floor adds a row for OPT with that floor.
    """
    from fairseat.audit.comparison import Failure, Settings, compared
    from fairseat.cli.compare_table import as_csv, as_text, order_only_warning
    from fairseat.files.market import read_noted_market
    from fairseat.files.writing import check_writable, write_file

    market = told(*read_noted_market(folder, max_courses=max_courses))
    if out is not None:
        if out.resolve().parent == folder.resolve() and out.stem.lower() in (
            "courses",
            "students",
            *LANGUAGES,
        ):
            raise InputError(f"{out} is a file of the market. Choose another --out.")
        check_writable(out, folder=False)
    settings = Settings(capacity, secrets.token_hex(4) if seed is None else seed, draws, time_limit, floor)
    with working("Reading the preferences") as show:
        if not market.valuations.wants_any.any():
            raise InputError(f"{folder}: no student wants a timetable that they could be given.")
        rows = list(compared(market, settings, show))

    say(as_text(market, settings, rows))
    if warning := order_only_warning(market):
        warn(warning)
    if out is not None:
        write_file(out, as_csv(rows))
    if any(isinstance(row, Failure) and not row.is_refusal for row in rows):
        raise typer.Exit(1)
