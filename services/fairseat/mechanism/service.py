"""The mechanism service: finds the odds of each sealed round."""

from collections import deque
from collections.abc import Collection, Sequence

from fairseat.audit.minima import Minima, with_minima
from fairseat.audit.outcome import Solution
from fairseat.audit.stages import find_odds, market_of
from fairseat.audit.terms import Floor
from fairseat.events import lifecycle
from fairseat.events.base import Event, event_id
from fairseat.events.history import Input, Round, State
from fairseat.events.topics import Topic
from fairseat.runtime.children import Children, tell
from fairseat.runtime.logs import logger
from fairseat.runtime.service import Context
from fairseat.runtime.worker import Worker

_GRACE_SECONDS = 900
"""Beyond the time limit: for compiling, for NPS, and for checking the odds."""


async def run_mechanism(context: Context, children: Children) -> None:
    await Worker(context, _Solving(context, children)).run(children.warm)


class _Solving:
    service, name = "mechanism", "solve"
    topics: Collection[Topic] = (Topic.ROUNDS, Topic.ODDS, Topic.DRAWS)
    writes: Collection[Topic] = (Topic.ODDS, Topic.NOTICES)
    failed: type[lifecycle.Failure] = lifecycle.SolveFailed

    def __init__(self, context: Context, children: Children) -> None:
        self._metrics, self._children = context.metrics, children
        self._searches = context.searches

    def is_due(self, round_: Round) -> bool:
        return round_.state == State.SEALED

    async def work(self, round_: Round) -> Sequence[Event]:
        name, limit = round_.id, round_.time_limit
        asked = round_.input(), limit, round_.retried_floor, round_.retried_minima
        patience = limit * (2 if round_.opened.terms.listed else 1) + _GRACE_SECONDS
        last = self._searches[name] = deque(maxlen=1)
        try:
            solution = await self._children.run(patience, solve_round, *asked, hear=last.append)
        finally:
            self._searches.pop(name, None)
        return [
            lifecycle.OddsPublished(id=event_id("odds", name), round=name, solution=solution),
            lifecycle.OddsAnnounced(
                id=event_id("odds-announced", name),
                round=name,
                mechanism=solution.odds.mechanism,
                odds_digest=solution.odds_digest,
            ),
        ]

    def published(self, round_: Round, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, lifecycle.OddsPublished):
                mechanism, seconds = event.solution.odds.mechanism, event.solution.seconds
                self._metrics.solve_seconds.labels(mechanism).observe(seconds)
                logger.info("odds published", round=round_.id, mechanism=mechanism, seconds=round(seconds, 3))


def solve_round(
    given: Input, time_limit: float, retried_floor: Floor | None, minima: Minima = ()
) -> Solution:
    sealed = given.sealed()
    return find_odds(
        market_of(sealed, with_minima(sealed.terms.quotas, minima)),
        sealed.terms,
        time_limit,
        lambda now: tell((now.step, max(now.bound - now.share, 0.0))),
        retried_floor,
        sealed.held,
    )
