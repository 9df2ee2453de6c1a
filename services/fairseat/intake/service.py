"""Intake's loop. One instance leads; the others follow the log and stand by."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fairseat.events import lifecycle
from fairseat.events.amendments import AmendmentAnnounced, StudentNotified
from fairseat.events.base import Event, RoundEvent, event_id
from fairseat.events.codec import encode
from fairseat.events.commands import CommandAnswered
from fairseat.events.history import Round, State
from fairseat.events.plumbing import DeadLetter
from fairseat.events.submissions import Barrier, Verdict
from fairseat.events.topics import Topic
from fairseat.intake.desk import Desk
from fairseat.intake.ordering import amendments_among, in_order_of_time, merged
from fairseat.runtime.follower import Follower
from fairseat.runtime.log import Message, Record, Writer
from fairseat.runtime.logs import logger
from fairseat.runtime.service import Context, keep_running, messages_of

SERVICE = "intake"

_OWN = (Topic.ROUNDS, Topic.SECRETS)
_WORKERS = (Topic.ODDS, Topic.DRAWS)
_WRITES = (*_OWN, Topic.VERDICTS, Topic.NOTICES, Topic.DEAD_LETTERS)
_POLL_SECONDS = 0.1
_RECORDS_PER_COMMIT = 1_000
_BARRIER_PAUSE_MS = 5_000


async def run_intake(context: Context) -> None:
    await keep_running(context, SERVICE, lambda: _stand_by_then_lead(context))


async def _stand_by_then_lead(context: Context) -> None:
    follower = Follower(context, SERVICE)
    async with context.log.share(SERVICE) as share:
        async with follower.reading(_OWN + _WORKERS):
            while not share.owns(SERVICE):
                await follower.step(_POLL_SECONDS)
        # Fence first and read after: nothing that the last leader did can then be missed.
        async with context.log.writer(SERVICE, _WRITES) as writer:
            async with follower.reading(_OWN):
                await follower.catch_up()
            # Commands are read from the start, since the checkpoint may lie between the parts of one.
            after = {
                place: n for place, n in follower.history.checkpoint.items() if place[0] != Topic.COMMANDS
            }
            async with follower.reading((Topic.SUBMISSIONS, Topic.COMMANDS, *_WORKERS), after):
                logger.info("took the lead")
                leader = _Leader(context, follower, writer)
                while share.owns(SERVICE):
                    await leader.step()
    logger.info("gave up the lead")


class _Answers(NamedTuple):
    events: Sequence[Event]
    messages: Sequence[Message]


class _Leader:
    def __init__(self, context: Context, follower: Follower, writer: Writer) -> None:
        self._context, self._follower, self._writer = context, follower, writer
        self._desk = Desk(follower.history, lambda: secrets.token_hex(32))
        self._inbox: list[Record] = []
        self._next_barrier: dict[str, int] = {}

    async def step(self) -> None:
        self._inbox += await self._follower.step(0 if self._inbox else _POLL_SECONDS)
        await self._answer_inbox()
        for round_ in self._follower.history:
            if round_.state == State.OPEN and round_.closes_at is not None:
                due = max(round_.closes_at, self._next_barrier.get(round_.id, 0))
                if self._context.now() > due and await self._is_past(round_, round_.closes_at):
                    await self._seal(round_, round_.closes_at)

    async def _answer_inbox(self) -> None:
        """Answer the submissions in hand, after every submission and command that could bear on them."""
        if not self._inbox:
            return
        horizon = max((r.appended_at for r in self._inbox if r.topic == Topic.SUBMISSIONS), default=-1)
        # Only the first copy of a submission is judged, and it may lie in a partition that is read later.
        self._inbox += await self._follower.catch_up([Topic.SUBMISSIONS, Topic.COMMANDS])
        commands = [record for record in self._inbox if record.topic == Topic.COMMANDS]
        self._inbox = [record for record in self._inbox if record.topic == Topic.SUBMISSIONS]
        checkpoint = self._follower.history.checkpoint
        fresh = [r for r in commands if r.offset > checkpoint.get((r.topic, r.partition), -1)]
        amendments = await asyncio.to_thread(amendments_among, fresh) if fresh else []
        if amendments:
            # What was appended before an amendment is judged before it, though it may not be in hand yet.
            self._inbox += await self._follower.catch_up([Topic.SUBMISSIONS])
            horizon = max(horizon, *(record.appended_at for record in amendments))
        timed = in_order_of_time([record for record in self._inbox if record.topic == Topic.SUBMISSIONS])
        self._inbox = [record for record in self._inbox if record.topic == Topic.COMMANDS]
        self._inbox += [record for time, record in timed if time > horizon]
        if commands and any(
            r.state not in (State.OPEN, State.DRAWN, State.CANCELLED) for r in self._follower.history
        ):
            self._inbox += await self._follower.catch_up(_WORKERS)

        await self._answer_all(merged(commands, amendments, [pair for pair in timed if pair[0] <= horizon]))

    async def _answer_all(self, records: Sequence[Record]) -> None:
        """Each batch is judged while the one before is committed. A failed commit ends the lead."""
        answers = _Answers([], [])
        for start in range(0, len(records), _RECORDS_PER_COMMIT):
            batch = records[start : start + _RECORDS_PER_COMMIT]
            judging = asyncio.get_running_loop().run_in_executor(None, self._answer, batch)
            await self._commit(answers)
            answers = await judging
        await self._commit(answers)

    def _answer(self, records: Sequence[Record]) -> _Answers:
        events = self._desk.answer(*records) + self._desk.checkpoint()
        return _Answers(events, messages_of(events))

    async def _is_past(self, round_: Round, closes_at: int) -> bool:
        """Whether every partition's clock is past the deadline, so that nothing timely can still come."""
        log, now = self._context.log, self._context.now()
        barrier = encode(Barrier(id=event_id("barrier", round_.id, now), round=round_.id))
        partitions = await log.partitions(Topic.SUBMISSIONS)
        marks = await log.append([Message(Topic.SUBMISSIONS, round_.id, barrier, n) for n in partitions])
        early_by = closes_at - min(mark.appended_at for mark in marks)
        self._next_barrier[round_.id] = now + min(early_by, _BARRIER_PAUSE_MS)
        return early_by < 0

    async def _seal(self, round_: Round, passed: int) -> None:
        self._inbox += await self._follower.catch_up([Topic.SUBMISSIONS])
        await self._answer_inbox()
        # An amendment that was appended in time may only now have been read.
        if round_.state != State.OPEN or (round_.closes_at or 0) > passed:
            return
        sealed = await asyncio.to_thread(round_.input().sealed)
        event = lifecycle.RoundSealed(
            id=event_id("sealed", round_.id),
            round=round_.id,
            input_digest=sealed.digest,
            students=len(sealed.entries),
        )
        self._follower.history.apply(event, self._context.now())
        await self._commit(_Answers([event], messages_of([event])))

    async def _commit(self, answers: _Answers) -> None:
        if answers.events:
            await self._writer.commit(answers.messages)
            _account_for(self._context, answers.events)


def _account_for(context: Context, events: Sequence[Event]) -> None:
    """Reasons can quote preferences, so they stay out of the logs."""
    verdicts: Counter[tuple[str, str]] = Counter()
    for event in events:
        match event:
            case Verdict():
                verdicts[event.round, "accepted" if event.accepted else "rejected"] += 1
            case DeadLetter():
                context.metrics.dead_letters.labels(event.topic).inc()
                where = {"topic": event.topic, "partition": event.partition, "offset": event.offset}
                logger.warning("dead letter", round=event.round, **where)
            case CommandAnswered(accepted=False):
                logger.warning("refused a command", round=event.round, command=event.command)
            case CommandAnswered() | lifecycle.SecretsMade() | lifecycle.RoundAnnounced():
                pass
            case AmendmentAnnounced() | StudentNotified() | lifecycle.RegistrarActed():
                pass
            case RoundEvent():
                logger.info(event.type.replace("-", " "), round=event.round)
    for (round_id, outcome), count in verdicts.items():
        context.metrics.submissions.labels(outcome).inc(count)
        logger.info("judged submissions", round=round_id, verdict=outcome, count=count)
