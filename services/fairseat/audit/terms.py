"""What a round promises when it opens. None of it can change afterwards."""

from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field

from fairseat.audit.digests import Digest
from fairseat.market.model import Capacity, Model, Text

ROUND_ID = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
RoundId = Annotated[str, Field(pattern=ROUND_ID)]
Millis = Annotated[int, Field(ge=0, lt=2**53)]
"""Milliseconds since 1970, by the log's clock."""
BeaconDelay = Annotated[int, Field(ge=3, le=7 * 24 * 3600)]
Announcement = Annotated[Text, Field(min_length=1)]


class Mechanism(StrEnum):
    AUTO = "auto"
    OPT = "opt"
    NPS = "nps"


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
