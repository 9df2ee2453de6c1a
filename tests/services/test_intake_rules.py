"""Intake's decisions, with no log and no clock."""

import itertools
import json
import random

import pytest

from fairseat import Preferences, Section, Student
from fairseat.audit.entries import seal
from fairseat.events import commands, lifecycle
from fairseat.events.base import instant
from fairseat.events.codec import decode, encode, records_of
from fairseat.events.history import History, State
from fairseat.events.routes import topics_of
from fairseat.events.submissions import Submission, Withdrawal
from fairseat.events.topics import Topic
from fairseat.intake.desk import Desk
from fairseat.runtime.log import Record

SECTIONS = [Section(id="CS110-01", capacity=1), Section(id="b", capacity=1)]
ROSTER = [Student(id="ann", max_courses=2), Student(id="bob")]


class Office:
    def __init__(self, history=None):
        self.history, self.written, self.offsets = history or History(), [], itertools.count()
        self.desk = Desk(self.history, lambda: "ab" * 32)

    def raw(self, topic, value, at=100, partition=0):
        events = self.desk.answer(Record(topic, partition, next(self.offsets), at, value))
        self.written += events
        return events

    def order(self, kind, at=10, name="r", **fields):
        fields = {"id": f"c{len(self.written)}", "round": name} | fields
        return self.raw(Topic.COMMANDS, encode(kind(**fields)), at)[-1]

    def open(self, **fields):
        assert self.order(commands.OpenRound, **{"sections": SECTIONS, "roster": ROSTER} | fields).accepted
        return self.history.rounds["r"]

    def submit(self, student="ann", ratings=None, at=100, partition=0, **fields):
        fields = {"id": f"s{len(self.written)}", "round": "r", "student": student} | fields
        event = Submission(**{"preferences": Preferences(ratings=ratings or {"b": 1})} | fields)
        return next(iter(self.raw(Topic.SUBMISSIONS, encode(event), at, partition)), None)

    def happen(self, kind, at=0, **fields):
        self.history.apply(kind(id="x", round="r", **fields), at)

    def seal(self):
        self.happen(lifecycle.RoundSealed, input_digest="0" * 64, students=2)


@pytest.fixture
def office():
    return Office()


def test_the_last_accepted_submission_counts_and_a_rejected_one_changes_nothing(office):
    round_ = office.open()
    verdicts = [office.submit(ratings=r) for r in ({"b": 1}, {"b": 2}, {"CS 110-1": 3})]
    assert [v.receipt and v.receipt.accepted.revision for v in verdicts] == [1, 2, None]
    assert (
        verdicts[2].reason == 'preferences.ratings: there is no section "CS 110-1". Did you mean "CS110-01"?'
    )
    assert round_.input().entries["ann"].preferences.ratings == {"b": 2}


def test_a_batch_gets_the_answers_that_its_records_would_get_one_at_a_time():
    rng, order = random.Random(1), {"round": "r", "id": "c"}
    values = [(Topic.COMMANDS, encode(commands.OpenRound(**order, sections=SECTIONS, roster=ROSTER)))]
    for n in range(300):
        head = {"id": str(rng.randrange(100)), "round": "r", "student": rng.choice(["ann", "bob", "eve"])}
        wish = Submission(**head, preferences=Preferences(ratings={rng.choice("bbz"): n}))
        value = rng.choice(
            [encode(wish), encode(wish), encode(Withdrawal(**head)), json.dumps(head).encode()]
        )
        values.append((Topic.SUBMISSIONS, value))
    values.insert(250, (Topic.COMMANDS, encode(commands.CloseRound(**order | {"id": "d"}))))
    records = [Record(t, rng.randrange(3), n, n + rng.randrange(9), v) for n, (t, v) in enumerate(values)]
    together, apart, replayed = Office(), Office(), History()
    events = together.desk.answer(*records)
    assert events == [event for record in records for event in apart.desk.answer(record)]
    assert {event.accepted for event in events if event.type == "verdict"} == {True, False}
    for event in events:
        replayed.apply(decode(topics_of(event)[0], encode(event)), 0)
    assert (replayed.rounds, replayed.answered) == (together.history.rounds, together.history.answered)


def test_the_seal_made_from_receipts_is_the_one_made_from_the_students_in_the_same_order(office):
    roster = [Student(id=f"s{n}", max_courses=1, attributes={"year": "1"}) for n in range(30)]
    round_, wish = office.open(roster=roster), Preferences(ratings={"b": 1})
    for n in range(29, 9, -1):
        office.submit(f"s{n}", preferences=wish)
    students = roster[:10] + [student.wanting(wish, 1) for student in roster[10:]]
    expected = seal(round_.opened.terms, SECTIONS, students, round_.opened.pseudonym_key)
    sealed = round_.input().sealed()
    assert (sealed, sealed.digest) == (expected, expected.digest)
    for name in ("names", "salts", "blinds"):  # Any other order would tell who submitted when.
        assert list(getattr(sealed, name)) == sorted(expected.names)


