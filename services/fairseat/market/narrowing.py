"""A student's preferences, cut down to what the rules leave open to them."""

from fairseat.market.eligibility import barred_wishes
from fairseat.market.model import Student, parse_bundle
from fairseat.market.rules import IndexedCatalogue


def ruled_out(catalogue: IndexedCatalogue, student: Student) -> set[str]:
    """The sections that the student names, but may not take or has no time for."""
    out = set(barred_wishes(catalogue, student))
    if (wants := student.preferences) and (free := wants.keep_free):
        for name in wants.sections:
            if any(meeting.overlaps(time) for meeting in catalogue[name].meetings for time in free):
                out.add(name)
    return out


def narrowed(catalogue: IndexedCatalogue, student: Student) -> Student:
    """A student who is under none of these rules, and wants the same of what can be had."""
    wants = student.preferences
    if wants is None or not (out := ruled_out(catalogue, student)):
        return student
    if wants.lists_bundles:
        kept = {text: number for text, number in wants.entries.items() if out.isdisjoint(parse_bundle(text))}
    else:
        kept = {name: number for name, number in wants.entries.items() if name not in out}
    return student.model_copy(update={"preferences": wants.listing(kept)})
