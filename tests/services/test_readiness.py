"""A worker is ready only once its kernels are compiled, so that no round pays for that."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx

from tests.faults.site import children_of
from tests.live import Server, eventually

ROUNDS_AFTER_THE_PRELOAD = """
import gc, random
import fairseat.cli.preload
from numba.core.dispatcher import Dispatcher
from fairseat import Capacity, Market, Preferences, Section, Student
from fairseat.audit.stages import allocate
from fairseat.audit.terms import Mechanism

def compiled():
    gc.unfreeze()
    kernels = [kernel for kernel in gc.get_objects() if type(kernel) in Dispatcher.__subclasses__()]
    return {(kernel.py_func.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

before, rng = compiled(), random.Random(0)
assert before
sections = [Section(id=name, capacity=9, credits=3, course=min(name, "e")) for name in "abcdef"]
for mechanism, capacity, languages, count in [
    ("opt", "strict", ["ratings"], 130),
    ("opt", "flexible", ["ratings", "bids"], 30),
    ("nps", "reserve", ["ratings", "choices", "rankings", "bids"], 40),
]:
    numbers = ({s: rng.randint(1, 9) for s in rng.sample("abcdef", 4)} for _ in range(count))
    students = [
        Student(id=str(n), max_courses=2, preferences=Preferences(**{rng.choice(languages): given}))
        for n, given in enumerate(numbers)
    ]
    allocate(Market(sections=sections, students=students), Mechanism(mechanism), Capacity(capacity), "", 60)
print(*sorted(name for name, _ in compiled() - before))
"""


def test_no_round_needs_a_kernel_that_the_preload_has_not_compiled():
    ran = subprocess.run([sys.executable, "-c", ROUNDS_AFTER_THE_PRELOAD], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.split()) == (0, []), ran.stderr


def test_workers_that_have_read_the_log_are_not_ready_until_the_preload_has_ended(tmp_path):
    server = Server(tmp_path, only="mechanism implementer")

    def preloading():
        children = children_of(server.process.pid)
        return [pid for pid in children if b"forkserver" in Path(f"/proc/{pid}/cmdline").read_bytes()]

    def findings():
        with suppress(httpx.TransportError):
            return set(server.http.get("/readyz").json().values())

    try:
        server.start(wait=False)
        (preloader,) = eventually(preloading)
        os.kill(preloader, signal.SIGSTOP)
        try:
            eventually(lambda: findings() in ({"compiling its kernels"}, {"ready"}))
            assert server.http.get("/readyz").status_code == 503
            assert server.metric("ready", service="mechanism") == 0
        finally:
            os.kill(preloader, signal.SIGCONT)
        eventually(server.is_ready)
    finally:
        server.kill()
        server.http.close()