def test_a_student_can_withdraw_and_come_back(office):
    round_ = office.open()
    office.submit()
    office.raw(Topic.SUBMISSIONS, encode(Withdrawal(id="w", round="r", student="ann")))
    assert (round_.submitted, round_.withdrawn, round_.input().entries["ann"].preferences) == (
        set(),
        {"ann"},
        None,
    )
    office.submit()
    assert (round_.submitted, round_.withdrawn) == ({"ann"}, set())


def test_a_duplicate_gets_no_second_verdict_and_cannot_undo_a_revision(office):
    round_ = office.open()
    office.submit(id="first")
    office.submit(ratings={"b": 2})
    assert office.submit(id="first", at=200) is None
    assert round_.input().entries["ann"].preferences.ratings == {"b": 2}
    assert office.submit("bob", id="first").accepted


def test_an_earlier_submission_read_late_from_another_partition_does_not_replace_a_later_one(office):
    round_ = office.open()
    office.submit(ratings={"b": 2}, at=200, partition=1, id="later")
    assert '"later" already counts' in office.submit(at=199, partition=0).reason
    assert office.submit(ratings={"b": 3}, at=150, partition=1).accepted
    assert round_.input().entries["ann"].preferences.ratings == {"b": 3}


def test_the_append_time_decides_what_is_late_to_the_millisecond(office):
    office.open(closes_at=instant(1000))
    assert office.submit(at=1000).accepted
    assert "it is late" in office.submit(at=1001).reason


def test_a_submission_appended_before_the_close_counts_though_intake_read_the_close_first(office):
    round_ = office.open()
    assert office.order(commands.CloseRound, at=500).accepted
    assert office.order(commands.CloseRound, at=900).accepted
    assert round_.closes_at == 500
    assert [office.submit(at=at).accepted for at in (499, 501)] == [True, False]
    office.seal()
    assert not office.submit("bob", at=499).accepted


def test_a_close_from_a_broker_with_a_slow_clock_makes_nothing_accepted_late(office):
    round_ = office.open()
    office.submit(at=510)
    office.order(commands.CloseRound, at=500)
    assert round_.closes_at == 510


def test_a_student_can_lower_the_registrars_limit_but_not_raise_it(office):
    office.open()
    assert office.submit(max_courses=1).receipt.accepted.entry.max_courses == 1
    assert office.submit().receipt.accepted.entry.max_courses == 2
    assert office.submit(max_courses=3).reason == "max_courses: the registrar allows 2, not 3."
    assert office.submit("bob", max_courses=2).reason == "max_courses: the registrar allows 1, not 2."
    too_many = office.submit(max_courses=1, preferences=Preferences(bids={"CS110-01+b": 1}))
    assert "is not a timetable" in too_many.reason


def test_only_the_roster_may_submit_unless_there_is_none(office):
    assert office.submit().reason == 'there is no round "r".'
    office.open()
    assert office.submit("eve").reason == 'the student "eve" is not on the roster.'
    anyone = Office()
    anyone.open(roster=None, max_courses=3)
    assert anyone.submit("eve").receipt.accepted.entry.max_courses == 3


def test_a_malformed_record_becomes_a_dead_letter_and_a_verdict_too_if_it_names_its_sender(office):
    office.open()
    (letter,) = office.raw(Topic.SUBMISSIONS, b"\xff" * 900_000)
    assert (letter.round, letter.size, len(encode(letter)) < 100_000) == (None, 900_000, True)
    named = {"type": "submission", "version": 9, "id": "1", "round": "r", "student": "ann"}
    letter, verdict = office.raw(Topic.SUBMISSIONS, json.dumps(named).encode())
    assert (letter.round, verdict.submission, verdict.accepted) == ("r", "1", False)
    assert "version: 9 is unknown" in verdict.reason


@pytest.mark.parametrize(
    ("roster", "reason"),
    [
        ([{"id": "annabel"}] * 2, '"annabel" is listed twice'),
        ([{"id": " annabel"}], '" annabel" starts or ends with a space'),
        ([{"id": "annabel", "max_credits": 6}], 'section "a" has no credits'),
    ],
)
def test_a_faulty_roster_is_explained_in_a_dead_letter_and_never_in_the_public_answer(office, roster, reason):
    command = {"type": "open-round", "id": "1", "round": "q", "sections": [{"id": "a", "capacity": 1}]}
    letter, answer = office.raw(Topic.COMMANDS, json.dumps(command | {"roster": roster}).encode())
    assert reason in letter.reason
    assert answer.reason == f"it could not be read. The dead letter {letter.id} says why."


