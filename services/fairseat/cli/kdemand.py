"""`fairseat k-demand`."""

import secrets
from typing import Annotated

from fairseat.audit.mechanism_checks import equilibrium_text
from fairseat.cli import options
from fairseat.cli.console import count, rows, say, told, working
from fairseat.files.kdemand import check_k_demand_folder, read_noted_k_demand, write_k_demand
from fairseat.kdemand.allocating import KDemandMechanism, allocate_k_demand
from fairseat.market.model import Capacity


def k_demand(
    folder: options.MarketFolder,
    out: options.OutFolder,
    mechanism: Annotated[
        KDemandMechanism, options.option("mechanism", "What finds the odds.")
    ] = KDemandMechanism.OPT,
    capacity: options.CapacityChoice = Capacity.STRICT,
    no_disposal: Annotated[
        bool, options.option("no-disposal", "A bundle is worth only its own bid, and not that of a subset.")
    ] = False,
    seed: options.Seed = None,
) -> None:
    """Allocate bundles that may hold several copies of a good, or whose values add up over parts."""
    market = told(*read_noted_k_demand(folder, free_disposal=not no_disposal))
    check_k_demand_folder(out)
    seed = secrets.token_hex(16) if seed is None else seed
    with working("Finding the odds"):
        result = allocate_k_demand(market, seed, mechanism=mechanism, capacity=capacity)
    write_k_demand(result, seed, out)
    report, given = result.report, sum(map(len, result.bundles.values()))
    odds = "envy-free" if report.equilibrium is None else equilibrium_text(report.equilibrium)
    over = f"{len(report.over):,} overfull, by at most {count(max(report.over.values(), default=0), 'seat')}"
    moved = f"{count(report.students_moved, 'student')} moved by the {capacity} policy"
    say(f"{mechanism.upper()} shared {count(given, 'seat')} among {count(len(result.bundles), 'student')}.")
    say(
        rows(
            ("On average", f"a student got {report.drawn_share:.1%} of the value of their best bundle"),
            ("Odds", f"{odds}, with an expected share of {report.share:.1%}"),
            ("Sections", f"{over if report.over else 'none overfull'}; k is {report.k}; {moved}"),
            ("Bundles", str(out / "allocation.csv")),
        )
    )
