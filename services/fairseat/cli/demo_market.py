"""The made-up college that `fairseat demo` allocates."""

import random
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fairseat.files.meetings import parse_meetings
from fairseat.market.market import Market
from fairseat.market.model import Preferences, Section, Student

__all__ = ["demo_market"]

_SEED = 1
_STUDENTS = 400
_SILENT_STUDENTS = 4
_SEATS_PER_SEAT_WANTED = 1.07
_FEWEST_SEATS = 12
_LARGE_LECTURE = 45
_YEARS = ("first-year", "sophomore", "junior", "senior")
_DRAW_OF_A_FAVOURITE = 3.0


class _Course(NamedTuple):
    code: str
    title: str
    credits: int = 3
    sections: int = 1
    favourite: int | None = None
    """For a course that the whole college wants, the few seats that it has."""

    @property
    def department(self) -> str:
        return self.code[:-3]

    @property
    def level(self) -> int:
        return int(self.code[-3])


_MAJORS = {"CS": 26, "ECON": 21, "PSY": 18, "BIO": 16, "MATH": 10, "HIST": 9}
"""Each department's percentage of the students."""
_MINORS = {"CS": "MATH", "ECON": "MATH", "PSY": "BIO", "BIO": "PSY", "MATH": "CS", "HIST": "ECON"}
_COURSES = (
    _Course("CS110", "Introduction to Programming", 4, sections=3),
    _Course("CS210", "Data Structures", 4, sections=2),
    _Course("CS230", "Computer Systems", 4),
    _Course("CS250", "Web Applications"),
    _Course("CS310", "Algorithms"),
    _Course("CS340", "Databases"),
    _Course("CS370", "Machine Learning", favourite=30),
    _Course("CS420", "Distributed Systems"),
    _Course("CS450", "Computer Security"),
    _Course("ECON101", "Principles of Microeconomics", sections=2),
    _Course("ECON102", "Principles of Macroeconomics", sections=2),
    _Course("ECON215", "Personal Finance", favourite=32),
    _Course("ECON240", "Game Theory"),
    _Course("ECON310", "Econometrics", 4),
    _Course("ECON330", "Money and Banking"),
    _Course("ECON360", "International Trade"),
    _Course("ECON440", "Market Design"),
    _Course("PSY100", "Introduction to Psychology", sections=3),
    _Course("PSY205", "Research Methods", 4),
    _Course("PSY220", "The Science of Happiness", favourite=28),
    _Course("PSY240", "Child Development"),
    _Course("PSY310", "Social Psychology"),
    _Course("PSY335", "Memory and Attention"),
    _Course("PSY420", "Clinical Psychology"),
    _Course("BIO111", "Cells and Molecules", 4, sections=2),
    _Course("BIO130", "Ecology and Evolution", 4),
    _Course("BIO220", "Genetics", 4, sections=2),
    _Course("BIO265", "Marine Biology", favourite=18),
    _Course("BIO320", "Neuroscience"),
    _Course("BIO345", "Human Physiology", 4),
    _Course("BIO410", "Immunology"),
    _Course("MATH121", "Calculus I", 4, sections=2),
    _Course("MATH122", "Calculus II", 4),
    _Course("MATH160", "Introduction to Statistics", sections=2),
    _Course("MATH230", "Linear Algebra", sections=2),
    _Course("MATH310", "Probability"),
    _Course("MATH350", "Real Analysis"),
    _Course("MATH430", "Optimization"),
    _Course("HIST105", "The Modern World", sections=2),
    _Course("HIST140", "Ancient Greece and Rome"),
    _Course("HIST225", "A History of Food", favourite=20),
    _Course("HIST260", "Modern China"),
    _Course("HIST315", "The Cold War"),
    _Course("HIST350", "Science and Empire"),
    _Course("HIST410", "Seminar in Oral History"),
)
_SLOTS = {
    ("MWF", "08:00-08:50"): -1.5,
    ("MWF", "09:00-09:50"): -0.5,
    ("MWF", "10:00-10:50"): 0.3,
    ("MWF", "11:00-11:50"): 0.5,
    ("MWF", "13:00-13:50"): 0.3,
    ("MWF", "14:00-14:50"): 0.0,
    ("MW", "14:30-15:45"): 0.2,
    ("TTh", "08:30-09:45"): -1.0,
    ("TTh", "10:00-11:15"): 0.6,
    ("TTh", "11:30-12:45"): 0.6,
    ("TTh", "13:00-14:15"): 0.4,
    ("TTh", "14:30-15:45"): 0.0,
    ("TTh", "16:00-17:15"): -0.7,
}
"""Each meeting pattern, and what it adds to a typical student's rating."""


