"""What every request passes before a route sees it, and the headers that every answer gets."""

import time
from collections.abc import Callable
from contextlib import suppress

from fastapi import HTTPException, Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fairseat.gateway.credentials import OWNER, Caller, CredentialError, Kind, Role
from fairseat.gateway.identity import LINK_PATH, Site
from fairseat.gateway.problems import refusal
from fairseat.gateway.rates import RateLimit
from fairseat.market import limits

POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)

_HEADERS = {
    "content-security-policy": POLICY,
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    "referrer-policy": "same-origin",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "permissions-policy": "camera=(), microphone=(), geolocation=()",
}
_PROBES = ("/healthz", "/readyz", "/metrics")


class Door:
    """A campus is one address, so whoever shows who they are has a limit that no neighbour can use up."""

    def __init__(self, site: Site, clock: Callable[[], float] = time.monotonic) -> None:
        self._site = site
        self._staff = RateLimit(
            clock,
            limits.REQUESTS_PER_SECOND_WITH_TOKEN,
            "One address may make {} requests a second with the token.",
        )
        self._students = RateLimit(
            clock, limits.REQUESTS_PER_SECOND_OF_A_STUDENT, "One student may make {} requests a second."
        )
        self._strangers = RateLimit(
            clock, limits.REQUESTS_PER_SECOND, "One address may make {} requests a second without signing in."
        )

    def admit(self, request: Request) -> int:
        """Note who is calling in the request's state, and give the most bytes that they may send."""
        caller = None
        try:
            caller = self._identify(request)
        except CredentialError as fault:
            request.state.fault = fault
        request.state.caller = caller
        counted, address = caller or self._arriving(request), request.client.host if request.client else ""
        if counted is None:
            self._strangers.check((address, request.scope["path"].startswith("/static/")))
        elif counted.role == Role.STUDENT:
            self._students.check(counted.subject)
        else:
            self._staff.check((counted.subject, address))
        is_registrar = caller is not None and caller.role == Role.REGISTRAR
        return limits.COMMAND_BYTES if is_registrar else limits.REQUEST_BYTES

    def _identify(self, request: Request) -> Caller | None:
        keys = self._site.keys
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            kind, text = Kind.TOKEN, given.strip()
            if keys.is_own(text):
                return OWNER
        else:
            kind, text = Kind.SESSION, self._site.given_cookie(request, Kind.SESSION)
        try:
            return keys.caller(kind, text) if "." in text else None
        except CredentialError as fault:
            raise CredentialError(f"The {kind} {fault}.") from None

    def _arriving(self, request: Request) -> Caller | None:
        if request.scope["path"] == LINK_PATH:
            with suppress(CredentialError):
                return self._site.keys.caller(Kind.LINK, request.query_params.get("key", ""))
        return None


class Guards:
    """Middleware. A route that sets one of these headers itself keeps its own."""

    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app, self._site, self._door = app, site, Door(site)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request, has_started = Request(scope), False

        async def send_guarded(message: Message) -> None:
            nonlocal has_started
            if message["type"] == "http.response.start":
                has_started = True
                self._add_headers(request, MutableHeaders(scope=message))
            await send(message)

        try:
            most = limits.REQUEST_BYTES if scope["path"] in _PROBES else self._door.admit(request)
        except HTTPException as error:
            await refusal(request, error)(scope, receive, send_guarded)
            return
        try:
            await self._app(scope, _capped(request, receive, most), send_guarded)
        except Exception:
            if not has_started:  # The cause may quote personal data, so only the server's log gets it.
                failure = HTTPException(500, "The gateway failed, and its log says why.")
                await refusal(request, failure)(scope, receive, send_guarded)
            raise

    def _add_headers(self, request: Request, headers: MutableHeaders) -> None:
        given = set(headers)
        added = _HEADERS | {"cache-control": "no-cache" if "etag" in given else "no-store"}
        if self._site.is_secure(request):
            added["strict-transport-security"] = "max-age=31536000"
        headers.raw.extend(
            (name.encode(), text.encode()) for name, text in added.items() if name not in given
        )


def _capped(request: Request, receive: Receive, most: int) -> Receive:
    """It refuses only when the body is read, so that one who may not send at all is told that first."""
    declared, received = int(request.headers.get("content-length", 0)), 0

    async def capped() -> Message:
        nonlocal received
        if declared <= most:
            message = await receive()
            received += len(message.get("body", b""))
            if received <= most:
                return message
        raise HTTPException(413, f"The request is over the limit of {most:,} bytes.")

    return capped
