"""Imported once, by the process that solver processes are forked from.

It runs a tiny round, so that every child starts with its kernels compiled and loaded.
"""

import os
import signal
import threading

import fairseat.cli.main  # noqa: F401  Each child would import it again, as the main module's.
from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Preferences, Section, Student


def _warm_up() -> None:
    ratings = (
        {"a": 5.0, "b": 4.0},
        {"b": 5.0, "c": 4.0},
        {"a": 3.0, "c": 4.0},
        {"a": 9.0, "b": 1.0, "c": 1.0},
    )
    students = [
        Student(id=f"s{n}", max_courses=2, preferences=Preferences(ratings=r)) for n, r in enumerate(ratings)
    ]
    market = Market(sections=tuple(Section(id=s, capacity=1) for s in "abc"), students=tuple(students))
    for mechanism in (Mechanism.NPS, Mechanism.OPT):
        allocate(market, mechanism, Capacity.STRICT, "", time_limit=600)


def _exit_if_orphaned(parent: int, done: threading.Event) -> None:
    while not done.wait(0.2):
        if os.getppid() != parent:
            os._exit(0)


signal.signal(signal.SIGINT, signal.SIG_IGN)
_done = threading.Event()
_watch = threading.Thread(target=_exit_if_orphaned, args=(os.getppid(), _done))
_watch.start()
try:
    _warm_up()
finally:
    _done.set()
    _watch.join()
