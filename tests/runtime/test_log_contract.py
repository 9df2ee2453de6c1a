"""What both logs promise."""

import asyncio
import random
import time
from functools import partial

import pytest

from fairseat.events.topics import Topic
from fairseat.market.errors import InputError
from fairseat.runtime.kafka import open_kafka_log
from fairseat.runtime.log import MAX_MESSAGE_BYTES, FencedError, LogError, Message
from fairseat.runtime.sqlite_log import open_sqlite_log
from tests.runtime.support import commit, eventually, everything, messages, take, values

SUBMISSIONS, COMMANDS, ROUNDS, ODDS = Topic.SUBMISSIONS, Topic.COMMANDS, Topic.ROUNDS, Topic.ODDS


@pytest.fixture(params=["sqlite", "kafka"])
def open_log(request, tmp_path):
    if request.param == "sqlite":
        return partial(open_sqlite_log, tmp_path / "log.db")
    return partial(open_kafka_log, request.getfixturevalue("settings"))


async def test_a_later_reader_gets_exactly_the_records_that_append_returned(open_log):
    sent = [Message(topic, "ké\0y", body) for topic in Topic for body in (b"\xff\0", b"", topic.encode())]
    async with open_log() as log:
        before = time.time_ns() // 10**6
        appended = await log.append(sent)
        after = time.time_ns() // 10**6
        assert await log.append([]) == []
    assert [(r.topic, r.value) for r in appended] == [(m.topic, m.value) for m in sent]
    assert all(before <= record.appended_at <= after for record in appended)
    async with open_log() as log:
        read = await everything(log, *Topic)
    assert sorted(read, key=lambda r: r.topic) == sorted(appended, key=lambda r: r.topic)


async def test_concurrent_appends_keep_each_keys_order_in_one_partition(open_log):
    async def revise(log, student):
        for first in range(0, 30, 10):
            bodies = [b"%d %d" % (student, n) for n in range(first, first + 10)]
            await log.append([Message(SUBMISSIONS, f"s{student}", body) for body in bodies])

    async with open_log() as log, log.reader([SUBMISSIONS]) as reader:
        await asyncio.gather(*(revise(log, student) for student in range(40)))
        records = await take(reader, 1200)
        assert {record.partition for record in records} == set(await log.partitions(SUBMISSIONS))
    for student in range(40):
        own = [record for record in records if record.value.startswith(b"%d " % student)]
        assert values(own) == [b"%d %d" % (student, n) for n in range(30)]
        assert len({record.partition for record in own}) == 1


async def test_a_message_can_choose_its_partition_and_a_reader_can_resume_in_each(open_log):
    async with open_log() as log:
        partitions = await log.partitions(SUBMISSIONS)
        assert list(await log.partitions(COMMANDS)) == [0]
        old = await log.append([Message(SUBMISSIONS, "k", b"old", p) for p in partitions])
        new = await log.append([Message(SUBMISSIONS, "k", b"new", p) for p in partitions])
        new += await log.append(messages(COMMANDS, b"unseen"))
        assert [record.partition for record in old] == list(partitions)
        after = {(record.topic, record.partition): record.offset for record in old}
        async with log.reader([SUBMISSIONS, COMMANDS], after) as reader:
            assert set(await reader.drain([SUBMISSIONS, COMMANDS])) == set(new)


async def test_resuming_beyond_the_end_is_reported_as_loss(open_log):
    async with open_log() as log:
        await log.append(messages(ROUNDS, b"only"))
        async with log.reader([ROUNDS], {(ROUNDS, 0): 0}) as reader:
            assert await reader.drain([ROUNDS]) == []
        with pytest.raises(LogError, match="records have been lost"):
            async with log.reader([ROUNDS], {(ROUNDS, 0): 1}):
                pass


async def test_a_waiting_poll_is_woken_by_another_log_on_the_same_store(open_log):
    async with open_log() as log, open_log() as other, log.reader([COMMANDS]) as reader:
        assert await reader.poll(0.1) == []
        waiting = asyncio.create_task(reader.poll(3600))
        await asyncio.sleep(0.1)
        await other.append(messages(ROUNDS, b"not asked for") + messages(COMMANDS, b"close"))
        assert values(await waiting) == [b"close"]


async def test_cancelled_polls_and_drains_lose_nothing(open_log):
    chance = random.Random(1)
    bodies = [b"%d" % n for n in range(150)]
    async with open_log() as log, log.reader([COMMANDS]) as reader:
        records, cancelled = [], 0
        for body in bodies:
            await log.append(messages(COMMANDS, body))
            call = asyncio.create_task(reader.poll(5) if chance.random() < 0.5 else reader.drain([COMMANDS]))
            await asyncio.sleep(chance.choice([0, 0, 0.0005, 0.003]))
            cancelled += call.cancel()
            await asyncio.wait([call])
            records += [] if call.cancelled() else call.result()
        records += await reader.drain([COMMANDS])
    assert cancelled
    assert values(records) == bodies


