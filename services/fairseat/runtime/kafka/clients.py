"""Deadlines, plain errors and a prompt end for aiokafka's clients, which would retry for ever.

This file and consumer.py reach into aiokafka's private parts, so pyproject.toml pins its minor version.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import errors

from fairseat.runtime.log import FencedError, GoneError, LogError

_DENIALS = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.ClusterAuthorizationFailedError: "topic",  # The answer to a producer that may write no topic.
    errors.GroupAuthorizationFailedError: "group",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
}
_CANCEL_ROUNDS = 10


def explained(error: BaseException, doing: str) -> LogError:
    """Say what stopped us `doing` something, such as "append to fairseat.rounds"."""
    while isinstance(error.__cause__, errors.KafkaError) and type(error) is errors.KafkaError:
        error = error.__cause__
    if isinstance(error, LogError):
        return error
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return FencedError(f"cannot {doing}: a newer writer has the name, or the commit took too long")
    if resource := _DENIALS.get(type(error)):
        return LogError(f"cannot {doing}: Kafka's ACLs deny this user the {resource}")
    if isinstance(error, errors.OffsetOutOfRangeError):
        return GoneError(f"cannot {doing}: Kafka no longer has the next record, so records have been lost")
    if isinstance(error, TimeoutError):
        return LogError(f"cannot {doing}: Kafka does not answer")
    return LogError(f"cannot {doing}: {error if isinstance(error, errors.KafkaError) else repr(error)}")


@asynccontextmanager
async def answering(doing: str, patience: float) -> AsyncIterator[Callable[[], None]]:
    """Turn a fault, or `patience` seconds of silence, into LogError. It gives a way to report progress."""
    loop = asyncio.get_running_loop()

    def progress() -> None:
        if not deadline.expired() and loop.time() + patience > (deadline.when() or 0) + 0.1:
            deadline.reschedule(loop.time() + patience)

    try:
        async with asyncio.timeout(patience) as deadline:
            yield progress
    # aiokafka asserts on the state of a client that a fault has just changed.
    except (errors.KafkaError, errors.ConsumerStoppedError, OSError, AssertionError) as error:
        raise explained(error, doing) from error


def forget(futures: Iterable[asyncio.Future[Any] | None]) -> None:
    """Keep asyncio from logging the failures of futures that nobody will await."""
    for future in futures:
        if future is not None:
            future.add_done_callback(lambda done: done.cancelled() or done.exception())


async def abandon(client: Any) -> None:
    """End a producer, consumer or admin client at once. Its own `stop` waits for the broker."""
    client._closed = True
    network = getattr(client, "client", None) or client._client
    parts = [network, *(getattr(client, name, None) for name in ("_sender", "_fetcher", "_coordinator"))]
    if accumulator := getattr(client, "_message_accumulator", None):
        batches = accumulator._pending_batches  # A batch that awaits a retry expects to end in this set.
        batches.update(batch for queue in accumulator._batches.values() for batch in queue)
        forget(future for batch in batches for future in (batch.future, batch._drain_waiter))
        forget([client._txn_manager._transaction_waiter])
        accumulator.fail_all(errors.KafkaConnectionError("the connection was given up"))
    for _ in range(_CANCEL_ROUNDS):  # Some of the tasks answer a cancellation by waiting for others.
        tasks = [task for task in asyncio.all_tasks() if _is_method_of(task, parts)]
        forget(tasks)
        for task in tasks:
            task.cancel()
        for connection in list(network._conns.values()):
            if connection._writer is not None:
                transport = connection._writer.transport
                connection.close()
                transport.abort()
        if not tasks:
            return
        await asyncio.wait(tasks, timeout=0.05)


def _is_method_of(task: asyncio.Task[Any], owners: list[Any]) -> bool:
    frame = getattr(task.get_coro(), "cr_frame", None)
    if frame is None or not frame.f_globals.get("__name__", "").startswith("aiokafka."):
        return False
    owner = frame.f_locals.get("self")
    return owner is not None and any(owner is candidate for candidate in owners)


async def started(client: Any) -> Any:
    try:
        await client.start()
    except BaseException:
        await abandon(client)
        raise
    return client


class Renewable:
    """A client that many calls share. It is made when first needed, and again after it is discarded."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make
        self._client: Any = None
        self._starting = asyncio.Lock()
        self._closed = False

    async def get(self) -> Any:
        async with self._starting:
            if self._client is None and not self._closed:
                self._client = await started(self._make())
            if self._closed:
                await self.close()
                raise LogError("the log is closed")
            return self._client

    async def discard(self, client: Any) -> None:
        if client is not None and client is self._client:
            self._client = None
            await abandon(client)

    async def close(self) -> None:
        self._closed = True
        await self.discard(self._client)
