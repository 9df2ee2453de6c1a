"""Commands and submissions. A request's body is the same event that a Kafka producer would send."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter, HTTPException, Request, Response

from fairseat.events import commands
from fairseat.events.codec import encode
from fairseat.events.commands import CloseRound, Command
from fairseat.events.history import State
from fairseat.events.status import RoundStatus, status_of
from fairseat.events.submissions import Sender, Submission, Verdict, Withdrawal
from fairseat.events.topics import Topic
from fairseat.gateway.api.bodies import Sending, Sent, json_of, sent_event, takes
from fairseat.gateway.api.given import gateway_of, round_of
from fairseat.gateway.api.paging import JSON
from fairseat.gateway.identity import Caller, Registrar
from fairseat.gateway.sending import send_command, send_submissions
from fairseat.market import limits

_SMALL_BYTES = 8192
"""Up to this, a thread would cost more than reading the body does."""

router = APIRouter()


@router.post("/commands")
@takes(
    commands.OpenRound
    | commands.AmendRound
    | commands.CloseRound
    | commands.CancelRound
    | commands.RetryRound
    | commands.EnterCeremony
)
async def give_command(request: Request, caller: Registrar, sent: Sent) -> RoundStatus:
    """Open, amend, close, cancel or retry a round, or enter its ceremony. Answers once intake has obeyed."""
    command = await asyncio.to_thread(
        lambda: sent_event(Topic.COMMANDS, Command, sent.named(json_of(sent.body)))
    )
    return await obeyed(request, caller, command)


@router.post("/submissions", response_model=list[Verdict])
@takes(list[Submission | Withdrawal])
async def submit_many(request: Request, caller: Registrar, sent: Sent) -> Response:
    """Submit or withdraw for any students. Gives their verdicts, in order, once those are durable."""
    is_small = len(sent.body) <= _SMALL_BYTES
    events = _submissions(sent) if is_small else await asyncio.to_thread(_submissions, sent)
    verdicts = await send_submissions(await gateway_of(request), caller, events)
    return Response(b"[" + b",".join(map(encode, verdicts)) + b"]", media_type=JSON)


async def obeyed(request: Request, caller: Caller, command: Command) -> RoundStatus:
    gateway = await gateway_of(request)
    answer = await send_command(gateway, caller, command)
    if not answer.accepted:
        raise HTTPException(409 if command.round in gateway.history.rounds else 422, answer.reason)
    round_ = await round_of(request, command.round)
    if isinstance(command, CloseRound):
        with suppress(TimeoutError):
            await gateway.until(lambda: round_.state != State.OPEN)
    return status_of(round_)


def within_limit(event: Sender, place: str = "") -> Sender:
    if len(encode(event)) > limits.SUBMISSION_BYTES:
        raise HTTPException(413, f"{place}it is over the limit of {limits.SUBMISSION_BYTES:,} bytes.")
    return event


def _submissions(sent: Sending) -> list[Sender]:
    items, most = json_of(sent.body), limits.SUBMISSIONS_PER_REQUEST
    if not isinstance(items, list) or len(items) > most:
        raise HTTPException(
            422, f"The body must be an array of at most {most:,} submissions and withdrawals."
        )
    events = [
        sent_event(Topic.SUBMISSIONS, Sender, sent.named(i, n), f"item {n}: ") for n, i in enumerate(items)
    ]
    return [within_limit(event, f"item {n}: ") for n, event in enumerate(events)]
