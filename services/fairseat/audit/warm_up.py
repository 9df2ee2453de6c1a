"""Compiles or loads the kernels ahead of real work, so that no time limit or timing pays for that."""

from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism
from fairseat.lottery import sweeps
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Preferences, Section, Student

_STUDENTS = 110
"""Enough types for OPT to take the path of a real market."""


def warm_up(mechanism: Mechanism) -> None:
    """Run a small round. OPT starts from NPS, so it warms both."""
    students = (
        Student(id=f"s{n}", max_courses=2, preferences=Preferences(ratings={"a": 200, "b": 1 + n, "c": 50}))
        for n in range(_STUDENTS if mechanism == Mechanism.OPT else 4)
    )
    market = Market(sections=tuple(Section(id=s, capacity=3) for s in "abc"), students=tuple(students))
    allocate(market, mechanism, Capacity.STRICT, "", time_limit=3600)
    sweeps.warm_up()
    if mechanism == Mechanism.OPT:
        market.valuations.value(0, ())  # The search that a chain of moves to a floor would use.
