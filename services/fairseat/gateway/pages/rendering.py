"""Templates and static files."""

from datetime import UTC, datetime
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

_HERE = Path(__file__).parent
_STATIC = _HERE / "static"


def mount_static(app: FastAPI) -> None:
    app.mount("/static", StaticFiles(directory=_STATIC), name="static")


def render(request: Request, template: str, status: int = 200, /, **context: Any) -> HTMLResponse:
    """Every value is escaped. The header names `request.state.caller`, if there is one."""
    known = {"path": request.url.path, "caller": getattr(request.state, "caller", None)}
    return HTMLResponse(templates.get_template(template).render(known | context), status)


@cache
def _static(name: str) -> str:
    """The address changes with the file, so that no browser keeps a copy from before an upgrade."""
    return f"/static/{name}?v={sha256((_STATIC / name).read_bytes()).hexdigest()[:10]}"


def _when(moment: datetime) -> Markup:
    """In UTC, until `site.js` puts it in the reader's own time zone."""
    utc = moment.astimezone(UTC)
    return Markup('<time datetime="{}">{}</time>').format(
        utc.isoformat(timespec="seconds"), f"{utc:%a} {utc.day} {utc:%b %Y, %H:%M} UTC"
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


templates = Environment(
    loader=FileSystemLoader(_HERE / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
templates.globals["static"] = _static
templates.filters |= {"when": _when, "counted": _count, "number": "{:,}".format}
