"""How a student appears in a record: under a pseudonym, with a commitment in place of preferences."""

import hmac
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from fairseat.audit.acts import Acts
from fairseat.audit.amendments import Amendment
from fairseat.audit.digests import digest, labelled, plain
from fairseat.audit.terms import Terms
from fairseat.market.catalogue import Catalogue, IndexedCatalogue
from fairseat.market.eligibility import screened, unrestricted
from fairseat.market.holdings import Held
from fairseat.market.model import Pin, Section, Student
from fairseat.market.quotas import Asked

_PSEUDONYM_DIGITS = 32


class Identity(NamedTuple):
    """The salt proves whose pseudonym it is. The blind keeps anyone from guessing what a commitment hides."""

    pseudonym: str
    salt: str
    blind: str


def identity_of(key: str, round_id: str, student: str) -> Identity:
    salt, blind = (
        hmac.digest(bytes.fromhex(key), labelled(label, student), "sha256").hex()
        for label in ("salt", "blind")
    )
    return Identity(pseudonym_of(round_id, student, salt), salt, blind)


def pseudonym_of(round_id: str, student: str, salt: str) -> str:
    return digest("pseudonym", {"round": round_id, "student": student, "salt": salt})[:_PSEUDONYM_DIGITS]


def entry_of(
    student: Student, identity: Identity, catalogue: Catalogue, asked: Asked | None = None
) -> Student:
    """Of the student's attributes, it holds only what quotas have `asked`."""
    told = asked.of(student.attributes) if asked else {}
    return screened(catalogue, student).model_copy(update={"id": identity.pseudonym, "attributes": told})


def commitment_to(entry: Student, blind: str) -> str:
    return digest("entry", {"blind": blind, "entry": plain(entry)})


def input_digest(
    terms: Terms,
    sections: Sequence[Section],
    commitments: Mapping[str, str],
    amendments: Sequence[Amendment] = (),
    held: Held | None = None,
) -> str:
    listed = [plain(section) for section in sections]
    sealed = {"terms": plain(terms), "sections": listed, "commitments": dict(commitments)}
    if amendments:
        sealed["amendments"] = [plain(amendment) for amendment in amendments]
    if held:
        sealed["held"] = {name: list(bundle) for name, bundle in held.items()}
    return digest("input", sealed)


@dataclass(frozen=True)
class Sealed:
    """All that counts in a round."""

    terms: Terms
    sections: tuple[Section, ...]
    entries: tuple[Student, ...]
    """In order of pseudonym."""
    blinds: Mapping[str, str]
    names: Mapping[str, str]
    """Each pseudonym's student."""
    salts: Mapping[str, str]
    amendments: tuple[Amendment, ...] = ()
    pins: Mapping[str, tuple[Pin, ...]] = field(default_factory=dict)
    """By student, with the reasons, which are no part of the seal."""
    held: Held = field(default_factory=dict)
    """In a follow-up round, by pseudonym."""
    acts: Acts | None = field(default=None, compare=False)
    """In a live round. They are no part of the seal, since some come after it."""

    def holding(self, held: Held) -> "Sealed":
        """With these seats held, by student."""
        if not held:
            return self
        return replace(self, held={name: held[s] for name, s in self.names.items() if held.get(s)})

    @cached_property
    def commitments(self) -> dict[str, str]:
        return {entry.id: commitment_to(entry, self.blinds[entry.id]) for entry in self.entries}

    @cached_property
    def digest(self) -> str:
        return input_digest(self.terms, self.sections, self.commitments, self.amendments, self.held)


def seal(terms: Terms, sections: Iterable[Section], students: Iterable[Student], key: str) -> Sealed:
    pairs = sorted(((identity_of(key, terms.round, s.id), s) for s in students), key=lambda pair: pair[0])
    catalogue = IndexedCatalogue({section.id: section for section in sections})
    asked = Asked(terms.quotas)
    return Sealed(
        terms,
        tuple(unrestricted(catalogue[name]) for name in sorted(catalogue)),
        tuple(entry_of(student, identity, catalogue, asked) for identity, student in pairs),
        {identity.pseudonym: identity.blind for identity, _ in pairs},
        {identity.pseudonym: student.id for identity, student in pairs},
        {identity.pseudonym: identity.salt for identity, _ in pairs},
        pins={student.id: student.pins for _, student in pairs if student.pins},
    )
