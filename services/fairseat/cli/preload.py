"""Imported once, by the process that solver processes are forked from.

It runs a tiny round, so that every child starts with its kernels compiled and loaded.
"""

import os
import signal
import threading

# Each child would otherwise import these again: the main module, and those of the work that it is given.
import fairseat.cli.main
import fairseat.implementer.service
import fairseat.mechanism.service  # noqa: F401
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up
from fairseat.runtime.memory import collect_seldom


def _exit_if_orphaned(parent: int, done: threading.Event) -> None:
    while not done.wait(0.2):
        if os.getppid() != parent:
            os._exit(0)


signal.signal(signal.SIGINT, signal.SIG_IGN)
_done = threading.Event()
_watch = threading.Thread(target=_exit_if_orphaned, args=(os.getppid(), _done))
_watch.start()
try:
    warm_up(Mechanism.OPT)
finally:
    _done.set()
    _watch.join()
collect_seldom()
