"""Students' preferences, cut down to the contested seats that the rules leave open to them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.eligibility import barred_wishes
from fairseat.market.model import Bundle, Preferences, Student, bundle_text, parse_bundle
from fairseat.market.rules import CREDIT_SLACK, why_not_a_timetable

_Key = TypeVar("_Key", str, Bundle)


class Narrowing:
    """`students` are under none of these rules, and want the same of what is contested."""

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
        out = ruled_out(self._catalogue, student)
        if not (out or student.pins or self._catalogue.listings):
            return student
        if wants.lists_bundles:
            return student.model_copy(
                update={"preferences": wants.listing(self._listed(student, wants, out))}
            )
        catalogue, pinned = self._catalogue, student.pinned
        courses, credits = student.course_limit - len(pinned), student.max_credits
        if credits is not None:
            credits -= sum(catalogue[name].credits or 0.0 for name in pinned)
            courses, credits = courses if credits >= -CREDIT_SLACK else 0, max(credits, 0.0)
        usable = [s for s in wants.entries if s not in out and not catalogue.has_clash((*pinned, s))]
        best = _best(wants, ((name, catalogue.pool(name)) for name in usable))
        self._listings[student.id] = {pool: name for pool, name in best.items() if name != pool}
        rest = wants.listing({pool: wants.entries[name] for pool, name in best.items()})
        limits = {"max_courses": max(courses, 0), "max_credits": credits}
        return student.model_copy(update={"preferences": rest, **limits})

    def _listed(self, student: Student, wants: Preferences, out: set[str]) -> Mapping[str, float]:
        """A listed bundle is to be had by adding to the pinned seats what it lacks of them."""
        catalogue, pinned = self._catalogue, student.pinned
        held, lacking = set(map(catalogue.pool, pinned)), {}
        for text in wants.entries:
            if out.isdisjoint(bundle := parse_bundle(text)):
                rest = tuple(name for name in bundle if catalogue.pool(name) not in held)
                if not (pinned and rest and why_not_a_timetable(catalogue, student, pinned + rest)):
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
        for name in set(wants.sections).difference(student.pinned):
            section = catalogue[name]
            if not section.capacity or any(one.overlaps(time) for one in section.meetings for time in free):
                out.add(name)
    return out


def _best(wants: Preferences, entries: Iterable[tuple[str, _Key]]) -> dict[_Key, str]:
    """For each key, the entry that the student likes most. Of equals, the first by id."""
    numbers, sign = wants.entries, 1 if wants.choices or wants.rankings else -1
    best: dict[_Key, str] = {}
    for entry, key in sorted(entries, key=lambda pair: (sign * numbers[pair[0]], pair[0])):
        best.setdefault(key, entry)
    return best
