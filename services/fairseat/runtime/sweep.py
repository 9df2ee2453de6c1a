"""Deletes from the log the records of rounds that intake has declared erased."""

import json
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from fairseat.events.history import History
from fairseat.events.routes import INBOUND
from fairseat.events.topics import Topic
from fairseat.runtime.log import Log, Record

_PERSONAL = [topic for topic in Topic if topic != Topic.NOTICES]
_HARMLESS = ("round-erased", "erase-round", "command-answered")
_PARTS_IN_FLIGHT_MS = 3_600_000
_LAST_STRETCH = 2_000


class _Entry(NamedTuple):
    partition: int
    offset: int
    appended_at: int
    type: str | None
    round: str | None


@dataclass
class Swept:
    deleted: int = 0
    left: Counter[Topic] = field(default_factory=Counter)
    """Records of erased rounds that Kafka cannot delete yet."""
    held_by: set[str] = field(default_factory=set)
    """The rounds whose records lie before those."""


async def sweep(log: Log, history: History, erased_at: int) -> Swept:
    """Strays go too: records from before `erased_at` that name no round, or one that never opened."""
    swept = Swept()
    for topic in _PERSONAL:
        entries = sorted([entry async for entry in _entries(log, topic)])
        newest = {(entry.type, entry.round): entry for entry in entries}
        for partition, group in groupby(entries, lambda entry: entry.partition):
            answered = history.checkpoint.get((topic, partition), -1)
            doomed: list[_Entry] = []
            kept: list[_Entry] = []
            for entry in group:
                if topic in INBOUND and entry.offset > answered:
                    goes = False
                elif topic == Topic.ROUNDS and entry.type in ("checkpoint", "round-erased"):
                    goes = entry != newest[entry.type, entry.round]
                else:
                    goes = _is_forgotten(entry, history, erased_at)
                (doomed if goes else kept).append(entry)
            offsets = [entry.offset for entry in doomed]
            deleted = await log.erase(topic, partition, offsets, kept[0].offset if kept else None)
            swept.deleted += deleted
            if left := [e for e in doomed[deleted:] if e.round in history.erased and e.type not in _HARMLESS]:
                swept.left[topic] += len(left)
                before = {entry.round for entry in kept if entry.offset < left[-1].offset}
                swept.held_by |= history.rounds.keys() & before
    return swept


def _is_forgotten(entry: _Entry, history: History, erased_at: int) -> bool:
    if entry.round in history.erased:
        return True
    grace = _PARTS_IN_FLIGHT_MS if entry.type == "part" else 0
    return entry.round not in history.rounds and entry.appended_at < erased_at - grace


async def _entries(log: Log, topic: Topic) -> AsyncIterator[_Entry]:
    async with log.reader([topic]) as reader:
        while (await reader.lag())[topic] > _LAST_STRETCH:
            for record in await reader.poll(1):
                yield _entry(record)
        for record in await reader.drain([topic]):
            yield _entry(record)


def _entry(record: Record) -> _Entry:
    try:
        fields = json.loads(record.value)
        kind, round_id = (
            value if isinstance(value := fields.get(n), str) else None for n in ("type", "round")
        )
    except (ValueError, RecursionError, AttributeError):
        kind = round_id = None
    return _Entry(record.partition, record.offset, record.appended_at, kind, round_id)
