"""Run a real Apache Kafka on loopback, from its Maven artifacts. It needs Java and Maven, not Docker."""

import argparse
import base64
import fcntl
import hashlib
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

HERE = Path(__file__).resolve().parent
HOME = HERE.parents[1] / ".kafka"
HOST = "127.0.0.1"
SASL_MECHANISM = "SCRAM-SHA-512"

_OLDEST_JAVA = 17
_START_SECONDS = 180
_STOP_SECONDS = 30
_QUICK_JVM = ("-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
_MOST_CLAIMS = 100

_claims: list[socket.socket] = []


class LocalKafkaError(Exception):
    """Kafka cannot run here, for the reason given."""


def missing_tool() -> str | None:
    """Why this machine cannot run Kafka, if it cannot."""
    need = f"Kafka needs Java {_OLDEST_JAVA} or later"
    if not shutil.which("java"):
        return f"{need}, and there is no `java` on the PATH. On Debian: apt install default-jre-headless"
    banner = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    version = re.search(r'version "((\d+)[^"]*)"', banner)
    if not version or int(version[2]) < _OLDEST_JAVA:
        return f"{need}, and `java` is {version[1] if version else 'not working'}"
    if not _jar_folder().is_dir() and not shutil.which("mvn"):
        return "Kafka is fetched with Maven, and there is no `mvn` on the PATH. On Debian: apt install maven"
    return None


def jars() -> Path:
    """The folder of Kafka's jars. One process fetches them while any others wait."""
    folder = _jar_folder()
    if folder.is_dir():
        return folder
    HOME.mkdir(exist_ok=True)
    with (HOME / "jars.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.is_dir():
            partial = HOME / "jars-partial"
            shutil.rmtree(partial, ignore_errors=True)
            goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", f"-DoutputDirectory={partial}"]
            _run("Maven could not fetch Kafka", ["mvn", "-B", "-q", "-f", str(HERE / "pom.xml"), *goal])
            partial.rename(folder)
    return folder


def java_command(main_class: str, *arguments: str, heap: str = "256m") -> list[str]:
    """The command line of one of Kafka's programs, such as `org.apache.kafka.tools.TopicCommand`."""
    logging = f"-Dlog4j2.configurationFile={HERE / 'log4j2.properties'}"
    return ["java", f"-Xmx{heap}", *_QUICK_JVM, logging, "-cp", f"{jars()}/*", main_class, *arguments]


class LocalKafka:
    """A cluster that keeps its data in `folder`. Nodes are numbered from 0.

    Clients connect to `address`. It asks for SASL/SCRAM when there are `users` (name to password). With
    `tls` it shows the certificate in `ca_file`, and with `client_ca` too it asks for one in return. The
    `authorizer` denies whatever no ACL allows. `admin_address` asks for nothing and allows everything.
    """

    def __init__(
        self,
        folder: Path,
        *,
        nodes: int = 1,
        port: int | None = None,
        users: Mapping[str, str] | None = None,
        tls: bool = False,
        client_ca: Path | None = None,
        authorizer: bool = False,
        heap: str = "384m",
        settings: Mapping[str, object] | None = None,
    ) -> None:
        self.folder = folder.resolve()
        self.nodes = range(nodes)
        self.ca_file = self.folder / "broker.pem"
        self.security_protocol = ("SASL_" if users else "") + ("SSL" if tls else "PLAINTEXT")
        ports = [free_port() for _ in range(3 * nodes)]
        self._client_ports = [port + node for node in self.nodes] if port else ports[0::3]
        self._internal_ports, self._controller_ports = ports[1::3], ports[2::3]
        self.address = ",".join(f"{HOST}:{port}" for port in self._client_ports)
        self.admin_address = ",".join(f"{HOST}:{port}" for port in self._internal_ports)
        self._users, self._tls, self._client_ca, self._authorizer = users or {}, tls, client_ca, authorizer
        self._heap = heap
        self._settings = dict(settings or {})
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self, *nodes: int) -> None:
        """Start these nodes, or all that are down, and wait until they serve."""
        if reason := missing_tool():
            raise LocalKafkaError(reason)
        starting = [node for node in nodes or self.nodes if not self.is_running(node)]
        for node in starting:
            _require_free(self._client_ports[node])
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if self._tls and "ssl.keystore.location" not in self._settings:
            self._settings |= self._make_certificate()
        for node in starting:
            self._launch(node)
        for node in starting:
            self._wait_until_serving(node)

    def stop(self, *nodes: int) -> None:
        """Shut these nodes, or all, down cleanly."""
        self._end(nodes, signal.SIGTERM)

    def kill(self, *nodes: int) -> None:
        self._end(nodes, signal.SIGKILL)

    def restart(self, *nodes: int) -> None:
        self.stop(*nodes)
        self.start(*nodes)

    @contextmanager
    def frozen(self, node: int = 0) -> Iterator[None]:
        """The node keeps its connections open and answers nothing. One that is down stays down."""
        self._processes[node].send_signal(signal.SIGSTOP)
        with suppress(ChildProcessError):
            os.waitpid(self._processes[node].pid, os.WUNTRACED)  # Its threads do not all stop at once.
        try:
            yield
        finally:
            self._processes[node].send_signal(signal.SIGCONT)

    def is_running(self, node: int = 0) -> bool:
        return node in self._processes and self._processes[node].poll() is None

    def log_file(self, node: int = 0) -> Path:
        return self.folder / f"node-{node}.log"

    def last_words(self, node: int = 0) -> str:
        return "\n".join(self.log_file(node).read_text(errors="replace").splitlines()[-20:])

    def _end(self, nodes: Sequence[int], how: signal.Signals) -> None:
        processes = [self._processes[node] for node in nodes or self.nodes if self.is_running(node)]
        for process in processes:
            process.send_signal(how)
        for process in processes:
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _launch(self, node: int) -> None:
        config = self.folder / f"node-{node}.properties"
        lines = (f"{key}={value}\n" for key, value in self._properties(node).items())
        config.write_text("".join(lines).encode("ascii", "backslashreplace").decode().replace("\\x", "\\u00"))
        if not (self.folder / f"node-{node}" / "meta.properties").exists():
            arguments = ["format", "--config", str(config), f"--cluster-id={self._cluster_id()}"]
            for name, password in self._users.items():
                arguments += ["--add-scram", f"{SASL_MECHANISM}=[name={name},password={password}]"]
            _run("Kafka could not format its storage", java_command("kafka.tools.StorageTool", *arguments))
        with self.log_file(node).open("wb") as output:
            command = java_command("kafka.Kafka", str(config), heap=self._heap)
            self._processes[node] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )

    def _wait_until_serving(self, node: int) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while b"Kafka Server started" not in self.log_file(node).read_bytes():
            if not self.is_running(node) or time.monotonic() > deadline:
                raise LocalKafkaError(
                    f"Kafka did not start. {self.log_file(node)} ends:\n{self.last_words(node)}"
                )
            time.sleep(0.1)

    def _cluster_id(self) -> str:
        file = self.folder / "cluster-id"
        if not file.exists():
            file.write_text(base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("="))
        return file.read_text()

    def _make_certificate(self) -> dict[str, object]:
        store, password = self.folder / "broker.p12", secrets.token_hex(16)
        store.unlink(missing_ok=True)
        keytool = ["keytool", "-keystore", str(store), "-storepass", password, "-alias", "broker"]
        subject = ["-dname", "CN=local-kafka", "-ext", f"SAN=ip:{HOST}"]
        _run("keytool failed", [*keytool, "-genkeypair", "-keyalg", "EC", *subject])
        _run("keytool failed", [*keytool, "-exportcert", "-rfc", "-file", str(self.ca_file)])
        return {
            "ssl.keystore.location": store,
            "ssl.keystore.password": password,
            "ssl.keystore.type": "PKCS12",
        }

    def _properties(self, node: int) -> dict[str, object]:
        replicas = min(3, len(self.nodes))
        served = f"CLIENT://{HOST}:{self._client_ports[node]},INTERNAL://{HOST}:{self._internal_ports[node]}"
        properties: dict[str, object] = {
            "node.id": node,
            "process.roles": "broker,controller",
            "log.dirs": self.folder / f"node-{node}",
            "listeners": f"{served},CONTROLLER://{HOST}:{self._controller_ports[node]}",
            "advertised.listeners": served,
            "listener.security.protocol.map": (
                f"CLIENT:{self.security_protocol},INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT"
            ),
            "inter.broker.listener.name": "INTERNAL",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": ",".join(
                f"{n}@{HOST}:{self._controller_ports[n]}" for n in self.nodes
            ),
            "auto.create.topics.enable": "false",
            "offsets.topic.num.partitions": 2,
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.num.partitions": 2,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": replicas // 2 + 1,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
            "group.initial.rebalance.delay.ms": 0,
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 6000,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
            "log.index.size.max.bytes": 1 << 20,
        }
        if self._users:
            properties["sasl.enabled.mechanisms"] = SASL_MECHANISM
            properties[f"listener.name.client.{SASL_MECHANISM.lower()}.sasl.jaas.config"] = (
                "org.apache.kafka.common.security.scram.ScramLoginModule required;"
            )
        if self._client_ca:
            properties["listener.name.client.ssl.client.auth"] = "required"
            properties["ssl.truststore.type"] = "PEM"
            properties["ssl.truststore.location"] = self._client_ca.resolve()
        if self._authorizer:
            properties["authorizer.class.name"] = "org.apache.kafka.metadata.authorizer.StandardAuthorizer"
            properties["super.users"] = "User:ANONYMOUS"
        return properties | self._settings


