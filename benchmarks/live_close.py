"""The time from the close of a live round to its last result, beside that of `allocate`."""

import asyncio
import time
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.live_site import Site, opening, running, submissions
from fairseat import Capacity, Market
from fairseat.audit.outcome import TIME_LIMIT
from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up
from fairseat.cli.wiring import open_log
from fairseat.events.commands import CloseRound
from fairseat.events.topics import Topic
from fairseat.runtime.service import messages_of
from tests.live import eventually

_QUIET_SECONDS = 0.5


class Closing(NamedTuple):
    mechanism: Mechanism
    live_seconds: float
    allocate_seconds: float
    """In a warm process, without reading the market's files or writing the result's."""

    @property
    def allowed_seconds(self) -> float:
        return 1.25 * self.allocate_seconds + 2


def close_to_results(
    market: Market, kafka: str | None, mechanisms: Sequence[Mechanism] = (Mechanism.NPS, Mechanism.OPT)
) -> list[Closing]:
    """One round with each mechanism, on Kafka or else on the embedded log."""
    warm_up(Mechanism.OPT)
    live = {}
    with running(kafka) as site:
        few = Market(sections=market.sections, students=market.students[:20])
        _play(site, few, "warm-up", Mechanism.NPS)  # A new broker makes its internal topics on first use.
        for mechanism in mechanisms:
            live[mechanism] = _play(site, market, mechanism.value, mechanism)
    return [Closing(mechanism, live[mechanism], _allocating(market, mechanism)) for mechanism in mechanisms]


def closing_seconds(site: Site, name: str) -> float:
    """From sending the close until a subscriber to `results` has the round's completion."""

    async def close() -> float:
        async with (
            open_log(site.data, site.kafka, prefix=site.prefix) as log,
            log.reader([Topic.RESULTS, Topic.NOTICES]) as reader,
        ):
            await reader.drain([Topic.RESULTS, Topic.NOTICES])
            started = time.perf_counter()
            await log.append(messages_of([CloseRound(id="close", round=name)]))
            while True:
                for record in await reader.poll(1):
                    if record.topic == Topic.RESULTS and b'"round-completed"' in record.value:
                        return time.perf_counter() - started
                    if record.topic == Topic.NOTICES and b'-failed"' in record.value:
                        raise RuntimeError(record.value.decode())

    return asyncio.run(close())


def await_quiet(site: Site) -> None:
    """Until the services have done with what came before."""

    def is_quiet() -> bool:
        before = sum(site.cpu_seconds().values())
        time.sleep(_QUIET_SECONDS)
        return sum(site.cpu_seconds().values()) - before < 0.2 * _QUIET_SECONDS

    eventually(is_quiet)


def _play(site: Site, market: Market, name: str, mechanism: Mechanism) -> float:
    site.client.command(opening(market, name, mechanism))
    if not all(verdict.accepted for verdict in site.client.submit(submissions(market, name))):
        raise RuntimeError("intake did not accept every submission")
    await_quiet(site)
    return closing_seconds(site, name)


def _allocating(market: Market, mechanism: Mechanism) -> float:
    fresh = Market(sections=market.sections, students=market.students)
    started = time.perf_counter()
    allocate(fresh, mechanism, Capacity.STRICT, None, TIME_LIMIT)
    return time.perf_counter() - started
