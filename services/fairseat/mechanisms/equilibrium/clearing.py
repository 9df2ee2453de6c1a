"""One market's prices, and lotteries at them that fit its seats."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from fairseat.market.kernel import Floats
from fairseat.mechanisms.equilibrium.path import Path, Point
from fairseat.mechanisms.equilibrium.shop import Seller
from fairseat.mechanisms.evening import Tickets

_TICKETS = 2**44
_LEAST_CHANCE = 1e-9
_OVERSOLD = 1e-7


def cleared(
    shop: Seller, favourites: Sequence[tuple[int, ...]], time_left: Callable[[], float]
) -> tuple[Floats, list[Tickets]] | None:
    """`favourites` has each buyer's best timetable. None if time ran out before there were any prices."""
    seats = shop.seats
    best: list[Tickets] = [{favourite: 1} for favourite in favourites]
    if (loads_of(shop, best) <= seats).all():
        return np.zeros(len(seats)), best
    if (at := Path(shop, time_left).follow()) is None:
        return None
    # Only the outside buyer kept these above 0.
    is_free = at.price * seats <= 0.01 * (seats - at.demand.load)
    return np.where(is_free, 0.0, at.price), _trimmed(shop, _tickets(at))


def _tickets(at: Point) -> list[Tickets]:
    kept = at.demand.chance >= _LEAST_CHANCE
    counts = (at.demand.chance[kept] * _TICKETS).astype(np.int64).tolist()
    rows = [tuple(sorted(s for s in row if s >= 0)) for row in at.menu.sections[kept].tolist()]
    lotteries: list[Tickets] = []
    for first, last in pairwise(np.concatenate(([0], np.cumsum(kept)))[at.menu.start].tolist()):
        tickets: Counter[tuple[int, ...]] = Counter()
        for n in range(first, last):
            tickets[rows[n]] += counts[n]
        lotteries.append(tickets)
    return lotteries


def _trimmed(shop: Seller, lotteries: list[Tickets]) -> list[Tickets]:
    """Where a section is oversold, each timetable that holds it gives up the same part of its chance."""
    loads, seats = loads_of(shop, lotteries), shop.seats
    part = np.divide(seats, loads, out=np.ones(len(seats)), where=loads > seats + _OVERSOLD).tolist()
    trimmed: list[Tickets] = []
    for tickets in lotteries:
        kept = {row: int(count * min(map(part.__getitem__, row))) for row, count in tickets.items() if row}
        kept[()] = sum(tickets.values()) - sum(kept.values())
        trimmed.append({row: count for row, count in kept.items() if count})
    return trimmed


def loads_of(shop: Seller, lotteries: list[Tickets]) -> Floats:
    loads = [0.0] * len(shop.seats)
    for students, tickets in zip(shop.students.tolist(), lotteries, strict=True):
        each = students / sum(tickets.values())
        for row, count in tickets.items():
            for section in row:
                loads[section] += each * count
    return np.array(loads)