async def test_drain_returns_all_that_came_before_it_every_time(open_log):
    async with open_log() as log, open_log() as other, log.reader([COMMANDS, ROUNDS]) as reader:
        assert await reader.drain([COMMANDS, ROUNDS]) == []
        async with other.writer("intake") as writer:
            for n in range(25):
                await other.append(messages(COMMANDS, b"c%d" % n))
                assert values(await reader.drain([COMMANDS])) == [b"c%d" % n]
                await writer.commit(messages(ROUNDS, b"r%d" % n))
                assert values(await reader.drain([ROUNDS])) == [b"r%d" % n]


async def test_lag_counts_what_has_not_been_handed_out(open_log):
    async with open_log() as log, log.reader([COMMANDS, ODDS]) as reader:
        await log.append(messages(COMMANDS, b"a", b"b", b"c"))
        await asyncio.sleep(0.1)
        assert await reader.lag() == {COMMANDS: 3, ODDS: 0}
        await reader.drain([COMMANDS])
        assert await reader.lag() == {COMMANDS: 0, ODDS: 0}


async def test_one_commit_holds_very_many_messages_or_very_large_ones(open_log):
    small = [b"%d" % n for n in range(100_000)]
    large = [random.Random(n).randbytes(512 << 10) for n in range(36)]
    async with open_log() as log:
        async with log.writer("implementer.r1") as writer:
            await writer.commit(messages(ROUNDS, *small))
            await writer.commit(messages(ODDS, *large))
        assert values(await everything(log, ODDS)) == large
        async with log.reader([ROUNDS]) as reader:
            await asyncio.sleep(0.5)
            first = await take(reader, 1)
            assert len(first) < len(small), "an idle reader must not fetch the whole log"
            assert values(first + await reader.drain([ROUNDS])) == small


async def test_a_message_that_can_never_fit_is_refused_with_all_its_company(open_log):
    largest = bytes(MAX_MESSAGE_BYTES - len("key"))
    async with open_log() as log, log.writer("intake") as writer:
        for send in (log.append, writer.commit):
            with pytest.raises(InputError, match="1,040,001 bytes"):
                await send(messages(ROUNDS, b"company", largest + b"!"))
            with pytest.raises(InputError, match="no partition 1"):
                await send([*messages(ROUNDS, b"company"), Message(ROUNDS, "k", b"", partition=1)])
            await send(messages(ROUNDS, b"small", largest))
        assert values(await everything(log, ROUNDS)) == [b"small", largest] * 2


async def test_a_newer_writer_fences_the_older_of_its_name_only(open_log):
    async with open_log() as log, open_log() as other, log.writer("a") as old, log.writer("b") as bystander:
        await old.commit(messages(ROUNDS, b"before"))
        await commit(other, "a", b"newer")
        for _ in range(2):
            with pytest.raises(FencedError):
                await old.commit(messages(ROUNDS, b"stale") + messages(ODDS, b"stale"))
        await bystander.commit(messages(ROUNDS, b"bystander"))
        assert values(await everything(log, ROUNDS, ODDS)) == [b"before", b"newer", b"bystander"]


async def test_an_interrupted_commit_leaves_all_of_its_messages_or_none(open_log):
    async with open_log() as log:
        for n, delay in enumerate([0, 0.005, 0.02, 0.05, 0.1, 0.3]):
            async with log.writer("w") as writer:
                bodies = [bytes([n]) * 2000] * 1000
                call = asyncio.create_task(writer.commit(messages(ROUNDS, *bodies) + messages(ODDS, *bodies)))
                await asyncio.sleep(delay)
                call.cancel()
                await asyncio.wait([call])
        await commit(log, "w", b"last")
        found = [value[0] for value in values(await everything(log, ROUNDS, ODDS))]
    assert {found.count(n) for n in range(6)} <= {0, 2000}
    assert found.count(b"last"[0]) == 1


async def test_members_divide_the_keys_and_take_over_from_one_that_leaves(open_log):
    keys = [f"round-{n}" for n in range(100)]
    async with open_log() as log, open_log() as other:
        first = log.share("mechanism")
        leaving = await first.__aenter__()
        assert all(map(leaving.owns, keys))
        async with other.share("mechanism") as staying, other.share("implementer") as unrelated:
            await eventually(lambda: all(leaving.owns(key) != staying.owns(key) for key in keys))
            assert all(map(unrelated.owns, keys))
            await first.__aexit__(None, None, None)
            assert not any(map(leaving.owns, keys))
            await eventually(lambda: all(map(staying.owns, keys)))
