"""What `make kafka` runs."""

import asyncio
import socket
import subprocess
import sys

import pytest

import local_kafka
from fairseat.events.topics import Topic
from fairseat.runtime.kafka import KafkaSettings, open_kafka_log
from tests.runtime.support import everything, messages

COMMAND = (sys.executable, local_kafka.__file__)


@pytest.mark.usefixtures("make_kafka")
async def test_it_serves_until_sigterm_and_then_shuts_down_cleanly(tmp_path):
    port = local_kafka.free_port()
    arguments = ("--port", str(port), "--data", str(tmp_path))
    process = await asyncio.create_subprocess_exec(*COMMAND, *arguments, stdout=subprocess.PIPE)
    try:
        await process.stdout.readline()
        assert f"ready on 127.0.0.1:{port}".encode() in await process.stdout.readline()
        async with open_kafka_log(KafkaSettings(f"127.0.0.1:{port}")) as log:
            assert await log.append(messages(Topic.ROUNDS, b"x")) == await everything(log, Topic.ROUNDS)
    finally:
        process.terminate()
        await process.communicate()
    assert process.returncode == 0
    assert (tmp_path / "node-0" / ".kafka_cleanshutdown").exists()


def test_freezing_leaves_a_lost_node_down(make_kafka):
    with make_kafka() as kafka:
        with kafka.frozen():
            assert kafka.is_running()
        kafka.kill()
        with kafka.frozen():
            assert not kafka.is_running()


@pytest.mark.usefixtures("make_kafka")
def test_a_taken_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        port = ours.getsockname()[1]
        done = subprocess.run(
            [*COMMAND, f"--port={port}", f"--data={tmp_path}"], capture_output=True, text=True
        )
    assert (done.returncode, done.stderr) == (1, f"127.0.0.1:{port} is taken. Is Kafka running already?\n")


@pytest.mark.parametrize(
    ("java", "complaint"), [(None, "no `java`"), ("11.0.2", "`java` is 11.0.2"), ("21", "no `mvn`")]
)
def test_a_missing_tool_is_named(tmp_path, monkeypatch, java, complaint):
    if java:
        (tmp_path / "java").write_text(f"#!/bin/sh\necho 'openjdk version \"{java}\"' >&2\n")
        (tmp_path / "java").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(local_kafka, "HOME", tmp_path)
    assert complaint in local_kafka.missing_tool()
