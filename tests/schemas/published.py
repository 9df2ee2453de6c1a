"""The files of schemas/, read as a stranger would."""

import json
from functools import cache
from pathlib import Path

from jsonschema import Draft202012Validator

FOLDER = Path(__file__).parents[2] / "schemas"
EVENTS = {file.stem: json.loads(file.read_text()) for file in sorted(FOLDER.glob("events/*.json"))}
SCHEMAS = EVENTS | {name: json.loads((FOLDER / f"{name}.json").read_text()) for name in ("record", "receipt")}
ASYNCAPI = json.loads((FOLDER / "asyncapi.json").read_text())
TOPICS = {topic: list(channel["messages"]) for topic, channel in ASYNCAPI["channels"].items()}
INBOUND = [name for name, schema in EVENTS.items() if schema["x-direction"] == "inbound"]


@cache
def _validator(name):
    return Draft202012Validator(SCHEMAS[name])


def faults(name, value):
    return [f"{error.json_path}: {error.message}" for error in _validator(name).iter_errors(value)]


def example(name, **changes):
    return EVENTS[name]["examples"][0] | changes


def nodes(value):
    """Every object within a JSON value."""
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from nodes(inner)


def topics_of(party, action):
    return {
        operation["channel"]["$ref"].rpartition("/")[2]
        for operation in ASYNCAPI["operations"].values()
        if operation["action"] == action and {"name": party} in operation["tags"]
    }
