"""What Kafka allows its other clients to do, and how the log copes."""

import asyncio
import random
import signal
import subprocess
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from fairseat.events.topics import Topic
from fairseat.market.errors import InputError
from fairseat.runtime.kafka import open_kafka_log
from fairseat.runtime.log import LogError, Message
from local_kafka import java_command
from tests.runtime.support import commit, eventually, everything, messages, take, values

SUBMISSIONS, COMMANDS, ROUNDS = Topic.SUBMISSIONS, Topic.COMMANDS, Topic.ROUNDS
SOUND = {"retention.ms": "-1", "message.timestamp.type": "LogAppendTime"}


@asynccontextmanager
async def administrator(settings):
    admin = AIOKafkaAdminClient(bootstrap_servers=settings.servers)
    await admin.start()
    try:
        yield admin
    finally:
        await admin.close()


async def create_topic(settings, topic, config, partitions=1):
    async with administrator(settings) as admin:
        await admin.create_topics([NewTopic(settings.prefix + topic, partitions, 1, topic_configs=config)])


def foreign(settings, **options):
    return AIOKafkaProducer(bootstrap_servers=settings.servers, acks="all", **options)


async def test_racing_services_create_topics_that_keep_everything(settings, capfd):
    handlers = [signal.getsignal(name) for name in (signal.SIGINT, signal.SIGTERM)]

    async def start_service():
        async with open_kafka_log(settings) as log, log.reader([COMMANDS]):
            assert [signal.getsignal(name) for name in (signal.SIGINT, signal.SIGTERM)] == handlers
            return await log.partitions(SUBMISSIONS)

    assert await asyncio.gather(*(start_service() for _ in range(4))) == [[0, 1, 2]] * 4
    assert capfd.readouterr() == ("", "")
    async with administrator(settings) as admin:
        resources = [ConfigResource(ConfigResourceType.TOPIC, settings.prefix + topic) for topic in Topic]
        (answer,) = await admin.describe_configs(resources)
    assert len(answer.resources) == len(Topic)
    for *_, entries in answer.resources:
        assert {entry[:2] for entry in entries} >= {*SOUND.items(), ("cleanup.policy", "delete")}


@pytest.mark.parametrize(
    ("config", "partitions", "complaint"),
    [
        ({"retention.ms": "604800000"}, 1, "Set retention.ms=-1"),
        ({"retention.bytes": "1000000"}, 1, "Set retention.bytes=-1"),
        ({"cleanup.policy": "compact,delete"}, 1, "Set cleanup.policy=delete"),
        ({"message.timestamp.type": "CreateTime"}, 1, "backdate"),
        ({"max.message.bytes": "100000"}, 1, "too small"),
        ({}, 2, "has 2 partitions"),
    ],
)
async def test_an_unsafe_existing_topic_is_refused(settings, config, partitions, complaint):
    await create_topic(settings, ROUNDS, SOUND | config, partitions)
    with pytest.raises(InputError, match=f"{settings.prefix}rounds .*{complaint}|rounds {complaint}"):
        async with open_kafka_log(settings):
            pass


async def test_more_replicas_than_brokers_are_refused(settings):
    with pytest.raises(InputError, match="replication factor"):
        async with open_kafka_log(replace(settings, replicas=3)):
            pass


async def test_a_senders_clock_is_never_believed_even_if_the_topic_is_altered(settings):
    topic = settings.prefix + COMMANDS
    async with open_kafka_log(settings) as log, foreign(settings) as producer:
        (earlier,) = await log.append(messages(COMMANDS, b"honest"))
        await producer.send_and_wait(topic, b"backdated", timestamp_ms=1000)
        assert (await everything(log, COMMANDS))[1].appended_at >= earlier.appended_at
        async with administrator(settings) as admin:
            await admin.alter_configs(
                [ConfigResource(ConfigResourceType.TOPIC, topic, {"retention.ms": "-1"})]
            )
        while (await producer.send_and_wait(topic, b"backdated", timestamp_ms=1000)).timestamp_type:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        with pytest.raises(LogError, match="sender's time"):
            await everything(log, COMMANDS)
        with pytest.raises(LogError, match="sender's clock"):
            await log.append(messages(COMMANDS, b"honest"))


class RawName(str):
    def encode(self, *_):
        return b"\xff\xfe"


