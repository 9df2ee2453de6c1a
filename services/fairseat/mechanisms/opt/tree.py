"""The branch-and-bound search for one type's most profitable timetable of rated sections."""

from typing import NamedTuple

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Flags, Floats, Ints, inner
from fairseat.market.search import Scratch, best_open
from fairseat.market.tables import Clashes, Tables
from fairseat.mechanisms.envy import plain_worth
from fairseat.mechanisms.opt.offers import TIE, Offers, Terms

_DEPTH = limits.COURSES_PER_STUDENT + 1
_PLAIN, _LIFTED, _NET, _VALUE = range(4)
"""The rows of `Tree.gain`. A search with no floor uses the first two, and lifts nothing."""
_DOUBLINGS, _HALVINGS = 10, 8


class Tree(NamedTuple):
    """The working space of one search."""

    gain: Floats
    """By section. Plain is its profit before the awkward enviers, and net is after the least that they can
    take. Lifted is net plus a multiple of its value, which stands in for the floor."""
    order: Ints
    """The candidates in falling order of each row of `gain`."""
    level: Ints
    """By section: the greatest depth at which it may still be taken, or -1."""
    awkward: Ints
    """The enviers whose value is not a sum over the candidates, as places in `Terms.envier`."""
    held: Flags
    seen: Ints
    at: Ints
    """This and the rest are by depth."""
    room: Ints
    gained: Floats
    loss: Floats
    credits: Floats


def new_tree(sections: int, enviers: int) -> Tree:
    return Tree(
        np.zeros((4, sections)),
        np.zeros((4, limits.ENTRIES_PER_STUDENT), np.int64),
        np.full(sections, -1, np.int64),
        np.zeros(enviers, np.int64),
        np.zeros(sections, np.bool_),
        seen=np.zeros(_DEPTH, np.int64),
        at=np.zeros(_DEPTH, np.int64),
        room=np.zeros(_DEPTH, np.int64),
        gained=np.zeros((4, _DEPTH)),
        loss=np.zeros(_DEPTH),
        credits=np.zeros(_DEPTH),
    )


@inner
def price_rated(
    tables: Tables, work: Scratch, terms: Terms, tree: Tree, kind: int, least: float, steps: int, best: Offers
) -> None:
    """Look for more than the type's profit in `best`, among the timetables that are worth `least`."""
    size, awkward = _candidates(tables, terms, tree, kind, least)
    lift = _lift(tables, tree, kind, size, least) if least > 0.0 else 0.0
    for row in range(4 if least > 0.0 else 2):
        _sort(tree, row, size)
    at_most = -np.inf
    if not _search(tables, work, terms, tree, kind, size, awkward, least, lift, steps, best):
        at_most = _relaxed(tables, tree, kind, size) - lift * least
    best.at_most[kind] = max(at_most, best.profit[kind])
    for n in range(size):
        tree.level[tree.order[_PLAIN, n]] = -1


@inner
def _candidates(tables: Tables, terms: Terms, tree: Tree, kind: int, least: float) -> tuple[int, int]:
    """Set up the tree. Returns the number of candidates and of awkward enviers."""
    gain, level = tree.gain, tree.level
    # To reach a floor, a timetable may need sections that lose.
    needed = -np.inf if least > 0.0 else 0.0
    for entry in range(tables.rated_start[kind], tables.rated_start[kind + 1]):
        s, value = tables.rated_section[entry], tables.rated_value[entry]
        gain[_PLAIN, s] = terms.pull[kind] * value - terms.students[kind] * terms.price[s]
        gain[_NET, s], gain[_VALUE, s] = gain[_PLAIN, s], value
        level[s] = 0 if gain[_PLAIN, s] > needed else -1
    awkward = 0
    for e in range(terms.start[kind], terms.start[kind + 1]):
        envier = terms.envier[e]
        part = _part_kept(tables, level, kind, envier)
        if part < 1.0:
            tree.awkward[awkward] = e
            awkward += 1
        for entry in range(tables.rated_start[envier], tables.rated_start[envier + 1]):
            s, loss = tables.rated_section[entry], terms.multiplier[e] * tables.rated_value[entry]
            gain[_NET, s] -= part * loss
            if part == 1.0:
                gain[_PLAIN, s] -= loss
                level[s] = level[s] if gain[_PLAIN, s] > needed else -1
    size = 0
    for entry in range(tables.rated_start[kind], tables.rated_start[kind + 1]):
        s = tables.rated_section[entry]
        if level[s] == 0:
            gain[_LIFTED, s] = gain[_NET, s]
            for row in range(4):
                tree.order[row, size] = s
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
def _sort(tree: Tree, row: int, size: int) -> None:
    for last in range(1, size):
        s, n = tree.order[row, last], last
        while n > 0 and tree.gain[row, tree.order[row, n - 1]] < tree.gain[row, s]:
            tree.order[row, n] = tree.order[row, n - 1]
            n -= 1
        tree.order[row, n] = s


