"""Keeps a service's history up to date with the log, and tells how far behind it is."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager

from fairseat.events.base import Event
from fairseat.events.codec import Assembler, MalformedError, TooNewError
from fairseat.events.history import History
from fairseat.events.routes import INBOUND
from fairseat.events.topics import Topic
from fairseat.market.errors import InputError
from fairseat.runtime.log import GoneError, LogError, Positions, Reader, Record
from fairseat.runtime.logs import logger
from fairseat.runtime.service import Context

_CHECK_SECONDS = 1.0
_TOLERABLE_LAG = 2_000
_BLOCKED_SECONDS = 5.0
_STUCK_SECONDS = 60.0
_RECORDS_BETWEEN_YIELDS = 200


class Follower:
    """It outlives its readers, so that an outage costs no replay."""

    def __init__(
        self, context: Context, service: str, on_event: Callable[[Event], None] | None = None
    ) -> None:
        self.history = History()
        self.has_replayed = False
        """Whether it has once read all that could be read."""
        self._context, self._service, self._on_event = context, service, on_event
        self._assembler = Assembler()
        self._positions: dict[tuple[Topic, int], int] = {}
        self._reader: Reader
        self._topics: Collection[Topic] = ()
        self._checked_at = self._moved_at = 0.0

    @asynccontextmanager
    async def reading(
        self, topics: Collection[Topic], inbound_after: Positions | None = None
    ) -> AsyncIterator[None]:
        """Open a reader. `step` and `catch_up` work only inside."""
        positions = {**self._positions, **(inbound_after or {})}
        after = {place: offset for place, offset in positions.items() if place[0] in topics}
        async with self._context.log.reader(topics, after) as self._reader:
            self._topics, self._moved_at = topics, time.monotonic()
            try:
                yield
            except GoneError:
                # A round was erased before it was read here. Folding the rest a second time is harmless.
                self._positions.clear()
                self.has_replayed = False
                raise
            finally:
                for topic in topics:
                    self._context.metrics.consumer_lag.remove(self._service, topic)

    async def step(self, timeout: float) -> list[Record]:
        """Fold the next records. Returns those of the inbound topics, which are intake's to judge."""
        inbound = await self._fold(await self._reader.poll(timeout))
        if not self.has_replayed or time.monotonic() - self._checked_at > _CHECK_SECONDS:
            await self._check()
        return inbound

    async def catch_up(self, topics: Collection[Topic] | None = None) -> list[Record]:
        """As `step`, for all that was appended to these topics before the call."""
        return await self._fold(await self._reader.drain(topics or self._topics))

    async def _fold(self, records: list[Record]) -> list[Record]:
        for n, record in enumerate(records, 1):
            self._moved_at = time.monotonic()
            if record.topic not in INBOUND:
                self._apply(record)
                self._positions[record.topic, record.partition] = record.offset
            if n % _RECORDS_BETWEEN_YIELDS == 0:
                await asyncio.sleep(0)
        return [record for record in records if record.topic in INBOUND]

    def _apply(self, record: Record) -> None:
        try:
            event = self._assembler.feed(record.topic, record.value)
        except TooNewError:
            raise InputError(
                f"Offset {record.offset} of {record.topic} was written by a newer fairseat. Upgrade."
            ) from None
        except MalformedError:
            logger.error(
                "skipped a record that fairseat did not write", topic=record.topic, offset=record.offset
            )
            return
        if event is not None:
            self.history.apply(event, record.appended_at)
            if self._on_event is not None:
                self._on_event(event)

    async def _check(self) -> None:
        context, lags = self._context, await self._reader.lag()
        self._checked_at = now = time.monotonic()
        for topic, offsets in lags.items():
            context.metrics.consumer_lag.labels(self._service, topic).set(offsets)
        lag = sum(lags.values())
        if lag == 0:
            self._moved_at = now
        if now - self._moved_at > _STUCK_SECONDS:
            raise LogError(f"the reader has been stuck {lag:,} offsets behind for {_STUCK_SECONDS:.0f} s")
        # What lies behind a dead writer's open transaction cannot be read until its successor fences it.
        is_blocked = now - self._moved_at > _BLOCKED_SECONDS
        self.has_replayed |= lag == 0 or is_blocked
        if self.has_replayed:
            context.metrics.show(self.history, context.now())
        if self.has_replayed and not is_blocked and lag <= _TOLERABLE_LAG:
            context.health.well(self._service)
        else:
            context.health.troubled(self._service, f"{lag:,} offsets behind")
