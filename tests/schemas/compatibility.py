"""Finds the changes to schemas that break a producer or a subscriber. In doubt, a change breaks.

`python -m tests.schemas.compatibility` freezes today's schemas as the baseline of a new release.
"""

import json
import math
from importlib.metadata import version
from pathlib import Path

from tests.schemas.published import ASYNCAPI, SCHEMAS, TOPICS

BASELINES = Path(__file__).parent / "baselines"
THIS_RELEASE = BASELINES / f"{version('fairseat')}.json"

_WORDS = {"$schema", "title", "description", "examples"}
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_WITHIN = ("items", "additionalProperties", "propertyNames")
_UNDERSTOOD = {
    *(*_WORDS, *_LOWER, *_UPPER, *_WITHIN),
    *("x-direction", "default", "type", "enum", "const", "required", "properties", "prefixItems"),
}


def contract():
    keys = {
        name: message["bindings"]["kafka"]["key"]["description"]
        for name, message in ASYNCAPI["components"]["messages"].items()
    }
    return {"topics": TOPICS, "keys": keys, "schemas": SCHEMAS}


def breaks(old, new):
    """Each way in which the new contract breaks the old one."""
    for topic, names in old["topics"].items():
        if topic not in new["topics"]:
            yield f"{topic}: the topic is gone"
        else:
            yield from (f"{topic}: {name} is gone" for name in names if name not in new["topics"][topic])
    for name, key in old["keys"].items():
        if new["keys"].get(name, key) != key:
            yield f"{name}: the key has changed"
    for name, before in old["schemas"].items():
        if (after := new["schemas"].get(name)) is None:
            yield f"{name}: the schema is gone"
            continue
        if before["x-direction"] != "outbound":
            yield from _escapes(before, after, name, inbound=True)
        if before["x-direction"] != "inbound":
            yield from _escapes(after, before, name, inbound=False)


def _escapes(sent, taken, path, inbound):
    """Why a value that fits `sent` might not fit `taken`, or might mean something else.

    Inbound, an old producer sends to a new fairseat. Outbound, a new fairseat sends to an old subscriber.
    """
    if sent is False:
        return
    if taken is False:
        yield f"{path}: is not allowed"
        return
    if sent.get("default") != taken.get("default"):
        yield f"{path}: the default has changed"
    for form in _forms(sent):
        trials = [list(_escapes_form(form, other, path, inbound)) for other in _forms(taken)]
        yield from min(trials, key=lambda found: (f"{path}: type" in found, len(found)))


def _forms(schema):
    """The alternatives of a union. A `oneOf` whose branches have no type is a rule about one form."""
    for key in ("anyOf", "oneOf"):
        if key in schema and all(branch.keys() & {"type", "anyOf", "oneOf"} for branch in schema[key]):
            rest = {name: value for name, value in schema.items() if name != key}
            return [form for branch in schema[key] for form in _forms(rest | branch)]
    return [schema]


def _escapes_form(sent, taken, path, inbound):
    kinds = sent.get("type"), taken.get("type", sent.get("type"))
    if kinds[0] != kinds[1] and kinds != ("integer", "number"):
        yield f"{path}: type"
        return
    given, allowed = _values(sent), _values(taken)
    if allowed is not None and (given is None or any(value not in allowed for value in given)):
        yield f"{path}: values"
    yield from (f"{path}: {key}" for key in _LOWER if sent.get(key, -math.inf) < taken.get(key, -math.inf))
    yield from (f"{path}: {key}" for key in _UPPER if sent.get(key, math.inf) > taken.get(key, math.inf))
    for key in sorted(taken.keys() - _UNDERSTOOD):
        if sent.get(key) != taken[key] and not (key == "oneOf" and _only_adds(sent, taken)):
            yield f"{path}: {key}"
    for key in _WITHIN:
        if key in taken:
            yield from _escapes(sent.get(key, {}), taken[key], f"{path}.{key}", inbound)
    places = sent.get("prefixItems", [])
    for n, item in enumerate(taken.get("prefixItems", [])):
        yield from _escapes(places[n] if n < len(places) else {}, item, f"{path}[{n}]", inbound)
    yield from _escapes_fields(sent, taken, path, inbound)


def _escapes_fields(sent, taken, path, inbound):
    for name in taken.get("required", ()):
        if name not in sent.get("required", ()):
            yield f"{path}.{name}: is {'newly' if inbound else 'no longer'} required"
    ours, theirs = sent.get("properties", {}), taken.get("properties", {})
    for name in ours if inbound else theirs:
        if name in ours and name in theirs:
            yield from _escapes(ours[name], theirs[name], f"{path}.{name}", inbound)
        else:
            yield f"{path}.{name}: the field is gone"
    if not inbound and taken.get("additionalProperties") is False:
        yield from (f"{path}.{name}: is not allowed" for name in ours if name not in theirs)


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _only_adds(sent, taken):
    """Whether each new branch of a `oneOf` needs a field that could not be sent: a new language, say."""
    old, new = sent.get("oneOf", []), taken["oneOf"]
    if not old or sent.get("additionalProperties") is not False or any(branch not in new for branch in old):
        return False
    return all(
        set(branch.get("required", ())) - set(sent["properties"]) for branch in new if branch not in old
    )


if __name__ == "__main__":
    with THIS_RELEASE.open("x") as file:
        file.write(json.dumps(contract(), separators=(",", ":")) + "\n")
