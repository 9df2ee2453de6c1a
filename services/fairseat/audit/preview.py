"""How a market would go if it closed now: demand against capacity, and what one more seat would be worth."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fairseat.audit import promises
from fairseat.audit.measures import demand_of
from fairseat.audit.solving import chosen, solve_and_measure
from fairseat.audit.terms import Floor, Mechanism
from fairseat.market.errors import RoundError
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Model, Student, parse_bundle
from fairseat.mechanisms.odds import MechanismName, Odds
from fairseat.mechanisms.opt import FloorError

SECONDS = 30.0
"""The time that a preview gets unless told otherwise."""
BEST_SEATS = 5
"""Under OPT, the trials end once this many sections are known to be the best."""

_RUNS_OUT = 1e-6
_DECIMALS = 4


class SectionPreview(Model):
    section: str
    title: str
    capacity: int
    asked: int
    """The students whose preferences name it."""
    demand: int
    """The students whose best timetable holds it."""
    expected: float | None = None
    """The seats that the odds would give."""
    gain: float | None = None
    """What one more seat adds to all students' shares together, by solving again. 1 is a best timetable."""
    gain_at_most: float | None = None
    """Under OPT, a bound on `gain` from the section's price."""


class Preview(Model):
    """It names no student."""

    mechanism: MechanismName
    students: int
    students_with_preferences: int
    share: float | None = None
    """The weighted mean share that students could expect."""
    is_complete: bool = False
    """False if there are no odds, or if time ran out while some section might still be among the best."""
    note: str | None = None
    """Why it is not complete."""
    is_estimate: bool = False
    """Whether the figures come from sampled odds."""
    sections: tuple[SectionPreview, ...]


class _Solved(NamedTuple):
    odds: Odds
    total: float
    """The sum of the shares, weighted so that a student counts 1 on average."""
    students: int

    @property
    def is_exact(self) -> bool:
        if self.odds.equilibrium is not None:
            return self.odds.equilibrium.converged
        return self.odds.certificate is None or self.odds.certificate.optimal


def preview(
    market: Market, mechanism: Mechanism, capacity: Capacity, floor: Floor, seconds: float
) -> Preview:
    """Solve the market, and then again with one more seat in each promising section, while time remains."""
    mechanism, deadline = mechanism.keeping(floor), time.monotonic() + seconds
    plain = _counts(market, chosen(mechanism, market))

    def solve(given: Market, kept: Floor) -> _Solved:
        left = max(deadline - time.monotonic(), 0.0)
        odds, standing = solve_and_measure(given, mechanism, capacity, left, None, kept)
        wanting = given.valuations.wants_any[given.valuations.type_of]
        weights = np.array([student.weight for student in given.students]) * wanting
        mean = math.fsum(standing.share * weights) / (math.fsum(weights) or 1)
        return _Solved(odds, mean * int(wanting.sum()), int(wanting.sum()))

    try:
        base = solve(market, floor)
    except RoundError as error:
        cause = error.public if isinstance(error, FloorError) else str(error)
        return plain.model_copy(update={"note": f"There would be no odds: {cause[:1].lower()}{cause[1:]}"})

    def trial(section: str) -> float | None:
        if time.monotonic() >= deadline or not base.is_exact:
            return None
        try:
            again = solve(_with_one_more_seat(market, section), base.odds.floor)
        except RoundError:
            return None
        return again.total - base.total if again.is_exact else None

    loads, bounds = market.seating.by_class(promises.expected_loads(base.odds)), _bounds(market, base)
    promising = _promising(plain, base.odds, loads, bounds, market.seating.pins)
    gains, is_complete = _tried(promising, bounds, trial)
    is_complete &= base.is_exact
    rows = (
        row.model_copy(
            update={
                "expected": round(loads.get(row.section, 0.0), _DECIMALS),
                "gain": _rounded(gains.get(row.section)),
                "gain_at_most": _rounded(bounds.get(row.section)),
            }
        )
        for row in plain.sections
    )
    cut = f"Time ran out, with one more seat tried in {len(gains):,} of the sections. Raise the time limit."
    if base.odds.equilibrium is not None and not is_complete:
        cut = (
            f"Time ran out or prices did not converge, with one more seat tried in {len(gains):,} sections."
            if base.is_exact
            else "The prices did not converge, so the share is rough and no seat was tried."
        )
    if base.odds.sampling is not None:
        plain = plain.model_copy(update={"is_estimate": not base.odds.sampling.exact})
    found = {"share": base.total / (base.students or 1), "sections": tuple(rows), "is_complete": is_complete}
    return plain.model_copy(update=found | {"note": None if is_complete else cut})


