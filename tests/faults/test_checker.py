"""The checker can fail: each test spoils a real round's log in one way."""

import json
from dataclasses import replace

import pytest

from tests.faults.checker import violations
from tests.faults.ledger import Ack, Letter, Stored
from tests.faults.portal import Portal
from tests.faults.site import EMBEDDED, Site
from tests.faults.stores import REPLIES


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """The student s0 submits, revises, and revises again after the close."""
    with Site(EMBEDDED, tmp_path_factory.mktemp("site")) as site:
        portal = Portal(site, "sound")
        portal.open()
        for student in ("s1", "s2", "s0", "s0"):
            portal.post(portal.submission(student))
        portal.close()
        portal.await_state("drawn")
        portal.post(portal.submission("s0"))
        return portal.ledger, site.store.read()


def rules(ledger, log):
    return {line.partition(":")[0] for line in violations(ledger, log)}


def find(log, topic, kind):
    return next(r for r in log if r.topic == topic and json.loads(r.value)["type"] == kind)


def edited(log, record, edit):
    fields = json.loads(record.value)
    edit(fields)
    return [r._replace(value=json.dumps(fields).encode()) if r == record else r for r in log]


def moved(ledger, log, ack, appended_at):
    """As if the submission had been appended at another time, and the services had not noticed."""
    acks = [
        a._replace(stored=a.stored._replace(appended_at=appended_at)) if a is ack else a for a in ledger.acks
    ]
    log = [r._replace(appended_at=appended_at) if r.place == ack.stored.place else r for r in log]
    return replace(ledger, acks=acks), log


def of_s0(ledger):
    return [ack for ack in ledger.acks if ack.letter.fields.get("student") == "s0"]


def test_a_sound_log_passes(played):
    assert violations(*played) == []


@pytest.mark.parametrize(
    ("topic", "kind", "rule"),
    [
        ("verdicts", "verdict", "one answer"),
        ("notices", "command-answered", "one answer"),
        ("rounds", "round-sealed", "once"),
        ("odds", "odds-published", "once"),
        ("draws", "seats-drawn", "once"),
        ("results", "student-result", "results"),
        ("results", "round-completed", "once"),
    ],
)
def test_an_event_that_is_missing_or_doubled_is_found(played, topic, kind, rule):
    ledger, log = played
    record = find(log, topic, kind)
    assert rule in rules(ledger, [r for r in log if r != record])
    assert rule in rules(ledger, [*log, record._replace(offset=record.offset + 0.5)])


def test_an_acknowledged_submission_that_is_gone_is_found(played):
    ledger, log = played
    assert "lost" in rules(ledger, [r for r in log if r.place != of_s0(ledger)[0].stored.place])


def test_a_late_submission_that_counts_is_found(played):
    _, counted, late = of_s0(played[0])
    assert rules(*moved(*played, counted, late.stored.appended_at)) == {"late", "counts"}


def test_a_timely_submission_that_does_not_count_is_found(played):
    ledger, log = played
    deadline = max(r.appended_at for r in log if r.topic == "commands")
    assert rules(*moved(ledger, log, of_s0(ledger)[2], deadline)) == {"timely", "counts"}


def test_a_revision_that_lost_to_an_earlier_one_is_found(played):
    first, second, _ = of_s0(played[0])
    assert rules(*moved(*played, second, first.stored.appended_at - 1)) == {"counts"}


def test_an_invalid_submission_that_was_accepted_is_found(played):
    ledger, log = played
    spoiled = of_s0(ledger)[0].letter
    letters = [replace(letter, is_valid=False) if letter == spoiled else letter for letter in ledger.letters]
    assert rules(replace(ledger, letters=letters), log) == {"invalid"}


@pytest.mark.parametrize("year", [2001, 2999])
def test_a_close_at_another_time_than_its_command_is_found(played, year):
    ledger, log = played
    closed = find(log, "rounds", "round-closed")
    assert "deadline" in rules(
        ledger, edited(log, closed, lambda e: e.update(closes_at=f"{year}-01-01T00:00Z"))
    )


def test_a_result_that_differs_from_the_record_or_follows_the_completion_is_found(played):
    ledger, log = played
    result = find(log, "results", "student-result")
    assert rules(ledger, edited(log, result, lambda e: e.update(sections=["other"]))) == {"results"}
    assert rules(ledger, [r._replace(offset=10**6) if r == result else r for r in log]) == {"results"}


def test_a_draw_from_other_odds_or_other_input_is_found(played):
    ledger, log = played
    odds, seal = find(log, "odds", "odds-published"), find(log, "rounds", "round-sealed")
    assert rules(ledger, edited(log, odds, lambda e: e["solution"]["odds"].update(reserved=9))) == {"odds"}
    assert rules(ledger, edited(log, seal, lambda e: e.update(input_digest="0" * 64))) == {"seal"}


def test_a_record_that_fails_verification_is_found(played):
    def reseed(event):
        event["outcome"]["audit"] = json.dumps(json.loads(event["outcome"]["audit"]) | {"seed": "0" * 64})

    ledger, log = played
    assert rules(ledger, edited(log, find(log, "draws", "seats-drawn"), reseed)) == {"verify"}


@pytest.mark.parametrize(("letters", "found"), [(0, {"dead letter"}), (1, set()), (2, {"dead letter"})])
def test_a_malformed_record_needs_exactly_one_dead_letter(played, letters, found):
    ledger, log = played
    letter, record = Letter("submissions", b"\xff").malformed(), Stored("submissions", 0, 999, 0, b"\xff")
    ledger = replace(ledger, letters=[*ledger.letters, letter], acks=[*ledger.acks, Ack(letter, 0, record)])
    dead = json.dumps({"type": "dead-letter", "topic": "submissions", "partition": 0, "offset": 999}).encode()
    assert (
        rules(ledger, [*log, record, *(Stored("dead-letters", 0, n, 0, dead) for n in range(letters))])
        == found
    )


def test_a_reply_is_found(played):
    ledger, log = played
    assert rules(ledger, [*log, Stored(REPLIES, 0, 0, 0, b"{}")]) == {"reply_to"}
