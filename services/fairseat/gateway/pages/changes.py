"""The registrar's pages that change a round."""

from datetime import UTC
from typing import Any, Literal
from zoneinfo import ZoneInfo

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from fairseat.events import commands
from fairseat.events.history import Round, State
from fairseat.events.status import status_of
from fairseat.files.meetings import parse_meetings
from fairseat.gateway.api.given import TheGateway, TheRound
from fairseat.gateway.identity import Registrar
from fairseat.gateway.pages.forms import Fields, Form, page_router
from fairseat.gateway.pages.opening import send, wall_clock
from fairseat.gateway.pages.rendering import render
from fairseat.gateway.views.progress import has_closed
from fairseat.gateway.views.turnout import turnout
from fairseat.market.errors import InputError, unknown

router = page_router("/registrar/rounds/{round_id}")


@router.get("/amend")
async def amend_page(request: Request, _: Registrar, round_: TheRound, section: str = "") -> Response:
    if has_closed(round_):
        return _overview(round_)
    status, zone = status_of(round_), round_.opened.time_zone or "UTC"
    deadline = status.closes_at and f"{status.closes_at.astimezone(ZoneInfo(zone)):%Y-%m-%dT%H:%M}"
    return render(
        request,
        "registrar/amend.html",
        round=status,
        is_open=True,
        sections=round_.catalogue,
        chosen=round_.catalogue.get(section),
        zone=zone,
        deadline=deadline or "",
        amendments=round_.amendments[::-1],
    )


@router.post("/amend")
async def amend(
    request: Request, caller: Registrar, round_: TheRound, gateway: TheGateway, form: Form
) -> Response:
    command = commands.AmendRound(id=form.event_id(), round=round_.id, **_change(form, round_))
    return await send(request, gateway, caller, command, "/amend")


def _change(form: Fields, round_: Round) -> dict[str, Any]:
    section = form.text("section")
    match form.text("change"):
        case "deadline" if deadline := wall_clock(form):
            has_zone = round_.opened.time_zone or deadline.tzinfo
            return {"closes_at": deadline if has_zone else deadline.replace(tzinfo=UTC)}
        case "seats" if (seats := form.whole("capacity", "Seats")) is not None:
            room = form.whole("room_limit", "Room limit")
            return {"capacities": {section: seats}, "room_limits": {} if room is None else {section: room}}
        case "cancel":
            return {"cancel_sections": (section,)}
        case "add":
            return {"add_sections": (_new_section(form),)}
        case "remove" if form.text("sure"):
            student = form.text("student")
            if round_.roster is not None and student not in round_.roster:
                raise InputError(unknown("student", student, round_.roster))
            return {"remove_students": (student,)}
    raise InputError("The form is incomplete, so nothing was changed.")


def _new_section(form: Fields) -> dict[str, Any]:
    try:
        meetings = parse_meetings(form.text("days"), form.text("time"))
    except ValueError as error:
        raise InputError(str(error)) from None
    given = {name: text for name in ("course", "title", "credits") if (text := form.text(name))}
    return given | {
        "id": form.text("section"),
        "capacity": form.whole("capacity", "Seats"),
        "meetings": meetings,
    }


@router.get("/confirm/{action}")
async def confirm_page(
    request: Request, _: Registrar, round_: TheRound, action: Literal["close", "cancel"]
) -> Response:
    if has_closed(round_) and not (action == "cancel" and round_.state == State.FAILED):
        return _overview(round_)
    return render(
        request, "registrar/confirm.html", action=action, round=status_of(round_), turnout=turnout(round_)
    )


@router.post("/command/{action}")
async def command(
    request: Request,
    caller: Registrar,
    round_: TheRound,
    gateway: TheGateway,
    form: Form,
    action: Literal["close", "cancel", "retry", "ceremony"],
) -> Response:
    fields: dict[str, Any] = {"id": form.event_id(), "round": round_.id}
    kind: type[commands.Command] = commands.CloseRound if action == "close" else commands.CancelRound
    if action == "retry":
        kind = commands.RetryRound
        fields |= {name: text for name in ("time_limit", "floor") if (text := form.text(name))}
        places = range(1, len(round_.opened.terms.quotas) + 1)
        fields["minima"] = [{"quota": n, "min": text} for n in places if (text := form.text(f"minimum-{n}"))]
    elif action == "ceremony":
        kind, fields["value"] = commands.EnterCeremony, form.text("value")
    return await send(request, gateway, caller, kind.model_validate(fields))


def _overview(round_: Round) -> Response:
    return RedirectResponse(f"/registrar/rounds/{round_.id}", 303)
