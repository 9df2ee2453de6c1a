"""A follow-up round, as an ordinary one in which each section's held seats are a section of their own.

Only a section's holders want its held part, and each takes at most one seat of it, so it never runs out.
Whatever the draw and the capacity policy do, a student's held seats are still there to go back to.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from fairseat.lottery.draw import Allocation, Drum
from fairseat.lottery.exchange import exchanged
from fairseat.lottery.walk import VERSION, walk
from fairseat.market import limits
from fairseat.market.eligibility import unrestricted
from fairseat.market.holdings import MARK, Held, with_pins
from fairseat.market.market import Market
from fairseat.market.model import AtMost, Bundle, Capacity, Section, Student, bundle_text, parse_bundle
from fairseat.market.narrowing import Narrowing
from fairseat.market.seating import Seating
from fairseat.mechanisms.odds import Odds, completed
from fairseat.mechanisms.quota_terms import check_terms

_SPARE = limits.COURSES_PER_STUDENT
"""More seats than the reserve policy can hold back. They are never given."""


class Split:
    """The contested seats, split into the held and the free. All here follows from a public record."""

    def __init__(self, seating: Seating, held: Held) -> None:
        self._seating = seating
        self.held = seating.timetables(held)
        """Of the contested seats."""
        holders = Counter(name for bundle in self.held.values() for name in bundle)
        parts = (part for section in seating.sections for part in _parts(section, holders))
        self.sections = tuple(sorted(parts, key=lambda section: section.id))

    def marked(self, student: str, contested: Iterable[str]) -> Bundle:
        held = self.held.get(student, ())
        return tuple(sorted([name + MARK if name in held else name for name in contested]))

    def contested(self, student: str, whole: Bundle) -> Bundle:
        return self.marked(student, self._seating.contested(student, whole))

    def walk(self, whole: Odds, seed: bytes, version: int) -> dict[str, Bundle]:
        won = walk(self.sections, self.odds(whole), seed, version)
        return self._seating.as_given({s: _unmarked(bundle) for s, bundle in won.items()}, whole.lotteries)

    def odds(self, whole: Odds) -> Odds:
        contested = whole.contested(self._seating)
        lotteries = {
            student: dict(sorted((self.marked(student, bundle), p) for bundle, p in lottery.items()))
            for student, lottery in contested.lotteries.items()
        }
        return replace(contested, lotteries=lotteries)


def _parts(section: Section, held: Counter[str]) -> Sequence[Section]:
    section, holders = unrestricted(section), held[section.id]
    if lectures := [name + MARK for name in section.linked_to if held[name]]:
        section = section.model_copy(update={"linked_to": (*section.linked_to, *lectures)})
    if not holders:
        return [section]
    free = {
        "capacity": section.capacity - holders,
        "room_limit": section.room_limit and section.room_limit - holders,
    }
    kept = {"id": section.id + MARK, "capacity": holders + _SPARE, "room_limit": None}
    return [section.model_copy(update=free), section.model_copy(update=kept)]


def _unmarked(bundle: Bundle) -> Bundle:
    return tuple(sorted([name.removesuffix(MARK) for name in bundle]))


class _Contest(Market):
    @cached_property
    def narrowing(self) -> Narrowing:
        """Its students are narrowed already. To do it again would offer them labs that others hold."""
        nothing_left = Narrowing(self.catalogue, ())
        nothing_left.students = list(self.students)
        return nothing_left


class FollowUp:
    """`market` must come from `with_holdings`, for the same seats."""

    def __init__(self, market: Market, held: Held) -> None:
        check_terms(market.quotas, "auto", Capacity.STRICT, held=True)
        self.market, self._held = market, held
        self.split = Split(market.seating, held)

    @cached_property
    def contest(self) -> Market:
        """What the mechanism solves. It may have more sections, and longer ids, than a user can give."""
        students = tuple(map(self._contender, self.market.narrowing.students))
        return _Contest.model_construct(sections=self.split.sections, students=students)

    def _contender(self, narrowed: Student) -> Student:
        if (wants := narrowed.preferences) is not None:
            marked, name = self.split.marked, narrowed.id
            entries, pairs = (
                {bundle_text(marked(name, parse_bundle(text))): number for text, number in numbers.items()}
                for numbers in (wants.entries, wants.pairs or {})
            )
            groups = tuple(
                AtMost.model_construct(count=group.count, sections=marked(name, group.sections))
                for group in wants.at_most or ()
            )
            wishes = {"keep_free": None, "at_most": groups, "pairs": pairs}
            wants = wants.listing(entries).model_copy(update=wishes)
        applied = dict.fromkeys(("pins", "taken", "permitted", "barred"), ())
        return narrowed.model_copy(update={"preferences": wants, **applied})

    def whole(self, odds: Odds) -> Odds:
        """The contest's odds, as odds of whole timetables."""
        lotteries = {
            student: dict(sorted((_unmarked(bundle), p) for bundle, p in lottery.items()))
            for student, lottery in odds.lotteries.items()
        }
        return completed(self.market, replace(odds, lotteries=lotteries))

    def settled(self, won: Allocation, seed: bytes) -> Allocation:
        """From the contest's draw. Everyone ends with just what they held, or with something better."""
        market, timetable = self.market, self.market.narrowing.timetable
        offered = {student: _unmarked(bundle) for student, bundle in won.timetables.items()}
        final, timetables = exchanged(market, self.split.held, offered, seed), {}
        for student in market.students:
            name = student.id
            stays = final[name] == self.split.held.get(name, ())
            timetables[name] = (
                with_pins(student, self._held.get(name, ())) if stays else timetable(name, final[name])
            )
        drawn = {student: timetable(student, _unmarked(bundle)) for student, bundle in won.drawn.items()}
        return replace(won, timetables=timetables, drawn=drawn)


class _FollowUpDrum(Drum):
    def __init__(self, follow_up: FollowUp, odds: Odds, capacity: Capacity, version: int) -> None:
        super().__init__(follow_up.contest, follow_up.split.odds(odds), capacity, version)
        self._follow_up = follow_up

    def draw(
        self, seed: bytes | str, *, first_choices: bool = True, line: Mapping[str, Bundle] | None = None
    ) -> Allocation:
        if line is not None:
            line = {student: self._follow_up.split.contested(student, b) for student, b in line.items()}
        won = super().draw(seed, first_choices=first_choices, line=line)
        return self._follow_up.settled(won, seed.encode() if isinstance(seed, str) else seed)


def drum_of(market: Market, held: Held, odds: Odds, capacity: Capacity, version: int = VERSION) -> Drum:
    """For any round. With no seats held, it is an ordinary one."""
    if not held:
        return Drum(market, odds, capacity, version)
    return _FollowUpDrum(FollowUp(market, held), odds, capacity, version)
