"""OPT with priorities: one search for each tier, in turn."""

from dataclasses import replace

import numpy as np

from fairseat.market.market import Market
from fairseat.mechanisms.odds import Certificate, Floor, Odds, by_student
from fairseat.mechanisms.opt.bound import certify
from fairseat.mechanisms.opt.candidate import Candidate, candidate_of, with_later_tiers
from fairseat.mechanisms.opt.ladder import FORFEITS, insist, with_floor
from fairseat.mechanisms.opt.problem import Duals, Problem
from fairseat.mechanisms.opt.program import Columns, Program, lotteries_of, merged, pick
from fairseat.mechanisms.opt.search import Search, Session
from fairseat.mechanisms.opt.turns import joined, turn_of


def tier_by_tier(
    market: Market, session: Session, whole: Problem, first: Candidate, floor: Floor, reserved: int
) -> Odds:
    """At every moment there are odds for all. Tiers whose turn is to come hold NPS's, or just the floor."""
    tiers, odds, duals = whole.values.contending_tiers, first.columns, []
    for tier in tiers:
        # Only at its optimum is a tier sure to want nothing that it leaves to the later ones.
        turn = session if tier == tiers[-1] else replace(session, gap=0.0)
        problem, search = turn_of(whole, tier, odds), None
        if floor and tier == tiers[0]:
            search = with_floor(market, turn, Program.of(problem, odds), floor)
            whole = whole.with_floor(search.problem.floor if search else 0.0)
        search = search or _searched(turn, problem, tier, odds)
        if found := search.result:
            columns = merged(found.columns, pick(odds, problem.fixed[odds.kind]))
            is_whole = whole.floor or tier == tiers[-1]
            found = candidate_of(whole, columns) if is_whole else with_later_tiers(whole, columns, tier)
        odds, session.step = found.columns if found else odds, turn.step
        duals.append(search.duals)

    certificate = joined(whole, [_certified(whole, odds, *each) for each in zip(tiers, duals, strict=True)])
    lotteries = by_student(market, Candidate(certificate.share, odds).by_type(whole))
    return Odds("opt", lotteries, reserved, certificate, floor=whole.floor)


def _searched(session: Session, problem: Problem, tier: int, odds: Columns) -> Search:
    """Later tiers take part only to keep a floor."""
    problem = problem.with_floor(problem.floor, FORFEITS[0])
    taking_part = ~problem.fixed & (problem.floored | (problem.values.tier <= tier))
    held = pick(odds._replace(basic=np.zeros_like(odds.basic)), taking_part[odds.kind])
    search = Search(session, Program.of(problem, held), found := candidate_of(problem, held))
    search.optimise()
    if problem.floor and found:
        insist(search, found, problem.floor)
    return search


def _certified(whole: Problem, odds: Columns, tier: int, duals: Duals) -> Certificate:
    problem = turn_of(whole, tier, odds)
    return certify(problem, duals, problem.share_of(lotteries_of(whole, odds)[1]))
