"""The promises about odds and seats. Each function says how its promise is broken, or returns None."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from fairseat.lottery.floor import least_worth, worths
from fairseat.market.errors import quoted
from fairseat.market.kernel import Ints
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Capacity, Section, Student, bundle_text
from fairseat.market.rules import exceeded, why_not_a_timetable
from fairseat.market.seating import Seating
from fairseat.market.structure import overpinned
from fairseat.mechanisms.envy import Standing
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
    seating = Seating(sections, odds.pinned)
    if unknown := seating.pins.keys() - seating.catalogue.keys():
        return f"the odds pin {quoted(min(unknown))}, which is not a section"
    if crowded := next(overpinned(seating.catalogue, odds.pinned.values()), None):
        return crowded.cause
    if unpinned := odds.unpinned():
        return f"{quoted(unpinned[0])} may draw a bundle without their pinned seats"
    if seating.catalogue.listings and (fault := _unoffered(seating, odds.lotteries.values())):
        return fault
    sections, odds = seating.sections, odds.contested(seating)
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


def _unoffered(seating: Seating, lotteries: Iterable[Iterable[Bundle]]) -> str | None:
    """A cross-listed section with a capacity of 0 has no part in its class's seats."""
    closed = {name for name in seating.catalogue.listings if not seating.catalogue[name].capacity}
    given = closed.intersection(chain.from_iterable(chain.from_iterable(lotteries)))
    return f"{quoted(min(given))} is given out, but has no seats" if given else None


class Listed:
    """Each student's bundles, end to end. All their sections must be the market's."""

    def __init__(self, market: Market, bundles: Mapping[str, Collection[Bundle]]) -> None:
        given = [bundles[student.id] for student in market.students]
        number = {section.id: n for n, section in enumerate(market.sections)}
        self.market, self.bundles = market, list(chain.from_iterable(given))
        self.owner = np.repeat(np.arange(len(given)), np.fromiter(map(len, given), np.int64))
        self.size = np.fromiter(map(len, self.bundles), np.int64)
        self.section = np.fromiter(map(number.__getitem__, chain.from_iterable(self.bundles)), np.int64)

    def named(self, n: int) -> tuple[Student, Bundle]:
        return self.market.students[self.owner[n]], self.bundles[n]


def impossible_timetable(listed: Listed) -> str | None:
    market = listed.market
    for n in _doubtful(listed):
        student, bundle = listed.named(n)
        if bundle == student.pinned:
            continue
        too_many = market.catalogue.courses_in(bundle) > student.course_limit and "it has too many sections"
        if cause := too_many or why_not_a_timetable(market.catalogue, student, bundle):
            return f"{quoted(student.id)} cannot attend {quoted(bundle_text(bundle))}: {cause}"
    first = np.searchsorted(listed.owner, np.arange(len(market.students) + 1)).tolist()
    for n, student in enumerate(market.students):
        wants = student.preferences
        has_rules = student.barred or student.pins or student.min_credits or market.catalogue.linked
        if (has_rules or (wants and (wants.keep_free or wants.at_most))) and (
            fault := _against_their_rules(market, student, listed.bundles[first[n] : first[n + 1]])
        ):
            return fault
    return None


def _against_their_rules(market: Market, student: Student, bundles: Sequence[Bundle]) -> str | None:
    free = (student.preferences and student.preferences.keep_free) or ()
    if not all(map(set(student.pinned).issubset, bundles)):
        return f"{quoted(student.id)} lacks a pinned seat"
    for name in sorted(set().union(*bundles).difference(student.pinned)):
        if name in student.barred:
            return f"{quoted(student.id)} may not take {quoted(name)}"
        if any(meeting.overlaps(time) for meeting in market.catalogue[name].meetings for time in free):
            return f"{quoted(name)} meets at a time that {quoted(student.id)} keeps free"
    for bundle in (bundle for bundle in bundles if bundle != student.pinned):
        too_many = exceeded(market.catalogue, student, bundle) and "it has more of a group than they want"
        if cause := too_many or why_not_a_timetable(market.catalogue, student, bundle):
            return f"{quoted(student.id)} cannot attend {quoted(bundle_text(bundle))}: {cause}"
    return None


