"""The aiokafka consumer under each FastStream subscriber.

FastStream's own loop logs a fault and reads on, which can skip records, and it sleeps after an empty fetch.
So this consumer never shows it either: faults go to the reader, and `getmany` waits for records.
"""

import asyncio
import struct
from collections.abc import Mapping
from typing import Any, Protocol

from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.default_records import _DefaultRecordBatchPy

from fairseat.runtime.kafka.clients import abandon

_IDLE_SECONDS = 1
_BATCH_START = struct.Struct(">qi")


class Sink(Protocol):
    async def room(self) -> None:
        """Wait until more records are wanted."""

    def reached(self, positions: Mapping[TopicPartition, int], records: int) -> None:
        """All that lies before `positions`, `records` in number, has been given to FastStream."""

    def fail(self, error: Exception) -> None: ...


class Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    def __init__(self, sink: Sink, starts: Mapping[TopicPartition, int], **options: Any) -> None:
        super().__init__(**options)
        self._sink = sink
        self._starts = starts
        self._given = 0

    async def start(self) -> None:
        await super().start()
        for partition, offset in self._starts.items():
            self.seek(partition, offset)

    async def stop(self) -> None:
        await abandon(self)

    async def getmany(self, **_: object) -> dict[TopicPartition, list[Any]]:
        try:
            while True:
                # Positions also move past transaction markers and aborted records, which yield nothing.
                self._sink.reached({p: await self.position(p) for p in self._starts}, self._given)
                await self._sink.room()
                await self._until_fetched()
                batch = {p: records for p in list(self._fetcher._records) if (records := await self._take(p))}
                if batch:
                    self._given += sum(map(len, batch.values()))
                    return batch
        except Exception as error:
            self._sink.fail(error)
            raise errors.ConsumerStoppedError from error

    async def _until_fetched(self) -> None:
        while not self._fetcher._records:
            if self._fetcher.error_future.done():
                self._fetcher.error_future.result()
                raise errors.ConsumerStoppedError
            waiter = self._fetcher._create_fetch_waiter()
            try:
                await asyncio.wait([waiter], timeout=_IDLE_SECONDS)
            finally:
                waiter.cancel()

    async def _take(self, partition: TopicPartition) -> list[Any]:
        try:
            return list((await super().getmany(partition)).get(partition, ()))
        except UnicodeDecodeError:
            return await self._take_leniently(partition)

    async def _take_leniently(self, partition: TopicPartition) -> list[Any]:
        """Kafka accepts a header whose name is not UTF-8, and aiokafka's compiled parser stops there."""
        start = await self.position(partition)
        self.pause(partition)
        wanted = [(partition.topic, [(partition.partition, start, self._max_partition_fetch_bytes)])]
        request = FetchRequest(0, 1, self._fetch_max_bytes, READ_COMMITTED, wanted, rack_id="")
        answer = await self._client.send(self._client.cluster.leader_for_partition(partition), request)
        (result,) = answer.to_object()["topics"][0]["partitions"]
        if result["error_code"]:
            raise errors.for_code(result["error_code"])(partition.topic)
        aborted = [(t["producer_id"], t["first_offset"]) for t in result["aborted_transactions"] or ()]
        batches = _LenientBatches(result["message_set"])
        unpacked = PartitionRecords(partition, batches, aborted, start, None, None, True, READ_COMMITTED)
        records = list(unpacked)
        self.resume(partition)
        self.seek(partition, unpacked.next_fetch_offset)
        return records


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _LenientBytes(item) if isinstance(index, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    def _maybe_uncompress(self) -> None:
        super()._maybe_uncompress()
        self._buffer: bytearray = _LenientBytes(self._buffer)


class _LenientBatches:
    """The whole batches in the answer to a fetch, which may end with part of another."""

    def __init__(self, data: bytes) -> None:
        self._rest = memoryview(data)

    def has_next(self) -> bool:
        return len(self._rest) >= _BATCH_START.size and len(self._rest) >= self._next_size()

    def next_batch(self) -> _LenientBatch:
        size = self._next_size()
        batch, self._rest = self._rest[:size], self._rest[size:]
        return _LenientBatch(batch)

    def _next_size(self) -> int:
        _, length = _BATCH_START.unpack_from(self._rest)
        return int(_BATCH_START.size + length)
