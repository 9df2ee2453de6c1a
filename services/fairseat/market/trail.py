"""The state of a search under rules, and the bound on what a branch of it can still gain.

A *unit* is a main section with one of its labs of each kind. A unit's *hope* is the most that it can gain:
that of its best labs, with half of each bonus that it has a part in. A pair that a branch completes has both
halves in the hopes of its units, or else one is still owed by a section that is held already.
"""

from typing import NamedTuple

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Flags, Floats, Ints, inner
from fairseat.market.tables import (
    COURSES,
    END,
    FIRST_WISH,
    HALF_BONUS,
    LEAST_CREDITS,
    MASK,
    SECTION,
    VALUE,
    Clashes,
    Rules,
)

WISHES = limits.WISHES
ALL_WISHES = (1 << WISHES) - 1
_DEPTH = limits.COURSES_PER_STUDENT + 2
_WIDTH = limits.ENTRIES_PER_STUDENT

HOPE, WORTH, CREDITS = range(3)
"""The columns of `Trail.hope`: the most that a unit can add to the gain, the value and the credits."""
ROW, BITS = range(2)
"""Of `Trail.unit`: its main section's row, and the masks of all its rows."""
PICK, AT, LAST, BASE, ROOM, HELD, FULL, SEEN = range(8)
"""Of `Trail.node`. From AT up to LAST are the untried options, or the untried rows where a lab is due. BASE
is the depth at which the unit began, ROOM the units that may yet come, HELD the masks of the picks above,
and FULL the groups that these fill."""
NEED, GAIN, BOUND, HAVE, LOAD, TOP = range(6)
"""Of `Trail.sums`. NEED is what the picks from this depth on must beat, and GAIN what its own pick gains.
HAVE and LOAD are the value and the credits of the picks above. Leaving those out of NEED keeps a small gain
visible beside a huge one."""
STATE = _DEPTH - 1
"""The row of `Trail.node` that holds the depth under AT, and the steps that are left under ROOM."""


class Trail(NamedTuple):
    unit: Ints
    """The units whose sections are open, in falling order of hope."""
    hope: Floats
    options: Ints
    """By depth: the units whose main sections fit with every pick above."""
    node: Ints
    sums: Floats


class Goal(NamedTuple):
    """A timetable gains `pull` times its value, less `rate` times the costs of its sections."""

    kind: int
    max_size: int
    max_credits: float
    is_open: Flags
    pull: float
    rate: float
    cost: Floats
    least: float
    """The least that it may be worth."""


def new_trail() -> Trail:
    return Trail(
        np.empty((_WIDTH, 2), np.int64),
        np.empty((_WIDTH, 3)),
        np.empty((_DEPTH, _WIDTH), np.int64),
        np.zeros((_DEPTH, 8), np.int64),
        np.zeros((_DEPTH, 6)),
    )


@inner
def begin(clashes: Clashes, rules: Rules, trail: Trail, goal: Goal, beat: float, steps: int) -> None:
    """Start at the empty timetable, to look for a gain of more than `beat`."""
    row, unit, hopes = rules.row, trail.unit, trail.hope
    count, main = 0, rules.start[goal.kind]
    while main < rules.start[goal.kind + 1]:
        hope, worth, credits, bits, first = 0.0, 0.0, 0.0, 0, main
        while first < row[main, END] and hope > -np.inf:
            last, best, top, heaviest = main + 1 if first == main else row[first, END], -np.inf, -np.inf, 0.0
            for r in range(first, last):
                s = row[r, SECTION]
                if goal.is_open[s]:
                    value = rules.worth[r, VALUE] + rules.worth[r, HALF_BONUS]
                    best, top = max(best, goal.pull * value - goal.rate * goal.cost[s]), max(top, value)
                    heaviest, bits = max(heaviest, clashes.credits[s]), bits | row[r, MASK]
            hope, worth, credits, first = hope + best, worth + top, credits + heaviest, last
        if hope > -np.inf and clashes.credits[row[main, SECTION]] <= goal.max_credits:
            n = count
            while n > 0 and hopes[n - 1, HOPE] < hope:
                unit[n, ROW], unit[n, BITS] = unit[n - 1, ROW], unit[n - 1, BITS]
                for column in range(3):
                    hopes[n, column] = hopes[n - 1, column]
                n -= 1
            unit[n, ROW], unit[n, BITS] = main, bits
            hopes[n, HOPE], hopes[n, WORTH], hopes[n, CREDITS] = hope, worth, credits
            trail.options[0, count] = count
            count += 1
        main = row[main, END]
    node = trail.node
    node[0, AT], node[0, LAST], node[0, ROOM] = 0, count, int(rules.terms[goal.kind, COURSES])
    trail.sums[0, NEED], node[STATE, AT] = beat, 0
    node[STATE, ROOM] = steps - (rules.start[goal.kind + 1] - rules.start[goal.kind])