def _counts(market: Market, mechanism: MechanismName) -> Preview:
    pool = market.catalogue.pool
    asked = Counter(name for student in market.students for name in set(map(pool, _named_by(student))))
    return Preview(
        mechanism=mechanism,
        students=len(market.students),
        students_with_preferences=sum(student.preferences is not None for student in market.students),
        sections=tuple(
            SectionPreview(section=s.id, title=s.title, capacity=s.capacity, asked=asked[s.id], demand=demand)
            for s, demand in zip(market.seating.classes, demand_of(market), strict=True)
        ),
    )


def _named_by(student: Student) -> set[str]:
    if (wants := student.preferences) is None:
        return set()
    worst = wants.entries.get("", math.inf) if wants.rankings else math.inf
    named = {entry for entry, number in wants.entries.items() if 0 < number < worst}
    return {section for entry in named for section in parse_bundle(entry)} if wants.lists_bundles else named


def _bounds(market: Market, base: _Solved) -> dict[str, float]:
    """The certificate still holds with one more seat, and its bound then rises by that seat's price.

    That is not so for tiers, each of whose certificates rests on the odds of those before it. Nor is it for
    quotas, under which one more seat can change whose envy counts.
    """
    if (proof := base.odds.certificate) is None or proof.tiers or market.quotas or not base.is_exact:
        return {}
    slack = max(proof.bound - proof.share, 0.0)
    return {
        s.id: (proof.prices.get(s.id, 0.0) + slack) * base.students
        for s in market.seating.classes
        if s.capacity
    }


def _promising(
    plain: Preview, odds: Odds, loads: Mapping[str, float], bounds: Mapping[str, float], pins: Counter[str]
) -> list[str]:
    """The sections that run out, the dearest or most contested first.

    A first seat in a section would change students' best timetables, and so what a share means.
    """
    prices = odds.equilibrium.prices if odds.equilibrium else {}

    def runs_out(row: SectionPreview) -> bool:
        seats = row.capacity - odds.reserved
        if odds.sampling is not None:  # It is enough that it could in some order.
            return row.asked + pins[row.section] > seats
        return row.section in prices or loads.get(row.section, 0.0) >= seats - _RUNS_OUT

    full = [row for row in plain.sections if row.capacity and row.asked and runs_out(row)]
    full.sort(key=lambda row: (-bounds.get(row.section, 0.0), -row.demand / row.capacity))
    return [row.section for row in full]


def _tried(
    sections: list[str], bounds: Mapping[str, float], trial: Callable[[str], float | None]
) -> tuple[dict[str, float], bool]:
    """The gains that were measured, and whether the best are surely among them."""
    gains: dict[str, float] = {}
    for section in sections:
        best = sorted(gains.values(), reverse=True)
        to_beat = max(best[BEST_SEATS - 1] if len(best) >= BEST_SEATS else 0.0, 0.0)
        if bounds.get(section, math.inf) <= to_beat + 10**-_DECIMALS:
            break
        if (gain := trial(section)) is None:
            return gains, False
        gains[section] = gain
    return gains, True


def _with_one_more_seat(market: Market, section: str) -> Market:
    def larger(seats: int | None) -> int | None:
        return None if seats is None else seats + 1

    sections = tuple(
        s.model_copy(update={"capacity": s.capacity + 1, "room_limit": larger(s.room_limit)})
        if s.capacity and market.catalogue.pool(s.id) == section
        else s
        for s in market.sections
    )
    return Market(sections=sections, students=market.students, quotas=market.quotas)


def _rounded(number: float | None) -> float | None:
    return None if number is None else round(number, _DECIMALS) + 0.0
