"""The published schemas are current, well formed, and say what the decoder does."""

import json
import re
import unicodedata
from functools import reduce
from operator import getitem

import pytest
from jsonschema import Draft202012Validator

from fairseat.events.codec import MalformedError, decode
from fairseat.events.topics import Topic
from fairseat.market import limits
from schemas.generator import files
from tests.schemas.published import (
    ASYNCAPI,
    EVENTS,
    FOLDER,
    INBOUND,
    SCHEMAS,
    TOPICS,
    example,
    faults,
    nodes,
)

MEETING = {"day": "Mon", "start": "09:00", "end": "10:00"}


def test_the_checked_in_files_are_what_the_models_generate():
    generated = files()
    names = generated.keys() | {f"events/{name}.json" for name in EVENTS}
    on_disk = {name: (FOLDER / name).read_text() for name in names if (FOLDER / name).exists()}
    assert sorted(name for name in names if on_disk.get(name) != generated.get(name)) == [], "make schemas"


@pytest.mark.parametrize("name", SCHEMAS)
def test_a_schema_is_well_formed_and_needs_no_other(name):
    Draft202012Validator.check_schema(SCHEMAS[name])
    assert not any("$ref" in node for node in nodes(SCHEMAS[name]))


@pytest.mark.parametrize("name", SCHEMAS)
def test_only_what_fairseat_writes_may_gain_fields(name):
    is_closed = SCHEMAS[name]["x-direction"] != "outbound"
    for model in nodes(SCHEMAS[name]):
        if "title" in model and "properties" in model:
            assert (model.get("additionalProperties") is False) == is_closed


@pytest.mark.parametrize("name", INBOUND)
def test_an_inbound_schema_explains_every_field_and_its_examples_are_accepted(name):
    for model in nodes(EVENTS[name]):
        if "title" in model and "properties" in model:
            assert [field for field, about in model["properties"].items() if "description" not in about] == []
    assert EVENTS[name]["examples"]
    for sample in EVENTS[name]["examples"]:
        assert judged(name, sample) == (True, True)


def test_every_reference_of_the_asyncapi_document_leads_somewhere():
    assert TOPICS.keys() == set(Topic)
    targets = {node["$ref"] for node in nodes(ASYNCAPI) if "$ref" in node}
    assert {t for t in targets if not t.startswith("#")} == {f"events/{name}.json" for name in EVENTS}
    assert all(reduce(getitem, t.split("/")[1:], ASYNCAPI) for t in targets if t.startswith("#"))


def judged(name, fields):
    """Whether the schema takes it, and whether the decoder does."""
    (topic,) = (Topic(topic) for topic, names in TOPICS.items() if name in names)
    try:
        decode(topic, json.dumps(fields).encode())
    except MalformedError:
        return not faults(name, fields), False
    return not faults(name, fields), True


def wanting(**languages):
    return {"preferences": languages}


def section(**fields):
    return {"sections": [{"id": "a", "capacity": 1} | fields]}


def many(count):
    return {f"s{n}": 1 for n in range(count)}


