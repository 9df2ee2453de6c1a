"""Who may take which section."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

from fairseat.market.catalogue import Catalogue, IndexedCatalogue, indexed
from fairseat.market.errors import quoted
from fairseat.market.model import Condition, Pin, Section, Student
from fairseat.market.texts import folded

WITHHELD = "withheld"
"""What a record gives as the reason for a pinned seat."""


@lru_cache(maxsize=4096)
def values_in(attribute: str) -> frozenset[str]:
    """`History; Maths` as the two values that it holds, in the spelling by which they are compared."""
    return frozenset(map(folded, [attribute, *attribute.split(";")]))


def meets(attributes: Mapping[str, str], condition: Condition) -> bool:
    return not condition.spellings.isdisjoint(values_in(attributes.get(condition.attribute, "")))


def may_take(catalogue: IndexedCatalogue, student: Student, name: str) -> bool:
    section = catalogue[name]
    if student.pins and name in student.pinned:
        return True
    if name in student.barred:
        return False
    if any((catalogue[other].course or other) in student.taken for other in catalogue.listings_of(name)):
        return False
    if name in student.permitted:
        return True
    return not section.by_permission and all(meets(student.attributes, rule) for rule in section.open_to)


def barred_wishes(catalogue: IndexedCatalogue, student: Student) -> tuple[str, ...]:
    """In order, those that the student may not take, of the sections that they name and those ones' labs."""
    if student.preferences is None or not (catalogue.restricted or student.taken or student.barred):
        return ()
    named = catalogue.with_labs(student.preferences.sections)
    doubtful = named if student.taken else catalogue.restricted.union(student.barred).intersection(named)
    return tuple(sorted(name for name in doubtful if not may_take(catalogue, student, name)))


def screened(catalogue: Catalogue, student: Student) -> Student:
    """The student with only the outcome of the rules, and none of the grounds."""
    barred = barred_wishes(indexed(catalogue), student)
    if not (
        barred or student.barred or student.attributes or student.taken or student.permitted or student.pins
    ):
        return student
    pins = tuple(Pin(section=name, reason=WITHHELD) for name in student.pinned)
    outcome = {"attributes": {}, "taken": (), "permitted": (), "barred": barred, "pins": pins}
    return student.model_copy(update=outcome)


def unrestricted(section: Section) -> Section:
    """The section as it stands beside screened students."""
    if section.open_to or section.by_permission:
        return section.model_copy(update={"open_to": (), "by_permission": False})
    return section


def unmeetable(sections: Iterable[Section], roster: Sequence[Student] | None) -> Iterator[str]:
    """The restrictions that cannot be meant, since the roster says nothing about them."""
    attributes = {attribute for student in roster or () for attribute in student.attributes}
    for section in sections:
        if roster is None and (section.open_to or section.by_permission):
            yield f"section {quoted(section.id)} is not open to everyone, so the round needs a roster."
        for condition in section.open_to if roster is not None else ():
            if condition.attribute not in attributes:
                name = quoted(condition.attribute)
                yield f"section {quoted(section.id)} asks about the attribute {name}, which no student has."
