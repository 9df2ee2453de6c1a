"""The best-timetable search. Bundles are searched for, never listed."""

from typing import NamedTuple

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel
from fairseat.market.ruled_search import TIE, best_ruled, is_ruled
from fairseat.market.tables import Clashes, Tables
from fairseat.market.trail import Trail, new_trail

_DEPTH = limits.COURSES_PER_STUDENT + 1
_WIDTH = limits.ENTRIES_PER_STUDENT
_STEPS = limits.SEARCH_STEPS


class Scratch(NamedTuple):
    """The working space of one search at a time."""

    section: Ints
    """In: the candidates, in falling order of gain."""
    gain: Floats
    """In: what each candidate adds, above 0."""
    found: Ints
    """Out: the best timetable's sections."""
    options: Ints
    """By depth: the candidates that fit with every earlier pick. Those from `at` up to `ends` are untried."""
    ends: Ints
    at: Ints
    need: Floats
    credits: Floats
    rooms: Ints
    seen: Ints
    trail: Trail
    """For the types that are under rules."""


def new_scratch() -> Scratch:
    return Scratch(
        section=np.zeros(_WIDTH, np.int64),
        gain=np.zeros(_WIDTH),
        found=np.zeros(_DEPTH, np.int64),
        options=np.zeros((_DEPTH, _WIDTH), np.int64),
        ends=np.zeros(_DEPTH, np.int64),
        at=np.zeros(_DEPTH, np.int64),
        need=np.zeros(_DEPTH),
        credits=np.zeros(_DEPTH),
        rooms=np.zeros(_DEPTH, np.int64),
        seen=np.zeros(_DEPTH, np.int64),
        trail=new_trail(),
    )


@inner
def _bound(clashes: Clashes, work: Scratch, timed: bool, depth: int, room: int) -> float:
    """The best `room` options left at this depth, taking one of each course, or of each meeting pattern."""
    total, taken = 0.0, 0
    for n in range(work.at[depth], work.ends[depth]):
        if taken == room:
            break
        option = work.options[depth, n]
        s = work.section[option]
        key = clashes.pattern[s] if timed else clashes.course[s]
        fresh = True
        if not timed or clashes.overlap[key, key]:
            for earlier in range(taken):
                fresh &= work.seen[earlier] != key
        if fresh:
            work.seen[taken] = key
            taken += 1
            total += work.gain[option]
    return total


@inner
def _narrow(clashes: Clashes, work: Scratch, depth: int, room: int) -> int:
    """Take the option at this depth, and list for the next those that fit with it. Returns the room left."""
    taken = work.section[work.options[depth, work.at[depth]]]
    credits = work.credits[depth] - clashes.credits[taken]
    course, pattern = clashes.course[taken], clashes.pattern[taken]
    count, lightest = 0, np.inf
    for n in range(work.at[depth] + 1, work.ends[depth] if room > 1 else 0):
        option = work.options[depth, n]
        s = work.section[option]
        if (clashes.course[s] == course) | clashes.overlap[pattern, clashes.pattern[s]]:
            continue
        if clashes.credits[s] <= credits:
            work.options[depth + 1, count] = option
            count += 1
            lightest = min(lightest, clashes.credits[s])
            if room == 2:
                break
    work.ends[depth + 1], work.at[depth + 1], work.credits[depth + 1] = count, 0, credits
    if count and lightest * (room - 1) > credits:
        return max(1, int(credits / lightest + 1e-9))
    return room - 1


@inner
def _plain_best(
    clashes: Clashes, work: Scratch, candidates: int, max_courses: int, max_credits: float
) -> tuple[int, float]:
    """Take each candidate in turn that fits. Returns the size and sum if that is surely best, or else -1.

    It is when all that were passed over shared a course with a pick, or all shared a meeting pattern: the
    picks are then, one for one, at least as good as those of any timetable.
    """
    size, by_course, by_pattern, credits = 0, True, True, max_credits
    for n in range(candidates):
        if size >= max_courses:
            break
        s = work.section[n]
        course, pattern = clashes.course[s], clashes.pattern[s]
        same_course = same_pattern = overlaps = False
        for pick in range(size):
            other = work.found[pick]
            overlap = clashes.overlap[clashes.pattern[other], pattern]
            same_course |= clashes.course[other] == course
            same_pattern |= overlap & (clashes.pattern[other] == pattern)
            overlaps |= overlap
        if same_course | overlaps:
            by_course &= same_course
            by_pattern &= same_pattern
        else:
            credits -= clashes.credits[s]
            work.found[size], work.seen[size] = s, n
            size += 1
        if credits < 0.0 or not (by_course | by_pattern):
            return -1, 0.0
    value = 0.0
    for pick in range(size - 1, -1, -1):
        value += work.gain[work.seen[pick]]
    return size, value


