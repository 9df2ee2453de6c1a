"""Events about the log itself."""

from typing import Annotated, Literal

from pydantic import Field

from fairseat.audit.digests import Digest
from fairseat.audit.terms import Millis, RoundId
from fairseat.events.base import Event, RoundEvent
from fairseat.events.topics import Topic

MOST_PARTS = 10_000


class Part(RoundEvent):
    """A piece of an event that is too large for one record."""

    type: Literal["part"] = "part"
    digest: Digest
    """The SHA-256 of the whole event's bytes."""
    index: Annotated[int, Field(ge=0, lt=MOST_PARTS)]
    data: str = Field(repr=False)
    """Base64."""


class Manifest(RoundEvent):
    """Follows the parts of an event, in the same partition, and stands in its place."""

    type: Literal["manifest"] = "manifest"
    digest: Digest
    parts: Annotated[int, Field(ge=1, le=MOST_PARTS)]


class Checkpoint(Event):
    """The last offset that intake has answered in each partition. It is committed with the answers."""

    type: Literal["checkpoint"] = "checkpoint"
    positions: tuple[tuple[Topic, int, int], ...]


class DeadLetter(Event):
    """A submission or command that could not be read."""

    type: Literal["dead-letter"] = "dead-letter"
    round: RoundId | None = None
    reason: str
    topic: Topic
    partition: int
    offset: int
    appended_at: Millis
    size: int
    data: str = Field(repr=False)
    """Its first 64 KiB, in base64. The whole record stays in its topic."""