def _jar_folder() -> Path:
    return HOME / f"jars-{hashlib.sha256((HERE / 'pom.xml').read_bytes()).hexdigest()[:12]}"


def _run(failure: str, command: Sequence[str]) -> None:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise LocalKafkaError(f"{failure}:\n{(done.stdout + done.stderr).strip()[-2000:]}")


def free_port() -> int:
    """A port below those that the system gives to outgoing connections, which could take a stopped node's.

    Until a server listens there, a UDP socket of the same number keeps other callers from choosing it.
    """
    while True:
        port, claim = 12_000 + secrets.randbelow(20_000), socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind((HOST, port))
            socket.create_server((HOST, port)).close()
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        if len(_claims) > _MOST_CLAIMS:
            _claims.pop(0).close()
        return port


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        raise LocalKafkaError(f"{HOST}:{port} is taken. Is Kafka running already?") from None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092, help="default: 9092")
    parser.add_argument("--data", type=Path, default=HOME / "data", help="default: .kafka/data")
    options = parser.parse_args()
    if not 0 < options.port < 65536:
        parser.error("--port must be between 1 and 65535")
    for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(name, signal.default_int_handler)
    # A lone node has no replica to fall back on after a power cut, so it syncs every write.
    kafka = LocalKafka(
        options.data, port=options.port, heap="1g", settings={"log.flush.interval.messages": 1}
    )
    try:
        print("Starting Kafka." if _jar_folder().is_dir() else "Fetching and starting Kafka.", flush=True)
        kafka.start()
        print(
            f"Kafka is ready on {kafka.address}, with its data in {kafka.folder}. Ctrl-C stops it.",
            flush=True,
        )
        while kafka.is_running():
            time.sleep(0.5)
        raise LocalKafkaError(f"Kafka has stopped. {kafka.log_file()} ends:\n{kafka.last_words()}")
    except KeyboardInterrupt:
        return 0
    except (LocalKafkaError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    finally:
        for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(name, signal.SIG_IGN)
        kafka.stop()


if __name__ == "__main__":
    sys.exit(main())
