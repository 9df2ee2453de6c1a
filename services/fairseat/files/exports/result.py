"""A drawn round by student id, which every export is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from fairseat.audit.record import Record
from fairseat.market.errors import InputError
from fairseat.market.model import Bundle, Section, Student, parse_bundle
from fairseat.market.quotas import Quota


@dataclass(frozen=True)
class Result:
    round: str
    sections: Mapping[str, Section]
    students: Mapping[str, Student]
    """With the limits and preferences that counted. A record holds only the attributes that quotas count."""
    timetables: Mapping[str, Bundle]
    quotas: tuple[Quota, ...] = ()

    @classmethod
    def of(cls, record: Record, names: Mapping[str, str]) -> Self:
        """`names` gives each pseudonym's student. Raises InputError if the parts do not fit together."""
        entries = {entry.id: entry for entry in record.private.entries} if record.private else {}
        allocation = record.allocation
        if not entries.keys() == allocation.keys() == names.keys():
            raise InputError("the record's entries and seats are not those of its students")
        sections = {section.id: section for section in record.sections}
        students = {name: entries[p].model_copy(update={"id": name}) for p, name in names.items()}
        timetables = {name: parse_bundle(allocation[p]) for p, name in names.items()}
        if not set().union(*timetables.values()) <= sections.keys():
            raise InputError("the record gives seats in a section that it does not list")
        return cls(
            record.terms.round,
            sections,
            dict(sorted(students.items())),
            dict(sorted(timetables.items())),
            record.quotas,
        )

    def why_no_seat(self, student: str) -> str:
        """Empty for a student who has one."""
        if self.timetables[student]:
            return ""
        return "No seat" if self.students[student].preferences else "No seat: withdrew or gave no preferences"
