"""A student's own data. The registrar's office reaches it too, by naming the student."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic_core import to_json

from fairseat.audit.wording import all_told
from fairseat.events.amendments import StudentNotified
from fairseat.events.codec import encode
from fairseat.events.submissions import Drops, Sender, Verdict, Withdrawal
from fairseat.gateway.api.bodies import Sent, model_of, takes
from fairseat.gateway.api.given import OneOrAll, OneStudent, Participant, TheGateway, TheOutcome, TheRound
from fairseat.gateway.api.paging import JSON, Paged
from fairseat.gateway.api.writing import within_limit
from fairseat.gateway.identity import Caller, StudentOrRegistrar
from fairseat.gateway.sending import send_submissions
from fairseat.gateway.service import Gateway
from fairseat.gateway.views.catalogue import Offer, search
from fairseat.gateway.views.drafts import Advice, Draft, advise
from fairseat.gateway.views.results import OwnResult, own_result
from fairseat.gateway.views.standing import Standing, standing
from fairseat.market import limits
from fairseat.market.errors import quoted
from fairseat.market.model import Day, Model

router = APIRouter(prefix="/rounds/{round_id}")


class Explanation(Model):
    student: str
    section: str
    """Empty where it tells why the student has no seats."""
    code: str
    message: str


class Leaving(Model):
    drops: Drops = ()


@router.get("/sections", response_model=list[Offer])
async def search_sections(
    student: Participant,
    gateway: TheGateway,
    round_: TheRound,
    page: Paged,
    q: Annotated[str, Query(max_length=limits.TEXT_LENGTH, description="Words to find.")] = "",
    day: Annotated[Day | None, Query(description="Only those that meet on this day.")] = None,
) -> Response:
    """Sections whose id, course and title hold every word. For a student, it says which they cannot get."""
    found = await search(gateway, round_, student, q, day, page.start, page.limit or limits.SECTIONS)
    return await asyncio.to_thread(page.of_slice, found.items, found.total)


@router.get("/standing")
async def read_standing(student: OneStudent, gateway: TheGateway, round_: TheRound) -> Standing:
    """The student's limits and notices, and the receipt that holds their last accepted submission."""
    return standing(gateway, round_, student)


@router.post("/advice")
@takes(Draft)
async def advise_on_draft(request: Request, student: OneStudent, round_: TheRound) -> Advice:
    """The best timetables that these preferences give, with warnings. Nothing is stored."""
    return await advise(round_, student, model_of(Draft, await request.body()))


@router.put("/submission", response_model=Verdict)
@takes(Draft)
async def submit(
    caller: StudentOrRegistrar, student: OneStudent, gateway: TheGateway, round_: TheRound, sent: Sent
) -> Response:
    """Replace the student's preferences. Gives the verdict with its receipt, or 422 if it is a rejection."""
    draft = model_of(Draft, sent.body)
    return await _accepted(gateway, caller, draft.submission(sent.id, round_.id, student))


@router.post("/withdrawal", response_model=Verdict)
@takes(Leaving)
async def withdraw(
    caller: StudentOrRegistrar, student: OneStudent, gateway: TheGateway, round_: TheRound, sent: Sent
) -> Response:
    """Take back the student's preferences. Gives the verdict with its receipt, or 422."""
    drops = model_of(Leaving, sent.body or b"{}").drops
    return await _accepted(
        gateway, caller, Withdrawal(id=sent.id, round=round_.id, student=student, drops=drops)
    )


async def _accepted(gateway: Gateway, caller: Caller, event: Sender) -> Response:
    [verdict] = await send_submissions(gateway, caller, [within_limit(event)])
    if not verdict.accepted:
        raise HTTPException(422, verdict.reason)
    return Response(encode(verdict), media_type=JSON)


@router.get("/result")
async def read_result(student: OneStudent, gateway: TheGateway, round_: TheRound, _: TheOutcome) -> OwnResult:
    """The student's seats, odds and wait-list places, and why they missed each section that they wanted."""
    if (found := await own_result(gateway, round_, student)) is None:
        raise HTTPException(404, f"the student {quoted(student)} had no part in the round.")
    return found


@router.get("/notices", response_model=list[StudentNotified])
async def list_notices(student: OneOrAll, gateway: TheGateway, round_: TheRound, page: Paged) -> Response:
    """What students must be told of amendments, in order of amendment and then of student."""
    return await asyncio.to_thread(page.of, gateway.notices(round_.id, student), text=encode)


@router.get("/reasons", response_model=list[Explanation])
async def list_reasons(student: OneOrAll, outcome: TheOutcome, page: Paged) -> Response:
    """Why students missed what they wanted, in order of student."""
    return await asyncio.to_thread(
        lambda: page.of(list(all_told(outcome, student)), text=lambda told: to_json(told._asdict()))
    )
