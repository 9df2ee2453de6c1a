"""Sections, students and what they want."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Literal, Self, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from fairseat.market import limits
from fairseat.market.errors import quoted
from fairseat.market.texts import Id as Id
from fairseat.market.texts import SectionId, Words, folded
from fairseat.market.texts import Text as Text

Bundle = tuple[str, ...]
"""Section ids in sorted order."""

Day = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEK: tuple[Day, ...] = get_args(Day)
Half = Literal["first", "second"]
Language = Literal["ratings", "choices", "rankings", "bids"]
LANGUAGES: tuple[Language, ...] = ("ratings", "choices", "rankings", "bids")

_Number = TypeVar("_Number", int, float)


def parse_bundle(text: str) -> Bundle:
    """`b + a` as `("a", "b")`. The empty text is the empty bundle."""
    return tuple(sorted(map(str.strip, text.split("+")))) if text.strip() else ()


def bundle_text(bundle: Iterable[str]) -> str:
    return "+".join(sorted(bundle))


def _not_tiny(value: float) -> float:
    if 0 < value < limits.SMALLEST_VALUE:
        raise ValueError(f"a value must be 0 or at least {limits.SMALLEST_VALUE}")
    return value


def as_a_set(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(set(names)))


def _as_a_week(meetings: tuple["Meeting", ...] | None) -> tuple["Meeting", ...] | None:
    return tuple(sorted(set(meetings or ()), key=lambda m: (WEEK.index(m.day), m.start, m.end))) or None


def _one_for_each_attribute(conditions: tuple["Condition", ...]) -> tuple["Condition", ...]:
    if len({condition.attribute for condition in conditions}) < len(conditions):
        raise ValueError("an attribute has two conditions. Give it one, with all its values")
    return tuple(sorted(conditions, key=lambda condition: condition.attribute))


def _one_for_each_section(pins: tuple["Pin", ...]) -> tuple["Pin", ...]:
    if len({pin.section for pin in pins}) < len(pins):
        raise ValueError("the student is pinned to one section twice")
    return tuple(sorted(pins, key=lambda pin: pin.section))


def _groups_in_order(groups: tuple["AtMost", ...] | None) -> tuple["AtMost", ...] | None:
    return tuple(sorted(set(groups or ()), key=lambda group: (group.sections, group.count))) or None


def _two_sections_each(pairs: dict[str, float] | None) -> dict[str, float] | None:
    spelled: dict[str, float] = {}
    for text, bonus in (pairs or {}).items():
        pair = parse_bundle(text)
        if len(pair) != 2 or pair[0] == pair[1]:
            raise ValueError(f'the pair {quoted(text)} is not two sections joined by "+"')
        if bundle_text(pair) in spelled:
            raise ValueError(f"the pair {quoted(bundle_text(pair))} is listed twice")
        spelled[bundle_text(pair)] = bonus
    return spelled or None


Ids = Annotated[tuple[Id, ...], Field(max_length=limits.LISTED), AfterValidator(as_a_set)]
ClockTime = Annotated[str, Field(pattern=r"^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$")]
Seats = Annotated[int, Field(ge=0, le=limits.SEATS)]
Credits = Annotated[float, Field(ge=0, le=limits.CREDITS)]
CourseCount = Annotated[int, Field(ge=0, le=limits.COURSES_PER_STUDENT)]
Value = Annotated[float, Field(ge=0, le=limits.LARGEST_VALUE), AfterValidator(_not_tiny)]
Bonus = Annotated[float, Field(ge=-limits.LARGEST_VALUE, le=limits.LARGEST_VALUE)]
Rank = Annotated[int, Field(ge=1, le=limits.LARGEST_RANK)]
Values = Annotated[dict[str, Value], Field(max_length=limits.ENTRIES_PER_STUDENT)]
Ranks = Annotated[dict[str, Rank], Field(max_length=limits.ENTRIES_PER_STUDENT)]


class Model(BaseModel):
    """Frozen data that refuses unknown fields."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
    )


class Capacity(StrEnum):
    """What the draw does about sections that it would overfill."""

    STRICT = "strict"
    FLEXIBLE = "flexible"
    RESERVE = "reserve"


