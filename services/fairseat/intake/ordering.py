"""The order in which intake answers what it has read."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress

from fairseat.events.codec import MalformedError, decode
from fairseat.events.commands import AmendRound
from fairseat.events.plumbing import Manifest
from fairseat.runtime.log import Record

Timed = tuple[int, Record]


def in_order_of_time(records: Sequence[Record]) -> list[Timed]:
    """Merge the partitions by append time, keeping each in its own order even if its clock stepped back."""
    latest: dict[int, int] = {}
    times = []
    for record in records:
        latest[record.partition] = max(latest.get(record.partition, 0), record.appended_at)
        times.append(latest[record.partition])
    return sorted(zip(times, records, strict=True), key=lambda timed: timed[0])


def amendments_among(commands: Sequence[Record]) -> list[Record]:
    """And the manifests, since any of them may complete an amendment."""
    found = []
    for record in commands:
        with suppress(MalformedError):
            if isinstance(decode(record.topic, record.value), AmendRound | Manifest):
                found.append(record)
    return found


def merged(commands: Sequence[Record], amendments: Sequence[Record], timed: Sequence[Timed]) -> list[Record]:
    """Commands go first, but an amendment follows the submissions that were appended up to its own time."""
    places = {(record.partition, record.offset) for record in amendments}
    records: list[Record] = []
    taken = 0
    for command in commands:
        if (command.partition, command.offset) in places:
            until = bisect_right(timed, command.appended_at, lo=taken, key=lambda pair: pair[0])
            records += [record for _, record in timed[taken:until]]
            taken = until
        records.append(command)
    return records + [record for _, record in timed[taken:]]
