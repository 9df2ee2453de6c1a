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


def check_token(request: Request, token: str) -> None:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not hmac.compare_digest(given.strip().encode(), token.encode()):
        raise HTTPException(401, "The registrar's token is missing or wrong.", {"WWW-Authenticate": "Bearer"})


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

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._full_at: OrderedDict[str, float] = OrderedDict()

    def check(self, address: str) -> None:
        now = self._clock()
        full_at = max(now, self._full_at.get(address, now)) + 1 / limits.REQUESTS_PER_SECOND
        if full_at > now + _BURST_SECONDS:
            detail = f"One address may make {limits.REQUESTS_PER_SECOND} requests a second."
            raise HTTPException(429, detail, {"Retry-After": "1"})
        self._full_at[address] = full_at
        self._full_at.move_to_end(address)
        if len(self._full_at) > _ADDRESSES:
            self._full_at.popitem(last=False)
