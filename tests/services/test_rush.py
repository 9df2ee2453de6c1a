"""Intake and the gateway with many submissions in flight at once."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from fairseat import Preferences, Section
from fairseat.events.codec import decode
from fairseat.events.commands import OpenRound
from fairseat.events.submissions import Submission
from fairseat.events.topics import Topic
from fairseat.gateway.service import Gateway
from fairseat.intake import service
from fairseat.runtime.log import LogError
from fairseat.runtime.service import Context, messages_of
from fairseat.runtime.sqlite_log import open_sqlite_log
from tests.live import records_in

OPEN = OpenRound(id="open", round="r", sections=[Section(id="a", capacity=1)])
SENT = [
    Submission(id=str(n), round="r", student=f"s{n % 20}", preferences=Preferences(ratings={"a": n}))
    for n in range(60)
]


@pytest.mark.parametrize("is_written", [False, True])
def test_a_commit_that_fails_while_the_next_batch_is_judged_loses_and_repeats_nothing(
    tmp_path, monkeypatch, is_written
):
    monkeypatch.setattr(service, "_RECORDS_PER_COMMIT", 7)
    commits = []

    class Faulty:
        def __init__(self, writer):
            self.writer = writer

        async def commit(self, messages):
            commits.append(messages)
            if len(commits) != 3 or is_written:
                await self.writer.commit(messages)
            if len(commits) == 3:
                raise LogError("the answer was lost")

    async def run():
        async with open_sqlite_log(tmp_path / "log") as log, asyncio.TaskGroup() as group:
            await log.append(messages_of([OPEN, *SENT]))
            fence = log.writer

            @asynccontextmanager
            async def faulty(*arguments):
                async with fence(*arguments) as writer:
                    yield Faulty(writer)

            log.writer, gateway = faulty, Gateway(Context(log))
            running = [group.create_task(work) for work in (service.run_intake(Context(log)), gateway.run())]
            answers = await asyncio.gather(*(gateway.submit([event]) for event in SENT + SENT))
            for task in running:
                task.cancel()
            return answers, [decode(r.topic, r.value) for r in await records_in(log, [Topic.VERDICTS])]

    answers, verdicts = asyncio.run(run())
    assert len(commits) > 3
    assert [(v.submission, v.receipt.accepted.revision) for v in verdicts] == [
        (str(n), 1 + n // 20) for n in range(60)
    ]
    assert answers == [[verdict] for verdict in verdicts] * 2
