"""OPT under quotas (Nguyen and Vohra 2013, section 5.1).

It first finds the best odds with no envy within any group. If those leave envy between groups, it looks for
the best odds with none at all, and takes them unless there are none or they waste seats.
"""

from dataclasses import replace

import numpy as np

from fairseat.market.errors import RoundError
from fairseat.market.kernel import Ints
from fairseat.market.quota_choice import Chooser, bits_of
from fairseat.market.quota_counts import Counts
from fairseat.mechanisms.nps import eat
from fairseat.mechanisms.opt.candidate import Candidate, candidate_of, first_candidate
from fairseat.mechanisms.opt.problem import Problem
from fairseat.mechanisms.opt.program import Program, columns_of, load_of, spare_of
from fairseat.mechanisms.opt.search import Search, Session
from fairseat.mechanisms.quota_conflict import conflict_text

_FINES = (8.0, 256.0, 8192.0, 262144.0)
"""For a seat short of a minimum. A low one is kinder to the solvers, and a high enough one is exact."""
_SPARE = 1e-3
"""Less than this of a seat, or of a chance, is not wasted."""
_NOISE = 1e-9


def under_quotas(session: Session, problem: Problem, counts: Counts) -> tuple[Search, Candidate]:
    """Raises RoundError, which names quotas that cannot all hold, if there are no odds."""
    apart = _fined(problem, _FINES[0])
    if (problem.quotas.sign > 0).all():
        columns = first_candidate(apart).columns
    else:
        meals = eat(problem.values, problem.seats)
        columns = columns_of(apart, meals.kind, meals.sections, meals.probability)
    search = _searched(session, Program.of(apart, columns), candidate_of(apart, columns))
    if (best := search.result) is None:
        raise RoundError(_why_none(session, search.last, counts))
    together = apart._replace(apart=False)
    if candidate_of(together, best.columns) is None:
        trial = _searched(session, search.last.under(together), None)
        is_finished = trial.done or session.time_left() > 0
        if trial.result and is_finished and not _wastes(together, counts, trial.result):
            return trial, trial.result
    return search, best


def _fined(problem: Problem, fine: float) -> Problem:
    return problem._replace(quotas=problem.quotas._replace(fine=fine))


def _searched(session: Session, program: Program, best: Candidate | None) -> Search:
    """A finished search. It has no result if no odds keep the minima, or if time ran out."""
    search = Search(session, program, best)
    search.optimise()
    if not (search.result or search.refuted):
        placing, placed = _placed(session, search.last, envy=True)
        if placed and (found := candidate_of(search.problem, placing.last.columns)):
            search.best, search.last = found, search.last.with_new(placing.last)
    for fine in _FINES[1:]:
        if not search.result or search.done or not search.last.is_short:
            break
        search.carry_on(search.last.under(_fined(search.problem, fine)), search.result)
    return search


def _placed(session: Session, program: Program, *, envy: bool) -> tuple[Search, bool]:
    """A search with no aim but to keep the minima, and whether it found odds that do."""
    program = program.under(_fined(program.problem.placing(), 1.0))
    nothing = program.envies._replace(multiplier=np.zeros(len(program.envies.envier)))
    search = Search(session, replace(program, envies=nothing, price=np.zeros(len(program.price))))
    return search, search.place(envy=envy)


def _why_none(session: Session, program: Program, counts: Counts) -> str:
    rows, plain = program.problem.quotas, Program.of(program.problem, program.columns)
    plain = replace(plain, columns=plain.columns._replace(basic=np.zeros_like(plain.columns.basic)))
    for envy in (False, True):
        if (search := _placed(session, plain, envy=envy)[0]).refuted:
            needed = _fewest(session, plain, search, envy=envy)
            named = [counts.quotas[quota] for quota in sorted(set(rows.quota[needed].tolist()))]
            cause = "the seats that there are and the timetables that students want"
            cause = "odds that are envy-free even among students whom they count alike" if envy else cause
            return f"{conflict_text(named, cause)} Loosen one, or have students list more."
    if session.time_left() > 0:
        return "The solver gave up before OPT found odds that keep the quotas. They may still be possible."
    return "The time limit ran out before OPT found odds that keep the quotas. Raise the time limit."


def _fewest(session: Session, program: Program, refuted: Search, *, envy: bool) -> Ints:
    """Rows that cannot all hold, though they could without any one of them, unless time runs out."""
    problem, sections = program.problem, len(program.problem.seats)
    rows, everything = problem.quotas, float(problem.values.count.sum() * problem.values.k)
    needed = refuted.duals.price[sections:] > _NOISE
    for row in np.flatnonzero(needed).tolist():
        if needed[row]:
            others = needed & (np.arange(len(needed)) != row)
            loose = rows._replace(limit=np.where(others, rows.limit, everything))
            search, _ = _placed(session, program.under(problem._replace(quotas=loose)), envy=envy)
            if search.refuted:
                needed = others & (search.duals.price[sections:] > _NOISE)
    return np.flatnonzero(needed)


def _wastes(problem: Problem, counts: Counts, odds: Candidate) -> bool:
    """Whether a seat under a quota stays empty, though a student would gain by it and quotas allow that."""
    values, rows, columns = problem.values, problem.quotas, odds.columns
    spare = spare_of(problem, columns)
    room = np.where(rows.room(counts, spare) > _SPARE, np.inf, 0.0)
    at_minimum = rows.quota[(rows.sign < 0) & (spare <= _SPARE)].tolist()
    full = bits_of(np.flatnonzero(problem.seats - load_of(problem, columns) <= _SPARE).tolist())
    chooser, covered = Chooser(values, counts), bits_of(s for s, of in enumerate(counts.covering) if of)
    for kind, lottery in enumerate(odds.by_type(problem)):
        for bundle in (bundle for bundle, chance in lottery.items() if chance * values.count[kind] > _SPARE):
            own = chooser.among(kind, bits_of(values.numbers(bundle)))
            own_room = room.copy()
            own_room[list(own.amounts)] += list(own.amounts.values())
            offer = chooser.within(kind, full & ~own.bits, own_room.item)
            keeps = all(offer.amounts.get(q, 0.0) >= own.amounts.get(q, 0.0) for q in at_minimum)
            if keeps and offer.value > own.value + _NOISE and offer.bits & ~own.bits & covered:
                return True
    return False
