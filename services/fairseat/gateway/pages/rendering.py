"""Templates and static files."""

import secrets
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

from fairseat.events.base import instant
from fairseat.files.meetings import meetings_text
from fairseat.gateway.identity import caller_of, csrf_token
from fairseat.gateway.views.catalogue import Offer

_HERE = Path(__file__).parent
_STATIC = _HERE / "static"
_CERTAIN = 1e-9


def mount_static(app: FastAPI) -> None:
    app.mount("/static", StaticFiles(directory=_STATIC), name="static")


def render(request: Request, template: str, status: int = 200, /, **context: Any) -> HTMLResponse:
    """Every value is escaped."""
    known = {"path": request.url.path, "caller": caller_of(request), "csrf": csrf_token(request)}
    return HTMLResponse(templates.get_template(template).render(known | context), status)


@cache
def _static(name: str) -> str:
    """The address changes with the file, so that no browser keeps a copy from before an upgrade."""
    return f"/static/{name}?v={sha256((_STATIC / name).read_bytes()).hexdigest()[:10]}"


def _when(moment: datetime | int) -> Markup:
    """In UTC, until `site.js` puts it in the reader's own time zone."""
    utc = instant(moment) if isinstance(moment, int) else moment.astimezone(UTC)
    return Markup('<time datetime="{}">{}</time>').format(
        utc.isoformat(timespec="seconds"), f"{utc:%a} {utc.day} {utc:%b %Y, %H:%M} UTC"
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _meets(section: Offer) -> str:
    days, times = (cell.split("; ") for cell in meetings_text(section.meetings))
    when = "; ".join(f"{d} {t}".replace("-", "\N{EN DASH}") for d, t in zip(days, times, strict=True))
    return (when if section.meetings else "No fixed time") + (
        f", {section.half} half" if section.half else ""
    )


def _percent(share: float) -> str:
    """Rounding never turns a chance into none, or into certainty."""
    if _CERTAIN < share < 0.01 or 0.99 < share < 1 - _CERTAIN:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def _exact(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


templates = Environment(
    loader=FileSystemLoader(_HERE / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
templates.globals |= {"static": _static, "nonce": secrets.token_hex}
templates.filters |= {"when": _when, "counted": _count, "number": "{:,}".format}
templates.filters |= {"meets": _meets, "percent": _percent, "sentence": _sentence, "exact": _exact}
