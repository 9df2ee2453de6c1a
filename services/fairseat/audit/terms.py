"""What a round promises when it opens. None of it can change afterwards."""

from enum import StrEnum
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from fairseat.audit.digests import Digest
from fairseat.market.errors import InputError
from fairseat.market.model import Capacity, Model, Text
from fairseat.market.quotas import Quotas

ROUND_ID = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
RoundId = Annotated[str, Field(pattern=ROUND_ID)]
Millis = Annotated[int, Field(ge=0, lt=2**53)]
"""Milliseconds since 1970, by the log's clock."""
BeaconDelay = Annotated[int, Field(ge=3, le=7 * 24 * 3600)]
Announcement = Annotated[Text, Field(min_length=1)]


def _one_complaint(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError('it must be a number from 0 to 1, or "max"') from None


Share = Annotated[float, Field(ge=0, le=1)]
Floor = Annotated[Share | Literal["max"], WrapValidator(_one_complaint)]


class Mechanism(StrEnum):
    AUTO = "auto"
    OPT = "opt"
    NPS = "nps"
    ARSD = "arsd"
    PSEUDO_MARKET = "pseudo-market"
    BCEEI = "bceei"

    def keeping(self, floor: Floor) -> "Mechanism":
        """With a floor, `auto` is OPT whatever students send. Raises InputError for any other but OPT."""
        if floor and self not in (Mechanism.AUTO, Mechanism.OPT):
            raise InputError(
                f"{self.upper()} cannot keep a floor. Use the mechanism opt or auto, or ask for no floor."
            )
        return Mechanism.OPT if floor else self


class SeedSource(StrEnum):
    COMMIT = "commit"
    DRAND = "drand"
    CEREMONY = "ceremony"


class CommitSource(Model):
    source: Literal["commit"]
    commitment: Digest
    """The digest of the secret that will seed the draw."""


class DrandSource(Model):
    source: Literal["drand"]
    delay: BeaconDelay
    """Seconds from the publication of the odds to the beacon that seeds the draw."""


class CeremonySource(Model):
    source: Literal["ceremony"]
    announcement: Announcement
    """Which public value will seed the draw, and exactly how it will be written."""


Source = Annotated[CommitSource | DrandSource | CeremonySource, Field(discriminator="source")]


class Terms(Model):
    round: RoundId
    mechanism: Mechanism
    capacity: Capacity
    seed: Source
    receipt_key: Digest | None = None
    """The Ed25519 public key that signs this round's receipts."""
    floor: Floor = 0.0
    """The least share of their best timetable that any student may draw. `max` is the highest possible."""
    listed: bool = False
    """Whether the odds come with a list of allocations, of which the seed picks one."""
    quotas: Quotas = ()

    @model_validator(mode="after")
    def _floor_has_opt(self) -> Self:
        if self.floor and self.mechanism != Mechanism.OPT:
            raise ValueError("a floor needs the mechanism opt")
        return self