def _doubtful(listed: Listed) -> Iterator[int]:
    """Bundles such that, if these are timetables, all are. It owes nothing to the search's tables."""
    sections, students, catalogue = listed.market.sections, listed.market.students, listed.market.catalogue
    most = np.array([student.course_limit for student in students], np.int64)
    yield from np.flatnonzero(listed.size > most[listed.owner]).tolist()

    bundle = np.repeat(np.arange(len(listed.size)), listed.size)
    credits = np.array([section.credits or 0.0 for section in sections])[listed.section]
    allowed = np.array([math.inf if s.max_credits is None else s.max_credits for s in students])
    yield from np.flatnonzero(np.bincount(bundle, credits, len(listed.size)) > allowed[listed.owner]).tolist()

    course = _numbered(catalogue.course_of[section.id] for section in sections)[listed.section]
    times = _numbered((section.half, section.meetings) for section in sections)[listed.section]
    tried = np.zeros(0, np.int64)
    for apart in range(1, listed.size.max(initial=0)):
        first = np.flatnonzero(bundle[apart:] == bundle[:-apart])
        yield from bundle[first[course[first] == course[first + apart]]].tolist()
        # One bundle stands for all that hold sections at the same two sets of times.
        pairs, example = np.unique(times[first] * len(sections) + times[first + apart], return_index=True)
        is_new = ~np.isin(pairs, tried)
        tried = np.concatenate((tried, pairs[is_new]))
        for entry in first[example[is_new]].tolist():
            if catalogue.clash(sections[listed.section[entry]], sections[listed.section[entry + apart]]):
                yield bundle[entry]


def _numbered(things: Iterable[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(thing, len(numbers)) for thing in things], np.int64)


def broken_floor(listed: Listed, floor: float) -> str | None:
    values, catalogue = listed.market.valuations, listed.market.catalogue
    kinds = values.type_of[listed.owner]
    # A student's own pinned seats are worth nothing to them, so they can stay in.
    pool = np.array(values.numbers(map(catalogue.pool, values.section_ids)), np.int64)
    worth = worths(values, kinds, listed.size.tolist(), pool[listed.section])
    for n in np.flatnonzero(values.wants_any[kinds] & (worth < least_worth(floor)))[:1].tolist():
        student, bundle = listed.named(n)
        what = f"{quoted(bundle_text(bundle))}, with a share of {worth[n]:.7g}" if bundle else "nothing"
        return f"{quoted(student.id)} may draw {what}, though the floor is {floor:.7g}"
    return None


def envy(market: Market, standing: Standing, excused: Collection[str]) -> str | None:
    """`excused` are the students whose searches ran out of steps."""
    amounts, excused = standing.envy.tolist(), set(excused)
    for student, amount in zip(market.students, amounts, strict=True):
        if amount > TOLERANCE and student.id not in excused:
            return f"{quoted(student.id)} would gain {amount:.3g} of their best timetable from another's odds"
    return None


def overfill(
    sections: Sequence[Section], odds: Odds, timetables: Mapping[str, Bundle], capacity: Capacity
) -> str | None:
    seating = Seating(sections, odds.pinned)
    if lacking := [s for s, pins in odds.pinned.items() if not set(pins).issubset(timetables.get(s, ()))]:
        return f"{quoted(lacking[0])} lacks a pinned seat"
    if seating.catalogue.listings and (fault := _unoffered(seating, [timetables.values()])):
        return fault
    sections, odds, timetables = seating.sections, odds.contested(seating), seating.timetables(timetables)
    k = max(map(len, chain.from_iterable(odds.lotteries.values())), default=1)
    most = {}
    for section in sections:
        most[section.id] = section.capacity
        if capacity == Capacity.FLEXIBLE and section.capacity > 0:
            room = math.inf if section.room_limit is None else section.room_limit
            most[section.id] = int(min(section.capacity + max(k - 1, 0), room))
    for name, seated in Counter(chain.from_iterable(timetables.values())).items():
        if seated > most.get(name, 0):
            pins = seating.pins[name]
            return f"{quoted(name)} seats {seated + pins}, and may seat {most.get(name, 0) + pins}"
    return None
