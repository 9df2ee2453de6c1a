"""The promises about odds and seats. Each function says how its promise is broken, or returns None."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from fairseat.market.errors import quoted
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity, Section, bundle_text
from fairseat.market.rules import why_not_a_timetable
from fairseat.mechanisms.envy import measure
from fairseat.mechanisms.odds import Odds

TOLERANCE = 1e-6
"""In probability, in seats, and in shares of a best timetable."""


def expected_loads(odds: Odds) -> dict[str, float]:
    chances = defaultdict(list)
    for lottery in odds.lotteries.values():
        for bundle, probability in lottery.items():
            for section in bundle:
                chances[section].append(probability)
    return {section: math.fsum(parts) for section, parts in chances.items()}


def infeasibility(sections: Sequence[Section], odds: Odds) -> str | None:
    for student, lottery in odds.lotteries.items():
        if abs((total := math.fsum(lottery.values())) - 1) > TOLERANCE:
            return f"the odds of {quoted(student)} sum to {total:.7g}"
        if any(len(set(bundle)) < len(bundle) for bundle in lottery):
            return f"a bundle of {quoted(student)} holds one section twice"
    seats = {section.id: max(section.capacity - odds.reserved, 0) for section in sections}
    for section, load in expected_loads(odds).items():
        if section not in seats:
            return f"the odds hold {quoted(section)}, which is not a section"
        if load > seats[section] + TOLERANCE:
            return f"the odds fill {load:.7g} seats of {quoted(section)}, which has {seats[section]} to give"
    return None


def impossible_timetable(market: Market, bundles: Mapping[str, Sequence[Bundle]]) -> str | None:
    for student in market.students:
        for bundle in bundles[student.id]:
            too_many = len(bundle) > student.course_limit and "it has too many sections"
            if cause := too_many or why_not_a_timetable(market.catalogue, student, bundle):
                return f"{quoted(student.id)} cannot attend {quoted(bundle_text(bundle))}: {cause}"
    return None


def envy(market: Market, odds: Odds, excused: Sequence[str]) -> str | None:
    """`excused` are the students whose searches ran out of steps."""
    amounts = measure(market, odds.lotteries).envy.tolist()
    for student, amount in zip(market.students, amounts, strict=True):
        if amount > TOLERANCE and student.id not in excused:
            return f"{quoted(student.id)} would gain {amount:.3g} of their best timetable from another's odds"
    return None


def overfill(
    sections: Sequence[Section], odds: Odds, timetables: Mapping[str, Bundle], capacity: Capacity
) -> str | None:
    k = max((len(bundle) for lottery in odds.lotteries.values() for bundle in lottery), default=1)
    most = {}
    for section in sections:
        most[section.id] = section.capacity
        if capacity == Capacity.FLEXIBLE and section.capacity > 0:
            room = math.inf if section.room_limit is None else section.room_limit
            most[section.id] = int(min(section.capacity + max(k - 1, 0), room))
    for name, seated in Counter(s for bundle in timetables.values() for s in bundle).items():
        if seated > most.get(name, 0):
            return f"{quoted(name)} seats {seated}, and may seat {most.get(name, 0)}"
    return None
