"""fairseat's stages. Each runs in a process of its own, from a market that has cached nothing."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import measured
from fairseat import Capacity, Market, Odds, draw, nps, opt, read_market, verify
from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up


class Row(NamedTuple):
    seconds: float
    peak_mib: float
    share: float | None = None


def drawn_share(market: Market, timetables: Mapping[str, Sequence[str]]) -> float:
    values = market.valuations
    return statistics.fmean(
        values.value(kind, values.numbers(timetables.get(student.id, ())))
        for student, kind in zip(market.students, values.type_of, strict=True)
        if values.wants_any[kind]
    )


def audit_of(market: Market, time_limit: float = 3600) -> str:
    warm_up(Mechanism.OPT)
    return allocate(market, Mechanism.OPT, Capacity.STRICT, "benchmark", time_limit).audit


def _fresh(folder: Path, mechanism: Mechanism) -> Callable[[], Market]:
    warm_up(mechanism)
    market = read_market(folder)
    return lambda: Market(sections=market.sections, students=market.students)


def _with_draw(folder: Path, name: Mechanism, mechanism: Callable[[Market], Odds]) -> Row:
    fresh = _fresh(folder, name)
    allocation, cost = measured(lambda market: draw(market, mechanism(market), "benchmark"), fresh)
    return Row(*cost, drawn_share(fresh(), allocation.timetables))


def reading(folder: Path) -> Row:
    return Row(*measured(read_market, lambda: folder)[1])


def nps_alone(folder: Path) -> Row:
    return Row(*measured(nps, _fresh(folder, Mechanism.NPS))[1])


def draw_alone(folder: Path) -> Row:
    market = _fresh(folder, Mechanism.NPS)()
    odds = nps(market)
    return Row(*measured(lambda seed: draw(market, odds, seed), lambda: "benchmark")[1])


def nps_and_draw(folder: Path) -> Row:
    return _with_draw(folder, Mechanism.NPS, nps)


def opt_and_draw(folder: Path) -> Row:
    return _with_draw(folder, Mechanism.OPT, opt)


def verifying(folder: Path) -> Row:
    audit = audit_of(read_market(folder))
    return Row(*measured(verify, lambda: audit)[1])


STAGES = {
    "read the folder": reading,
    "NPS": nps_alone,
    "the draw, from NPS": draw_alone,
    "NPS and the draw": nps_and_draw,
    "OPT and the draw": opt_and_draw,
    "verify, after OPT": verifying,
}
