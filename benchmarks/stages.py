"""The time and memory of each of fairseat's stages, on a small market and a large one by turns.

A shared machine's speed can drift by half within minutes, so only times from one turn are compared.
"""

import multiprocessing
import statistics
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measuring import measured
from benchmarks.side_by_side import fresh
from fairseat import Capacity, Market, draw, nps, opt, read_market, verify
from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up

READING = "Read the folder"
_SOLVING, _DRAWING, _VERIFYING = "{}", "The draw, after {}", "`verify`, after {}"
_MECHANISMS = {Mechanism.NPS: nps, Mechanism.OPT: opt}
_TURNS, _SECONDS_A_TURN = 5, 1.0


class Growth(NamedTuple):
    """Medians over the turns, but for the peak, which is the large market's highest."""

    small_seconds: float
    large_seconds: float
    ratio: float
    peak_mib: float


def growths(small: Path, large: Path) -> Iterator[tuple[str, Growth]]:
    """Each market has a process of its own, so that the other's memory does not count."""
    pool = partial(multiprocessing.get_context("spawn").Pool, 1, warm_up, [Mechanism.OPT])
    stages = [(stage, mechanism) for mechanism in _MECHANISMS for stage in (_SOLVING, _DRAWING, _VERIFYING)]
    with pool() as one, pool() as other:
        for stage, mechanism in [(READING, Mechanism.NPS), *stages]:
            turns = [
                (
                    one.apply(_cost, [small, stage, mechanism])[0],
                    *other.apply(_cost, [large, stage, mechanism]),
                )
                for _ in range(_TURNS)
            ]
            less, more, peaks = zip(*turns, strict=True)
            ratio = statistics.median(b / a for a, b in zip(less, more, strict=True))
            medians = statistics.median(less), statistics.median(more)
            yield stage.format(mechanism.upper()), Growth(*medians, ratio, max(peaks))


def _cost(folder: Path, stage: str, mechanism: Mechanism) -> tuple[float, float]:
    """Seconds, and the peak in MiB."""
    return measured(*_prepared(folder, stage, mechanism), fewest=1, enough_seconds=_SECONDS_A_TURN)[1]


@lru_cache(maxsize=1)
def _prepared(
    folder: Path, stage: str, mechanism: Mechanism
) -> tuple[Callable[[Any], Any], Callable[[], Any]]:
    """The work, and what makes its input."""
    if stage == READING:
        return read_market, lambda: folder
    market, solve = _market(folder), _MECHANISMS[mechanism]
    if stage == _SOLVING:
        return solve, lambda: fresh(market)
    if stage == _DRAWING:
        return partial(draw, market, solve(market)), lambda: "benchmark"
    audit = allocate(market, mechanism, Capacity.STRICT, "benchmark", time_limit=3600).audit
    return verify, lambda: audit


@cache
def _market(folder: Path) -> Market:
    return read_market(folder)
