"""docs/rules.md by brute force, in exact fractions. It uses only the fields of the models."""

from fractions import Fraction
from itertools import chain, combinations

import numpy as np
from scipy.optimize import linprog


def subsets(names):
    return chain.from_iterable(combinations(sorted(names), size) for size in range(len(names) + 1))


def _at_once(some, others):
    return any(x.day == y.day and max(x.start, y.start) < min(x.end, y.end) for x in some for y in others)


def can_list(catalogue, student, bundle):
    """Whether the bundle is a timetable, whoever may take its sections."""
    chosen = [catalogue[name] for name in bundle]
    for a, b in combinations(chosen, 2):
        if a.course and a.course == b.course:
            return False
        if {a.half, b.half} != {"first", "second"} and _at_once(a.meetings, b.meetings):
            return False
    too_heavy = student.max_credits is not None and sum(s.credits for s in chosen) > student.max_credits
    return len(chosen) <= student.max_courses and not too_heavy


def may_take(student, section):
    if section.id in student.barred or (section.course or section.id) in student.taken:
        return False
    has = {name: text.lower().split("; ") for name, text in student.attributes.items()}
    fits = all(any(value in has[rule.attribute] for value in rule.values) for rule in section.open_to)
    return section.id in student.permitted or (fits and not section.by_permission)


class Oracle:
    def __init__(self, market):
        self.market, self.catalogue = market, {section.id: section for section in market.sections}
        self.seats = {section.id: section.capacity for section in market.sections}
        self.shares = {student.id: self._shares(student) for student in market.students}
        """For each student, every timetable that they could be given, with its share of their best."""

    def _shares(self, student):
        wants = student.preferences
        if wants is None:
            return {(): Fraction(0)}
        usable = [
            s.id
            for s in self.market.sections
            if s.capacity and may_take(student, s) and not _at_once(s.meetings, wants.keep_free or ())
        ]
        possible = [b for b in subsets(usable) if b and can_list(self.catalogue, student, b)]
        worth = (_listed if wants.lists_bundles else _rated)(student, possible)
        best = max(worth.values(), default=1)
        return {(): Fraction(0)} | {bundle: value / best for bundle, value in worth.items()}

    def worth(self, student, bundle):
        return max(share for own, share in self.shares[student].items() if set(own) <= set(bundle))

    def envy(self, lotteries):
        expected = [
            [sum(p * float(self.worth(i, b)) for b, p in lotteries[j].items()) for j in (i, *lotteries)]
            for i in lotteries
        ]
        return max(max(row) - row[0] for row in expected)

    def best_share(self, reserved, floor):
        """OPT's whole program, with every timetable and every pair of students written out."""
        names, wanting = list(self.shares), [len(shares) > 1 for shares in self.shares.values()]
        columns = [
            (n, bundle)
            for n, shares in enumerate(self.shares.values())
            for bundle, share in shares.items()
            if share >= floor * (1 - 1e-12) or not wanting[n]
        ]
        owner, everyone = np.array([n for n, _ in columns]), range(len(names))
        worth = np.array([[float(self.worth(name, bundle)) for _, bundle in columns] for name in names])
        loads = [[section in bundle for _, bundle in columns] for section in self.seats]
        envies = [worth[i] * (owner == j) - worth[i] * (owner == i) for i in everyone for j in everyone]
        result = linprog(
            -sum(worth[i] * (owner == i) for i in everyone) / (sum(wanting) or 1),
            A_ub=loads + envies,
            b_ub=[max(0, seats - reserved) for seats in self.seats.values()] + [0] * len(envies),
            A_eq=[owner == i for i in everyone],
            b_eq=[1] * len(names),
        )
        return -result.fun


def _listed(student, possible):
    wants = student.preferences
    given = {b: Fraction(wants.entries["+".join(b)]) for b in possible if "+".join(b) in wants.entries}
    if wants.rankings is not None:
        return {b: Fraction(len({r for r in given.values() if r >= rank})) for b, rank in given.items()}
    return given


def _rated(student, possible):
    wants = student.preferences
    rated = {s: Fraction(value) for s, value in wants.entries.items() if (s,) in possible}
    if wants.choices is not None:
        ranks, rated = rated, {}
        for rank in sorted(set(ranks.values()), reverse=True):
            value = 1 + sum(sorted(rated.values(), reverse=True)[: student.max_courses])
            rated |= {s: Fraction(value) for s in ranks if ranks[s] == rank}
    return {b: sum(rated[s] for s in b) for b in possible if set(b) <= rated.keys()}
