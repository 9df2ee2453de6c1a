"""The exact search among timetables under rules: linked sections, a minimum of credits, groups and pairs.

It goes depth first, a unit at a time. `advance` stops at each timetable whose units are whole, so that a
caller can charge it for something more before it is judged.
"""

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Flags, Ints, inner
from fairseat.market.tables import (
    END,
    FIRST_WISH,
    LEAST_CREDITS,
    MAIN,
    MASK,
    SECTION,
    VALUE,
    Clashes,
    Rules,
    Tables,
)
from fairseat.market.trail import (
    ALL_WISHES,
    AT,
    BASE,
    BOUND,
    FULL,
    GAIN,
    HAVE,
    HELD,
    LAST,
    LOAD,
    NEED,
    PICK,
    ROOM,
    ROW,
    STATE,
    Goal,
    Trail,
    begin,
    bonuses,
    both_ends,
    bound,
)

TIE = 1e-12
"""Values that differ by less than this fraction are equal, and the first one found stands."""

_STEPS = limits.SEARCH_STEPS
_STEPS_OF_A_PICK = 8


@inner
def is_ruled(tables: Tables, kind: int) -> bool:
    return bool(tables.rules.start[kind] < tables.rules.start[kind + 1])


@inner
def best_ruled(
    tables: Tables, trail: Trail, found: Ints, kind: int, is_open: Flags
) -> tuple[int, float, bool]:
    """As `best_open`, for a type that is under rules."""
    clashes, rules = tables.clashes, tables.rules
    goal = Goal(
        kind, tables.max_courses[kind], tables.max_credits[kind], is_open, 1.0, 0.0, clashes.credits, 0.0
    )
    begin(clashes, rules, trail, goal, 0.0, int(np.int64(_STEPS)))
    best = 0
    while True:
        size = advance(clashes, rules, trail, goal)
        if not size:
            break
        if is_better(rules, trail, goal, size):
            keep(trail, size, TIE)
            best = size
            for last in range(size):  # In order of row, so that one timetable always has one sum.
                n = last
                while n > 0 and found[n - 1] > trail.node[last, PICK]:
                    found[n] = found[n - 1]
                    n -= 1
                found[n] = trail.node[last, PICK]
    value, mask = 0.0, 0
    for n in range(best):
        value, mask = value + rules.worth[found[n], VALUE], mask | rules.row[found[n], MASK]
        found[n] = rules.row[found[n], SECTION]
    return best, value + bonuses(rules, kind, both_ends(mask), -np.inf), is_finished(trail)


@inner
def is_finished(trail: Trail) -> bool:
    """Whether the search ended before its steps did."""
    return bool(trail.node[STATE, AT] < 0)


@inner
def is_better(rules: Rules, trail: Trail, goal: Goal, size: int) -> bool:
    sums = trail.sums
    enough = sums[size, LOAD] >= rules.terms[goal.kind, LEAST_CREDITS] and sums[size, HAVE] >= goal.least
    return bool(enough and sums[size, NEED] < 0.0)


@inner
def keep(trail: Trail, size: int, tie: float) -> float:
    """Make this timetable the one to beat. Returns its gain."""
    trail.sums[size, NEED] = gain = 0.0
    for depth in range(size - 1, -1, -1):
        gain += trail.sums[depth, GAIN]
        trail.sums[depth, NEED] = gain + abs(gain) * tie
    return gain


@inner
def advance(clashes: Clashes, rules: Rules, trail: Trail, goal: Goal) -> int:
    """Go to the next timetable of whole units, and return its size. 0 means that the search is over."""
    node, sums = trail.node, trail.sums
    depth = node[STATE, AT]
    while depth >= 0 and node[STATE, ROOM] > 0:
        node[STATE, ROOM] -= _STEPS_OF_A_PICK
        base, at = node[depth, BASE], node[depth, AT]
        is_left = at < node[depth, LAST] and depth < goal.max_size
        if is_left and base == depth:
            sums[depth, BOUND] = bound(clashes, rules, trail, goal, depth)
        if not (is_left and sums[base, BOUND] > sums[base, NEED]):
            depth -= 1
            continue
        node[depth, AT] += 1
        row = trail.unit[trail.options[depth, at], ROW] if base == depth else at
        if base < depth and not _fits(clashes, rules, trail, goal, row, node[0, BASE], depth):
            continue
        _pick(clashes, rules, trail, goal, row, depth)
        depth += 1
        due = row + 1 if base + 1 == depth else rules.row[row, END]
        if due < rules.row[rules.row[row, MAIN], END]:
            node[depth, BASE], node[depth, AT], node[depth, LAST] = base, due, rules.row[due, END]
            continue
        count, room = 0, node[base, ROOM] - 1
        for n in range(node[base, AT], node[base, LAST] if room else 0):
            option = trail.options[depth, count] = trail.options[base, n]
            count += _fits(clashes, rules, trail, goal, trail.unit[option, ROW], base, depth)
            node[STATE, ROOM] -= 1
        node[depth, BASE], node[depth, AT], node[depth, LAST], node[depth, ROOM] = depth, 0, count, room
        node[STATE, AT] = depth
        return int(depth)
    node[STATE, AT] = depth
    return 0


@inner
def _fits(clashes: Clashes, rules: Rules, trail: Trail, goal: Goal, row: int, since: int, depth: int) -> bool:
    """Whether the row can join the picks above `depth`, given that it clashes with none above `since`."""
    s = rules.row[row, SECTION]
    fits = goal.is_open[s] and trail.sums[depth, LOAD] + clashes.credits[s] <= goal.max_credits
    fits &= rules.row[row, MASK] & trail.node[depth, FULL] == 0
    for above in range(since, depth):
        other = rules.row[trail.node[above, PICK], SECTION]
        fits &= clashes.course[s] != clashes.course[other]
        fits &= not clashes.overlap[clashes.pattern[s], clashes.pattern[other]]
    return bool(fits)


@inner
def _pick(clashes: Clashes, rules: Rules, trail: Trail, goal: Goal, row: int, depth: int) -> None:
    node, sums, s, mask = trail.node, trail.sums, rules.row[row, SECTION], rules.row[row, MASK]
    held, full = node[depth, HELD] | mask, node[depth, FULL]
    completed = both_ends(held) & ~both_ends(node[depth, HELD])
    value = rules.worth[row, VALUE] + bonuses(rules, goal.kind, completed, -np.inf)
    node[depth, PICK], sums[depth, GAIN] = row, goal.pull * value - goal.rate * goal.cost[s]
    group = 0
    while (mask & ALL_WISHES) >> group:
        if mask >> group & 1:
            members = 0
            for above in range(depth + 1):
                members += rules.row[node[above, PICK], MASK] >> group & 1
            full |= (members >= rules.terms[goal.kind, FIRST_WISH + 2 * group]) << group
        group += 1
    node[depth + 1, HELD], node[depth + 1, FULL] = held, full
    sums[depth + 1, NEED] = sums[depth, NEED] - sums[depth, GAIN]
    sums[depth + 1, HAVE] = sums[depth, HAVE] + value
    sums[depth + 1, LOAD] = sums[depth, LOAD] + clashes.credits[s]
