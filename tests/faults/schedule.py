"""A schedule is one round, and the faults that its seed chooses for it."""

import random
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from tests.faults import mishaps, noise
from tests.faults.checker import violations
from tests.faults.mishaps import CLOSING, DRAWING, OPEN, PUBLISHED, SOLVING
from tests.faults.portal import Portal
from tests.faults.site import EMBEDDED, ONE_BROKER, SERVICES, THREE_BROKERS
from tests.faults.waiting import within

STAGES = (OPEN, CLOSING, SOLVING, DRAWING)

_KAFKA = (ONE_BROKER, THREE_BROKERS)
_SITES = (EMBEDDED, THREE_BROKERS, *[ONE_BROKER] * 8)
_SENT, _CLOSED = "sent", "closed"
_PADDING = 1_100
_ANSWER_SECONDS = 60


class Fault(NamedTuple):
    stage: str
    cause: Callable
    sites: tuple = _KAFKA
    weight: float = 1
    needs_deadline: bool = False
    prepare: Callable | None = None


def _faults():
    for stage in STAGES:
        for service in SERVICES:
            sites = _KAFKA if stage == CLOSING else (*_KAFKA, EMBEDDED)
            kill = partial(mishaps.kill, service=service)
            yield f"SIGKILL of {service} while {stage}", Fault(stage, kill, sites)
    for stage in STAGES:
        yield (
            f"SIGKILL mid-publish of the {PUBLISHED[stage]}",
            Fault(stage, mishaps.kill_mid_publish, weight=2),
        )
    yield "solver killed", Fault(SOLVING, mishaps.kill_solver, weight=1.5)
    yield "solver out of memory", Fault(SOLVING, mishaps.starve_solver, prepare=mishaps.limit_solver)
    for stage in (OPEN, SOLVING, DRAWING):
        yield f"full disk while {stage}", Fault(stage, mishaps.fill_disk, (EMBEDDED,), weight=12)
    for stage in STAGES:
        yield f"broker restart while {stage}", Fault(stage, mishaps.restart_broker, (ONE_BROKER,))
    for stage in STAGES:
        yield (
            f"one broker of three lost while {stage}",
            Fault(stage, mishaps.lose_broker, (THREE_BROKERS,), 12),
        )
    for stage in (OPEN, CLOSING):
        yield f"two intakes, one frozen while {stage}", Fault(stage, mishaps.two_intakes, weight=1.5)
    yield "two mechanism workers on one round", Fault(SOLVING, mishaps.two_workers, weight=2)
    yield "two implementers on one round", Fault(DRAWING, mishaps.two_workers)
    at_deadline = partial(Fault, CLOSING, needs_deadline=True)
    yield "deadline while everything is down", at_deadline(mishaps.all_down_at_the_deadline, weight=1.5)
    yield "submissions either side of the deadline", at_deadline(mishaps.straddle_the_deadline, weight=5)
    yield "close sent twice", Fault(_CLOSED, noise.close_twice, (*_KAFKA, EMBEDDED))
    yield "duplicated events", Fault(_SENT, noise.duplicates)
    yield "reordered events", Fault(_SENT, noise.reordered)
    yield "garbage bytes", Fault(_SENT, noise.garbage)
    yield "null headers", Fault(_SENT, noise.null_headers)
    yield "reply_to", Fault(_SENT, noise.reply_to)
    yield "unknown schema version", Fault(_SENT, noise.unknown_version)
    yield "oversized record", Fault(_SENT, noise.oversized)


FAULTS = dict(_faults())


class Schedule(NamedTuple):
    seed: int
    site: str
    faults: tuple[str, ...]
    is_large: bool = False
    """Whether the round's opening and its record are so large that they travel in parts."""


def schedule_of(seed):
    """Faults at one or two stages, of which at most one strikes the log itself, and some bad input."""
    rng, site = random.Random(seed), _SITES[seed % len(_SITES)]
    possible = {name: fault for name, fault in FAULTS.items() if site in fault.sites}
    chosen = {}
    for _ in range(rng.choice((1, 1, 1, 2))):
        fitting = [
            name
            for name, fault in possible.items()
            if fault.stage in STAGES and all(_go_together(fault, other) for other in chosen.values())
        ]
        (name,) = rng.choices(fitting, [possible[name].weight for name in fitting])
        chosen[name] = possible[name]
    noises = [name for name, fault in possible.items() if fault.stage not in STAGES and rng.random() < 0.35]
    return Schedule(seed, site, (*chosen, *noises), is_large=rng.random() < 0.05)


def _go_together(one, other):
    if one.stage == other.stage or len(one.sites) == len(other.sites) == 1:
        return False
    # A fault while the round is open would use up the time before a fixed deadline.
    return not (OPEN in (one.stage, other.stage) and (one.needs_deadline or other.needs_deadline))


class Run:
    """One schedule on a site. `play` raises BrokenPromiseError if the round never ends."""

    def __init__(self, site, schedule):
        self.site, self.schedule = site, schedule
        self.portal = Portal(site, f"round-{schedule.seed}")
        self.landed = {}
        self.violations = []

    @property
    def ledgers(self):
        return [portal.ledger for portal in (self.portal, *self.portal.others)]

    def play(self):
        portal, faults = self.portal, [FAULTS[name] for name in self.schedule.faults]
        for fault in faults:
            if fault.prepare:
                fault.prepare(portal)
        portal.open(
            with_deadline=any(fault.needs_deadline for fault in faults),
            padding=_PADDING * self.schedule.is_large,
        )
        portal.chatter(2 * len(portal.students))
        portal.settle()
        self._strike(OPEN)
        self._strike(_SENT)
        portal.chatter(6)
        with ThreadPoolExecutor() as pool:
            ambushes = [pool.submit(self._strike, stage) for stage in (SOLVING, DRAWING)]
            if any(fault.stage == CLOSING for fault in faults):
                self._strike(CLOSING)
            else:
                portal.close()
            self._strike(_CLOSED)
            portal.chatter(6)
            for ambush in ambushes:
                ambush.result()
        portal.settle()
        portal.await_state("drawn")
        within(_ANSWER_SECONDS, lambda: not self.check(self.site.store.read(portal.start)), every=1)
        self.site.heal()

    def check(self, log):
        self.violations = [line for ledger in self.ledgers for line in violations(ledger, log)]
        return self.violations

    def _strike(self, stage):
        for name in self.schedule.faults:
            if (fault := FAULTS[name]).stage == stage:
                arguments = (self.portal, stage) if stage in STAGES else (self.portal,)
                self.landed[name] = fault.cause(*arguments)
