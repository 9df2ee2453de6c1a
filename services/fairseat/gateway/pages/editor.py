"""A student's list, between the form that edits it and the preferences that it stands for."""

from typing import NamedTuple

from fairseat.audit.terms import Mechanism
from fairseat.events.history import Round
from fairseat.gateway.pages.forms import Fields
from fairseat.gateway.views.catalogue import Offer, listed, offer_to
from fairseat.gateway.views.drafts import Draft
from fairseat.gateway.views.standing import Standing
from fairseat.market.errors import InputError, quoted, unknown
from fairseat.market.model import LANGUAGES, Preferences

TOP_RATING = 10


class Row(NamedTuple):
    section: Offer
    rating: float
    rank: int


def counted(standing: Standing) -> Preferences | None:
    return (
        None if standing.receipt is None or standing.removed else standing.receipt.accepted.entry.preferences
    )


def languages(round_: Round, wants: Preferences | None) -> list[str]:
    """Those on offer, the first to start with. Under `auto`, one ranking would bring NPS for all."""
    mechanism = round_.opened.terms.mechanism
    offered = {Mechanism.AUTO: ["ratings"], Mechanism.NPS: ["choices", "ratings"]}
    own = [] if wants is None or wants.lists_bundles else [wants.language]
    return list(dict.fromkeys([*own, *offered.get(mechanism, ["ratings", "choices"])]))


def rows_of(round_: Round, student: str, wants: Preferences | None) -> list[Row]:
    """The best first. Each has both a rating and a rank, so that the student can change language."""
    if wants is None or wants.lists_bundles:
        return []
    who, given = listed(round_, student), {name: number for name, number in wants.entries.items() if number}
    levels = sorted(set(given.values()), reverse=wants.ratings is not None)
    ranks = {name: levels.index(number) + 1 for name, number in given.items()}
    return [
        Row(
            offer_to(round_, who, name), given[name] if wants.ratings else max(TOP_RATING + 1 - rank, 1), rank
        )
        for name, rank in sorted(ranks.items(), key=lambda pair: pair[::-1])
    ]


def wishes_of(wants: Preferences | None) -> dict[str, object]:
    """What the page cannot edit, and keeps unless the student lets it go."""
    return {} if wants is None else {name: wish for name, wish in wants if wish and name not in LANGUAGES}


def draft_of(form: Fields, round_: Round, before: Preferences | None) -> Draft:
    """Raises InputError, or pydantic's ValidationError."""
    language = "choices" if form.text("language") == "choices" else "ratings"
    sections, numbers = form.all("section"), form.all("rank" if language == "choices" else "rating")
    if len(sections) != len(numbers):
        raise InputError("The form is incomplete. Load the page again.")
    entries: dict[str, str] = {}
    for section, number in zip(sections, numbers, strict=True):
        if section not in round_.catalogue:
            raise InputError(unknown("section", section, round_.catalogue))
        if entries.setdefault(section, number) != number:
            raise InputError(f"{quoted(section)} is on the list twice.")
    kept = wishes_of(before) if form.text("wishes") else {}
    return Draft(
        preferences=Preferences.model_validate({language: entries, **kept}),
        max_courses=form.whole("max_courses", "Courses"),
        drops=tuple(form.all("drop")),
    )
