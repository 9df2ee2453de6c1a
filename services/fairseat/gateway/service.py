"""The gateway's view of the log. It is one more producer and subscriber, and decides nothing."""

import asyncio
import json
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from fairseat.audit.canonical import canonical
from fairseat.audit.digests import plain
from fairseat.audit.outcome import Outcome
from fairseat.audit.receipts import Receipt
from fairseat.audit.record import public_text
from fairseat.events.amendments import StudentNotified
from fairseat.events.base import Event
from fairseat.events.commands import Command, CommandAnswered
from fairseat.events.lifecycle import RoundErased, SeatsDrawn
from fairseat.events.submissions import Sender, Verdict
from fairseat.events.topics import Topic
from fairseat.gateway.idempotency import UsedKeys
from fairseat.gateway.rates import RateLimit
from fairseat.market import limits
from fairseat.runtime.follower import Follower
from fairseat.runtime.service import Context, keep_running, messages_of

SERVICE = "gateway"

_POLL_SECONDS = 0.25
_Kept = TypeVar("_Kept")


class Gateway:
    def __init__(self, context: Context, patience: float = 30.0) -> None:
        """`patience` is the seconds that a request waits for the log or for intake."""
        self._context, self._patience = context, patience
        self._follower = Follower(context, SERVICE, self._note)
        self.history = self._follower.history
        self.outcomes: dict[str, Outcome] = {}
        self.used_keys = UsedKeys()
        self.revisions = RateLimit(
            time.monotonic, 1, "A student may submit once a second. Try again.", limits.REVISIONS_IN_A_BURST
        )
        """By student. The log keeps every submission, so these have a tighter limit than other requests."""
        self._verdicts: dict[str, Verdict] = {}
        self._answers: dict[str, CommandAnswered] = {}
        self._notices: dict[str, dict[str, dict[int, StudentNotified]]] = {}
        """By round, student and amendment."""
        self._receipts: dict[str, dict[str, Receipt]] = {}
        """By round and student: the one that counts."""
        self._kept: dict[str, dict[str, tuple[object, asyncio.Task[Any]]]] = {}
        self._stepped = asyncio.Event()
        self._awaited: WeakValueDictionary[str, asyncio.Event] = WeakValueDictionary()
        """By verdict, so that in a rush each verdict wakes only its own request."""

    async def run(self) -> None:
        await keep_running(self._context, SERVICE, self._follow)

    async def until(self, holds: Callable[[], bool]) -> None:
        """Wait until the log has been read and this holds. Raises TimeoutError."""
        async with asyncio.timeout(self._patience):
            while not (self._follower.has_replayed and holds()):
                await self._stepped.wait()

    async def submit(self, sent: Sequence[Sender]) -> list[Verdict]:
        """Return once intake's verdicts are in the log. Sending the same events again is safe."""
        wanted = [event.verdict_id for event in sent]
        await self._append([e for e, name in zip(sent, wanted, strict=True) if name not in self._verdicts])
        async with asyncio.timeout(self._patience):
            while (change := self._awaited_for(wanted)) is not None:
                await change.wait()
        return [self._verdicts[name] for name in wanted]

    async def command(self, command: Command) -> CommandAnswered:
        await self._append([] if command.answer_id in self._answers else [command])
        await self.until(lambda: command.answer_id in self._answers)
        return self._answers[command.answer_id]

    def notices(self, round_id: str, student: str | None) -> list[StudentNotified]:
        """Everyone's or one student's, in order of amendment and then of student."""
        by_student = self._notices.get(round_id, {})
        groups = by_student.values() if student is None else [by_student.get(student, {})]
        return sorted((n for group in groups for n in group.values()), key=lambda n: (n.amendment, n.student))

    async def public_record(self, round_id: str) -> str:
        audit = self.outcomes[round_id].audit
        return await self.kept(round_id, "public", lambda: public_text(audit))

    async def published_odds(self, round_id: str) -> bytes:
        """As they are hashed. The history drops a round's solution once it has an outcome."""
        if (solution := self.history.rounds[round_id].later.solution) is not None:
            return await self.kept(round_id, "odds.json", lambda: canonical(plain(solution.odds)))
        audit = self.outcomes[round_id].audit
        return await self.kept(round_id, "odds.json", lambda: canonical(json.loads(audit)["odds"]))

    def search(self, round_id: str) -> tuple[int, float] | None:
        """OPT's last step and gap, while this same process solves the round."""
        last = self._context.searches.get(round_id)
        return last[-1] if last else None

    def receipt(self, round_id: str, student: str) -> Receipt | None:
        return self._receipts.get(round_id, {}).get(student)

    async def kept(self, round_id: str, name: str, work: Callable[[], _Kept], version: object = 0) -> _Kept:
        """Do the work in a thread, once for each version. What it gives is forgotten with the round."""
        known = {} if round_id in self.history.erased else self._kept.setdefault(round_id, {})
        was, task = known.get(name, (None, None))
        if task is None or was != version or (task.done() and task.exception()):
            task = asyncio.create_task(asyncio.to_thread(work))
            known[name] = version, task
        return cast(_Kept, await asyncio.shield(task))

    def _awaited_for(self, verdicts: Sequence[str]) -> asyncio.Event | None:
        for name in reversed(verdicts):
            if name not in self._verdicts:
                return self._awaited.setdefault(name, asyncio.Event())
        return None if self._follower.has_replayed else self._stepped

    async def _append(self, events: Sequence[Event]) -> None:
        if len(events) == 1 and isinstance(events[0], Sender):  # A thread would cost more than the work.
            await self._context.log.append(messages_of(events))
        elif events:
            await self._context.log.append(await asyncio.to_thread(messages_of, events))

    async def _follow(self) -> None:
        async with self._follower.reading((Topic.ROUNDS, Topic.ODDS, Topic.DRAWS)):
            while True:
                await self._follower.step(_POLL_SECONDS)
                self._stepped.set()
                self._stepped.clear()

    def _note(self, event: Event) -> None:
        match event:
            case Verdict():
                if (
                    event.receipt
                    and event.id not in self._verdicts
                    and event.round not in self.history.erased
                ):
                    self._receipts.setdefault(event.round, {})[event.student] = event.receipt
                self._verdicts.setdefault(event.id, event)
                self.used_keys.claim(event.submission)
                if (awaited := self._awaited.pop(event.id, None)) is not None:
                    awaited.set()
            case CommandAnswered():
                self._answers.setdefault(event.id, event)
                self.used_keys.claim(event.command)
            case StudentNotified() if event.round not in self.history.erased:
                self._notices.setdefault(event.round, {}).setdefault(event.student, {})[event.amendment] = (
                    event
                )
            case SeatsDrawn() if event.round not in self.history.erased:
                self.outcomes.setdefault(event.round, event.outcome)
            case RoundErased():
                self.outcomes.pop(event.round, None)
                self._notices.pop(event.round, None)
                self._receipts.pop(event.round, None)
                self._kept.pop(event.round, None)
                self._verdicts = {name: v for name, v in self._verdicts.items() if v.round != event.round}
