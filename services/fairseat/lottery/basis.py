"""One step of the walk: find a direction that keeps every constraint, move along it, and pivot.

The variables are one slack for each row, then options. Options come in groups whose values sum to 1.
A group's first option that is still in is its key: it moves by minus the sum of the others, so the
basis needs no row for the group. "A step" in docs/draw.md fixes the order of every operation here.
"""

from typing import NamedTuple

import numpy as np

from fairseat.lottery import stream
from fairseat.market.kernel import Flags, Floats, Ints, inner

TINY = 1e-9
"""A smaller value is zero."""
_DUST = 1e-11
"""A smaller factor is zero."""
_DRIFT = 1e-8
"""A larger residual, relative to the rates, calls for a fresh inverse."""
_SLOW = 1e-6
"""A slower variable stands still. Its rate may be pure noise, and to pivot on that would ruin the basis."""

_AT_ONCE = 4

NEXT, END, MOVES, USED, SPARE, OWED = range(6)
"""The places in `Basis.counts`: the next option to enter, the number of variables, the moves since the
last start, the random numbers spent, the slot that no variable has, and the pivots that `levers` is owed."""


class Basis(NamedTuple):
    value: Floats
    group: Ints
    """For each variable, the first option of its group, or -1 for a slack."""
    out: Flags
    """An option that has left for good, or the slack of a tight row."""
    mark: Floats
    """A checksum of the variable's loads."""
    slot: Ints
    """Where a member stands in each lever and in `speeds`."""
    members: Ints
    """The basic variables other than keys, in order, with room for the one that enters."""
    levers: Floats
    """The inverse of the basis: for each row, the change of the members that adds one to that row."""
    column: Floats
    """The entering variable's loads less those of its key."""
    speeds: Floats
    factors: Floats
    """Pivot p takes `factors[p, row] * speeds[p]` from each lever. The levers outgrow the processor's cache,
    so pivots are owed and then applied four in one pass, in the same order and with the same bits."""
    moving: Ints
    """The members and their keys, in order."""
    rate: Floats
    """How fast each of `moving` moves."""
    counts: Ints


def new_basis(slack: Floats, options: int) -> Basis:
    """Room for the slacks and for this many options."""
    rows = len(slack)
    size = rows + options
    basis = Basis(
        value=np.zeros(size),
        group=np.zeros(size, np.int64),
        out=np.zeros(size, np.bool_),
        mark=np.zeros(size),
        slot=np.zeros(size, np.int64),
        members=np.zeros(rows + 1, np.int64),
        levers=np.zeros((rows, rows + 1)),
        column=np.zeros(rows),
        speeds=np.zeros((_AT_ONCE, rows + 1)),
        factors=np.zeros((_AT_ONCE, rows)),
        moving=np.zeros(2 * rows + 2, np.int64),
        rate=np.zeros(2 * rows + 2),
        counts=np.zeros(6, np.int64),
    )
    basis.value[:rows] = slack
    basis.group[:rows] = -1
    # Weights with a pattern would let errors in different rows cancel.
    basis.mark[:rows] = 1.0 + stream.numbers(b"", "mark", rows)
    basis.counts[END] = rows
    start(basis)
    return basis


def start(basis: Basis) -> None:
    """Make the slacks the basis. Entering the options again then inverts afresh."""
    rows = len(basis.column)
    basis.levers.fill(0.0)
    np.fill_diagonal(basis.levers, 1.0)
    basis.out[:rows] = False
    basis.slot[:rows] = basis.members[:rows] = np.arange(rows)
    basis.counts[[NEXT, MOVES, SPARE, OWED]] = rows, 0, rows, 0


@inner
def key_of(group: Ints, out: Flags, option: int) -> int:
    key = int(group[option])
    while out[key]:
        key += 1
    return key


@inner
def _subtract(target: Floats, factor: float, source: Floats) -> None:
    for place in range(len(target)):
        target[place] -= factor * source[place]


@inner
def _settle(levers: Floats, factors: Floats, speeds: Floats) -> None:
    p, q, r, s = speeds[0], speeds[1], speeds[2], speeds[3]
    for row in range(len(levers)):
        a, b, c, d = factors[0, row], factors[1, row], factors[2, row], factors[3, row]
        if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
            for at in range(len(p)):
                levers[row, at] = levers[row, at] - a * p[at] - b * q[at] - c * r[at] - d * s[at]


@inner
def _admit(basis: Basis, entering: int) -> None:
    members = basis.members
    place = len(members) - 1
    while place > 0 and members[place - 1] > entering:
        members[place] = members[place - 1]
        place -= 1
    members[place] = entering
    basis.slot[entering] = basis.counts[SPARE]


