"""The time and memory of each of fairseat's stages on one market."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import measured
from benchmarks.side_by_side import fresh
from fairseat import Capacity, Market, draw, nps, opt, read_market, verify
from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up

Cost = tuple[float, float]
"""Seconds, and the peak in MiB."""

READING = "Read the folder"


def costs(folder: Path) -> dict[str, Cost]:
    """For a process of its own, so that no other market's memory counts."""
    warm_up(Mechanism.OPT)
    market, reading = measured(read_market, lambda: folder)
    return {READING: reading, **dict(_stages(market, Mechanism.NPS)), **dict(_stages(market, Mechanism.OPT))}


def _stages(market: Market, mechanism: Mechanism) -> Iterator[tuple[str, Cost]]:
    name = mechanism.upper()
    odds, cost = measured(opt if mechanism == Mechanism.OPT else nps, lambda: fresh(market))
    yield name, cost
    market.valuations  # noqa: B018  As after a mechanism, whose time includes making them.
    yield f"The draw, after {name}", measured(lambda seed: draw(market, odds, seed), lambda: "benchmark")[1]
    audit = allocate(market, mechanism, Capacity.STRICT, "benchmark", time_limit=3600).audit
    yield f"`verify`, after {name}", measured(verify, lambda: audit)[1]
