"""The routes that start and end a browser's session."""

import hmac
import re
from typing import TYPE_CHECKING, Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import ValidationError

from fairseat.events.access import Grant
from fairseat.gateway.credentials import Caller, CredentialError, Kind, Role
from fairseat.gateway.identity import CALLBACK_PATH, LINK_PATH, Anyone, site_of
from fairseat.gateway.pages.rendering import render
from fairseat.runtime.logs import logger

if TYPE_CHECKING:
    from fairseat.gateway.oidc import Provider

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]{0,1000}")
_SIGNING_IN_SECONDS = 15 * 60

router = APIRouter()


@router.get("/sign-in")
async def sign_in_page(request: Request, _: Anyone, next: str = "") -> Response:
    return _page(request, next)


@router.get(LINK_PATH)
async def follow_link(request: Request, _: Anyone, key: str = "", next: str = "") -> Response:
    try:
        caller = site_of(request).keys.caller(Kind.LINK, key)
    except CredentialError as fault:
        return _page(request, next, 403, f"The link {fault}. Ask the registrar for a new one.")
    return _start_session(request, caller, next)


@router.post("/sign-in")
async def sign_in_with_token(request: Request) -> Response:
    """No session exists yet to hold a CSRF token, so the browser is asked where the form was."""
    site, form = site_of(request), await request.form(max_files=0)
    name, token, wanted = (str(form.get(field, "")).strip() for field in ("name", "token", "next"))
    origin = request.headers.get("origin", site.address(request))
    if request.headers.get("sec-fetch-site") != "same-origin" and origin != site.address(request):
        raise HTTPException(403, "This form was sent from another site.")
    if not site.keys.is_own(token):
        return _page(request, wanted, 403, "That is not the gateway's token.", name=name)
    try:
        Grant(role=Role.REGISTRAR, subject=name)
    except ValidationError:
        return _page(request, wanted, 422, "Give your name, in at most 128 characters.", name="")
    return _start_session(request, Caller(Role.REGISTRAR, name), wanted)


@router.get("/sign-in/university")
async def go_to_provider(request: Request, _: Anyone, next: str = "") -> Response:
    site = site_of(request)
    address, begun = await _provider(request).begin(site.address(request) + CALLBACK_PATH)
    ends = int(site.keys.clock()) + _SIGNING_IN_SECONDS
    response = RedirectResponse(address, 303)
    kept = site.keys.sign(Kind.SIGNING_IN, begun | {"next": _own(next)}, ends)
    site.set_cookie(request, response, Kind.SIGNING_IN, kept)
    return response


@router.get(CALLBACK_PATH)
async def return_from_provider(request: Request, _: Anyone, code: str = "", state: str = "") -> Response:
    site, provider = site_of(request), _provider(request)
    try:
        begun = site.keys.claims(Kind.SIGNING_IN, site.given_cookie(request, Kind.SIGNING_IN))
    except CredentialError:
        return _page(request, "", 403, "This sign-in took too long, or began in another browser. Try again.")
    if not code:
        return _page(request, begun["next"], 403, "Your university did not sign you in.")
    if not hmac.compare_digest(state.encode(), begun["state"].encode()):
        return _page(request, begun["next"], 403, "Another sign-in was begun in this browser. Try again.")
    try:
        caller = await provider.finish(site.address(request) + CALLBACK_PATH, code, begun)
    except HTTPException as error:
        return _page(request, begun["next"], error.status_code, error.detail)
    response = _start_session(request, caller, begun["next"])
    site.set_cookie(request, response, Kind.SIGNING_IN, None)
    return response


@router.post("/sign-out")
async def sign_out(request: Request, caller: Anyone) -> Response:
    response = RedirectResponse("/signed-out", 303)
    if caller is not None:  # Another site's form comes with no cookie, and must not end the session.
        site_of(request).set_cookie(request, response, Kind.SESSION, None)
    return response


@router.get("/signed-out")
async def signed_out_page(request: Request, caller: Anyone) -> Response:
    if caller is not None:
        return RedirectResponse(_home(caller), 303)
    return render(request, "signed_out.html", has_provider=request.app.state.provider is not None)


def _provider(request: Request) -> "Provider":
    provider: Provider | None = request.app.state.provider
    if provider is None:
        raise HTTPException(404, "This site has no single sign-on. Use your personal link.")
    return provider


def _page(request: Request, wanted: str, status: int = 200, trouble: str = "", **typed: Any) -> Response:
    has_provider = request.app.state.provider is not None
    given = {"next": _own(wanted), "trouble": trouble, "has_provider": has_provider, "name": None} | typed
    return render(request, "sign_in.html", status, **given)


def _start_session(request: Request, caller: Caller, wanted: str) -> Response:
    site = site_of(request)
    response = RedirectResponse(_own(wanted) or _home(caller), 303)
    site.set_cookie(request, response, Kind.SESSION, site.keys.session(caller))
    if caller.role != Role.STUDENT:
        logger.info("signed in", role=caller.role.value, subject=caller.subject)
    return response


def _own(path: str) -> str:
    """Nothing, unless it is a path on this site."""
    return path if _OWN_PATH.fullmatch(path) else ""


def _home(caller: Caller) -> str:
    if caller.role != Role.STUDENT:
        return "/registrar"
    return "/" if caller.round is None else f"/rounds/{caller.round}"
