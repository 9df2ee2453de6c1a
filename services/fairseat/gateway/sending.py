"""Sends what a caller asks for to the log, under their name. Pages and the API send only through here."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from fastapi import HTTPException

from fairseat.events.commands import Command, CommandAnswered
from fairseat.events.submissions import Sender, Verdict
from fairseat.gateway.credentials import Caller, Role
from fairseat.gateway.idempotency import is_keyed
from fairseat.gateway.identity import require_round
from fairseat.gateway.service import Gateway
from fairseat.market.errors import quoted
from fairseat.runtime.log import LogError

_Sent = TypeVar("_Sent", Command, Sender)


async def send_command(gateway: Gateway, caller: Caller, command: Command) -> CommandAnswered:
    _check(gateway, caller, command)
    await _claim_key(gateway, [command])
    with _waiting():
        return await gateway.command(_signed(caller, command))


async def send_submissions(gateway: Gateway, caller: Caller, events: Sequence[Sender]) -> list[Verdict]:
    for event in events:
        _check(gateway, caller, event)
        if caller.role == Role.STUDENT:
            gateway.revisions.check(caller.subject)
    await _claim_key(gateway, events)
    with _waiting():
        return await gateway.submit([_signed(caller, event) for event in events])


async def await_replay(gateway: Gateway) -> None:
    try:
        await gateway.until(lambda: True)
    except TimeoutError:
        raise HTTPException(503, "The gateway has not read the log yet.", {"Retry-After": "1"}) from None


def refuse_erased(gateway: Gateway, round_id: str) -> None:
    if round_id in gateway.history.erased:
        raise HTTPException(410, f"the round {quoted(round_id)} was erased, and its id cannot be used again.")


def _check(gateway: Gateway, caller: Caller, event: Command | Sender) -> None:
    is_own = caller.role == Role.STUDENT and isinstance(event, Sender) and event.student == caller.subject
    if caller.role != Role.REGISTRAR and not is_own:
        raise HTTPException(403, "Only a registrar may send this.")
    require_round(caller, event.round)
    refuse_erased(gateway, event.round)


async def _claim_key(gateway: Gateway, events: Sequence[Command | Sender]) -> None:
    if keyed := next((event.id for event in events if is_keyed(event.id)), None):
        await await_replay(gateway)
        if not gateway.used_keys.claim(keyed):
            raise HTTPException(422, "Idempotency-Key: it was used for another request. Use a new one.")


def _signed(caller: Caller, event: _Sent) -> _Sent:
    """Only the gateway's own token may name another, as a Kafka producer may."""
    by = caller.subject if caller.role == Role.REGISTRAR else None
    return event if caller.is_owner or event.by == by else event.model_copy(update={"by": by})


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
