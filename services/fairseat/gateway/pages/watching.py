"""The registrar's pages that show a round, and its downloads."""

import asyncio
import time
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse

from fairseat.audit.amendments import utc_text
from fairseat.events.base import instant
from fairseat.events.history import Round, State
from fairseat.events.status import status_of
from fairseat.files.report_page import report_policy
from fairseat.files.writing import BYTE_ORDER_MARK, csv_text
from fairseat.gateway.api.access import student_links
from fairseat.gateway.api.given import TheGateway, TheOutcome, TheRound
from fairseat.gateway.identity import Reader, Registrar, site_of
from fairseat.gateway.pages.forms import Form, download, page_router
from fairseat.gateway.pages.rendering import render
from fairseat.gateway.service import Gateway
from fairseat.gateway.views import exports, turnout
from fairseat.gateway.views.progress import has_closed, progress
from fairseat.gateway.views.standing import takes_part
from fairseat.market.errors import InputError, unknown
from fairseat.market.model import Student

router = page_router("/registrar")

_CSV = "text/csv; charset=utf-8"
_PAGE = 100
_DAY = 24 * 3600
_LINK_DAYS = 366
_DAYS_FOR_RESULTS = 60
_Row = TypeVar("_Row")

Who = Literal["waiting", "submitted", "withdrew", "all"]
_ANSWERS: dict[str, tuple[turnout.Answer, ...]] = {
    "waiting": turnout.WAITED_FOR,
    "submitted": ("submitted",),
    "withdrew": ("withdrew",),
    "all": (),
}
Words = Annotated[str, Query(max_length=200)]
Offset = Annotated[int, Query(ge=0)]


class _Page(NamedTuple, Generic[_Row]):
    items: Sequence[_Row]
    total: int
    offset: int
    size: int = _PAGE


def _page(rows: Sequence[_Row], offset: int) -> _Page[_Row]:
    offset = offset if offset < len(rows) else 0
    return _Page(rows[offset : offset + _PAGE], len(rows), offset)


def _about(round_: Round) -> dict[str, Any]:
    return {"round": status_of(round_), "is_open": not has_closed(round_)}


@router.get("")
async def rounds_page(request: Request, caller: Reader, gateway: TheGateway) -> Response:
    rounds = [status_of(round_) for round_ in gateway.history if caller.round in (None, round_.id)]
    return render(request, "registrar/rounds.html", rounds=rounds[::-1])


@router.get("/rounds/{round_id}")
async def round_page(
    request: Request, _: Reader, round_: TheRound, gateway: TheGateway, part: bool = False
) -> Response:
    """With `part`, only what changes while the page is open."""
    is_counted = part and round_.submitted and not has_closed(round_)
    demand = await turnout.demand(gateway, round_) if is_counted else None
    outcome = gateway.outcomes.get(round_.id)
    return render(
        request,
        "registrar/live.html" if part else "registrar/round.html",
        demand=demand,
        turnout=turnout.turnout(round_),
        progress=progress(gateway, round_),
        report=outcome and outcome.report,
        exports=exports.exports(round_),
        awaits_ceremony=round_.state == State.ODDS_PUBLISHED and round_.awaits_services_since is None,
        address=site_of(request).address(request),
        **_about(round_),
    )


@router.get("/rounds/{round_id}/sections")
async def sections_page(
    request: Request, _: Reader, round_: TheRound, gateway: TheGateway, q: Words = "", offset: Offset = 0
) -> Response:
    rows: Sequence[Any] = ()
    if outcome := gateway.outcomes.get(round_.id):
        rows = sorted(outcome.report.sections, key=lambda row: row.capacity - row.demand)
    elif round_.state != State.CANCELLED:
        rows = (await turnout.demand(gateway, round_)).sections
    found = [row for row in rows if q.strip().casefold() in f"{row.section} {row.title}".casefold()]
    return render(request, "registrar/sections.html", page=_page(found, offset), q=q, **_about(round_))


