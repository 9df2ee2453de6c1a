"""The embedded log's file, and the processes that share it."""

import asyncio
import os
import resource
import sqlite3
import time
from collections import Counter
from contextlib import AsyncExitStack, closing

import pytest

from fairseat.events.topics import Topic
from fairseat.market.errors import InputError
from fairseat.runtime.log import LogError
from fairseat.runtime.sqlite_log import open_sqlite_log
from tests.runtime.support import commit, eventually, everything, messages, python_process, take, values

ROUNDS, ODDS = Topic.ROUNDS, Topic.ODDS
WORKER = """
import asyncio, itertools, pathlib, sys
from fairseat.events.topics import Topic
from fairseat.runtime.log import Message
from fairseat.runtime.sqlite_log import open_sqlite_log

async def main(path, name):
    async with open_sqlite_log(pathlib.Path(path)) as log, log.share("g"), log.writer(name) as writer:
        for n in itertools.count():
            body = f"{name} {n}"
            await writer.commit([Message(t, "k", body.encode()) for t in (Topic.ROUNDS, Topic.ODDS)] * 50)
            print(body)
            await asyncio.sleep(0.002)

asyncio.run(main(*sys.argv[1:]))
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data" / "log.db"


async def refusal(path):
    with pytest.raises(InputError) as caught:
        async with open_sqlite_log(path):
            pass
    return str(caught.value)


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(statement)


async def test_appends_that_share_a_transaction_get_their_own_records_whatever_the_others_do(path):
    async with open_sqlite_log(path) as log:
        sent = [messages(ROUNDS, *[b"%d" % n] * (n % 3)) for n in range(50)]
        sent[7] = messages(ROUNDS, bytes(2 << 20))
        appends = [asyncio.create_task(log.append(batch)) for batch in sent]
        await asyncio.sleep(0)
        appends[0].cancel()
        answers = await asyncio.gather(*appends, return_exceptions=True)
        assert isinstance(answers.pop(7), InputError)
        del sent[7]
        assert [values(answer) for answer in answers[1:]] == [values(batch) for batch in sent[1:]]
        assert [record for answer in answers[1:] for record in answer] == await everything(log, ROUNDS)
        assert len({record.appended_at for answer in answers[1:] for record in answer}) == 1


async def test_only_the_owner_can_read_the_log(path):
    previous = os.umask(0)
    try:
        async with open_sqlite_log(path) as log, log.share("a/b"):
            await log.append(messages(ROUNDS, b"x"))
            modes = {file.name: file.stat().st_mode & 0o777 for file in path.parent.iterdir()}
    finally:
        os.umask(previous)
    assert modes == dict.fromkeys(["log.db", "log.db-wal", "log.db-shm", "log.db.a%2Fb.lock"], 0o600)
    assert path.parent.stat().st_mode & 0o777 == 0o700


async def test_a_file_that_is_not_our_log_is_refused_and_left_alone(tmp_path):
    text, foreign, newer, cut = (tmp_path / name for name in ("text", "foreign", "newer", "cut"))
    text.write_text("student,section\n" * 100)
    execute(foreign, "CREATE TABLE grades (student)")
    for path in (newer, cut):
        async with open_sqlite_log(path) as log:
            await log.append(messages(ROUNDS, *[bytes(1000)] * 100))
    execute(newer, "PRAGMA user_version = 2")
    os.truncate(cut, 20_000)
    complaints = {text: "not a fairseat log", foreign: "another program's", newer: "newer", cut: "damaged"}
    for path, complaint in complaints.items():
        before = path.read_bytes()
        assert complaint in (await refusal(path)).removeprefix(str(path))
        assert path.read_bytes() == before
    assert "cannot use" in await refusal(tmp_path)
    assert "cannot use" in await refusal(text / "log.db")


async def test_append_times_do_not_follow_a_clock_that_is_set_back(path, monkeypatch):
    async with open_sqlite_log(path) as log:
        (first,) = await log.append(messages(ROUNDS, b"x"))
    monkeypatch.setattr(time, "time_ns", lambda: 10**9)
    async with open_sqlite_log(path) as log:
        (second,) = await log.append(messages(ODDS, b"y"))
    assert second.appended_at == first.appended_at


async def test_many_can_create_one_log_at_once(tmp_path):
    async def start(path, n):
        async with open_sqlite_log(path) as log:
            return (await log.append(messages(ROUNDS, b"%d" % n)))[0].offset

    for attempt in range(5):
        offsets = await asyncio.gather(*(start(tmp_path / f"{attempt}.db", n) for n in range(6)))
        assert sorted(offsets) == list(range(6))


async def test_killed_processes_leave_whole_commits_and_free_their_share(path):
    async with AsyncExitStack() as stack:
        workers = [await stack.enter_async_context(python_process(WORKER, path, name)) for name in "ab"]
        acknowledged = [await worker.stdout.readline() for worker in workers for _ in range(10)]
        log = await stack.enter_async_context(open_sqlite_log(path))
        standby = await stack.enter_async_context(log.share("g"))
        reader = await stack.enter_async_context(log.reader([ROUNDS, ODDS]))
        records = await take(reader, 4000)
        assert not standby.owns("round")
        for worker in workers:
            worker.kill()
            acknowledged += (await worker.stdout.read()).splitlines()
        await eventually(lambda: standby.owns("round"))
        records += await reader.drain([ROUNDS, ODDS])
    counts = Counter(values(records))
    assert set(counts.values()) == {100}
    assert set(counts) >= {line.strip() for line in acknowledged}
    assert [record.offset for record in records if record.topic is ODDS] == list(range(len(records) // 2))


async def test_a_full_disk_is_a_log_error_until_there_is_room(path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    async with open_sqlite_log(path) as log, log.reader([ROUNDS]) as reader:
        await commit(log, "w", b"before")
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, limits[1]))
        try:
            with pytest.raises(LogError, match="disk"):
                await commit(log, "w", b"half", *[bytes(500_000)] * 10)
            with pytest.raises(LogError, match="disk"):
                await log.append(messages(ROUNDS, b"half", *[bytes(500_000)] * 3))
            assert values(await reader.poll(1)) == [b"before"]
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        await commit(log, "w", b"after")
        assert values(await reader.poll(1)) == [b"after"]
    async with open_sqlite_log(path) as log:
        assert values(await everything(log, ROUNDS)) == [b"before", b"after"]
