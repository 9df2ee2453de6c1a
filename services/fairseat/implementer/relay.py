"""Fetches a drand beacon. No relay is trusted: only the chain's signature counts."""

import asyncio
import json
from collections.abc import Sequence

import httpx

from fairseat.audit import drand
from fairseat.runtime.logs import logger
from fairseat.runtime.service import Context

_ANSWER_SECONDS = 5.0
_ANSWER_BYTES = 4096
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0


async def await_beacon(context: Context, relays: Sequence[str], round_id: str, beacon: int) -> str:
    """The beacon's signature in hex, however long that takes. There is no other source to fall back on."""
    due = drand.appears_at(beacon)
    logger.info("awaiting a beacon", beacon=beacon)
    await asyncio.sleep(max(0, due - context.now()) / 1000)
    overdue = context.metrics.beacon_overdue_seconds
    overdue.labels(round_id).set_function(lambda: (context.now() - due) / 1000)
    pause = _FIRST_PAUSE
    try:
        async with httpx.AsyncClient() as client:
            while True:
                for n, relay in enumerate(relays, 1):
                    try:
                        return await _ask(client, relay, beacon)
                    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError, ValueError) as error:
                        # An address may hold a password, so a relay goes by its place in the list.
                        logger.warning("no beacon", beacon=beacon, relay=n, cause=str(error) or repr(error))
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
    finally:
        overdue.remove(round_id)


async def _ask(client: httpx.AsyncClient, relay: str, beacon: int) -> str:
    url = f"{relay.rstrip('/')}/{drand.QUICKNET.hash}/public/{beacon}"
    body = b""
    async with asyncio.timeout(_ANSWER_SECONDS), client.stream("GET", url) as response:
        if response.status_code != httpx.codes.OK:
            raise ValueError(f"it answered {response.status_code}")
        async for chunk in response.aiter_bytes():
            if len(body := body + chunk) > _ANSWER_BYTES:
                raise ValueError("its answer is too long")
    try:
        signature = bytes.fromhex(json.loads(body)["signature"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError("its answer holds no signature") from None
    if not drand.is_genuine(beacon, signature):
        raise ValueError("its signature is not drand's for this beacon")
    return signature.hex()
