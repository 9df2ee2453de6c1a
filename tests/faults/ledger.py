"""The harness's own record of what it sent and what was acknowledged, and the raw log to hold it against."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple


class Stored(NamedTuple):
    topic: str
    partition: int
    offset: int
    appended_at: int
    value: bytes

    @property
    def place(self):
        return self.topic, self.partition, self.offset


@dataclass(frozen=True)
class Letter:
    """A submission, a withdrawal or a command. It may be sent many times."""

    topic: str
    value: bytes
    fields: dict = field(default_factory=dict, compare=False)
    is_valid: bool = True
    """Whether it must be accepted, if it is timely."""
    is_malformed: bool = False

    def padded(self, spaces):
        return replace(self, value=self.value + b" " * spaces)

    def malformed(self):
        return replace(self, is_valid=False, is_malformed=True)


class Ack(NamedTuple):
    letter: Letter
    heard_at: int
    stored: Stored | None = None
    """Where and when the broker or the gateway said that it was appended."""
    verdict: dict | None = None
    """What the gateway answered."""


@dataclass
class Ledger:
    round: str
    roster: list[str] | None
    closes_at: int | None = None
    letters: list[Letter] = field(default_factory=list)
    """All that was sent, whether or not it was acknowledged."""
    acks: list[Ack] = field(default_factory=list)
    echoes: list[Stored] = field(default_factory=list)
    """Copies of the services' own events, which the harness appended."""
