"""OPT, from a market to odds."""

import math
from collections.abc import Callable

from fairseat.market.errors import InputError
from fairseat.market.market import Market
from fairseat.market.model import Capacity
from fairseat.mechanisms.envy import with_scope
from fairseat.mechanisms.odds import Floor, Odds, by_student, completed, reserved_seats
from fairseat.mechanisms.opt.bound import certify
from fairseat.mechanisms.opt.candidate import Candidate, first_candidate
from fairseat.mechanisms.opt.floor import checked_floor
from fairseat.mechanisms.opt.ladder import with_floor
from fairseat.mechanisms.opt.problem import Problem, problem_of
from fairseat.mechanisms.opt.program import Program
from fairseat.mechanisms.opt.quotas import under_quotas
from fairseat.mechanisms.opt.search import Progress, Search, Session
from fairseat.mechanisms.opt.tiers import tier_by_tier
from fairseat.mechanisms.quota_terms import check_terms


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

    With a `floor` above 0, every student who wants any timetable is sure of one with at least that share.
    "max" is the highest floor that can be met. Raises FloorError if the floor is proven impossible, and
    RoundError if time runs out before there are odds that keep it.

    With priorities, each tier in turn gets the highest share that the earlier tiers leave room for.

    The odds keep every quota. `odds.within_groups` says if they are then envy-free only among the students
    whom the quotas count alike. Raises RoundError, which names a few quotas, if those cannot all hold.

        odds = opt(read_market("spring"))
        assert odds.certificate.optimal
    """
    if not 0 <= gap <= 1:
        raise InputError(f"gap must be from 0 to 1, not {gap}.")
    floor, reserved = checked_floor(floor), reserved_seats(market, capacity)
    check_terms(market.quotas, "opt", capacity, floor=floor)
    problem = problem_of(market, reserved)
    session = Session(gap, time_left or (lambda: math.inf), progress or (lambda _: None))
    if len(problem.values.contending_tiers) > 1:
        odds = tier_by_tier(market, session, problem, first_candidate(problem), floor, reserved)
        return with_scope(market, completed(market, odds))
    if market.counts is None:
        search, best = _searched(market, session, problem, floor)
    else:
        search, best = under_quotas(session, problem, market.counts)
    problem = search.problem
    certificate = certify(problem, search.duals, best.share)
    lotteries = by_student(market, best.by_type(problem))
    odds = Odds("opt", lotteries, reserved, certificate, floor=problem.floor)
    return with_scope(market, completed(market, odds))


def _searched(market: Market, session: Session, problem: Problem, floor: Floor) -> tuple[Search, Candidate]:
    first = first_candidate(problem)
    search = Search(session, Program.of(problem, first.columns), first)
    if floor and (kept := with_floor(market, session, search.start, floor)):
        search = kept
    else:
        search.optimise()
    return search, search.result or first