@inner
def _aim(basis: Basis) -> int:
    """Fill the next of `speeds`, `moving` and `rate`, and count `moving`."""
    moving, rate, group, out, owed = basis.moving, basis.rate, basis.group, basis.out, basis.counts[OWED]
    speed = basis.speeds[owed]
    for slot in range(len(speed)):
        speed[slot] = 0.0
    for row in range(len(basis.column)):
        if abs(basis.column[row]) >= _DUST:
            for pivot in range(owed):
                _subtract(basis.levers[row], basis.factors[pivot, row], basis.speeds[pivot])
                basis.factors[pivot, row] = 0.0
            _subtract(speed, basis.column[row], basis.levers[row])
    speed[basis.counts[SPARE]] = 1.0
    count, current, key_place = 0, -1, 0
    for member in basis.members:
        slot = basis.slot[member]
        if abs(speed[slot]) < _DUST:
            speed[slot] = 0.0
            continue
        if group[member] != current:
            current, key_place = group[member], count
            moving[count], rate[count] = key_of(group, out, member), 0.0
            count += 1
        if current >= 0:
            rate[key_place] -= speed[slot]
        moving[count], rate[count] = member, speed[slot]
        count += 1
    return count


@inner
def _has_drifted(mark: Floats, moving: Ints, rate: Floats, count: int) -> bool:
    residual, largest = 0.0, 0.0
    for place in range(count):
        residual += rate[place] * mark[moving[place]]
        if abs(rate[place]) > largest:
            largest = abs(rate[place])
    return not abs(residual) <= _DRIFT * largest


@inner
def _blocker(value: Floats, moving: Ints, rate: Floats, count: int) -> int:
    """The place of the fastest moving variable that stands at zero, or -1."""
    found, largest = -1, 0.0
    for place in range(count):
        if value[moving[place]] == 0.0 and abs(rate[place]) > largest:
            found, largest = place, abs(rate[place])
    return found


@inner
def _move(value: Floats, moving: Ints, rate: Floats, count: int, number: float) -> None:
    """Go up or down until a variable reaches zero, with the chances that keep the expectation."""
    up, down = np.inf, np.inf
    for place in range(count):
        if rate[place] != 0.0:
            reach = value[moving[place]] / abs(rate[place])
            if rate[place] < 0.0 and reach < up:
                up = reach
            if rate[place] > 0.0 and reach < down:
                down = reach
    distance = up if number < down / (up + down) else -down
    for place in range(count):
        moved = value[moving[place]] + distance * rate[place]
        value[moving[place]] = moved if moved >= TINY else 0.0


@inner
def _pivot(basis: Basis, leaving: int, rate: float) -> None:
    members, slot, levers, group = basis.members, basis.slot, basis.levers, basis.group
    is_key = group[leaving] >= 0 and key_of(group, basis.out, leaving) == leaving
    first = 0
    while members[first] < leaving:
        first += 1
    end = first + 1
    while is_key and end < len(members) and group[members[end]] == group[leaving]:
        end += 1
    # A key that leaves hands its part to the next option of its group, which then needs no slot.
    freed = slot[members[first]]
    speeds, factors, owed = basis.speeds, basis.factors, basis.counts[OWED]
    for row in range(len(levers)):
        total = 0.0
        for place in range(first, end):
            at = slot[members[place]]
            entry = levers[row, at]
            for pivot in range(owed):
                entry -= factors[pivot, row] * speeds[pivot, at]
            total += entry
        factors[owed, row] = (-total if is_key else total) / rate if abs(total) >= _DUST else 0.0
        levers[row, freed] = 0.0
    for pivot in range(owed + 1):
        speeds[pivot, freed] = 0.0
    basis.counts[OWED] = (owed + 1) % _AT_ONCE
    if owed + 1 == _AT_ONCE:
        _settle(levers, factors, speeds)
    for place in range(first, len(members) - 1):
        members[place] = members[place + 1]
    basis.counts[SPARE] = freed
    basis.out[leaving] = True


@inner
def step(basis: Basis, entering: int, numbers: Floats) -> int:
    """Bring in the variable whose loads are in `column`. Returns the one that left, or -1 to start again."""
    _admit(basis, entering)
    count = _aim(basis)
    value, moving, rate, counts = basis.value, basis.moving, basis.rate, basis.counts
    if counts[MOVES] > 0 and _has_drifted(basis.mark, moving, rate, count):
        return -1
    for place in range(count):
        if abs(rate[place]) < _SLOW:
            rate[place] = 0.0
    place = _blocker(value, moving, rate, count)
    if place < 0:
        _move(value, moving, rate, count, numbers[counts[USED]])
        counts[USED] += 1
        counts[MOVES] += 1
        place = _blocker(value, moving, rate, count)
    _pivot(basis, moving[place], rate[place])
    return int(moving[place])
