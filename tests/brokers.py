"""Real Apache Kafka for the tests. Tests share a broker and keep apart by the prefix of their topics."""

import uuid

import pytest

from local_kafka import LocalKafka, missing_tool


@pytest.fixture(scope="session")
def make_kafka(tmp_path_factory):
    """For a test that needs its own cluster: `with make_kafka(nodes=3) as kafka`."""
    if reason := missing_tool():
        pytest.skip(reason)
    return lambda **options: LocalKafka(tmp_path_factory.mktemp("kafka"), **options)


@pytest.fixture(scope="session")
def kafka(make_kafka):
    """One node, at `kafka.address`."""
    with make_kafka() as broker:
        yield broker


@pytest.fixture
def topic_prefix():
    return f"test-{uuid.uuid4().hex[:8]}."
