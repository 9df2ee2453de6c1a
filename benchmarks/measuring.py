"""Time and peak memory, measured the same way for fairseat and for the peer. Standard library only."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

_Input = TypeVar("_Input")
_Result = TypeVar("_Result")

_MOST_RUNS, _TOO_MANY_SECONDS = 21, 15.0


def measured(
    work: Callable[[_Input], _Result],
    fresh: Callable[[], _Input],
    fewest: int = 3,
    enough_seconds: float = 2.0,
) -> tuple[_Result, tuple[float, float]]:
    """The last result, with the median seconds of `work` and the process's peak memory in MiB.

    `fresh` makes each run's input off the clock, so that no run gains from what another cached.
    """
    times: list[float] = []
    _forget_peak()
    while len(times) < _MOST_RUNS and sum(times) < (
        _TOO_MANY_SECONDS if len(times) < fewest else enough_seconds
    ):
        given = fresh()
        started = time.perf_counter()
        result = work(given)
        times.append(time.perf_counter() - started)
    return result, (statistics.median(times), _peak_mib())


def _forget_peak() -> None:
    """Where the system cannot, the peak is that of the process's whole life."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak_mib() -> float:
    # On Linux, getrusage also counts what the parent held when this process was started.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1 << 20 if sys.platform == "darwin" else 1024
    )
