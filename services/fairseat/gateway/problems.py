"""How a refusal looks: RFC 9457 problem details for a program, and a page for a browser."""

from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fairseat.gateway.pages.rendering import render
from fairseat.market.errors import InputError
from fairseat.market.model import Model

MEDIA_TYPE = "application/problem+json"

_FAULTS_SHOWN = 5


class Problem(Model):
    """Why a request was refused (RFC 9457)."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """The cause, in words for a person."""


def add_handlers(app: FastAPI) -> None:
    app.add_exception_handler(HTTPException, _refused)
    app.add_exception_handler(RequestValidationError, _invalid)
    app.add_exception_handler(InputError, _unusable)
    app.add_exception_handler(ClientDisconnect, _ended_early)


def refusal(request: Request, error: HTTPException) -> Response:
    status, path = error.status_code, request.scope["path"]
    detail = str(error.detail).encode(errors="backslashreplace").decode()
    if path.startswith("/v1/") or "text/html" not in request.headers.get("accept", ""):
        problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
        return JSONResponse(problem.model_dump(), status, error.headers, media_type=MEDIA_TYPE)
    if status == 401 and request.method == "GET":
        query = request.scope["query_string"].decode(errors="replace")
        wanted = request.scope["raw_path"].decode(errors="replace") + (query and f"?{query}")
        return RedirectResponse(f"/sign-in?{urlencode({'next': wanted})}", 303)
    page = render(request, "refusal.html", status, code=status, detail=detail)
    page.headers.update(error.headers or {})
    return page


async def _refused(request: Request, error: Any) -> Response:
    return refusal(request, error)


async def _invalid(request: Request, error: Any) -> Response:
    faults = [f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors()[:_FAULTS_SHOWN]]
    return refusal(request, HTTPException(422, " ".join(faults)))


async def _unusable(request: Request, error: Any) -> Response:
    return refusal(request, HTTPException(422, str(error)))


async def _ended_early(request: Request, _: Exception) -> Response:
    return refusal(request, HTTPException(400, "The request ended early."))
