"""The implementer service: waits for each round's entropy, draws its seats and publishes the results."""

from collections.abc import Collection, Sequence

from fairseat.audit.seeds import Beacon, CeremonyValue, Entropy, Secret, beacon_for
from fairseat.audit.terms import DrandSource
from fairseat.events import lifecycle
from fairseat.events.base import Event
from fairseat.events.history import Round, State
from fairseat.events.topics import Topic
from fairseat.implementer.relay import await_beacon
from fairseat.implementer.results import drawn_events
from fairseat.market.errors import RoundError
from fairseat.runtime.children import Children
from fairseat.runtime.logs import logger
from fairseat.runtime.service import Context
from fairseat.runtime.worker import Worker

_DRAW_SECONDS = 3600


async def run_implementer(context: Context, children: Children, relays: Sequence[str]) -> None:
    await Worker(context, _Drawing(context, children, relays)).run(children.warm)


class _Drawing:
    service, name = "implementer", "draw"
    topics: Collection[Topic] = (Topic.ROUNDS, Topic.SECRETS, Topic.ODDS, Topic.DRAWS)
    writes: Collection[Topic] = (Topic.DRAWS, Topic.RESULTS, Topic.NOTICES)
    failed: type[lifecycle.Failure] = lifecycle.DrawFailed

    def __init__(self, context: Context, children: Children, relays: Sequence[str]) -> None:
        self._context, self._children, self._relays = context, children, relays

    def is_due(self, round_: Round) -> bool:
        has_keys = round_.later.secrets is not None
        return round_.state == State.ODDS_PUBLISHED and has_keys and round_.awaits_services_since is not None

    async def work(self, round_: Round) -> Sequence[Event]:
        given, solution = round_.input(), round_.later.solution
        entropy = await self._entropy(round_)
        return await self._children.run(
            _DRAW_SECONDS, drawn_events, given, solution, entropy, set(round_.rejected)
        )

    async def _entropy(self, round_: Round) -> Entropy:
        source, later = round_.opened.terms.seed, round_.later
        if isinstance(source, DrandSource):
            beacon = beacon_for(source, later.odds_published_at)
            signature = await await_beacon(self._context, self._relays, round_.id, beacon)
            return Beacon(
                source="drand", odds_published_at=later.odds_published_at, beacon=beacon, signature=signature
            )
        if round_.ceremony_value is not None:
            return CeremonyValue(source="ceremony", value=round_.ceremony_value)
        if later.secrets is None:
            raise RoundError("The round's secret is missing.")
        return Secret(source="commit", secret=later.secrets.seed_secret)

    def published(self, round_: Round, events: Sequence[Event]) -> None:
        metrics, now = self._context.metrics, self._context.now()
        for event in events:
            if isinstance(event, lifecycle.SeatsDrawn):
                report = event.outcome.report
                metrics.draw_seconds.observe(report.timings["draw"])
                metrics.close_to_results_seconds.observe(max(0, now - (round_.closes_at or now)) / 1000)
                logger.info(
                    "results published", round=round_.id, students=report.students, seats=report.seats_given
                )
