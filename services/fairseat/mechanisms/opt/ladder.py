"""Meet a floor, or prove that it cannot be met, and find the highest that can.

The proof is a *ray*: dual values at which the students' cheapest timetables that keep the floor cost more
than all the seats are worth.
"""

import math
from dataclasses import replace

import numpy as np

from fairseat.market.errors import RoundError
from fairseat.market.kernel import Flags
from fairseat.market.market import Market
from fairseat.mechanisms.odds import FLOOR_SLACK, Floor
from fairseat.mechanisms.opt.bound import bound_at
from fairseat.mechanisms.opt.candidate import Candidate, candidate_of
from fairseat.mechanisms.opt.floor import FloorError, typed
from fairseat.mechanisms.opt.offers import Offers
from fairseat.mechanisms.opt.pricing import best_offers
from fairseat.mechanisms.opt.problem import Duals
from fairseat.mechanisms.opt.program import UNPLACED, Program, values_of
from fairseat.mechanisms.opt.search import REFUTED, Search, Session

FORFEITS = (2.0, 32.0, 512.0, 8192.0, 131072.0)
"""For a student who gets nothing. A low one is kinder to the solvers, and a high enough one is exact."""
_LOWEST = FLOOR_SLACK / 2
"""The floor that forbids only the empty timetable."""
_NOISE = 1e-7


class _Undecided(Exception):
    """There is neither odds nor a proof."""


def with_floor(market: Market, session: Session, start: Program, floor: Floor) -> Search | None:
    """A finished search whose result keeps the floor. None if the highest floor was asked for, and is 0."""
    ladder = _Ladder(session, start)
    try:
        if floor == "max":
            return ladder.best(highest) if (highest := ladder.climb()) else None
        if ladder.fits(floor) and ladder.meets(floor):
            return ladder.best(floor)
    except _Undecided:
        raise RoundError(ladder.why_undecided(floor)) from None
    students, sections = ladder.in_the_way(market)
    try:
        raise FloorError(floor, ladder.climb(), students, sections)
    except _Undecided:
        raise FloorError(floor, ladder.low, students, sections, settled=False) from None


def insist(search: Search, found: Candidate, floor: float) -> None:
    """Carry on with higher forfeits while the search leaves anyone out. `found` keeps the floor."""
    for forfeit in FORFEITS[1:]:
        if search.done or (search.result and search.last.unplaced.max() < UNPLACED):
            break
        program = search.last.under(search.problem.with_floor(floor, forfeit))
        search.carry_on(program, search.result or found)
    search.problem = search.problem.with_floor(floor)


