"""Sections under other ids, wherever a student or their preferences name them."""

from collections.abc import Callable

from fairseat.market.model import Preferences, Section, Student, bundle_text, parse_bundle

Rename = Callable[[str], str]


def renamed_section(section: Section, rename: Rename) -> Section:
    return Section(
        **dict(section) | {"id": rename(section.id), "linked_to": list(map(rename, section.linked_to))}
    )


def renamed_wishes(wants: Preferences, rename: Rename) -> Preferences:
    entries, pairs = (
        {bundle_text(map(rename, parse_bundle(text))): number for text, number in numbers.items()}
        for numbers in (wants.entries, wants.pairs or {})
    )
    groups = [dict(group) | {"sections": list(map(rename, group.sections))} for group in wants.at_most or ()]
    return Preferences(**dict(wants) | {wants.language: entries, "pairs": pairs, "at_most": groups})


def renamed_rules(student: Student, rename: Rename, rename_course: Rename) -> Student:
    lists = {
        "permitted": list(map(rename, student.permitted)),
        "barred": list(map(rename, student.barred)),
        "taken": list(map(rename_course, student.taken)),
        "pins": [dict(pin) | {"section": rename(pin.section)} for pin in student.pins],
    }
    return Student(**dict(student) | lists)