@pytest.mark.parametrize("compression", [0, 1])
async def test_odd_keys_values_and_headers_come_through(settings, compression):
    topic, replies = settings.prefix + COMMANDS, settings.prefix + ROUNDS
    async with (
        open_kafka_log(settings) as log,
        log.reader([COMMANDS]) as reader,
        foreign(settings) as producer,
    ):
        await producer.send(topic, None, key=b"\xff")
        await producer.send(topic, b"null header", headers=[("h", None)])
        await producer.send(topic, b"binary header", headers=[("content-type", b"\xff\xfe")])
        await producer.send_and_wait(topic, b"reply", headers=[("reply_to", replies.encode())])
        batch = producer.create_batch()
        batch._builder = _DefaultRecordBatchBuilderPy(2, compression, 0, -1, -1, 0, 16384)
        batch.append(timestamp=None, key=None, value=b"before" * 50)
        batch.append(timestamp=None, key=None, value=b"binary name", headers=[(RawName(), b"v")])
        batch._buffer = bytes(batch._builder.build())
        await (await producer.send_batch(batch, topic, partition=0))
        await producer.send_and_wait(topic, b"after")
        expected = [b"", b"null header", b"binary header", b"reply", b"before" * 50, b"binary name", b"after"]
        assert values(await take(reader, 7)) == expected
        assert values(await everything(log, COMMANDS, ROUNDS)) == expected


async def test_every_compression_comes_through(settings):
    bodies = {codec: codec.encode() * 100_000 for codec in ("gzip", "snappy", "lz4", "zstd")}
    async with open_kafka_log(settings) as log:
        for codec, body in bodies.items():
            async with foreign(settings, compression_type=codec) as producer:
                await producer.send_and_wait(settings.prefix + COMMANDS, body)
        assert values(await everything(log, COMMANDS)) == list(bodies.values())


async def test_a_key_goes_to_the_partition_that_the_java_client_chooses(settings):
    keys = [f"student-{n}é" for n in range(30)]
    command = java_command(
        "org.apache.kafka.tools.ConsoleProducer",
        *("--bootstrap-server", settings.servers, "--topic", settings.prefix + SUBMISSIONS),
        *("--property", "parse.key=true", "--compression-codec", "zstd"),
    )
    async with open_kafka_log(settings) as log:
        lines = "".join(f"{key}\t{key}\n" for key in keys).encode()
        await asyncio.to_thread(subprocess.run, command, input=lines, check=True, capture_output=True)
        theirs = await everything(log, SUBMISSIONS)
        ours = await log.append([Message(SUBMISSIONS, key, key.encode()) for key in keys])
    assert {r.value: r.partition for r in theirs} == {r.value: r.partition for r in ours}


async def test_records_larger_than_a_fetch_do_not_stall_a_reader(settings):
    await create_topic(settings, SUBMISSIONS, SOUND | {"max.message.bytes": str(20 << 20)}, partitions=3)
    bodies = [b"small", random.Random(0).randbytes(9 << 20), b"after"]
    async with open_kafka_log(settings) as log, foreign(settings, max_request_size=20 << 20) as producer:
        for partition in range(3):
            for body in bodies:
                await producer.send_and_wait(settings.prefix + SUBMISSIONS, body, partition=partition)
        records = await everything(log, SUBMISSIONS)
    for partition in range(3):
        assert [record.value for record in records if record.partition == partition] == bodies


@pytest.mark.parametrize("outcome", ["commit", "abort"])
async def test_drain_waits_for_an_open_transaction_that_hides_later_records(settings, outcome):
    async with (
        open_kafka_log(settings) as log,
        log.reader([COMMANDS]) as reader,
        foreign(settings, transactional_id=settings.prefix + "foreign") as producer,
    ):
        await producer.begin_transaction()
        await producer.send_and_wait(settings.prefix + COMMANDS, b"open")
        await log.append(messages(COMMANDS, b"behind it"))
        draining = asyncio.create_task(reader.drain([COMMANDS]))
        await asyncio.sleep(0.7)
        assert not draining.done()
        assert await reader.lag() == {COMMANDS: 2}
        await getattr(producer, f"{outcome}_transaction")()
        assert values(await draining) == [b"open"] * (outcome == "commit") + [b"behind it"]
        assert await reader.drain([COMMANDS]) == []
        assert await reader.lag() == {COMMANDS: 0}


async def test_a_new_writer_ends_the_commit_that_its_predecessor_left_open(settings):
    async with (
        open_kafka_log(settings) as log,
        foreign(settings, transactional_id=settings.prefix + "w") as old,
    ):
        await old.begin_transaction()
        await old.send_and_wait(settings.prefix + ROUNDS, b"half")
        async with log.writer("w"):
            assert await everything(log, ROUNDS) == []
        await commit(log, "w", b"whole")
        assert values(await everything(log, ROUNDS)) == [b"whole"]


