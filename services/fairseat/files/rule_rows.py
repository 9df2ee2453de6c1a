"""The rows of the tables of rules, for a market that is written out."""

from collections.abc import Iterator, Mapping, Sequence

from fairseat.files.meetings import meetings_text
from fairseat.market.model import Preferences, Section, Student, bundle_text
from fairseat.market.quotas import Quota

Row = dict[str, object]


def rule_rows(
    sections: Sequence[Section], roster: Sequence[Student], given: Mapping[str, Preferences]
) -> dict[str, list[Row]]:
    """By kind of table."""
    return {
        "eligibility": sorted(_eligibility(sections, roster), key=lambda row: str(row["section"])),
        "taken": [{"student": s.id, "course": course} for s in roster for course in s.taken],
        "pins": [{"student": s.id, **dict(pin)} for s in roster for pin in s.pins],
        "keep_free": list(_keep_free(given)),
        "at_most": [
            {"student": student, "count": group.count, "bundle": bundle_text(group.sections)}
            for student, wants in given.items()
            for group in wants.at_most or ()
        ],
        "pairs": [
            {"student": student, "bundle": pair, "bonus": bonus}
            for student, wants in given.items()
            for pair, bonus in sorted((wants.pairs or {}).items())
        ],
    }


def quota_row(quota: Quota) -> Row:
    return {"section": bundle_text(quota.sections), **quota.model_dump(exclude={"sections"})}


def _eligibility(sections: Sequence[Section], roster: Sequence[Student]) -> Iterator[Row]:
    restricted = {section.id for section in sections if section.open_to or section.by_permission}
    admitted = {name for student in roster for name in student.permitted if name not in student.barred}
    for section in sections:
        for condition in section.open_to:
            for value in condition.values:
                yield {"section": section.id, "attribute": condition.attribute, "value": value}
        if section.by_permission and section.id not in admitted:
            yield {"section": section.id, "allowed": "no"}
    for student in roster:
        for name in student.permitted:
            # In a table, to permit one student is to close the section to the others.
            if name in restricted and name not in student.barred:
                yield {"section": name, "student": student.id, "allowed": "yes"}
        for name in student.barred:
            yield {"section": name, "student": student.id, "allowed": "no"}


def _keep_free(given: Mapping[str, Preferences]) -> Iterator[Row]:
    for student, wants in given.items():
        for meeting in wants.keep_free or ():
            days, time = meetings_text([meeting])
            yield {"student": student, "days": days, "time": time}
