"""Intake's rate on Kafka, beside that of a bare aiokafka loop that copies the same records."""

import asyncio
import json
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.live_site import Site, cpu_seconds, opening, running, submissions
from fairseat import Market
from fairseat.cli.wiring import open_log
from fairseat.events.topics import Topic
from fairseat.runtime.log import Log, Message
from fairseat.runtime.service import messages_of

_PATIENCE = 300


class IntakeRate(NamedTuple):
    records: int
    intake_per_second: float
    bare_per_second: float
    intake_cpu_microseconds: float
    """For each record."""
    bare_cpu_microseconds: float

    @property
    def ratio(self) -> float:
        return self.intake_per_second / self.bare_per_second


def intake_rate(market: Market, kafka: str, rounds: int = 4, runs: int = 3) -> IntakeRate:
    """Each student submits to each of `rounds` rounds while both programs are paused. Then they take turns.

    A turn ends when a subscriber has every copy, or every verdict. The figures are medians, after a run that
    warms up. The copies go to a topic with the same settings as `verdicts`.
    """
    with running(kafka, ["intake"]) as site:
        turns = asyncio.run(_race(site, market, rounds, 1 + runs))[1:]
    records = rounds * len(submissions(market, "any"))
    intake, intake_cpu, bare, bare_cpu = (statistics.median(c) / records for c in zip(*turns, strict=True))
    return IntakeRate(records, 1 / intake, 1 / bare, 1e6 * intake_cpu, 1e6 * bare_cpu)


async def _race(site: Site, market: Market, rounds: int, runs: int) -> list[tuple[float, ...]]:
    intake, turns = site.servers["intake"].process, []
    async with open_log(site.data, site.kafka, prefix=site.prefix) as log:
        with _copier(site) as copier:
            for run in range(runs):
                names = [f"run{run}.{n}" for n in range(rounds)]
                for name in names:
                    await _open(log, market, name)
                sent = messages_of(event for name in names for event in submissions(market, name))
                copier.send_signal(signal.SIGSTOP)
                seconds, cpu, verdicts = await _turn(site, intake, Topic.VERDICTS, len(sent), log, sent)
                if sum(json.loads(verdict)["accepted"] for verdict in verdicts) != len(sent):
                    raise RuntimeError("intake did not accept every submission")
                turns.append((seconds, cpu, *(await _turn(site, copier, Topic.RESULTS, len(sent), log))[:2]))
    return turns


async def _open(log: Log, market: Market, name: str) -> None:
    await log.append(messages_of([command := opening(market, name)]))
    async with asyncio.timeout(_PATIENCE), log.reader([Topic.NOTICES]) as notices:
        while not any(command.answer_id.encode() in record.value for record in await notices.poll(1)):
            pass


@contextmanager
def _copier(site: Site) -> Iterator[subprocess.Popen[bytes]]:
    topics = [site.prefix + topic for topic in (Topic.SUBMISSIONS, Topic.RESULTS)]
    command = [sys.executable, Path(__file__).with_name("live_copier.py"), site.kafka, *topics]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield process
        finally:
            process.kill()


async def _turn(
    site: Site,
    process: subprocess.Popen[bytes],
    topic: Topic,
    count: int,
    log: Log,
    sent: Sequence[Message] = (),
) -> tuple[float, float, list[bytes]]:
    """The seconds, and the CPU seconds, until the paused process has written `count` records to the topic."""
    place, values = TopicPartition(site.prefix + topic, 0), []
    consumer = AIOKafkaConsumer(bootstrap_servers=site.kafka, isolation_level="read_committed")
    async with asyncio.timeout(_PATIENCE), consumer:
        consumer.assign([place])
        await consumer.seek_to_end(place)
        process.send_signal(signal.SIGSTOP)
        await log.append(sent)
        started, cpu = time.perf_counter(), cpu_seconds(process.pid)
        process.send_signal(signal.SIGCONT)
        while len(values) < count:
            values += [record.value for record in (await consumer.getmany(timeout_ms=1000)).get(place, ())]
        return time.perf_counter() - started, cpu_seconds(process.pid) - cpu, values
