"""A first-order method that nears the optimum in cheap steps, to find the columns and rows that matter.

It is the primal-dual hybrid gradient method, with adaptive steps and restarts at the mean. Each type's
lottery is projected onto its simplex, so the types need no rows. Nothing that it finds is published:
the simplex method finishes the work.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairseat.market.kernel import Floats, Ints, inner, kernel
from fairseat.mechanisms.opt.program import Program, pick

_RESTARTS, _ITERATIONS = 4, 50
_SWEEP = 8
"""Most types are sure of one timetable, and stay so. They are looked at once in this many iterations."""
_BALANCE = 0.1
"""The size of a step in the dual values, against one in the probabilities."""
_UNLIKELY, _UNPROFITABLE, _SLACK = 1e-4, 3e-3, 1e-2


class _Saddle(NamedTuple):
    """The program by columns, with a step size for each type and each row. Unsigned indexes are quicker."""

    objective: Floats
    type_start: NDArray[np.uint32]
    column_start: NDArray[np.uint32]
    row: NDArray[np.uint32]
    entry: Floats
    type_speed: Floats
    row_speed: Floats


def advance(program: Program) -> Program:
    """Move the probabilities and dual values towards the program's optimum."""
    matrix, kind, sections = program.matrix, program.columns.kind, len(program.price)
    heaviest, size = np.ones(len(program.certain)), np.abs(matrix.entry)
    np.maximum.at(heaviest, kind, np.bincount(matrix.column, size, len(kind)))
    order = np.argsort(matrix.column, kind="stable")
    saddle = _Saddle(
        program.objective,
        program.start.astype(np.uint32),
        np.searchsorted(matrix.column[order], np.arange(len(kind) + 1)).astype(np.uint32),
        matrix.row[order].astype(np.uint32),
        matrix.entry[order],
        1 / (_BALANCE * heaviest),
        _BALANCE / np.maximum(np.bincount(matrix.row, size, len(matrix.limit)), 1.0),
    )
    x, y, step = program.columns.probability, program.dual, 1.0
    awake = np.zeros(len(heaviest), np.int64)
    for _ in range(_RESTARTS):
        excess = matrix.excess(x)
        xs, ys = np.zeros((3, len(x))), np.zeros((4, len(y)))
        xs[0], ys[0] = x, y
        step, weight = _iterate(
            saddle, xs[0], xs[1], xs[2], ys[0], ys[1], ys[2], excess, ys[3], awake, step, _ITERATIONS, _SWEEP
        )
        x, y = (np.maximum(xs[0] - xs[2] / weight, 0.0), ys[2] / weight) if weight else (x, y)
    quotas = program.problem.quotas
    least = len(program.problem.seats) + np.flatnonzero(quotas.sign < 0)
    y[least] = np.minimum(y[least], quotas.fine)
    columns, envies = (
        program.columns._replace(probability=x),
        program.envies._replace(multiplier=y[sections:]),
    )
    return program.at(columns=columns, price=y[:sections], envies=envies)


def doubt(program: Program, bound: float) -> float:
    """Roughly how far the solution is from the optimum, as a share."""
    broken = program.dual * np.maximum(program.matrix.excess(program.columns.probability), 0.0)
    return abs(bound - program.share) + float(broken.sum()) / program.problem.scale


def pruned(program: Program, patience: int) -> Program:
    """Without the columns and rows that have been idle for more than `patience` steps."""
    columns, envies = program.columns, program.envies
    profit, greatest = program.profits()
    used = (columns.probability > _UNLIKELY) | (profit > greatest[columns.kind] - _UNPROFITABLE)
    near = program.matrix.excess(columns.probability)[len(program.price) :] > -_SLACK
    columns = columns._replace(idle=np.where(used, 0, columns.idle + 1))
    envies = envies._replace(idle=np.where(near | (envies.multiplier > 1e-7), 0, envies.idle + 1))
    return replace(
        program, columns=pick(columns, columns.idle <= patience), envies=pick(envies, envies.idle <= patience)
    )


