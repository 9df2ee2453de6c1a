"""The walk's two stages: thin the odds batch by batch, then finish share by share.

A step costs about the square of the number of tight sections, and removes one option. Thinning makes
each step count for many shares: an option is one half of the lottery of every student in a batch.
Both stages return to their caller for more random numbers or a fresh basis, and can then be resumed.
"""

from typing import NamedTuple

from fairseat.lottery.basis import END, MOVES, NEXT, TINY, USED, Basis, key_of, step
from fairseat.market.kernel import Floats, Ints, inner, kernel

DONE, NEEDS_NUMBERS, NEEDS_START = range(3)
HEAD, WAITING, UNDECIDED = range(3)
"""The places in `Batches.counts`: the front of the queue, its length, and the students still undecided."""

_LARGEST_BATCH = 32
_COPIES = 64
"""More than any bundle holds of one row."""


class Shares(NamedTuple):
    """The odds: student i has the shares from `first[i]` to `first[i + 1]`, and likewise a share has rows."""

    first: Ints
    chance: Floats
    first_row: Ints
    rows: Ints


class Batches(NamedTuple):
    queue: Ints
    """A ring of the undecided students who are in no batch."""
    leader: Ints
    """For each batch, its first student."""
    follower: Ints
    """For each student, the next of their batch, or -1."""
    halves: Floats
    """For each of a batch's two options, the chance that it gives to each share."""
    loads: Floats
    """For each of a batch's two options, its load on each row."""
    counts: Ints


class Ending(NamedTuple):
    share: Ints
    """For each option, less the number of rows, its share."""
    capacity: Ints
    room: Ints
    limit: Ints
    settled: Ints
    """For each row, the seats of the students whom thinning decided."""
    worst: Ints
    counted: Ints
    """For each row, the last group that `worst` counted, times `_COPIES`, plus the seats counted for it."""


@inner
def _halve(shares: Shares, student: int, lower: Floats, upper: Floats) -> None:
    total = 0.0
    for share in range(shares.first[student], shares.first[student + 1]):
        total += shares.chance[share]
    left = total / 2.0
    for share in range(shares.first[student], shares.first[student + 1]):
        part = shares.chance[share] if shares.chance[share] < left else left
        left -= part
        lower[share] = 2.0 * part
        upper[share] = 2.0 * (shares.chance[share] - part)