class _Offering(NamedTuple):
    id: str
    course: _Course
    slot: tuple[str, str]


def demo_market() -> Market:
    """A college of 400 students in six departments. Every call gives the same market."""
    rng = random.Random(_SEED)
    offerings = _schedule(rng)
    appeal = {
        course: _DRAW_OF_A_FAVOURITE if course.favourite else rng.uniform(0.6, 1.6) * course.sections
        for course in _COURSES
    }
    students = [_student(rng, number, offerings, appeal) for number in range(1, _STUDENTS + 1)]
    for at in rng.sample(range(_STUDENTS), _SILENT_STUDENTS):
        students[at] = students[at].model_copy(update={"preferences": None})
    return Market(sections=_sections(rng, offerings, students), students=tuple(students))


def _schedule(rng: random.Random) -> list[_Offering]:
    """A department uses each slot at most once, so that its own students have a real choice."""
    free = {department: rng.sample(list(_SLOTS), len(_SLOTS)) for department in _MAJORS}
    return [
        _Offering(f"{course.code}-{number:02}", course, free[course.department].pop())
        for course in _COURSES
        for number in range(1, course.sections + 1)
    ]


def _student(
    rng: random.Random, number: int, offerings: Sequence[_Offering], appeal: Mapping[_Course, float]
) -> Student:
    major = rng.choices(list(_MAJORS), list(_MAJORS.values()))[0]
    year = rng.randint(1, len(_YEARS))
    max_courses = rng.choices([3, 4, 5], [25, 60, 15])[0]
    pull = {course: appeal[course] * _relevance(course, major, year) for course in _COURSES}
    # Sorting by exponential waiting times samples without replacement, in proportion to the pull.
    shortlist = sorted(_COURSES, key=lambda course: rng.expovariate(pull[course]))
    worth = {
        course: 4.5 + 2.0 * (course.department == major) + 3.0 * bool(course.favourite) + rng.gauss(0, 1.3)
        for course in shortlist[: max_courses + rng.randint(4, 7)]
    }
    minds_the_hour = rng.uniform(0, 2)
    ratings = {
        offering.id: min(10.0, max(1, round(worth[offering.course] + minds_the_hour * _SLOTS[offering.slot])))
        for offering in offerings
        if offering.course in worth
    }
    return Student(
        id=f"s{number:04}",
        max_courses=max_courses,
        max_credits={3: 12, 4: 15, 5: 18}[max_courses],
        attributes={"major": major, "year": _YEARS[year - 1]},
        preferences=Preferences(ratings=ratings),
    )


def _relevance(course: _Course, major: str, year: int) -> float:
    """Students keep to their own year's level in their major, and start lower elsewhere."""
    if course.department == major:
        return 9.0 * 0.35 ** abs(course.level - year)
    nearness = 2.0 if course.department == _MINORS[major] else 0.8
    return nearness * 0.35 ** abs(course.level - min(year, 2))


def _sections(
    rng: random.Random, offerings: Sequence[_Offering], students: Sequence[Student]
) -> tuple[Section, ...]:
    """Rooms follow a rough forecast of interest, except for the favourites, which cannot grow."""
    interest = dict.fromkeys((offering.id for offering in offerings), 0.0)
    for student in students:
        for section, rating in student.preferences.entries.items() if student.preferences else ():
            interest[section] += rating
    forecast = {
        offering.id: interest[offering.id] * rng.uniform(0.8, 1.2) / offering.course.sections**0.7
        for offering in offerings
        if not offering.course.favourite
    }
    wanted = sum(student.course_limit for student in students if student.preferences)
    seats = wanted * _SEATS_PER_SEAT_WANTED - sum(course.favourite or 0 for course in _COURSES)
    scale = seats / sum(forecast.values())
    sections = []
    for name, course, slot in offerings:
        capacity = course.favourite or max(_FEWEST_SEATS, round(forecast[name] * scale))
        has_full_room = course.favourite or capacity >= _LARGE_LECTURE
        sections.append(
            Section(
                id=name,
                capacity=capacity,
                course=course.code,
                title=course.title,
                credits=course.credits,
                meetings=parse_meetings(*slot),
                room_limit=capacity + 2 if has_full_room else None,
            )
        )
    return tuple(sections)
