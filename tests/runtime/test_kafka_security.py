"""TLS, SASL and the documented ACLs, against one broker that asks for all of them."""

import asyncio
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateAclsRequest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from fairseat.events.topics import Topic
from fairseat.market.errors import InputError
from fairseat.runtime.kafka import KafkaSettings, open_kafka_log
from fairseat.runtime.log import LogError
from tests.runtime.support import everything, messages, persistently, values

TOPIC, GROUP, TRANSACTIONAL_ID = 2, 3, 5
READ, WRITE, CREATE, DESCRIBE, DESCRIBE_CONFIGS = 3, 4, 5, 8, 10
LITERAL, PREFIXED, ALLOW = 3, 4, 3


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


async def grant(address):
    grants = [("creator", TOPIC, "*", CREATE), ("creator", TOPIC, "*", DESCRIBE)]
    for party, (reads, writes, groups, ids) in ACLS.items():
        grants += [(party, TOPIC, name, READ) for name in reads]
        grants += [(party, TOPIC, name, WRITE) for name in writes]
        grants += [(party, TOPIC, name, DESCRIBE_CONFIGS) for name in {*reads, *writes} if groups]
        grants += [(party, GROUP, name, READ) for name in groups]
        grants += [(party, TRANSACTIONAL_ID, name, WRITE) for name in ids]
    admin = AIOKafkaAdminClient(bootstrap_servers=address)
    await admin.start()
    for party, kind, name, operation in grants:
        answer = await admin._send_request(
            CreateAclsRequest(
                resource_type=kind,
                resource_name="fairseat." + name.removesuffix("*"),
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
        asyncio.run(grant(kafka.admin_address))
        yield lambda party: KafkaSettings(
            kafka.address,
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


async def test_a_service_that_may_not_create_topics_works_once_another_has(secure):
    async with open_kafka_log(secure("gateway")) as log:
        with pytest.raises(LogError, match="commands does not exist, and this user may not create it"):
            await log.append(messages(Topic.COMMANDS, b"early"))
        async with open_kafka_log(secure("creator")):
            await persistently(lambda: log.append(messages(Topic.COMMANDS, b"later")))
    async with open_kafka_log(secure("intake")) as log:
        assert b"later" in values(await everything(log, Topic.COMMANDS))


@pytest.mark.parametrize("party", ACLS)
async def test_the_documented_acls_let_a_party_do_its_job_and_no_more(secure, party):
    reads, writes, groups, ids = ACLS[party]
    async with open_kafka_log(secure("creator")), open_kafka_log(secure(party)) as log:
        output = [message for topic in writes for message in messages(Topic(topic), party.encode())]
        assert len(await log.append(output)) == len(writes)
        for name in ids:
            async with log.writer(name.replace("*", "autumn")) as writer:
                await writer.commit(output)
        for group in groups:
            async with log.share(group) as share:
                assert share.owns("autumn")
        if readable := [topic for topic in Topic if topic in reads]:
            await everything(log, *readable)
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