@inner
def _open_batch(basis: Basis, shares: Shares, batches: Batches) -> None:
    rows, end, counts = len(basis.column), basis.counts[END], batches.counts
    size = min(1 + 2 * counts[UNDECIDED] // (3 * rows + 3), _LARGEST_BATCH, counts[WAITING])
    previous = -1
    for place in range(size):
        student = batches.queue[(counts[HEAD] + place) % len(batches.queue)]
        if previous < 0:
            batches.leader[(end - rows) // 2] = student
        else:
            batches.follower[previous] = student
        batches.follower[student], previous = -1, student
        # Every other student is turned round, or a batch would win and lose together.
        _halve(shares, student, batches.halves[place % 2], batches.halves[1 - place % 2])
    counts[HEAD] += size
    counts[WAITING] -= size
    for option in range(end, end + 2):
        basis.value[option], basis.group[option] = 0.5, end
    basis.counts[END] += 2


@inner
def _load_batch(basis: Basis, shares: Shares, batches: Batches, key: int) -> None:
    rows, loads = len(basis.column), batches.loads
    for side in range(2):
        for row in range(rows):
            loads[side, row] = 0.0
        student = batches.leader[(key - rows) // 2]
        while student >= 0:
            for share in range(shares.first[student], shares.first[student + 1]):
                for place in range(shares.first_row[share], shares.first_row[share + 1]):
                    loads[side, shares.rows[place]] += batches.halves[side, share]
            student = batches.follower[student]
        mark = 0.0
        for row in range(rows):
            mark += loads[side, row] * basis.mark[row]
        basis.mark[key + side] = mark
    for row in range(rows):
        basis.column[row] = loads[1, row] - loads[0, row]


@inner
def _close_batch(shares: Shares, batches: Batches, batch: int, first: float, second: float) -> None:
    """Give the batch's students this blend of its two options, and queue those who stay undecided."""
    counts, student = batches.counts, batches.leader[batch]
    while student >= 0:
        left = 0
        for share in range(shares.first[student], shares.first[student + 1]):
            chance = first * batches.halves[0, share] + second * batches.halves[1, share]
            shares.chance[share] = chance if chance >= TINY else 0.0
            left += chance >= TINY
        if left > 1:
            batches.queue[(counts[HEAD] + counts[WAITING]) % len(batches.queue)] = student
            counts[WAITING] += 1
        else:
            counts[UNDECIDED] -= 1
        student = batches.follower[student]


@kernel
def thin(basis: Basis, shares: Shares, batches: Batches, numbers: Floats) -> int:
    rows, counts = len(basis.column), basis.counts
    while counts[NEXT] < counts[END] or (
        batches.counts[WAITING] > 0 and counts[END] - rows < 2 * len(batches.leader)
    ):
        if counts[USED] == len(numbers):
            return NEEDS_NUMBERS
        if counts[NEXT] == counts[END]:
            _open_batch(basis, shares, batches)
        key = counts[NEXT]
        counts[NEXT] += 2
        if basis.out[key] or basis.out[key + 1]:
            continue
        _load_batch(basis, shares, batches, key)
        left = step(basis, key + 1, numbers)
        if left < 0:
            return NEEDS_START
        if left >= rows:
            side = float((left - rows) % 2)
            _close_batch(shares, batches, (left - rows) // 2, side, 1.0 - side)
    for key in range(rows, counts[END], 2):
        if not (basis.out[key] or basis.out[key + 1]):
            _close_batch(shares, batches, (key - rows) // 2, basis.value[key], basis.value[key + 1])
    return DONE


@inner
def _add_share(basis: Basis, shares: Shares, ending: Ending, option: int, sign: float) -> None:
    share, mark = ending.share[option - len(basis.column)], 0.0
    for place in range(shares.first_row[share], shares.first_row[share + 1]):
        basis.column[shares.rows[place]] += sign
        mark += basis.mark[shares.rows[place]]
    basis.mark[option] = mark


@inner
def _survey(basis: Basis, shares: Shares, ending: Ending) -> int:
    """Fill `worst`. Returns the smallest share of any student who is still undecided, or -1."""
    rows, value, group = len(basis.column), basis.value, basis.group
    for row in range(rows):
        ending.worst[row], ending.counted[row] = ending.settled[row], -1
    smallest, previous = -1, -1
    for option in range(rows, basis.counts[END]):
        if value[option] == 0.0:
            continue
        share, row, seat = ending.share[option - rows], -1, 0
        for place in range(shares.first_row[share], shares.first_row[share + 1]):
            seat = seat + 1 if shares.rows[place] == row else group[option] * _COPIES
            row = shares.rows[place]
            if ending.counted[row] < seat:
                ending.counted[row] = seat
                ending.worst[row] += 1
        if previous >= 0 and group[previous] == group[option]:
            lesser = option if value[option] < value[previous] else previous
            if smallest < 0 or value[lesser] < value[smallest]:
                smallest = lesser
        previous = option
    return smallest


@inner
def _row_to_raise(basis: Basis, ending: Ending, k: int) -> int:
    # Lemma B.1: at a fractional vertex, some tight section can overflow by at most k - 1.
    found, least = -1, 0
    for row in range(len(basis.column)):
        raised, overflow = ending.limit[row] - ending.capacity[row], ending.worst[row] - ending.capacity[row]
        if basis.out[row] and raised < overflow < k:
            rank = ((k if ending.limit[row] >= ending.room[row] else 0) + raised) * k + overflow
            if found < 0 or rank < least:
                found, least = row, rank
    return found


@kernel
def finish(basis: Basis, shares: Shares, ending: Ending, k: int, numbers: Floats) -> int:
    counts = basis.counts
    while counts[USED] < len(numbers):
        for row in range(len(basis.column)):
            basis.column[row] = 0.0
        if counts[NEXT] < counts[END]:
            entering = counts[NEXT]
            counts[NEXT] += 1
            if basis.out[entering] or key_of(basis.group, basis.out, entering) == entering:
                continue
            _add_share(basis, shares, ending, entering, 1.0)
            _add_share(basis, shares, ending, key_of(basis.group, basis.out, entering), -1.0)
        else:
            smallest = _survey(basis, shares, ending)
            if smallest < 0:
                return DONE
            entering = _row_to_raise(basis, ending, k)
            if entering < 0:
                if counts[MOVES] > 0:
                    return NEEDS_START
                # The basis is fresh, and exact arithmetic would have found a row: this share is noise.
                basis.value[smallest] = 0.0
                continue
            ending.limit[entering] += 1
            basis.value[entering], basis.out[entering], basis.column[entering] = 1.0, False, 1.0
        if step(basis, entering, numbers) < 0:
            return NEEDS_START
    return NEEDS_NUMBERS
