"""The AsyncAPI document: a channel for each topic, and an operation for each party's use of one."""

from collections.abc import Iterator, Mapping
from typing import Any

from fairseat.events.base import VERSION, Event
from fairseat.events.topics import Topic
from schemas.generator.parties import EVENTS, PARTS, READS, WRITES, Kinds, name_of, on_the_wire
from schemas.generator.rules import Schema
from schemas.generator.wording import TOPICS

_ABOUT = (
    "The events of a course round. Each operation is tagged with the party that performs it. "
    "Producers use `acks=all` and idempotence, and consumers `isolation.level=read_committed`. "
    "A field at its default may be absent. Ignore fields and types of event that you do not know."
)


def asyncapi(schemas: Mapping[str, Schema]) -> dict[str, Any]:
    kinds = {name_of(kind): kind for kind in EVENTS + PARTS}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "fairseat", "version": str(VERSION), "description": _ABOUT},
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka", "description": "`make kafka`"}},
        "channels": {topic.value: _channel(topic) for topic in Topic},
        "operations": dict(_operations()),
        "components": {
            "messages": {name: _message(kinds[name], schema) for name, schema in schemas.items()},
            "parameters": {"prefix": {"description": "FAIRSEAT_KAFKA_PREFIX", "default": "fairseat."}},
        },
    }


def _channel(topic: Topic) -> dict[str, Any]:
    names = map(name_of, on_the_wire(topic))
    return {
        "address": f"{{prefix}}{topic}",
        "description": TOPICS[topic],
        "parameters": {"prefix": {"$ref": "#/components/parameters/prefix"}},
        "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in names},
    }


def _operations() -> Iterator[tuple[str, dict[str, Any]]]:
    for party, written in WRITES.items():
        for topic in Topic:
            if kinds := on_the_wire(topic, written):
                yield f"{party}-writes-{topic}", _operation(party, "send", topic, kinds)
            if topic in READS[party]:
                yield f"{party}-reads-{topic}", _operation(party, "receive", topic, on_the_wire(topic))


def _operation(party: str, action: str, topic: Topic, kinds: Kinds) -> dict[str, Any]:
    return {
        "action": action,
        "tags": [{"name": party}],
        "channel": {"$ref": f"#/channels/{topic}"},
        "messages": [{"$ref": f"#/channels/{topic}/messages/{name_of(kind)}"} for kind in kinds],
    }


def _message(kind: type[Event], schema: Schema) -> dict[str, Any]:
    name = name_of(kind)
    return {
        "name": name,
        "summary": schema["description"].partition("\n")[0],
        "payload": {"$ref": f"events/{name}.json"},
        "bindings": {"kafka": {"key": {"type": "string", "description": _key(kind)}}},
    }


def _key(kind: type[Event]) -> str:
    required = [field for field in ("round", "student") if field in kind.model_fields]
    required = [field for field in required if kind.model_fields[field].is_required()]
    return "/".join(f"{{{field}}}" for field in required) or name_of(kind)
