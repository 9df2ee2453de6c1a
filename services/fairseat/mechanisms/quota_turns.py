"""Eating and taking turns under quotas. Both keep every maximum, and neither can keep a minimum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Floats, Ints
from fairseat.market.quota_choice import Chooser, Offer, bits_of
from fairseat.market.quota_counts import SLACK


class Meal(NamedTuple):
    kind: int
    offer: Offer
    probability: float


def meals_of(chooser: Chooser, left: Floats, count: Ints, crumb: float, instant: float) -> list[Meal]:
    """One sitting of NPS. `left` has each section's seats and then each quota's room, and is changed.

    A quota that runs out closes its sections to the students whom it counts, and to nobody else.
    """
    sections, counts = len(chooser.values.capacity), chooser.counts
    closed = [0] * len(counts.weights)
    speed, now, meals = np.zeros(len(left)), 0.0, []
    eating: dict[int, tuple[Offer, float]] = {}

    def close(rows: Ints) -> None:
        full = bits_of(rows[rows < sections].tolist())
        closed[:] = [bits | full for bits in closed]
        for quota in (rows[rows >= sections] - sections).tolist():
            for group in np.flatnonzero(counts.weights[:, counts.cohort[quota]]).tolist():
                closed[group] |= chooser.covers[quota]

    def add(offer: Offer, students: int) -> None:
        speed[list(offer.sections)] += students
        for quota, amount in offer.amounts.items():
            speed[sections + quota] += students * amount

    is_open, hungry = left > crumb, np.flatnonzero(count).tolist()
    close(np.flatnonzero(~is_open))
    while now < 1.0 - instant:
        for kind in hungry:
            if kind in eating:
                meals.append(Meal(kind, eating[kind][0], now - eating[kind][1]))
                add(eating[kind][0], -count[kind])
            eating[kind] = chooser.best(kind, closed[chooser.group[kind]]), now
            add(eating[kind][0], count[kind])
        eaten = np.flatnonzero(is_open & (speed > 0))
        lasts = left[eaten] / speed[eaten]
        wait = float(lasts.min(initial=1.0 - now))
        left[eaten] -= wait * speed[eaten]
        is_open[eaten] = lasts > wait + instant
        close(eaten[~is_open[eaten]])
        hungry = [kind for kind, (offer, _) in eating.items() if offer.bits & closed[chooser.group[kind]]]
        now += wait
    return meals + [Meal(kind, offer, 1.0 - since) for kind, (offer, since) in eating.items()]


def turns_of(chooser: Chooser, seats: Ints, kinds: list[int]) -> Iterator[Offer]:
    """What each student takes, when they choose in this order of types."""
    left, room = seats.tolist(), chooser.counts.high.tolist()
    closed = bits_of(section for section, empty in enumerate(left) if empty <= 0)
    nearly_full = [quota for quota, amount in enumerate(room) if amount < 1]
    barred: dict[int, int] = {}
    for kind in kinds:
        if (group := chooser.group[kind]) not in barred:
            barred[group] = 0
            for quota in nearly_full:
                if chooser.counts.weight(group, quota) > room[quota] + SLACK:
                    barred[group] |= chooser.covers[quota]
        yield (offer := chooser.within(kind, closed | barred[group], room.__getitem__))
        for section in offer.sections:
            left[section] -= 1
            closed |= (left[section] == 0) << section
        for quota, amount in offer.amounts.items():
            was_roomy, room[quota] = room[quota] >= 1, room[quota] - amount
            if room[quota] < 1:
                nearly_full += [quota] * was_roomy
                barred.clear()
