"""The registrar's page that opens a round."""

import re
from datetime import datetime
from typing import Any

from fastapi import Request, Response
from starlette.datastructures import UploadFile

from fairseat.audit.outcome import TIME_LIMIT
from fairseat.audit.terms import ROUND_ID, Mechanism, SeedSource
from fairseat.events.commands import Command
from fairseat.events.deadlines import TermDates, places
from fairseat.files.exports.term import parse_day, parse_holidays
from fairseat.files.problems import Problems
from fairseat.gateway.api.given import TheGateway
from fairseat.gateway.identity import Caller, Registrar, require_round
from fairseat.gateway.pages.forms import Fields, Form, go_to, page_router
from fairseat.gateway.pages.rendering import render
from fairseat.gateway.sending import send_command
from fairseat.gateway.service import Gateway
from fairseat.gateway.views import results, uploads
from fairseat.market.errors import InputError, quoted, unknown
from fairseat.market.model import Capacity

router = page_router("/registrar")


@router.get("/new")
async def new_page(request: Request, caller: Registrar, gateway: TheGateway) -> Response:
    return render(
        request,
        "registrar/new.html",
        kinds=uploads.TABLES,
        mechanisms=list(Mechanism),
        policies=list(Capacity),
        seed_sources=list(SeedSource),
        zones=places(),
        time_limit=TIME_LIMIT,
        drawn=[] if caller.round else list(gateway.outcomes),
    )


@router.post("/check")
async def check_part(request: Request, _: Registrar, form: Form) -> Response:
    return render(request, "registrar/checked.html", checked=await uploads.check(await _files(form)))


@router.post("/new")
async def open_round(request: Request, caller: Registrar, gateway: TheGateway, form: Form) -> Response:
    files, problems = await _files(form), Problems()
    fields: dict[str, Any] = {}
    for part in (_name, _deadline, _term, _rules):
        with problems.gathering():
            fields |= part(form)
    for problem in (await uploads.check(files)).problems:
        problems.add(problem)
    problems.raise_any()
    require_round(caller, fields["round"])
    if earlier := form.text("after"):
        require_round(caller, earlier)
        if earlier not in gateway.outcomes:
            raise InputError(unknown("drawn round", earlier, gateway.outcomes))
        fields["held"] = await results.seats_by_student(gateway, earlier)
    command = await uploads.opening(files, fields | {"id": form.event_id()})
    return await send(request, gateway, caller, command)


async def send(
    request: Request, gateway: Gateway, caller: Caller, command: Command, then: str = ""
) -> Response:
    """`then` is the page of the round to go to."""
    answer = await send_command(gateway, caller, command)
    if not answer.accepted:
        raise InputError(f"Nothing was changed: {answer.reason}")
    return go_to(request, f"/registrar/rounds/{command.round}{then}")


def wall_clock(form: Fields) -> datetime | None:
    if not (text := form.text("closes_at")):
        return None
    try:
        if ":" in text:
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(f"Deadline: {quoted(text)} is not a day and a time, like 2027-01-15T17:00.")


async def _files(form: Fields) -> dict[str, uploads.Upload]:
    return {
        kind: uploads.Upload(file.filename, await file.read())
        for kind, file in form.data.items()
        if isinstance(file, UploadFile) and file.filename
    }


def _name(form: Fields) -> dict[str, Any]:
    if not re.fullmatch(ROUND_ID, name := form.text("round")):
        raise InputError("Name: use up to 64 letters, digits, '.', '_' and '-', like spring-2027.")
    return {"round": name}


def _deadline(form: Fields) -> dict[str, Any]:
    return {"closes_at": wall_clock(form), "time_zone": form.text("time_zone") or None}


def _term(form: Fields) -> dict[str, Any]:
    first, last, half, off = map(form.text, ("first_day", "last_day", "second_half", "holidays"))
    if not (first or last or half or off):
        return {}
    if not (first and last):
        raise InputError("Term: give both its first and its last day, or none of its dates.")
    term = TermDates(
        first_day=parse_day("First day", first),
        last_day=parse_day("Last day", last),
        holidays=parse_holidays("Days with no classes", off),
        second_half=parse_day("Second half", half) if half else None,
    )
    return {"term": term}


def _rules(form: Fields) -> dict[str, Any]:
    names = (
        "max_courses",
        "min_choices",
        "mechanism",
        "capacity",
        "floor",
        "seed_source",
        "listed",
        "time_limit",
    )
    fields = {name: text for name in names if (text := form.text(name))}
    if fields.get("seed_source") == SeedSource.CEREMONY:
        if not form.text("ceremony"):
            raise InputError("Ceremony: say which public value will seed the draw.")
        fields["ceremony"] = form.text("ceremony")
    return fields
