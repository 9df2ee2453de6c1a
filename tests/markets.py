"""Seeded small markets, and brute force over them that shares no code with the search."""

import random
from fractions import Fraction
from itertools import combinations

from fairseat.market.market import Market
from fairseat.market.model import LANGUAGES, Meeting, Preferences, Section, Student

SLOTS = [
    ("Mon", "09:00", "10:00"),
    ("Mon", "09:30", "11:00"),
    ("Mon", "10:00", "11:00"),
    ("Tue", "09:00", "10:00"),
]


def market_of(seats, language="ratings", max_courses=None, **students):
    """`market_of({"a": 1}, ann={"a": 3})`"""
    return Market(
        sections=[Section(id=section, capacity=capacity) for section, capacity in seats.items()],
        students=[
            Student(id=name, max_courses=max_courses, preferences=Preferences(**{language: wants}))
            for name, wants in students.items()
        ],
    )


def small_market(seed, *, languages=LANGUAGES, students=7, sections=6, top=6, weights=False):
    """Has clashes, shared courses, credit limits, ties, twins, sections with no seats and silent students."""
    rng = random.Random(seed)
    catalogue = []
    for n in range(sections):
        slots = rng.sample(SLOTS, rng.choice([0, 0, 0, 1, 1, 2]))
        catalogue.append(
            Section(
                id=f"c{n}",
                capacity=rng.choice([0, 1, 1, 1, 2, 2, 3]),
                course=rng.choice([None, None, None, "x", "y"]),
                credits=rng.choice([1, 3, 3, 4]),
                meetings=[Meeting(day=day, start=start, end=end) for day, start, end in slots],
            )
        )
    roster = []
    for n in range(students):
        student = Student(
            id=f"s{n}", max_courses=rng.randint(1, 4), max_credits=rng.choice([None, None, 3, 7])
        )
        language = rng.choice(languages)
        if language in ("ratings", "choices"):
            options = [section.id for section in catalogue]
        else:
            options = ["+".join(bundle) for bundle in timetables(catalogue, student) if bundle]
        picked = rng.sample(options, min(len(options), rng.randint(1, sections)))
        wants = Preferences(**{language: {option: rng.randint(1, top) for option in picked}})
        student = student.model_copy(update={"preferences": None if rng.random() < 0.05 else wants})
        if roster and rng.random() < 0.15:
            student = roster[-1].model_copy(update={"id": student.id})
        roster.append(student.model_copy(update={"weight": rng.choice([0.5, 1.0, 3.0]) if weights else 1.0}))
    return Market(sections=catalogue, students=roster)


def timetables(sections, student):
    """Every bundle of these sections that the student could attend, the empty one included."""

    def clash(a, b):
        return (a.course is not None and a.course == b.course) or any(
            x.day == y.day and max(x.start, y.start) < min(x.end, y.end)
            for x in a.meetings
            for y in b.meetings
        )

    return [
        tuple(sorted(section.id for section in chosen))
        for size in range(student.course_limit + 1)
        for chosen in combinations(sections, size)
        if not any(clash(a, b) for a, b in combinations(chosen, 2))
        and (student.max_credits is None or sum(s.credits for s in chosen) <= student.max_credits)
    ]


def utilities(market, student):
    """Each timetable that the student wants and could be given, with its exact share of their best."""
    offered = [section for section in market.sections if section.capacity > 0]
    possible = timetables(offered, student)
    wants = student.preferences
    if wants is None:
        return {(): Fraction(0)}
    if wants.lists_bundles:
        given = {b: Fraction(wants.entries["+".join(b)]) for b in possible if "+".join(b) in wants.entries}
        if wants.rankings is not None:
            given = {b: Fraction(len({r for r in given.values() if r >= rank})) for b, rank in given.items()}
        worth = {(): Fraction(0)} | {b: value for b, value in given.items() if value > 0}
    else:
        rated = {s: Fraction(value) for s, value in wants.entries.items() if value > 0 and (s,) in possible}
        if wants.choices is not None:
            ranks, rated = rated, {}
            for rank in sorted(set(ranks.values()), reverse=True):
                value = 1 + sum(sorted(rated.values(), reverse=True)[: student.course_limit])
                rated |= {s: Fraction(value) for s in ranks if ranks[s] == rank}
        worth = {b: sum((rated[s] for s in b), Fraction(0)) for b in possible if set(b) <= rated.keys()}
    best = max(worth.values()) or 1
    return {bundle: value / best for bundle, value in worth.items()}


def worth_of(utility, bundle):
    """A bundle is worth its best subset, given `utilities`."""
    return max(value for timetable, value in utility.items() if set(timetable) <= set(bundle))
