"""One installation: a log of its own, and the four services as separate processes."""

import os
import resource
import signal
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from local_kafka import LocalKafka
from tests.faults.stores import PARTITIONS, PREFIX, EmbeddedStore, KafkaStore
from tests.faults.waiting import PATIENCE, BrokenPromiseError, until
from tests.live import Server

SERVICES = ("intake", "mechanism", "implementer", "gateway")
EMBEDDED, ONE_BROKER, THREE_BROKERS = "embedded log", "one broker", "three brokers"
OWN_MOUNTS = "FAULTS_OWN_MOUNTS"
"""Set in the environment of a process that has a mount namespace of its own."""


class Site:
    def __init__(self, kind, folder):
        self.kind, self.folder = kind, folder
        self.kafka = self.store = None
        self.servers = {name: [] for name in SERVICES}
        self._disk = folder / "disk"
        self._stack = ExitStack()
        self._changing = threading.RLock()

    def __enter__(self):
        with ExitStack() as self._stack:
            self._disk.mkdir(parents=True)
            if self.kind != EMBEDDED:
                nodes = 3 if self.kind == THREE_BROKERS else 1
                self.kafka = self._stack.enter_context(LocalKafka(self.folder / "kafka", nodes=nodes))
            elif OWN_MOUNTS in os.environ:
                subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", self._disk], check=True)
                self._stack.callback(subprocess.run, ["umount", "--lazy", self._disk], check=False)
            for name in SERVICES:
                self.add(name)
            self.await_ready()
            self.store = (
                KafkaStore(self.kafka.address) if self.kafka else EmbeddedStore(self._disk / "log.sqlite")
            )
            self._stack.callback(self.store.close)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def __getitem__(self, name):
        return self.servers[name][0]

    def add(self, name):
        server = Server(self.folder / name, only=name)
        server.settings["data"] = self._disk
        if self.kafka:
            server.settings |= {
                "kafka": self.kafka.address,
                "kafka_prefix": PREFIX,
                "kafka_partitions": PARTITIONS,
                "kafka_wait": PATIENCE,
            }
        self._stack.push(server)
        with self._changing:
            self.servers[name].append(server.start(wait=False))
        return server

    @contextmanager
    def down(self, *names):
        """SIGKILL these services, and start them again afterwards."""
        with self._changing:
            self.check_alive()
            servers = [server for name in names for server in self.servers[name]]
            for server in servers:
                server.kill()
            yield
            for server in servers:
                server.start(wait=False)

    def crash(self, name):
        with self.down(name):
            pass

    def reconfigure(self, name, **settings):
        with self._changing:
            for server in self.servers[name]:
                self._stop(server)
                server.settings |= settings
                server.start(wait=False)

    def check_alive(self):
        with self._changing:
            for name, servers in self.servers.items():
                for server in servers:
                    if (status := server.process.poll()) is not None:
                        raise BrokenPromiseError(f"{name} ended by itself with status {status}")

    def await_ready(self, *names):
        for name in names or SERVICES:
            for server in list(self.servers[name]):
                until(f"{name} to be ready", lambda server=server: self._is_ready(server), every=0.25)

    def heal(self):
        """Back to every broker in sync, and one of each service."""
        if self.kafka:
            self.kafka.start()
            until("every replica to be in sync", self._is_in_sync, every=0.5)
        self.await_ready()
        for servers in self.servers.values():
            while len(servers) > 1:
                self._stop(servers.pop())

    @contextmanager
    def brokers_frozen(self):
        with ExitStack() as stack:
            for node in self.kafka.nodes:
                stack.enter_context(self.kafka.frozen(node))
            yield

    @contextmanager
    def disk_full(self):
        """Fill the log's tmpfs. Without one, forbid the services to write to any file."""
        if OWN_MOUNTS in os.environ:
            self.store.drop_spare_room()
            filler = self._disk / "filler"
            with filler.open("wb", buffering=0) as file, suppress(OSError):
                while True:
                    file.write(bytes(1 << 20))
            yield
            filler.unlink()
        else:
            self._limit_files(0)
            yield
            self._limit_files(resource.getrlimit(resource.RLIMIT_FSIZE)[0])

    def _limit_files(self, size):
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        with self._changing:
            for server in (server for servers in self.servers.values() for server in servers):
                resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, hard))

    def _is_ready(self, server):
        with self._changing:
            self.check_alive()
            return server.is_ready()

    def _is_in_sync(self):
        partitions = [p for partitions in self.store.partitions().values() for p in partitions]
        return all(len(partition["isr"]) == len(self.kafka.nodes) for partition in partitions)

    def _stop(self, server):
        until("a service to be ready", lambda: server.is_ready(), every=0.25)
        if status := server.stop():
            raise BrokenPromiseError(f"SIGTERM ended {server.settings['only']} with status {status}")


def freeze(server):
    server.process.send_signal(signal.SIGSTOP)


def resume(server):
    server.process.send_signal(signal.SIGCONT)


def has_logged(server, event, round_id=""):
    lines = server.log_file.read_text().splitlines()
    return any(event in line and (not round_id or f'"{round_id}"' in line) for line in lines)


def children_of(pid):
    with suppress(OSError):
        return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return []


def is_alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False
