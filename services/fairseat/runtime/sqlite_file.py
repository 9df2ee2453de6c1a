"""The SQLite file under the embedded log: its format, its queries and connections to it."""

import asyncio
import heapq
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from fairseat.events.topics import Topic
from fairseat.market.errors import InputError
from fairseat.runtime.log import (
    FencedError,
    LogError,
    Message,
    Record,
    checked_key,
)

T = TypeVar("T")

_APPLICATION_ID = int.from_bytes(b"FRST")
_FORMAT = 1
_SCHEMA = (
    """CREATE TABLE records (
        id INTEGER PRIMARY KEY, topic TEXT NOT NULL, position INTEGER NOT NULL,
        appended_at INTEGER NOT NULL, key BLOB NOT NULL, value BLOB, UNIQUE (topic, position))""",
    "CREATE TABLE writers (name TEXT PRIMARY KEY, epoch INTEGER NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {_FORMAT}",
)
_LOCK_SECONDS = 10
_CALL_SECONDS = 30
_RETRY_SECONDS = 0.02
_BATCH_RECORDS = 2_000
_BATCH_BYTES = 8 << 20

_creating = threading.Lock()


def _connect(path: Path, timeout: float) -> sqlite3.Connection:
    # Closing any descriptor of a file drops all of this process's locks on it, so only a new file is opened.
    with _creating, suppress(FileExistsError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
    return sqlite3.connect(path.absolute(), timeout=timeout, isolation_level=None)


@contextmanager
def _transaction(db: sqlite3.Connection, mode: str) -> Iterator[None]:
    db.execute(f"BEGIN {mode}")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def prepare(db: sqlite3.Connection, path: Path) -> None:
    with _transaction(db, "IMMEDIATE"):
        (application,) = db.execute("PRAGMA application_id").fetchone()
        (version,) = db.execute("PRAGMA user_version").fetchone()
        (tables,) = db.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if (application, version, tables) == (0, 0, 0):
            for statement in _SCHEMA:
                db.execute(statement)
        elif application != _APPLICATION_ID:
            raise InputError(f"{path} is another program's database, not a fairseat log")
        elif version > _FORMAT:
            raise InputError(f"{path} has format {version}, which needs a newer fairseat than this one")
        end_offsets(db, list(Topic))
    for suffix in ("", "-wal", "-shm"):
        with suppress(FileNotFoundError, PermissionError):
            Path(f"{path}{suffix}").chmod(0o600)
    # SQLite does not wait for the lock that this change needs, and other processes may be starting too.
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(_RETRY_SECONDS)


def end_offsets(db: sqlite3.Connection, topics: Collection[Topic]) -> dict[Topic, int]:
    query = "SELECT coalesce(max(position) + 1, 0) FROM records WHERE topic = ?"
    return {topic: db.execute(query, (topic.value,)).fetchone()[0] for topic in topics}


def settled_ends(db: sqlite3.Connection, topics: Collection[Topic]) -> dict[Topic, int]:
    with _transaction(db, "IMMEDIATE"):
        return end_offsets(db, topics)


def insert(
    db: sqlite3.Connection, messages: Sequence[Message], fence: tuple[str, int] | None
) -> list[Record]:
    keys = [checked_key(message, partitions=1) for message in messages]
    with _transaction(db, "IMMEDIATE"):
        if fence and not db.execute("SELECT 1 FROM writers WHERE name = ? AND epoch = ?", fence).fetchone():
            raise FencedError(f"a newer writer has taken the name {fence[0]}")
        latest = db.execute("SELECT appended_at FROM records ORDER BY id DESC LIMIT 1").fetchone()
        now = max(time.time_ns() // 1_000_000, latest[0] if latest else 0)
        ends = end_offsets(db, {message.topic for message in messages})
        records = []
        for message in messages:
            records.append(Record(message.topic, 0, ends[message.topic], now, message.value))
            ends[message.topic] += 1
        db.executemany(
            "INSERT INTO records (topic, position, appended_at, key, value) VALUES (?, ?, ?, ?, ?)",
            ((r.topic.value, r.offset, now, key, r.value) for r, key in zip(records, keys, strict=True)),
        )
    return records


def blank(db: sqlite3.Connection, topic: Topic, offsets: Sequence[int]) -> None:
    """An erased record keeps its row, with no value, so that its offset is never used again."""
    with _transaction(db, "IMMEDIATE"):
        query = "UPDATE records SET key = x'', value = NULL WHERE topic = ? AND position = ?"
        db.executemany(query, ((topic.value, offset) for offset in offsets))
    (busy, _, _) = db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    if busy:
        raise LogError("the records are erased, but a long read keeps copies in the write-ahead log")


def next_epoch(db: sqlite3.Connection, name: str) -> int:
    with _transaction(db, "IMMEDIATE"):
        db.execute(
            "INSERT INTO writers VALUES (?, 1) ON CONFLICT (name) DO UPDATE SET epoch = epoch + 1", (name,)
        )
        return int(db.execute("SELECT epoch FROM writers WHERE name = ?", (name,)).fetchone()[0])


def next_batch(db: sqlite3.Connection, starts: Mapping[Topic, int]) -> list[tuple[Record, bool]]:
    """The next records of several topics, in the order of their appending, and whether each is erased."""
    query = """SELECT id, topic, position, appended_at, value FROM records
        WHERE topic = ? AND position >= ? ORDER BY position"""
    records: list[tuple[Record, bool]] = []
    size = 0
    with _transaction(db, "DEFERRED"), ExitStack() as stack:
        cursors = [stack.enter_context(closing(db.execute(query, (t.value, at)))) for t, at in starts.items()]
        for _, topic, offset, appended_at, value in heapq.merge(*cursors):
            records.append((Record(Topic(topic), 0, offset, appended_at, value or b""), value is None))
            size += len(value or b"")
            if len(records) >= _BATCH_RECORDS or size >= _BATCH_BYTES:
                break
    return records


class Connection:
    """A connection on a thread of its own, made anew after a fault."""

    def __init__(self, path: Path, lock_seconds: float = _LOCK_SECONDS) -> None:
        self._path = path
        self._lock_seconds = lock_seconds
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="sqlite-log")
        self._db: sqlite3.Connection | None = None
        self._has_worked = False
        self._closed = False

    async def run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        if self._closed:
            raise LogError(f"{self._path} is closed")
        try:
            async with asyncio.timeout(_CALL_SECONDS):
                return await asyncio.wrap_future(self._thread.submit(self._run, work))
        except TimeoutError:
            raise LogError(f"{self._path} did not answer within {_CALL_SECONDS} seconds") from None

    async def close(self) -> None:
        self._closed = True
        done = self._thread.submit(self._disconnect)
        self._thread.shutdown(wait=False)
        await asyncio.wait([asyncio.wrap_future(done)], timeout=_CALL_SECONDS)

    def _run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        try:
            if self._db is None:
                self._db = _connect(self._path, self._lock_seconds)
                self._configure(self._db)
            result = work(self._db)
        except (sqlite3.Error, OSError) as error:
            self._disconnect()
            raise self._explained(error) from error
        self._has_worked = True
        return result

    def _configure(self, db: sqlite3.Connection) -> None:
        db.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON")

    def _explained(self, error: sqlite3.Error | OSError) -> Exception:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            problem = f"{self._path} is damaged or is not a fairseat log ({error}); restore it from a backup"
            return LogError(problem) if self._has_worked else InputError(problem)
        problem = f"cannot use {self._path}: {error.strerror if isinstance(error, OSError) else error}"
        bad_place = code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY) or isinstance(
            error, PermissionError | NotADirectoryError
        )
        return InputError(problem) if bad_place and not self._has_worked else LogError(problem)

    def _disconnect(self) -> None:
        db, self._db = self._db, None
        if db is not None:
            with suppress(sqlite3.Error):
                db.close()


def try_lock(db: sqlite3.Connection) -> bool:
    try:
        db.executescript("PRAGMA journal_mode = OFF; BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        return False
    return True
