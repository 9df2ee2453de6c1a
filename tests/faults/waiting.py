"""Waits that end in a named failure, and at once when the run is interrupted."""

import threading
import time

PATIENCE = 420
interrupted = threading.Event()


class BrokenPromiseError(Exception):
    """The services did something that they must not, or never did what they must."""


def now():
    return time.time_ns() // 1_000_000


def pause(seconds):
    if interrupted.wait(max(0, seconds)):
        raise InterruptedError


def within(seconds, find, every=0.1):
    """The first true value of `find()`, or None after that many seconds."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        if time.monotonic() > deadline:
            return None
        pause(every)
    return found


def until(what, find, every=0.1, seconds=PATIENCE):
    if found := within(seconds, find, every):
        return found
    raise BrokenPromiseError(f"waited {seconds} s for {what}")