@inner
def bonuses(rules: Rules, kind: int, pairs: int, lowest: float) -> float:
    """The sum of these pairs' bonuses, each taken as no less than `lowest`."""
    total, column = 0.0, FIRST_WISH + 1
    while pairs:
        if pairs & 1:
            total += max(rules.terms[kind, column], lowest)
        pairs, column = pairs >> 1, column + 2
    return total


@inner
def both_ends(mask: int) -> int:
    return mask >> WISHES & mask >> 2 * WISHES & ALL_WISHES


@inner
def bound(clashes: Clashes, rules: Rules, trail: Trail, goal: Goal, depth: int) -> float:
    """The most that one or more of the untried units can add to a whole timetable. It may be -inf."""
    node, hopes = trail.node, trail.hope
    room, load = min(node[depth, ROOM], goal.max_size - depth), trail.sums[depth, LOAD]
    lightest, heaviest, bits, cost, worth = np.inf, 0.0, 0, 0.0, 0.0
    for n in range(node[depth, AT], node[depth, LAST]):
        option = trail.options[depth, n]
        lightest = min(lightest, clashes.credits[rules.row[trail.unit[option, ROW], SECTION]])
        heaviest, bits = max(heaviest, hopes[option, CREDITS]), bits | trail.unit[option, BITS]
        cost, worth = (
            cost + goal.pull * hopes[option, WORTH] - hopes[option, HOPE],
            worth + hopes[option, WORTH],
        )
    node[STATE, ROOM] -= 4 * (node[depth, LAST] - node[depth, AT])
    held = node[depth, HELD]
    begun = (held >> WISHES ^ held >> 2 * WISHES) & both_ends(held | bits)
    owed = bonuses(rules, goal.kind, begun, 0.0) / 2

    counts = 0  # Bit m is set while m more units may yet do.
    for m in range(1, room + 1):
        fits = (load + m * lightest) * (1.0 - 1e-12) <= goal.max_credits
        counts |= (
            fits & ((load + m * heaviest) * (1.0 + 1e-12) >= rules.terms[goal.kind, LEAST_CREDITS])
        ) << m
    short = goal.least - trail.sums[depth, HAVE] - owed
    if goal.least > 0.0 and short > 0.0:
        counts &= _reaching(trail, depth, room, 0.0, 1.0, short * (1.0 - 1e-12))
        # What adds `short` to the value adds a multiple of that to the gain plus the multiple of the value.
        rate, need = cost / max(worth, 1e-9) / 4, trail.sums[depth, NEED] - goal.pull * owed
        for _ in range(4):
            if counts and rate > goal.pull:
                lift = rate - goal.pull
                counts &= _reaching(trail, depth, room, 1.0, lift, need + lift * short)
            rate *= 2.5
    most = np.inf
    for timed in (False, True):
        if most > trail.sums[depth, NEED] - goal.pull * owed:
            most = min(most, _one_of_each(clashes, rules, trail, depth, counts, timed))
    return most + goal.pull * owed


@inner
def _one_of_each(clashes: Clashes, rules: Rules, trail: Trail, depth: int, counts: int, timed: bool) -> float:
    """The best hopes, in a number that `counts` allows, with one of each course or meeting pattern."""
    node, total, most, taken = trail.node, 0.0, -np.inf, 0
    for n in range(node[depth, AT], node[depth, LAST]):
        option = trail.options[depth, n]
        if counts >> taken <= 1 or (trail.hope[option, HOPE] <= 0.0 and total <= most):
            break
        s = rules.row[trail.unit[option, ROW], SECTION]
        key, fresh = clashes.pattern[s] if timed else clashes.course[s], True
        if not timed or clashes.overlap[key, key]:
            for earlier in range(taken):
                fresh &= node[earlier, SEEN] != key
        if fresh:
            node[taken, SEEN] = key
            taken += 1
            total += trail.hope[option, HOPE]
            if counts >> taken & 1:
                most = max(most, total)
    return most


@inner
def _reaching(trail: Trail, depth: int, room: int, gain: float, value: float, need: float) -> int:
    """Bit m is set if some m untried units have more than `need` of this mix of gain and value."""
    sums, size = trail.sums, 0
    for n in range(trail.node[depth, AT], trail.node[depth, LAST]):
        option = trail.options[depth, n]
        mix, place = gain * trail.hope[option, HOPE] + value * trail.hope[option, WORTH], size
        while place > 0 and sums[place - 1, TOP] < mix:
            sums[place, TOP] = sums[place - 1, TOP]
            place -= 1
        sums[place, TOP], size = mix, min(size + 1, room)
    total, counts = 0.0, 0
    for m in range(size):
        total += sums[m, TOP]
        counts |= (total > need) << m + 1
    return counts
