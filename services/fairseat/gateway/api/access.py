"""Issues personal links and tokens."""

import asyncio
from collections.abc import Iterable
from datetime import datetime

from fastapi import APIRouter, HTTPException, Request

from fairseat.events.access import Access, Grant, LinksWanted
from fairseat.events.base import instant, millis
from fairseat.events.history import Round
from fairseat.gateway.api.bodies import model_of, takes
from fairseat.gateway.api.given import TheRound
from fairseat.gateway.credentials import Caller, Kind, Role
from fairseat.gateway.identity import LINK_SECONDS, Owner, Registrar, SignedIn, link_to, site_of
from fairseat.market.errors import unknown
from fairseat.runtime.logs import logger

_TOKEN_SECONDS = 365 * 24 * 3600
_LONGEST_SECONDS = 5 * _TOKEN_SECONDS

router = APIRouter()


@router.get("/me")
async def read_caller(caller: SignedIn) -> Access:
    """Who you are signed in as."""
    return _access(caller)


@router.post("/tokens")
@takes(Grant)
async def issue_token(request: Request, caller: Owner) -> Access:
    """A bearer token. It lasts a year unless you say otherwise, and is not stored."""
    return await _grant(request, caller, Kind.TOKEN)


@router.post("/links")
@takes(Grant)
async def issue_link(request: Request, caller: Owner) -> Access:
    """A personal link with any role. It lasts 30 days unless you say otherwise, and is not stored."""
    return await _grant(request, caller, Kind.LINK)


@router.post("/rounds/{round_id}/links")
@takes(LinksWanted)
async def issue_student_links(request: Request, caller: Registrar, round_: TheRound) -> list[Access]:
    """Students' personal links to this round. By default they last until 30 days after its deadline."""
    wanted = model_of(LinksWanted, await request.body())
    roster = None if round_.roster is None else [s for s in round_.roster if s not in round_.removed]
    if (students := roster if wanted.students is None else wanted.students) is None:
        raise HTTPException(422, "students: the round has no roster, so say who gets a link.")
    if roster is not None and (strangers := set(students).difference(roster)):
        raise HTTPException(422, f"students: {unknown('student', min(strangers), roster)}")
    return await student_links(request, caller, round_, students, wanted.expires_at)


async def student_links(
    request: Request, caller: Caller, round_: Round, students: Iterable[str], expires_at: datetime | None
) -> list[Access]:
    holders = [Caller(Role.STUDENT, student, round=round_.id) for student in dict.fromkeys(students)]
    issued = await asyncio.to_thread(_issue, request, Kind.LINK, holders, expires_at, round_.closes_at)
    logger.info("issued students' links", round=round_.id, count=len(issued), by=caller.subject)
    return issued


async def _grant(request: Request, caller: Caller, kind: Kind) -> Access:
    grant = model_of(Grant, await request.body())
    [issued] = _issue(request, kind, [Caller(grant.role, grant.subject, round=grant.round)], grant.expires_at)
    named = {} if grant.role == Role.STUDENT else {"subject": grant.subject}
    logger.info(f"issued a {kind}", role=grant.role.value, id=issued.id, by=caller.subject, **named)
    return issued


def _issue(
    request: Request,
    kind: Kind,
    holders: Iterable[Caller],
    asked: datetime | None,
    deadline: int | None = None,
) -> list[Access]:
    site = site_of(request)
    now, address = int(site.keys.clock()), site.address(request)
    usual = max(now, (deadline or 0) // 1000) + (LINK_SECONDS if kind == Kind.LINK else _TOKEN_SECONDS)
    ends = min(usual, now + _LONGEST_SECONDS) if asked is None else millis(asked) // 1000
    if not now < ends <= now + _LONGEST_SECONDS:
        raise HTTPException(422, "expires_at: it must lie ahead, by at most five years.")
    return [
        _access(holder, link=link_to(address, text)) if kind == Kind.LINK else _access(holder, token=text)
        for text, holder in (site.keys.issue(kind, each, ends) for each in holders)
    ]


def _access(caller: Caller, link: str | None = None, token: str | None = None) -> Access:
    return Access(
        role=caller.role,
        subject=caller.subject,
        round=caller.round,
        id=caller.credential,
        expires_at=None if caller.expires_at is None else instant(1000 * caller.expires_at),
        link=link,
        token=token,
    )
