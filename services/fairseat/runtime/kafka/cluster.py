"""What the log asks of the cluster itself: its topics, their partitions and their offsets."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection
from enum import Enum
from typing import Any, NamedTuple, TypeVar

import structlog
from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from fairseat.events.topics import Topic
from fairseat.market.errors import InputError
from fairseat.runtime.kafka.clients import Renewable, answering, explained
from fairseat.runtime.kafka.settings import KafkaSettings, client_options
from fairseat.runtime.kafka.topic_rules import ASSIGNMENTS, faults, new_topic
from fairseat.runtime.log import LogError

T = TypeVar("T")
Offsets = dict[tuple[Topic, int], int]

_RETRY_SECONDS = 0.1
_DENIED = (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError)
_UNREACHABLE = (errors.KafkaConnectionError, errors.NodeNotReadyError, errors.RequestTimedOutError, OSError)
_BAD_REQUEST = (
    errors.InvalidReplicationFactorError,
    errors.InvalidTopicError,
    errors.InvalidConfigurationError,
    errors.PolicyViolationError,
)


class Mark(Enum):
    """A place in a partition, as the isolation level and the timestamp that ask for it."""

    START = (0, -2)
    END = (0, -1)
    """The high watermark: just past every acknowledged record."""
    STABLE = (1, -1)
    """Where the oldest open transaction starts, or else the end."""


class _Layout(NamedTuple):
    error: type[Exception]
    leaders: dict[int, int]
    replicas: int


class Cluster:
    def __init__(self, settings: KafkaSettings, patience: float) -> None:
        self.settings = settings
        self.patience = patience
        self.options = client_options(settings)
        # Under half, so that a call outlasts one frozen broker and can try another.
        self.request_timeout_ms = int(patience * 400)
        self._admin = Renewable(
            lambda: AIOKafkaAdminClient(**self.options, request_timeout_ms=self.request_timeout_ms)
        )
        self._partitions: dict[str, int] = {}

    async def close(self) -> None:
        await self._admin.close()

    def name(self, name: str) -> str:
        return self.settings.prefix + name

    def names(self, topics: Collection[str]) -> str:
        return ", ".join(sorted(map(self.name, topics)))

    async def prepare(self) -> None:
        """Create and check every topic that this user may. The others matter only once they are used."""
        await self._ask("prepare the topics", lambda admin: self._prepare(admin, [*Topic, ASSIGNMENTS]))

    async def partitions(self, topic: str, *, fresh: bool = False) -> int:
        """How many the topic has. Ask before a client names it, or the broker might create it badly."""
        doing = f"use {self.name(topic)}"
        if topic not in self._partitions:
            await self._ask(doing, lambda admin: self._prepare(admin, [topic]))
        if fresh or topic not in self._partitions:
            await self._ask(doing, lambda admin: self._leaders(admin, [topic]))
        return self._partitions[topic]

    async def offsets(self, topics: Collection[Topic], mark: Mark) -> Offsets:
        """The mark of every partition that the topics have now."""
        for topic in topics:
            await self.partitions(topic)
        return await self._ask(f"read {self.names(topics)}", lambda admin: self._offsets(admin, topics, mark))

    async def delete_before(self, topic: Topic, partition: int, offset: int) -> None:
        cut = {TopicPartition(self.name(topic), partition): RecordsToDelete(offset)}
        await self._ask(f"delete from {self.name(topic)}", lambda admin: admin.delete_records(cut))

    async def _ask(self, doing: str, question: Callable[[Any], Awaitable[T]]) -> T:
        refusal: Exception | None = None
        try:
            async with answering(doing, self.patience):
                while True:
                    admin = None
                    try:
                        admin = await self._admin.get()
                        return await question(admin)
                    except _UNREACHABLE:
                        refusal = None
                        await self._admin.discard(admin)
                    except errors.KafkaError as error:
                        refusal = error
                        if not error.retriable:
                            raise
                    await asyncio.sleep(_RETRY_SECONDS)
        except LogError as error:
            if refusal and isinstance(error.__cause__, TimeoutError):
                raise explained(refusal, doing) from refusal
            raise

    async def _describe(self, admin: Any, topics: Collection[str]) -> dict[str, _Layout]:
        names = {self.name(topic): topic for topic in topics}
        answer = await _send(admin, None, MetadataRequest(list(names), allow_auto_topic_creation=False))
        if answer.brokers:
            admin._client.cluster.update_metadata(answer)
        return {
            names[name]: _Layout(
                errors.for_code(code),
                {partition: leader for _, partition, leader, *_ in partitions},
                min((len(replicas) for _, _, _, replicas, *_ in partitions), default=0),
            )
            for code, name, _, partitions in answer.topics
        }

    async def _leaders(self, admin: Any, topics: Collection[str]) -> dict[str, dict[int, int]]:
        layouts = await self._describe(admin, topics)
        for topic, layout in layouts.items():
            if layout.error is errors.UnknownTopicOrPartitionError and topic not in self._partitions:
                raise LogError(
                    f"the topic {self.name(topic)} does not exist, and this user may not create it"
                )
            if layout.error is not errors.NoError:
                raise layout.error(self.name(topic))
            if topic not in self._partitions:
                await self._check(admin, {topic: layout})
            self._partitions[topic] = max(self._partitions[topic], len(layout.leaders))
        return {topic: layout.leaders for topic, layout in layouts.items()}

    async def _offsets(self, admin: Any, topics: Collection[Topic], mark: Mark) -> Offsets:
        isolation, timestamp = mark.value
        wanted: dict[int, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        for topic, leaders in (await self._leaders(admin, topics)).items():
            for partition, leader in leaders.items():
                if leader < 0:
                    raise errors.LeaderNotAvailableError(self.name(topic))
                wanted[leader][self.name(topic)].append((partition, timestamp))
        offsets = {}
        for leader, partitions in wanted.items():
            answer = await _send(admin, leader, OffsetRequest(-1, isolation, list(partitions.items())))
            for name, results in answer.topics:
                for partition, code, _, offset in results:
                    if code:
                        raise errors.for_code(code)(name)
                    offsets[Topic(name.removeprefix(self.settings.prefix)), partition] = offset
        return offsets

    async def _prepare(self, admin: Any, topics: Collection[str]) -> None:
        layouts = await self._describe(admin, topics)
        missing = [t for t, layout in layouts.items() if layout.error is errors.UnknownTopicOrPartitionError]
        coming = await self._create(admin, missing) if missing else []
        while any(layouts[topic].error is not errors.NoError for topic in coming):
            await asyncio.sleep(_RETRY_SECONDS / 5)
            layouts = await self._describe(admin, topics)
        await self._check(
            admin, {t: layout for t, layout in layouts.items() if layout.error is errors.NoError}
        )

    async def _create(self, admin: Any, topics: list[str]) -> list[str]:
        """Returns those that will now appear, whether we or a rival made them."""
        brokers = len(admin._client.cluster.brokers())
        answer = await admin.create_topics([new_topic(topic, self.settings, brokers) for topic in topics])
        coming = []
        for name, code, reason in answer.topic_errors:
            error = errors.for_code(code)
            if error in (errors.NoError, errors.TopicAlreadyExistsError):
                coming.append(name.removeprefix(self.settings.prefix))
            elif error in _BAD_REQUEST:
                raise InputError(f"Kafka refused to create the topic {name}: {reason}")
            elif error not in _DENIED:
                raise error(reason)
        return coming

    async def _check(self, admin: Any, layouts: dict[str, _Layout]) -> None:
        resources = [ConfigResource(ConfigResourceType.TOPIC, self.name(topic)) for topic in layouts]
        problems = []
        for answer in await admin.describe_configs(resources):
            for code, reason, _, name, entries in answer.resources:
                if errors.for_code(code) in _DENIED:
                    structlog.get_logger().warning("topic unchecked: no DescribeConfigs ACL", topic=name)
                elif code:
                    raise errors.for_code(code)(reason)
                topic = name.removeprefix(self.settings.prefix)
                config = {setting: value for setting, value, *_ in entries}
                found = faults(topic, len(layouts[topic].leaders), layouts[topic].replicas, config)
                problems += [f"The Kafka topic {name} {fault}" for fault in found]
        if problems:
            raise InputError(*problems)
        self._partitions |= {topic: len(layout.leaders) for topic, layout in layouts.items()}


async def _send(admin: Any, node: int | None, request: Any) -> Any:
    if admin._closed:  # Another call has discarded it, and sending would open a connection again.
        raise errors.KafkaConnectionError
    return await admin._send_request(request, node)
