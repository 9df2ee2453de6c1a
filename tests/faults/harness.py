"""Runs schedules in lanes, each lane on a site of its own, and keeps the tally."""

import math
import shutil
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from tests.faults.schedule import FAULTS, Run
from tests.faults.site import EMBEDDED, ONE_BROKER, THREE_BROKERS, Site
from tests.faults.waiting import interrupted

_SCHEDULES_PER_SITE = 25
_MOST_BREAKDOWNS = 5


class Harness:
    def __init__(self, schedules, folder, say=print):
        self.schedules, self.runs = list(schedules), []
        self.breakdowns = []
        self._folder, self._say = folder, say
        self._started = time.monotonic()

    def run(self, lanes):
        queues = []
        for kind in (THREE_BROKERS, EMBEDDED, ONE_BROKER):
            waiting = [schedule for schedule in self.schedules if schedule.site == kind]
            queues += [(kind, waiting)] * math.ceil(len(waiting) / _SCHEDULES_PER_SITE)
        with ThreadPoolExecutor(lanes) as pool:
            list(pool.map(lambda queue: self._run_share(*queue), queues))

    @property
    def has_passed(self):
        is_complete = len(self.runs) == len(self.schedules) and not self.breakdowns
        return is_complete and not any(run.violations for run in self.runs)

    def _run_share(self, kind, waiting):
        """Take schedules from a queue that other lanes share. A failure ends a site, and keeps its files."""
        left = _SCHEDULES_PER_SITE
        while left and waiting and not interrupted.is_set() and len(self.breakdowns) < _MOST_BREAKDOWNS:
            folder, runs = Path(tempfile.mkdtemp(prefix="site-", dir=self._folder)), []
            try:
                with Site(kind, folder) as site:
                    while left and not any(run.violations for run in runs) and (schedule := _take(waiting)):
                        runs.append(self._play(Run(site, schedule)))
                        left -= 1
                    self._check_again(site, runs)
            except Exception as error:
                if not interrupted.is_set():
                    self.breakdowns.append(f"{type(error).__name__}: {error} (see {folder})")
                    self._say(f"A site broke down between schedules. {self.breakdowns[-1]}")
                    continue
            if not any(run.violations for run in runs):
                shutil.rmtree(folder)

    def _play(self, run):
        started = time.monotonic()
        try:
            run.play()
        except Exception as error:
            if interrupted.is_set():
                raise InterruptedError from error
            run.violations.append(f"{type(error).__name__}: {error}")
        self.runs.append(run)
        faults = ", ".join(name + " (missed)" * (not run.landed.get(name)) for name in run.schedule.faults)
        self._say(
            f"{len(self.runs):3} {'FAILED' if run.violations else 'ok'} seed {run.schedule.seed}, "
            f"{run.site.kind}, {time.monotonic() - started:.0f} s: {faults}"
        )
        self._report(run)
        return run

    def _check_again(self, site, runs):
        """A later schedule's faults must not have lost or added anything in an earlier round."""
        log = site.store.read()
        for run in runs:
            if not run.violations and run.check(log):
                self._report(run)

    def _report(self, run):
        for line in run.violations:
            self._say(f"    seed {run.schedule.seed}: {line} (see {run.site.folder})")

    def tally(self):
        runs = list(self.runs)
        tried = Counter(name for run in runs for name in run.schedule.faults)
        landed = Counter(name for run in runs for name, has_landed in run.landed.items() if has_landed)
        ledgers = [ledger for run in runs for ledger in run.ledgers]
        acks = [ack for ledger in ledgers for ack in ledger.acks if ack.letter.topic == "submissions"]
        sites = Counter(run.site.kind for run in runs)
        failed = sorted(run.schedule.seed for run in runs if run.violations)
        minutes, seconds = divmod(int(time.monotonic() - self._started), 60)
        return "\n".join(
            [
                f"{'Fault':<44}{'Tried':>6}{'Landed':>8}",
                *(f"{name:<44}{tried[name]:>6}{landed[name]:>8}" for name in FAULTS if tried[name]),
                f"{'All':<44}{tried.total():>6}{landed.total():>8}",
                "",
                f"Schedules finished: {len(runs)} of {len(self.schedules)} "
                f"({', '.join(f'{kind}: {n}' for kind, n in sites.most_common())})",
                f"Rounds: {len(ledgers)}",
                f"Acknowledged on the submissions topic: {len(acks):,}, "
                f"of them {sum(ack.verdict is not None for ack in acks):,} by the gateway",
                f"Violations: {sum(len(run.violations) for run in runs)}",
                f"Failed seeds: {', '.join(map(str, failed)) or 'none'}",
                f"Sites that broke down between schedules: {len(self.breakdowns)}",
                f"Duration: {minutes} min {seconds} s",
            ]
        )


def _take(waiting):
    with suppress(IndexError):
        return waiting.pop(0)
