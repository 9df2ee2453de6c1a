"""A worker that stalls between finishing its job and fencing its rivals."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from fairseat import Section
from fairseat.audit.seeds import commit_to
from fairseat.audit.terms import Terms
from fairseat.events import lifecycle
from fairseat.events.history import State
from fairseat.events.topics import Topic
from fairseat.market.errors import RoundError
from fairseat.runtime.service import Context, messages_of
from fairseat.runtime.sqlite_log import open_sqlite_log
from fairseat.runtime.worker import Worker
from tests.live import records_in

HEAD = {"id": "x", "round": "r"}
TERMS = Terms(round="r", mechanism="nps", capacity="strict", seed=commit_to("s"))
SEALED = [
    lifecycle.RoundOpened(
        **HEAD,
        terms=TERMS,
        sections=[Section(id="a", capacity=1)],
        max_courses=1,
        time_limit=1,
        pseudonym_key="0" * 64,
    ),
    lifecycle.RoundSealed(**HEAD, input_digest="0" * 64, students=0),
]


class Hopeless:
    service, name, topics, failed = "mechanism", "solve", (Topic.ROUNDS, Topic.ODDS), lifecycle.SolveFailed
    writes = (Topic.ODDS, Topic.NOTICES)

    def is_due(self, round_):
        return round_.state == State.SEALED

    async def work(self, _):
        raise RoundError("The stalled worker's word.")


@pytest.mark.parametrize(
    ("meanwhile", "publishes"),
    [
        ([], True),
        ([lifecycle.SolveFailed(**HEAD, attempt=0, reason="A rival's word.")], False),
        ([lifecycle.RoundRetried(**HEAD, attempt=1, time_limit=1)], False),
        ([lifecycle.RoundErased(**HEAD)], False),
    ],
)
def test_it_publishes_only_if_the_round_has_not_moved_on(tmp_path, meanwhile, publishes):
    async def run():
        async with open_sqlite_log(tmp_path / "log") as log:
            await log.append(messages_of(SEALED))
            fence = log.writer

            @asynccontextmanager
            async def stalled(name, topics):
                await log.append(messages_of(meanwhile))
                async with fence(name, topics) as writer:
                    try:
                        yield writer
                    finally:
                        working.cancel()

            log.writer = stalled
            working = asyncio.create_task(Worker(Context(log), Hopeless()).run())
            await asyncio.wait([working])
            assert working.cancelled()
            return b"".join(record.value for record in await records_in(log, [Topic.ODDS]))

    assert (b"stalled worker" in asyncio.run(run())) == publishes
