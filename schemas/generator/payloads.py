"""JSON Schemas with no references: strict for what others send, and open for what fairseat writes."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from fairseat.audit.receipts import Receipt
from fairseat.audit.record import Record
from fairseat.events.base import Event
from fairseat.events.routes import CARRIES
from schemas.generator.parties import EVENTS, PARTS, SENT_IN, name_of
from schemas.generator.rules import INSTANT, RULES, Schema
from schemas.generator.wording import FIELDS, SENDING, examples_of

DIALECT = "https://json-schema.org/draft/2020-12/schema"

_FIRST = ("$schema", "title", "description", "x-direction", "type", "const", "enum", "default", "required")
_LIMITS = ("maximum", "exclusiveMaximum", "maxProperties")


def event_schemas() -> dict[str, Schema]:
    return {name_of(kind): _event(kind) for kind in sorted(EVENTS + PARTS, key=name_of)}


def document_schemas() -> dict[str, Schema]:
    record, receipt = _schema(Record, "outbound"), _schema(Receipt, "outbound")
    record["description"] = "A round's record: audit.json, or public.json, which lacks `private`."
    record["properties"]["digest"] = {"description": "Of all the rest."} | record["properties"]["seed"]
    record["required"].append("digest")
    receipt["description"] = "A student's signed proof of what a round accepted from them."
    return {"record": _tidy(record), "receipt": _tidy(receipt)}


def _event(kind: type[Event]) -> Schema:
    direction = "inbound" if kind in SENT_IN else "both" if kind in PARTS else "outbound"
    schema = _schema(kind, direction)
    always = ["type", "version"] if direction == "outbound" else ["type"]
    schema["required"] = always + schema["required"]
    for field in always:
        del schema["properties"][field]["default"]
    for topic, how in SENDING.items():
        if direction == "inbound" and kind in CARRIES[topic]:
            schema["description"] += f"\n\n{how}"
            schema["examples"] = examples_of(name_of(kind))
    return _tidy(schema)


class _Generator(GenerateJsonSchema):
    def function_after_schema(self, schema: Any) -> Schema:
        found = super().function_after_schema(schema)
        return found | {"x-rules": [*found.get("x-rules", ()), schema["function"]["function"].__name__]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _schema(model: type[BaseModel], direction: str) -> Schema:
    generated = model.model_json_schema(schema_generator=_Generator)
    schema: Schema = _inlined(generated, generated.pop("$defs", {}))
    for node in _nodes(schema):
        _describe(node)
    for node in _nodes(schema):
        (_open if direction == "outbound" else _tighten)(node)
    return {"$schema": DIALECT, "x-direction": direction} | schema


def _inlined(value: Any, definitions: Schema) -> Any:
    if isinstance(value, list):
        return [_inlined(item, definitions) for item in value]
    if not isinstance(value, dict):
        return value
    if "$ref" in value:
        value = definitions[value["$ref"].rpartition("/")[2]] | value
    return {k: _inlined(v, definitions) for k, v in value.items() if k not in ("$ref", "discriminator")}


def _nodes(schema: Schema) -> Iterator[Schema]:
    """Every schema within this one, and then itself."""
    inner = [*schema.get("properties", {}).values()]
    inner += [schema.get(key) for key in ("items", "additionalProperties", "propertyNames")]
    inner += [one for key in ("anyOf", "oneOf", "prefixItems") for one in schema.get(key, ())]
    for one in inner:
        if isinstance(one, dict):
            yield from _nodes(one)
    yield schema


def _describe(node: Schema) -> None:
    for name, field in node.get("properties", {}).items():
        if words := FIELDS.get(f"{node['title']}.{name}", FIELDS.get(name)):
            field.setdefault("description", words)


def _tighten(node: Schema) -> None:
    for rule in node.pop("x-rules", ()):
        if rule not in RULES:
            raise SystemExit(f"Say in schemas/generator/rules.py what the validator {rule} requires.")
        RULES[rule](node)
    if node.get("format") == "date-time":
        node["pattern"] = INSTANT


def _open(node: Schema) -> None:
    """Leave room for more fields, higher limits and more mechanisms."""
    for key in ("x-rules", *_LIMITS, *(() if "prefixItems" in node else ("maxItems",))):
        node.pop(key, None)
    if node.get("additionalProperties") is False:
        del node["additionalProperties"]
    if "enum" in node.get("propertyNames", ()):
        node["propertyNames"] = {"examples": node["propertyNames"]["enum"]}
    if "enum" in (mechanism := node.get("properties", {}).get("mechanism", {})):
        mechanism["examples"] = mechanism.pop("enum")


def _tidy(schema: Schema) -> Schema:
    for node in _nodes(schema):
        for key in [*filter(node.__contains__, _FIRST), *(key for key in node if key not in _FIRST)]:
            node[key] = node.pop(key)
    return schema