class Meeting(Model):
    """One weekly meeting. Times are HH:MM in 24 hours."""

    day: Day
    start: ClockTime
    end: ClockTime

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end <= self.start:
            raise ValueError(f"the meeting ends at {self.end}, which is not after its start at {self.start}")
        return self

    def overlaps(self, other: "Meeting") -> bool:
        """Back-to-back meetings do not."""
        return self.day == other.day and self.start < other.end and other.start < self.end


class Condition(Model):
    """Met by a student whose attribute has one of the values, in any letter case."""

    attribute: Words
    """The name of one of the students' `attributes`."""
    values: Annotated[
        tuple[Words, ...], Field(min_length=1, max_length=limits.LISTED), AfterValidator(as_a_set)
    ]
    """A student's attribute may hold several values, with ";" between them, and any one is enough."""

    @cached_property
    def spellings(self) -> frozenset[str]:
        return frozenset(map(folded, self.values))


class Section(Model):
    """What has seats."""

    id: SectionId
    capacity: Seats
    course: Id | None = None
    """Sections of one course are alternatives: a student gets at most one."""
    title: Text = ""
    credits: Credits | None = None
    meetings: Annotated[tuple[Meeting, ...], Field(max_length=limits.MEETINGS)] = ()
    room_limit: Seats | None = None
    """The most students that a flexible draw may seat."""
    half: Half | None = None
    """The half of the term in which it meets. When absent, it meets in both."""
    min_size: Seats | None = None
    """The report flags the section if it ends with fewer students."""
    open_to: Annotated[
        tuple[Condition, ...], Field(max_length=limits.CONDITIONS), AfterValidator(_one_for_each_attribute)
    ] = ()
    """Only for students who meet all of these conditions, or have it among their `permitted`."""
    by_permission: bool = False
    """Only for students who have it among their `permitted`."""
    cross_list: Id | None = None
    """Sections with the same name here are one class. Each states the capacity that they share."""
    linked_to: Ids = ()
    """For a lab or the like: the lectures, all of one course, of which a student must have one with it."""
    linked_as: Id | None = None
    """Its kind, such as "lab". A lecture comes with exactly one of its linked sections of each kind."""

    @model_validator(mode="after")
    def _room_holds_the_seats(self) -> Self:
        if self.room_limit is not None and self.room_limit < self.capacity:
            raise ValueError(f"room_limit {self.room_limit} is less than the capacity of {self.capacity}")
        return self

    @model_validator(mode="after")
    def _restricted_in_one_way(self) -> Self:
        if self.open_to and self.by_permission:
            raise ValueError("a section that is by_permission cannot also be open_to others")
        return self


class AtMost(Model):
    """The student wants no more than so many of these sections."""

    count: CourseCount
    """How many."""
    sections: Annotated[
        tuple[Id, ...], Field(min_length=1, max_length=limits.ENTRIES_PER_STUDENT), AfterValidator(as_a_set)
    ]
    """Their ids."""

    @cached_property
    def members(self) -> frozenset[str]:
        return frozenset(self.sections)


