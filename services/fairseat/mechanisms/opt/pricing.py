"""Each type's most profitable timetable at given dual values.

The profit of timetable B to type t is

    (weight[t] + the multipliers of t's own envies) * value(t, B)
    - students[t] * price(B) - the sum over t's enviers i of multiplier(i, t) * value(i, B).

Dropping a section never raises an envier's value, so only timetables that t wants in full need be tried.
"""

from typing import NamedTuple

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.search import Scratch, best_open, new_scratch
from fairseat.market.tables import Clashes, Tables
from fairseat.mechanisms.envy import plain_worth
from fairseat.mechanisms.opt.problem import Duals, Problem

STEPS = 5 * limits.SEARCH_STEPS
"""The work of one full search. Past it, a relaxation bounds the type's profit."""

_DEPTH = limits.COURSES_PER_STUDENT + 1
_WIDTH = limits.ENTRIES_PER_STUDENT


class Offers(NamedTuple):
    """One row for each type."""

    sections: Ints
    """The best timetable found, padded with -1. Empty if none beat the profit that was given."""
    profit: Floats
    at_most: Floats
    """No timetable has more profit. It is above `profit` only if the search ran out of steps."""


class _Terms(NamedTuple):
    price: Floats
    """Infinite for a section with no seats."""
    students: Ints
    pull: Floats
    """By type: what its own value is multiplied by."""
    start: Ints
    """Type t's enviers are envier[start[t]] up to envier[start[t + 1]]."""
    envier: Ints
    multiplier: Floats


class _Tree(NamedTuple):
    """The working space of one search."""

    gain: Floats
    """By section. Row 0 is its profit before the awkward enviers; row 1 is after the least they can take."""
    order: Ints
    """The candidates in falling order of each row of `gain`."""
    level: Ints
    """By section: the greatest depth at which it may still be taken, or -1."""
    awkward: Ints
    """The enviers whose value is not a sum over the candidates, as places in `_Terms.envier`."""
    held: Flags
    seen: Ints
    at: Ints
    """This and the rest are by depth."""
    room: Ints
    gained: Floats
    loss: Floats
    credits: Floats


def best_offers(problem: Problem, duals: Duals, beat: Floats, steps: Ints) -> Offers:
    """Search each type t for more profit than beat[t], which is at least 0, in at most steps[t] steps."""
    values, types, sections = problem.values, len(problem.weight), len(problem.seats)
    active = np.flatnonzero(duals.multiplier > 0)
    active = active[np.argsort(duals.envied[active], kind="stable")]
    terms = _Terms(
        np.where(problem.seats > 0, duals.price, np.inf),
        values.count,
        problem.weight + np.bincount(duals.envier, duals.multiplier, types),
        np.searchsorted(duals.envied[active], np.arange(types + 1)),
        duals.envier[active],
        duals.multiplier[active],
    )
    tree = _Tree(
        np.zeros((2, sections)),
        np.zeros((2, _WIDTH), np.int64),
        np.full(sections, -1, np.int64),
        np.zeros(len(active), np.int64),
        np.zeros(sections, np.bool_),
        seen=np.zeros(_DEPTH, np.int64),
        at=np.zeros(_DEPTH, np.int64),
        room=np.zeros(_DEPTH, np.int64),
        gained=np.zeros((2, _DEPTH)),
        loss=np.zeros(_DEPTH),
        credits=np.zeros(_DEPTH),
    )
    offers = Offers(np.full((types, values.k), -1, np.int64), beat.copy(), beat.copy())
    _price_all(values.tables, new_scratch(), terms, tree, steps, offers)
    return offers


@kernel
def _price_all(tables: Tables, work: Scratch, terms: _Terms, tree: _Tree, steps: Ints, best: Offers) -> None:
    for kind in range(len(steps)):
        _price_listed(tables, work, terms, tree.held, kind, best)
        size, awkward = _candidates(tables, terms, tree, kind)
        if not _search(tables, work, terms, tree, kind, size, awkward, steps[kind], best):
            best.at_most[kind] = _relaxed(tables, tree, kind, size)
        best.at_most[kind] = max(best.at_most[kind], best.profit[kind])
        for n in range(size):
            tree.level[tree.order[0, n]] = -1


