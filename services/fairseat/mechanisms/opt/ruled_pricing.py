"""The most profitable timetable of each type that is under rules. `pricing` defines the profit."""

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Flags, Ints, inner, kernel
from fairseat.market.ruled_search import advance, is_better, is_finished, is_ruled, keep
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import SECTION, Tables
from fairseat.market.trail import BASE, GAIN, NEED, PICK, ROOM, STATE, Goal, Trail, begin, bound, new_trail
from fairseat.mechanisms.opt.offers import TIE, Offers, Terms

_DEPTH = limits.COURSES_PER_STUDENT + 1


def price_ruled(tables: Tables, terms: Terms, steps: Ints, best: Offers) -> Ints:
    """Returns the steps of the other types. A market with no such rules never compiles the kernel."""
    under_rules = np.diff(tables.rules.start) > 0
    if not under_rules.any():
        return steps
    is_open = np.isfinite(terms.price)
    _price_each(tables, new_scratch(), new_trail(), terms, is_open, steps * under_rules, best)
    return steps * ~under_rules


@kernel
def _price_each(
    tables: Tables, work: Scratch, trail: Trail, terms: Terms, is_open: Flags, steps: Ints, best: Offers
) -> None:
    held, loss = np.zeros(len(is_open), np.bool_), np.zeros(_DEPTH)
    clashes, rules, node, sums = tables.clashes, tables.rules, trail.node, trail.sums
    for kind in range(len(steps)):
        if steps[kind] == 0:
            continue
        size, credits, students = tables.max_courses[kind], tables.max_credits[kind], terms.students[kind]
        goal = Goal(kind, size, credits, is_open, terms.pull[kind], float(students), terms.price, terms.least)
        slack = TIE if terms.least > 0.0 else 0.0
        begin(clashes, rules, trail, goal, best.profit[kind] + slack, steps[kind])
        at_most = bound(clashes, rules, trail, goal, node[0, BASE])
        while True:
            size = advance(clashes, rules, trail, goal)
            if not size:
                break
            # The enviers' loss can only grow, so what it is here is a true part of it for the whole branch.
            above = loss[node[size - 1, BASE]]
            loss[size] = _loss(tables, work, trail, terms, held, kind, size)
            sums[size - 1, GAIN] -= loss[size] - above
            sums[size, NEED] += loss[size] - above
            if is_better(rules, trail, goal, size):
                best.profit[kind] = keep(trail, size, 0.0)
                for depth in range(size + 1):
                    sums[depth, NEED] += slack
                for n in range(best.sections.shape[1]):
                    best.sections[kind, n] = rules.row[node[n, PICK], SECTION] if n < size else -1
        best.at_most[kind] = max(best.profit[kind], -np.inf if is_finished(trail) else at_most)


@inner
def _loss(
    tables: Tables, work: Scratch, trail: Trail, terms: Terms, held: Flags, kind: int, size: int
) -> float:
    """What the type's enviers make of the picks. Their searches are paid from the type's steps."""
    total = 0.0
    for n in range(size):
        held[tables.rules.row[trail.node[n, PICK], SECTION]] = True
    for e in range(terms.start[kind], terms.start[kind + 1]):
        envier = terms.envier[e]
        total += terms.multiplier[e] * best_open(tables, work, envier, held)[1]
        if is_ruled(tables, envier):
            trail.node[STATE, ROOM] -= limits.SEARCH_STEPS - work.trail.node[STATE, ROOM]
        else:
            entries = tables.rated_start[envier + 1] - tables.rated_start[envier]
            entries += tables.listed_start[envier + 1] - tables.listed_start[envier]
            trail.node[STATE, ROOM] -= entries + (1 << size if tables.max_credits[envier] < np.inf else 0)
    for n in range(size):
        held[tables.rules.row[trail.node[n, PICK], SECTION]] = False
    return total