def test_no_mangled_record_stops_intake_or_makes_an_answer_that_cannot_be_read_back(office):
    office.open(roster=None)
    rng = random.Random(0)
    oddities = [
        None,
        True,
        -1,
        2**70,
        1e308,
        "",
        "\ud800",
        "\0",
        "x" * 999,
        [],
        {},
        {"\ud800": 1},
        {"": 1},
        [[]],
    ]
    submission = Submission(
        id="1", round="r", student="s", preferences=Preferences(bids={"b": 1}), max_courses=1
    )
    opening = commands.OpenRound(
        id="1", round="q", sections=SECTIONS, roster=ROSTER, closes_at=instant(10**6)
    )
    for n in range(1500):
        topic, event = rng.choice([(Topic.SUBMISSIONS, submission), (Topic.COMMANDS, opening)])
        fields = json.loads(event.model_dump_json()) | {
            "id": str(n),
            "round": "r" if event is submission else f"q{n}",
        }
        parent, key = fields, rng.choice(list(fields))
        while isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.8:
            parent = parent[key]
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        parent[rng.choice(["\ud800", key, key, key]) if isinstance(parent, dict) else key] = rng.choice(
            oddities
        )
        answers = office.raw(topic, json.dumps(fields).encode())
        assert answers
        for answer in answers:
            assert decode(topics_of(answer)[0], encode(answer)) == answer
        if round_ := office.history.rounds.get(fields["round"] if answers[-1].type != "dead-letter" else ""):
            assert round_.id == "r" or round_.input().sealed().digest
    assert office.history.rounds["r"].input().sealed().digest


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"name": "r"}, "there is already a round"),
        ({"closes_at": instant(5)}, "has already passed"),
    ],
)
def test_a_round_that_cannot_open_says_why(office, fields, reason):
    office.open()
    assert reason in office.order(commands.OpenRound, **{"name": "q", "sections": SECTIONS} | fields).reason
    assert list(office.history.rounds) == ["r"]


def test_a_sealed_round_can_be_cancelled_or_retried_only_once_it_has_failed(office):
    round_ = office.open()
    office.seal()
    for kind in (commands.CancelRound, commands.RetryRound, commands.EraseRound):
        assert "the round is sealed" in office.order(kind).reason
    office.happen(lifecycle.SolveFailed, attempt=0, reason="no memory")
    assert round_.state == State.FAILED
    assert office.order(commands.RetryRound, time_limit=5).accepted
    assert (round_.state, round_.attempt, round_.time_limit) == (State.SEALED, 1, 5)
    office.happen(lifecycle.SolveFailed, attempt=1, reason="no memory")
    assert office.order(commands.CancelRound).accepted
    assert office.order(commands.RetryRound).accepted is False


def test_a_ceremonys_value_must_follow_the_odds_and_cannot_change(office):
    round_ = office.open(seed_source="ceremony", ceremony="Friday's lottery")
    office.seal()
    assert "not published yet" in office.order(commands.EnterCeremony, value="1", at=600).reason
    round_.later.odds_digest, round_.later.odds_published_at = "0" * 64, 700
    assert "not published yet" in office.order(commands.EnterCeremony, value="1", at=699).reason
    assert office.order(commands.EnterCeremony, value="2", at=701).accepted
    assert "cannot be changed" in office.order(commands.EnterCeremony, value="3", at=702).reason
    assert round_.ceremony_value == "2"


def test_a_command_in_parts_survives_a_restart_between_them(office):
    sections = [Section(id=f"c{n}", capacity=1, title="x" * 400) for n in range(2000)]
    values = [b"junk", *records_of(commands.OpenRound(id="open", round="r", sections=sections))]
    records = [Record(Topic.COMMANDS, 0, n, 10, value) for n, value in enumerate(values)]
    written = office.desk.answer(records[0]) + office.desk.answer(records[1]) + office.desk.checkpoint()
    restarted = History()
    for event in written:
        restarted.apply(event, 0)
    desk = Office(restarted).desk
    assert [e.type for record in records for e in desk.answer(record)][1:3] == [
        "secrets-made",
        "round-opened",
    ]


def test_replaying_intakes_events_in_any_order_of_topics_and_twice_gives_the_same_round(office):
    round_ = office.open()
    for ratings in ({"b": 1}, {"z": 1}, {"b": 2}):
        office.submit(ratings=ratings)
    office.order(commands.CloseRound, at=500)
    secrets, *others = office.written
    replayed = History()
    for event in [*others, secrets, *others]:
        replayed.apply(decode(topics_of(event)[0], encode(event)), 0)
    assert replayed.rounds == {"r": round_}