@inner
def _price_listed(tables: Tables, work: Scratch, terms: _Terms, held: Flags, kind: int, best: Offers) -> None:
    for b in range(tables.listed_start[kind], tables.listed_start[kind + 1]):
        first, size = tables.member_start[b], tables.member_start[b + 1] - tables.member_start[b]
        profit = terms.pull[kind] * tables.listed_value[b]
        for n in range(first, first + size):
            profit -= terms.students[kind] * terms.price[tables.member[n]]
            held[tables.member[n]] = True
        for e in range(terms.start[kind], terms.start[kind + 1]):
            if profit > best.profit[kind]:
                profit -= terms.multiplier[e] * best_open(tables, work, terms.envier[e], held)[1]
        for n in range(first, first + size):
            held[tables.member[n]] = False
        if profit > best.profit[kind]:
            best.profit[kind] = profit
            for n in range(best.sections.shape[1]):
                best.sections[kind, n] = tables.member[first + n] if n < size else -1


@inner
def _candidates(tables: Tables, terms: _Terms, tree: _Tree, kind: int) -> tuple[int, int]:
    """Set up the tree. Returns the number of candidates and of awkward enviers."""
    gain, order, level = tree.gain, tree.order, tree.level
    for entry in range(tables.rated_start[kind], tables.rated_start[kind + 1]):
        s = tables.rated_section[entry]
        gain[0, s] = terms.pull[kind] * tables.rated_value[entry] - terms.students[kind] * terms.price[s]
        gain[1, s], level[s] = gain[0, s], 0 if gain[0, s] > 0.0 else -1
    awkward = 0
    for e in range(terms.start[kind], terms.start[kind + 1]):
        envier = terms.envier[e]
        part = _part_kept(tables, level, kind, envier)
        if part < 1.0:
            tree.awkward[awkward] = e
            awkward += 1
        for entry in range(tables.rated_start[envier], tables.rated_start[envier + 1]):
            s, loss = tables.rated_section[entry], terms.multiplier[e] * tables.rated_value[entry]
            gain[1, s] -= part * loss
            if part == 1.0:
                gain[0, s] -= loss
                level[s] = level[s] if gain[0, s] > 0.0 else -1
    size = 0
    for entry in range(tables.rated_start[kind], tables.rated_start[kind + 1]):
        s = tables.rated_section[entry]
        if level[s] == 0:
            for row in range(2):
                n = size
                while n > 0 and gain[row, order[row, n - 1]] < gain[row, s]:
                    order[row, n] = order[row, n - 1]
                    n -= 1
                order[row, n] = s
            size += 1
    return size, awkward


@inner
def _part_kept(tables: Tables, level: Ints, kind: int, envier: int) -> float:
    """In any timetable of the candidates, the envier can keep at least this part of the sum of its ratings.

    If it can keep any m of at most n sections, its best m are worth at least m / n of them all.
    """
    if tables.listed_start[envier] < tables.listed_start[envier + 1]:
        return 0.0
    shared, heaviest = 0, 0.0
    for entry in range(tables.rated_start[envier], tables.rated_start[envier + 1]):
        if level[tables.rated_section[entry]] == 0:
            shared += 1
            heaviest = max(heaviest, tables.clashes.credits[tables.rated_section[entry]])
    shared = min(shared, tables.max_courses[kind])
    kept = min(shared, tables.max_courses[envier])
    if min(kept * heaviest, tables.max_credits[kind]) > tables.max_credits[envier]:
        kept = min(kept - 1, int(tables.max_credits[envier] / heaviest))
    return kept / shared if shared else 1.0


@inner
def _most(clashes: Clashes, tree: _Tree, row: int, size: int, depth: int, room: int, timed: bool) -> float:
    """The best `room` gains left at this depth, taking one of each course, or of each meeting pattern."""
    total, taken = 0.0, 0
    for n in range(size):
        s = tree.order[row, n]
        if taken == room or tree.gain[row, s] <= 0.0:
            break
        if tree.level[s] >= depth:
            key = clashes.pattern[s] if timed else clashes.course[s]
            fresh = True
            if not timed or clashes.overlap[key, key]:
                for earlier in range(taken):
                    fresh &= tree.seen[earlier] != key
            if fresh:
                tree.seen[taken] = key
                taken += 1
                total += tree.gain[row, s]
    return total


