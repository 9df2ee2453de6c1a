"""Dividing keys among workers: a consumer group on a topic that stays empty."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from typing import Any

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener

from fairseat.runtime.kafka.clients import abandon, answering, forget, started
from fairseat.runtime.kafka.cluster import Cluster
from fairseat.runtime.kafka.producers import partition_of
from fairseat.runtime.kafka.topic_rules import ASSIGNMENTS
from fairseat.runtime.log import LogError, Share

_SESSION_SECONDS = 8
_HEARTBEAT_SECONDS = 0.5
_LEAVE_SECONDS = 1
_REJOIN_SECONDS = 1


@asynccontextmanager
async def open_share(cluster: Cluster, group: str) -> AsyncIterator[Share]:
    member = _Member(cluster, cluster.name(group))
    await member.join()
    staying = asyncio.create_task(member.stay())
    try:
        yield member
    finally:
        staying.cancel()
        await member.leave()


class _Member(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, cluster: Cluster, group: str) -> None:
        self._cluster = cluster
        self._group = group
        self._doing = f"join the group {group}"
        self._patience = cluster.patience + _SESSION_SECONDS  # A join waits out any member that has died.
        self._consumer: Any = None
        self._partitions = 1
        self._mine: frozenset[int] = frozenset()
        self._rebalancing = True

    def owns(self, key: str) -> bool:
        return partition_of(key.encode(errors="replace"), self._partitions) in self._mine

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        # Keys are kept until the new division is known, so that work on those that stay is not dropped.
        self._rebalancing = True

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        if self._consumer is not None:
            known = self._consumer.partitions_for_topic(self._cluster.name(ASSIGNMENTS)) or ()
            self._partitions = len(known) or self._partitions
            self._mine = frozenset(place.partition for place in assigned)
            self._rebalancing = False

    async def join(self) -> None:
        self._partitions = await self._cluster.partitions(ASSIGNMENTS)
        self._consumer = consumer = AIOKafkaConsumer(
            **self._cluster.options,
            group_id=self._group,
            enable_auto_commit=False,
            session_timeout_ms=_SESSION_SECONDS * 1000,
            heartbeat_interval_ms=int(_HEARTBEAT_SECONDS * 1000),
            request_timeout_ms=_SESSION_SECONDS * 1000 + self._cluster.request_timeout_ms,
        )
        consumer.subscribe([self._cluster.name(ASSIGNMENTS)], listener=self)
        async with answering(self._doing, self._patience):
            await started(consumer)
            while self._rebalancing:  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    async def stay(self) -> None:
        """Remain a member through any outage. `owns` has no way to report one."""
        while True:
            try:
                if self._consumer is None or self._consumer._closed:
                    await self.join()
                await self._attend()
            except LogError as error:
                structlog.get_logger().warning("out of the group", group=self._group, reason=str(error))
                await self.leave()
                await asyncio.sleep(_REJOIN_SECONDS)

    async def leave(self) -> None:
        consumer, self._consumer = self._consumer, None
        self._mine, self._rebalancing = frozenset(), True
        if consumer is None or consumer._closed:
            return
        # Not awaited directly: aiokafka's `stop` swallows cancellations, and so outlives a timeout.
        stopping = asyncio.create_task(consumer.stop())
        forget([stopping])
        try:
            await asyncio.wait([stopping], timeout=_LEAVE_SECONDS)
        finally:
            stopping.cancel()
            await abandon(consumer)

    async def _attend(self) -> None:
        async with answering(self._doing, self._patience) as progress:
            while True:
                # This raises the group's faults, and keeps aiokafka from leaving it for idleness.
                await self._consumer.getmany(timeout_ms=1000)
                if not self._rebalancing and self._consumer._coordinator.coordinator_id is not None:
                    progress()
