"""docs/rules.md by brute force, in exact fractions. It uses only the fields of the models."""

from fractions import Fraction
from itertools import chain, combinations, permutations
from math import inf

import numpy as np
from scipy.optimize import linprog


def subsets(names):
    return chain.from_iterable(combinations(sorted(names), size) for size in range(len(names) + 1))


def _at_once(some, others):
    return any(x.day == y.day and max(x.start, y.start) < min(x.end, y.end) for x in some for y in others)


def same_class(catalogue, name):
    group = catalogue[name].cross_list
    return sorted(s.id for s in catalogue.values() if s.id == name or (group and s.cross_list == group))


def _alternatives(catalogue, name):
    found, own = {name}, catalogue[name]
    if own.linked_to:
        lectures = _alternatives(catalogue, own.linked_to[0])
        return {
            s.id for s in catalogue.values() if lectures & set(s.linked_to) and s.linked_as == own.linked_as
        }
    for _ in catalogue:
        courses = {catalogue[other].course for other in found} - {None}
        found |= {s.id for s in catalogue.values() if s.course in courses and not s.linked_to}
        found |= {listing for other in found for listing in same_class(catalogue, other)}
    return found


def _labs(catalogue, lecture):
    """By kind."""
    labs = [s for s in catalogue.values() if set(s.linked_to) & set(same_class(catalogue, lecture))]
    return [{s.id for s in labs if s.linked_as == kind} for kind in {s.linked_as for s in labs}]


def together(catalogue):
    """Every bundle that anyone could attend."""
    labs = {name: _labs(catalogue, name) for name in catalogue}

    def is_whole(bundle):
        due = [kind.intersection(bundle) for name in bundle for kind in labs[name]]
        return all(due) and set().union(*due) == {name for name in bundle if catalogue[name].linked_to}

    return list(filter(is_whole, _clash_free(catalogue)))


def _clash_free(catalogue):
    alternatives = {name: _alternatives(catalogue, name) for name in catalogue}
    clashes = {
        (a.id, b.id)
        for a, b in permutations(catalogue.values(), 2)
        if b.id in alternatives[a.id]
        or ({a.half, b.half} != {"first", "second"} and _at_once(a.meetings, b.meetings))
    }
    return [bundle for bundle in subsets(catalogue) if clashes.isdisjoint(combinations(bundle, 2))]


def within_limits(catalogue, student, bundle):
    credits = sum(catalogue[name].credits for name in bundle)
    courses = sum(not catalogue[name].linked_to for name in bundle)
    return courses <= student.max_courses and (student.min_credits or 0) <= credits <= (
        student.max_credits or inf
    )


def may_take(catalogue, student, section):
    courses = {catalogue[name].course or name for name in same_class(catalogue, section.id)}
    if section.id in student.barred or courses & set(student.taken):
        return False
    has = {name: text.lower().split("; ") for name, text in student.attributes.items()}
    fits = all(any(value in has[rule.attribute] for value in rule.values) for rule in section.open_to)
    return section.id in student.permitted or (fits and not section.by_permission)


