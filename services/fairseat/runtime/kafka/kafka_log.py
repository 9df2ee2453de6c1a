"""The parts of the Kafka log, put together."""

import logging
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager

from fairseat.events.topics import Topic
from fairseat.runtime.kafka.cluster import Cluster
from fairseat.runtime.kafka.handshake import shake_hands
from fairseat.runtime.kafka.producers import Appender, open_writer
from fairseat.runtime.kafka.reader import open_reader
from fairseat.runtime.kafka.settings import KafkaSettings
from fairseat.runtime.kafka.share import open_share
from fairseat.runtime.log import Log, Message, Positions, Reader, Record, Share, Writer


@asynccontextmanager
async def open_kafka_log(settings: KafkaSettings, *, patience: float = 15) -> AsyncIterator[Log]:
    """Connect, create the topics that are missing and check the others.

    Raises InputError for credentials, certificates or topics that will not do, and LogError if no broker
    can be reached. A later call gives up after `patience` seconds without progress.
    """
    # aiokafka logs each of its many retries as an error, and at debug level it logs students' preferences.
    if (chatter := logging.getLogger("aiokafka")).level == logging.NOTSET:
        chatter.setLevel(logging.CRITICAL)
    cluster = Cluster(settings, patience)
    appender = Appender(cluster)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(cluster.close)
        stack.push_async_callback(appender.close)
        await shake_hands(cluster.options, patience)
        await cluster.prepare()
        yield _KafkaLog(cluster, appender)


class _KafkaLog:
    def __init__(self, cluster: Cluster, appender: Appender) -> None:
        self._cluster = cluster
        self._appender = appender

    async def append(self, messages: Sequence[Message]) -> list[Record]:
        return await self._appender.append(messages)

    async def partitions(self, topic: Topic) -> Sequence[int]:
        return list(range(await self._cluster.partitions(topic, fresh=True)))

    async def erase(
        self, topic: Topic, partition: int, offsets: Sequence[int], first_kept: int | None
    ) -> int:
        leading = [offset for offset in offsets if first_kept is None or offset < first_kept]
        if leading:
            await self._cluster.delete_before(topic, partition, leading[-1] + 1)
        return len(leading)

    def reader(
        self, topics: Collection[Topic], after: Positions | None = None
    ) -> AbstractAsyncContextManager[Reader]:
        return open_reader(self._cluster, topics, after or {})

    def writer(self, name: str, topics: Collection[Topic] = ()) -> AbstractAsyncContextManager[Writer]:
        return open_writer(self._cluster, name, topics)

    def share(self, group: str) -> AbstractAsyncContextManager[Share]:
        return open_share(self._cluster, group)
