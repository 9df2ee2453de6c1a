"""Students' preferences, cut down to the contested seats that the rules leave open to them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import TypeVar

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.eligibility import barred_wishes
from fairseat.market.limits import COURSES_PER_STUDENT
from fairseat.market.model import AtMost, Bundle, Preferences, Student, bundle_text, parse_bundle
from fairseat.market.rules import CREDIT_SLACK, exceeded, why_not_a_timetable

_Key = TypeVar("_Key", str, Bundle)

UNRATED = {"ratings": 0.0, "choices": math.inf}


class Narrowing:
    """`students` want the same of the contested seats, with no eligibility, free times or pins left to mind.

    One keeps a `min_credits`, if only of 0, just when their timetables need the search under rules. Their
    unrated labs that will do are then `UNRATED`, and a pair with a pinned seat is one section alone.
    """

    def __init__(self, catalogue: IndexedCatalogue, students: Sequence[Student]) -> None:
        self._catalogue = catalogue
        self._pinned = {student.id: student.pinned for student in students if student.pins}
        self._listings: dict[str, dict[str, str]] = {}
        """By student and class: the section under which they take it."""
        self._bundles: dict[str, dict[Bundle, Bundle]] = {}
        """Likewise for those who list bundles."""
        self.students = list(map(self._narrowed, students))

    def timetable(self, student: str, contested: Bundle) -> Bundle:
        """With the student's pinned seats, and each class under the id that they asked for."""
        listings = self._listings.get(student, {})
        own = self._bundles.get(student, {}).get(contested) or [listings.get(s, s) for s in contested]
        return tuple(sorted([*own, *self._pinned.get(student, ())]))

    def _narrowed(self, student: Student) -> Student:
        if (wants := student.preferences) is None:
            return student
        catalogue, out = self._catalogue, ruled_out(self._catalogue, student)
        has_more = student.pins or student.min_credits is not None or wants.at_most or wants.pairs
        if not (out or has_more or catalogue.listings or catalogue.linked):
            return student
        if wants.lists_bundles:
            rest = wants.listing(self._listed(student, wants, out))
            return student.model_copy(update={"preferences": rest, "min_credits": None})
        return self._rated(student, wants, out)

    def _rated(self, student: Student, wants: Preferences, out: set[str]) -> Student:
        catalogue, pinned = self._catalogue, student.pinned
        held, credits = catalogue.credits_of(pinned), student.max_credits
        courses = min(student.course_limit - catalogue.courses_in(pinned), COURSES_PER_STUDENT - len(pinned))
        if credits is not None:
            courses, credits = courses if held <= credits + CREDIT_SLACK else 0, max(credits - held, 0.0)
        wanted = wants.listing(with_labs(catalogue, wants))
        groups = _groups(catalogue, student, wants)
        shut = {name for group in groups if not group.count for name in group.sections}
        pools = [(name, catalogue.pool(name)) for name in wanted.entries if name not in out]
        usable = [
            (s, pool) for s, pool in pools if pool not in shut and not catalogue.has_clash((*pinned, s))
        ]
        best = _best(wanted, usable)
        self._listings[student.id] = {pool: name for pool, name in best.items() if name != pool}
        entries = {pool: wanted.entries[name] for pool, name in best.items()}

        at_most = tuple(group for group in groups if len(entries.keys() & group.sections) > group.count)
        pairs, least = _pairs(catalogue, student, wants), max((student.min_credits or 0.0) - held, 0.0)
        has_links = any(name in catalogue.linked or name in catalogue.labs for name in wanted.entries)
        is_short = any(catalogue.credits_of([name]) < least - CREDIT_SLACK for name in entries)
        rest = wants.model_copy(update={wants.language: entries, "at_most": at_most, "pairs": pairs})
        limits = {"max_courses": max(courses, 0), "max_credits": credits}
        is_ruled = at_most or pairs or has_links or is_short
        return student.model_copy(
            update={"preferences": rest, "min_credits": least if is_ruled else None, **limits}
        )

    def _listed(self, student: Student, wants: Preferences, out: set[str]) -> Mapping[str, float]:
        """A listed bundle is to be had by adding to the pinned seats what it lacks of them."""
        catalogue, pinned = self._catalogue, student.pinned
        held, lacking = set(map(catalogue.pool, pinned)), {}
        for text in wants.entries:
            if out.isdisjoint(bundle := parse_bundle(text)):
                rest = tuple(name for name in bundle if catalogue.pool(name) not in held)
                misfit = pinned and rest and why_not_a_timetable(catalogue, student, pinned + rest)
                if not (misfit or exceeded(catalogue, student, rest)):
                    lacking[text] = rest
        best = _best(
            wants, ((text, tuple(sorted(map(catalogue.pool, rest)))) for text, rest in lacking.items())
        )
        self._bundles[student.id] = {pools: lacking[text] for pools, text in best.items()}
        sure = wants.entries[best[()]] if wants.bids and () in best else 0
        return {bundle_text(pools): wants.entries[text] - sure for pools, text in best.items()}


def ruled_out(catalogue: IndexedCatalogue, student: Student) -> set[str]:
    """The sections that the student names, but cannot be given."""
    out, wants = set(barred_wishes(catalogue, student)), student.preferences
    if wants and ((free := wants.keep_free or ()) or catalogue.listings):
        for name in set(catalogue.with_labs(wants.sections)).difference(student.pinned):
            section = catalogue[name]
            if not section.capacity or any(one.overlaps(time) for one in section.meetings for time in free):
                out.add(name)
    return out


def with_labs(catalogue: IndexedCatalogue, wants: Preferences) -> Mapping[str, float]:
    """What is wanted. Whoever names a lecture but none of its labs takes any of them."""
    named = {name: number for name, number in wants.entries.items() if number > 0}
    kinds = [kind for name in named for kind in catalogue.labs.get(name, ()) if named.keys().isdisjoint(kind)]
    return dict.fromkeys(chain.from_iterable(kinds), UNRATED[wants.language]) | named


def _groups(catalogue: IndexedCatalogue, student: Student, wants: Preferences) -> list[AtMost]:
    pinned, groups = set(map(catalogue.pool, student.pinned)), []
    for group in wants.at_most or ():
        classes = set(map(catalogue.pool, group.sections))
        groups.append(AtMost(count=max(group.count - len(classes & pinned), 0), sections=tuple(classes)))
    return groups


def _pairs(catalogue: IndexedCatalogue, student: Student, wants: Preferences) -> dict[str, float]:
    pinned = set(map(catalogue.pool, student.pinned))
    pairs: dict[str, float] = defaultdict(float)
    for text, bonus in sorted((wants.pairs or {}).items()):
        classes = set(map(catalogue.pool, parse_bundle(text)))
        if bonus and len(classes) == 2 and classes - pinned:
            pairs[bundle_text(classes - pinned)] += bonus
    return pairs


def _best(wants: Preferences, entries: Iterable[tuple[str, _Key]]) -> dict[_Key, str]:
    """For each key, the entry that the student likes most. Of equals, the first by id."""
    numbers, sign = wants.entries, 1 if wants.choices or wants.rankings else -1
    best: dict[_Key, str] = {}
    for entry, key in sorted(entries, key=lambda pair: (sign * numbers[pair[0]], pair[0])):
        best.setdefault(key, entry)
    return best