async def test_a_new_writer_aborts_a_commit_that_the_broker_has_lost_track_of_and_spares_a_rivals(settings):
    def verifying(admin, value):
        config = {"transaction.partition.verification.enable": value}
        return admin.alter_configs([ConfigResource(ConfigResourceType.BROKER, "0", config)])

    async def leave_hanging():
        async with foreign(settings, transactional_id=settings.prefix + "w") as old:
            old._txn_manager.maybe_add_partition_to_txn = lambda _: None  # The coordinator is never told.
            await old.begin_transaction()
            await old.send_and_wait(settings.prefix + ROUNDS, b"half")

    async with (
        open_kafka_log(settings) as log,
        administrator(settings) as admin,
        foreign(settings, transactional_id=settings.prefix + "rival") as rival,
    ):
        await verifying(admin, "false")
        try:
            await asyncio.sleep(1)
            await leave_hanging()
        finally:
            await verifying(admin, "true")
        await rival.begin_transaction()
        await rival.send_and_wait(settings.prefix + ROUNDS, b"rival")
        async with log.writer("w", [ROUNDS, COMMANDS]) as writer:
            await rival.commit_transaction()
            await writer.commit(messages(ROUNDS, b"whole"))
        assert values(await everything(log, ROUNDS)) == [b"rival", b"whole"]


PROBE = b"?" * 2000


async def probe_until_refused(log):
    """The broker applies a new limit some time after it has accepted it."""
    for _ in range(600):
        await log.append(messages(COMMANDS, PROBE))
        await asyncio.sleep(0.1)


async def test_a_commit_with_one_refused_batch_leaves_nothing(settings):
    async with open_kafka_log(settings) as log, administrator(settings) as admin:
        tight = SOUND | {"max.message.bytes": "1000"}
        await admin.alter_configs(
            [ConfigResource(ConfigResourceType.TOPIC, settings.prefix + COMMANDS, tight)]
        )
        with pytest.raises(LogError, match="MessageSizeTooLarge"):
            await probe_until_refused(log)
        too_large = messages(COMMANDS, bytes(2000))
        async with log.writer("w") as writer:
            with pytest.raises(LogError, match="MessageSizeTooLarge"):
                await writer.commit(messages(ROUNDS, b"half") + too_large)
            with pytest.raises(LogError):
                await writer.commit(messages(ROUNDS, b"more"))
        with pytest.raises(LogError, match="MessageSizeTooLarge"):
            await log.append(too_large)
        await log.append(messages(COMMANDS, b"fits"))
        assert [v for v in values(await everything(log, ROUNDS, COMMANDS)) if v != PROBE] == [b"fits"]


async def test_added_partitions_are_noticed_and_then_read(settings):
    async with open_kafka_log(settings) as log, AsyncExitStack() as stack:
        polling, draining = [await stack.enter_async_context(log.reader([SUBMISSIONS])) for _ in range(2)]
        await log.append(messages(ROUNDS, b"so that the producer knows the old partitions"))
        async with administrator(settings) as admin:
            await admin.create_partitions({settings.prefix + SUBMISSIONS: NewPartitions(5)})
        with pytest.raises(LogError, match="new partitions"):
            await polling.poll(60)
        with pytest.raises(LogError, match="new partitions"):
            await draining.drain([SUBMISSIONS])
        assert await log.partitions(SUBMISSIONS) == [0, 1, 2, 3, 4]
        appended = await log.append([Message(SUBMISSIONS, "k", b"barrier", partition=4)])
        assert await everything(log, SUBMISSIONS) == appended


async def test_a_reader_does_not_skip_records_that_were_deleted_ahead_of_it(settings):
    async with open_kafka_log(settings) as log, administrator(settings) as admin:
        await log.append(messages(ROUNDS, b"read", b"unread", b"kept"))
        await admin.delete_records({TopicPartition(settings.prefix + ROUNDS, 0): RecordsToDelete(2)})
        async with log.reader([ROUNDS], {(ROUNDS, 0): 0}) as reader:
            with pytest.raises(LogError, match="records have been lost"):
                await reader.drain([ROUNDS])
        assert values(await everything(log, ROUNDS)) == [b"kept"]


async def test_every_member_gets_some_keys(settings):
    keys = [f"round-{n}" for n in range(100)]
    async with open_kafka_log(settings) as log, log.share("g") as one, log.share("g") as two:
        await eventually(lambda: all(one.owns(key) != two.owns(key) for key in keys))
        assert 25 < sum(map(one.owns, keys)) < 75
