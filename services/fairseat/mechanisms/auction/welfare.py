"""The feasible odds of the most total value, with everyone and without each bidder.

One linear program has a row for each section and each bidder, and gains a column for each timetable that a
search finds to be worth its price. To take a student out is to lower their bidder's row by 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Floats
from fairseat.market.model import Bundle
from fairseat.mechanisms.auction.bidders import Bidders
from fairseat.mechanisms.linear import ZERO, Entries, Growing, OutOfTimeError
from fairseat.mechanisms.odds import Lottery


class Efficient(NamedTuple):
    """In money. All but the prices are by bidder, for one of its students."""

    prices: Floats
    lotteries: list[Lottery]
    """Of contested seats."""
    values: list[float]
    payments: list[float]
    """What the others would gain without the student: the payment of Vickrey, Clarke and Groves."""


class _Optimum(NamedTuple):
    students: Floats
    """By column."""
    price: Floats
    surplus: Floats
    """By bidder. With the prices, it is feasible in the dual of the program over all timetables."""
    welfare: float


def efficient(bidders: Bidders, seats: Floats, time_left: Callable[[], float]) -> Efficient:
    """Raises RoundError rather than give an answer that is not proven."""
    program, count = _Program(bidders, seats, time_left), bidders.values.count.tolist()
    best = program.solved()
    chances: list[dict[Bundle, float]] = [{} for _ in count]
    for (bidder, timetable), students in zip(program.columns, best.students.tolist(), strict=True):
        if students > ZERO * count[bidder]:
            chances[bidder][timetable] = students / count[bidder]
    lotteries = list(map(_whole, chances))
    values = [math.fsum(p * bidders.worth(n, b) for b, p in own.items()) for n, own in enumerate(lotteries)]

    payments = []
    for bidder, value in enumerate(values):
        # By duality, nobody's absence gains the others more than their odds cost at the prices.
        cost, payment = value / bidders.unit - best.surplus[bidder], 0.0
        if cost > ZERO:
            others = best.welfare - value / bidders.unit
            payment = min(program.without(bidder, at_most=others + cost) - others, cost)
        payments.append(float(payment * bidders.unit) if payment > ZERO else 0.0)
    return Efficient(best.price * bidders.unit, lotteries, values, payments)


def _whole(chances: dict[Bundle, float]) -> Lottery:
    if (total := math.fsum(chances.values())) < 1 - ZERO:
        return dict(sorted({**chances, (): 1 - total}.items()))
    return {timetable: chances[timetable] / total for timetable in sorted(chances)}


class _Program:
    """In the bidders' units."""

    def __init__(self, bidders: Bidders, seats: Floats, time_left: Callable[[], float]) -> None:
        self._bidders, self._seats, self._time_left = bidders, seats, time_left
        self._count = bidders.values.count.copy()
        limits = np.concatenate((seats, self._count), dtype=np.float64)
        self._program = Growing(np.full(len(limits), -np.inf), limits)
        self.columns: dict[tuple[int, Bundle], float] = {}
        """Each one's value."""

    def solved(self, at_most: float = math.inf) -> _Optimum:
        """It stops on reaching a known bound, and the dual values then prove nothing."""
        best = self._over_the_columns()
        while best.welfare < at_most - ZERO:
            asked = np.flatnonzero(self._count)
            found = self._bidders.better(self._seats, best.price, best.surplus + ZERO, asked)
            if not (new := [column for column in found if column not in self.columns]):
                break
            self._add(new)
            best = self._over_the_columns()
        return best

    def without(self, bidder: int, at_most: float) -> float:
        self._change(bidder, -1)
        welfare = self.solved(at_most).welfare
        self._change(bidder, +1)
        return welfare

    def _change(self, bidder: int, students: int) -> None:
        self._count[bidder] += students
        self._program.set_upper(len(self._seats) + bidder, self._count[bidder])

    def _add(self, new: list[tuple[int, Bundle]]) -> None:
        bidders = self._bidders
        rows = [(*bidders.values.numbers(timetable), len(self._seats) + n) for n, timetable in new]
        row = np.concatenate(rows, dtype=np.int64)
        column = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        worth = [bidders.worth(*each) / bidders.unit for each in new]
        self._program.add(np.array(worth), Entries(row, column, np.ones(len(row))))
        self.columns.update(zip(new, worth, strict=True))

    def _over_the_columns(self) -> _Optimum:
        if not self.columns:
            return _Optimum(np.zeros(0), np.zeros(len(self._seats)), np.zeros(len(self._count)), 0.0)
        try:
            answer = self._program.maximise(self._time_left())
        except OutOfTimeError:
            raise OutOfTimeError("The time limit passed before every payment was known. Raise it.") from None
        price, surplus = np.split(np.where(answer.dual > ZERO / 10, answer.dual, 0.0), [len(self._seats)])
        welfare = math.fsum((answer.value * np.fromiter(self.columns.values(), np.float64)).tolist())
        return _Optimum(answer.value, price, surplus, welfare)
