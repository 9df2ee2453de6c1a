"""Follows the equilibrium of the smoothed market as its blur falls, by a damped Newton's method.

An outside buyer spends blur² on every seat. That keeps all prices above 0, and as it vanishes, a section
either sells out or becomes free. Finding such equilibria is PPAD-hard, so this can fail to reach one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fairseat.market import limits
from fairseat.market.kernel import Floats
from fairseat.market.tables import starts
from fairseat.mechanisms.equilibrium.demand import THRIFT, Demand, Menu, demand_at, eliminate, response
from fairseat.mechanisms.equilibrium.shop import Seller

_BLURS = tuple(0.05 / 2**n for n in range(13))
_STEPS, _LAST_STEPS, _TRIES = 60, 400, 6
_ROUGHLY, _EXACTLY = 1e-2, 1e-9
"""The excess demand at which a stage ends, over the root of a section's seats."""
_NOISE = 1e-6
"""In a large market, rounding leaves up to this much."""
_SETBACK = 1.2
"""A step may raise the excess by this factor, which lets it leave a hollow that holds no equilibrium."""
_LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e6
_FORGOTTEN = 0.02
"""A timetable leaves the menu when it is this far behind. Without the near ones, steps overshoot."""
_IDLE = 1e-3
"""A section with seats to spare and a price under this much of the blur moves nobody."""


class Point(NamedTuple):
    blur: float
    price: Floats
    menu: Menu
    demand: Demand


class Path:
    def __init__(self, shop: Seller, time_left: Callable[[], float]) -> None:
        self._shop, self._time_left, self._damping = shop, time_left, 1.0
        self._seats = shop.seats
        self._scale = np.sqrt(np.maximum(self._seats, 1.0))
        buyers, students = len(shop.students), shop.students.astype(np.float64)
        menu = Menu(np.arange(buyers + 1), np.full((buyers, shop.width), -1), np.zeros(buyers), students)
        price = np.where(self._seats > 0, 0.5 / shop.width, 0.0)
        self._at = _point(_BLURS[0], price, menu, np.full(buyers, 0.5))

    def follow(self) -> Point | None:
        """The point nearest to an equilibrium, or None if time ran out before the first stage ended."""
        best, least, before = None, math.inf, None
        for blur in _BLURS:
            at = self._at
            guess = at.price if before is None else _moved(at.price, (at.price - before) / 2)
            self._at = _point(blur, guess, _pruned(at), at.demand.rate)
            is_last = blur == _BLURS[-1]
            settled = self._settle(*((_EXACTLY, _LAST_STEPS) if is_last else (_ROUGHLY, _STEPS)))
            if self._time_left() <= 0 and not settled:
                break
            before = at.price if settled and blur < at.blur else None
            if (error := self._error(self._at)) < least:
                best, least = self._at, error
        return best

    def _error(self, at: Point) -> float:
        """About the sum of the regret and of the part of the seats that does not clear."""
        excess = float(np.abs(self._excess(at)).sum() / max(at.demand.load.sum(), 1.0))
        return THRIFT * at.blur + excess

    def _excess(self, at: Point) -> Floats:
        outside = at.blur * at.blur * self._seats / np.where(self._seats > 0, at.price, 1.0)
        return at.demand.load + outside - self._seats

    def _size(self, at: Point) -> float:
        return math.sqrt(np.square(self._excess(at) / self._scale).sum())

    def _settle(self, tolerance: float, steps: int) -> bool:
        self._learn(self._at)
        for step in range(steps):
            if step == _STEPS:
                tolerance = max(tolerance, _NOISE)
            if self._time_left() <= 0:
                break
            if np.abs(self._excess(self._at) / self._scale).max() <= tolerance and not self._learn(self._at):
                return True
            self._step()
        return False

    def _step(self) -> None:
        """Damping turns Newton's step into that of an auctioneer, who raises the prices of what is short."""
        at, seats, size = self._at, self._seats, self._size(self._at)
        excess, spare, price = self._excess(at), seats - at.demand.load, np.where(seats > 0, at.price, 1.0)
        live = np.flatnonzero((seats > 0) & ((price > _IDLE * at.blur) | (spare <= 0)))
        place, fall = np.full(len(seats), -1), np.zeros((len(live), len(live)))
        place[live] = np.arange(len(live))
        response(at.menu, at.demand, at.blur, place, fall)
        before = size
        own = np.maximum(spare, at.blur * at.blur * seats / price) / price
        for _ in range(_TRIES):
            resistance = own + self._damping * size * self._scale / (price + 1000 * at.blur)
            move, matrix, among = excess / np.maximum(resistance, 1e-300), fall.copy(), excess[live]
            matrix[np.diag_indices(len(live))] += resistance[live]
            if eliminate(matrix, among) and np.isfinite(among).all():
                move[live] = among
            tried = _point(at.blur, _moved(at.price, move), self._at.menu, at.demand.rate)
            if self._size(tried) < _SETBACK * size and self._learn(tried):
                tried = _point(at.blur, tried.price, self._at.menu, tried.demand.rate)
                size = max(size, self._size(self._at))
            if (reached := self._size(tried)) < _SETBACK * size:
                # A longer menu can excuse any step, so only real progress earns a bolder one.
                bolder = 0.4 if reached < 1.001 * before else 2.0
                self._damping = min(max(self._damping * bolder, _LEAST_DAMPING), _MOST_DAMPING)
                break
            self._damping = min(self._damping * 4, _MOST_DAMPING)
        self._at = tried

    def _learn(self, seen: Point) -> bool:
        """Put on the menu each buyer's best timetable at that point, and say if any was missing."""
        beat = seen.demand.surplus + 0.01 * seen.blur
        found = self._shop.best(seen.price, seen.demand.rate, beat, limits.SEARCH_STEPS)
        if not (is_new := found.sections[:, 0] >= 0).any():
            return False
        blur, price, menu, demand = self._at
        ends = menu.start[1:][is_new]
        longer = menu._replace(
            start=menu.start + starts(is_new.astype(np.int64)),
            sections=np.insert(menu.sections, ends, found.sections[is_new], axis=0),
            value=np.insert(menu.value, ends, found.value[is_new]),
        )
        self._at = _point(blur, price, longer, demand.rate)
        return True


def _point(blur: float, price: Floats, menu: Menu, rate: Floats) -> Point:
    return Point(blur, price, menu, demand_at(menu, price, blur, rate))


def _pruned(at: Point) -> Menu:
    menu, demand, sizes = at.menu, at.demand, np.diff(at.menu.start)
    behind = np.repeat(demand.surplus, sizes) - menu.value + np.repeat(demand.rate, sizes) * demand.cost
    kept = behind < _FORGOTTEN + 10 * at.blur
    kept[menu.start[:-1]] = True
    return Menu(
        starts(kept.astype(np.int64))[menu.start], menu.sections[kept], menu.value[kept], menu.students
    )


def _moved(price: Floats, move: Floats) -> Floats:
    return np.asarray(np.clip(price + move, np.maximum(price / 8, 1e-30) * (price > 0), price * 4 + 0.01))
