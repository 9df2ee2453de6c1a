"""What a verification gives, and what it raises."""

from dataclasses import dataclass
from typing import NamedTuple

from fairseat.audit.record import Record
from fairseat.market.errors import RoundError


class VerificationError(RoundError):
    """A record does not hold. `check` names the check that failed, and `passed` those before it."""

    def __init__(self, check: str, cause: str, passed: tuple["Check", ...] = ()) -> None:
        super().__init__(check, cause, passed)
        self.check, self.cause, self.passed = check, cause, passed

    def __str__(self) -> str:
        return f'The check "{self.check}" failed: {self.cause}{"" if self.cause[-1:] in ".?" else "."}'


class Check(NamedTuple):
    name: str
    finding: str


@dataclass(frozen=True)
class Verification:
    passed: tuple[Check, ...]
    skipped: tuple[str, ...]
    """The checks that need preferences, when the record is the public one."""
    seed_proves: str
    record: Record
    floor_proves: str | None = None
    """What is and is not shown about the floor, if the round has one."""
    lowered_minima: str | None = None
    """Which promised quotas the registrar lowered after the close, if any."""
