"""The HTTP routes. A request's body is the same event that a Kafka producer would send."""

import asyncio
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from starlette.exceptions import HTTPException as RoutingError

from fairseat.audit.preview import SECONDS, Preview
from fairseat.audit.strict_json import read_json
from fairseat.audit.wording import all_told
from fairseat.events.base import Event
from fairseat.events.codec import MalformedError, encode, event_of
from fairseat.events.commands import CloseRound, Command, EraseRound
from fairseat.events.history import Round, State
from fairseat.events.status import RoundStatus, status_of
from fairseat.events.submissions import Sender
from fairseat.events.topics import Topic
from fairseat.gateway.guards import Door, problem, read_body
from fairseat.gateway.previews import Previews
from fairseat.gateway.service import Gateway
from fairseat.market import limits
from fairseat.market.errors import InputError, RoundError, quoted, unknown
from fairseat.runtime.log import LogError

_JSON = "application/json"
_SMALL_BYTES = 8192
"""Up to this, a thread would cost more than reading the body does."""
_Sent = TypeVar("_Sent", bound=Event)


def add_routes(app: FastAPI, gateway: Gateway, token: str, previews: Previews) -> None:
    door = Door(token)

    async def anyone(request: Request) -> None:
        door.admit(request, needs_token=False)

    async def registrar(request: Request) -> None:
        door.admit(request, needs_token=True)

    public = APIRouter(prefix="/v1", dependencies=[Depends(anyone)])
    private = APIRouter(prefix="/v1", dependencies=[Depends(registrar)])

    @private.post("/commands")
    async def command(request: Request) -> RoundStatus:
        body = await read_body(request)
        sent = await asyncio.to_thread(lambda: _event(Topic.COMMANDS, Command, _json(body)))
        _refuse_erased(gateway, sent.round)
        with _waiting():
            answer = await gateway.command(sent)
        if not answer.accepted:
            raise HTTPException(409 if sent.round in gateway.history.rounds else 422, answer.reason)
        round_ = await _round(gateway, sent.round, suggest=True)
        if isinstance(sent, CloseRound):
            with suppress(TimeoutError):
                await gateway.until(lambda: round_.state != State.OPEN)
        return status_of(round_)

    @private.post("/submissions")
    async def submit(request: Request) -> Response:
        body = await read_body(request)
        sent = (
            _submissions(body) if len(body) <= _SMALL_BYTES else await asyncio.to_thread(_submissions, body)
        )
        for round_id in {event.round for event in sent}:
            _refuse_erased(gateway, round_id)
        with _waiting():
            verdicts = await gateway.submit(sent)
        return Response(_array(verdicts), media_type=_JSON)

    @private.get("/rounds/{round_id}")
    async def status(round_id: str) -> RoundStatus:
        return status_of(await _round(gateway, round_id, suggest=True))

    @private.get("/rounds/{round_id}/notices")
    async def notices(round_id: str, student: str | None = None) -> Response:
        await _round(gateway, round_id, suggest=True)
        found = gateway.notices(round_id, student)
        return Response(await asyncio.to_thread(_array, found), media_type=_JSON)

    @private.get("/rounds/{round_id}/outcome")
    async def outcome(round_id: str) -> Response:
        _require_result(gateway, await _round(gateway, round_id, suggest=True))
        return Response(await asyncio.to_thread(gateway.outcomes[round_id].model_dump_json), media_type=_JSON)

    @private.get("/rounds/{round_id}/preview")
    async def preview(round_id: str, seconds: str = f"{SECONDS:g}") -> Preview:
        most = limits.PREVIEW_SECONDS
        if not (seconds.isascii() and seconds.isdecimal() and len(seconds) < 9 and 1 <= int(seconds) <= most):
            raise HTTPException(422, f"seconds: it must be a whole number from 1 to {most}.")
        round_ = await _round(gateway, round_id, suggest=True)
        if round_.state != State.OPEN:
            raise HTTPException(409, f"only an open round has a preview, and this one is {round_.state}.")
        if round_.opened.held:
            raise HTTPException(409, "a follow-up round has no preview.")
        try:
            return await previews.of(round_, int(seconds))
        except RoundError as error:
            raise HTTPException(500, f"The preview failed, and the round is unharmed. {error}") from None

    @private.get("/rounds/{round_id}/reasons")
    async def reasons(round_id: str, student: str | None = None) -> Response:
        _require_result(gateway, await _round(gateway, round_id, suggest=True))
        told = all_told(gateway.outcomes[round_id], student)
        return Response(
            await asyncio.to_thread(lambda: json.dumps([t._asdict() for t in told])), media_type=_JSON
        )

    @public.get("/rounds/{round_id}/public.json")
    async def public_record(round_id: str) -> Response:
        _require_result(gateway, await _round(gateway, round_id, suggest=False))
        return Response(await gateway.public_record(round_id), media_type=_JSON)

    @public.get("/rounds/{round_id}/odds.json")
    async def listed_odds(round_id: str) -> Response:
        round_ = await _round(gateway, round_id, suggest=False)
        if not round_.opened.terms.listed:
            raise HTTPException(409, "the round has no list: it was not opened as a listed round.")
        if round_.later.solution is None and round_id not in gateway.outcomes:
            raise HTTPException(409, f"the round has no list yet: it is {round_.state}.")
        return Response(await gateway.published_odds(round_id), media_type=_JSON)

    app.include_router(public)
    app.include_router(private)
    app.add_exception_handler(RoutingError, _as_problem)


