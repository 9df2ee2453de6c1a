"""The seats that students bring to a follow-up round, and the market that they make of it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from fairseat.market import limits
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.eligibility import may_take
from fairseat.market.errors import InputError, quoted, unknown
from fairseat.market.market import Market
from fairseat.market.model import Bundle, Pin, Preferences, Section, Student, bundle_text
from fairseat.market.quotas import Quota
from fairseat.market.rules import exceeded, why_not_a_timetable
from fairseat.market.wishes import wishes

Held = Mapping[str, Bundle]
"""For each student who holds any seats."""

MARK = " (held)"
"""After a section's id, it stands for those of its seats that only their holders can get."""
NO_FLOOR = "a follow-up round cannot have a floor: what each student is sure of is the seats that they hold."

_LAST_RESORT = 0.01
"""What a held seat that a student does not rate is worth, beside the least that they do."""


def with_pins(student: Student, held: Bundle) -> Bundle:
    return tuple(sorted({*held, *student.pinned}))


def default_limit(catalogue: IndexedCatalogue, student: Student, held: Bundle, max_courses: int) -> int:
    """For a student with no limit of their own: the round's, unless they hold more."""
    return max(max_courses, catalogue.courses_in(with_pins(student, held))) if held else max_courses


def holding_fault(catalogue: IndexedCatalogue, student: Student, held: Bundle) -> str | None:
    """Why the student could not simply stay as they are, if they could not."""
    wants = student.preferences
    for name in [name for name in held if name not in student.pinned]:
        if name not in catalogue:
            return f"of the seats that they hold: {unknown('section', name, catalogue)}"
        if not may_take(catalogue, student, name):
            return f"they hold {quoted(name)}, which is not open to them. Permit it, or drop it."
        if wants and any(
            m.overlaps(time) for m in catalogue[name].meetings for time in wants.keep_free or ()
        ):
            return (
                f"they hold {quoted(name)}, which meets at a time that they keep free. Drop it, or the time."
            )
    whole = with_pins(student, held)
    if whole != student.pinned and (cause := why_not_a_timetable(catalogue, student, whole)):
        return f"what they hold is not a timetable: {cause}."
    if group := exceeded(catalogue, student, whole):
        return f"they hold more than the {group.count} that they want of a group of sections. Drop some."
    if (
        wants
        and held
        and len(set(catalogue.with_labs(_or_held(catalogue, student, wants, held))))
        > limits.ENTRIES_PER_STUDENT
    ):
        return f"with the seats that they hold, they list more than {limits.ENTRIES_PER_STUDENT} things."
    return None


def seat_faults(catalogue: IndexedCatalogue, students: Sequence[Student], held: Held) -> Iterator[str]:
    """The sections that could not seat all who hold them. It names no student."""
    whole = dict(held) | {s.id: with_pins(s, held.get(s.id, ())) for s in students if s.pins}
    holders = Counter(name for bundle in whole.values() for name in bundle)
    for name, section in catalogue.items():
        together = sum(holders[other] for other in catalogue.listings_of(name))
        if holders[name] and together > section.capacity:
            hold = "student holds a seat" if together == 1 else "students hold seats"
            yield f"{together:,} {hold} in {quoted(name)}, so its capacity cannot be {section.capacity:,}."
        if name.endswith(MARK):
            yield f"in a follow-up round, no section's id may end in {quoted(MARK)}, as {quoted(name)} does."


def holdings_faults(sections: Sequence[Section], roster: Sequence[Student] | None, held: Held) -> list[str]:
    """Why a follow-up round cannot start from these seats. With no roster, anyone may hold them."""
    catalogue = IndexedCatalogue({section.id: section for section in sections})
    students = [Student(id=name) for name in held] if roster is None else roster
    faults = [
        f"student {quoted(student.id)}: {fault}"
        for student in students
        if (fault := holding_fault(catalogue, student, held.get(student.id, ())))
    ]
    strangers = sorted(held.keys() - {student.id for student in students})
    faults += [f"student {quoted(name)} holds seats, but is not on the roster." for name in strangers]
    return [*faults, *seat_faults(catalogue, students, held)]


def with_holdings(
    sections: Sequence[Section], students: Sequence[Student], held: Held, quotas: Sequence[Quota] = ()
) -> Market:
    """The market in which everyone wants what they hold. Raises InputError, or pydantic's ValidationError."""
    market = Market(sections=tuple(sections), students=tuple(students), quotas=tuple(quotas))
    if not held:
        return market
    if faults := holdings_faults(sections, students, held):
        raise InputError(*faults)
    staying = (_content(market.catalogue, s, held[s.id]) if s.id in held else s for s in students)
    return Market(sections=market.sections, students=tuple(staying), quotas=market.quotas)


def _content(catalogue: IndexedCatalogue, student: Student, held: Bundle) -> Student:
    """What a student holds and does not ask for is their last resort. With no preferences, they stay."""
    if with_pins(student, held) == student.pinned:
        return student
    if (wants := student.preferences) is None:
        pins = tuple(Pin(section=name, reason="held") for name in with_pins(student, held))
        return student.model_copy(update={"pins": pins})
    return student.model_copy(
        update={"preferences": wants.listing(_or_held(catalogue, student, wants, held))}
    )


def _or_held(
    catalogue: IndexedCatalogue, student: Student, wants: Preferences, held: Bundle
) -> dict[str, float]:
    entries = {bundle_text(bundle): abs(liking) for bundle, liking in wishes(wants)}
    resorts = [[bundle_text(with_pins(student, held))]]
    if not wants.lists_bundles:
        # Whoever names a lecture and none of its labs takes any, though the held one is about to be named.
        kinds = [kind for name in entries for kind in catalogue.labs.get(name, ())]
        any_of = [
            kind for kind in kinds if entries.keys().isdisjoint(kind) and not set(held).isdisjoint(kind)
        ]
        resorts = [list(held), [lab for kind in any_of for lab in kind]]
    for resort in resorts:
        if wants.language in ("choices", "rankings"):
            last = max(entries.values(), default=0) + 1
        else:
            last = min(entries.values(), default=1) * _LAST_RESORT
        entries |= {entry: last for entry in resort if entry not in entries}
    return entries
