"""The event log in one SQLite file, shared by the processes of one machine. A topic has one partition."""

import asyncio
import sqlite3
import time
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from fairseat.events.topics import Topic
from fairseat.runtime.log import (
    Log,
    LogError,
    Message,
    Positions,
    Reader,
    Record,
    Share,
    Writer,
    checked_key,
)
from fairseat.runtime.sqlite_file import (
    Connection,
    blank,
    end_offsets,
    insert,
    next_batch,
    next_epoch,
    prepare,
    settled_ends,
    try_lock,
)

__all__ = ["open_sqlite_log"]

_POLL_SECONDS = 0.05
_STANDBY_SECONDS = 0.2


@asynccontextmanager
async def open_sqlite_log(path: Path) -> AsyncIterator[Log]:
    """Open the log at `path`, or create it for its owner's eyes only.

    Raises InputError if the file is something else, is damaged, or comes from a newer fairseat.
    """
    log = _SqliteLog(path)
    try:
        await log.writes.run(lambda db: prepare(db, path))
        yield log
    finally:
        await asyncio.gather(log.reads.close(), log.writes.close())


class _Company(NamedTuple):
    messages: list[Message]
    written: asyncio.Task[list[Record]]


class _SqliteLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.reads = Connection(path)
        self.writes = Connection(path)
        self.grown = asyncio.Event()
        self._company: _Company | None = None
        self._turn = asyncio.Lock()

    async def append(self, messages: Sequence[Message]) -> list[Record]:
        """Appends that come while another is written share the next transaction, and its sync of the disk."""
        for message in messages:
            checked_key(message, partitions=1)  # One caller's fault must not fail the others.
        if self._company is None:
            self._company = _Company([], asyncio.create_task(self._write_company()))
            self._company.written.add_done_callback(lambda done: done.cancelled() or done.exception())
        company, start = self._company, len(self._company.messages)
        company.messages.extend(messages)
        return (await asyncio.shield(company.written))[start : start + len(messages)]

    async def _write_company(self) -> list[Record]:
        async with self._turn:
            company, self._company = self._company, None
            return await self.write(company.messages if company else [], None)

    async def write(self, messages: Sequence[Message], fence: tuple[str, int] | None) -> list[Record]:
        records = await self.writes.run(lambda db: insert(db, messages, fence))
        self.grown.set()
        self.grown = asyncio.Event()
        return records

    async def partitions(self, topic: Topic) -> Sequence[int]:
        return [0]

    async def erase(
        self, topic: Topic, partition: int, offsets: Sequence[int], first_kept: int | None
    ) -> int:
        await self.writes.run(lambda db: blank(db, topic, offsets))
        return len(offsets)

    @asynccontextmanager
    async def reader(
        self, topics: Collection[Topic], after: Positions | None = None
    ) -> AsyncIterator[Reader]:
        starts = {topic: (after or {}).get((topic, 0), -1) + 1 for topic in topics}
        for topic, end in (await self.reads.run(lambda db: end_offsets(db, topics))).items():
            if starts[topic] > end:
                raise LogError(f"{topic} ends before offset {starts[topic] - 1}, so records have been lost")
        yield _Reader(self, starts)

    @asynccontextmanager
    async def writer(self, name: str, topics: Collection[Topic] = ()) -> AsyncIterator[Writer]:
        yield _Writer(self, name, await self.writes.run(lambda db: next_epoch(db, name)))

    @asynccontextmanager
    async def share(self, group: str) -> AsyncIterator[Share]:
        share = _Share(Path(f"{self._path}.{quote(group, safe='')}.lock"))
        try:
            await share.claim()
            standby = asyncio.create_task(share.stand_by())
            try:
                yield share
            finally:
                standby.cancel()
        finally:
            await share.close()


class _Reader:
    def __init__(self, log: _SqliteLog, starts: dict[Topic, int]) -> None:
        self._log = log
        self._next = starts
        self._fetched: list[Record] = []

    async def poll(self, timeout: float) -> list[Record]:
        deadline = time.monotonic() + timeout
        while not self._fetched:
            grown = self._log.grown
            if await self._fetch() or (left := deadline - time.monotonic()) <= 0:
                break
            with suppress(TimeoutError):
                async with asyncio.timeout(min(left, _POLL_SECONDS)):
                    await grown.wait()
        return self._hand_out()

    async def drain(self, topics: Collection[Topic]) -> list[Record]:
        ends = await self._log.writes.run(lambda db: settled_ends(db, topics))
        while behind := [topic for topic in topics if self._next[topic] < ends[topic]]:
            if not await self._fetch(behind):
                raise LogError(f"records have vanished from {behind[0]}")
        return self._hand_out()

    async def lag(self) -> dict[Topic, int]:
        ends = await self._log.reads.run(lambda db: end_offsets(db, list(self._next)))
        lag = {topic: max(0, end - self._next[topic]) for topic, end in ends.items()}
        for record in self._fetched:
            lag[record.topic] += 1
        return lag

    async def _fetch(self, topics: Collection[Topic] = ()) -> bool:
        starts = {topic: self._next[topic] for topic in topics or self._next}
        records = await self._log.reads.run(lambda db: next_batch(db, starts))
        for record, is_erased in records:
            if record.offset >= self._next[record.topic]:  # Else an overlapping call has it already.
                self._next[record.topic] = record.offset + 1
                if not is_erased:
                    self._fetched.append(record)
        return bool(records)

    def _hand_out(self) -> list[Record]:
        records, self._fetched = self._fetched, []
        return records


class _Writer:
    def __init__(self, log: _SqliteLog, name: str, epoch: int) -> None:
        self._log = log
        self._fence = (name, epoch)

    async def commit(self, messages: Sequence[Message]) -> None:
        if messages:
            await self._log.write(messages, self._fence)


class _Share(Connection):
    """Whoever locks an empty database owns every key. The system frees the lock of a process that dies."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, lock_seconds=0)
        self._held = False

    def owns(self, key: str) -> bool:
        return self._held and not self._closed

    async def claim(self) -> None:
        self._held = await self.run(try_lock)

    async def stand_by(self) -> None:
        while not self._held:
            await asyncio.sleep(_STANDBY_SECONDS)
            with suppress(LogError):
                await self.claim()

    def _configure(self, db: sqlite3.Connection) -> None:
        """Nothing is ever written here, and any statement would fail while another member has the lock."""