def _array(events: Sequence[Event]) -> bytes:
    return b"[" + b",".join(map(encode, events)) + b"]"


async def _as_problem(_: Request, error: Any) -> Response:
    return problem(error)


@contextmanager
def _waiting() -> Iterator[None]:
    again = "Send the same request again: nothing counts twice."
    try:
        yield
    except LogError as error:
        raise HTTPException(
            503, f"The log cannot be written: {error}. {again}", {"Retry-After": "1"}
        ) from None
    except TimeoutError:
        raise HTTPException(504, f"It is in the log, but intake has not answered yet. {again}") from None


async def _round(gateway: Gateway, round_id: str, *, suggest: bool) -> Round:
    try:
        await gateway.until(lambda: True)
    except TimeoutError:
        raise HTTPException(503, "The gateway has not read the log yet.", {"Retry-After": "1"}) from None
    _refuse_erased(gateway, round_id)
    if round_id not in gateway.history.rounds:
        raise HTTPException(404, unknown("round", round_id, gateway.history.rounds if suggest else ()))
    return gateway.history.rounds[round_id]


def _refuse_erased(gateway: Gateway, round_id: str) -> None:
    if round_id in gateway.history.erased:
        raise HTTPException(410, f"the round {quoted(round_id)} was erased, and its id cannot be used again.")


def _require_result(gateway: Gateway, round_: Round) -> None:
    if round_.id not in gateway.outcomes:
        raise HTTPException(409, f"the round has no result: it is {round_.state}.")


def _json(body: bytes) -> Any:
    try:
        return read_json(body)
    except InputError as error:
        raise HTTPException(400, f"The body cannot be read: {error}.") from None


def _event(topic: Topic, kind: type[_Sent], fields: Any, place: str = "") -> _Sent:
    try:
        event = event_of(topic, fields)
    except MalformedError as error:
        raise HTTPException(422, f"{place}{error}.") from None
    if not isinstance(event, kind) or isinstance(event, EraseRound):
        raise HTTPException(422, f"{place}type: {quoted(event.type)} cannot be sent here.")
    return event


def _submissions(body: bytes) -> list[Sender]:
    items = _json(body)
    if not isinstance(items, list) or len(items) > limits.SUBMISSIONS_PER_REQUEST:
        most = limits.SUBMISSIONS_PER_REQUEST
        raise HTTPException(
            422, f"The body must be an array of at most {most:,} submissions and withdrawals."
        )
    events = [_event(Topic.SUBMISSIONS, Sender, item, f"item {n}: ") for n, item in enumerate(items)]
    for n, event in enumerate(events):
        if len(encode(event)) > limits.SUBMISSION_BYTES:
            raise HTTPException(413, f"item {n}: it is over the limit of {limits.SUBMISSION_BYTES:,} bytes.")
    return events
