"""What kcat, Kafka's Java clients and the documented subscriber see of a round that they fed."""

import base64
import hashlib
import json
import re
import sys
from pathlib import Path

from fairseat.audit.record import public_text
from tests.schemas.published import ASYNCAPI, EVENTS, TOPICS, faults

DOCS = Path(__file__).parents[2] / "docs"
ROSTER = ["ada", "ben", "cy", "dee", "muddled", "silent", "zoë"]


def of_type(log, topic, name):
    return [event for _, event in log[topic] if event["type"] == name]


def test_submissions_made_from_the_schema_are_accepted_from_kcat_and_from_java(log):
    verdicts = [(v["student"], v["submission"], v["accepted"]) for v in of_type(log, "verdicts", "verdict")]
    assert sorted(verdicts) == [
        ("ada", "submission-1", True),
        ("ben", "submission-2", True),
        ("cy", "submission-3", True),
        ("dee", "submission-4", True),
        ("dee", "withdrawal-1", True),
        ("muddled", "submission-1", False),
        ("zoë", "submission-1", True),
    ]


def test_each_command_is_answered_in_the_notices(log):
    answers = [(a["round"], a["command"], a["accepted"]) for a in of_type(log, "notices", "command-answered")]
    assert answers == [
        ("autumn", "open-round-1", True),
        ("spring", "open-round-1", True),
        ("spring", "cancel-round-1", True),
        ("spring", "erase-round-1", True),
        ("autumn", "retry-round-1", False),
        ("autumn", "amend-round-1", True),
        ("autumn", "close-round-1", True),
        ("autumn", "enter-ceremony-1", True),
    ]


def test_what_cannot_be_read_is_a_dead_letter_with_its_reason(log):
    letters = {e.get("round"): e for e in of_type(log, "dead-letters", "dead-letter")}
    assert len(log["dead-letters"]) == 2
    assert "exactly one of" in letters["autumn"]["reason"]
    assert base64.b64decode(letters[None]["data"]) == b"not JSON"


def test_kcat_reads_a_result_for_each_student_and_then_the_end(log):
    *results, last = (event for _, event in log["results"])
    assert [result["student"] for result in results] == ROSTER
    assert (last["type"], last["students"]) == ("round-completed", len(ROSTER))
    reasons = {result["student"]: result["reason"]["code"] for result in results if not result["sections"]}
    assert reasons.items() >= {("dee", "withdrew"), ("muddled", "rejected"), ("silent", "no-submission")}
    seats = [section for result in results for section in result["sections"]]
    assert sorted(seats) == ["ART200-1"] * 3 + ["CS101-1"] * 2


def test_the_java_consumer_reads_the_same_results(clients, log):
    options = ["--from-beginning", "--isolation-level=read_committed", f"--max-messages={len(ROSTER) + 1}"]
    lines = clients.java("consumer.ConsoleConsumer", "results", *options)
    assert [json.loads(line) for line in lines if line.startswith("{")] == [e for _, e in log["results"]]


def test_the_documented_subscriber_prints_each_result_and_ends(clients, log):
    script = DOCS / "examples/subscriber.py"
    assert f"```python\n{script.read_text()}```" in (DOCS / "events.md").read_text()
    printed = clients.run([sys.executable, script, clients.address, f"{clients.prefix}results", "autumn"])
    got = dict(line.split(" ") for line in printed)
    assert list(got) == ROSTER
    assert got["dee"] == "withdrew"
    for result in of_type(log, "results", "student-result"):
        assert not result["sections"] or got[result["student"]].split("+") == result["sections"]


def test_the_documented_kcat_commands_submit_and_read(clients):
    page = (DOCS / "events.md").read_text()
    consume, produce = re.findall(r"```sh\n(.*?kcat .*?)```", page, re.DOTALL)

    def run(command):
        local = command.replace("127.0.0.1:9092", clients.address).replace("fairseat.", clients.prefix)
        return clients.run(["sh", "-c", local])

    before = clients.read("submissions")
    run(produce)
    ((key, text),) = set(clients.read("submissions")) - set(before)
    assert (key, faults("submission", json.loads(text))) == ("autumn/ada", [])
    assert run(consume) == [text for _, text in clients.read("results")]


def whole_events(records):
    """Join parts as docs/events.md describes it."""
    parts = {}
    for _, event in records:
        if event["type"] == "part":
            parts[event["digest"], event["index"]] = base64.b64decode(event["data"])
        elif event["type"] == "manifest":
            whole = b"".join(parts[event["digest"], n] for n in range(event["parts"]))
            assert hashlib.sha256(whole).hexdigest() == event["digest"]
            yield json.loads(whole)
        yield event


def test_every_event_on_every_topic_fits_its_schema_and_its_channel(log):
    seen = set()
    for topic, records in log.items():
        assert records, topic
        for event in whole_events(records):
            seen.add(event["type"])
            assert event["type"] in TOPICS[topic]
            is_muddled = event["type"] == "submission" and event["student"] == "muddled"
            assert bool(found := faults(event["type"], event)) == is_muddled, found
    assert EVENTS.keys() - seen == {"solve-failed", "draw-failed", "round-retried"}
    assert len(of_type(log, "rounds", "manifest")) == 1


def test_the_services_key_each_record_as_the_asyncapi_document_says(log):
    for topic in TOPICS.keys() - {"submissions", "commands"}:
        for key, event in log[topic]:
            message = ASYNCAPI["components"]["messages"][event["type"]]
            assert key == message["bindings"]["kafka"]["key"]["description"].format(**event)


def test_the_records_and_the_receipts_fit_their_schemas(log):
    (drawn,) = of_type(log, "draws", "seats-drawn")
    audit = drawn["outcome"]["audit"]
    assert faults("record", json.loads(audit)) == faults("record", json.loads(public_text(audit))) == []
    receipts = [verdict["receipt"] for verdict in of_type(log, "verdicts", "verdict") if verdict["accepted"]]
    assert [faults("receipt", receipt) for receipt in receipts] == [[]] * 6
