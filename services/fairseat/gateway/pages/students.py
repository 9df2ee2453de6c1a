"""A student's pages."""

import json
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request, Response
from fastapi.responses import RedirectResponse

from fairseat.audit.digests import plain
from fairseat.events.deadlines import TermDates
from fairseat.events.history import Round, State
from fairseat.events.status import status_of
from fairseat.events.submissions import Sender, Withdrawal
from fairseat.files.exports.term import parse_day
from fairseat.gateway.api.given import TheGateway, TheRound
from fairseat.gateway.identity import Anyone, Caller, Role, SignedInStudent
from fairseat.gateway.pages import editor
from fairseat.gateway.pages.forms import Form, download, go_to, page_router
from fairseat.gateway.pages.rendering import render
from fairseat.gateway.pages.week import Week
from fairseat.gateway.sending import send_submissions
from fairseat.gateway.service import Gateway
from fairseat.gateway.views import catalogue, drafts, results
from fairseat.gateway.views.progress import has_closed, progress
from fairseat.gateway.views.standing import Standing, standing, takes_part
from fairseat.market.errors import InputError, quoted
from fairseat.market.model import WEEK

router = page_router()

_PAGE = 20


async def _standing(caller: SignedInStudent, round_: TheRound, gateway: TheGateway) -> Standing:
    if not takes_part(round_, caller.subject):
        who = quoted(caller.subject)
        raise HTTPException(403, f"You are signed in as {who}, who is not on this round's roster.")
    return standing(gateway, round_, caller.subject)


Me = Annotated[Standing, Depends(_standing)]


@router.get("/")
async def home(request: Request, caller: Anyone, gateway: TheGateway) -> Response:
    if caller is None:
        return render(request, "welcome.html")
    if caller.role != Role.STUDENT:
        return RedirectResponse("/registrar", 303)
    own = (r for r in gateway.history if caller.round in (None, r.id) and takes_part(r, caller.subject))
    rounds = [standing(gateway, round_, caller.subject) for round_ in own]
    return render(request, "student/rounds.html", rounds=rounds[::-1])


@router.get("/rounds/{round_id}")
async def round_page(request: Request, me: Me, round_: TheRound, gateway: TheGateway) -> Response:
    wants = editor.counted(me)
    shown: dict[str, object] = {"me": me, "round": status_of(round_), "wants": wants}
    if round_.id in gateway.outcomes and (result := await results.own_result(gateway, round_, me.student)):
        sections = [seat.section for seat in result.seats]
        shown |= {"result": result, "week": Week(sections), "has_term": round_.opened.term is not None}
        return render(request, "student/result.html", catalogue=round_.catalogue, **shown)
    shown["rows"] = editor.rows_of(round_, me.student, wants)
    if me.removed or has_closed(round_):
        return render(request, "student/closed.html", progress=progress(gateway, round_), **shown)
    return render(
        request,
        "student/choose.html",
        languages=editor.languages(round_, wants),
        wishes=editor.wishes_of(wants),
        sections=round_.catalogue,
        offers=await catalogue.search(gateway, round_, me.student, limit=_PAGE),
        offset=0,
        days=WEEK,
        **shown,
    )


@router.get("/rounds/{round_id}/progress")
async def progress_part(request: Request, _: Me, round_: TheRound, gateway: TheGateway) -> Response:
    return render(request, "student/progress.html", progress=progress(gateway, round_))


