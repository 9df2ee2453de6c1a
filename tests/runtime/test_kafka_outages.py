"""Brokers that freeze, restart and die, and workers that die."""

import asyncio
import socket
from contextlib import AsyncExitStack
from functools import partial

import pytest

from fairseat.events.topics import Topic
from fairseat.runtime.kafka import KafkaSettings, open_kafka_log
from fairseat.runtime.log import LogError, Message
from tests.runtime.support import (
    commit,
    eventually,
    everything,
    messages,
    persistently,
    python_process,
    take,
    values,
)

SUBMISSIONS, COMMANDS, ROUNDS = Topic.SUBMISSIONS, Topic.COMMANDS, Topic.ROUNDS
KEYS = [f"round-{n}" for n in range(100)]
MEMBER = """
import asyncio, sys
from fairseat.runtime.kafka import KafkaSettings, open_kafka_log

async def main():
    async with open_kafka_log(KafkaSettings(*sys.argv[1:])) as log, log.share("g"):
        print("joined")
        await asyncio.sleep(600)

asyncio.run(main())
"""


async def enter(context):
    async with context:
        pass


async def test_an_absent_or_silent_broker_is_a_log_error():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        settings = KafkaSettings(f"127.0.0.1:{ours.getsockname()[1]}")
        with pytest.raises(LogError, match="refused the connection"):
            await enter(open_kafka_log(settings))
        ours.listen()
        with pytest.raises(LogError, match="does not answer"):
            await enter(open_kafka_log(settings, patience=0.2))


@pytest.mark.parametrize("fault", ["freeze", "kill"])
async def test_every_call_fails_in_an_outage_and_the_same_log_works_after_it(kafka, settings, fault):
    async with open_kafka_log(settings):
        pass
    async with open_kafka_log(settings, patience=4) as log, log.share("kept") as share:
        await persistently(partial(log.append, messages(COMMANDS, b"before")))
        await persistently(partial(commit, log, "w", b"before"))
        async with AsyncExitStack() as outage, AsyncExitStack() as service:
            reader = await service.enter_async_context(log.reader([COMMANDS]))
            writer = await service.enter_async_context(log.writer("w"))
            await service.enter_async_context(log.share("left"))
            assert values(await take(reader, 1)) == [b"before"]
            if fault == "freeze":
                outage.enter_context(kafka.frozen())
            else:
                kafka.kill()
                outage.push_async_callback(asyncio.to_thread, kafka.start)
            failures = await asyncio.gather(
                log.append(messages(SUBMISSIONS, b"perhaps")),
                log.append(messages(SUBMISSIONS, bytes(900_000))),
                log.partitions(SUBMISSIONS),
                writer.commit(messages(ROUNDS, b"never")),
                reader.poll(3600),
                reader.drain([COMMANDS]),
                reader.lag(),
                enter(log.reader([ROUNDS])),
                enter(log.writer("other")),
                return_exceptions=True,
            )
            assert [type(failure) for failure in failures] == [LogError] * 9
        await persistently(partial(log.append, messages(COMMANDS, b"after")))
        await persistently(partial(commit, log, "w", b"after"))
        found = values(await persistently(partial(everything, log, COMMANDS, ROUNDS)))
        assert found.count(b"before") >= 2
        assert found.count(b"after") >= 2
        assert b"never" not in found
        await eventually(lambda: all(map(share.owns, KEYS)))


async def test_a_service_can_be_cancelled_while_the_broker_answers_nothing(kafka, settings):
    ready, frozen = asyncio.Event(), asyncio.Event()

    async def service():
        # So patient that only a prompt cancellation can end it before the test is called hung.
        async with (
            open_kafka_log(settings, patience=3600) as log,
            log.reader([ROUNDS]) as reader,
            log.writer("w") as writer,
            log.share("g"),
            asyncio.TaskGroup() as calls,
        ):
            await log.append(messages(COMMANDS, b"x"))
            ready.set()
            await frozen.wait()
            calls.create_task(writer.commit(messages(ROUNDS, *[bytes(900_000)] * 20)))
            calls.create_task(log.append(messages(COMMANDS, *[bytes(900_000)] * 20)))
            calls.create_task(reader.drain([ROUNDS]))
            for context in (log.reader([ROUNDS]), log.writer("x"), log.share("h")):
                calls.create_task(enter(context))

    running = asyncio.create_task(service())
    await ready.wait()
    with kafka.frozen():
        frozen.set()
        await asyncio.sleep(0.3)
        running.cancel()
        await asyncio.wait([running], timeout=20)
        assert running.cancelled()


async def test_the_keys_of_a_killed_member_pass_to_the_others(settings):
    async with (
        open_kafka_log(settings) as log,
        log.share("g") as share,
        python_process(MEMBER, settings.servers, settings.prefix) as rival,
    ):
        assert await rival.stdout.readline() == b"joined\n"
        await eventually(lambda: not all(map(share.owns, KEYS)))
        rival.kill()
        await eventually(lambda: all(map(share.owns, KEYS)))


async def test_the_loss_of_one_broker_in_three_loses_nothing(make_kafka):
    def submissions(label):
        return [Message(SUBMISSIONS, key, f"{label} {key}".encode()) for key in KEYS]

    with make_kafka(nodes=3) as kafka:
        async with open_kafka_log(KafkaSettings(kafka.address, replicas=3)) as log, log.share("g") as share:
            acknowledged = await log.append(submissions("before"))
            await commit(log, "w", b"before")
            racing = asyncio.create_task(persistently(partial(log.append, submissions("during"))))
            await asyncio.sleep(0.005)
            kafka.kill(0)
            acknowledged += await racing
            acknowledged += await persistently(partial(log.append, submissions("after")))
            await persistently(partial(commit, log, "w", b"after"))
            assert set(await persistently(partial(everything, log, SUBMISSIONS))) >= set(acknowledged)
            assert set(values(await persistently(partial(everything, log, ROUNDS)))) == {b"before", b"after"}
            await eventually(lambda: all(map(share.owns, KEYS)))