@inner
def _lift(tables: Tables, tree: Tree, kind: int, size: int, least: float) -> float:
    """Lift the gains by about the least multiple of value at which a greedy timetable is worth `least`.

    Any multiple gives a true bound, and this one a close one.
    """
    low, high, reach, fewest = 0.0, 1e-9, 0.0, 0
    for n in range(size):
        s = tree.order[_VALUE, n]
        high, fewest = max(high, abs(tree.gain[_NET, s])), fewest + (reach < least)
        reach += tree.gain[_VALUE, s]
    for _ in range(_DOUBLINGS):
        if _greedy_value(tables, tree, kind, size, fewest, high) >= least:
            break
        low, high = high, 2 * high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = _greedy_value(tables, tree, kind, size, fewest, middle) >= least
        low, high = (low, middle) if enough else (middle, high)
    for n in range(size):
        s = tree.order[_PLAIN, n]
        tree.gain[_LIFTED, s] += high * tree.gain[_VALUE, s]
    return high


@inner
def _greedy_value(tables: Tables, tree: Tree, kind: int, size: int, fewest: int, lift: float) -> float:
    clashes, value, credits = tables.clashes, 0.0, tables.max_credits[kind]
    for taken in range(tables.max_courses[kind]):
        most = none = -np.inf if taken < fewest else 0.0
        for n in range(size):
            s = tree.order[_PLAIN, n]
            gain = tree.gain[_NET, s] + lift * tree.gain[_VALUE, s]
            if gain > most and clashes.credits[s] <= credits:
                fits = True
                for earlier in range(taken):
                    other = tree.seen[earlier]
                    fits &= clashes.course[s] != clashes.course[other]
                    fits &= not clashes.overlap[clashes.pattern[s], clashes.pattern[other]]
                if fits:
                    most, tree.seen[taken] = gain, s
        if most == none:
            break
        value += tree.gain[_VALUE, tree.seen[taken]]
        credits -= clashes.credits[tree.seen[taken]]
    return value


@inner
def _counts(clashes: Clashes, tree: Tree, row: int, size: int, depth: int, need: float, timed: bool) -> int:
    """Bit m is set if m more sections may gain more than `need`, with one of each course, or each pattern."""
    total, taken, counts = 0.0, 0, 0
    for n in range(size):
        s = tree.order[row, n]
        if taken == tree.room[depth] or (tree.gain[row, s] <= 0.0 and total <= need):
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
                counts |= (total > need) << taken
    return counts


@inner
def _narrow(clashes: Clashes, tree: Tree, size: int, depth: int, taken: int, credits: float) -> float:
    """Open to the next depth the candidates that fit with `taken`. Returns the fewest credits among them."""
    course, pattern, lightest = clashes.course[taken], clashes.pattern[taken], np.inf
    for n in range(size):
        s = tree.order[_LIFTED, n]
        if tree.level[s] >= depth:
            clash = clashes.course[s] == course or clashes.overlap[pattern, clashes.pattern[s]]
            tree.level[s] = depth if clash or clashes.credits[s] > credits else depth + 1
            if tree.level[s] > depth:
                lightest = min(lightest, clashes.credits[s])
    return lightest


