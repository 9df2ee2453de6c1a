"""What every service is given, and the loop that keeps it running through outages."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field

import structlog

from fairseat.events.base import Event
from fairseat.events.codec import records_of
from fairseat.events.routes import key_of, topics_of
from fairseat.runtime.health import Health
from fairseat.runtime.log import Log, LogError, Message
from fairseat.runtime.logs import logger
from fairseat.runtime.metrics import Metrics

_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


@dataclass(frozen=True)
class Context:
    log: Log
    metrics: Metrics = field(default_factory=Metrics)
    health: Health = field(default_factory=Health)
    now: Callable[[], int] = wall_clock
    """Milliseconds since 1970. It says when to look at the log's clock, and never judges lateness."""
    searches: dict[str, deque[tuple[int, float]]] = field(default_factory=dict)
    """For each round that this process is solving, OPT's last step and gap, if any. It is only for show."""


def messages_of(events: Iterable[Event]) -> list[Message]:
    messages = []
    for event in events:
        key, records = key_of(event), records_of(event)
        messages += [Message(topic, key, record) for topic in topics_of(event) for record in records]
    return messages


async def keep_running(context: Context, service: str, run: Callable[[], Awaitable[None]]) -> None:
    """Call `run` for ever, pausing after each LogError. Any other error ends the process."""
    structlog.contextvars.bind_contextvars(service=service)
    context.metrics.ready.labels(service).set_function(lambda: context.health.trouble(service) is None)
    errors = context.metrics.log_errors.labels(service)
    pause = _FIRST_PAUSE
    while True:
        started = time.monotonic()
        try:
            await run()
        except LogError as error:
            if time.monotonic() - started > 4 * _LONGEST_PAUSE:
                pause = _FIRST_PAUSE
            errors.inc()
            context.health.troubled(service, str(error))
            logger.warning("lost the log", cause=str(error), retry_in=pause)
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
