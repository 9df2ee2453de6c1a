"""Every mechanism on one market, measured alike, beside random serial dictatorship."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fairseat.audit.digests import digest
from fairseat.audit.floors import floor_text
from fairseat.audit.mechanism_checks import equilibrium_text, sampling_text
from fairseat.audit.sampled_envy import serial_envy, standard_error
from fairseat.audit.solving import solve_and_measure
from fairseat.audit.terms import Floor, Mechanism
from fairseat.audit.warm_up import warm_up
from fairseat.lottery.draw import Drum
from fairseat.market.errors import InputError, RoundError
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.odds import Odds
from fairseat.mechanisms.quota_terms import QuotasRefusedError, check_terms
from fairseat.mechanisms.serial import random_orders, serial_dictatorship

BASELINE = "Serial dictatorship"

Timetables = Mapping[str, Bundle]
Show = Callable[[str], None]
_Done = TypeVar("_Done")


class Settings(NamedTuple):
    capacity: Capacity
    seed: str
    draws: int
    time_limit: float
    floor: Floor
    """If not 0, OPT gets a second row, with this floor."""


class Drawn(NamedTuple):
    """Means over the draws. Students who want no possible timetable are left out."""

    mean_share: float
    worst_share: float
    students_with_nothing: float
    envy: float
    """Of the student who has most."""
    empty_seats: float
    seats_over: float
    seconds: float


class Result(NamedTuple):
    name: str
    drawn: Drawn
    share_error: float | None
    """The standard error of the mean share. One draw gives none."""
    envy_in_odds: float
    estimated: bool
    """Whether `envy_in_odds` comes from a sample."""
    seconds: float
    """For the odds and one draw."""
    note: str


class Failure(NamedTuple):
    name: str
    reason: str
    is_refusal: bool = False
    """The mechanism is not one that can keep the market's quotas."""


def compared(market: Market, settings: Settings, show: Show = lambda _: None) -> Iterator[Result | Failure]:
    """A row for each mechanism, and last for the baseline. `show` is told what is going on.

    A new member of `Mechanism` gets its row with no change here.
    """
    check_terms(market.quotas, Mechanism.AUTO, settings.capacity)
    entrants = {m.upper(): partial(_mechanism, m, 0.0) for m in Mechanism if m != Mechanism.AUTO}
    if settings.floor:
        entrants[f"OPT, floor {floor_text(settings.floor)}"] = partial(
            _mechanism, Mechanism.OPT, settings.floor
        )
    entrants[BASELINE] = partial(_baseline)
    for name, run in entrants.items():
        try:
            yield run(name, market, settings, show)
        except (InputError, RoundError) as error:
            yield Failure(name, str(error), isinstance(error, QuotasRefusedError))
        except Exception as error:  # Such as running out of memory, which another mechanism may not do.
            yield Failure(name, f"{type(error).__name__}: {error}".removesuffix(": "))


def _mechanism(
    mechanism: Mechanism, floor: Floor, name: str, market: Market, settings: Settings, show: Show
) -> Result:
    check_terms(market.quotas, mechanism, settings.capacity, floor=floor)
    show(f"{name}: loading the solver. The first run compiles it, for a minute or two.")
    warm_up(mechanism)
    _ = market.valuations  # All rows share these, so none should pay for them.
    show(f"{name}: finding the odds")
    (odds, standing), solving = _timed(
        lambda: solve_and_measure(market, mechanism, settings.capacity, settings.time_limit, None, floor)
    )
    drum, preparing = _timed(lambda: Drum(market, odds, settings.capacity))
    below = []

    def draw(seed: bytes) -> Timetables:
        allocation = drum.draw(seed)
        below.append(len(allocation.below_floor))
        return allocation.timetables

    drawn, error = _averaged(name, market, settings, show, draw)
    seconds, note = solving + preparing + drawn.seconds, " ".join(_caveats(odds, floor, below))
    return Result(name, drawn, error, float(standing.envy.max()), False, seconds, note)


def _baseline(name: str, market: Market, settings: Settings, show: Show) -> Result:
    show(f"{name}: sampling orders")
    values, students = market.valuations, [student.id for student in market.students]
    estimate = serial_envy(values, settings.seed)

    def draw(seed: bytes) -> Timetables:
        (held,) = serial_dictatorship(values, random_orders(seed, len(students), 1))
        return dict(zip(students, values.bundles(held), strict=True))

    drawn, error = _averaged(name, market, settings, show, draw)
    note = (
        f"Its envy before the draw is an estimate from {estimate.orders:,} orders. It counts only envy that "
        f"stands clear of the noise, and can be off by {estimate.margin:.3f}."
    )
    return Result(name, drawn, error, estimate.envy, True, drawn.seconds, note)


def _averaged(
    name: str, market: Market, settings: Settings, show: Show, draw: Callable[[bytes], Timetables]
) -> tuple[Drawn, float | None]:
    """The seeds are those of `fairseat simulate`, which so writes out the very draws that are measured."""
    rows = []
    for n in range(1, settings.draws + 1):
        show(f"{name}: draw {n:,} of {settings.draws:,}")
        seed = bytes.fromhex(digest("simulation", [settings.seed, n]))
        rows.append(_measured(market, *_timed(partial(draw, seed))))
    table = np.array(rows)
    error = float(standard_error(table)[0]) if len(rows) > 1 else None
    return Drawn(*table.mean(axis=0).tolist()), error


def _measured(market: Market, timetables: Timetables, seconds: float) -> Drawn:
    values, timetables = market.valuations, market.seating.timetables(timetables)
    standing = measure(market, {student: {bundle: 1.0} for student, bundle in timetables.items()})
    share = standing.share[values.wants_any[values.type_of]]
    taken = values.numbers(section for bundle in timetables.values() for section in bundle)
    spare = values.capacity - np.bincount(np.array(taken, np.int64), minlength=len(values.capacity))
    return Drawn(
        mean_share=share.mean(),
        worst_share=share.min(),
        students_with_nothing=(share == 0).sum(),
        envy=standing.envy.max(),
        empty_seats=spare[spare > 0].sum(),
        seats_over=-spare[spare < 0].sum(),
        seconds=seconds,
    )


def _timed(work: Callable[[], _Done]) -> tuple[_Done, float]:
    """The seconds leave out compiling and loading a kernel that the warm-up did not reach."""
    from numba.core.event import install_timer  # Not at the top, where `--help` would load it.

    compiling: list[float] = []
    started = time.perf_counter()
    with install_timer("numba:compiler_lock", compiling.append):
        done = work()
    return done, time.perf_counter() - started - sum(compiling)


def _caveats(odds: Odds, asked: Floor, below: Sequence[int]) -> Iterator[str]:
    if asked == "max":
        yield f"The highest floor found is {floor_text(odds.floor)}."
    if broken := sum(map(bool, below)):
        yield f"{broken:,} of {len(below):,} draws left students below the floor, at most {max(below):,}."
    if odds.certificate is not None and not odds.certificate.optimal:
        yield f"Its odds are not proven optimal (gap {odds.certificate.gap:.0e}). Raise --time-limit."
    if odds.sampling is not None and not odds.sampling.exact:
        yield f"Its odds are {sampling_text(odds.sampling)}."
    if odds.equilibrium is not None:
        yield f"Its {equilibrium_text(odds.equilibrium)}."
    if odds.within_groups:
        yield "Its envy before the draw counts only within a group of students whom the quotas count alike."
    if odds.cut_short:
        yield f"The search for a best timetable was cut short for {len(odds.cut_short):,} of the students."
