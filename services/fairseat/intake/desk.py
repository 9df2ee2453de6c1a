"""Turns inbound records into the events that answer them, folding each into the history as it goes."""

import base64
from collections.abc import Callable, Sequence
from typing import TypeVar

from pydantic import ValidationError

from fairseat.events.base import Event, RoundEvent, event_id
from fairseat.events.codec import Assembler, MalformedError
from fairseat.events.commands import Command
from fairseat.events.history import Counted, History
from fairseat.events.plumbing import Checkpoint, DeadLetter
from fairseat.events.submissions import Sender, Submission, Withdrawal
from fairseat.events.topics import Topic
from fairseat.intake.orders import answer, obey
from fairseat.intake.verdicts import Unsigned, judge, verdict
from fairseat.market import limits
from fairseat.runtime.log import Record

_DEAD_LETTER_BYTES = 64 * 1024

_Head = TypeVar("_Head", bound=RoundEvent)


class Desk:
    """The history runs ahead of the log until the events are committed. If that fails, drop both."""

    def __init__(self, history: History, new_key: Callable[[], str]) -> None:
        self._history, self._new_key = history, new_key
        self._assembler = Assembler(most_bytes=4 * limits.COMMAND_BYTES)
        self._done = dict(history.checkpoint)

    def answer(self, *records: Record) -> list[Event]:
        """The same as answering one at a time. Doing each step for all keeps its code in the CPU's cache."""
        read = [self._read(record) for record in records]
        answers = [a for pair in zip(read, records, strict=True) for a in self._take(*pair)]
        receipts = iter([a.signer.sign(a.accepted) for a in answers if isinstance(a, Unsigned)])
        return [a.verdict(next(receipts)) if isinstance(a, Unsigned) else a for a in answers]

    def checkpoint(self) -> list[Event]:
        """To be committed with the answers so far, unless there is nothing new."""
        if self._done == self._history.checkpoint:
            return []
        positions = tuple(
            (topic, partition, offset) for (topic, partition), offset in sorted(self._done.items())
        )
        event = Checkpoint(id=event_id("checkpoint", str(positions)), positions=positions)
        self._history.apply(event, 0)
        return [event]

    def _read(self, record: Record) -> Event | MalformedError | None:
        try:
            return self._assembler.feed(record.topic, record.value)
        except MalformedError as error:  # It is kept for the whole batch, so it sheds what may be large.
            given = {name: error.fields.get(name) for name in Sender.model_fields}
            return MalformedError(str(error), {n: text for n, text in given.items() if isinstance(text, str)})

    def _take(self, read: Event | MalformedError | None, record: Record) -> Sequence[Event | Unsigned]:
        """A record from before the checkpoint gets no answer, but may be a part of a command after it."""
        place = (record.topic, record.partition)
        if record.offset <= self._done.get(place, -1):
            return []
        self._done[place] = record.offset
        answers = self._decide(read, record)
        for each in answers:
            if isinstance(each, Unsigned):
                self._history.accept(each.verdict_id, Counted(each.accepted, record.partition, record.offset))
            else:
                self._history.apply(each, record.appended_at)
        return answers

    def _decide(self, read: Event | MalformedError | None, record: Record) -> Sequence[Event | Unsigned]:
        history = self._history
        if isinstance(read, Submission | Withdrawal):
            name = read.verdict_id
            return (
                []
                if name in history.answered
                else [judge(history.rounds.get(read.round), read, name, record)]
            )
        if isinstance(read, Command) and read.answer_id not in history.answered:
            return obey(history, read, record.appended_at, self._new_key)
        return self._refuse(read, record) if isinstance(read, MalformedError) else []

    def _refuse(self, error: MalformedError, record: Record) -> list[Event]:
        """A dead letter, and a refusal too where the record says whom to answer."""
        head = _head(RoundEvent, {**error.fields, "id": "unknown"})
        letter = event_id("dead-letter", record.topic, record.partition, record.offset)
        events: list[Event] = [
            DeadLetter(
                id=letter,
                round=None if head is None else head.round,
                reason=str(error),
                topic=record.topic,
                partition=record.partition,
                offset=record.offset,
                appended_at=record.appended_at,
                size=len(record.value),
                data=base64.b64encode(record.value[:_DEAD_LETTER_BYTES]).decode(),
            )
        ]
        if record.topic == Topic.SUBMISSIONS:
            if (sender := _head(Sender, error.fields)) and sender.verdict_id not in self._history.answered:
                events.append(verdict(sender, sender.verdict_id, record, reason=f"{error}."))
        elif (command := _head(Command, error.fields)) and command.answer_id not in self._history.answered:
            # Answers are public, and the cause may quote a roster.
            events.append(answer(command, f"it could not be read. The dead letter {letter} says why."))
        return events


def _head(kind: type[_Head], fields: dict[str, object]) -> _Head | None:
    wanted = {name: fields.get(name) for name in kind.model_fields}
    try:
        return kind.model_validate(wanted | {"type": "malformed", "version": 1})
    except ValidationError:
        return None
