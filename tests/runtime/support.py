import asyncio
import sys
from contextlib import asynccontextmanager

from fairseat.events.topics import Topic
from fairseat.runtime.log import LogError, Message


def messages(topic, *values):
    return [Message(topic, "key", value) for value in values]


def values(records):
    return [record.value for record in records]


async def everything(log, *topics):
    async with log.reader(topics) as reader:
        return await reader.drain(topics)


async def take(reader, count):
    records = []
    async with asyncio.timeout(60):
        while len(records) < count:
            records += await reader.poll(1)
    return records


async def eventually(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def persistently(attempt):
    """Do as a service does: try again after a LogError."""
    async with asyncio.timeout(120):
        while True:
            try:
                return await attempt()
            except LogError:
                await asyncio.sleep(0.2)


async def commit(log, name, *bodies):
    async with log.writer(name) as writer:
        await writer.commit(messages(Topic.ROUNDS, *bodies))


@asynccontextmanager
async def python_process(script, *arguments):
    command = (sys.executable, "-u", "-c", script, *map(str, arguments))
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()
