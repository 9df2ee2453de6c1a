import json
import random
from pathlib import Path

import pytest

from fairseat import InputError, Section
from fairseat.audit.digests import plain
from fairseat.audit.strict_json import read_json
from fairseat.events.codec import Assembler, MalformedError, decode, encode, event_of, records_of
from fairseat.events.commands import OpenRound
from fairseat.events.routes import CARRIES
from fairseat.events.topics import Topic

SECTIONS = [Section(id=f"c{n}", capacity=1, title="é" * 400) for n in range(2000)]
LARGE = OpenRound(id="open", round="spring", sections=SECTIONS)


def fed(records, assembler=None):
    assembler = assembler or Assembler()
    return [event for record in records if (event := assembler.feed(Topic.COMMANDS, record))]


def test_a_large_event_travels_in_parts_that_fit_and_comes_out_once():
    *parts, manifest = records_of(LARGE)
    assert len(parts) > 2
    assert max(map(len, parts)) < 600_000
    assert fed([parts[0], *reversed(parts), manifest, *parts, manifest]) == [LARGE]


def test_a_manifest_with_a_part_missing_or_changed_is_malformed_and_a_resend_mends_it():
    first, *rest = records_of(LARGE)
    assembler = Assembler()
    with pytest.raises(MalformedError, match="part 0 did not come"):
        fed(rest, assembler)
    with pytest.raises(MalformedError, match="do not match"):
        fed([json.dumps(json.loads(first) | {"data": "AAAA"}).encode(), *rest], assembler)
    assert fed([first, *rest], assembler) == [LARGE]


def test_abandoned_parts_do_not_pile_up():
    *parts, manifest = records_of(LARGE)
    assembler = Assembler(most_bytes=sum(map(len, parts)))
    assert fed(parts + records_of(LARGE.model_copy(update={"id": "next"})), assembler)[0].id == "next"
    with pytest.raises(MalformedError):
        fed([manifest], assembler)


GOOD = {"type": "submission", "id": "1", "round": "r", "student": "s", "preferences": {"ratings": {"a": 1}}}


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (b"", "it is not JSON"),
        (b"\x00\xff\x80", "it is not JSON"),
        (b"[1]", "it is not a JSON object"),
        (b"[" * 50_000, "nested too deeply"),
        (b'{"type": "submission", "type": "withdrawal"}', 'the key "type" occurs twice'),
        (b" " * 300_000, "it has 300,000 bytes, and the limit is 262,144"),
        ({"type": "close-round"}, 'type: "close-round" is not one of submission, withdrawal'),
        ({"type": ["submission"]}, "type: it must be one of"),
        ({"version": 2}, "version: 2 is unknown"),
        ({"student": 7}, "student: Input should be a valid string"),
        ({"student": "\ud800"}, "Invalid JSON"),
        ({"student": "e\u0301"}, "must be in Unicode's NFC form"),
        ({"version": True}, "version: it must be a number"),
        ({"max_courses": "1"}, "max_courses: Input should be a valid integer"),
        ({"preferences": {"ratings": {"a": True}}}, "preferences.ratings.a: Input should be a valid number"),
        ({"round": "a/b"}, "round: String should match"),
        ({"ratings": {}}, "ratings: Extra inputs"),
        ({"preferences": {"ratings": {"a": -1}}}, "preferences.ratings.a: Input should be greater"),
        (
            {"preferences": {"ratings": {"a": float("nan")}}},
            "preferences.ratings.a: Input should be a finite",
        ),
        ({"preferences": {"ratings": {}, "bids": {}}}, "exactly one of"),
        ({"preferences": {"bids": {f"c{n}": 1 for n in range(501)}}}, "at most 500 items"),
    ],
)
def test_a_malformed_submission_is_refused_with_the_field_and_the_cause(value, reason):
    with pytest.raises(MalformedError) as caught:
        decode(Topic.SUBMISSIONS, value if isinstance(value, bytes) else json.dumps(GOOD | value).encode())
    assert reason in str(caught.value)


def test_a_whole_number_may_be_written_with_a_point():
    sent = GOOD | {"version": 1.0, "preferences": {"choices": {"a": 2.0}}}
    assert decode(Topic.SUBMISSIONS, json.dumps(sent).encode()).preferences.choices == {"a": 2}


def test_the_quick_reading_of_a_submission_takes_nothing_that_the_careful_one_would_not():
    rng, taken = random.Random(0), 0
    numbers = ["1", "2.0", "0", "-0.0", " -0", "1e2", "0.1", "true", '"1"', "null", "1e400"]

    def text(pairs):
        pairs = [pair for pair in pairs if rng.random() < 0.98]
        pairs += [rng.choice(pairs)] if pairs and rng.random() < 0.1 else []
        rng.shuffle(pairs)
        return "{" + ",".join(f'"{key}":{rng.choice(["", " "])}{value}' for key, value in pairs) + "}"

    def number():
        return rng.choice(numbers) if rng.random() < 0.3 else "1"

    def outcome(read):
        try:
            return encode(read())
        except InputError as error:
            return str(error)

    for _ in range(3000):
        entries = text((key, number()) for key in rng.sample(["a", "\\u0061", "b", "a+b", "b+a", "c:d"], 2))
        languages = [(rng.choice(["ratings", "choices", "rankings", "bids"]), entries), ("bids", "null")]
        head = [("type", '"submission"'), ("id", '"1"'), ("round", '"r"'), ("student", '"s"')]
        rest = [("version", number()), ("max_courses", number()), ("preferences", text(languages))]
        value = text(head + rest).encode()
        careful = outcome(lambda value=value: event_of(Topic.SUBMISSIONS, read_json(value)))
        assert outcome(lambda value=value: decode(Topic.SUBMISSIONS, value)) == careful, value
        taken += isinstance(careful, bytes)
    assert 300 < taken < 2700


def test_every_kind_of_event_is_written_without_its_defaults_and_read_back_the_same():
    for topic, kinds in CARRIES.items():
        for name in (kind.model_fields["type"].default for kind in kinds):
            for line in (
                (Path(__file__).parents[1] / f"schemas/samples/{name}.jsonl").read_text().splitlines()
            ):
                event = event_of(topic, read_json(line))
                assert json.loads(encode(event)) == {"type": name, "version": 1} | plain(event)
                assert decode(topic, encode(event)) == event
