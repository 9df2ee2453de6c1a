"""The settings that a topic is made with, and those that an existing one must have."""

from collections.abc import Iterator, Mapping

from aiokafka.admin import NewTopic

from fairseat.events.topics import Topic
from fairseat.runtime.kafka.settings import KafkaSettings

ASSIGNMENTS = "assignments"
"""An empty topic. A group's members divide its partitions, and so the keys that hash to them."""

MAX_BATCH_BYTES = 1_048_588
_ASSIGNMENT_PARTITIONS = 12
_REQUIRED = {
    "retention.ms": ("-1", "old records would be deleted"),
    "retention.bytes": ("-1", "old records would be deleted"),
    "cleanup.policy": ("delete", "records that share a key would be deleted"),
    "message.timestamp.type": ("LogAppendTime", "a sender could backdate a late record"),
    "unclean.leader.election.enable": ("false", "a failover could lose acknowledged records"),
}


def new_topic(topic: str, settings: KafkaSettings, brokers: int) -> NewTopic:
    replicas = settings.replicas or min(3, brokers)
    partitions = {Topic.SUBMISSIONS: settings.partitions, ASSIGNMENTS: _ASSIGNMENT_PARTITIONS}.get(topic, 1)
    config = {name: value for name, (value, _) in _REQUIRED.items()}
    config |= {"min.insync.replicas": str(replicas // 2 + 1), "max.message.bytes": str(MAX_BATCH_BYTES)}
    if replicas == 1:
        config["flush.messages"] = "1"  # With no second copy, only the disk makes a record durable.
    return NewTopic(settings.prefix + topic, partitions, replicas, topic_configs=config)


def faults(topic: str, partitions: int, replicas: int, config: Mapping[str, str]) -> Iterator[str]:
    """What is wrong with an existing topic. Settings that `config` does not show are taken on trust."""
    if topic == ASSIGNMENTS:
        return
    if topic != Topic.SUBMISSIONS and partitions != 1:
        yield f"has {partitions} partitions, so its records would have no order. Create it again with 1."
    for name, (value, danger) in _REQUIRED.items():
        if config.get(name, value) != value:
            yield f"has {name}={config[name]}, so {danger}. Set {name}={value}."
    if replicas >= 3 and config.get("min.insync.replicas") == "1":
        yield "has min.insync.replicas=1, so one broker's loss could lose records. Set min.insync.replicas=2."
    if (limit := int(config.get("max.message.bytes", MAX_BATCH_BYTES))) < MAX_BATCH_BYTES:
        yield f"has max.message.bytes={limit}, which is too small. Set max.message.bytes={MAX_BATCH_BYTES}."
