"""The event log that every service reads and writes: Kafka, or SQLite on one machine."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Protocol

from fairseat.events.topics import Topic
from fairseat.market.errors import InputError

MAX_MESSAGE_BYTES = 1_040_000
"""Key and value together. With its framing, such a message is within Kafka's default limit."""

Positions = Mapping[tuple[Topic, int], int]
"""An offset for each topic and partition."""


class LogError(Exception):
    """The log cannot be reached, read or written just now. Trying again later is safe."""


class GoneError(LogError):
    """The records that a reader needed next have been deleted."""


class FencedError(LogError):
    """A newer writer has taken this writer's name."""


@dataclass(frozen=True, slots=True)
class Message:
    topic: Topic
    key: str
    value: bytes
    partition: int | None = None
    """When absent, submissions are spread by key and every other topic uses partition 0."""


def checked_key(message: Message, partitions: int) -> bytes:
    """The key as a log stores it. Refuses a message that no retry could append."""
    key = message.key.encode(errors="replace")
    if (size := len(key) + len(message.value)) > MAX_MESSAGE_BYTES:
        raise InputError(
            f"a message for {message.topic} has {size:,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
        )
    if message.partition is not None and not 0 <= message.partition < partitions:
        raise InputError(f"{message.topic} has no partition {message.partition}")
    return key


@dataclass(frozen=True, slots=True)
class Record:
    topic: Topic
    partition: int
    offset: int
    appended_at: int
    """Milliseconds since 1970 by the log's clock, never the sender's."""
    value: bytes
    """Empty where the sender gave none."""


class Reader(Protocol):
    """Hands out each committed record once, in order within its partition."""

    async def poll(self, timeout: float) -> list[Record]:
        """A batch of the next records, as soon as there are any; none after `timeout` seconds.

        Cancelling it loses nothing.
        """

    async def drain(self, topics: Collection[Topic]) -> list[Record]:
        """Every further record that was appended to `topics` before this call.

        Waits for open transactions to end. Records of the reader's other topics, and newer ones, may
        come too. Raises LogError if the log stops answering, and then loses nothing.
        """

    async def lag(self) -> dict[Topic, int]:
        """How many offsets of each topic are yet to be handed out. Asks the log, so may raise LogError."""


class Writer(Protocol):
    async def commit(self, messages: Sequence[Message]) -> None:
        """Append all of the messages durably and in order, or none.

        After a LogError they may or may not be there, and the writer is of no more use.
        """


class Share(Protocol):
    def owns(self, key: str) -> bool:
        """Whether this member of the group should work on `key` now.

        Two members can briefly both believe so. Only a Writer makes their output safe.
        """


class Log(Protocol):
    """No call waits for ever: where the log does not answer, it raises LogError."""

    async def append(self, messages: Sequence[Message]) -> list[Record]:
        """Append in order, and return once every message is durable. After a LogError some may be there.

        Like a commit, it raises InputError and appends nothing if a message is over MAX_MESSAGE_BYTES.
        """

    async def partitions(self, topic: Topic) -> Sequence[int]: ...

    async def erase(
        self, topic: Topic, partition: int, offsets: Sequence[int], first_kept: int | None
    ) -> int:
        """Delete the records at these rising offsets, as far as the log can, and return how many.

        Other records keep their offsets. Kafka can only cut the start of a partition, so it stops at
        `first_kept`, the first offset that must stay.
        """

    def reader(
        self, topics: Collection[Topic], after: Positions | None = None
    ) -> AbstractAsyncContextManager[Reader]:
        """Read every partition of `topics`, from its start or from just after the given offset."""

    def writer(self, name: str, topics: Collection[Topic] = ()) -> AbstractAsyncContextManager[Writer]:
        """Fence every earlier writer of this name, and end any commit that one left unfinished.

        On `topics`, that includes a commit of which the log itself has lost track.
        """

    def share(self, group: str) -> AbstractAsyncContextManager[Share]:
        """Join a group whose live members divide all keys among them."""
