"""The record of a round: audit.json, and public.json, which is the same without its private part."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fairseat.audit.acts import Acts, acts_digest
from fairseat.audit.amendments import Amendment
from fairseat.audit.digests import Digest, digest, plain
from fairseat.audit.seeds import Entropy
from fairseat.audit.terms import Floor, Share, Terms
from fairseat.audit.tickets import TicketList
from fairseat.market.model import Model, Section, Student, bundle_text, parse_bundle
from fairseat.market.quotas import Quotas
from fairseat.mechanisms.accuracy import Competitive, Equilibrium, Sampling
from fairseat.mechanisms.odds import Lottery, MechanismName, Odds

VERSION = 1

NotNegative = Annotated[float, Field(ge=0)]


class Counted(Model):
    """Whom the quotas of the terms count, and all else that the draw needs to know of the entries."""

    cohort: tuple[Annotated[int, Field(ge=0)], ...]
    """For each quota, its place in `cohorts`."""
    cohorts: tuple[dict[str, Annotated[float, Field(gt=0, le=1)]], ...]
    """What a seat of each pseudonym counts. For a weighted quota it is left empty under Operation X."""
    regroups: bool
    """Whether everyone's sections can be drawn one by one, as Operation X does."""


class PublishedOdds(Model):
    mechanism: MechanismName
    reserved: Annotated[int, Field(ge=0, le=1000)]
    """The seats of each section that were left out of the odds."""
    lotteries: dict[str, dict[str, Annotated[float, Field(gt=0, le=2)]]]
    """For each pseudonym, the probability of each bundle."""
    floor: Share = 0.0
    """The floor that these odds keep."""
    retried_floor: Floor | None = None
    """What the registrar asked for in place of the floor in the terms, after a solve had failed."""
    pinned: dict[str, str] = Field(default_factory=dict)
    """For each pseudonym with pinned seats, their bundle. It is part of each bundle of theirs."""
    sampling: Sampling | None = None
    equilibrium: Equilibrium | None = None
    listed: TicketList | None = None
    """In a listed round: the allocations of which the seed picks one."""
    quotas: Counted | None = None
    within_groups: bool = False
    """Whether they are envy-free only among the students whom every quota counts alike."""
    retried_quotas: Quotas = ()
    """In place of all the quotas in the terms, if the registrar lowered a minimum after a failed solve."""

    @classmethod
    def of(
        cls,
        odds: Odds,
        retried_floor: Floor | None = None,
        quotas: Counted | None = None,
        retried_quotas: Quotas = (),
    ) -> "PublishedOdds":
        spelled = {
            s: {bundle_text(b): p for b, p in lottery.items()} for s, lottery in odds.lotteries.items()
        }
        return cls(
            mechanism=odds.mechanism,
            reserved=odds.reserved,
            lotteries=spelled,
            floor=odds.floor,
            retried_floor=retried_floor,
            pinned={student: bundle_text(bundle) for student, bundle in odds.pinned.items()},
            sampling=odds.sampling,
            equilibrium=odds.equilibrium,
            quotas=quotas,
            retried_quotas=retried_quotas,
            within_groups=odds.within_groups,
        )

    def odds(self) -> Odds:
        lotteries: dict[str, Lottery] = {
            student: dict(sorted((parse_bundle(text), p) for text, p in lottery.items()))
            for student, lottery in sorted(self.lotteries.items())
        }
        pinned = {student: parse_bundle(text) for student, text in self.pinned.items()}
        return Odds(
            self.mechanism,
            lotteries,
            self.reserved,
            floor=self.floor,
            pinned=pinned,
            sampling=self.sampling,
            equilibrium=self.equilibrium,
            within_groups=self.within_groups,
        )

    def digest(self) -> str:
        return digest("odds", plain(self))


class Duals(Model):
    """Dual values, and the bound that they prove. A type of student goes by its first pseudonym."""

    prices: dict[str, NotNegative]
    envies: tuple[tuple[str, str, NotNegative], ...]
    """Envier, envied and multiplier."""
    bound: float
    share: float
    quotas: tuple[NotNegative, ...] = ()
    """The price of each quota's maximum, and then of each minimum that pinned seats do not meet."""


class Proof(Duals):
    """OPT's dual certificate."""

    tiers: tuple[Duals, ...] = ()
    """With priorities, the proof is here: one for each tier in which somebody wants a timetable."""


class Private(Model):
    """The part of a record that holds or reveals preferences."""

    entries: tuple[Student, ...]
    blinds: dict[str, Digest]
    proof: Proof | None = None
    cut_short: tuple[str, ...] = ()
    waitlists: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """The pseudonyms that wait for each full section, in order. Version 1 of the draw has none."""
    acts: Acts | None = None
    """In a live round: which registrar did what."""
    competitive: Competitive | None = None
    """Where the odds have prices, and the seats as drawn can be an equilibrium."""


class Record(Model):
    format: Literal["fairseat-record"]
    version: Literal[1]
    terms: Terms
    sections: tuple[Section, ...]
    commitments: dict[str, Digest]
    amendments: tuple[Amendment, ...] = ()
    """What the registrar changed while the round was open, in order."""
    held: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """In a follow-up round: the sections that each pseudonym held and did not drop."""
    input_digest: Digest
    odds: PublishedOdds
    odds_digest: Digest
    entropy: Entropy
    seed: Digest
    draw_version: int
    drawn: dict[str, str]
    """The bundle that the walk, or the line of the list, gave each pseudonym."""
    moved: dict[str, str]
    """The timetables that the capacity policy then changed."""
    below_floor: tuple[str, ...] = ()
    """The pseudonyms, in order, for which the capacity policy could not keep the floor of the odds."""
    first_choices: bool = False
    """Whether the `reserve` policy ended by giving everyone their best timetable, since all of them fit."""
    acts_digest: Digest | None = None
    """Of `private.acts`."""
    private: Private | None = None

    @model_validator(mode="after")
    def _has_its_own_acts(self) -> Self:
        if self.private is not None and acts_digest(self.private.acts) != self.acts_digest:
            raise ValueError("what the registrars did does not match its digest")
        return self

    @property
    def quotas(self) -> Quotas:
        """Those that the odds and the draw keep."""
        return self.odds.retried_quotas or self.terms.quotas

    @property
    def allocation(self) -> dict[str, str]:
        return self.drawn | self.moved

    @property
    def waitlists(self) -> dict[str, tuple[str, ...]]:
        return {} if self.private is None else self.private.waitlists

    def public_digest(self) -> str:
        """The `digest` of public.json. It ties an audit record to the one that everyone sees."""
        return document_digest(plain(self.model_copy(update={"private": None})))

    def text(self) -> str:
        return _stamped(plain(self))


def document_digest(document: Mapping[str, Any]) -> str:
    return digest("record", {key: value for key, value in document.items() if key != "digest"})


def public_text(audit_text: str) -> str:
    """The public record that goes with an audit record."""
    return _stamped({key: value for key, value in json.loads(audit_text).items() if key != "private"})


def _stamped(document: Mapping[str, Any]) -> str:
    return json.dumps({**document, "digest": document_digest(document)}, separators=(",", ":")) + "\n"
