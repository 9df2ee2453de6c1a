"""The event log on Apache Kafka."""

from fairseat.runtime.kafka.kafka_log import open_kafka_log
from fairseat.runtime.kafka.settings import KafkaSettings

__all__ = ["KafkaSettings", "open_kafka_log"]
