"""What the routes are given: the gateway, the round that the path names, and whose data is asked for."""

from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query, Request

from fairseat.audit.outcome import Outcome
from fairseat.events.history import Round
from fairseat.gateway.credentials import Role
from fairseat.gateway.identity import SignedIn, caller_of
from fairseat.gateway.sending import await_replay, refuse_erased
from fairseat.gateway.service import Gateway
from fairseat.gateway.views.standing import takes_part
from fairseat.market.errors import quoted, unknown

_Named = Annotated[str | None, Query(description="A student's id. A student may give only their own.")]


async def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


async def caught_up(request: Request) -> Gateway:
    gateway = await gateway_of(request)
    await await_replay(gateway)
    return gateway


async def round_of(request: Request, round_id: Annotated[str, Path(description="The round's id.")]) -> Round:
    gateway, caller = await caught_up(request), caller_of(request)
    refuse_erased(gateway, round_id)
    if round_id not in gateway.history.rounds:
        sees_all = caller is not None and caller.role != Role.STUDENT and caller.round is None
        raise HTTPException(404, unknown("round", round_id, gateway.history.rounds if sees_all else ()))
    return gateway.history.rounds[round_id]


TheGateway = Annotated[Gateway, Depends(caught_up)]
TheRound = Annotated[Round, Depends(round_of)]


async def outcome_of(gateway: TheGateway, round_: TheRound) -> Outcome:
    if round_.id not in gateway.outcomes:
        raise HTTPException(409, f"the round has no result: it is {round_.state}.")
    return gateway.outcomes[round_.id]


async def one_or_all(caller: SignedIn, student: _Named = None) -> str | None:
    if caller.role != Role.STUDENT:
        return student
    if student not in (None, caller.subject):
        raise HTTPException(403, "A student may reach only their own data.")
    return caller.subject


OneOrAll = Annotated[str | None, Depends(one_or_all)]
"""The student whose rows are wanted, or None for everyone's."""


async def participant(caller: SignedIn, student: OneOrAll, round_: TheRound) -> str | None:
    if student is not None and not takes_part(round_, student):
        status = 403 if caller.role == Role.STUDENT else 404
        raise HTTPException(status, f"the student {quoted(student)} is not on the roster.")
    return student


Participant = Annotated[str | None, Depends(participant)]


async def one(student: Participant) -> str:
    if student is None:
        raise HTTPException(422, "student: say which student this is about.")
    return student


OneStudent = Annotated[str, Depends(one)]
TheOutcome = Annotated[Outcome, Depends(outcome_of)]