def with_basis(program: Program) -> Program:
    """With a start for the simplex method: each type holds its likeliest timetable, or likelier nothing."""
    kind, x, types = program.columns.kind, program.columns.probability, len(program.certain)
    likeliest = np.lexsort((-x, kind))[program.start[:-1][np.diff(program.start) > 0]]
    likeliest = likeliest[x[likeliest] > 1 - np.bincount(kind, x, types)[kind[likeliest]]]
    return replace(
        program,
        columns=program.columns._replace(basic=np.isin(np.arange(len(kind)), likeliest)),
        certain=np.isin(np.arange(types), kind[likeliest]),
    )


@inner
def _level(x: Floats, first: int, last: int) -> float:
    """What to take from each of these entries, so that those left above 0 have a sum of at most 1."""
    level = 0.0
    while True:
        total, count = 0.0, 0
        for c in range(first, last):
            if x[c] > level:
                total += x[c]
                count += 1
        if total - 1.0 <= level * count or (total - 1.0) / count <= level:
            return level
        level = (total - 1.0) / count


@inner
def _move(
    saddle: _Saddle, t: int, x: Floats, y: Floats, step: float, next_x: Floats, change: Floats
) -> float:
    """Step a type's probabilities, and add up the change in each row. Returns the square of the distance."""
    objective, type_start, column_start, row, entry, type_speed, _ = saddle
    first, last, distance = type_start[t], type_start[t + 1], 0.0
    for c in range(first, last):
        profit = objective[c]
        for e in range(column_start[c], column_start[c + np.uint32(1)]):
            profit -= entry[e] * y[row[e]]
        next_x[c] = x[c] + step * type_speed[t] * profit
    level = _level(next_x, first, last)
    for c in range(first, last):
        next_x[c] = max(next_x[c] - level, 0.0)
        delta = next_x[c] - x[c]
        if abs(delta) > 1e-13:
            distance += delta * delta
            for e in range(column_start[c], column_start[c + np.uint32(1)]):
                change[row[e]] += entry[e] * delta
    return float(distance / type_speed[t])


@kernel
def _iterate(
    saddle: _Saddle,
    x: Floats,
    next_x: Floats,
    lag_x: Floats,
    y: Floats,
    next_y: Floats,
    sum_y: Floats,
    excess: Floats,
    change: Floats,
    awake: Ints,
    step: float,
    iterations: int,
    sweep: int,
) -> tuple[float, float]:
    """Returns the next step and the sum of the steps, by which the iterates are weighted.

    Over that sum, `sum_y` is the mean of y, and `lag_x` is how far the mean of x is behind the last.
    """
    weight, speed, count = 0.0, saddle.row_speed, 0
    for iteration in range(iterations):
        distance, coupling, everyone = 0.0, 0.0, iteration % sweep == 0
        listed, count = (len(awake), 0) if everyone else (count, count)
        for n in range(listed):
            moved = _move(saddle, n if everyone else awake[n], x, y, step, next_x, change)
            distance += moved
            if everyone and moved > 0.0:
                awake[count] = n
                count += 1
        for r in range(len(y)):
            next_y[r] = max(0.0, y[r] + step * speed[r] * (excess[r] + 2 * change[r]))
            distance += (next_y[r] - y[r]) * (next_y[r] - y[r]) / speed[r]
            coupling += (next_y[r] - y[r]) * change[r]
        safe = distance / (2 * abs(coupling)) if coupling != 0.0 else np.inf
        if step <= safe:
            for n in range(count):
                for c in range(saddle.type_start[awake[n]], saddle.type_start[awake[n] + 1]):
                    lag_x[c] += weight * (next_x[c] - x[c])
                    x[c] = next_x[c]
            weight += step
            for r in range(len(y)):
                y[r] = next_y[r]
                sum_y[r] += step * y[r]
                excess[r] += change[r]
        for r in range(len(y)):
            change[r] = 0.0
        step = min(0.9 * safe, 1.02 * step)
    return step, weight
