"""Seeded markets with quotas, and docs/quotas.md by brute force. It uses only the fields of the models."""

import random
from collections import Counter
from itertools import product
from math import inf

import numpy as np
from pydantic import ValidationError
from scipy.optimize import linprog

from fairseat import Market, Preferences, Quota, Section, Student
from tests.rules.generated import RULES, ruled_market
from tests.rules.oracle import Oracle

NEAR = 1e-6


def market_with(seats, quotas, max_courses=None, **students):
    """`market_with({"a": 1}, [quota("a", "x", max=1)], ann=("x;y", {"a": 3}))`"""
    return Market(
        sections=[Section(id=name, capacity=capacity, credits=1) for name, capacity in seats.items()],
        students=[
            Student(
                id=name,
                max_courses=max_courses,
                attributes={"tag": tag},
                preferences=Preferences(ratings=wants),
            )
            for name, (tag, wants) in students.items()
        ],
        quotas=quotas,
    )


def quota(sections, tag=None, **fields):
    return Quota(sections=sections.split("+"), attribute=tag and "tag", value=tag, **fields)


def quota_market(seed, *, minima=True, single=False, tiers=False):
    """Odd seeds have every other rule too. Quotas cross, cover groups of sections and have weights."""
    base, rng = ruled_market(seed, RULES if seed % 2 else (), students=6, sections=6), random.Random(seed)
    students = []
    for student in base.students:
        told = {"tag": rng.choice(["x", "y", "X; y", "z"]), "near": rng.choice(["1", "0.5", "0.25", "0"])}
        changes = {"attributes": student.attributes | told, "priority": rng.choice([1, 2]) if tiers else None}
        if single and not (student.preferences and student.preferences.lists_bundles):
            changes["max_courses"] = 1
        students.append(student.model_copy(update=changes))
    names, quotas = [section.id for section in base.sections], []
    while len(quotas) < 4:
        fields = rng.choice([{"max": 0}, {"max": 1}, {"max": 1}, {"max": 2}])
        if minima and rng.random() < 0.4:
            fields = rng.choice([{"min": 1}, {"min": 1, "max": 1}, {"min": 2}])
        if rng.random() < 0.4:
            fields = {key: amount * 0.75 for key, amount in fields.items()}
            fields |= {"kind": "soft", "weight": rng.choice([None, "near"])}
        sections = "+".join(rng.sample(names, rng.choice([1, 1, 2, 3])))
        more = [*quotas, quota(sections, rng.choice(["x", "y", "y;z", None]), **fields)]
        try:
            market, quotas = Market(sections=base.sections, students=students, quotas=more), more
        except ValidationError:
            continue
    return market


def weight_of(quota, student):
    has = {part.strip().lower() for part in student.attributes.get(quota.attribute, "").split(";")}
    if quota.attribute and has.isdisjoint(quota.value.split(";")):
        return 0
    return float(student.attributes[quota.weight]) if quota.weight else 1


def holds(quota, amount, near=NEAR):
    return (quota.min or 0) - near <= amount <= (inf if quota.max is None else quota.max) + near


class QuotaOracle(Oracle):
    def __init__(self, market):
        super().__init__(market)
        self.students = {student.id: student for student in market.students}
        self.group = {s.id: tuple(weight_of(q, s) for q in market.quotas) for s in market.students}

    def amount(self, quota, student, bundle):
        covered = {self.class_of[name] for name in quota.sections}
        return weight_of(quota, self.students[student]) * sum(
            self.class_of[name] in covered for name in bundle
        )

    def expected(self, quota, lotteries):
        return sum(p * self.amount(quota, s, b) for s, own in lotteries.items() for b, p in own.items())

    def total(self, quota, timetables):
        return sum(self.amount(quota, student, bundle) for student, bundle in timetables.items())

    def over(self, timetables):
        """The most seats that any class is over."""
        seated = Counter(name for s, bundle in timetables.items() for name in self.extras(s, bundle))
        return max(seated[name] - seats for name, seats in self.seats.items())

    def keeps_hard_rules(self, timetables):
        hard = (quota for quota in self.market.quotas if quota.kind == "hard")
        return self.over(timetables) <= 0 and all(holds(q, self.total(q, timetables)) for q in hard)

    def options(self, student):
        """A listed bundle that is no better than a part of itself is not wanted."""
        shares, wants = self.shares[student], self.students[student].preferences
        extras = {bundle: self.extras(student, bundle) for bundle in shares}
        return [
            bundle
            for bundle in shares
            if not (wants and wants.lists_bundles)
            or not any(extras[part] < extras[bundle] and shares[part] >= shares[bundle] for part in shares)
        ]

    def has_a_seating(self):
        every = product(*map(self.options, self.students))
        return any(self.keeps_hard_rules(dict(zip(self.students, each, strict=True))) for each in every)

    def envy_within_groups(self, lotteries):
        groups = (
            {s: lotteries[s] for s in lotteries if self.group[s] == g} for g in set(self.group.values())
        )
        return max(map(self.envy, groups))

    def optimum(self, envy, quotas=None):
        """The whole program, or None if it has no solution. `envy` is "all", "groups" or "none"."""
        names = list(self.students)
        columns = [(name, bundle) for name in names for bundle in self.options(name)]
        owns = {name: np.array([owner == name for owner, _ in columns]) for name in names}
        worth = {
            n: np.array([float(self.worth(n, self.extras(*column))) for column in columns]) for n in names
        }
        rows = [([name in self.extras(*column) for column in columns], n) for name, n in self.seats.items()]
        for each in self.market.quotas if quotas is None else quotas:
            amounts = np.array([self.amount(each, *column) for column in columns], float)
            rows += [(-amounts, -(each.min or 0)), (amounts, 1e6 if each.max is None else each.max)]
        for i, j in product(names, repeat=2):
            if envy == "all" or (envy == "groups" and self.group[i] == self.group[j]):
                rows.append((worth[i] * owns[j] - worth[i] * owns[i], 0))
        wanting = sum(len(shares) > 1 for shares in self.shares.values()) or 1
        result = linprog(
            -sum(worth[name] * owns[name] for name in names) / wanting,
            *zip(*rows, strict=True),
            A_eq=list(owns.values()),
            b_eq=[1] * len(names),
        )
        return -result.fun if result.status == 0 else None
