"""The files of a round that is drawn, as `round results` and `export` write them."""

import asyncio
import io
from collections.abc import Iterable
from pathlib import PurePath
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from fairseat.audit.outcome import Outcome
from fairseat.audit.record import Record
from fairseat.audit.strict_json import read_json
from fairseat.events.history import Round
from fairseat.files.exports.calendars import calendar_files
from fairseat.files.exports.lists import list_files
from fairseat.files.exports.result import Result
from fairseat.files.exports.term import Term
from fairseat.files.report_page import report_html
from fairseat.files.results import result_files
from fairseat.gateway.service import Gateway
from fairseat.market.errors import InputError, unknown
from fairseat.market.model import Model

_ABOUT = {
    "class-lists.xlsx": "Who is in each section, a page for each",
    "class-lists.csv": "The same, as plain text",
    "timetables.xlsx": "Each student's sections",
    "timetables.csv": "The same, as plain text",
    "allocation.csv": "A row for each seat, for your records system",
    "waitlists.csv": "Who waits for each full section, in order",
    "reasons.csv": "Why each student lacks what they wanted",
    "calendars.zip": "A calendar for each student",
    "report.html": "The report, as one file",
    "results.zip": "The whole result folder, for fairseat verify. It holds students' preferences",
}
_MEDIA = {
    ".csv": "text/csv; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".zip": "application/zip",
}


class Export(Model):
    name: str
    about: str


class File(NamedTuple):
    name: str
    media_type: str
    data: bytes


def exports(round_: Round) -> list[Export]:
    """Calendars are among them only if the round has a term."""
    names = (name for name in _ABOUT if name != "calendars.zip" or round_.opened.term)
    return [Export(name=name, about=_ABOUT[name]) for name in names]


async def export(gateway: Gateway, round_: Round, name: str) -> File:
    """The round must have an outcome."""
    if name not in (names := [each.name for each in exports(round_)]):
        raise InputError(unknown("export", name, names))
    data = await asyncio.to_thread(_written, round_, gateway.outcomes[round_.id], name)
    return File(name, _MEDIA[PurePath(name).suffix], data)


def _written(round_: Round, outcome: Outcome, name: str) -> bytes:
    if name == "report.html":
        return report_html(outcome.report).encode()
    if name == "results.zip":
        return _zipped((each, text.encode()) for each, text in result_files(outcome).items())
    if not name.startswith(("class-lists", "timetables", "calendars")):
        return result_files(outcome)[name].encode()
    fields = {key: value for key, value in read_json(outcome.audit).items() if key != "digest"}
    result, opened = Result.of(Record.model_validate(fields), outcome.names), round_.opened
    if name == "calendars.zip" and opened.term:
        return _zipped(calendar_files(result, Term.of(opened.term, opened.time_zone, opened.sections)))
    return next(data for each, data in list_files(result) if each == name)


def _zipped(files: Iterable[tuple[str, bytes]]) -> bytes:
    data = io.BytesIO()
    with ZipFile(data, "w", ZIP_DEFLATED) as archive:
        for name, content in files:
            archive.writestr(name, content)
    return data.getvalue()