GOOD_SUBMISSIONS = [
    {"version": 1},
    {"student": "007"},
    {"student": "Zoë O'Brien/李 🎓"},
    {"student": "x" * limits.ID_LENGTH},
    {"round": "A" * 64},
    {"max_courses": None},
    {"max_courses": 0},
    {"max_courses": limits.COURSES_PER_STUDENT},
    wanting(ratings={}),
    wanting(ratings={"a": 0, "b": limits.SMALLEST_VALUE, "c": limits.LARGEST_VALUE}),
    wanting(ratings=many(limits.ENTRIES_PER_STUDENT)),
    wanting(ratings=None, choices={"a": 1, "b": 1.0, "c": limits.LARGEST_RANK}),
    wanting(rankings={"b + a": 1, "": 2}),
    wanting(bids={"a+b": 0.5}),
]
BAD_SUBMISSIONS = [
    {"type": "Submission"},
    {"version": 0},
    {"version": 2},
    {"version": "1"},
    {"id": ""},
    {"id": 7},
    {"student": None},
    *({"student": name} for name in ("", " a", "a ", "a\n", "a\tb", "a\xa0b", "\ufeffa", "x" * 129)),
    *({"round": name} for name in ("", "a/b", ".a", "é", "A" * 65)),
    *({"max_courses": n} for n in (-1, 1.5, limits.COURSES_PER_STUDENT + 1, "many")),
    {"weight": 2},
    {"preferences": None},
    {"preferences": [["a", 1]]},
    wanting(),
    wanting(ratings=None),
    wanting(ratings={"a": 1}, choices={"a": 1}),
    wanting(ratings={}, bids={}),
    wanting(ratings={"a": 1}, likes={}),
    wanting(ratings=many(limits.ENTRIES_PER_STUDENT + 1)),
    wanting(choices=["a", "b"]),
    *(wanting(ratings={"a": value}) for value in (-1, 1e-10, 1e13, None, "high", "3", True, [1])),
    *(wanting(bids={"a": value}) for value in (-1, 1e-10, 1e13)),
    *(wanting(choices={"a": rank}) for rank in (0, 1.5, limits.LARGEST_RANK + 1)),
    wanting(rankings={"a": 0}),
]
GOOD_OPENINGS = [
    {"roster": None, "closes_at": None, "ceremony": None},
    {"roster": [{"id": "a", "weight": 2, "attributes": {"year": "3"}, "preferences": None}]},
    {"closes_at": "2099-01-01T00:00:00.5Z"},
    {"closes_at": "2099-01-01T00:00:00", "time_zone": "Europe/Paris"},
    {"seed_source": "ceremony", "ceremony": "Friday's lottery numbers"},
    {"seed_source": "drand", "beacon_delay": 3},
    section(capacity=0, credits=0, room_limit=0, meetings=[MEETING | {"end": "24:00"}]),
]
BAD_OPENINGS = [
    {"sections": []},
    {"closes_at": 4_000_000_000},
    {"roster": [{"id": "a", "preferences": {"ratings": {}}}]},
    {"roster": [{"id": "a", "weight": 0}]},
    {"roster": [{"id": "a", "year": 3}]},
    *({"closes_at": time} for time in ("9999-01-01T00:00:00", "2099-01-01", "9999-01-01T00:00:00Z", "soon")),
    {"seed_source": "ceremony"},
    {"seed_source": "ceremony", "ceremony": None},
    {"ceremony": "Friday's lottery numbers"},
    {"beacon_delay": 2},
    {"mechanism": "fastest"},
    {"time_limit": -1},
    section(id="a+b"),
    section(capacity=-1),
    section(seats=1),
    section(meetings=[MEETING | {"day": "Monday"}]),
    section(meetings=[MEETING | {"start": "9:00"}]),
]


@pytest.mark.parametrize(
    ("name", "changes", "is_good"),
    [
        *(("submission", changes, True) for changes in GOOD_SUBMISSIONS),
        *(("submission", changes, False) for changes in BAD_SUBMISSIONS),
        *(("open-round", changes, True) for changes in GOOD_OPENINGS),
        *(("open-round", changes, False) for changes in BAD_OPENINGS),
    ],
)
def test_the_schema_and_the_decoder_agree(name, changes, is_good):
    assert judged(name, example(name, **changes)) == (is_good, is_good)


@pytest.mark.parametrize("name", INBOUND)
def test_they_agree_on_which_fields_must_be_there_and_that_no_others_may(name):
    whole = example(name)
    for field in whole:
        is_optional = field not in EVENTS[name]["required"]
        assert judged(name, {key: whole[key] for key in whole if key != field}) == (is_optional, is_optional)
    assert judged(name, whole | {"comment": "hello"}) == (False, False)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("submission", wanting(bids={"a+b": 1, "b+a": 2}), "No bundle may be listed twice"),
        ("open-round", section(room_limit=0), "must not be less than `capacity`"),
        ("open-round", section(meetings=[MEETING | {"end": "08:00"}]), "must end after it starts"),
    ],
)
def test_a_rule_that_json_schema_cannot_state_is_given_in_words(name, changes, words):
    assert judged(name, example(name, **changes)) == (True, False)
    assert words in json.dumps(EVENTS[name])


def test_the_pattern_of_an_id_refuses_just_the_characters_that_cannot_be_printed():
    forbidden = re.compile(EVENTS["submission"]["properties"]["student"]["not"]["pattern"])
    assigned = [c for c in map(chr, range(0x10000)) if unicodedata.category(c) not in ("Cn", "Cs")]
    assert [c for c in assigned if bool(forbidden.search(f"a{c}b")) == c.isprintable()] == []