@inner
def _hopeful(
    clashes: Clashes, tree: Tree, size: int, depth: int, awkward: int, least: float, lift: float, beat: float
) -> bool:
    """Whether the branch may hold a timetable that is worth `least` and has more profit than `beat`.

    The plain gains bound a branch because the awkward enviers' loss can only grow, and the net gains because
    they take at least their part of every section. Lifting adds at least `lift * least` to what counts.
    One number of further sections must pass all the tests.
    """
    value, counts = tree.gained[_VALUE, depth], -1
    for test in range(2, 10):
        row = test // 2 % 4
        need = beat - tree.gained[row, depth] + (TIE if least > 0.0 else 0.0)
        if row == _LIFTED:
            need += lift * max(least, value)
        elif row == _PLAIN and awkward:
            need += tree.loss[depth]
        elif row == _VALUE and value < least:
            need = least - value
        elif row != _NET or least == 0.0:
            continue
        counts &= _counts(clashes, tree, row, size, depth, need, test % 2 == 1)
        if not counts:
            return False
    return True


@inner
def _search(
    tables: Tables,
    work: Scratch,
    terms: Terms,
    tree: Tree,
    kind: int,
    size: int,
    awkward: int,
    least: float,
    lift: float,
    steps: int,
    best: Offers,
) -> bool:
    """Returns whether it ended within its steps."""
    clashes, order, level = tables.clashes, tree.order, tree.level
    at, room, gained, loss, credits = tree.at, tree.room, tree.gained, tree.loss, tree.credits
    at[0] = 0
    depth = at[0]  # A literal 0 would have numba compile every callee twice.
    room[0], credits[0] = tables.max_courses[kind], tables.max_credits[kind]
    while steps > 0:
        steps -= size
        while at[depth] < size and level[order[_LIFTED, at[depth]]] < depth:
            at[depth] += 1
        hopeful = at[depth] < size and room[depth] > 0
        if not (hopeful and _hopeful(clashes, tree, size, depth, awkward, least, lift, best.profit[kind])):
            if depth == 0:
                return True
            depth -= 1
            tree.held[order[_LIFTED, at[depth]]] = False
            continue
        s = order[_LIFTED, at[depth]]
        level[s], tree.held[s], left = depth - 1, True, credits[depth] - clashes.credits[s]
        lightest = _narrow(clashes, tree, size, depth, s, left) if room[depth] > 1 else 0.0
        depth += 1
        at[depth], room[depth], credits[depth] = at[depth - 1] + 1, room[depth - 1] - 1, left
        if room[depth] > 0 and lightest * room[depth] > left:
            room[depth] = int(left / lightest + 1e-9)
        for row in range(4):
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
        if gained[_PLAIN, depth] - loss[depth] > best.profit[kind] and gained[_VALUE, depth] >= least:
            best.profit[kind] = gained[_PLAIN, depth] - loss[depth]
            for n in range(best.sections.shape[1]):
                best.sections[kind, n] = order[_LIFTED, at[n]] if n < depth else -1
    for n in range(size):
        tree.held[order[_LIFTED, n]] = False
    return False


@inner
def _relaxed(tables: Tables, tree: Tree, kind: int, size: int) -> float:
    """The lifted profit if nothing clashed: the best gains, or the whole credit limit at the best rate."""
    by_count, free, rate = 0.0, 0.0, 0.0
    for n in range(size):
        s = tree.order[_LIFTED, n]
        gain, credits = max(tree.gain[_LIFTED, s], 0.0), tables.clashes.credits[s]
        by_count += gain if n < tables.max_courses[kind] else 0.0
        if credits > 0.0:
            rate = max(rate, gain / credits)
        else:
            free += gain
    limit: float = tables.max_credits[kind]
    return min(by_count, free + rate * limit) if limit < np.inf else by_count
