"""Reading from Kafka: a FastStream application whose subscriber fills the reader's inbox."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

import aiokafka
from faststream import AckPolicy, FastStream, StreamMessage
from faststream.kafka import KafkaBroker, TopicPartition

from fairseat.events.topics import Topic
from fairseat.runtime.kafka.clients import answering, explained
from fairseat.runtime.kafka.cluster import Cluster, Mark, Offsets
from fairseat.runtime.kafka.consumer import Consumer
from fairseat.runtime.kafka.producers import LOG_APPEND_TIME, TRANSACTION_SECONDS
from fairseat.runtime.log import LogError, Positions, Reader, Record

_INBOX_RECORDS = 2_000
_INBOX_BYTES = 8 << 20
_FETCH_BYTES = 8 << 20
_PARTITION_FETCH_BYTES = 512 << 10
_FETCH_WAIT_MS = 100
"""While a fetch from the idle partitions waits, none can be sent for those that the reader was behind on."""
_WATCH_SECONDS = 2
_SWEEP_SECONDS = 10
"""How often a broker looks for transactions that have timed out, by default."""


@asynccontextmanager
async def open_reader(cluster: Cluster, topics: Collection[Topic], after: Positions) -> AsyncIterator[Reader]:
    starts = await cluster.offsets(topics, Mark.START)
    for (topic, partition), end in (await cluster.offsets(topics, Mark.END) if after else {}).items():
        if (offset := after.get((topic, partition), -1)) >= end:
            raise LogError(f"{cluster.name(topic)} ends before offset {offset}, so records have been lost")
        if offset >= 0:
            starts[topic, partition] = offset + 1
    inbox = _Inbox(cluster, starts)
    reader = _Reader(cluster, inbox)
    app = await _application(cluster, inbox)
    watch = asyncio.create_task(reader.watch())
    try:
        async with answering(inbox.doing, cluster.patience):
            await app.start()  # Unlike `run`, this leaves signals alone.
        yield reader
    finally:
        watch.cancel()
        inbox.fail(LogError("the reader is closed"))
        await app.stop()


async def _application(cluster: Cluster, inbox: "_Inbox") -> FastStream:
    starts = {aiokafka.TopicPartition(cluster.name(t), p): at for (t, p), at in inbox.positions.items()}
    broker = KafkaBroker(
        cluster.options["bootstrap_servers"],
        client_id=cluster.options["client_id"],
        consumer_only=True,
        allow_auto_create_topics=False,
        apply_types=False,
        logger=None,
    )
    subscriber = broker.subscriber(
        partitions=[TopicPartition(*place) for place in starts],
        batch=True,
        parser=_parse,
        decoder=_decode,
        no_reply=True,
        ack_policy=AckPolicy.MANUAL,
        auto_offset_reset="none",
        isolation_level="read_committed",
        fetch_max_wait_ms=_FETCH_WAIT_MS,
        fetch_max_bytes=_FETCH_BYTES,
        max_partition_fetch_bytes=_PARTITION_FETCH_BYTES,
    )

    @subscriber
    async def receive(records: Sequence[Any]) -> None:
        inbox.put(records)

    app = FastStream(broker, logger=None)
    await broker.connect()  # It opens nothing, but sets the builder that we replace.
    broker.config.broker_config.builder = partial(
        Consumer, inbox, starts, **cluster.options, request_timeout_ms=cluster.request_timeout_ms
    )
    return app


async def _parse(records: Any) -> StreamMessage[Any]:
    """Ignores headers. FastStream's parser drops a batch in which one is null or not UTF-8."""
    return StreamMessage(raw_message=records, body=b"")


async def _decode(message: StreamMessage[Any]) -> Any:
    return message.raw_message


