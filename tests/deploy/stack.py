"""Reads docker-compose.yml, and runs what its containers would run as processes on loopback."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pytest
import yaml

from local_kafka import free_port, java_command
from tests.live import TOKEN, eventually

ROOT = Path(__file__).parents[2]
SERVICES = ("intake", "mechanism", "implementer", "gateway")
CONTAINERS = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/fairseat.json").read_text())
ALERTS = {
    rule["alert"]: rule
    for group in yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
MANUAL = ROOT / "docs/operations.md"

_KAFKA_TOOLS = {
    "/opt/kafka/bin/kafka-broker-api-versions.sh": "org.apache.kafka.tools.BrokerApiVersionsCommand"
}


def need(program):
    if not shutil.which(program):
        pytest.skip(f"there is no `{program}` on the PATH. On Debian: apt install prometheus")


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


class Stack(ExitStack):
    """Only host names, ports and paths differ from the file. `given` stands for the operator's .env."""

    def __init__(self, folder, relay):
        super().__init__()
        self.folder, self.processes = folder, {}
        self.given = {"FAIRSEAT_TOKEN": TOKEN, "FAIRSEAT_DRAND_RELAYS": relay}
        self._ports = {place: free_port() for place in (*SERVICES, "19092", "9092", "9093", "9090")}
        self.http = self.enter_context(httpx.Client(trust_env=False, timeout=60))

    def address(self, place):
        """Where a service, or a port of Kafka or Prometheus, is here."""
        return f"127.0.0.1:{self._ports[place]}"

    def start_kafka(self):
        """The image turns its environment into settings, and formats its storage, with this same class."""
        folders = {name: self.folder / f"kafka-{name}" for name in ("default", "mounted", "final")}
        for folder in folders.values():
            folder.mkdir()
        for name in ("server.properties", "log4j2.yaml", "tools-log4j2.yaml"):
            (folders["default"] / name).touch()
        places = [part for name, path in folders.items() for part in (f"--{name}-configs-dir", str(path))]
        setup = self._run("kafka", java_command("kafka.docker.KafkaDockerWrapper", "setup", *places))
        assert setup.returncode == 0, setup.stdout + setup.stderr
        settings = folders["final"] / "server.properties"
        self._start("kafka", java_command("kafka.Kafka", str(settings), heap="384m"))
        self.wait_for(lambda: "Kafka Server started" in self.output("kafka"))

    def start_service(self, name):
        (entrypoint,) = instructions("ENTRYPOINT")
        assert self._environment(name)["FAIRSEAT_DRAND_RELAYS"].startswith("http://127.0.0.1:")
        self._start(name, json.loads(entrypoint) + CONTAINERS[name]["command"])

    def start_prometheus(self):
        folder = shutil.copytree(ROOT / "deploy/prometheus", self.folder / "etc")
        config = folder / "prometheus.yml"
        config.write_text(re.sub(r"(\w+):8000", lambda found: self.address(found[1]), config.read_text()))
        self._start(
            "prometheus", ["prometheus", *self._local("prometheus", CONTAINERS["prometheus"]["command"])]
        )

    def is_healthy(self, name):
        kind, *command = self._local(name, CONTAINERS[name]["healthcheck"]["test"])
        assert kind == "CMD"
        if command[0] == "wget":  # BusyBox's, whose options no other has.
            with suppress(httpx.TransportError):
                return self.http.get(command[-1]).is_success
            return False
        if command[0] in _KAFKA_TOOLS:
            command = java_command(_KAFKA_TOOLS[command[0]], *command[1:])
        return self._run(name, command).returncode == 0

    def wait_for(self, find):
        def found():
            for name, process in self.processes.items():
                assert process.poll() is None, self.output(name)
            return find()

        return eventually(found)

    def stop(self, name):
        process = self.processes.pop(name)
        process.terminate()
        return process.wait(int(CONTAINERS[name]["stop_grace_period"].removesuffix("s")))

    def output(self, name):
        return (self.folder / f"{name}.log").read_text()

    def prometheus(self, route, **parameters):
        answer = self.http.get(f"http://{self.address('9090')}/api/v1/{route}", params=parameters).json()
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    def query(self, expression):
        return self.prometheus("query", query=expression)["result"]

    def _local(self, name, texts):
        def port(found):
            return self.address(name if found[1] == "8000" else found[1])

        paths = {"/var/lib/kafka/data": "kafka", "/etc/prometheus": "etc", "=/prometheus": "tsdb"}
        for text in texts:
            for path, folder in paths.items():
                if path in text:
                    text = text.replace(path.lstrip("="), str(self.folder / folder), 1)
                    break
            text = re.sub(r"(?:kafka|0\.0\.0\.0|127\.0\.0\.1):(\d+)", port, text)
            yield {"0.0.0.0": "127.0.0.1", "8000": str(self._ports.get(name))}.get(text, text)

    def _environment(self, name):
        found = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        for key, value in CONTAINERS[name].get("environment", {}).items():
            if value is None:
                found |= {key: self.given[key]} if key in self.given else {}
            elif required := re.fullmatch(r"\$\{(\w+):\?.+\}", value):
                found[key] = self.given[required[1]]
            else:
                (found[key],) = self._local(name, [value])
        return found

    def _run(self, name, command):
        return subprocess.run(
            command, env=self._environment(name), capture_output=True, text=True, timeout=240
        )

    def _start(self, name, command):
        (home := self.folder / f"{name}-home").mkdir()
        with (self.folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(command, env=self._environment(name), cwd=home, stdout=log, stderr=log)
        self.processes[name] = process
        self.callback(process.wait)
        self.callback(process.kill)
