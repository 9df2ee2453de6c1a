"""What a request must pass before it is served, and how a refusal looks (RFC 9457)."""

import hmac
import time
from collections import OrderedDict
from collections.abc import Callable
from http import HTTPStatus

from fastapi import HTTPException, Request
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from fairseat.market import limits

_BURST_SECONDS = 5
_ADDRESSES = 10_000


def problem(error: HTTPException) -> JSONResponse:
    status = error.status_code
    body = {"title": HTTPStatus(status).phrase, "status": status, "detail": error.detail}
    return JSONResponse(body, status, error.headers, media_type="application/problem+json")


class Door:
    """Requests with the token have a limit of their own, which others from their address cannot use up."""

    def __init__(self, token: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._token = token.encode()
        self._with_token = RateLimit(clock, limits.REQUESTS_PER_SECOND_WITH_TOKEN, "with the token")
        self._without = RateLimit(clock, limits.REQUESTS_PER_SECOND, "without the token")

    def admit(self, request: Request, *, needs_token: bool) -> None:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        has_token = scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), self._token)
        (self._with_token if has_token else self._without).check(
            request.client.host if request.client else ""
        )
        if needs_token and not has_token:
            detail = "The registrar's token is missing or wrong."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


async def read_body(request: Request) -> bytes:
    too_large = HTTPException(413, f"The request is over the limit of {limits.COMMAND_BYTES:,} bytes.")
    if int(request.headers.get("content-length", 0)) > limits.COMMAND_BYTES:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limits.COMMAND_BYTES:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The request ended early.") from None
    return bytes(body)


class RateLimit:
    """A token bucket for each client address, kept as the time at which it will be full again."""

    def __init__(self, clock: Callable[[], float], per_second: int, which: str) -> None:
        self._clock, self._per_second = clock, per_second
        self._refusal = f"One address may make {per_second:,} requests a second {which}."
        self._full_at: OrderedDict[str, float] = OrderedDict()

    def check(self, address: str) -> None:
        now = self._clock()
        full_at = max(now, self._full_at.get(address, now)) + 1 / self._per_second
        if full_at > now + _BURST_SECONDS:
            raise HTTPException(429, self._refusal, {"Retry-After": "1"})
        self._full_at[address] = full_at
        self._full_at.move_to_end(address)
        if len(self._full_at) > _ADDRESSES:
            self._full_at.popitem(last=False)