@router.get("/rounds/{round_id}/sections")
async def sections_part(
    request: Request,
    me: Me,
    round_: TheRound,
    gateway: TheGateway,
    q: Annotated[str, Query(max_length=200)] = "",
    day: str = "",
    offset: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    on = next((known for known in WEEK if known == day), None)
    offers = await catalogue.search(gateway, round_, me.student, q, on, offset, _PAGE)
    return render(request, "student/offers.html", offers=offers, offset=offset)


@router.post("/rounds/{round_id}/rows")
async def rows_part(request: Request, me: Me, round_: TheRound, form: Form) -> Response:
    """For a list that the browser kept while the page was gone."""
    wants = editor.draft_of(form, round_, None).preferences
    return render(request, "student/rows.html", rows=editor.rows_of(round_, me.student, wants))


@router.post("/rounds/{round_id}/advice")
async def advice_part(request: Request, me: Me, round_: TheRound, form: Form) -> Response:
    draft = editor.draft_of(form, round_, editor.counted(me))
    advice = await drafts.advise(round_, me.student, draft)
    week = Week(section for timetable in advice.timetables for section in timetable.sections)
    return render(request, "student/advice.html", advice=advice, week=week)


@router.post("/rounds/{round_id}/submit")
async def submit(
    request: Request, caller: SignedInStudent, me: Me, round_: TheRound, gateway: TheGateway, form: Form
) -> Response:
    draft = editor.draft_of(form, round_, editor.counted(me))
    if draft.preferences.entries:
        return await _send(request, gateway, caller, draft.submission(form.event_id(), round_.id, me.student))
    if not (draft.drops or (me.receipt and me.receipt.accepted.held != me.held)):
        raise InputError(
            "Your list is empty. Add a section" + (", or withdraw." if editor.counted(me) else " first.")
        )
    only_drops = Withdrawal(id=form.event_id(), round=round_.id, student=me.student, drops=draft.drops)
    return await _send(request, gateway, caller, only_drops)


@router.get("/rounds/{round_id}/withdraw")
async def withdraw_page(request: Request, me: Me, round_: TheRound) -> Response:
    if has_closed(round_) or editor.counted(me) is None:
        return RedirectResponse(f"/rounds/{round_.id}", 303)
    return render(request, "student/withdraw.html", me=me)


@router.post("/rounds/{round_id}/withdraw")
async def withdraw(
    request: Request, caller: SignedInStudent, me: Me, gateway: TheGateway, form: Form
) -> Response:
    return await _send(
        request, gateway, caller, Withdrawal(id=form.event_id(), round=me.round, student=me.student)
    )


async def _send(request: Request, gateway: Gateway, caller: Caller, event: Sender) -> Response:
    (verdict,) = await send_submissions(gateway, caller, [event])
    if not verdict.accepted:
        cause = (verdict.reason or "").removeprefix("preferences.ratings: ")
        raise InputError(
            f"This was not accepted, so nothing has changed: {cause.removeprefix('preferences.choices: ')}"
        )
    return go_to(request, f"/rounds/{event.round}")


@router.get("/rounds/{round_id}/receipt.json")
async def receipt(me: Me) -> Response:
    if me.receipt is None:
        raise HTTPException(404, "You have no receipt, since nothing of yours has been accepted.")
    name = f"{me.round}-receipt-{me.receipt.accepted.revision}.json"
    return download(name, "application/json", json.dumps(plain(me.receipt)) + "\n")


@router.get("/rounds/{round_id}/calendar.ics")
async def calendar(
    me: Me,
    round_: TheRound,
    gateway: TheGateway,
    first_day: str = "",
    last_day: str = "",
    second_half: str = "",
    time_zone: str | None = None,
) -> Response:
    result, dates = await _result(gateway, round_, me.student), None
    if first_day or last_day:
        dates = TermDates(
            first_day=parse_day("First day", first_day),
            last_day=parse_day("Last day", last_day),
            second_half=parse_day("Second half", second_half) if second_half else None,
        )
    data = await results.calendar(round_, result, dates, time_zone)
    return download(f"{round_.id}.ics", "text/calendar; charset=utf-8", data)


async def _result(gateway: Gateway, round_: Round, student: str) -> results.OwnResult:
    if round_.state != State.DRAWN or not (result := await results.own_result(gateway, round_, student)):
        raise HTTPException(409, "You have no result in this round.")
    return result
