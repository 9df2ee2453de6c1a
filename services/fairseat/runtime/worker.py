"""The loop of the mechanism and the implementer: work on due rounds, and publish each at most once."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Sequence
from typing import NamedTuple, Protocol

import structlog

from fairseat.events.base import Event, event_id
from fairseat.events.history import Round
from fairseat.events.lifecycle import Failure
from fairseat.events.topics import Topic
from fairseat.market.errors import RoundError
from fairseat.runtime.follower import Follower
from fairseat.runtime.logs import logger
from fairseat.runtime.service import Context, keep_running, messages_of

_POLL_SECONDS = 0.1
_POLL_SECONDS_AT_WORK = 0.025


class Stage(Protocol):
    service: str
    name: str
    topics: Collection[Topic]
    writes: Collection[Topic]
    failed: type[Failure]

    def is_due(self, round_: Round) -> bool:
        """It must turn false once the stage's events, or its failure, are in the history."""

    async def work(self, round_: Round) -> Sequence[Event]:
        """The events to publish. Raises RoundError with a reason for the registrar."""

    def published(self, round_: Round, events: Sequence[Event]) -> None:
        """Log and measure them."""


class _Job(NamedTuple):
    attempt: int
    task: asyncio.Task[Sequence[Event]]


class Worker:
    """Jobs outlive an outage of the log, so a long solve is not lost with the broker."""

    def __init__(self, context: Context, stage: Stage) -> None:
        self._context, self._stage = context, stage
        self._follower = Follower(context, stage.service)
        self._jobs: dict[str, _Job] = {}

    async def run(self, warm: Callable[[], Awaitable[None]] | None = None) -> None:
        """It reads the log meanwhile, but is not ready until `warm` has returned."""
        health, service = self._context.health, self._stage.service

        async def prepare() -> None:
            if warm is not None:
                await warm()
            health.prepared(service)

        health.preparing(service, "compiling its kernels")
        preparing = asyncio.create_task(prepare())
        try:
            await keep_running(self._context, service, self._follow)
        finally:
            preparing.cancel()
            for job in self._jobs.values():
                job.task.cancel()

    async def _follow(self) -> None:
        stage, follower = self._stage, self._follower
        async with self._context.log.share(stage.service) as share, follower.reading(stage.topics):
            while True:
                await follower.step(_POLL_SECONDS_AT_WORK if self._jobs else _POLL_SECONDS)
                for erased in self._jobs.keys() - follower.history.rounds.keys():
                    self._jobs.pop(erased).task.cancel()
                for round_ in follower.history if follower.has_replayed else ():
                    job = self._jobs.get(round_.id)
                    if job is None:
                        if stage.is_due(round_) and share.owns(round_.id):
                            self._jobs[round_.id] = _Job(
                                round_.attempt, asyncio.create_task(self._work(round_))
                            )
                    elif not self._is_wanted(round_, job):
                        self._jobs.pop(round_.id).task.cancel()
                    elif job.task.done():
                        await self._publish(round_, job)

    def _is_wanted(self, round_: Round, job: _Job) -> bool:
        is_erased = round_.id in self._follower.history.erased
        return not is_erased and self._stage.is_due(round_) and round_.attempt == job.attempt

    async def _work(self, round_: Round) -> Sequence[Event]:
        stage, attempt = self._stage, round_.attempt
        structlog.contextvars.bind_contextvars(round=round_.id)
        logger.info(f"began the {stage.name}", attempt=attempt)
        try:
            return await stage.work(round_)
        except RoundError as error:
            name, reason = event_id(stage.name, round_.id, attempt), f"The {stage.name} failed. {error}"
            return [
                stage.failed.model_validate(
                    {"id": name, "round": round_.id, "attempt": attempt, "reason": reason}
                )
            ]

    async def _publish(self, round_: Round, job: _Job) -> None:
        stage, events = self._stage, job.task.result()
        messages = await asyncio.to_thread(messages_of, events)
        # Fence first and read after: then either a rival's commit is seen here, or it can no longer happen.
        async with self._context.log.writer(f"{stage.service}.{round_.id}", stage.writes) as writer:
            await self._follower.catch_up()
            if not self._is_wanted(round_, job):
                return
            await writer.commit(messages)
        if isinstance(events[0], Failure):
            self._context.metrics.failures.labels(stage.name).inc()
            logger.error(f"the {stage.name} failed", round=round_.id, attempt=job.attempt)
        else:
            stage.published(round_, events)
        await self._follower.catch_up()
