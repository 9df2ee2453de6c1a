"""Goods, and what each student bids for bundles of them."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from fairseat.market import limits
from fairseat.market.errors import quoted, unknown
from fairseat.market.model import Model, Preferences, Seats, Values, parse_bundle
from fairseat.market.rules import Fault
from fairseat.market.texts import Id, SectionId

_PROBLEMS_SHOWN = 20


class KDemandMarket(Model):
    """A bundle is ids joined by "+", and holds a good as many times as it names it."""

    supply: Annotated[dict[SectionId, Seats], Field(min_length=1, max_length=limits.SECTIONS)]
    """The copies of each good."""
    bids: Annotated[dict[Id, Values], Field(max_length=limits.STUDENTS)]
    """For each student, the value of each bundle."""
    free_disposal: bool = True
    """Whether a bundle is worth the best bid that it contains (equation 2), or only its own (equation 1)."""
    parts: dict[SectionId, Id] = Field(default_factory=dict)
    """If given, every good's part. A student then gets a bundle in each, and values add up (equation 3)."""
    weights: dict[Id, Annotated[float, Field(ge=limits.SMALLEST_WEIGHT, le=limits.LARGEST_WEIGHT)]] = Field(
        default_factory=dict
    )
    """How much a student's share counts in OPT's objective, where that is not 1."""

    @field_validator("bids")
    @classmethod
    def _one_spelling_per_bundle(cls, bids: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        return {student: dict(Preferences(bids=bids[student]).entries) for student in sorted(bids)}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if problems := list(islice(self._problems(), _PROBLEMS_SHOWN)):
            raise ValueError(" ".join(problems))
        return self

    def _problems(self) -> Iterator[str]:
        for name in sorted(self.parts.keys() - self.supply.keys()):
            yield f"in parts, {unknown('section', name, self.supply)}"
        for name in sorted(self.supply.keys() - self.parts.keys()) if self.parts else ():
            yield f"{quoted(name)} has no part. Give one to every section, or to none."
        for name in sorted(self.weights.keys() - self.bids.keys()):
            yield f"{quoted(name)} has a weight, but is not among the bidders."
        for student, bids in self.bids.items():
            for name in sorted({name for text in bids for name in parse_bundle(text)} - self.supply.keys()):
                yield f"student {quoted(student)}: {unknown('section', name, self.supply)}"
            for fault in bid_faults(bids, self.parts):
                yield f"student {quoted(student)}: {fault.cause}"


def bid_faults(bids: Mapping[str, float], parts: Mapping[str, str]) -> Iterator[Fault]:
    most = limits.COURSES_PER_STUDENT
    for text, value in bids.items():
        bundle = parse_bundle(text)
        spanned = sorted({parts[name] for name in bundle if name in parts})
        if not bundle and value > 0:
            yield Fault(text, "the empty bundle is worth 0, so it cannot have a bid.")
        elif len(bundle) > most:
            yield Fault(text, f"{quoted(text)} holds {len(bundle):,} seats, and the limit is {most}.")
        elif len(spanned) > 1:
            both = " and ".join(map(quoted, spanned[:2]))
            yield Fault(text, f"{quoted(text)} spans the parts {both}. Bid within each, and the bids add up.")
