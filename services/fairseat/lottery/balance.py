"""Move many variables at once, each as near to its own push as it can go while no row's load changes.

That is a projection onto a box and a null space. It is found by conjugate gradients on the rows'
multipliers, so an iteration costs one pass over a sparse matrix and nothing is inverted. Every operation
is odd in the pushes: opposite pushes give exactly opposite moves, which is why the odds are kept.
"Balancing" in docs/draw.md fixes the order of every operation here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairseat.market.kernel import Floats, inner, kernel

_STRICTEST, _EASING, _LOOSEST = 1e-12, 1.0078125, 1e-8
"""The excess that counts as none. It starts strict, since what one sweep leaves slows the next."""
_ITERATIONS, _TRIES = 2000, 60
_FLAT_ENOUGH = 0.125


class Columns(NamedTuple):
    """Column j has the entries from `start[j]` to `start[j + 1]`. Unsigned indices need no sign check."""

    start: NDArray[np.uint64]
    row: NDArray[np.uint32]
    entry: Floats
    reach: Floats
    """How far it may move, either way."""
    push: Floats
    """Where it would go if there were no limit to its reach."""


class _Rows(NamedTuple):
    excess: Floats
    earlier: Floats
    """The excess at the iteration before."""
    crowd: Floats
    """How many columns touch the row."""
    heading: Floats


@inner
def _steer(rows: _Rows, last_size: float) -> tuple[float, float]:
    """Turn `heading` by Polak and Ribiere's rule. Returns the size of the excess, and its slope that way."""
    excess, earlier, crowd, heading = rows
    size, overlap, slope = 0.0, 0.0, 0.0
    for t in range(len(excess)):
        size += excess[t] / crowd[t] * excess[t]
        overlap += excess[t] / crowd[t] * earlier[t]
    keep = max(0.0, (size - overlap) / last_size)
    for t in range(len(excess)):
        heading[t] = excess[t] / crowd[t] + keep * heading[t]
        slope += excess[t] * heading[t]
        earlier[t] = excess[t]
    if slope > 0.0:
        return size, slope
    for t in range(len(excess)):
        heading[t] = excess[t] / crowd[t]
    return size, size


@inner
def _aim(columns: Columns, heading: Floats, speed: Floats) -> float:
    """Fill `speed`. Returns how fast the slope falls at first."""
    start, row, entry, reach, push = columns
    bend = 0.0
    for j in range(len(speed)):
        total = 0.0
        for e in range(start[j], start[j + 1]):
            total += entry[e] * heading[row[e]]
        speed[j] = total
        bend += total * total if abs(push[j]) < reach[j] else 0.0
    return bend


@inner
def _step(columns: Columns, speed: Floats, move: Floats, slope: float, bend: float) -> float:
    """How far to go for the slope to be nearly 0, by Newton's method kept within a bracket."""
    reach, push = columns.reach, columns.push
    short, long, step = 0.0, np.inf, slope / bend if bend > 0.0 else 1.0
    for _ in range(_TRIES):
        left, bend = slope, 0.0
        for j in range(len(speed)):
            pushed = push[j] - step * speed[j]
            left += speed[j] * (max(-reach[j], min(reach[j], pushed)) - move[j])
            bend += speed[j] * speed[j] if abs(pushed) < reach[j] else 0.0
        if abs(left) <= _FLAT_ENOUGH * slope:
            return step
        short, long = (step, long) if left > 0.0 else (short, step)
        step = step + left / bend if bend > 0.0 else 0.0
        if not short < step < long:
            step = (short + long) / 2.0 if long < np.inf else 4.0 * short
    return short


@inner
def _advance(columns: Columns, speed: Floats, step: float, move: Floats, excess: Floats) -> None:
    start, row, entry, reach, push = columns
    for j in range(len(move)):
        push[j] -= step * speed[j]
        moved = max(-reach[j], min(reach[j], push[j]))
        if moved != move[j]:
            for e in range(start[j], start[j + 1]):
                excess[row[e]] += entry[e] * (moved - move[j])
            move[j] = moved


@kernel
def _balance(columns: Columns, rows: _Rows, speed: Floats, move: Floats) -> bool:
    size, step, allowed = np.inf, 0.0, _STRICTEST
    for _ in range(_ITERATIONS):
        _advance(columns, speed, step, move, rows.excess)
        balanced = True
        for excess in rows.excess:
            balanced &= abs(excess) < allowed
        if balanced:
            return True
        allowed = min(allowed * _EASING, _LOOSEST)
        size, slope = _steer(rows, size)
        step = _step(columns, speed, move, slope, _aim(columns, rows.heading, speed))
    return False


def balance(columns: Columns, rows: int) -> Floats | None:
    """Each column's move, or None if no balance was found. It changes `columns.push`."""
    crowd = np.maximum(np.bincount(columns.row, minlength=rows), 1.0)
    speed, move = np.zeros((2, len(columns.push)))
    found = _balance(columns, _Rows(np.zeros(rows), np.zeros(rows), crowd, np.zeros(rows)), speed, move)
    return move if found else None
