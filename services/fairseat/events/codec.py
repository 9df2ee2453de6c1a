"""Events as bytes, in parts where they are large."""

import base64
import hashlib
import json
import re
from typing import Any

from pydantic import ValidationError

from fairseat.audit.strict_json import read_json
from fairseat.events.base import VERSION, Event, RoundEvent, event_id
from fairseat.events.plumbing import Manifest, Part
from fairseat.events.routes import CARRIES, IN_PARTS, INBOUND
from fairseat.events.submissions import Submission
from fairseat.events.topics import Topic
from fairseat.market import limits
from fairseat.market.errors import InputError, field_problems, quoted

_RECORD_BYTES = 512 * 1024
_PART_BYTES = _RECORD_BYTES * 3 // 4
_PROBLEMS_SHOWN = 5

_LARGEST = {Topic.SUBMISSIONS: limits.SUBMISSION_BYTES, Topic.COMMANDS: limits.COMMAND_BYTES}
_TYPES = {
    topic: {
        kind.model_fields["type"].default: kind
        for kind in (*kinds, *((Part, Manifest) * (topic in IN_PARTS)))
    }
    for topic, kinds in CARRIES.items()
}
_HEADS = {
    kind: f'{{"type":"{name}","version":{VERSION},'.encode()
    for kinds in _TYPES.values()
    for name, kind in kinds.items()
}
_HEAD = re.compile(rb'\{"type":"([a-z-]+)","version":%d,' % VERSION)
_TRUE_OR_NEGATIVE = re.compile(rb":\s*[t-]")


class MalformedError(InputError):
    """Bytes that are not an event of their topic. `fields` holds whatever could be read of them."""

    def __init__(self, reason: str, fields: dict[str, Any] | None = None) -> None:
        super().__init__(reason)
        self.fields = fields or {}


class TooNewError(MalformedError):
    """An event of a later version."""


def encode(event: Event) -> bytes:
    """Its type and version, and then every field that differs from its default."""
    return _HEADS[type(event)] + event.__pydantic_serializer__.to_json(event, exclude_defaults=True)[1:]


def records_of(event: Event) -> list[bytes]:
    """The event's bytes, or its parts followed by their manifest."""
    whole = encode(event)
    if len(whole) <= _RECORD_BYTES or not isinstance(event, RoundEvent):
        return [whole]
    digest = hashlib.sha256(whole).hexdigest()
    pieces = [
        base64.b64encode(whole[n : n + _PART_BYTES]).decode() for n in range(0, len(whole), _PART_BYTES)
    ]
    parts = [
        Part(id=event_id(digest, n), round=event.round, digest=digest, index=n, data=data)
        for n, data in enumerate(pieces)
    ]
    manifest = Manifest(id=event_id(digest), round=event.round, digest=digest, parts=len(parts))
    return [*map(encode, parts), encode(manifest)]


def decode(topic: Topic, value: bytes) -> Event:
    """Raises MalformedError, with the field and the cause."""
    try:
        event = _ordinary_submission(value) if topic == Topic.SUBMISSIONS else _own_event(topic, value)
    except ValidationError:
        event = None
    return _decode_with_care(topic, value) if event is None else event


def _ordinary_submission(value: bytes) -> Submission | None:
    """In one pass, where that must give what `_decode_with_care` gives."""
    # pydantic would take true for the version, keep the sign of -0.0, and let a key occur twice.
    if len(value) > limits.SUBMISSION_BYTES or _TRUE_OR_NEGATIVE.search(value):
        return None
    event = Submission.model_validate_json(value, strict=True)
    given, preferences = event.model_fields_set, event.preferences
    keys = len(given) + len(preferences.model_fields_set) + len(preferences.entries)
    return event if "type" in given and value.count(b":") == keys else None


def _own_event(topic: Topic, value: bytes) -> Event | None:
    """In one pass, for what `encode` wrote to a topic that only the services can write."""
    head = None if topic in INBOUND else _HEAD.match(value)
    kind: type[Event] | None = _TYPES[topic].get(head[1].decode()) if head else None
    return None if kind is None else kind.model_validate_json(value)


def _decode_with_care(topic: Topic, value: bytes) -> Event:
    most = _LARGEST.get(topic, len(value))
    too_large = f"it has {len(value):,} bytes, and the limit is {most:,}"
    if len(value) > 8 * most:
        raise MalformedError(too_large)
    try:
        fields = read_json(value)
    except InputError as error:
        raise MalformedError(too_large if len(value) > most else str(error)) from None
    if len(value) > most:
        raise MalformedError(too_large, fields if isinstance(fields, dict) else None)
    return event_of(topic, fields)


def event_of(topic: Topic, fields: Any) -> Event:
    if not isinstance(fields, dict):
        raise MalformedError("it is not a JSON object")
    name, version = fields.get("type"), fields.get("version", VERSION)
    if not isinstance(name, str) or name not in _TYPES[topic]:
        given = f"{quoted(name)} is not" if isinstance(name, str) else "it must be"
        raise MalformedError(f"type: {given} one of {', '.join(_TYPES[topic])}", fields)
    if isinstance(version, bool):
        raise MalformedError("version: it must be a number", fields)
    if isinstance(version, int) and version > VERSION:
        raise TooNewError(f"version: {version} is unknown; this fairseat reads version {VERSION}", fields)
    try:
        if topic in INBOUND:  # As strictly as the schemas: true and "3" are not numbers, but 3.0 is whole.
            return _TYPES[topic][name].model_validate_json(json.dumps(fields), strict=True)
        return _TYPES[topic][name].model_validate(fields)
    except RecursionError:
        raise MalformedError("it is nested too deeply") from None
    except ValidationError as error:
        raise MalformedError("; ".join(field_problems(error)[:_PROBLEMS_SHOWN]), fields) from None


class Assembler:
    """Decodes a stream of records, and puts large events together again."""

    def __init__(self, most_bytes: int = 1 << 30) -> None:
        self._most_bytes = most_bytes
        self._parts: dict[tuple[Topic, str], dict[int, str]] = {}
        self._whole: set[tuple[Topic, str]] = set()

    def feed(self, topic: Topic, value: bytes) -> Event | None:
        """The event that this record is or completes, if any. Raises MalformedError."""
        event = decode(topic, value)
        if not isinstance(event, Part | Manifest):
            return event
        key = (topic, event.digest)
        if key in self._whole:
            return None
        if isinstance(event, Part):
            self._parts.setdefault(key, {})[event.index] = event.data
            # A sender that died leaves parts that no manifest will claim.
            while (
                sum(len(data) for parts in self._parts.values() for data in parts.values()) > self._most_bytes
            ):
                del self._parts[next(iter(self._parts))]
            return None
        whole = _joined(self._parts.get(key, {}), event)
        del self._parts[key]
        self._whole.add(key)
        if isinstance(inner := decode(topic, whole), Part | Manifest):
            raise MalformedError("parts cannot hold further parts", {"round": event.round})
        return inner


def _joined(parts: dict[int, str], manifest: Manifest) -> bytes:
    fields = {"round": manifest.round}
    try:
        whole = b"".join(base64.b64decode(parts[n], validate=True) for n in range(manifest.parts))
    except KeyError as missing:
        raise MalformedError(f"part {missing} did not come before the manifest", fields) from None
    except ValueError:
        raise MalformedError("a part is not base64", fields) from None
    if hashlib.sha256(whole).hexdigest() != manifest.digest:
        raise MalformedError("the parts do not match the manifest's digest", fields)
    return whole
