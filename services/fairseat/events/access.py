"""Who may do what, as the gateway is asked for it and grants it. None of this is written to the log."""

from enum import StrEnum
from typing import Annotated

from pydantic import Field

from fairseat.audit.terms import RoundId
from fairseat.events.base import Instant
from fairseat.market import limits
from fairseat.market.model import Id, Model


class Role(StrEnum):
    STUDENT = "student"
    REGISTRAR = "registrar"
    READ_ONLY = "read-only"


class Grant(Model):
    role: Role
    subject: Id
    """A student's id, or the name under which a registrar's commands are recorded."""
    round: RoundId | None = None
    """The only round that they may reach. When absent, every round."""
    expires_at: Instant | None = None


class LinksWanted(Model):
    students: Annotated[tuple[Id, ...], Field(max_length=limits.STUDENTS)] | None = None
    """When absent, the whole roster."""
    expires_at: Instant | None = None


class Access(Grant):
    id: str | None = None
    """Of the link or the token. `serve --revoked` takes it."""
    link: str | None = Field(None, repr=False)
    token: str | None = Field(None, repr=False)
