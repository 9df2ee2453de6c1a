"""Compiles or loads the kernels ahead of real work, so that no time limit or timing pays for that."""

from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Preferences, Section, Student

_RATINGS = ({"a": 5.0, "b": 4.0}, {"b": 5.0, "c": 4.0}, {"a": 3.0, "c": 4.0}, {"a": 9.0, "b": 1.0, "c": 1.0})


def warm_up(mechanism: Mechanism) -> None:
    """Run a tiny round. OPT starts from NPS, so it warms both."""
    students = (
        Student(id=f"s{n}", max_courses=2, preferences=Preferences(ratings=ratings))
        for n, ratings in enumerate(_RATINGS)
    )
    market = Market(sections=tuple(Section(id=s, capacity=1) for s in "abc"), students=tuple(students))
    allocate(market, mechanism, Capacity.STRICT, "", time_limit=3600)