@inner
def _narrow(clashes: Clashes, tree: _Tree, size: int, depth: int, taken: int, credits: float) -> float:
    """Open to the next depth the candidates that fit with `taken`. Returns the fewest credits among them."""
    course, pattern, lightest = clashes.course[taken], clashes.pattern[taken], np.inf
    for n in range(size):
        s = tree.order[1, n]
        if tree.level[s] >= depth:
            clash = clashes.course[s] == course or clashes.overlap[pattern, clashes.pattern[s]]
            tree.level[s] = depth if clash or clashes.credits[s] > credits else depth + 1
            if tree.level[s] > depth:
                lightest = min(lightest, clashes.credits[s])
    return lightest


@inner
def _search(
    tables: Tables,
    work: Scratch,
    terms: _Terms,
    tree: _Tree,
    kind: int,
    size: int,
    awkward: int,
    steps: int,
    best: Offers,
) -> bool:
    """Branch and bound. Returns whether it ended within its steps.

    Row 0 of the gains bounds a branch because the awkward enviers' loss can only grow; row 1 bounds it
    because they take at least their part of every section.
    """
    clashes, order, level = tables.clashes, tree.order, tree.level
    at, room, gained, loss, credits = tree.at, tree.room, tree.gained, tree.loss, tree.credits
    at[0] = 0
    depth = at[0]  # A literal 0 would have numba compile every callee twice.
    room[0], credits[0] = tables.max_courses[kind], tables.max_credits[kind]
    while steps > 0:
        steps -= size
        while at[depth] < size and level[order[1, at[depth]]] < depth:
            at[depth] += 1
        hopeful = at[depth] < size and room[depth] > 0
        for test in range(4 if awkward else 2):
            row = 1 - test // 2
            need = best.profit[kind] - gained[row, depth] + (0.0 if row else loss[depth])
            hopeful = hopeful and _most(clashes, tree, row, size, depth, room[depth], test % 2 == 1) > need
        if not hopeful:
            if depth == 0:
                return True
            depth -= 1
            tree.held[order[1, at[depth]]] = False
            continue
        s = order[1, at[depth]]
        level[s], tree.held[s], left = depth - 1, True, credits[depth] - clashes.credits[s]
        lightest = _narrow(clashes, tree, size, depth, s, left) if room[depth] > 1 else 0.0
        depth += 1
        at[depth], room[depth], credits[depth] = at[depth - 1] + 1, room[depth - 1] - 1, left
        if room[depth] > 0 and lightest * room[depth] > left:
            room[depth] = int(left / lightest + 1e-9)
        for row in range(2):
            gained[row, depth] = gained[row, depth - 1] + tree.gain[row, s]
        loss[depth] = 0.0
        for n in range(awkward):
            envier = terms.envier[tree.awkward[n]]
            worth = plain_worth(tables, work, envier, tree.held)
            if worth < 0.0:
                worth = best_open(tables, work, envier, tree.held)[1]
                # Under a credit limit, the envier's own search may try every subset.
                steps -= 1 << depth if tables.max_credits[envier] < np.inf else 0
            loss[depth] += terms.multiplier[tree.awkward[n]] * worth
            steps -= size
        if gained[0, depth] - loss[depth] > best.profit[kind]:
            best.profit[kind] = gained[0, depth] - loss[depth]
            for n in range(best.sections.shape[1]):
                best.sections[kind, n] = order[1, at[n]] if n < depth else -1
    for n in range(size):
        tree.held[order[1, n]] = False
    return False


@inner
def _relaxed(tables: Tables, tree: _Tree, kind: int, size: int) -> float:
    """The profit if nothing clashed: the best gains, or the whole credit limit at the best rate."""
    by_count, free, rate = 0.0, 0.0, 0.0
    for n in range(size):
        s = tree.order[1, n]
        gain, credits = max(tree.gain[1, s], 0.0), tables.clashes.credits[s]
        by_count += gain if n < tables.max_courses[kind] else 0.0
        if credits > 0.0:
            rate = max(rate, gain / credits)
        else:
            free += gain
    limit: float = tables.max_credits[kind]
    return min(by_count, free + rate * limit) if limit < np.inf else by_count