class _Inbox:
    """Records that are fetched but not handed out. With those that were, they are all before `positions`."""

    def __init__(self, cluster: Cluster, starts: Offsets) -> None:
        self.positions = starts
        self.topics = {cluster.name(topic): topic for topic, _ in starts}
        self.doing = f"read {cluster.names(self.topics.values())}"
        self.records: list[Record] = []
        self.failure: LogError | None = None
        self.drains = 0
        self._bytes = 0
        self._received = 0
        self._changed = asyncio.Event()

    def changed(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def until(self, condition: Callable[[], object], timeout: float | None) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not condition():
                    await self._changed.wait()
        return bool(condition())

    def has_room(self) -> bool:
        return self.drains > 0 or (len(self.records) < _INBOX_RECORDS and self._bytes < _INBOX_BYTES)

    async def room(self) -> None:
        await self.until(self.has_room, None)
        if self.failure:
            raise self.failure

    def put(self, fetched: Sequence[Any]) -> None:
        for record in fetched:
            if record.timestamp_type != LOG_APPEND_TIME:
                place = f"offset {record.offset} of {record.topic}, partition {record.partition},"
                self.fail(LogError(f"{place} bears its sender's time. The topic must use LogAppendTime."))
        if not self.failure:
            topics = self.topics
            self.records += [
                Record(topics[r.topic], r.partition, r.offset, r.timestamp, r.value or b"") for r in fetched
            ]
            self._bytes += sum(len(record.value or b"") for record in fetched)
            self._received += len(fetched)

    def reached(self, positions: Mapping[Any, int], records: int) -> None:
        if records != self._received:  # FastStream swallows whatever a handler raises.
            raise LogError(f"cannot {self.doing}: a batch did not reach the reader")
        self.positions = {(self.topics[name], partition): at for (name, partition), at in positions.items()}
        self.changed()

    def fail(self, error: Exception) -> None:
        self.failure = self.failure or explained(error, self.doing)
        self.changed()

    def hand_out(self) -> list[Record]:
        records, self.records, self._bytes = self.records, [], 0
        self.changed()
        return records


class _Reader:
    def __init__(self, cluster: Cluster, inbox: _Inbox) -> None:
        self._cluster = cluster
        self._inbox = inbox
        self._topics = list(inbox.topics.values())
        self._outage: LogError | None = None

    async def poll(self, timeout: float) -> list[Record]:
        inbox = self._inbox
        await asyncio.sleep(0)  # A caller that never has to wait must not starve the fetcher.
        await inbox.until(lambda: inbox.records or inbox.failure or self._outage, timeout)
        if not inbox.records and (error := inbox.failure or self._outage):
            raise error.with_traceback(None)
        return inbox.hand_out()

    async def drain(self, topics: Collection[Topic]) -> list[Record]:
        inbox = self._inbox
        ends = await self._marks(topics, Mark.END)
        self._outage = None
        patience = TRANSACTION_SECONDS + _SWEEP_SECONDS + self._cluster.patience

        def left() -> int:
            return sum(max(0, end - inbox.positions[place]) for place, end in ends.items())

        def stirred(before: int) -> object:
            return left() < before or inbox.failure or self._outage

        inbox.drains += 1
        inbox.changed()
        try:
            while before := left():
                if error := inbox.failure or self._outage:
                    raise error.with_traceback(None)
                if not await inbox.until(partial(stirred, before), patience):
                    raise LogError(f"cannot {inbox.doing}: a transaction has been open for {patience:.0f} s")
        finally:
            inbox.drains -= 1
        return inbox.hand_out()

    async def lag(self) -> dict[Topic, int]:
        ends = await self._marks(self._topics, Mark.END)
        lag = Counter(record.topic for record in self._inbox.records)
        for (topic, partition), end in ends.items():
            lag[topic] += max(0, end - self._inbox.positions[topic, partition])
        return {topic: lag[topic] for topic in self._topics}

    async def watch(self) -> None:
        """Tell a quiet log from a broker that is gone, a consumer that is stuck, or a new partition."""
        inbox = self._inbox
        waiting: dict[tuple[tuple[Topic, int], int], float] = {}
        while not inbox.failure:
            await asyncio.sleep(_WATCH_SECONDS)
            try:
                stable = await self._marks(self._topics, Mark.STABLE)
            except LogError as error:
                self._outage, waiting = error, {}
                inbox.changed()
                continue
            self._outage, now = None, time.monotonic()
            behind = [(place, at) for place, at in inbox.positions.items() if at < stable.get(place, 0)]
            waiting = {spot: waiting.get(spot, now) for spot in behind if inbox.has_room()}
            if now - min(waiting.values(), default=now) > self._cluster.patience:
                inbox.fail(
                    LogError(f"cannot {inbox.doing}: Kafka has further records but does not send them")
                )

    async def _marks(self, topics: Collection[Topic], mark: Mark) -> Offsets:
        if strangers := set(topics).difference(self._topics):
            raise KeyError(*strangers)
        marks = await self._cluster.offsets(topics, mark)
        if added := {topic for topic, _ in marks.keys() - self._inbox.positions.keys()}:
            error = LogError(f"{self._cluster.names(added)} has new partitions, so it must be opened again")
            self._inbox.fail(error)
            raise error
        return marks
