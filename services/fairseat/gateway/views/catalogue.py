"""Searching a round's sections."""

import asyncio
import re
from typing import NamedTuple
from unicodedata import combining, normalize

from fairseat.events.history import Round
from fairseat.files.exports.lists import natural_order, weekly
from fairseat.gateway.service import Gateway
from fairseat.market.catalogue import IndexedCatalogue
from fairseat.market.eligibility import may_take
from fairseat.market.model import Day, Half, Meeting, Model, Section, Student
from fairseat.market.quota_reach import QuotaReach

_NOT_LETTERS = re.compile(r"[\W_]+")


class Offer(Model):
    """A section as a student sees it."""

    id: str
    course: str | None
    title: str
    credits: float | None
    capacity: int
    meetings: tuple[Meeting, ...]
    half: Half | None
    linked_to: tuple[str, ...]
    """For a lab or the like: the lectures that it goes with."""
    unavailable: str | None = None
    """Why the student cannot get it, if that is so."""


class Offers(Model):
    total: int
    """Of those that match, on all pages."""
    items: tuple[Offer, ...]


class _Indexed(NamedTuple):
    section: Section
    text: str


def listed(round_: Round, student: str) -> Student:
    """The student with the registrar's limits and rules, and no preferences."""
    return (round_.roster or {}).get(student) or Student(id=student)


def offer(section: Section, unavailable: str | None = None) -> Offer:
    shown = {name: getattr(section, name) for name in Offer.model_fields.keys() & Section.model_fields.keys()}
    return Offer(**shown | {"meetings": tuple(weekly(section)), "unavailable": unavailable})


class OnOffer(NamedTuple):
    """A round's sections as they are now. An amendment leaves it as it is, so a thread may read it."""

    catalogue: IndexedCatalogue
    cancelled: frozenset[str]
    fully_pinned: frozenset[str]
    quotas: QuotaReach

    @classmethod
    def of(cls, round_: Round) -> "OnOffer":
        return cls(round_.catalogue, round_.cancelled, round_.fully_pinned, round_.quota_reach)

    def why_not(self, student: Student | None, name: str) -> str | None:
        if name in self.cancelled:
            return "Cancelled"
        if not self.catalogue[name].capacity:
            return "No seats"
        if student and not may_take(self.catalogue, student, name):
            return "Not open to you"
        if student and not set(self.catalogue.listings_of(name)).isdisjoint(student.pinned):
            return None
        if name in self.fully_pinned:
            return "The registrar has given all its seats"
        if student and self.quotas.closes(student.attributes, name):
            return "A quota leaves no seat for you"
        return None


def offer_to(round_: Round, student: Student | None, name: str) -> Offer:
    return offer(round_.catalogue[name], OnOffer.of(round_).why_not(student, name))


async def search(
    gateway: Gateway,
    round_: Round,
    student: str | None,
    query: str = "",
    day: Day | None = None,
    offset: int = 0,
    limit: int = 50,
) -> Offers:
    """Sections whose id, course and title hold every word, whatever its case, accents and punctuation."""
    catalogue, words = round_.catalogue, set(map(_letters, query.split()))
    index = await gateway.kept(round_.id, "index", lambda: _index(catalogue), len(round_.amendments))

    def matching() -> list[str]:
        return [
            section.id
            for section, text in index
            if all(word in text for word in words)
            and (day is None or any(meeting.day == day for meeting in section.meetings))
        ]

    found, who = await asyncio.to_thread(matching), None if student is None else listed(round_, student)
    page = found[offset : offset + limit]
    return Offers(total=len(found), items=tuple(offer_to(round_, who, name) for name in page))


def _index(catalogue: IndexedCatalogue) -> list[_Indexed]:
    sections = (catalogue[name] for name in natural_order(catalogue))
    return [_Indexed(s, " ".join(map(_letters, (s.id, s.course or "", s.title)))) for s in sections]


def _letters(text: str) -> str:
    plain = "".join(letter for letter in normalize("NFKD", text.casefold()) if not combining(letter))
    return _NOT_LETTERS.sub("", plain)
