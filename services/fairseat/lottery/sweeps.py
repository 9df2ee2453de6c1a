"""The walk's first stage: decide most students in a few dozen sweeps, each of linear cost.

A sweep pairs up each student's shares, and tosses a coin for which of a pair gains from the other. The
moves are then balanced, so that no section passes its limit. Most go the whole way, and half of those
empty a share. "Sweeping" in docs/draw.md specifies it.
"""

from typing import NamedTuple

import numpy as np

from fairseat.lottery import stream
from fairseat.lottery.balance import Columns, balance
from fairseat.lottery.basis import TINY
from fairseat.lottery.stages import Shares
from fairseat.market.kernel import Flags, Floats, Ints, inner, kernel

FEW_ROWS = 384
"""The later stages overfill fewer sections than sweeps do, but their cost is the cube of their rows."""
_MOST_SWEEPS, _MOST_IDLE = 256, 4
_EXTRA_PUSH = 0.0625
"""So that small shares nearly always go the whole way."""
_STIFF = 0.25
_SLACK_ENTRY = 0.5
"""Under 1, so that pairs give way before a slack is spent."""


class Rows(NamedTuple):
    """The sections that could overflow."""

    section: Ints
    capacity: Ints
    room: Ints
    limit: Ints
    slack: Floats


class _Count(NamedTuple):
    """Seats, by row."""

    settled: Ints
    """Those of the students who are decided."""
    worst: Ints
    """The most that may yet be taken."""


def sweep(shares: Shares, rows: Rows, k: int, seed: bytes, few_rows: int) -> Flags:
    """Change the chances, limits and slacks in place. Returns which rows can still pass their limit."""
    undecided = np.arange(len(shares.first) - 1)
    pairs = np.zeros((len(shares.chance) // 2, 2), np.int64)
    seats = _Count(np.zeros_like(rows.limit), np.zeros_like(rows.limit))
    tossed, idle, sweeps = 0, 0, 0
    while True:
        students, count = _survey(shares, seats, undecided, pairs, np.full(len(rows.limit), -1))
        undecided, is_open = undecided[:students], seats.worst > rows.limit
        if is_open.sum() <= few_rows or idle == _MOST_IDLE or sweeps == _MOST_SWEEPS:
            return is_open
        _raise_limits(rows, seats.worst, k, 2 * count // (3 + idle))
        signs = stream.signs(seed, "sweep", count, tossed)
        emptied = _one_sweep(shares, rows.slack, seats.worst > rows.limit, pairs[:count], signs)
        tossed, idle, sweeps = tossed + count, 0 if emptied else idle + 1, sweeps + 1


def warm_up() -> None:
    """Load the kernels, which only a large market would reach, on two students who want one seat."""
    shares = Shares(np.array([0, 2, 4]), np.full(4, 0.5), np.array([0, 0, 1, 1, 2]), np.array([0, 0]))
    sweep(shares, Rows(np.array([0]), np.array([1]), np.array([1]), np.array([1]), np.zeros(1)), 1, b"", 0)


def _raise_limits(rows: Rows, worst: Ints, k: int, most_stiff: int) -> None:
    """Pairs can move only while they outnumber the rows that hold them back."""
    stiff = np.flatnonzero((worst > rows.limit) & (rows.slack < _STIFF))
    if len(stiff) > most_stiff:
        raised, overflow = rows.limit - rows.capacity, worst - rows.capacity
        able = stiff[overflow[stiff] < k]
        order = np.lexsort((overflow[able], raised[able], rows.limit[able] >= rows.room[able]))
        chosen = able[order[: len(stiff) - most_stiff]]
        rows.limit[chosen] += 1
        rows.slack[chosen] += 1.0


def _one_sweep(shares: Shares, slack: Floats, is_open: Flags, pairs: Ints, signs: Floats) -> bool:
    """Returns whether a share was emptied."""
    chance, (first, second), count = shares.chance, pairs.T, len(pairs)
    number = np.cumsum(is_open) - 1
    loose = np.flatnonzero(is_open & (slack > 0.0))
    most = int((shares.first_row[pairs + 1] - shares.first_row[pairs]).sum()) + len(loose)
    reach = np.minimum(chance[first], chance[second])
    columns = Columns(
        start=np.zeros(count + len(loose) + 1, np.uint64),
        row=np.empty(most, np.uint32),
        entry=np.empty(most),
        reach=np.concatenate((reach, slack[loose] / _SLACK_ENTRY)),
        push=np.concatenate((signs * (reach + _EXTRA_PUSH), np.zeros(len(loose)))),
    )
    used = _differences(shares, pairs, is_open, number, columns)
    end = used + len(loose)
    columns.start[count + 1 :] = np.arange(used + 1, end + 1)
    columns.row[used:end], columns.entry[used:end] = number[loose], _SLACK_ENTRY
    move = balance(columns._replace(row=columns.row[:end]), int(is_open.sum()))
    if move is None:
        return False
    chance[first] = _snapped(chance[first] + move[:count])
    chance[second] = _snapped(chance[second] - move[:count])
    slack[loose] = _snapped(slack[loose] + _SLACK_ENTRY * move[count:])
    return not chance[pairs].all()


def _snapped(values: Floats) -> Floats:
    return np.where(values < TINY, 0.0, values)


@inner
def _count_seats(shares: Shares, share: int, student: int, seats: Ints, counted: Ints) -> None:
    for place in range(shares.first_row[share], shares.first_row[share + 1]):
        row = shares.rows[place]
        seats[row] += counted[row] != student
        counted[row] = student


@kernel
def _survey(shares: Shares, seats: _Count, undecided: Ints, pairs: Ints, counted: Ints) -> tuple[int, int]:
    """Keep in `undecided` those who still are, pair up their shares, and count both."""
    students, count = 0, 0
    for row in range(len(counted)):
        seats.worst[row] = 0
    for student in undecided:
        left, waiting = 0, -1
        for share in range(shares.first[student], shares.first[student + 1]):
            left += shares.chance[share] > 0.0
        tally = seats.worst if left > 1 else seats.settled
        for share in range(shares.first[student], shares.first[student + 1]):
            if shares.chance[share] > 0.0:
                _count_seats(shares, share, student, tally, counted)
                if waiting >= 0:
                    pairs[count, 0], pairs[count, 1] = waiting, share
                    count += 1
                waiting = share if waiting < 0 else -1
        if left > 1:
            undecided[students] = student
            students += 1
    for row in range(len(counted)):
        seats.worst[row] += seats.settled[row]
    return students, count


@kernel
def _differences(shares: Shares, pairs: Ints, is_open: Flags, number: Ints, columns: Columns) -> int:
    """List the open rows that just one share of each pair holds, in order. Returns how many there are."""
    first_row, used, past = shares.first_row, 0, len(is_open)
    for pair in range(len(pairs)):
        a, a_end = first_row[pairs[pair, 0]], first_row[pairs[pair, 0] + 1]
        b, b_end = first_row[pairs[pair, 1]], first_row[pairs[pair, 1] + 1]
        while a < a_end or b < b_end:
            of_a, of_b = shares.rows[a] if a < a_end else past, shares.rows[b] if b < b_end else past
            row = min(of_a, of_b)
            if of_a != of_b and is_open[row]:
                columns.row[used], columns.entry[used] = number[row], 1.0 if of_a < of_b else -1.0
                used += 1
            a, b = a + (of_a == row), b + (of_b == row)
        columns.start[pair + 1] = used
    return used
