"""Each part of the benchmark gives the rows of one table, its header first."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import live, quotas, stages
from benchmarks.final_lp import opt_and_cold_solve
from benchmarks.side_by_side import Run, ours, theirs
from fairseat import Market, arsd, bceei, competitive_equilibrium, draw, nps, opt, pseudo_market, read_market

Table = Iterator[tuple[str, ...]]

_SYNTHETIC = ("school", "campus", "university")
_MATCHING = "iterated_maximum_matching_adjusted"


@dataclass(frozen=True)
class Setting:
    shared: Path
    """Has the real markets in data/, and tools/make_market.py."""
    scratch: Path
    peer_python: str

    def folder(self, name: str) -> Path:
        if name not in _SYNTHETIC:
            return self.shared / "data" / name
        if not (folder := self.scratch / name).exists():
            subprocess.run([sys.executable, self.shared / "tools/make_market.py", name, folder], check=True)
        return folder

    def market(self, name: str) -> Market:
        return read_market(self.folder(name))


def _target(words: str, is_met: bool) -> str:
    return words if is_met else f"{words}: MISSED"


def peers(setting: Setting) -> Table:
    def row(name: str, run: Run | None, against: str = "", target: str = "") -> tuple[str, ...]:
        if run is None:
            return name, f"over {cut_off:.0f}", "", "", against, target
        return name, f"{run.seconds:.3f}", f"{run.mean_share:.3f}", f"{run.worst_share:.3f}", against, target

    market = setting.market("umass-scarce")
    peer = partial(theirs, market, setting.peer_python)
    yield "On `umass-scarce`", "Seconds", "Mean share", "Worst-off", "Times faster", "Target"
    ttc, quick, best = peer("TTC_function"), ours(market, nps), ours(market, opt)
    assert ttc is not None
    yield row("fairpyx `TTC_function`", ttc)
    ratio = ttc.seconds / quick.seconds
    yield row("NPS and the draw", quick, f"{ratio:.1f}", _target("4", ratio >= 4))

    cut_off = 101 * best.seconds
    matching = peer(_MATCHING, cut_off)
    yield row(f"fairpyx `{_MATCHING}`", matching)
    shown = "over 100" if matching is None else f"{matching.seconds / best.seconds:.0f}"
    yield row(
        "OPT and the draw",
        best,
        shown,
        _target("100", not matching or matching.seconds >= 100 * best.seconds),
    )

    yield row("fairpyx `SP_function`", peer("SP_function"))
    floored = ours(market, partial(opt, floor=0.5))
    is_met = floored.mean_share >= 0.91 and floored.worst_share >= 0.5 - 1e-9
    yield row("OPT with a floor of 0.5, and the draw", floored, "", _target("0.91 and 0.5", is_met))
    yield row("OPT with the highest floor, and the draw", ours(market, partial(opt, floor="max")))


def proof(setting: Setting) -> Table:
    yield "Market", "Share", "OPT, seconds", "Final LP", "One cold solve, seconds", "Ratio", "Target"
    for name in ("umass-scarce", "wpi-2017", "school", "campus"):
        seconds, cold, gap, share, columns, rows = opt_and_cold_solve(setting.market(name))
        figures = f"{share:.4f}", f"{seconds:.2f}", f"{columns:,} columns, {rows:,} rows", f"{cold:.2f}"
        yield (
            f"`{name}`",
            *figures,
            f"{seconds / cold:.1f}",
            _target("10", seconds <= 10 * cold and gap <= 1e-4),
        )


def mechanisms(setting: Setting) -> Table:
    """In CPU time, the least of two runs, of which the first may load the kernels."""
    yield "Market", "Mechanism", "Seconds", "Over OPT's", "Unsold seats", "Envy", "ε as drawn", "Target"
    for name in ("umass-scarce", "campus"):
        market, seconds = setting.market(name), dict[str, float]()
        for mechanism in (opt, pseudo_market, bceei, arsd):
            for _ in range(2):
                started, odds = time.process_time(), mechanism(market)
                spent = time.process_time() - started
                seconds[odds.mechanism] = min(seconds.get(odds.mechanism, spent), spent)
            ratio, errors = seconds[odds.mechanism] / seconds["opt"], ("", "", "", "")
            if (found := odds.equilibrium) is not None:
                drawn = competitive_equilibrium(market, odds, draw(market, odds, "benchmark").timetables)
                is_met = ratio <= 5 and found.converged and found.envy < 1e-3
                target = _target("5, 0.1% and 0.001", is_met) if name == "umass-scarce" else ""
                errors = f"{found.clearing_error:.0e}", f"{found.envy:.0e}", f"{drawn.epsilon:.2f}", target
            yield (
                f"`{name}`",
                f"`{odds.mechanism}`",
                f"{seconds[odds.mechanism]:.2f}",
                f"{ratio:.1f}",
                *errors,
            )


def scale(setting: Setting) -> Table:
    yield "Stage", "`campus`, seconds", "`university`, seconds", "Ratio", "Peak MiB", "Target"
    folders = setting.folder("campus"), setting.folder("university")
    for stage, (small, large, ratio, peak) in stages.growths(*folders):
        target = "" if stage == stages.READING else _target("8, and 4,096", ratio <= 8 and peak < 4096)
        yield stage, f"{small:.2f}", f"{large:.2f}", f"{ratio:.1f}", f"{peak:,.0f}", target


def _logs() -> Iterator[tuple[str, str | None]]:
    for name, context in (("Kafka", live.broker), ("Embedded", nullcontext)):
        with context() as kafka:
            yield name, kafka


def intake(setting: Setting) -> Table:
    yield "Records", "Intake, a second", "Bare loop, a second", "Ratio", "Target"
    with live.broker() as kafka:
        rate = live.intake_rate(setting.market("campus"), kafka)
    figures = (f"{figure:,.0f}" for figure in (rate.records, rate.intake_per_second, rate.bare_per_second))
    yield *figures, f"{rate.ratio:.2f}", _target("0.33", rate.ratio >= 1 / 3)


def close(setting: Setting) -> Table:
    yield "Log", "Mechanism", "Close to last result, seconds", "`allocate`, seconds", "Target"
    market = setting.market("campus")
    for log, kafka in _logs():
        for row in live.close_to_results(market, kafka):
            target = _target(f"{row.allowed_seconds:.2f}", row.live_seconds <= row.allowed_seconds)
            yield log, row.mechanism.upper(), f"{row.live_seconds:.2f}", f"{row.allocate_seconds:.2f}", target


def rush(setting: Setting) -> Table:
    waits = "Median wait, ms", "99th percentile, ms"
    yield "Log", "Students", "Seconds", "Lost", *waits, "Then to results, seconds", "Peak MiB", "Target"
    market = setting.market("university")
    for log, kafka in _logs():
        got = live.deadline_rush(market, kafka)
        yield (
            *(log, f"{got.students:,}", f"{got.seconds:.1f}", f"{got.lost:,}"),
            *(f"{1000 * wait:,.0f}" for wait in (got.median_wait, got.p99_wait)),
            *(f"{got.closing_seconds:.1f}", f"{max(got.peak_mib.values()):,.0f}"),
            _target("60 s, none lost", got.seconds <= 60 and not got.lost),
        )


def goals(_: Setting) -> Table:
    return quotas.goals()


def costs(setting: Setting) -> Table:
    yield "Market", "Quotas", "Share", "OPT's time, against none", "Draw", "Moved by `strict`"
    for name in ("umass-scarce", "wpi-2017"):
        yield from quotas.costs(name, setting.market(name))


PARTS: dict[str, Callable[[Setting], Table]] = {
    part.__name__: part for part in (peers, proof, mechanisms, scale, goals, costs, intake, close, rush)
}
