"""TLS, SASL and the documented ACLs, against one broker that asks for all of them."""

import asyncio
import json
import re
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import asdict, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateAclsRequest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from prometheus_client.parser import text_string_to_metric_families

from fairseat.events.codec import event_of
from fairseat.events.history import State
from fairseat.events.topics import Topic
from fairseat.market.errors import InputError
from fairseat.runtime.kafka import KafkaSettings, open_kafka_log
from fairseat.runtime.log import LogError
from tests.live import Server, environment, eventually
from tests.runtime.support import everything, messages, persistently, values
from tests.schemas.published import EVENTS, example, topics_of

TOPIC, GROUP, TRANSACTIONAL_ID = 2, 3, 5
READ, WRITE, CREATE, DELETE, DESCRIBE, DESCRIBE_CONFIGS = 3, 4, 5, 6, 8, 10
LITERAL, PREFIXED, ALLOW = 3, 4, 3
SERVICES = ("intake", "mechanism", "implementer", "gateway")


def documented_acls():
    """For each party: the topics that it reads and writes, its groups and its transactional ids."""
    section = (Path(__file__).parents[2] / "docs/kafka.md").read_text().split("## ACLs")[1].split("\n## ")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("|")][2:]
    return {party.strip(): [re.findall("`(.+?)`", cell) for cell in cells] for party, *cells in rows}


ACLS = documented_acls()


def make_certificate(folder, name):
    key = ec.generate_private_key(ec.SECP256R1())
    subject, now = x509.Name.from_rfc4514_string(f"CN={name}"), datetime.now(UTC)
    day = timedelta(days=1)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    pem, files = serialization.Encoding.PEM, (folder / f"{name}.pem", folder / f"{name}.key")
    files[0].write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    files[1].write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return files


async def grant(address, prefix, parties):
    grants = [("creator", TOPIC, "*", CREATE), ("creator", TOPIC, "*", DESCRIBE)]
    for party in parties:
        reads, writes, groups, ids = ACLS[party]
        grants += [(party, TOPIC, name, READ) for name in reads]
        grants += [(party, TOPIC, name, WRITE) for name in writes]
        grants += [(party, TOPIC, name, DESCRIBE_CONFIGS) for name in {*reads, *writes} if party in SERVICES]
        grants += [(party, TOPIC, name, DELETE) for name in reads if party == "eraser"]
        grants += [(party, GROUP, name, READ) for name in groups]
        grants += [(party, TRANSACTIONAL_ID, name, WRITE) for name in ids]
    admin = AIOKafkaAdminClient(bootstrap_servers=address)
    await admin.start()
    for party, kind, name, operation in grants:
        answer = await admin._send_request(
            CreateAclsRequest(
                resource_type=kind,
                resource_name=prefix + name.removesuffix("*"),
                resource_pattern_type_filter=PREFIXED if name.endswith("*") else LITERAL,
                principal=f"User:{party}",
                host="*",
                operation=operation,
                permission_type=ALLOW,
            )
        )
        assert answer.creation_responses[0][0] == 0
    await admin.close()


@pytest.fixture(scope="module")
def secure(make_kafka, tmp_path_factory):
    cert, key = make_certificate(tmp_path_factory.mktemp("tls"), "client")
    users = {party: f"{party}-secret" for party in [*ACLS, "creator"]}
    with make_kafka(users=users, tls=True, client_ca=cert, authorizer=True) as kafka:
        asyncio.run(grant(kafka.admin_address, "early.", ["registrar", "eraser"]))
        asyncio.run(grant(kafka.admin_address, "fairseat.", ACLS))
        yield lambda party, prefix="fairseat.": KafkaSettings(
            kafka.address,
            prefix=prefix,
            security_protocol="SASL_SSL",
            sasl_username=party,
            sasl_password=users[party],
            ca_file=kafka.ca_file,
            cert_file=cert,
            key_file=key,
        )


async def refusal(settings, kind=InputError):
    with pytest.raises(kind) as caught:
        async with open_kafka_log(settings):
            pass
    return str(caught.value)


async def test_a_party_that_may_not_create_topics_works_once_another_has(secure):
    async with open_kafka_log(secure("registrar", "early.")) as log:
        with pytest.raises(LogError, match="commands does not exist, and this user may not create it"):
            await log.append(messages(Topic.COMMANDS, b"early"))
        async with open_kafka_log(secure("creator", "early.")):
            await persistently(lambda: log.append(messages(Topic.COMMANDS, b"later")))
    async with open_kafka_log(secure("eraser", "early.")) as log:
        assert b"later" in values(await everything(log, Topic.COMMANDS))


def variables(settings):
    given = asdict(settings)
    return {"kafka": given.pop("servers")} | {f"kafka_{name}": value for name, value in given.items()}


def using(settings, use):
    async def run():
        async with open_kafka_log(settings) as log:
            return await use(log)

    return asyncio.run(run())


def send(settings, topic, *events):
    using(settings, lambda log: log.append(messages(topic, *(json.dumps(e).encode() for e in events))))


def read(settings):
    """All that the party is documented to read."""
    topics = [Topic(name) for name in ACLS[settings.sasl_username][0]]
    return [json.loads(value) for value in values(using(settings, lambda log: everything(log, *topics)))]


