"""Runs the real command: `serve` in a process of its own, and the others in the test's."""

import asyncio
import io
import json
import os
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import httpx
from prometheus_client.parser import text_string_to_metric_families

from deploy.kafka.local_kafka import free_port
from fairseat.cli.client import Client
from fairseat.cli.main import main
from fairseat.cli.wiring import open_log
from fairseat.events.codec import Assembler
from fairseat.runtime.log import Message

TOKEN = "the-registrars-token"


RIVALS = {
    "courses": "section,capacity\na,1\nb,1",
    "ratings": "student,section,rating\nann,a,3\nann,b,1\nbob,a,3\nbob,b,2",
}


def folder_with(folder, **tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text + "\n")
    return folder


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def fairseat(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            return Ran(end.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command always exits")


def eventually(find, seconds=300):
    """The first true value of `find()`. The wait is long, for a first run that must compile."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


def environment(**settings):
    """This process's environment, with only these of fairseat's settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("FAIRSEAT_")}
    return kept | {f"FAIRSEAT_{name.upper()}": str(v) for name, v in settings.items() if v is not None}


class Server:
    """`with Server(folder, kafka=address, kafka_prefix=prefix, only="intake") as server`

    Settings are passed as FAIRSEAT_<NAME>. Unless the test gives it a relay, it asks itself for beacons.
    """

    def __init__(self, data, **settings):
        self.data = Path(data)
        self.settings = {"data": data, "port": free_port(), "token": TOKEN} | settings
        self.url = f"http://127.0.0.1:{self.settings['port']}"
        self.settings.setdefault("drand_relays", self.url)
        self.log_file = self.data / f"serve-{self.settings['port']}.log"
        self.http = httpx.Client(
            base_url=self.url, headers={"Authorization": f"Bearer {TOKEN}"}, timeout=120, trust_env=False
        )
        self.client = Client(self.url, TOKEN)
        self.process = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
        self.http.close()

    def start(self, *, wait=True):
        self.data.mkdir(parents=True, exist_ok=True)
        with self.log_file.open("a") as log:
            command = [sys.executable, "-m", "fairseat", "serve"]
            self.process = subprocess.Popen(command, env=environment(**self.settings), stdout=log, stderr=log)
        if wait:
            eventually(self.is_ready)
        return self

    def is_ready(self):
        assert self.process.poll() is None, self.log_file.read_text()
        try:
            return self.http.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def round(self, *arguments):
        return fairseat("round", *arguments, "--url", self.url, "--token", TOKEN)

    def metric(self, name, **labels):
        for family in text_string_to_metric_families(self.http.get("/metrics").text):
            for sample in family.samples:
                if sample.name == f"fairseat_{name}" and sample.labels == labels:
                    return sample.value
        return None

    def events(self, topic):
        """All that the topic holds now."""
        records, assembler = self._with_log(lambda log: records_in(log, [topic])), Assembler()
        return [event for record in records if (event := assembler.feed(topic, record.value))]

    def append(self, topic, *values):
        """Write bytes straight to the log, as another producer would."""
        return self._with_log(lambda log: log.append([Message(topic, "key", value) for value in values]))

    def _with_log(self, use):
        async def run():
            prefix = self.settings.get("kafka_prefix", "fairseat.")
            async with open_log(self.data, self.settings.get("kafka"), prefix=prefix) as log:
                return await use(log)

        return asyncio.run(run())

    def logs(self):
        return [json.loads(line) for line in self.log_file.read_text().splitlines() if line.startswith("{")]


async def records_in(log, topics):
    async with log.reader(topics) as reader:
        return await reader.drain(topics)
