"""Reads a request's body as strictly as intake reads an event, and only once its sender has been admitted."""

import json
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, HTTPException, Request
from pydantic import BaseModel, ValidationError

from fairseat.audit.strict_json import read_json
from fairseat.events.base import Event
from fairseat.events.codec import MalformedError, event_of
from fairseat.events.commands import EraseRound
from fairseat.events.topics import Topic
from fairseat.gateway.idempotency import stem_of
from fairseat.gateway.identity import Caller, signed_in, site_of
from fairseat.market.errors import InputError, field_problems, quoted

_PROBLEMS_SHOWN = 5

_Sent = TypeVar("_Sent", bound=Event)
_Asked = TypeVar("_Asked", bound=BaseModel)
_Route = TypeVar("_Route", bound=Callable[..., Any])

BODIES: dict[Callable[..., Any], Any] = {}
"""The type of each route's JSON body, for the OpenAPI document."""


def takes(body: Any) -> Callable[[_Route], _Route]:
    def note(route: _Route) -> _Route:
        BODIES[route] = body
        return route

    return note


def json_of(body: bytes) -> Any:
    try:
        return read_json(body)
    except InputError as error:
        raise HTTPException(400, f"The body cannot be read: {error}.") from None


def model_of(kind: type[_Asked], body: bytes) -> _Asked:
    try:
        return kind.model_validate_json(json.dumps(json_of(body)), strict=True)
    except RecursionError:
        raise HTTPException(422, "it is nested too deeply.") from None
    except ValidationError as error:
        raise HTTPException(422, "; ".join(field_problems(error)[:_PROBLEMS_SHOWN]) + ".") from None


def sent_event(topic: Topic, kind: type[_Sent], fields: Any, place: str = "") -> _Sent:
    try:
        event = event_of(topic, fields)
    except MalformedError as error:
        raise HTTPException(422, f"{place}{error}.") from None
    if not isinstance(event, kind) or isinstance(event, EraseRound):
        raise HTTPException(422, f"{place}type: {quoted(event.type)} cannot be sent here.")
    return event


@dataclass(frozen=True)
class Sending:
    """A request that writes to the log."""

    body: bytes
    stem: str | None
    """Of its events' ids, if it has an Idempotency-Key."""

    def named(self, fields: Any, number: int = 0) -> Any:
        """An event's fields, with an id from the key unless it has its own."""
        if self.stem is None or not isinstance(fields, dict):
            return fields
        return {"id": f"{self.stem}-{number}"} | fields

    @property
    def id(self) -> str:
        """For the one event that it makes."""
        return uuid.uuid4().hex if self.stem is None else f"{self.stem}-0"


IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        max_length=255,
        description="A request that is sent again with the same key counts once. It stands in for `id`.",
    ),
]


def stem_for(request: Request, caller: Caller, key: str, content: bytes) -> str:
    asked = f"\n{request.method} {request.url.path}?{request.url.query}\n".encode() + content
    return stem_of(site_of(request).keys, caller, key, asked)


async def sending(request: Request, idempotency_key: IdempotencyKey = None) -> Sending:
    caller, body = await signed_in(request), await request.body()
    return Sending(body, idempotency_key and stem_for(request, caller, idempotency_key, body))


Sent = Annotated[Sending, Depends(sending)]
