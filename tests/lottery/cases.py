"""Generated odds that owe nothing to a mechanism, and small helpers."""

import math
import random
from collections import Counter

from fairseat.lottery.walk import Walk
from fairseat.market.model import Section
from fairseat.mechanisms.odds import Odds
from tests.lottery import reference

KINDS = {
    "generic": {},
    "ties": {"parts": 4},
    "thirds": {"parts": 3, "shares": 3},
    "noisy": {"parts": 6, "noise": 4e-8},
    "crowd": {"students": 150, "sections": 3},
    "wide": {"students": 40, "sections": 20},
}


def odds_of(lotteries, reserved=0):
    return Odds("nps", lotteries, reserved)


def sections_of(**seats):
    return [Section(id=name, capacity=capacity) for name, capacity in seats.items()]


def triangle():
    """Feasible odds of one half each, though only one of the three students fits."""
    wants = {"x": ("a", "b"), "y": ("b", "c"), "z": ("a", "c")}
    return sections_of(a=1, b=1, c=1), odds_of({s: {(): 0.5, bundle: 0.5} for s, bundle in wants.items()})


def tight_odds(seed, *, students=12, sections=6, k=3, shares=4, parts=None, noise=0.0):
    """Random lotteries, topped up by one more student for each section, so that most are exactly full.

    With `parts`, chances are multiples of 1 / parts, which makes many ties. `noise` is that of an LP solver.
    """
    rng = random.Random(seed)
    names = [f"c{n}" for n in range(sections)]
    lotteries = {}
    for n in range(students):
        cuts = [rng.randint(0, parts) / parts if parts else rng.random() for _ in range(shares - 1)]
        cuts = [0.0, *sorted(cuts), 1.0]
        lottery = lotteries[f"s{n}"] = {}
        for place in range(shares):
            bundle = tuple(sorted(rng.sample(names, rng.choice([k, k, rng.randint(0, k)]))))
            if chance := cuts[place + 1] - cuts[place]:
                lottery[bundle] = lottery.get(bundle, 0.0) + chance
    catalogue = []
    for name in names:
        load = math.fsum(p for lottery in lotteries.values() for b, p in lottery.items() if name in b)
        capacity = math.ceil(load - 1e-9)
        if capacity - load > 1e-9 and rng.random() < 0.85:
            lotteries[f"t{name}"] = {(): 1 - (capacity - load), (name,): capacity - load}
        room = rng.choice([None, None, capacity, capacity + 1])
        catalogue.append(Section(id=name, capacity=capacity, room_limit=room))
    for lottery in lotteries.values() if noise else ():
        lottery.setdefault(tuple(sorted(rng.sample(names, k))), 0.0)
        for bundle in lottery:
            lottery[bundle] = abs(lottery[bundle] + rng.uniform(-noise, noise))
    return catalogue, odds_of(lotteries)


def plain(sections):
    return {section.id: (section.capacity, section.room_limit) for section in sections}


def reference_walk(sections, odds, seed, goes_up=None, **options):
    return reference.Walk(plain(sections), odds.lotteries, odds.reserved, seed, goes_up, **options)


def loads(timetables):
    return Counter(section for bundle in timetables.values() for section in bundle)


def overflow(sections, timetables):
    """How far the fullest section is over capacity."""
    taken = loads(timetables)
    return max(0, *(taken[section.id] - section.capacity for section in sections))


def seed_of(number):
    return number.to_bytes(32, "big")


def draws(sections, odds, count):
    laid_out = Walk(sections, odds)
    return [laid_out.bundles(laid_out.shares(seed_of(n))) for n in range(count)]


def scores(odds, allocations):
    """How many standard deviations each frequency is from its odds, where a normal law describes it."""
    n, seen = len(allocations), Counter(share for allocation in allocations for share in allocation.items())
    assert all(bundle in odds.lotteries[student] for student, bundle in seen)
    return [
        (seen[student, bundle] - n * p) / math.sqrt(n * p * (1 - p))
        for student, lottery in odds.lotteries.items()
        for bundle, p in lottery.items()
        if n * p * (1 - p) > 10
    ]
