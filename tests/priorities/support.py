"""Markets with priorities, and docs/priorities.md by brute force."""

import random
from itertools import count
from math import inf

import numpy as np
from scipy.optimize import linprog

from fairseat import Market
from tests.markets import small_market
from tests.rules.generated import ruled_market


def with_priorities(market, **priorities):
    students = [s.model_copy(update={"priority": priorities.get(s.id)}) for s in market.students]
    return Market(sections=market.sections, students=students)


def tiered_market(seed):
    """Two tiers or more want something. Every third market is under all the other rules too."""
    rng = random.Random(seed)
    for n in count(seed, 1000):
        market = small_market(n, students=9, weights=seed % 2) if seed % 3 else ruled_market(n, students=7)
        market = with_priorities(market, **{s.id: rng.choice([1, 2, 2, 7, None]) for s in market.students})
        if len(market.valuations.contending_tiers) > 1:
            return market
    raise AssertionError


def turns(market):
    return {student.id: student.priority or inf for student in market.students}


def expected(oracle, judge, holder, lotteries):
    return sum(p * float(oracle.worth(judge, oracle.extras(holder, b))) for b, p in lotteries[holder].items())


def envies(oracle, lotteries):
    turn = turns(oracle.market)
    return [
        max(expected(oracle, i, j, lotteries) for j in turn if turn[j] >= turn[i])
        - expected(oracle, i, i, lotteries)
        for i in turn
    ]


def best_shares(oracle, odds):
    """Each contending tier's, from its whole program."""
    turn = turns(oracle.market)
    contending = sorted({turn[name] for name, shares in oracle.shares.items() if len(shares) > 1})
    return [best_share(oracle, tier, odds.reserved, odds.floor, odds.lotteries) for tier in contending]


def best_share(oracle, tier, reserved, floor, lotteries):
    """None if the floor cannot be met."""
    turn, columns, bounds = turns(oracle.market), [], []
    for name, shares in oracle.shares.items():
        is_earlier = turn[name] < tier and len(shares) > 1
        is_fixed = is_earlier and expected(oracle, name, name, lotteries) < 1 - 1e-9
        for bundle, share in shares.items():
            if len(shares) == 1 or share >= (1 if is_earlier and not is_fixed else floor) * (1 - 1e-12):
                columns.append((name, oracle.extras(name, bundle)))
                bounds.append((lotteries[name].get(bundle, 0),) * 2 if is_fixed else (0, 1))
    own = {name: np.array([holder == name for holder, _ in columns]) for name in turn}
    worth = {name: np.array([float(oracle.worth(name, extras)) for _, extras in columns]) for name in turn}
    weights = {
        s.id: s.weight for s in oracle.market.students if turn[s.id] == tier and len(oracle.shares[s.id]) > 1
    }
    loads = [[name in extras for _, extras in columns] for name in oracle.seats]
    rows = [worth[i] * own[j] - worth[i] * own[i] for i in turn for j in turn if turn[j] >= turn[i]]
    result = linprog(
        -sum(weight * worth[name] * own[name] for name, weight in weights.items()) / sum(weights.values()),
        A_ub=loads + rows,
        b_ub=[max(0, seats - reserved) for seats in oracle.seats.values()] + [0] * len(rows),
        A_eq=list(own.values()),
        b_eq=[1] * len(own),
        bounds=bounds,
    )
    assert result.status in (0, 2)
    return -result.fun if result.success else None
