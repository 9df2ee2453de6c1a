"""Column and row generation."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fairseat.market.errors import InputError
from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.mechanisms.odds import Odds, by_student, reserved_seats
from fairseat.mechanisms.opt.bound import bound_at, certify
from fairseat.mechanisms.opt.candidate import Candidate, candidate_of, first_candidate
from fairseat.mechanisms.opt.pricing import STEPS, best_offers
from fairseat.mechanisms.opt.problem import Problem, problem_of
from fairseat.mechanisms.opt.program import Program

_ENVY = 1e-8
"""More envy than this gets a row."""
_PROFIT = 1e-8
"""A timetable must add more profit than this to get a column."""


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
    reserved = reserved_seats(market, capacity)
    problem = problem_of(market, reserved)
    search = _Search(problem, gap, time_left or (lambda: math.inf), progress or (lambda _: None))
    best = search.run()
    certificate = certify(market, problem, search.duals, best.share, reserved)
    return Odds("opt", by_student(market, best.by_type(problem)), reserved, certificate)


class _Search:
    def __init__(
        self, problem: Problem, gap: float, time_left: Callable[[], float], report: Callable[[Progress], None]
    ) -> None:
        self.problem, self.gap, self.time_left, self.report = problem, gap, time_left, report
        self.best = first_candidate(problem)
        self.program = Program.of(problem, self.best.columns)
        self.bound, self.duals = math.inf, self.program.duals
        self.steps = np.full(len(problem.weight), STEPS)
        self.step = 0

    def run(self) -> Candidate:
        program = self._priced(self.program)
        while self.best.share < self.bound * (1 - self.gap) and (solved := self._solved(program, dual=False)):
            if len((envies := solved.missing_envies(each=3, above=_ENVY)).envier):
                if not (solved := self._solved(solved.with_envies(envies), dual=True)):
                    break
            elif (found := candidate_of(self.problem, solved.columns)) and found.share > self.best.share:
                self.best = found
            program = self._priced(solved)
            if program is solved and not len(envies.envier):
                break
        return self.best

    def _solved(self, program: Program, *, dual: bool) -> Program | None:
        if not (seconds := self.time_left()) > 0:
            return None
        from fairseat.mechanisms.opt import simplex  # OR-Tools is slow to import.

        return simplex.solve(program, dual=dual, seconds=seconds)

    def _priced(self, program: Program) -> Program:
        """Add each type's most profitable timetable, and keep the dual values if their bound is the best."""
        _, greatest = program.profits(program.matrix)
        offers = best_offers(self.problem, program.duals, greatest, self.steps)
        self.steps[offers.at_most > offers.profit] = STEPS // 100
        if (bound := bound_at(self.problem, program.duals, offers)) < self.bound:
            self.bound, self.duals = bound, program.duals
        self.step += 1
        size = len(program.columns.kind), len(program.envies.envier)
        self.report(Progress(self.step, self.best.share, self.bound, *size))
        kind = np.flatnonzero(offers.profit > greatest + _PROFIT)
        return program.with_columns(kind, offers.sections[kind]) if len(kind) else program
