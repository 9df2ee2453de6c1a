"""What every event has."""

import hashlib
import json
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field

from fairseat.audit.terms import RoundId
from fairseat.market import limits
from fairseat.market.model import Id, Model

VERSION = 1

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)

Instant = Annotated[AwareDatetime, Field(lt=datetime(9000, 1, 1, tzinfo=UTC))]
TimeLimit = Annotated[float, Field(ge=0, le=limits.TIME_LIMIT_SECONDS)]


class Event(Model):
    type: str
    version: Literal[1] = 1
    id: Id
    """An event that is sent again keeps its id, and only the first counts."""


class RoundEvent(Event):
    round: RoundId


def event_id(*cause: str | int) -> str:
    """The same cause always gives the same id."""
    return hashlib.sha256(json.dumps(cause).encode()).hexdigest()[:32]


def millis(time: datetime) -> int:
    return (time - _EPOCH) // _MILLISECOND


def instant(ms: int) -> datetime:
    return _EPOCH + ms * _MILLISECOND
