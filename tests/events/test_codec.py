import json

import pytest

from fairseat import Section
from fairseat.events.codec import Assembler, MalformedError, decode, records_of
from fairseat.events.commands import OpenRound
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
