"""Rounds on a real Kafka, run as a stranger would: with the schemas' examples and other clients."""

import base64
import hashlib
import json
import shutil
import subprocess
import uuid

import pytest

from local_kafka import java_command
from tests.live import Server, eventually
from tests.schemas.published import EVENTS, TOPICS, example


class Clients:
    def __init__(self, address, prefix):
        self.address, self.prefix = address, prefix

    def run(self, command, lines=()):
        text = "".join(f"{line}\n" for line in lines)
        done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", timeout=180)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    def kcat(self, topic, *arguments, lines=()):
        return self.run(["kcat", "-b", self.address, "-t", self.prefix + topic, *arguments], lines)

    def java(self, program, topic, *arguments, lines=()):
        where = ("--bootstrap-server", self.address, "--topic", self.prefix + topic)
        return self.run(java_command(f"org.apache.kafka.tools.{program}", *where, *arguments), lines)

    def send(self, topic, *events):
        lines = [f"{event.get('student', event['round'])}\t{json.dumps(event)}" for event in events]
        self.kcat(topic, "-P", "-K", "\t", "-X", "enable.idempotence=true", lines=lines)

    def read(self, topic):
        """Each record's key and text."""
        options = ("-X", "isolation.level=read_committed", "-X", "fetch.wait.max.ms=10")
        return [tuple(line.split("\t", 1)) for line in self.kcat(topic, "-C", "-e", "-K", "\t", *options)]

    def wait_for(self, topic, kind):
        eventually(lambda: any(json.loads(text)["type"] == kind for _, text in self.read(topic)))


def in_parts(event):
    """As docs/events.md describes it."""
    whole = json.dumps(event).encode()
    head = {"round": event["round"], "digest": hashlib.sha256(whole).hexdigest()}
    pieces = [base64.b64encode(whole[n : n + 300_000]).decode() for n in range(0, len(whole), 300_000)]
    parts = [
        {"type": "part", "id": f"part-{n}", **head, "index": n, "data": data} for n, data in enumerate(pieces)
    ]
    return [*parts, {"type": "manifest", "id": "manifest", **head, "parts": len(parts)}]


def run_rounds(clients):
    """`autumn` is drawn. `spring` is too large for one record, and is cancelled and erased."""
    opening = example("open-round", seed_source="ceremony", ceremony="Friday's lottery numbers")
    opening["roster"] = [*opening["roster"], {"id": "zoë"}, {"id": "silent"}, {"id": "muddled"}]
    catalogue = [{"id": f"s{n}", "capacity": 1, "credits": 3, "title": "x" * 500} for n in range(1100)]
    spring = [example(name, round="spring") for name in ("cancel-round", "erase-round")]
    clients.send("commands", opening, *in_parts(example("open-round", round="spring", sections=catalogue)))
    clients.send("commands", *spring, example("retry-round"), example("amend-round", capacities={}))

    muddled = example("submission", student="muddled", preferences={})
    clients.send("submissions", *EVENTS["submission"]["examples"], muddled)
    from_java = json.dumps(example("submission", student="zoë"), ensure_ascii=False)
    clients.java("ConsoleProducer", "submissions", lines=[from_java, "not JSON"])
    clients.send("submissions", example("withdrawal"))

    clients.send("commands", example("close-round"))
    clients.wait_for("notices", "odds-announced")
    clients.send("commands", example("enter-ceremony"))
    clients.wait_for("results", "round-completed")


@pytest.fixture(scope="module")
def clients(kafka, tmp_path_factory):
    if not shutil.which("kcat"):
        pytest.skip("there is no `kcat` on the PATH. On Debian: apt install kcat")
    clients = Clients(kafka.address, f"{uuid.uuid4().hex}.")
    with Server(tmp_path_factory.mktemp("serve"), kafka=kafka.address, kafka_prefix=clients.prefix) as server:
        run_rounds(clients)
        assert server.stop() == 0
    return clients


@pytest.fixture(scope="module")
def log(clients):
    """The key and the fields of each record of each topic."""
    records = {topic: clients.read(topic) for topic in TOPICS}
    return {
        topic: [(key, json.loads(text)) for key, text in found if text != "not JSON"]
        for topic, found in records.items()
    }
