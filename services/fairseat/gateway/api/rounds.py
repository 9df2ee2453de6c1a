"""What the registrar's office reads of a round, and what anyone may."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from fairseat.audit.acts import Act
from fairseat.audit.outcome import Outcome
from fairseat.audit.preview import SECONDS, Preview
from fairseat.audit.report import Report
from fairseat.events.base import Instant, instant
from fairseat.events.history import State
from fairseat.events.status import RoundStatus, status_of
from fairseat.gateway.api.given import TheGateway, TheOutcome, TheRound
from fairseat.gateway.api.paging import JSON, Paged
from fairseat.gateway.identity import Anyone, Reader, Role, SignedIn
from fairseat.gateway.previews import Previews
from fairseat.gateway.views.progress import Progress, progress
from fairseat.gateway.views.standing import takes_part
from fairseat.gateway.views.turnout import Answer, Demand, StudentAnswer, Turnout, answers, demand, turnout
from fairseat.market import limits
from fairseat.market.errors import RoundError
from fairseat.market.model import Model

router = APIRouter(prefix="/rounds")


class Listed(Model):
    round: str
    state: State
    closes_at: Instant | None


@router.get("", response_model=list[Listed])
async def list_rounds(caller: SignedIn, gateway: TheGateway, page: Paged) -> Response:
    """The rounds that you can reach, in order of id."""
    rows = [
        Listed(round=r.id, state=r.state, closes_at=None if r.closes_at is None else instant(r.closes_at))
        for r in gateway.history
        if caller.round in (None, r.id) and (caller.role != Role.STUDENT or takes_part(r, caller.subject))
    ]
    return page.of(rows, key=lambda row: row.round)


@router.get("/{round_id}")
async def read_status(_: Reader, round_: TheRound) -> RoundStatus:
    """The round's state, terms, turnout and digests, and what it waits for."""
    return status_of(round_)


@router.get("/{round_id}/acts", response_model=list[Act])
async def list_acts(_: Reader, round_: TheRound, page: Paged) -> Response:
    """Which registrar did what, in order."""
    return page.of(round_.acts)


@router.get("/{round_id}/turnout")
async def read_turnout(_: Reader, round_: TheRound) -> Turnout:
    """How many students have answered."""
    return turnout(round_)


@router.get("/{round_id}/students", response_model=list[StudentAnswer])
async def list_students(
    _: Reader,
    gateway: TheGateway,
    round_: TheRound,
    page: Paged,
    answer: Annotated[list[Answer] | None, Query(description="Only those with one of these answers.")] = None,
) -> Response:
    """Each student's answer, in order of id. Those who have not submitted are `silent` or `rejected`."""
    rows = await answers(gateway, round_, tuple(answer or ()))
    return await asyncio.to_thread(page.of, rows, lambda row: row.student)


@router.get("/{round_id}/demand")
async def read_demand(_: Reader, gateway: TheGateway, round_: TheRound) -> Demand:
    """Demand against capacity, until the round ends. After the draw, the report has it."""
    if round_.state in (State.DRAWN, State.CANCELLED):
        raise HTTPException(
            409, f"demand is counted only until a round ends, and this one is {round_.state}."
        )
    return await demand(gateway, round_)


@router.get("/{round_id}/progress")
async def read_progress(_: Reader, gateway: TheGateway, round_: TheRound) -> Progress:
    """How far the round has come from its close to its result."""
    return progress(gateway, round_)


@router.get("/{round_id}/report", response_model=Report)
async def read_report(_: Reader, outcome: TheOutcome) -> Response:
    """Welfare, envy, each section's use and the guarantees, as in report.json."""
    return Response(await asyncio.to_thread(outcome.report.model_dump_json), media_type=JSON)


@router.get("/{round_id}/preview")
async def read_preview(
    request: Request,
    _: Reader,
    round_: TheRound,
    seconds: Annotated[str, Query(description="The most that it may take.", examples=["5"])] = f"{SECONDS:g}",
) -> Preview:
    """For an open round: demand so far, and where one more seat would do most good."""
    most = limits.PREVIEW_SECONDS
    if not (seconds.isascii() and seconds.isdecimal() and len(seconds) < 9 and 1 <= int(seconds) <= most):
        raise HTTPException(422, f"seconds: it must be a whole number from 1 to {most}.")
    if round_.state != State.OPEN:
        raise HTTPException(409, f"only an open round has a preview, and this one is {round_.state}.")
    if round_.opened.held:
        raise HTTPException(409, "a follow-up round has no preview.")
    previews: Previews = request.app.state.previews
    try:
        return await previews.of(round_, int(seconds))
    except RoundError as error:
        raise HTTPException(500, f"The preview failed, and the round is unharmed. {error}") from None


@router.get("/{round_id}/outcome", response_model=Outcome)
async def read_outcome(_: Reader, outcome: TheOutcome) -> Response:
    """The text of audit.json, the report, and each pseudonym's student and salt."""
    return Response(await asyncio.to_thread(outcome.model_dump_json), media_type=JSON)


@router.get("/{round_id}/public.json", response_model=dict[str, object])
async def read_public_record(_: Anyone, gateway: TheGateway, round_: TheRound, __: TheOutcome) -> Response:
    """The public record, which `fairseat verify` checks. Its shape is in schemas/record.json."""
    return Response(await gateway.public_record(round_.id), media_type=JSON)


@router.get("/{round_id}/odds.json", response_model=dict[str, object])
async def read_listed_odds(_: Anyone, gateway: TheGateway, round_: TheRound) -> Response:
    """A listed round's odds with their list, as soon as they are published."""
    if not round_.opened.terms.listed:
        raise HTTPException(409, "the round has no list: it was not opened as a listed round.")
    if round_.later.solution is None and round_.id not in gateway.outcomes:
        raise HTTPException(409, f"the round has no list yet: it is {round_.state}.")
    return Response(await gateway.published_odds(round_.id), media_type=JSON)