@inner
def best_sum(
    clashes: Clashes, work: Scratch, candidates: int, max_courses: int, max_credits: float
) -> tuple[int, float, bool]:
    """Put in `work.found` the timetable with the largest sum of gains; of equals, the first in order.

    Every candidate must fit `max_credits` alone. Returns the timetable's size, its sum, and whether it is
    proven best, which it is unless the search ran out of steps.
    """
    size, value = _plain_best(clashes, work, candidates, max_courses, max_credits)
    if size >= 0:
        return size, value, True
    for n in range(candidates):
        work.options[0, n] = n
    work.ends[0], work.at[0], work.credits[0] = candidates, 0, max_credits
    # need[d] is what the picks from depth d on must beat. Leaving out the picks before d keeps a small
    # gain visible beside a huge one.
    work.need[0] = 0.0
    rooms = work.rooms
    rooms[0] = max_courses
    depth = work.at[0]  # A literal 0 would have numba compile every callee twice.
    size, value, steps = 0, 0.0, 0
    while steps < _STEPS:
        room, need = rooms[depth], work.need[depth]
        steps += work.ends[depth] - work.at[depth] + 1
        hopeful = work.at[depth] < work.ends[depth]
        if need >= 0.0:  # No bound is below 0.
            for timed in (False, True):
                hopeful = hopeful and _bound(clashes, work, timed, depth, room) > need
        if not hopeful:
            if depth == 0:
                return size, value, True
            depth -= 1
            work.at[depth] += 1
            continue
        rooms[depth + 1] = _narrow(clashes, work, depth, room)
        work.need[depth + 1] = need - work.gain[work.options[depth, work.at[depth]]]
        if work.ends[depth + 1]:
            depth += 1
            continue
        if work.need[depth + 1] < 0.0:
            size, value = depth + 1, 0.0
            for d in range(depth, -1, -1):
                option = work.options[d, work.at[d]]
                work.found[d] = work.section[option]
                value += work.gain[option]
                work.need[d] = value * (1.0 + TIE)
        work.at[depth] += 1
    return size, value, False


@inner
def best_open(tables: Tables, work: Scratch, kind: int, is_open: Flags) -> tuple[int, float, bool]:
    """As `best_sum`, for the best timetable of type `kind` among the open sections."""
    if is_ruled(tables, kind):
        return best_ruled(tables, work.trail, work.found, kind, is_open)
    for b in range(tables.listed_start[kind], tables.listed_start[kind + 1]):
        first, size = tables.member_start[b], 0
        while first + size < tables.member_start[b + 1] and is_open[tables.member[first + size]]:
            work.found[size] = tables.member[first + size]
            size += 1
        if first + size == tables.member_start[b + 1]:
            return size, tables.listed_value[b], True
    candidates = int(np.int64(0))  # Not a literal, for which numba would compile the search a second time.
    for entry in range(tables.rated_start[kind], tables.rated_start[kind + 1]):
        # Written always and kept if open, which costs less than a branch that cannot be predicted.
        work.section[candidates] = tables.rated_section[entry]
        work.gain[candidates] = tables.rated_value[entry]
        candidates += is_open[tables.rated_section[entry]]
    return best_sum(tables.clashes, work, candidates, tables.max_courses[kind], tables.max_credits[kind])


@kernel
def search(tables: Tables, work: Scratch, kind: int, is_open: Flags) -> tuple[int, float, bool]:
    """`best_open`, for callers in Python."""
    return best_open(tables, work, kind, is_open)


@kernel
def best_of_each(tables: Tables, work: Scratch, is_open: Flags, favourites: Ints, values: Floats) -> None:
    """Fill in each type's best timetable, as a row of `favourites`, and its value."""
    for kind in range(len(values)):
        size, values[kind], _ = best_open(tables, work, kind, is_open)
        for n in range(size):
            favourites[kind, n] = work.found[n]
