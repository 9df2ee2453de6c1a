"""A catalogue and a roster, read from uploaded files. Nothing is stored until the round is opened."""

import asyncio
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from fairseat.events.commands import OpenRound
from fairseat.files.folder import Tables, options_in
from fairseat.files.market import Contents, read_tables
from fairseat.files.settings import KINDS, PREFERENCE_KINDS, WISH_KINDS, Settings, checked_settings
from fairseat.market.eligibility import unmeetable
from fairseat.market.errors import InputError, field_problems, unknown
from fairseat.market.model import Model

TABLES = tuple(kind for kind in KINDS if kind not in (*PREFERENCE_KINDS, *WISH_KINDS))
"""The kinds of table that a round opens with. Only `courses` is required."""
SETTINGS = "settings"
"""The kind under which a fairseat.toml is uploaded."""


class Upload(NamedTuple):
    name: str
    data: bytes

    def loaded(self) -> tuple[str, bytes]:
        return self.name, self.data


class Checked(Model):
    """What the files hold, or all that is wrong with them."""

    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What the reader decided or set aside."""
    sections: int = 0
    seats: int = 0
    students: int | None = None
    """Null with no roster."""
    students_without_limit: int = 0
    """They get the round's `max_courses`."""


async def check(files: Mapping[str, Upload]) -> Checked:
    """`files` are by kind: those of TABLES, and SETTINGS."""
    try:
        (sections, roster, _), _, notes = await read(files)
    except InputError as error:
        return Checked(problems=error.problems)
    classes = {section.cross_list or f"\0{section.id}": section.capacity for section in sections}
    return Checked(
        problems=tuple(await asyncio.to_thread(list, unmeetable(sections, roster))),
        notes=tuple(note.text for note in notes),
        sections=len(sections),
        seats=sum(classes.values()),
        students=None if roster is None else len(roster),
        students_without_limit=sum(student.max_courses is None for student in roster or ()),
    )


async def opening(files: Mapping[str, Upload], fields: Mapping[str, Any]) -> OpenRound:
    """The command that opens a round with these files. `fields` are its others: `id`, `round` and so on."""
    setup = (await read(files)).setup
    given = {**fields, "sections": setup.sections, "roster": setup.roster, "quotas": setup.quotas}
    try:
        return await asyncio.to_thread(OpenRound.model_validate, given)
    except ValidationError as error:
        raise InputError(*field_problems(error)) from None


async def read(files: Mapping[str, Upload]) -> Contents:
    if strange := [kind for kind in files if kind not in (*TABLES, SETTINGS)]:
        raise InputError(*(unknown("kind of file", kind, TABLES) for kind in strange))
    if "courses" not in files:
        raise InputError("Choose the catalogue: a table with the columns section and capacity.")
    return await asyncio.to_thread(_read, files)


def _read(files: Mapping[str, Upload]) -> Contents:
    settings = Settings()
    if given := files.get(SETTINGS):
        settings = checked_settings(given.name, options_in(*given))
    loaders = {kind: file.loaded for kind, file in files.items() if kind != SETTINGS}
    return read_tables(Tables("the upload", loaders, settings), preferences=False)
