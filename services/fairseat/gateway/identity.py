"""Who is calling, and what they may do. Every route takes one of the kinds of caller below.

    async def page(round_id: str, caller: SignedInStudent) -> Response: ...

Each accepts a session's cookie or a bearer token. With a cookie, a request that changes something must carry
`csrf_token(request)` in the form field `csrf` or the header X-CSRF-Token. One who is held to a round is
refused wherever the path's `round_id` is another. A browser with no session is sent to /sign-in.
"""

import hmac
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request, Response
from starlette.requests import HTTPConnection

from fairseat.gateway.credentials import Caller as Caller
from fairseat.gateway.credentials import CredentialError, Keys, Kind
from fairseat.gateway.credentials import Role as Role
from fairseat.market import limits
from fairseat.market.errors import quoted

LINK_PATH = "/sign-in/link"
CALLBACK_PATH = "/sign-in/callback"
LINK_SECONDS = 30 * 24 * 3600

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
_FORM_FIELDS = 3 * limits.SECTIONS
_MISSING = "The registrar's token is missing or wrong."


@dataclass(frozen=True)
class Site:
    """What a gateway needs to know its callers. It is `app.state.site`."""

    keys: Keys
    url: str | None = None
    """Where browsers reach the gateway. When None, wherever each request was sent."""

    def address(self, request: HTTPConnection) -> str:
        return self.url or str(request.base_url).rstrip("/")

    def cookie(self, request: HTTPConnection, kind: Kind) -> str:
        """Its name. Browsers keep other sites of the same university from setting one that begins __Host-."""
        return f"{'__Host-' if self.is_secure(request) else ''}fairseat-{kind}"

    def given_cookie(self, request: HTTPConnection, kind: Kind) -> str:
        return request.cookies.get(self.cookie(request, kind), "")

    def is_secure(self, request: HTTPConnection) -> bool:
        return self.url.startswith("https:") if self.url else request.scope["scheme"] == "https"

    def set_cookie(self, request: Request, response: Response, kind: Kind, text: str | None) -> None:
        """None deletes it. It ends with the browser's session, for the sake of shared computers."""
        response.set_cookie(
            self.cookie(request, kind),
            text or "",
            max_age=0 if text is None else None,
            secure=self.is_secure(request),
            httponly=True,
            samesite="lax",
        )


def site_of(request: HTTPConnection) -> Site:
    site: Site = request.app.state.site
    return site


def caller_of(request: HTTPConnection) -> Caller | None:
    """Who the request is from. It checks nothing: use it to show who is signed in, never to admit them."""
    caller: Caller | None = getattr(request.state, "caller", None)
    return caller


def csrf_token(request: HTTPConnection) -> str:
    """For a form's hidden field `csrf`. Empty where there is no session."""
    caller = caller_of(request)
    return "" if caller is None else caller.csrf or ""


def personal_link(keys: Keys, address: str, caller: Caller, expires_at: int | None = None) -> str:
    """A link that signs its holder in as `caller`, at the gateway whose address is like https://host."""
    text, _ = keys.issue(Kind.LINK, caller, expires_at or int(keys.clock()) + LINK_SECONDS)
    return link_to(address, text)


def link_to(address: str, text: str) -> str:
    return f"{address}{LINK_PATH}?key={text}"


async def anyone(request: Request) -> Caller | None:
    caller = caller_of(request)
    if caller is not None and caller.csrf is not None and request.method not in _SAFE_METHODS:
        await _check_csrf(request, caller.csrf)
    return caller


async def signed_in(request: Request) -> Caller:
    return await _one_of(request, tuple(Role), "")


async def student(request: Request) -> Caller:
    return await _one_of(request, (Role.STUDENT,), "a student")


async def registrar(request: Request) -> Caller:
    return await _one_of(request, (Role.REGISTRAR,), "a registrar")


async def reader(request: Request) -> Caller:
    return await _one_of(request, (Role.REGISTRAR, Role.READ_ONLY), "the registrar's office")


async def student_or_registrar(request: Request) -> Caller:
    return await _one_of(request, (Role.STUDENT, Role.REGISTRAR), "a student or a registrar")


async def owner(request: Request) -> Caller:
    """Only the gateway's own token may give out roles, or a registrar could act under any name."""
    if not (caller := await signed_in(request)).is_owner:
        raise HTTPException(403, "This needs the gateway's own token, FAIRSEAT_TOKEN.")
    return caller


Anyone = Annotated[Caller | None, Depends(anyone)]
SignedIn = Annotated[Caller, Depends(signed_in)]
SignedInStudent = Annotated[Caller, Depends(student)]
Registrar = Annotated[Caller, Depends(registrar)]
StudentOrRegistrar = Annotated[Caller, Depends(student_or_registrar)]
Owner = Annotated[Caller, Depends(owner)]
Reader = Annotated[Caller, Depends(reader)]
"""A registrar, or someone who may only read."""


def require_round(caller: Caller, round_id: str) -> None:
    """For a round that a request's body names. The dependencies check the one in its path."""
    if caller.round not in (None, round_id):
        raise HTTPException(403, f"Your link or token is only for the round {quoted(caller.round or '')}.")


async def _one_of(request: Request, roles: tuple[Role, ...], whom: str) -> Caller:
    if (caller := await anyone(request)) is None:
        fault: CredentialError | None = getattr(request.state, "fault", None)
        raise HTTPException(401, _MISSING if fault is None else str(fault), {"WWW-Authenticate": "Bearer"})
    if caller.role not in roles:
        raise HTTPException(
            403, f"This is only for {whom}, and you are signed in as {quoted(caller.name)} ({caller.role})."
        )
    if "round_id" in request.path_params:
        require_round(caller, request.path_params["round_id"])
    return caller


async def _check_csrf(request: Request, expected: str) -> None:
    given: object = request.headers.get("x-csrf-token")
    if given is None:
        given = (await request.form(max_fields=_FORM_FIELDS, max_part_size=limits.COMMAND_BYTES)).get("csrf")
    if not isinstance(given, str) or not hmac.compare_digest(
        given.encode(errors="replace"), expected.encode()
    ):
        raise HTTPException(
            403,
            "This was not sent from a page of your present session, so nothing was changed. "
            "Load the page again, and send it once more.",
        )
