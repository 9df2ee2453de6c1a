"""Small k-demand markets, and equations 1 to 3 written out over every bundle."""

import random
from collections import Counter
from itertools import combinations_with_replacement, product
from math import prod

from scipy.optimize import linprog

from fairseat import KDemandMarket

KINDS = {
    "equation 1": (False, False),
    "equation 2": (True, False),
    "equation 3": (True, True),
    "equations 1 and 3": (False, True),
}


def generated(seed, kind, students=5, goods="abcd", k=2, supply=(0, 1, 2, 2, 3)):
    rng, (free_disposal, has_parts) = random.Random(seed), KINDS[kind]
    parts = {good: f"p{n // 2}" for n, good in enumerate(goods)} if has_parts else {}
    options = [b for b in up_to(goods, k) if len({parts.get(good) for good in b}) == 1]
    bids = {
        f"s{n}": {"+".join(b): rng.randint(1, 999) * len(b) for b in rng.sample(options, rng.randint(0, 6))}
        for n in range(students)
    }
    return KDemandMarket(
        supply={good: rng.choice(supply) for good in goods},
        bids=bids | {"twin": bids["s0"]},
        free_disposal=free_disposal,
        parts=parts,
        weights={"s1": 3},
    )


def up_to(goods, k):
    return [bundle for size in range(k + 1) for bundle in combinations_with_replacement(goods, size)]


def joined(bundles):
    return tuple(sorted(good for bundle in bundles for good in bundle))


class Brute:
    def __init__(self, market, k=2):
        self.market, self.parts = market, {}
        for good in market.supply:
            self.parts.setdefault(market.parts.get(good, ""), []).append(good)
        every = map(joined, product(*(up_to(goods, k) for goods in self.parts.values())))
        self.bundles = [bundle for bundle in every if Counter(bundle) <= Counter(market.supply)]
        self.share = {}
        for student in market.bids:
            values = {bundle: self.utility(student, bundle) for bundle in self.bundles}
            best = max(values.values()) or 1
            self.share[student] = {bundle: value / best for bundle, value in values.items()}

    def utility(self, student, bundle):
        total = 0
        for goods in self.parts.values():
            held = Counter(good for good in bundle if good in goods)
            bids = ((Counter(text.split("+")), value) for text, value in self.market.bids[student].items())
            met = (v for asked, v in bids if (asked <= held if self.market.free_disposal else asked == held))
            total += max(met, default=0)
        return total

    def expected(self, student, odds):
        """What one student's odds, by part, are worth to another."""
        draws = product(*(lottery.items() for lottery in odds.values()))
        return sum(prod(p for _, p in won) * self.share[student][joined(b for b, _ in won)] for won in draws)

    def envy(self, odds):
        return max(
            self.expected(s, other) - self.expected(s, odds[s]) for s in odds for other in odds.values()
        )

    def optimum(self):
        """The paper's program LIP, with a variable for each student and whole bundle."""
        students, share = list(self.market.bids), self.share
        columns = list(product(students, self.bundles))
        supply = [[bundle.count(good) for _, bundle in columns] for good in self.market.supply]
        envy = [
            [share[i][bundle] * ((owner == j) - (owner == i)) for owner, bundle in columns]
            for i, j in product(students, students)
        ]
        return -linprog(
            [-self.market.weights.get(owner, 1) * share[owner][bundle] for owner, bundle in columns],
            A_ub=supply + envy,
            b_ub=[*self.market.supply.values(), *[0] * len(envy)],
            A_eq=[[owner == student for owner, _ in columns] for student in students],
            b_eq=[1] * len(students),
        ).fun


def loads(odds):
    found = Counter()
    for lottery in (lottery for parts in odds.values() for lottery in parts.values()):
        for bundle, chance in lottery.items():
            for good in bundle:
                found[good] += chance
    return found
