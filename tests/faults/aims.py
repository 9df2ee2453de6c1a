"""Stops a round at an exact moment, with signals alone, so that a fault lands where it is meant to."""

import os
import signal
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.faults.site import children_of, freeze, has_logged, is_alive, resume
from tests.faults.stores import PREFIX
from tests.faults.waiting import PATIENCE, pause, within

WORK = {"mechanism": "solve", "implementer": "draw"}

_PUBLICATIONS = {
    "verdicts": ("intake", "rounds", b'"verdict"'),
    "seal": ("intake", "rounds", b'"round-sealed"'),
    "odds": ("mechanism", "odds", b'"odds-published"'),
    "results": ("implementer", "results", b'"student-result"'),
}
_TURN_SECONDS = 0.02
_GLANCE_SECONDS = 0.003  # A small round's solve or draw can be over in 20 ms.
_AIM_SECONDS = 20


def send(pid, number):
    with suppress(ProcessLookupError):
        os.kill(pid, number)


@contextmanager
def child_held(portal, service):
    """Gives the id of the stopped process that is solving or drawing the round, or None if it got away."""
    done = "odds published" if service == "mechanism" else "results published"

    def find():
        for server in list(portal.site.servers[service]):
            if has_logged(server, done, portal.name):
                return [None]
            if has_logged(server, f"began the {WORK[service]}", portal.name):
                forked = (
                    child for parent in children_of(server.process.pid) for child in children_of(parent)
                )
                if children := list(filter(_is_forked, forked)):
                    return children
        return None

    child = (within(PATIENCE, find, every=_GLANCE_SECONDS) or [None])[0]
    if child is None:
        yield None
        return
    send(child, signal.SIGSTOP)
    try:
        yield child if is_alive(child) else None
    finally:
        send(child, signal.SIGCONT)


def _is_forked(pid):
    with suppress(OSError):
        return b"forkserver" in Path(f"/proc/{pid}/cmdline").read_bytes()
    return False


def publisher_of(publication):
    return _PUBLICATIONS[publication][0]


@contextmanager
def transaction_held(portal, publication, cause=None):
    """Gives whether the publisher is frozen with these records on the broker and not yet committed.

    The service and the brokers run by turns. So when the records reach a broker's file, the service has not
    heard so, and cannot have asked to commit. `cause` starts whatever makes intake publish.
    """
    site, (service, topic, mark) = portal.site, _PUBLICATIONS[publication]
    servers = list(site.servers[service])
    files = {file: file.stat().st_size for file in site.kafka.folder.glob(f"*/{PREFIX}{topic}-0/*.log")}

    def has_arrived():
        for file, start in files.items():
            with file.open("rb") as segment:
                segment.seek(start)
                if mark in (new := segment.read()) and f'"{portal.name}"'.encode() in new.rpartition(mark)[2]:
                    return True
        return False

    def take_turn():
        with site.brokers_frozen():
            pause(_TURN_SECONDS / 4)
            if has_arrived():
                return True
            each(resume)
            pause(_TURN_SECONDS)
            each(freeze)
            pause(_TURN_SECONDS / 4)
        return False

    def each(act):
        for server in servers:
            act(server)

    try:
        if cause is None:
            with child_held(portal, service):
                each(freeze)
        else:
            each(freeze)
            cause()
        arrived = within(_AIM_SECONDS, take_turn, every=_TURN_SECONDS)
        yield bool(arrived and within(2, lambda: site.store.has_open_transaction(topic)))
    finally:
        each(resume)
