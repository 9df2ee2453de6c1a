"""The deadline rush: every student submits in an HTTP request of their own, on a connection of its own."""

import asyncio
import gc
import json
import random
import statistics
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from benchmarks.live_close import await_quiet, closing_seconds
from benchmarks.live_site import Site, descendants, opening, peak_mib, running, submissions
from fairseat import Market, verify
from fairseat.audit.receipts import receipt_fault
from fairseat.audit.record import Record
from fairseat.events.codec import encode
from fairseat.events.history import State
from fairseat.events.submissions import Submission, Verdict
from fairseat.events.topics import Topic
from tests.live import TOKEN

PER_SECOND = 25_000 / 55
"""The last of 25,000 then has five seconds of the minute left for its answer."""

_ROUND = "rush"
_PATIENCE = 120


class Rush(NamedTuple):
    students: int
    seconds: float
    """From the start to the last answer."""
    median_wait: float
    p99_wait: float
    """Seconds from when a request was due to be sent until its verdict was back."""
    longest_wait: float
    lost: int
    """Students who got no acceptance, or whose submission is not in the log and in the verified record."""
    cpu_seconds: dict[str, float]
    """Of each process, during the rush."""
    closing_seconds: float
    """From the close to the last result, with NPS."""
    peak_mib: dict[str, float]


class _Answer(NamedTuple):
    wait: float
    at: float
    response: bytes


def deadline_rush(market: Market, kafka: str | None, per_second: float = PER_SECOND) -> Rush:
    """Requests go out at random times, whatever became of earlier ones, and none is sent again."""
    sent = submissions(market, _ROUND)
    with running(kafka) as site:
        site.client.command(opening(market, _ROUND))
        await_quiet(site)
        before = site.cpu_seconds()
        answers = asyncio.run(_send_all(site.gateway.settings["port"], sent, per_second))
        cpu = {name: seconds - before[name] for name, seconds in site.cpu_seconds().items()}
        with _children_watched(site) as children:
            closing = closing_seconds(site, _ROUND)
        lost, peaks = _lost(site, sent, answers), site.peak_mib() | children
    waits = [answer.wait for answer in answers]
    p99, last = statistics.quantiles(waits, n=100, method="inclusive")[98], max(a.at for a in answers)
    return Rush(len(sent), last, statistics.median(waits), p99, max(waits), lost, cpu, closing, peaks)


async def _send_all(port: int, sent: Sequence[Submission], per_second: float) -> list[_Answer]:
    head = (
        f"POST /v1/submissions HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nConnection: close\r\n"
    )
    bodies = [b"[%b]" % encode(event) for event in sent]
    requests = [b"%bContent-Length: %d\r\n\r\n%b" % (head.encode(), len(body), body) for body in bodies]
    rng, loop = random.Random(0), asyncio.get_running_loop()
    times = sorted(rng.uniform(0, len(sent) / per_second) for _ in sent)

    async def send(request: bytes, due: float) -> _Answer:
        response = b""
        with suppress(OSError):
            async with asyncio.timeout(_PATIENCE):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                try:
                    writer.write(request)
                    response = await reader.read()
                finally:
                    writer.close()
        now = loop.time() - started
        return _Answer(now - due, now, response)

    gc.disable()  # A pause here would count as a wait.
    try:
        started, tasks = loop.time(), []
        for request, due in zip(requests, times, strict=True):
            await asyncio.sleep(started + due - loop.time())
            tasks.append(asyncio.create_task(send(request, due)))
        return [await task for task in tasks]
    finally:
        gc.enable()


def _lost(site: Site, sent: Sequence[Submission], answers: Sequence[_Answer]) -> int:
    site.client.wait(_ROUND, State.DRAWN, lambda _: None)
    audit = site.client.outcome(_ROUND).audit
    verify(audit)
    record = Record.model_validate({k: v for k, v in json.loads(audit).items() if k != "digest"})
    entries = {entry.id: entry for entry in record.private.entries}
    logged = {event.id: event for event in site.gateway.events(Topic.SUBMISSIONS)}
    verdicts = Counter(event.submission for event in site.gateway.events(Topic.VERDICTS))

    def counted(event: Submission, response: bytes) -> bool:
        if not response.startswith(b"HTTP/1.1 200"):
            return False
        receipt = Verdict.model_validate(json.loads(response.partition(b"\r\n\r\n")[2])[0]).receipt
        return (
            receipt is not None
            and (receipt.accepted.submission, logged.get(event.id), verdicts[event.id])
            == (event.id, event, 1)
            and receipt_fault(receipt, record) is None
            and entries[receipt.accepted.entry.id].preferences == event.preferences
        )

    return sum(not counted(event, answer.response) for event, answer in zip(sent, answers, strict=True))


@contextmanager
def _children_watched(site: Site) -> Iterator[dict[str, float]]:
    """The peak of the largest child of each process, as last seen before it ended."""
    peaks: dict[str, float] = {}
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            for name, server in site.servers.items():
                with suppress(OSError, IndexError):
                    for child in descendants(server.process.pid):
                        key = f"child of {name}"
                        peaks[key] = max(peaks.get(key, 0), peak_mib(child))

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peaks
    finally:
        done.set()
        thread.join()