class Preferences(Model):
    """What a student wants, in exactly one language. A bundle is section ids joined by "+"."""

    ratings: Values | None = None
    """A number for each section: higher is better, 0 is unwanted. A timetable is worth their sum."""
    choices: Ranks | None = None
    """A rank for each section: 1 is best, ties allowed. A better choice outweighs all worse ones."""
    rankings: Ranks | None = None
    """A rank for each whole timetable: 1 is best. Those ranked after the empty bundle are unwanted."""
    bids: Values | None = None
    """A value for each whole timetable: higher is better, 0 is unwanted."""
    keep_free: Annotated[
        Annotated[tuple[Meeting, ...], Field(max_length=limits.MEETINGS)] | None, AfterValidator(_as_a_week)
    ] = None
    """Times of the week. A section that meets during one is unwanted."""
    at_most: Annotated[
        Annotated[tuple[AtMost, ...], Field(max_length=limits.WISHES)] | None,
        AfterValidator(_groups_in_order),
    ] = None
    """Groups of sections, which may overlap. A timetable with too many of one is unwanted."""
    pairs: Annotated[
        Annotated[dict[str, Bonus], Field(max_length=limits.WISHES)] | None,
        AfterValidator(_two_sections_each),
    ] = None
    """With ratings: what two rated sections, as "a+b", add to a timetable with both, or take from it."""

    @field_validator("rankings", "bids")
    @classmethod
    def _one_spelling_per_bundle(cls, given: dict[str, _Number] | None) -> dict[str, _Number] | None:
        if given is None:
            return None
        spelled: dict[str, _Number] = {}
        for text, number in given.items():
            bundle = bundle_text(parse_bundle(text))
            if bundle in spelled:
                raise ValueError(f"the bundle {quoted(bundle)} is listed twice")
            spelled[bundle] = number
        return spelled

    @model_validator(mode="after")
    def _one_language(self) -> Self:
        if (self.ratings, self.choices, self.rankings, self.bids).count(None) != len(LANGUAGES) - 1:
            raise ValueError("give exactly one of ratings, choices, rankings and bids")
        return self

    @property
    def language(self) -> Language:
        return next(language for language in LANGUAGES if getattr(self, language) is not None)

    @property
    def entries(self) -> Mapping[str, float]:
        """The number given to each section or bundle."""
        return self.ratings or self.choices or self.rankings or self.bids or {}

    @property
    def sections(self) -> Iterable[str]:
        """Those that the entries name."""
        if self.lists_bundles:
            return {section for text in self.entries for section in parse_bundle(text)}
        return self.entries.keys()

    def listing(self, entries: Mapping[str, float]) -> Self:
        """With these entries, which are not checked, in the same language."""
        return self.model_copy(update={self.language: entries})

    @property
    def lists_bundles(self) -> bool:
        return self.rankings is not None or self.bids is not None


class Pin(Model):
    """A seat that the registrar gives outright."""

    section: Id
    """The section's id."""
    reason: Words
    """For the student and the registrar. A record and a receipt say "withheld"."""


class Student(Model):
    """A student, their limits and, once they have given any, their preferences."""

    id: Id
    max_courses: CourseCount | None = None
    """When absent: 1 for ratings and choices, the longest bundle for rankings and bids."""
    max_credits: Credits | None = None
    min_credits: Credits | None = None
    """The student gets at least this many credits, or else nothing beyond their pinned seats."""
    weight: Annotated[float, Field(ge=limits.SMALLEST_WEIGHT, le=limits.LARGEST_WEIGHT)] = 1.0
    """How much the student's share counts in OPT's objective."""
    priority: Annotated[int, Field(ge=1, le=limits.PRIORITY)] | None = None
    """Priority 1 is served first, then 2, and so on. Students who have none are served last."""
    attributes: dict[Text, Text] = Field(default_factory=dict)
    preferences: Preferences | None = None
    taken: Ids = ()
    """Courses that the student may not take again. A section with no course goes by its own id."""
    permitted: Ids = ()
    """Sections that the student may take whatever their `open_to` and `by_permission` say."""
    barred: Ids = ()
    """Sections that the student may not take. In a record: those that they listed and may not take."""
    pins: Annotated[
        tuple[Pin, ...], Field(max_length=limits.COURSES_PER_STUDENT), AfterValidator(_one_for_each_section)
    ] = ()
    """Seats that are theirs whatever they submit. These count towards their limits."""

    @model_validator(mode="after")
    def _credits_leave_room(self) -> Self:
        if self.max_credits is not None and (self.min_credits or 0.0) > self.max_credits:
            raise ValueError(
                f"min_credits {self.min_credits:g} is more than max_credits {self.max_credits:g}"
            )
        return self

    @property
    def pinned(self) -> Bundle:
        return tuple([pin.section for pin in self.pins])

    def wanting(self, preferences: Preferences, default_max_courses: int) -> Self:
        """This student with these preferences, and the market's default limit where it applies."""
        max_courses = self.max_courses
        if max_courses is None and not preferences.lists_bundles:
            max_courses = default_max_courses
        return self.model_copy(update={"preferences": preferences, "max_courses": max_courses})

    @property
    def course_limit(self) -> int:
        if self.max_courses is not None:
            return self.max_courses
        if self.preferences is not None and self.preferences.lists_bundles:
            longest = max((len(parse_bundle(text)) for text in self.preferences.entries), default=0)
            return min(longest + len(self.pins), limits.COURSES_PER_STUDENT)
        return 1
