"""No change may break an earlier message. Baselines and samples are only ever added to."""

import json
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from fairseat.audit.receipts import Receipt, receipt_fault
from fairseat.audit.record import Record
from fairseat.audit.verification import verify
from fairseat.events.codec import decode, encode
from fairseat.events.topics import Topic
from tests.schemas.compatibility import BASELINES, THIS_RELEASE, breaks, contract
from tests.schemas.published import EVENTS, SCHEMAS, TOPICS, faults

SAMPLES = Path(__file__).parent / "samples"
GONE = object()


def samples(name):
    file = SAMPLES / f"{name}.jsonl"
    assert file.exists(), f"Add {file.name}, with a line for each form that this version writes or accepts."
    lines = file.read_bytes().splitlines()
    assert lines
    return lines


def test_nothing_breaks_the_schemas_of_any_release():
    assert THIS_RELEASE.exists(), "Freeze this release's schemas: python -m tests.schemas.compatibility"
    for baseline in BASELINES.glob("*.json"):
        assert list(breaks(json.loads(baseline.read_text()), contract())) == [], baseline.name


@pytest.mark.parametrize("name", sorted(SCHEMAS.keys() | {file.stem for file in SAMPLES.iterdir()}))
def test_earlier_messages_still_fit_their_schema(name):
    for line in samples(name):
        assert faults(name, json.loads(line)) == []


@pytest.mark.parametrize(("topic", "name"), [(topic, name) for topic in TOPICS for name in TOPICS[topic]])
def test_earlier_messages_still_decode_and_lose_nothing(topic, name):
    for line in samples(name):
        event = decode(Topic(topic), line)
        assert event.type == name
        if EVENTS[name]["x-direction"] == "outbound":
            assert json.loads(encode(event)) == json.loads(line)


def test_an_earlier_record_still_verifies_and_its_receipt_still_holds():
    audit = samples("record")[0]
    verify(audit)
    record = Record.model_validate({key: v for key, v in json.loads(audit).items() if key != "digest"})
    assert receipt_fault(Receipt.model_validate_json(samples("receipt")[0]), record) is None


def found_after(path, change):
    """What the detector says of one change to the first baseline. In the path, `.` is `/properties/`."""
    old, new = (json.loads((BASELINES / "0.1.0.json").read_text()) for _ in range(2))
    steps = [int(step) if step.isdigit() else step for step in path.replace(".", "/properties/").split("/")]
    *parents, last = steps if steps[0] in new else ["schemas", *steps]
    parent = reduce(getitem, parents, new)
    if change is GONE:
        del parent[last]
    else:
        parent[last] = change(parent[last]) if callable(change) else change
    return list(breaks(old, new))


def plus(item):
    return lambda items: [*items, item]


def minus(item):
    return lambda items: [other for other in items if other != item]


RATINGS = "submission.preferences.ratings/anyOf/0"
REASON = "student-result.reason/anyOf/0"


@pytest.mark.parametrize(
    ("path", "change", "complaint"),
    [
        ("topics/verdicts", GONE, "verdicts: the topic is gone"),
        ("topics/notices", minus("round-completed"), "notices: round-completed is gone"),
        ("keys/student-result", "{student}", "student-result: the key has changed"),
        ("withdrawal", GONE, "withdrawal: the schema is gone"),
        ("receipt", GONE, "receipt: the schema is gone"),
        ("submission.max_courses", GONE, "submission.max_courses: the field is gone"),
        ("submission/required", plus("max_courses"), "submission.max_courses: is newly required"),
        ("open-round.sections/items/required", plus("title"), "sections.items.title: is newly required"),
        (f"{RATINGS}/additionalProperties/type", "integer", "ratings.additionalProperties: type"),
        (f"{RATINGS}/additionalProperties/minimum", 1, "ratings.additionalProperties: minimum"),
        (f"{RATINGS}/maxProperties", 499, "ratings: maxProperties"),
        ("submission.max_courses/anyOf/1", GONE, "submission.max_courses: type"),
        ("submission.student/maxLength", 64, "submission.student: maxLength"),
        ("submission.student/pattern", "^[0-9]+$", "submission.student: pattern"),
        ("submission.preferences/oneOf/3", GONE, "submission.preferences: oneOf"),
        ("submission.preferences/oneOf", plus({"required": ["bids"]}), "submission.preferences: oneOf"),
        ("submission.version/const", 2, "submission.version: values"),
        ("open-round.mechanism/enum", minus("nps"), "open-round.mechanism: values"),
        ("open-round.capacity/default", "flexible", "open-round.capacity: the default has changed"),
        ("open-round/dependentRequired", {"roster": ["closes_at"]}, "open-round: dependentRequired"),
        ("student-result.reason", GONE, "student-result.reason: the field is gone"),
        ("student-result/required", minus("sections"), "student-result.sections: is no longer required"),
        (f"{REASON}/required", minus("code"), "reason.code: is no longer required"),
        (f"{REASON}.code/enum", plus("expelled"), "reason.code: values"),
        (f"{REASON}.code/enum", GONE, "reason.code: values"),
        ("round-completed.students/type", "number", "round-completed.students: type"),
        ("round-completed.seed", lambda old: {"anyOf": [old, {"type": "null"}]}, "seed: type"),
        ("round-completed.seed/pattern", GONE, "round-completed.seed: pattern"),
        ("student-result.sections/items/type", "object", "sections.items: type"),
        ("student-result.student/maxLength", 129, "student-result.student: maxLength"),
        ("verdict.appended_at/minimum", GONE, "verdict.appended_at: minimum"),
        ("checkpoint.positions/items/prefixItems/2/type", "string", "positions.items[2]: type"),
        ("record.entropy/oneOf/0.source/const", "dice", "record.entropy.source: values"),
        ("part.index/exclusiveMaximum", 10, "part.index: exclusiveMaximum"),
        ("part.index/exclusiveMaximum", 10**6, "part.index: exclusiveMaximum"),
        ("part.checksum", {"type": "string"}, "part.checksum: is not allowed"),
    ],
)
def test_a_breaking_change_is_named(path, change, complaint):
    (found,) = found_after(path, change)
    assert found.endswith(complaint)


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("topics/waitlists", ["waitlisted"]),
        ("topics/notices", plus("round-extended")),
        ("submission/description", "Other words."),
        ("submission.note", {"type": "string"}),
        ("submission/required", minus("id")),
        ("submission.preferences/oneOf", plus({"required": ["budgets"]})),
        ("submission.max_courses/anyOf/0/type", "number"),
        ("submission.round/pattern", GONE),
        (f"{RATINGS}/maxProperties", 501),
        ("open-round.mechanism/enum", plus("arsd")),
        ("student-result.waitlists", {"type": "array"}),
        ("student-result/required", plus("reason")),
        ("student-result.student/maxLength", 64),
        (f"{REASON}.code/enum", minus("unseated")),
    ],
)
def test_a_harmless_change_passes(path, change):
    assert found_after(path, change) == []