def topics_followed(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return {s.labels["topic"] for f in families for s in f.samples if s.name == "fairseat_consumer_lag"}


def test_a_whole_round_runs_with_each_party_under_only_its_documented_acls(secure, tmp_path):
    using(secure("creator"), lambda log: log.partitions(Topic.SUBMISSIONS))
    first, *others = EVENTS["submission"]["examples"]
    servers = {name: Server(tmp_path / name, only=name, **variables(secure(name))) for name in SERVICES}
    gateway = servers["gateway"].client
    with ExitStack() as running:
        for server in servers.values():
            running.push(server).start(wait=False)
        for server in servers.values():
            eventually(server.is_ready)

        send(secure("registrar"), Topic.COMMANDS, example("open-round"))
        send(secure("portal"), Topic.SUBMISSIONS, *others, "not an event")
        assert all(verdict.accepted for verdict in gateway.submit([event_of(Topic.SUBMISSIONS, first)]))
        gateway.command(event_of(Topic.COMMANDS, example("close-round")))
        eventually(lambda: gateway.status("autumn").state == State.DRAWN, 600)

        assert gateway.outcome("autumn").report.students == 4
        assert [event["accepted"] for event in read(secure("portal")) if "receipt" in event] == [True] * 4
        assert [event["type"] for event in read(secure("subscriber"))].count("student-result") == 4
        assert {"command-answered", "dead-letter"} <= {event["type"] for event in read(secure("registrar"))}
        for name, server in servers.items():
            replayed_only = {"rounds", "secrets"} if name == "intake" else set()
            assert topics_followed(server) | replayed_only == set(ACLS[name][0]) - {"assignments"}, name

        erase = [sys.executable, "-m", "fairseat", "erase", "autumn", "--export", tmp_path / "export"]
        erased = subprocess.run(erase, env=environment(**variables(secure("eraser"))), capture_output=True)
        assert erased.returncode == 0, erased.stderr
        assert [event for event in read(secure("portal")) if "student" in event] == []
        for server in servers.values():
            assert server.stop() == 0
            assert "ACL" not in server.log_file.read_text()


@pytest.mark.parametrize("party", ACLS)
def test_the_documented_acls_are_the_operations_of_the_asyncapi_document(party):
    reads, writes, *_ = ACLS[party]
    assert set(reads) - {"assignments"} == topics_of(party, "receive")
    assert set(writes) == topics_of(party, "send")


async def test_a_portal_is_refused_every_other_topic(secure):
    reads, writes, *_ = ACLS["portal"]
    async with open_kafka_log(secure("creator")), open_kafka_log(secure("portal")) as log:
        await log.append(messages(Topic.SUBMISSIONS, b"a reader of an empty topic would fetch nothing"))
        for topic in Topic:
            if topic not in writes:
                with pytest.raises(LogError, match="ACLs deny this user the topic"):
                    await log.append(messages(topic, b"forbidden"))
            if topic not in reads:
                with pytest.raises(LogError, match="ACLs deny this user the topic"):
                    await everything(log, topic)


async def test_a_denied_group_or_transactional_id_is_named(secure):
    async with open_kafka_log(secure("creator")), open_kafka_log(secure("mechanism")) as log:
        with pytest.raises(LogError, match=r"fairseat\.intake: Kafka's ACLs deny this user the group"):
            await log.share("intake").__aenter__()
        with pytest.raises(
            LogError, match=r"fairseat\.intake: Kafka's ACLs deny this user the transactional"
        ):
            await log.writer("intake").__aenter__()


async def test_wrong_credentials_and_certificates_are_told_apart(secure, tmp_path):
    right = secure("intake")
    cert, key = make_certificate(tmp_path, "stranger")
    wrong_password = await refusal(replace(right, sasl_password="hunter2"))
    assert 'refused the user "intake" or its password' in wrong_password
    assert "hunter2" not in wrong_password
    assert "does not offer" in await refusal(replace(right, sasl_mechanism="PLAIN"))
    assert "cannot be trusted" in await refusal(replace(right, ca_file=cert))
    assert "cannot be trusted" in await refusal(replace(right, ca_file=None))
    assert "TLS handshake" in await refusal(replace(right, cert_file=cert, key_file=key))
    assert "TLS handshake" in await refusal(replace(right, cert_file=None, key_file=None))
    assert "No such file" in await refusal(replace(right, ca_file=tmp_path / "absent.pem"))
    assert "no PEM certificate" in await refusal(replace(right, ca_file=key))
    assert "its unencrypted key" in await refusal(replace(right, key_file=key))
    assert "security protocol is PLAINTEXT" in await refusal(KafkaSettings(right.servers), LogError)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"servers": "kafka"}, "not HOST:PORT"),
        ({"servers": "a:1,b:70000"}, '"b:70000" is not HOST:PORT'),
        ({"servers": "PLAINTEXT://a:1"}, "not HOST:PORT"),
        ({"prefix": "a b"}, "prefix"),
        ({"partitions": 0}, "partitions"),
        ({"replicas": 0}, "replicas"),
        ({"security_protocol": "TLS"}, "not one of"),
        ({"security_protocol": "SASL_SSL"}, "needs a SASL username"),
        ({"sasl_username": "u", "sasl_password": "p"}, "would ignore the SASL credentials"),
        ({"ca_file": Path("ca.pem")}, "would ignore the certificates"),
        ({"security_protocol": "SSL", "key_file": Path("key")}, "needs a cert file"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        KafkaSettings(**{"servers": "a:1", **options})


def test_the_password_stays_out_of_logs():
    settings = KafkaSettings(
        "[::1]:1", security_protocol="SASL_SSL", sasl_username="u", sasl_password="hunter2"
    )
    assert "hunter2" not in repr(settings)
