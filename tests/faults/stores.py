"""Reads and writes the log with plain aiokafka and sqlite3, and none of fairseat's code."""

import asyncio
import sqlite3
import threading
from contextlib import asynccontextmanager, closing, suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, MessageSizeTooLargeError

from tests.faults.ledger import Stored
from tests.faults.waiting import until

PREFIX = "fairseat."
PARTITIONS = 6
REPLIES = "replies"

_ORDERED = ("commands", "rounds", "verdicts", "notices", "odds", "draws", "results", "dead-letters", REPLIES)
_PLACES = [
    *(TopicPartition(PREFIX + "submissions", n) for n in range(PARTITIONS)),
    *(TopicPartition(PREFIX + topic, 0) for topic in _ORDERED),
]
_CALL_SECONDS = 30


class KafkaStore:
    """Any thread may call it. Each call is repeated until the cluster answers."""

    def __init__(self, address):
        self._options = {"bootstrap_servers": address, "request_timeout_ms": 10_000}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._producer = self._call("a producer", self._start)

    def close(self):
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def append(self, topic, value, partition=0, **options):
        """Where the record went, or None if the broker refused it as too large."""

        async def send():
            with suppress(MessageSizeTooLargeError):
                at = await self._producer.send_and_wait(PREFIX + topic, value, partition=partition, **options)
                return Stored(topic, at.partition, at.offset, at.timestamp, value or b"")

        return self._call(f"an append to {topic}", send)

    def ends(self):
        return self._call("the end offsets", lambda: self._ends(_PLACES, "read_uncommitted"))

    def has_open_transaction(self, topic):
        async def compare():
            place = TopicPartition(PREFIX + topic, 0)
            high = await self._ends([place], "read_uncommitted")
            return high[place] > (await self._ends([place], "read_committed"))[place]

        return self._call("the last stable offset", compare)

    def read(self, since=None):
        """Every committed record from these end offsets on. It waits for open transactions to end."""
        return self._call("the log to be readable to its end", lambda: self._read(since or {}))

    def partitions(self):
        """The leader and the in-sync replicas of each partition of each topic."""

        async def describe():
            async with _running(AIOKafkaAdminClient(**self._options)) as admin:
                return {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}

        return self._call("the cluster's metadata", describe)

    def _call(self, what, work):
        def attempt():
            with suppress(KafkaError, OSError):
                timed = asyncio.wait_for(work(), _CALL_SECONDS)
                return [asyncio.run_coroutine_threadsafe(timed, self._loop).result()]

        return until(what, attempt, every=0.5)[0]

    async def _start(self):
        async with _running(AIOKafkaAdminClient(**self._options)) as admin:
            replicas = len(self._options["bootstrap_servers"].split(","))
            await admin.create_topics([NewTopic(PREFIX + REPLIES, 1, replicas)])
        # Not idempotent, like many a portal's: a retry may append a record twice.
        producer = AIOKafkaProducer(**self._options, acks="all", max_request_size=4 << 20)
        await producer.start()
        return producer

    async def _stop(self):
        await asyncio.wait([asyncio.create_task(self._producer.stop())], timeout=2)
        if left := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in left:
                task.cancel()
            await asyncio.wait(left, timeout=2)

    def _consumer(self, isolation):
        options = {"isolation_level": isolation, "fetch_max_wait_ms": 50, "auto_offset_reset": "none"}
        return _running(AIOKafkaConsumer(**self._options, **options))

    async def _ends(self, places, isolation):
        async with self._consumer(isolation) as consumer:
            return await consumer.end_offsets(places)

    async def _read(self, since):
        ends, records = await self._ends(_PLACES, "read_uncommitted"), []
        async with self._consumer("read_committed") as consumer:
            consumer.assign(_PLACES)
            for place in _PLACES:
                consumer.seek(place, since.get(place, 0))
            while [place for place in _PLACES if await consumer.position(place) < ends[place]]:
                for batch in (await consumer.getmany(timeout_ms=100)).values():
                    records += batch
        return [
            Stored(r.topic.removeprefix(PREFIX), r.partition, r.offset, r.timestamp, r.value or b"")
            for r in records
        ]


@asynccontextmanager
async def _running(client):
    try:
        await client.start()
        yield client
    finally:
        stopping = asyncio.create_task(client.stop() if hasattr(client, "stop") else client.close())
        await asyncio.wait([stopping], timeout=2)
        stopping.cancel()


class EmbeddedStore:
    """Only the gateway writes to an embedded log."""

    def __init__(self, path):
        self._path = path

    def close(self):
        """It holds no connection between calls."""

    def ends(self):
        return self._query("SELECT max(id) FROM records")[0][0]

    def read(self, since=None):
        query = "SELECT topic, 0, position, appended_at, value FROM records WHERE id > ? ORDER BY id"
        return [Stored(*row) for row in self._query(query, since or 0)]

    def drop_spare_room(self):
        """SQLite would write over its old journal for a long while before it needed more of the disk."""
        until("a checkpoint", lambda: self._query("PRAGMA wal_checkpoint(TRUNCATE)")[0][0] == 0)

    def _query(self, *query):
        with closing(sqlite3.connect(self._path, timeout=30)) as db:
            return db.execute(query[0], query[1:]).fetchall()
