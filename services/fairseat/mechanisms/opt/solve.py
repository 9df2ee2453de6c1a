"""Column and row generation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fairseat.market.errors import InputError, RoundError
from fairseat.market.kernel import Ints
from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.mechanisms.odds import Floor, Odds, by_student, reserved_seats
from fairseat.mechanisms.opt import scout
from fairseat.mechanisms.opt.bound import bound_at, certify
from fairseat.mechanisms.opt.candidate import Candidate, candidate_of, first_candidate
from fairseat.mechanisms.opt.floor import checked_floor
from fairseat.mechanisms.opt.pricing import STEPS, best_offers
from fairseat.mechanisms.opt.problem import Problem, problem_of
from fairseat.mechanisms.opt.program import Program

_ENVY = 1e-8
"""More envy than this gets a row."""
_PROFIT = 1e-8
"""A timetable must add more profit than this to get a column."""
_ROWS_EACH = 3
"""At each step, a type gets rows for this many of the envies that it feels, and of those that it draws."""
_ROUNDING = 1e-12
_WORTH_SCOUTING = 100
"""With fewer types than this, the simplex method alone is as quick."""
_SCOUTING_STEPS = 40
_NEAR_ENOUGH = 5e-5
_PATIENCE = 3
"""The steps for which an idle column or row is kept. With fewer, markets with many ties swing."""
_HURRY = 0.7
"""When only this part of the time is left and the scouting goes on, get some good odds first."""


@dataclass(frozen=True, slots=True)
class Progress:
    """Where OPT stands after a step."""

    step: int
    share: float
    """Of the best feasible, envy-free odds so far."""
    bound: float
    """No such odds have a higher share."""
    columns: int
    envy_rows: int


def opt(
    market: Market,
    *,
    capacity: Capacity = Capacity.STRICT,
    floor: Floor = 0.0,
    gap: float = 1e-6,
    time_left: Callable[[], float] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Odds:
    """The feasible, envy-free odds with the highest weighted mean share, and a certificate of that.

    This is the linear program of Nguyen, Peivandi and Vohra 2014, section 3.2. It has a column for each
    timetable of each type of student and a row for each pair of types, so both are generated as needed.

    It stops when the share is proven to be within the fraction `gap` of the best. `time_left` gives the
    seconds that remain. If they run out, or the solver fails, the result is the best feasible, envy-free
    odds found so far, NPS's at first, and the certificate says how far from the best they may be.
    `capacity` matters only when it is `reserve`, which holds back k - 1 seats of each section.

        odds = opt(read_market("spring"))
        assert odds.certificate.optimal
    """
    if not 0 <= gap <= 1:
        raise InputError(f"gap must be from 0 to 1, not {gap}.")
    if checked_floor(floor):
        raise RoundError("OPT found no odds that keep the floor.")
    reserved = reserved_seats(market, capacity)
    problem = problem_of(market, reserved)
    search = _Search(problem, gap, time_left or (lambda: math.inf), progress or (lambda _: None))
    best = search.run()
    certificate = certify(market, problem, search.duals, best.share, reserved)
    return Odds("opt", by_student(market, best.by_type(problem)), reserved, certificate)


class _Search:
    """Without a time limit, every choice here depends on the market alone."""

    def __init__(
        self, problem: Problem, gap: float, time_left: Callable[[], float], report: Callable[[Progress], None]
    ) -> None:
        self.problem, self.gap, self.time_left, self.report = problem, gap, time_left, report
        self.best = first_candidate(problem)
        self.spare = self.best
        """From a detour that the clock called for. It is used only if the main path falls short."""
        self.start = Program.of(problem, self.best.columns)
        self.bound, self.duals = math.inf, self.start.duals
        self.steps = np.full(len(problem.weight), STEPS)
        self.step = 0

    @property
    def done(self) -> bool:
        return self.best.share >= self.bound * (1 - self.gap) - _ROUNDING

    def run(self) -> Candidate:
        kind, sections, _ = self._price(self.start)
        program = self.start.with_columns(kind, sections)
        if len(self.problem.weight) >= _WORTH_SCOUTING and not self.done:
            program = self._scouted(program)
        while not self.done and (solved := self._without_envy(program)):
            self.best = self._better(self.best, solved)
            kind, sections, _ = self._price(solved)
            if not len(kind):
                break
            program = solved.with_columns(kind, sections)
        return self.spare if self.best.share < self.spare.share * (1 - self.gap) - _ENVY else self.best

    def _scouted(self, program: Program) -> Program:
        """Columns and rows are dropped only here, so the simplex phase cannot cycle."""
        hurry = self.time_left() * _HURRY
        for step in range(_SCOUTING_STEPS):
            if not (seconds := self.time_left()) > 0:
                break
            if seconds < hurry:
                hurry = 0.0
                self._detour(program)
            program = scout.advance(program)
            kind, sections, bound = self._price(program)
            envies, doubt = program.missing_envies(each=_ROWS_EACH, above=1e-6), scout.doubt(program, bound)
            # The first columns are NPS's: many, and mostly poor.
            program = scout.pruned(program, _PATIENCE if step else 0)
            program = program.with_envies(envies).with_columns(kind, sections)
            if doubt < _NEAR_ENOUGH and len(envies.envier) <= len(self.steps) // 50:
                break
        return scout.with_basis(program)

    def _detour(self, program: Program) -> None:
        """Add only rows, to a copy, so that the time limit does not find only NPS's odds."""
        solved, first = self._without_envy(scout.with_basis(program)), self.start.columns
        if solved and solved.share <= self.best.share:
            solved = self._without_envy(solved.with_columns(first.kind, first.sections))
        if solved:
            self.spare = self._better(self.spare, solved)
            self._report(solved)

    def _without_envy(self, program: Program) -> Program | None:
        """Solve, and add the rows that the solution breaks, until it breaks none."""
        solved = self._solved(program, "primal")
        while solved and len((envies := solved.missing_envies(each=_ROWS_EACH, above=_ENVY)).envier):
            solved = self._solved(solved.with_envies(envies), "dual")
        return solved

    def _solved(self, program: Program, method: Literal["primal", "dual"]) -> Program | None:
        attempts: tuple[Literal["primal", "dual", "afresh"], ...] = method, "afresh"
        for attempt in attempts:
            if (seconds := self.time_left()) > 0:
                from fairseat.mechanisms.opt import simplex  # OR-Tools is slow to import.

                if solved := simplex.solve(program, attempt, seconds):
                    return solved
        return None

    def _better(self, known: Candidate, solved: Program) -> Candidate:
        found = candidate_of(self.problem, solved.columns)
        return found if found and found.share > known.share else known

    def _price(self, program: Program) -> tuple[Ints, Ints, float]:
        """The types that have a more profitable timetable, those timetables, and the bound at these duals."""
        _, greatest = program.profits()
        offers = best_offers(self.problem, program.duals, greatest, self.steps)
        self.steps[offers.at_most > offers.profit] = STEPS // 100
        if (bound := bound_at(self.problem, program.duals, offers)) < self.bound:
            self.bound, self.duals = bound, program.duals
        self._report(program)
        kind = np.flatnonzero(offers.profit > greatest + _PROFIT)
        return kind, offers.sections[kind], bound

    def _report(self, program: Program) -> None:
        self.step += 1
        share, size = max(self.best.share, self.spare.share), (program.columns.kind, program.envies.envier)
        self.report(Progress(self.step, share, self.bound, *map(len, size)))