class Oracle:
    """A class goes by the first of its sections. A student's *extras* are their classes less the pinned."""

    def __init__(self, market):
        self.market, self.catalogue = market, {section.id: section for section in market.sections}
        self.class_of = {name: same_class(self.catalogue, name)[0] for name in self.catalogue}
        self.pins = {student.id: tuple(pin.section for pin in student.pins) for student in market.students}
        self.seats = dict.fromkeys(self.class_of.values(), 0)
        """Less the pinned."""
        for section in market.sections:
            self.seats[self.class_of[section.id]] = max(
                self.seats[self.class_of[section.id]], section.capacity
            )
        for name in chain.from_iterable(self.pins.values()):
            self.seats[self.class_of[name]] -= 1
        self._together, self._clash_free = together(self.catalogue), set(_clash_free(self.catalogue))
        self.best = dict.fromkeys(self.pins, 1)
        """For each student, the value that a share of 1 stands for."""
        self.shares = {student.id: self._shares(student) for student in market.students}
        """For each student, every timetable that they could be given, with its share of their best."""
        self._by_extras = {
            student: [(self.extras(student, bundle), share) for bundle, share in shares.items()]
            for student, shares in self.shares.items()
        }

    def extras(self, student, bundle):
        return {self.class_of[name] for name in bundle} - {self.class_of[name] for name in self.pins[student]}

    def _shares(self, student):
        wants, pins = student.preferences, self.pins[student.id]
        if wants is None:
            return {pins: Fraction(0)}
        usable = {
            s.id
            for s in self.market.sections
            if s.capacity
            and may_take(self.catalogue, student, s)
            and not _at_once(s.meetings, wants.keep_free or ())
        }
        possible = [
            bundle
            for bundle in self._together
            if set(pins) < set(bundle) <= usable.union(pins)
            and all(self.seats[name] for name in self.extras(student.id, bundle))
            and within_limits(self.catalogue, student, bundle)
            and self._within_groups(student, bundle)
        ]
        worth = (
            self._listed(student, possible, usable)
            if wants.lists_bundles
            else self._rated(student, possible, usable)
        )
        worth = {bundle: value for bundle, value in worth.items() if value > 0}
        best = self.best[student.id] = max(worth.values(), default=1)
        return {pins: Fraction(0)} | {bundle: value / best for bundle, value in worth.items()}

    def _within_groups(self, student, bundle):
        groups = [
            ({self.class_of[s] for s in g.sections}, g.count) for g in student.preferences.at_most or ()
        ]
        held, extras = {self.class_of[name] for name in bundle}, self.extras(student.id, bundle)
        return all(len(group & held) <= count or not group & extras for group, count in groups)

    def _listed(self, student, possible, usable):
        wants, pins = student.preferences, self.pins[student.id]
        sign, sure, given = -1 if wants.rankings else 1, -inf if wants.rankings else 0, {}
        for text, number in wants.entries.items():
            if usable.union(pins).issuperset(bundle := text.split("+")):
                extras = self.extras(student.id, bundle)
                whole = tuple(sorted([*pins, *(name for name in bundle if self.class_of[name] in extras)]))
                if whole == pins:
                    sure = max(sure, sign * Fraction(number))
                elif whole in possible:
                    given[whole] = max(given.get(whole, -inf), sign * Fraction(number))
        given = {bundle: number for bundle, number in given.items() if number > sure}
        given = {b: n for b, n in given.items() if n == max(given[o] for o in given if self._alike(o, b))}
        if wants.rankings:
            return {
                b: Fraction(len({other for other in given.values() if other <= n})) for b, n in given.items()
            }
        return {bundle: number - sure for bundle, number in given.items()}

    def _alike(self, one, other):
        return {self.class_of[name] for name in one} == {self.class_of[name] for name in other}

    def _rated(self, student, possible, usable):
        wants, pins, catalogue = student.preferences, self.pins[student.id], self.catalogue
        liking = {name: -number if wants.choices else number for name, number in wants.entries.items()}
        for kind in [kind for name in liking for kind in _labs(catalogue, name) if not kind & liking.keys()]:
            liking |= dict.fromkeys(kind, -inf)
        best = {}
        for name in sorted(usable & liking.keys() - set(pins), key=lambda name: (-liking[name], name)):
            alone = tuple(sorted([*pins, name]))
            fits = sum(catalogue[s].credits for s in alone) <= (student.max_credits or inf)
            fits = fits and alone in self._clash_free and self._within_groups(student, alone)
            if fits and self.seats[self.class_of[name]]:
                best.setdefault(self.class_of[name], name)
        rated = {name: Fraction(wants.entries[name]) for name in best.values() if name in wants.entries}
        if wants.choices is not None:
            has_links = any(catalogue[name].linked_to or _labs(catalogue, name) for name in best.values())
            room = student.max_courses - sum(not catalogue[name].linked_to for name in pins)
            ranks, rated = rated, {}
            for rank in sorted(set(ranks.values()), reverse=True):
                value = 1 + sum(sorted(rated.values(), reverse=True)[: None if has_links else room])
                rated |= {s: Fraction(value) for s in ranks if ranks[s] == rank}
        pairs = [({self.class_of[s] for s in text.split("+")}, n) for text, n in (wants.pairs or {}).items()]

        def value_of(bundle):
            held, extras = {self.class_of[name] for name in bundle}, self.extras(student.id, bundle)
            bonuses = [Fraction(n) for pair, n in pairs if len(pair & held) == 2 and pair & extras]
            return sum(rated.get(name, 0) for name in bundle) + sum(bonuses)

        return {b: value_of(b) for b in possible if set(b) <= {*best.values(), *pins}}

    def worth(self, student, classes):
        """Of these classes, beside the student's pinned seats."""
        return max(share for extras, share in self._by_extras[student] if extras <= set(classes))

    def envy(self, lotteries):
        tier = {student.id: student.priority or inf for student in self.market.students}
        expected = [
            [
                sum(p * float(self.worth(i, self.extras(j, b))) for b, p in lotteries[j].items())
                for j in (i, *lotteries)
                if tier[j] >= tier[i]
            ]
            for i in lotteries
        ]
        return max(max(row) - row[0] for row in expected)

    def best_share(self, reserved, floor):
        """OPT's whole program, with every timetable and every pair of students written out."""
        names, wanting = list(self.shares), [len(shares) > 1 for shares in self.shares.values()]
        columns = [
            (n, extras)
            for n, options in enumerate(self._by_extras.values())
            for extras, share in options
            if share >= floor * (1 - 1e-12) or not wanting[n]
        ]
        owner, everyone = np.array([n for n, _ in columns]), range(len(names))
        worth = np.array([[float(self.worth(name, extras)) for _, extras in columns] for name in names])
        loads = [[name in extras for _, extras in columns] for name in self.seats]
        envies = [worth[i] * (owner == j) - worth[i] * (owner == i) for i in everyone for j in everyone]
        result = linprog(
            -sum(worth[i] * (owner == i) for i in everyone) / (sum(wanting) or 1),
            A_ub=loads + envies,
            b_ub=[max(0, seats - reserved) for seats in self.seats.values()] + [0] * len(envies),
            A_eq=[owner == i for i in everyone],
            b_eq=[1] * len(names),
        )
        return -result.fun
