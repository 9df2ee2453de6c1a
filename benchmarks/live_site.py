"""What the live benchmarks share: a broker, the services as real processes, and a market's events."""

import tempfile
import uuid
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from deploy.kafka.local_kafka import LocalKafka
from fairseat import Market
from fairseat.audit.terms import Mechanism
from fairseat.cli.client import Client
from fairseat.events.commands import OpenRound
from fairseat.events.submissions import Submission
from tests.live import Server, eventually

SERVICES = ("intake", "mechanism", "implementer", "gateway")


@contextmanager
def broker() -> Iterator[str]:
    """The address of a new Apache Kafka of one node, on loopback."""
    with tempfile.TemporaryDirectory() as folder, LocalKafka(Path(folder), heap="1g") as kafka:
        yield kafka.address


class Site(NamedTuple):
    servers: dict[str, Server]
    """By the services that each process runs."""
    data: Path
    kafka: str | None
    prefix: str

    @property
    def gateway(self) -> Server:
        return next(server for name, server in self.servers.items() if "gateway" in name)

    @property
    def client(self) -> Client:
        return self.gateway.client

    def peak_mib(self) -> dict[str, float]:
        """Each process's peak so far, without its children. It needs Linux."""
        return {name: peak_mib(server.process.pid) for name, server in self.servers.items()}

    def cpu_seconds(self) -> dict[str, float]:
        return {name: cpu_seconds(server.process.pid) for name, server in self.servers.items()}


@contextmanager
def running(kafka: str | None, services: Collection[str] = SERVICES) -> Iterator[Site]:
    """Ready services on an empty log: a process each on Kafka, as in Compose, or one on the embedded log."""
    prefix = f"{uuid.uuid4().hex[:8]}."
    with tempfile.TemporaryDirectory() as data, ExitStack() as stack:
        servers = {}
        for only in services if kafka else [" ".join(services)]:
            servers[only] = server = Server(data, kafka=kafka, kafka_prefix=prefix, only=only)
            stack.push(server)
            server.start(wait=False)
        for server in servers.values():
            eventually(server.is_ready)
        yield Site(servers, Path(data), kafka, prefix)


def opening(market: Market, name: str, mechanism: Mechanism = Mechanism.NPS) -> OpenRound:
    roster = tuple(student.model_copy(update={"preferences": None}) for student in market.students)
    return OpenRound(id="open", round=name, sections=market.sections, roster=roster, mechanism=mechanism)


def submissions(market: Market, name: str) -> list[Submission]:
    return [
        Submission(id=uuid.uuid4().hex, round=name, student=student.id, preferences=student.preferences)
        for student in market.students
        if student.preferences is not None
    ]


def peak_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / 100


def descendants(pid: int) -> list[int]:
    listed = (task.read_text().split() for task in Path(f"/proc/{pid}/task").glob("*/children"))
    return [n for children in listed for child in map(int, children) for n in (child, *descendants(child))]
