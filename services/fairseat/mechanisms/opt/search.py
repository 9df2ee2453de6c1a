"""Column and row generation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fairseat.market.kernel import Ints
from fairseat.mechanisms.opt import scout
from fairseat.mechanisms.opt.bound import bound_at
from fairseat.mechanisms.opt.candidate import Candidate, candidate_of
from fairseat.mechanisms.opt.offers import Offers
from fairseat.mechanisms.opt.pricing import STEPS, best_offers
from fairseat.mechanisms.opt.program import Program

_ENVY = 1e-8
"""More envy than this gets a row."""
_PROFIT = 1e-8
"""A timetable must add more profit than this to get a column."""
_ROWS_EACH = 3
"""At each step, a type gets rows for this many of the envies that it feels, and of those that it draws."""
_EFFORTS = (STEPS // 20, STEPS)
"""The steps of a search for a timetable. It is given more only when no type has a better timetable."""
_ROUNDING = 1e-12
_WORTH_SCOUTING = 100
"""With fewer types than this, the simplex method alone is as quick."""
_SCOUTING_STEPS = 40
_NEAR_ENOUGH = 5e-5
_PATIENCE = 3
"""The steps for which an idle column or row is kept. With fewer, markets with many ties swing."""
_HURRY = 0.7
"""When only this part of the time is left and the scouting goes on, get some good odds first."""
REFUTED = 1e-8
"""A floor is proven impossible when more students than this must go without it."""


@dataclass(frozen=True, slots=True)
class Progress:
    """Where OPT stands after a step."""

    step: int
    share: float
    """Of the best feasible, envy-free odds so far, or 0 while none keep the floor."""
    bound: float
    """No such odds have a higher share."""
    columns: int
    envy_rows: int


@dataclass
class Session:
    """What the searches of one run share."""

    gap: float
    time_left: Callable[[], float]
    report: Callable[[Progress], None]
    step: int = 0


class Search:
    """For one floor and forfeit. Without a time limit, every choice here depends on the market alone."""

    def __init__(self, session: Session, program: Program, best: Candidate | None = None) -> None:
        self.session, self.problem, self.best = session, program.problem, best
        self.spare = best
        """From a detour that the clock called for. It is used only if the main path falls short."""
        self.start = self.last = program
        self.bound, self.duals = math.inf, program.duals
        self.effort = _EFFORTS[0]
        """The most steps that a type's search for a timetable has been given."""

    @property
    def done(self) -> bool:
        return _share(self.best) >= self.bound * (1 - self.session.gap) - _ROUNDING

    @property
    def refuted(self) -> bool:
        """Whether the duals prove that the floor cannot be met: no odds have a share below 0."""
        return self.bound * self.problem.scale < -REFUTED

    @property
    def result(self) -> Candidate | None:
        short = _share(self.best) < _share(self.spare) * (1 - self.session.gap) - _ENVY
        return self.spare if short else self.best

    def optimise(self) -> None:
        kind, sections, _ = self._price(self.start)
        program = self.start.with_columns(kind, sections)
        if len(self.problem.weight) >= _WORTH_SCOUTING and not self.done:
            program = self._scouted(program)
        self._finish(program)

    def carry_on(self, program: Program, best: Candidate) -> None:
        """With a floor or forfeit that is no lower, for which the bound still holds."""
        self.problem, self.best = program.problem, best
        self._finish(program)

    def _finish(self, program: Program) -> None:
        while not self.done and not self.refuted and (solved := self._without_envy(program)):
            self.best = self._better(self.best, solved)
            kind, sections, _ = self._price(solved)
            if not len(kind):
                break
            program = solved.with_columns(kind, sections)

    def place(self, *, envy: bool) -> bool:
        """Whether it found odds that keep the floor or the minima, which `last` then holds.

        Unless `envy` is set, they keep only the envy rows that the program had.
        """
        kind, sections, _ = self._price(self.start)
        program = self.start.with_columns(kind, sections)
        method: Literal["primal", "dual"] = "primal"
        while not self.refuted and (solved := self._solved(program, method)):
            if solved.is_short:
                kind, sections, _ = self._price(solved)
                if not len(kind):
                    break
                program, method = solved.with_columns(kind, sections), "primal"
            elif envy and len((envies := solved.missing_envies(each=_ROWS_EACH, above=_ENVY)).envier):
                program, method = solved.with_envies(envies), "dual"
            else:
                return True
        return False

    def _scouted(self, program: Program) -> Program:
        """Columns and rows are dropped only here, so the simplex phase cannot cycle."""
        hurry = self.session.time_left() * _HURRY
        for step in range(_SCOUTING_STEPS):
            if not (seconds := self.session.time_left()) > 0:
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
            if doubt < _NEAR_ENOUGH and len(envies.envier) <= len(program.certain) // 50:
                break
        return self._for_simplex(program)

    def _for_simplex(self, program: Program) -> Program:
        """The shares that must be kept may need timetables that were dropped."""
        if self.best and self.problem.kept.any():
            program = program.including(self.best.columns)
        return scout.with_basis(program)

    def _detour(self, program: Program) -> None:
        """Add only rows, to a copy, so that the time limit does not find only NPS's odds."""
        solved, first = self._without_envy(self._for_simplex(program)), self.start.columns
        if solved and solved.share <= _share(self.best):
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
            if self.session.time_left() > 0:
                from fairseat.mechanisms.opt import simplex  # OR-Tools is slow to import.

                if solved := simplex.solve(program, attempt, self.session.time_left):
                    self.last = solved
                    return solved
        return None

    def _better(self, known: Candidate | None, solved: Program) -> Candidate | None:
        found = candidate_of(self.problem, solved.columns)
        return found if _share(found) > _share(known) else known

    def _price(self, program: Program) -> tuple[Ints, Ints, float]:
        """The types with a more profitable timetable, those timetables, and the bound if none is better."""
        _, greatest = program.profits()
        offers = Offers(
            np.zeros((len(greatest), self.problem.values.k), np.int64), greatest, greatest + np.inf
        )
        for effort in _EFFORTS:
            unsure = offers.at_most > offers.profit
            offers = offers.updated(
                unsure, best_offers(self.problem, program.duals, greatest, effort * unsure)
            )
            if (bound := bound_at(self.problem, program.duals, offers)) < self.bound:
                self.bound, self.duals, self.effort = bound, program.duals, max(self.effort, effort)
            kind = np.flatnonzero(offers.profit > greatest + _PROFIT)
            if len(kind) or self.done or self.refuted or (offers.at_most == offers.profit).all():
                break
        self._report(program)
        unproven = (offers.at_most - offers.profit).sum() / self.problem.scale
        return kind, offers.sections[kind], bound - unproven

    def _report(self, program: Program) -> None:
        self.session.step += 1
        share = max(_share(self.best), _share(self.spare), 0.0)
        bound = self.bound if self.problem.weight.any() or not self.problem.floor else 1.0
        size = len(program.columns.kind), len(program.envies.envier)
        self.session.report(Progress(self.session.step, share, max(bound, 0.0), *size))


def _share(candidate: Candidate | None) -> float:
    return candidate.share if candidate else -math.inf