@router.get("/rounds/{round_id}/students")
async def students_page(
    request: Request,
    _: Reader,
    round_: TheRound,
    gateway: TheGateway,
    who: Who = "waiting",
    q: Words = "",
    offset: Offset = 0,
) -> Response:
    rows = await turnout.answers(gateway, round_, _ANSWERS[who])
    page = _page([row for row in rows if q.strip().casefold() in row.student.casefold()], offset)
    shown: dict[str, Any] = {"page": page, "who": who, "q": q, "turnout": turnout.turnout(round_)}
    left = 0 if round_.closes_at is None else max(int(round_.closes_at / 1000 - time.time()) // _DAY, 0)
    shown |= {"days": min(left + _DAYS_FOR_RESULTS, _LINK_DAYS), "longest": _LINK_DAYS}
    return render(request, "registrar/students.html", **shown, **_about(round_))


@router.get("/rounds/{round_id}/students.csv")
async def students_file(_: Reader, round_: TheRound, gateway: TheGateway, who: Who = "waiting") -> Response:
    rows = await turnout.answers(gateway, round_, _ANSWERS[who])
    return await _table(
        f"{round_.id}-{who}.csv", ("student", "answer"), ((r.student, r.answer) for r in rows)
    )


@router.get("/rounds/{round_id}/notices.csv")
async def notices_file(_: Reader, round_: TheRound, gateway: TheGateway) -> Response:
    rows = ((n.amendment, n.student, n.message) for n in gateway.notices(round_.id, None))
    return await _table(f"{round_.id}-notices.csv", ("amendment", "student", "message"), rows)


@router.post("/rounds/{round_id}/links.csv")
async def links_file(
    request: Request, caller: Registrar, round_: TheRound, gateway: TheGateway, form: Form
) -> Response:
    days = form.whole("days", "Days") or 0
    if not 1 <= days <= _LINK_DAYS:
        raise InputError(f"Days: a link can last from 1 to {_LINK_DAYS} days.")
    students = await _linked(gateway, round_, form.text("who"), form.text("students"))
    ends = 1000 * (int(time.time()) + days * _DAY)
    links = await student_links(request, caller, round_, students, instant(ends))
    rows = ((each.subject, each.link, utc_text(ends), each.id) for each in links)
    return await _table(f"{round_.id}-links.csv", ("student", "link", "expires", "id"), rows)


async def _linked(gateway: Gateway, round_: Round, who: str, named: str) -> list[str]:
    students = list(dict.fromkeys(Student(id=line.strip()).id for line in named.splitlines() if line.strip()))
    if strangers := [name for name in students if not takes_part(round_, name)]:
        raise InputError(*(unknown("student", name, round_.roster or ()) for name in strangers[:20]))
    if not students and who in _ANSWERS:
        rows = await turnout.answers(gateway, round_, _ANSWERS[who])
        students = [row.student for row in rows if row.answer != "removed"]
    if not students:
        raise InputError("There is nobody to make a link for.")
    return students


async def _table(name: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> Response:
    return download(name, _CSV, BYTE_ORDER_MARK + await asyncio.to_thread(csv_text, header, rows))


@router.get("/rounds/{round_id}/report")
async def report_page(_: Reader, __: TheOutcome, round_: TheRound, gateway: TheGateway) -> Response:
    page = (await exports.export(gateway, round_, "report.html")).data.decode()
    # Its style is inline, so it is served under the stricter policy that it states for itself.
    headers = {"Content-Security-Policy": f"{report_policy()}; frame-ancestors 'none'"}
    return HTMLResponse(page, headers=headers)


@router.get("/rounds/{round_id}/exports/{name}")
async def export_file(
    _: Reader, __: TheOutcome, round_: TheRound, gateway: TheGateway, name: str
) -> Response:
    file = await exports.export(gateway, round_, name)
    return download(f"{round_.id}-{file.name}", file.media_type, file.data)
