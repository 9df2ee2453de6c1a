"""Files that are uploaded to open a round, and those that a drawn round gives."""

import asyncio
import hashlib
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from starlette.datastructures import UploadFile

from fairseat.audit.digests import plain
from fairseat.events.commands import OpenRound
from fairseat.events.deadlines import TermDates
from fairseat.events.status import RoundStatus
from fairseat.events.topics import Topic
from fairseat.gateway.api.bodies import IdempotencyKey, Sending, json_of, sent_event, stem_for
from fairseat.gateway.api.given import TheGateway, TheOutcome, TheRound, caught_up, outcome_of, round_of
from fairseat.gateway.api.paging import Paged
from fairseat.gateway.api.students import read_result
from fairseat.gateway.api.writing import obeyed
from fairseat.gateway.identity import Caller, Reader, Registrar, require_round
from fairseat.gateway.views import uploads
from fairseat.gateway.views.exports import Export, export, exports
from fairseat.gateway.views.results import OwnResult, calendar, seats_by_student
from fairseat.market import limits
from fairseat.market.errors import quoted, unknown

_KINDS = (*uploads.TABLES, uploads.SETTINGS)
_OPTIONS = "options"
_ABOUT_OPTIONS = (
    "A JSON object: the fields of `open-round` that the files do not give. "
    "For a follow-up round, `after` names the drawn round whose seats students hold."
)
_Day = Annotated[date | None, Query(description="Of classes, if the round does not say when the term is.")]

router = APIRouter()


def _form(**others: dict[str, str]) -> dict[str, Any]:
    parts = {kind: {"type": "string", "format": "binary"} for kind in _KINDS} | others
    schema = {"type": "object", "properties": parts, "required": ["courses", *others]}
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


def _gives(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {}}}}


@router.post("/uploads/check", openapi_extra=_form())
async def check_upload(request: Request, _: Registrar) -> uploads.Checked:
    """What a catalogue and a roster hold, or every problem with them. Nothing is stored."""
    return await uploads.check(await _parts(request))


@router.post("/uploads/open", openapi_extra=_form(options={"type": "string", "description": _ABOUT_OPTIONS}))
async def open_from_upload(
    request: Request, caller: Registrar, idempotency_key: IdempotencyKey = None
) -> RoundStatus:
    """Open a round with a catalogue and a roster, as they were saved."""
    files = await _parts(request)
    content = b"".join(
        kind.encode() + hashlib.sha256(file.data).digest() for kind, file in sorted(files.items())
    )
    options = files.pop(_OPTIONS, None)
    fields = None if options is None else json_of(options.data)
    if not isinstance(fields, dict) or fields.keys() & {"sections", "roster", "quotas"}:
        raise HTTPException(
            422, f"{_OPTIONS}: it must be a JSON object with `round`, and no sections, roster or quotas."
        )
    if "after" in fields:
        fields["held"] = await _held_after(request, caller, fields.pop("after"))
    sections, roster, quotas = (await uploads.read(files)).setup
    sent = Sending(b"", idempotency_key and stem_for(request, caller, idempotency_key, content))

    def command() -> OpenRound:
        listed = {"sections": list(map(plain, sections)), "roster": roster and list(map(plain, roster))}
        listed |= {"quotas": list(map(plain, quotas))}
        return sent_event(Topic.COMMANDS, OpenRound, {"type": "open-round", "id": sent.id} | fields | listed)

    return await obeyed(request, caller, await asyncio.to_thread(command))


async def _held_after(request: Request, caller: Caller, earlier: object) -> dict[str, list[str]]:
    if not isinstance(earlier, str):
        raise HTTPException(422, "after: it must be the id of a round that is drawn.")
    require_round(caller, earlier)
    gateway = await caught_up(request)
    await outcome_of(gateway, await round_of(request, earlier))
    return {student: list(seats) for student, seats in (await seats_by_student(gateway, earlier)).items()}


async def _parts(request: Request) -> dict[str, uploads.Upload]:
    found: dict[str, uploads.Upload] = {}
    for kind, part in (await request.form(max_part_size=limits.COMMAND_BYTES)).multi_items():
        if kind in found:
            raise HTTPException(422, f"the part {quoted(kind)} is given twice.")
        if isinstance(part, UploadFile):
            found[kind] = uploads.Upload(part.filename or kind, await part.read())
        elif kind != "csrf":
            found[kind] = uploads.Upload(kind, part.encode(errors="replace"))
    return found


@router.get("/rounds/{round_id}/exports", response_model=list[Export])
async def list_exports(_: Reader, round_: TheRound, __: TheOutcome, page: Paged) -> Response:
    """The files that the drawn round gives."""
    return page.of(exports(round_))


@router.get("/rounds/{round_id}/exports/{name}", response_class=Response, responses=_gives("*/*"))
async def download_export(
    _: Reader, gateway: TheGateway, round_: TheRound, __: TheOutcome, name: str
) -> Response:
    """One of those files."""
    if name not in (names := [each.name for each in exports(round_)]):
        raise HTTPException(404, unknown("export", name, names))
    file = await export(gateway, round_, name)
    return _download(file.data, f"{round_.id}-{file.name}", file.media_type)


@router.get("/rounds/{round_id}/calendar.ics", response_class=Response, responses=_gives("text/calendar"))
async def download_calendar(
    result: Annotated[OwnResult, Depends(read_result)],
    round_: TheRound,
    first_day: _Day = None,
    last_day: _Day = None,
    second_half: Annotated[date | None, Query(description="Its first day, if a section needs it.")] = None,
    time_zone: Annotated[str | None, Query(description="If the round has none.")] = None,
) -> Response:
    """The student's timetable, as an iCalendar file."""
    dates = None
    if first_day and last_day:
        dates = TermDates(first_day=first_day, last_day=last_day, second_half=second_half)
    return _download(await calendar(round_, result, dates, time_zone), f"{round_.id}.ics", "text/calendar")


def _download(data: bytes, name: str, media_type: str) -> Response:
    return Response(data, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, media_type)
