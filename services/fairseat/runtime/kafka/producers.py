"""Appending to Kafka: plainly, or in the transactions of a fenced writer."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.partitioner import murmur2

from fairseat.events.topics import Topic
from fairseat.runtime.kafka.clients import Renewable, abandon, answering, forget, started
from fairseat.runtime.kafka.cluster import Cluster, Mark
from fairseat.runtime.kafka.topic_rules import MAX_BATCH_BYTES
from fairseat.runtime.log import LogError, Message, Record, Writer, checked_key

TRANSACTION_SECONDS = 20
"""The longest that a commit may take, and so how long a killed writer can hold up readers."""
LOG_APPEND_TIME = 1

_ABORT_SECONDS = 1
_BATCH_BYTES = 512 << 10
_LINGER_MS = 5
"""How long an append waits for others, so that a rush of them shares requests and syncs of the disk."""


class _Routed(NamedTuple):
    topic: str
    partition: int
    key: bytes
    value: bytes


def partition_of(key: bytes, partitions: int) -> int:
    """Where Kafka's Java client would put this key."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


class Appender:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._producer = Renewable(lambda: _producer(cluster, linger_ms=_LINGER_MS))

    async def append(self, messages: Sequence[Message]) -> list[Record]:
        if not messages:
            return []
        routed = await _route(self._cluster, messages)
        doing = f"append to {self._cluster.names({message.topic for message in messages})}"
        producer = None
        try:
            async with answering(doing, self._cluster.patience) as progress:
                producer = await self._producer.get()
                places = await _deliver(producer, routed, _send_each, progress)
        except LogError:
            # It would retry for ever, and a failed batch leaves a gap in its sequence numbers.
            await self._producer.discard(producer)
            raise
        return [
            Record(message.topic, place.partition, place.offset, place.timestamp, message.value)
            for message, place in zip(messages, places, strict=True)
        ]

    async def close(self) -> None:
        await self._producer.close()


@asynccontextmanager
async def open_writer(cluster: Cluster, name: str, topics: Collection[Topic]) -> AsyncIterator[Writer]:
    name = cluster.name(name)
    async with answering(f"write as {name}", cluster.patience):
        producer = await started(
            _producer(cluster, transactional_id=name, transaction_timeout_ms=TRANSACTION_SECONDS * 1000)
        )
    writer = _Writer(cluster, name, producer)
    try:
        if topics:
            await writer.abort_hanging(topics)
        yield writer
    finally:
        await writer.close()


class _Writer:
    def __init__(self, cluster: Cluster, name: str, producer: Any) -> None:
        self._cluster = cluster
        self._name = name
        self._producer = producer
        self._turn = asyncio.Lock()
        self._spent: LogError | None = None

    async def abort_hanging(self, topics: Collection[Topic]) -> None:
        """Abort what an earlier writer of this name left open in a partition, unknown to the coordinator.

        A broker that crashes can record a transaction as aborted and never mark its partitions. Fencing then
        does nothing: readers wait for ever, and this writer's first commit would commit those records too.
        An empty transaction that names the partitions gets them marked, and touches no other writer's.
        """
        cluster, producer = self._cluster, self._producer
        stable, end = await asyncio.gather(*(cluster.offsets(topics, at) for at in (Mark.STABLE, Mark.END)))
        if held := [place for place, offset in stable.items() if offset < end.get(place, 0)]:
            async with answering(f"write as {self._name}", cluster.patience):
                await producer.begin_transaction()
                for topic, partition in held:
                    place = TopicPartition(cluster.name(topic), partition)
                    producer._txn_manager.maybe_add_partition_to_txn(place)
                await producer.abort_transaction()

    async def commit(self, messages: Sequence[Message]) -> None:
        async with self._turn:
            if self._spent:
                raise self._spent
            if not messages:
                return
            routed = await _route(self._cluster, messages)
            doing = f"commit to {self._cluster.names({m.topic for m in messages})} as {self._name}"
            self._spent = LogError(f"cannot write as {self._name}: an earlier commit was interrupted")
            try:
                async with answering(doing, self._cluster.patience) as progress:
                    await self._producer.begin_transaction()
                    # aiokafka would commit a transaction even though one of its batches had failed.
                    await _deliver(self._producer, routed, _send_in_batches, progress)
                    await self._producer.commit_transaction()
            except LogError as error:
                self._spent = error
                raise
            self._spent = None

    async def close(self) -> None:
        self._spent = LogError(f"the writer {self._name} is closed")
        try:
            if self._producer._txn_manager.is_in_transaction():  # Readers wait for as long as it is open.
                with suppress(LogError):
                    async with answering("abort", _ABORT_SECONDS):
                        await self._producer.abort_transaction()
        finally:
            await abandon(self._producer)


