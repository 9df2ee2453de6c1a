"""Seeded odds, and brute force over every allocation. It shares no code with fairseat's programs."""

import random
from collections import Counter
from itertools import product

import numpy as np
from scipy.optimize import linprog

from tests.markets import market_of, timetables


def crowded_market(seed, students=4, sections="abcd", size=2):
    rng = random.Random(seed)
    seats = {name: rng.choice([1, 1, 2]) for name in sections}
    return market_of(seats, max_courses=size, **{f"s{n}": {"a": 1} for n in range(students)})


def feasible_odds(market, seed, each=3):
    """A random point between a few vertices, so that most sections are full in expectation."""
    rng = random.Random(seed)
    indices = [
        (s.id, bundle)
        for s in market.students
        for bundle in [(), *rng.sample(timetables(market.sections, s)[1:], each)]
    ]
    loads = [[section.id in bundle for _, bundle in indices] for section in market.sections]
    owners = [[s.id == student for student, _ in indices] for s in market.students]
    seats = [section.capacity for section in market.sections]
    vertices = [
        linprog(
            [-rng.uniform(1, 1.5) * len(b) ** 2 for _, b in indices], loads, seats, owners, [1] * len(owners)
        ).x
        for _ in range(2)
    ]
    odds = {s.id: {} for s in market.students}
    for (student, bundle), chance in zip(indices, np.mean(vertices, axis=0).tolist(), strict=True):
        if chance > 1e-9:
            odds[student][bundle] = chance
    return odds


def shares_of(odds):
    return {(student, bundle): p for student, lottery in odds.items() for bundle, p in lottery.items()}


def overflow(market, seats):
    """Of each section, below 0 where seats are empty."""
    seated = Counter(name for _, bundle in seats for name in bundle)
    return [seated[section.id] - section.capacity for section in market.sections]


def allocations(market, fill=False):
    options = [[(s.id, bundle) for bundle in timetables(market.sections, s)] for s in market.students]
    return [
        seats
        for seats in product(*options)
        if max(over := overflow(market, seats)) <= 0 and not (fill and min(over))
    ]


def mean_of(outcomes):
    mean = Counter()
    for weight, indices in outcomes:
        mean.update(dict.fromkeys(indices, weight))
    return mean


def errors(shares, outcomes):
    mean = mean_of(outcomes)
    return [abs(mean[index] - shares.get(index, 0)) for index in mean.keys() | shares.keys()]


def flow_and_distance(shares, family):
    """Problem (2) of Chatterji and Liu, and half the least L1 distance, with every allocation written out."""
    indices = sorted(set(shares).union(*family))
    has = np.array([[index in line for line in family] for index in indices], float)
    target, eye = np.array([shares.get(index, 0) for index in indices]), np.eye(len(indices))
    flow = -linprog(-has.sum(axis=0), has, target).fun
    one = [1] * len(family) + [0] * 2 * len(indices)
    nearest = linprog(1 - np.array(one), A_eq=[*np.hstack((has, eye, -eye)), one], b_eq=[*target, 1])
    return flow, nearest.fun / 2
