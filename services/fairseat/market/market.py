"""A market: sections, students and their preferences, known to fit together."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Annotated, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from fairseat.market import limits
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import Bundle, Model, Section, Student
from fairseat.market.narrowing import Narrowing
from fairseat.market.quota_counts import Counts, cohorts_of
from fairseat.market.quota_faults import quota_faults
from fairseat.market.quotas import Quotas
from fairseat.market.rules import credit_limit_among, preference_faults
from fairseat.market.seating import Seating
from fairseat.market.structure import catalogue_faults, overpinned, pin_fault
from fairseat.market.valuations import Valuations

_Named = TypeVar("_Named", Section, Student)
_PROBLEMS_SHOWN = 20


class Market(Model):
    """Sections and students, each kept in order of id, so that the order of input never matters."""

    sections: Annotated[tuple[Section, ...], Field(min_length=1, max_length=limits.SECTIONS)]
    students: Annotated[tuple[Student, ...], Field(max_length=limits.STUDENTS)] = ()
    quotas: Quotas = ()

    @field_validator("sections", "students")
    @classmethod
    def _sorted_and_distinct(cls, items: Sequence[_Named]) -> tuple[_Named, ...]:
        for name, count in Counter(item.id for item in items).items():
            if count > 1:
                raise ValueError(f"{quoted(name)} is listed twice")
        return tuple(sorted(items, key=lambda item: item.id))

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if problems := [p for _, p in zip(range(_PROBLEMS_SHOWN), self._problems(), strict=False)]:
            raise ValueError(" ".join(problems))
        return self

    def _problems(self) -> Iterator[str]:
        if limit := credit_limit_among(self.students):
            for section in self.sections:
                if section.credits is None:
                    yield f"section {quoted(section.id)} has no credits, but students have {limit}."
        catalogue = self.catalogue
        for fault in (*catalogue_faults(catalogue), *overpinned(catalogue, self._pinned().values())):
            yield fault.cause
        for student in self.students:
            if student.pins and (cause := pin_fault(catalogue, student)):
                yield f"student {quoted(student.id)}: {cause}"
                continue
            for name in student.permitted + student.barred:
                if name not in catalogue:
                    yield f"student {quoted(student.id)}: {unknown('section', name, catalogue)}"
            for fault in preference_faults(catalogue, student):
                yield f"student {quoted(student.id)}: {fault.cause}"
        for quota, cause in quota_faults(catalogue, self.students, self.quotas):
            yield f"the quota of {quota.name}: {cause}"

    def _pinned(self) -> dict[str, Bundle]:
        return {student.id: student.pinned for student in self.students if student.pins}

    @cached_property
    def catalogue(self) -> IndexedCatalogue:
        return IndexedCatalogue({section.id: section for section in self.sections})

    @cached_property
    def seating(self) -> Seating:
        return Seating(self.sections, self._pinned())

    @cached_property
    def narrowing(self) -> Narrowing:
        return Narrowing(self.catalogue, self.students)

    @cached_property
    def counts(self) -> Counts | None:
        """The quotas as numbers, if there are any."""
        if not self.quotas:
            return None
        cohorts, names = cohorts_of(self.quotas, self.students), [student.id for student in self.students]
        return Counts(self.quotas, *cohorts, self.seating, names)

    @cached_property
    def valuations(self) -> Valuations:
        """Of the contested seats."""
        return Valuations(self.seating.sections, self.narrowing.students, self.counts)