class _Ladder:
    """Tries one floor after another, each from the columns, rows and basis of the last."""

    def __init__(self, session: Session, start: Program) -> None:
        self.session, self.problem, self.program, self.first = session, start.problem, start, start.columns
        self.low, self.high = 0.0, 1.0
        """Odds are known that keep `low`. Every floor above `high` is proven impossible."""
        self.fitting = 0.0
        """A floor that can be met if no further envy rows are needed."""
        self.kept: tuple[Search, Candidate]
        self.ray: tuple[float, Duals]
        self.effort: int

    @property
    def settled(self) -> bool:
        return self.high <= (self.low + FLOOR_SLACK if self.low else 0.0)

    def climb(self) -> float:
        """The highest floor. It is a bisection in which both ends jump to the value of a timetable."""
        while not self.settled:
            # Most floors fail for want of seats, which is far quicker to prove than that they cause envy.
            self.fitting, at_top = self.low, True
            while self.high > self.fitting + FLOOR_SLACK:
                self.fits(self.high if at_top else self._between(self.fitting))
                at_top = not at_top
            if not self.settled and not self.meets(self.high) and not self.settled:
                self.meets(self._between(self.low))
        return self.low

    def _between(self, low: float) -> float:
        return min(self.high, max((low + self.high) / 2, low + FLOOR_SLACK))

    def fits(self, floor: float) -> bool:
        """Whether the floor can be met with only the envy rows that are known."""
        if placed := self._place(floor, envy=False):
            held = placed.columns.value[placed.columns.probability > 0]
            self.fitting = max(floor, float(held.min(initial=1.0)))
        return placed is not None

    def meets(self, floor: float) -> bool:
        """Whether envy-free odds keep the floor. The search for the best of them is the quickest test."""
        problem = self.problem.with_floor(floor, FORFEITS[0])
        program = Program.of(problem, self.first).under(problem).with_new(self.program.under(problem))
        search = Search(self.session, program, candidate_of(problem, self.first))
        search.optimise()
        self.program, found = search.last, search.result
        if not found:
            if not (placed := self._place(floor, envy=True)):
                return False
            if not (found := candidate_of(problem, placed.columns)):
                raise _Undecided
        self.kept, self.low = (search, found), float(found.columns.value.min(initial=1.0))
        return True

    def _place(self, floor: float, *, envy: bool) -> Program | None:
        program = self.program.under(self.problem.with_floor(floor, 1.0).placing())
        nothing = program.envies._replace(multiplier=np.zeros(len(program.envies.envier)))
        search = Search(self.session, replace(program, envies=nothing, price=np.zeros(len(program.price))))
        placed = search.place(envy=envy)
        self.program = search.last
        if placed:
            return search.last
        if not search.refuted:
            raise _Undecided
        self.effort = search.effort
        self.ray, self.high = (floor, search.duals), self._allowed(search.duals, floor)
        return None

    def best(self, floor: float) -> Search:
        search, found = self.kept
        insist(search, found, floor)
        return search

    def _offers(self, ray: Duals, floor: float, kinds: Flags) -> Offers:
        problem = self.problem.with_floor(floor).placing()
        return best_offers(problem, ray, 0.0 - problem.forfeit, self.effort * kinds)

    def _allowed(self, ray: Duals, refuted: float) -> float:
        """The highest floor that the ray does not rule out. Only types whose profit differs are searched."""

        def allows(offers: Offers) -> bool:
            return bound_at(self.problem.with_floor(refuted), ray, offers) * self.problem.scale >= -REFUTED

        everyone, floor = np.ones(len(self.problem.weight), np.bool_), self.low or _LOWEST
        below, above = self._offers(ray, floor, everyone), self._offers(ray, refuted, everyone)
        if not allows(below):
            return self.low
        while True:
            kinds = np.flatnonzero(below.at_most > above.at_most)
            worth = np.ones(len(everyone))
            worth[kinds] = values_of(self.problem, kinds, below.sections[kinds])
            floor = max(floor, float(worth.min()))
            if refuted - floor <= FLOOR_SLACK:
                return min(floor, max(refuted - FLOOR_SLACK, self.low or _LOWEST))
            middle = max((floor + refuted) / 2, floor + FLOOR_SLACK)
            tried = below.updated(worth < middle, self._offers(ray, middle, worth < middle))
            if allows(tried):
                below, floor = tried, middle
            elif middle >= refuted:
                return floor
            else:
                above, refuted = tried, middle

    def in_the_way(self, market: Market) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The students and sections that the last ray rests on, the weightiest first."""
        (floor, ray), values, types = self.ray, self.problem.values, len(self.problem.weight)
        cost = -self._offers(ray, floor, np.ones(types, np.bool_)).at_most
        worth = ray.price * self.problem.seats
        if (stranded := np.isinf(cost)).any():
            # The seats that are held back leave them no timetable at all.
            weight, wanted = stranded * 1.0, values.favourites[stranded]
            worth = np.bincount(wanted[wanted >= 0], minlength=len(worth)) * (self.problem.seats == 0) * 1.0
        else:
            envy = np.bincount(ray.envier, ray.multiplier, types) + np.bincount(
                ray.envied, ray.multiplier, types
            )
            weight = np.where(cost > _NOISE, cost, np.minimum(envy, 2 * _NOISE) * values.count) / values.count
        students, sections = (
            np.argsort(-w, kind="stable")[: (w > _NOISE).sum()] for w in (weight[values.type_of], worth)
        )
        return tuple(market.students[n].id for n in students), tuple(values.section_ids[s] for s in sections)

    def why_undecided(self, floor: Floor) -> str:
        late = not self.session.time_left() > 0
        cause = "the time limit ran out" if late else "the solver gave up"
        remedy = "Raise the time limit, or ask" if late else "Ask"
        if floor != "max":
            return (
                f"{cause} before OPT found odds that keep a floor of {floor:g}. "
                f"That floor may still be possible. {remedy} for a lower floor."
            )
        return (
            f"{cause} before OPT found the highest floor, which is from {typed(self.low)} to "
            f"{math.ceil(self.high * 1e6) / 1e6:g}. {remedy} for a floor by its number."
        )