def _producer(cluster: Cluster, **options: object) -> Any:
    return AIOKafkaProducer(
        **cluster.options,
        **options,
        acks="all",
        enable_idempotence=True,
        max_batch_size=_BATCH_BYTES,
        max_request_size=MAX_BATCH_BYTES,
        request_timeout_ms=cluster.request_timeout_ms * 2,
        retry_backoff_ms=25,
    )


async def _route(cluster: Cluster, messages: Sequence[Message]) -> list[_Routed]:
    counts = {topic: await cluster.partitions(topic) for topic in {message.topic for message in messages}}
    for topic in {m.topic for m in messages if (m.partition or 0) >= counts[m.topic]}:
        counts[topic] = await cluster.partitions(topic, fresh=True)
    names = {topic: cluster.name(topic) for topic in counts}
    routed = []
    for message in messages:
        count = counts[message.topic]
        key = checked_key(message, count)
        partition = message.partition
        if partition is None:
            partition = partition_of(key, count) if message.topic is Topic.SUBMISSIONS else 0
        routed.append(_Routed(names[message.topic], partition, key, message.value))
    return routed


async def _send_each(producer: Any, messages: list[_Routed]) -> AsyncIterator[Any]:
    """Gives a future for each message. Concurrent callers share batches."""
    for topic, partition, key, value in messages:
        yield await producer.send(topic, value, key, partition)


async def _send_in_batches(producer: Any, messages: list[_Routed]) -> AsyncIterator[Any]:
    """Gives a future for each batch, which costs far less. Partitions take turns, to share requests."""
    batches: dict[tuple[str, int], Any] = {}
    for topic, partition, key, value in messages:
        batch = batches.get((topic, partition))
        if batch is None or batch.append(timestamp=None, key=key, value=value) is None:
            if batch is not None:
                yield await producer.send_batch(batch, topic, partition=partition)
            batch = batches[topic, partition] = producer.create_batch()
            if batch.append(timestamp=None, key=key, value=value) is None:
                raise LogError(f"a message for {topic} does not fit in a batch")
    for (topic, partition), batch in batches.items():
        yield await producer.send_batch(batch, topic, partition=partition)


async def _deliver(
    producer: Any,
    messages: list[_Routed],
    send: Callable[[Any, list[_Routed]], AsyncIterator[Any]],
    progress: Callable[[], None],
) -> list[Any]:
    """Send without waiting for each answer, and then return where everything went."""
    for topic, partition in {(message.topic, message.partition) for message in messages}:
        while partition not in await producer.partitions_for(topic):
            await asyncio.sleep(0.05)
            await producer.client.force_metadata_update()
    sent, places = [], []
    try:
        async for answer in send(producer, messages):
            sent.append(answer)
            progress()
        for answer in sent:
            if not answer.done():
                progress()
            places.append(await answer)
    except BaseException:
        forget(sent[len(places) :])
        raise
    for place in places:
        if place.timestamp_type != LOG_APPEND_TIME:
            raise LogError(
                f"{place.topic} trusts the sender's clock. Set message.timestamp.type=LogAppendTime."
            )
    return places
