"""What the pages' routes share: their form, and how they answer one."""

from collections.abc import AsyncIterator, Iterator
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError
from starlette.datastructures import FormData

from fairseat.events.base import event_id
from fairseat.market import limits
from fairseat.market.errors import InputError, field_problems, quoted

_FIELDS = 4 * limits.ENTRIES_PER_STUDENT


async def _refusals() -> AsyncIterator[None]:
    """Each line of a refusal's detail is one problem."""
    try:
        yield
    except ValidationError as error:
        raise HTTPException(422, "\n".join(field_problems(error))) from None


def page_router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, include_in_schema=False, dependencies=[Depends(_refusals)])


class Fields:
    """A form's texts. A field that is at fault raises InputError, under the label that the page gives it."""

    def __init__(self, data: FormData) -> None:
        self.data = data

    def all(self, name: str) -> list[str]:
        return [value for value in self.data.getlist(name) if isinstance(value, str)]

    def text(self, name: str) -> str:
        return "".join(self.all(name)[-1:]).strip()

    def whole(self, name: str, label: str) -> int | None:
        if not (text := self.text(name)):
            return None
        if not (text.isascii() and text.isdecimal() and len(text) < 10):
            raise InputError(f"{label}: {quoted(text)} is not a whole number.")
        return int(text)

    def event_id(self) -> str:
        """The same for a form that is sent twice, so that it counts once."""
        if not self.text("once"):
            raise InputError("The form is incomplete. Load the page again.")
        return event_id(*self._texts())

    def _texts(self) -> Iterator[str]:
        for name, value in self.data.multi_items():
            yield from (name, value if isinstance(value, str) else f"{value.filename} {value.size}")


async def _fields(request: Request) -> Fields:
    return Fields(await request.form(max_fields=_FIELDS, max_part_size=limits.COMMAND_BYTES))


# In a route's arguments the caller comes before this and the round, so that a stranger is refused first.
Form = Annotated[Fields, Depends(_fields)]


def go_to(request: Request, path: str) -> Response:
    """A script is only told the address, which it could not read from a redirection."""
    if "x-csrf-token" in request.headers:
        return Response(status_code=204, headers={"Location": path})
    return RedirectResponse(path, 303)


def download(name: str, media_type: str, data: bytes | str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{quote(name)}"'}
    return Response(data, media_type=media_type, headers=headers)
