"""How far a round has come from its close to its result."""

from datetime import UTC, datetime
from typing import Literal

from fairseat.events.base import instant
from fairseat.events.history import Round, State
from fairseat.events.status import status_of
from fairseat.gateway.service import Gateway
from fairseat.market.model import Model


class Step(Model):
    name: Literal["seal", "odds", "draw"]
    state: Literal["waiting", "running", "done", "failed"]
    seconds: float | None = None
    """For how long it has been running. Null while it waits for a beacon or a ceremony."""


class Search(Model):
    step: int
    gap: float
    """The most that the mean share of the best odds so far can be below the best possible."""


class Progress(Model):
    state: State
    steps: tuple[Step, ...]
    time_limit: float
    """The seconds that OPT may take."""
    waiting_for: str | None
    failure: str | None
    search: Search | None = None
    """While OPT runs, if the mechanism is in the gateway's process."""


def has_closed(round_: Round) -> bool:
    """Its state is `open` until it is sealed, which is a little later."""
    is_past = round_.closes_at is not None and instant(round_.closes_at) <= datetime.now(UTC)
    return round_.state != State.OPEN or round_.is_closed or is_past


def progress(gateway: Gateway, round_: Round) -> Progress:
    status, since = status_of(round_), round_.awaits_services_since
    done = sum((round_.sealed is not None, round_.later.odds_digest is not None, round_.later.is_drawn))
    search, steps = gateway.search(round_.id), []
    for number, name in enumerate(("seal", "odds", "draw")):
        if number < done:
            steps.append(Step(name=name, state="done"))
        elif number > done or not has_closed(round_) or round_.state == State.CANCELLED:
            steps.append(Step(name=name, state="waiting"))
        elif round_.state == State.FAILED:
            steps.append(Step(name=name, state="failed"))
        else:
            seconds = -1.0 if since is None else (datetime.now(UTC) - instant(since)).total_seconds()
            steps.append(Step(name=name, state="running", seconds=None if seconds < 0 else seconds))
    return Progress(
        state=round_.state,
        steps=tuple(steps),
        time_limit=round_.time_limit,
        waiting_for=status.waiting_for,
        failure=status.failure,
        search=None if search is None else Search(step=search[0], gap=search[1]),
    )
