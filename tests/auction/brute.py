"""Seeded markets with money, and their program with every timetable written out."""

import random

import numpy as np
from scipy.optimize import linprog

from fairseat import Market, Preferences, Section, Student
from tests.markets import small_market, timetables


def money_market(seed, students=6):
    """Some students have one taste at different scales."""
    rng = random.Random(seed)
    market = small_market(seed, languages=("ratings", "bids"), students=students, sections=5, top=20)
    roster = []
    for student in market.students:
        if wants := student.preferences:
            scale = rng.choice([1, 1, 0.37, 3])
            student = saying(student, wants.language, {e: n * scale for e, n in wants.entries.items()})
        roster.append(student)
    return Market(sections=market.sections, students=roster)


def pairs_market(seed):
    """Bids on pairs of single seats, which mostly leave the optimum fractional."""
    rng, pairs = random.Random(seed), ["a+b", "b+c", "a+c", "c+d", "a+d"]
    bids = [{pairs[n]: rng.randint(10, 14), rng.choice("abcd"): rng.randint(1, 4)} for n in range(5)]
    return Market(
        sections=[Section(id=name, capacity=1) for name in "abcd"],
        students=[
            Student(id=f"s{n}", max_courses=2, preferences=Preferences(bids=b)) for n, b in enumerate(bids)
        ],
    )


def saying(student, language, entries):
    return student.model_copy(update={"preferences": Preferences(**{language: entries})})


def values_of(market, student):
    """Of every timetable in money: that of its best subset."""
    wants = student.preferences
    entries = dict(wants.entries) if wants else {}
    possible = timetables([section for section in market.sections if section.capacity], student)
    if wants and wants.ratings:
        return {bundle: sum(entries.get(name, 0) for name in bundle) for bundle in possible}
    return {
        bundle: max((n for text, n in entries.items() if set(text.split("+")) <= set(bundle)), default=0)
        for bundle in possible
    }


def most_value(values, seats):
    """`values` has, for each student, pairs of the seats that a timetable takes and its value."""
    columns = [(student, taken, value) for student, own in values.items() for taken, value in own]
    loads = [[name in taken for _, taken, _ in columns] for name in seats]
    owners = [[name == student for student, _, _ in columns] for name in values]
    gain = np.array([value for _, _, value in columns], float)
    return -linprog(-gain, loads + owners, [*seats.values(), *[1] * len(owners)]).fun


def vcg(values, seats, student, own_value):
    others = {name: own for name, own in values.items() if name != student}
    return most_value(others, seats) - (most_value(values, seats) - own_value)
