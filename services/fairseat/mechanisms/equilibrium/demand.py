"""Smoothed demand for lotteries at given prices, and its derivative.

At a blur b, a student takes the lottery over their known timetables that maximises

    its expected share + b * its entropy + THRIFT * b * log(the budget that is left).

So a timetable's chance is proportional to exp((share - rate * cost) / b), where the rate is what money is
worth to the student. As b falls to 0, this nears a best lottery that the budget of 1 can buy.
"""

import math
from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Floats, Ints, inner, kernel

THRIFT = 2.0
"""Of equally good timetables, it makes even a student with money to spare lean to the cheaper."""

_HIGHEST_RATE = 16.0
_TRIES = 100
_NEGLIGIBLE = 1e-15


class Menu(NamedTuple):
    """Buyer b knows the timetables from start[b] up to start[b + 1]. The first is the empty one."""

    start: Ints
    sections: Ints
    """Padded with -1."""
    value: Floats
    students: Floats
    """By buyer."""


class Demand(NamedTuple):
    chance: Floats
    cost: Floats
    """This and `chance` are by timetable."""
    rate: Floats
    surplus: Floats
    """This and `rate` are by buyer: the most of share - rate * cost on their menu."""
    load: Floats


def demand_at(menu: Menu, price: Floats, blur: float, rate: Floats) -> Demand:
    """`rate` is a guess."""
    size = len(menu.value)
    found = Demand(np.empty(size), np.empty(size), rate.copy(), np.empty(len(rate)), np.zeros(len(price)))
    _demand(menu, price, blur, found)
    return found


@inner
def _choose(menu: Menu, buyer: int, blur: float, out: Demand) -> tuple[float, float]:
    """Fill in the chances at the buyer's rate. Returns the mean and the variance of the cost."""
    first, last, rate = menu.start[buyer], menu.start[buyer + 1], out.rate[buyer]
    top, total, mean, variance = 0.0, 0.0, 0.0, 0.0
    for t in range(first, last):
        top = max(top, menu.value[t] - rate * out.cost[t])
    for t in range(first, last):
        power = (menu.value[t] - rate * out.cost[t] - top) / blur
        out.chance[t] = math.exp(power) if power > -40.0 else 0.0
        total += out.chance[t]
    for t in range(first, last):
        out.chance[t] /= total
        mean += out.chance[t] * out.cost[t]
    for t in range(first, last):
        variance += out.chance[t] * (out.cost[t] - mean) * (out.cost[t] - mean)
    out.surplus[buyer] = top
    return mean, variance


@kernel
def _demand(menu: Menu, price: Floats, blur: float, out: Demand) -> None:
    """Each buyer's rate is found by Newton's method, kept within a bracket."""
    thrift, width = THRIFT * blur, menu.sections.shape[1]
    for t in range(len(menu.value)):
        out.cost[t] = 0.0
        for n in range(width):
            out.cost[t] += price[menu.sections[t, n]] if menu.sections[t, n] >= 0 else 0.0
    for buyer in range(len(menu.students)):
        low, high, rate = 0.5 * thrift, _HIGHEST_RATE, max(out.rate[buyer], thrift)
        for _ in range(_TRIES):
            out.rate[buyer] = rate
            mean, variance = _choose(menu, buyer, blur, out)
            spare = 1.0 - mean - thrift / rate
            low, high = (low, rate) if spare > 0.0 else (rate, high)
            step = spare / (variance / blur + thrift / (rate * rate))
            if abs(spare) < 1e-12 or abs(step) < 4e-16 * rate:
                break
            rate = rate - step if low < rate - step < high else math.sqrt(low * high)
        for t in range(menu.start[buyer], menu.start[buyer + 1]):
            for n in range(width):
                if menu.sections[t, n] >= 0:
                    out.load[menu.sections[t, n]] += menu.students[buyer] * out.chance[t]


@kernel
def response(menu: Menu, at: Demand, blur: float, place: Ints, fall: Floats) -> None:
    """Add to `fall` how fast each load falls as each price rises. `place` numbers its sections, or is -1."""
    width, size = menu.sections.shape[1], len(fall)
    held, lean, met = np.zeros(size), np.zeros(size), np.zeros(size, np.int64)
    for buyer in range(len(menu.students)):
        first, last, rate = menu.start[buyer], menu.start[buyer + 1], at.rate[buyer]
        mean, variance, count, pull = 0.0, 0.0, 0, menu.students[buyer] * rate / blur
        for t in range(first, last):
            mean += at.chance[t] * at.cost[t]
        for t in range(first, last):
            chance, dearer = at.chance[t], at.cost[t] - mean
            variance += chance * dearer * dearer
            for n in range(width if chance > _NEGLIGIBLE else 0):
                i = place[menu.sections[t, n]] if menu.sections[t, n] >= 0 else -1
                if i >= 0:
                    if held[i] == 0.0:
                        met[count] = i
                        count += 1
                    held[i] += chance
                    lean[i] += chance * dearer
                    for m in range(width):
                        if menu.sections[t, m] >= 0 and place[menu.sections[t, m]] >= 0:
                            fall[i, place[menu.sections[t, m]]] += pull * chance
        # The rate moves too, so that the budget is kept.
        income = menu.students[buyer] / (variance + THRIFT * blur * blur / (rate * rate))
        for n in range(count):
            i = met[n]
            for m in range(count):
                j = met[m]
                fall[i, j] += income * lean[i] * (held[j] - rate / blur * lean[j]) - pull * held[i] * held[j]
        for n in range(count):
            held[met[n]] = lean[met[n]] = 0.0


@inner
def _subtract(row: Floats, other: Floats, times: float) -> None:
    for j in range(len(row)):
        row[j] -= times * other[j]


@kernel
def eliminate(matrix: Floats, right: Floats) -> bool:
    """Solve in place, into `right`. LAPACK's answer would depend on the number of cores."""
    size = len(right)
    for n in range(size):
        pivot = n
        for i in range(n + 1, size):
            pivot = i if abs(matrix[i, n]) > abs(matrix[pivot, n]) else pivot
        if not abs(matrix[pivot, n]) > 0.0:
            return False
        for j in range(n, size):
            matrix[n, j], matrix[pivot, j] = matrix[pivot, j], matrix[n, j]
        right[n], right[pivot] = right[pivot], right[n]
        for i in range(n + 1, size):
            if matrix[i, n] != 0.0:
                times = matrix[i, n] / matrix[n, n]
                _subtract(matrix[i, n + 1 :], matrix[n, n + 1 :], times)
                right[i] -= times * right[n]
    for n in range(size - 1, -1, -1):
        for j in range(n + 1, size):
            right[n] -= matrix[n, j] * right[j]
        right[n] /= matrix[n, n]
    return True
