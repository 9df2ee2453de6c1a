"""Changes to an open round."""

import asyncio
import copy
import time
from dataclasses import replace

import pytest

from fairseat import Preferences, Section, Student, verify
from fairseat.audit.amendments import Amendment, Change, Resize, amendment_fault
from fairseat.audit.receipts import receipt_fault
from fairseat.audit.record import public_text
from fairseat.audit.verification import VerificationError
from fairseat.events import commands
from fairseat.events.base import instant
from fairseat.events.codec import decode, encode, records_of
from fairseat.events.history import History, State
from fairseat.events.routes import topics_of
from fairseat.events.submissions import Submission
from fairseat.events.topics import Topic
from fairseat.files.report_page import report_html
from fairseat.gateway.service import Gateway
from fairseat.intake import service
from fairseat.runtime.service import Context, messages_of, wall_clock
from fairseat.runtime.sqlite_log import open_sqlite_log
from tests.services.drawing import drawn, edited
from tests.services.test_intake_rules import Office

SECTIONS = [
    Section(id="a", capacity=1, room_limit=2),
    Section(id="b", capacity=1),
    Section(id="c", capacity=2),
]
ROSTER = [Student(id=name) for name in ("ann", "bob", "cyd", "dee")]
WISHES = {"ann": {"a": 3, "b": 2, "c": 1}, "bob": {"a": 2, "c": 1}, "cyd": {"b": 1}}
NEW = Section(id="<new>", capacity=1)
EVERYTHING = {
    "capacities": {"a": 3},
    "room_limits": {"a": 4},
    "add_sections": [NEW],
    "cancel_sections": ["b"],
    "remove_students": ["bob"],
    "closes_at": instant(2000),
}


def opened(wishes=WISHES, **fields):
    office = Office()
    round_ = office.open(**{"sections": SECTIONS, "roster": ROSTER, "closes_at": instant(1000)} | fields)
    return office, round_, {student: office.submit(student, wish).receipt for student, wish in wishes.items()}


def amend(office, at=200, **fields):
    return office.order(commands.AmendRound, at=at, **fields)


def notices(office):
    return {event.student: event for event in office.written if event.type == "student-notified"}


@pytest.mark.parametrize("mechanism", ["nps", "opt"])
@pytest.mark.parametrize("language", ["ratings", "choices", "rankings", "bids"])
def test_an_amended_round_has_the_odds_of_one_that_had_opened_so(mechanism, language):
    def wanting(*sections):
        numbers = range(1, 9) if language in ("choices", "rankings") else range(9, 1, -1)
        return Preferences(**{language: dict(zip(sections, numbers, strict=False))})

    office, round_, _ = opened({}, mechanism=mechanism)
    for student in ("ann", "bob", "cyd"):
        office.submit(student, preferences=wanting("b", "c", "a"))
    assert amend(office, **EVERYTHING | {"capacities": {"c": 1}}).accepted
    office.submit("dee", preferences=wanting("c", NEW.id), at=1500)

    sections = [SECTIONS[0], Section(id="c", capacity=1), NEW]
    other, plain, _ = opened({}, mechanism=mechanism, sections=sections)
    for student, wish in (("ann", ("c", "a")), ("cyd", ("c", "a")), ("dee", ("c", NEW.id))):
        other.submit(student, preferences=wanting(*wish))
    found, expected = drawn(round_).odds, drawn(plain).odds
    assert found["bob"] == {"": 1}
    assert found == expected


def test_receipts_from_before_an_amendment_still_prove_what_counted_or_that_the_student_was_removed():
    office, round_, receipts = opened()
    amend(office, **EVERYTHING)
    outcome, _, results = drawn(round_)
    public = verify(public_text(outcome.audit))
    assert "amendments" in [check.name for check in public.passed]
    assert [receipt_fault(receipts[student], public.record) for student in ("ann", "cyd")] == [None, None]
    assert "the registrar removed this student at 1970" in receipt_fault(receipts["bob"], public.record)
    assert {student: result.sections for student, result in results.items() if result.sections} == {
        "ann": ("a",)
    }
    page = " ".join(report_html(outcome.report).split())
    for words in (
        "&lt;new&gt; was added",
        "b was cancelled",
        "a went from 1 to 3 seats",
        "removed 1 student",
    ):
        assert words in page
    with pytest.raises(VerificationError, match='"input"'):
        verify(edited(outcome.audit, lambda record: record.pop("amendments")))


@pytest.mark.parametrize(
    ("changes", "removed", "fault"),
    [
        ([{"capacities": {"a": Resize(before=1, after=2)}}], (), "the amendments left it 2"),
        ([{"capacities": {"a": Resize(before=b, after=1)}} for b in (5, 2)], (), "in no amendment"),
        ([{"cancelled": ("b",)}], (), "the amendments left it 0"),
        ([{"room_limits": {"a": 3}}], (), "another room limit"),
        ([{"added": ("z",)}], (), "not a section"),
        ([{"closes_at": 5}], (), "in the past"),
        ([{"closes_at": 6}, {"at": 6}], (), "after the deadline"),
        ([{}], ("p",), "other students than it counts"),
        ([{"students_removed": 1}], ("p",), "has a chance of seats"),
    ],
)
def test_a_record_that_does_not_bear_out_its_amendments_is_faulted(changes, removed, fault):
    amendments = [Amendment(change=Change(**{"at": 5} | change), removed=removed) for change in changes]
    assert fault in amendment_fault(amendments, SECTIONS, {"p": {"a": 1.0}})


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({"capacities": {"a": 2}}, {"ann": "from 1 to 2", "bob": "The rest of your submission stands"}),
        ({"cancel_sections": ["b"]}, {"ann": '"b" is cancelled', "cyd": '"b" is cancelled'}),
        ({"remove_students": ["dee"]}, {"dee": "removed you"}),
        ({"room_limits": {"a": 9}}, {}),
        ({"add_sections": [NEW]}, {student.id: 'on offer: "<new>"' for student in ROSTER}),
        ({"closes_at": instant(3000)}, {student.id: "closes at 1970-01-01T00:00:03" for student in ROSTER}),
    ],
)
def test_just_the_students_on_whom_a_change_bears_are_told(fields, told):
    office, _, _ = opened()
    assert amend(office, **fields).accepted
    found = notices(office)
    assert found.keys() == told.keys()
    assert [student for student in told if told[student] not in found[student].message] == []


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"capacities": {"A": 3}}, 'there is no section "A". Did you mean "a"?'),
        ({"room_limits": {"a": 2}}, 'section "a": room_limit 2 is less than the capacity of 3.'),
        ({"capacities": {"b": 3}}, "both cancelled and given seats"),
        ({"add_sections": [NEW, NEW]}, "added twice"),
        ({"add_sections": [Section(id="c", capacity=9)]}, 'already another section "c"'),
        ({"remove_students": ["bob", "stranger"]}, "student 2 of the 2 to remove is not on the roster."),
        ({"closes_at": instant(200)}, "has already passed"),
        ({"at": 1000}, "the round closed at 1970-01-01T00:00:01.000+00:00, and this came at"),
    ],
)
def test_one_fault_refuses_the_whole_amendment_and_nothing_changes(fields, reason):
    office, round_, _ = opened()
    before, written = copy.deepcopy(round_), len(office.written)
    assert reason in amend(office, **EVERYTHING | fields).reason
    assert (round_, len(office.written)) == (before, written + 1)


def test_an_amendment_is_held_to_the_rules_of_a_market():
    sections = [Section(id="a", capacity=1, credits=3)]
    office, round_, _ = opened({}, sections=sections, roster=[Student(id="ann", max_credits=3)])
    before = copy.deepcopy(round_)
    assert "has no credits, but students have max_credits" in amend(office, add_sections=[NEW]).reason
    assert round_ == before


def test_nothing_public_names_a_student():
    office, _, _ = opened()
    amend(office, remove_students=["bob", "stranger"])
    amend(office, **EVERYTHING)
    public = b"".join(encode(event) for event in office.written if Topic.NOTICES in topics_of(event))
    assert b'"students_removed":1' in public
    assert [name for name in (b"bob", b"stranger") if name in public] == []


def test_a_round_that_was_closed_by_command_cannot_be_reopened_though_a_clock_is_slow():
    office, round_, _ = opened()
    office.order(commands.CloseRound, at=500)
    assert "cannot be amended" in amend(office, at=499, closes_at=instant(9000)).reason
    assert round_.closes_at == 500


def test_the_moved_deadline_decides_what_is_late():
    office, _, _ = opened()
    amend(office, closes_at=instant(2000))
    assert office.submit(at=1400).accepted
    assert "has already passed" in amend(office, at=1300, closes_at=instant(1350)).reason
    amend(office, at=1450, closes_at=instant(1500))
    assert [office.submit(at=at).accepted for at in (1500, 1501)] == [True, False]


def test_a_form_that_was_open_while_a_section_was_cancelled_is_accepted_and_told_so():
    office, round_, _ = opened()
    amend(office, cancel_sections=["b"], remove_students=["bob"])
    assert office.submit("dee", {"b": 2, "c": 1}, at=300).cancelled == ("b",)
    assert "the registrar removed" in office.submit("bob", at=300).reason
    amend(office, at=400, capacities={"b": 2})
    assert (round_.cancelled, office.submit("cyd", at=500).cancelled) == (frozenset(), ())
    assert drawn(round_).results["dee"].sections == ("b",)


def test_with_no_roster_only_a_student_who_has_sent_something_can_be_removed_and_they_stay_out():
    office, round_, _ = opened(roster=None)
    assert "has sent nothing" in amend(office, remove_students=["dee"]).reason
    assert amend(office, remove_students=["bob"]).accepted
    assert not office.submit("bob", at=300).accepted
    assert drawn(round_).odds["bob"] == {"": 1}


def test_a_repeated_amendment_and_a_replayed_log_change_nothing():
    office, round_, _ = opened()
    amend(office, id="once", **EVERYTHING)
    amend(office, at=300, capacities={"a": 1})
    assert office.raw(Topic.COMMANDS, encode(commands.AmendRound(id="once", round="r", **EVERYTHING))) == []
    written = len(office.written)
    assert amend(office, at=400, **EVERYTHING | {"capacities": {"a": 1}}).accepted
    assert (len(office.written), round_.catalogue["a"].capacity) == (written + 1, 1)
    replayed = History()
    for event in office.written * 2:
        replayed.apply(decode(topics_of(event)[0], encode(event)), 0)
    assert replayed.rounds == {"r": round_}
    assert replayed.rounds["r"].input().sealed().digest == round_.input().sealed().digest


def served(tmp_path, prepare, look, now=wall_clock):
    """What `look` finds through a gateway, when intake starts only after `prepare`."""

    async def run():
        async with open_sqlite_log(tmp_path / "log") as log, asyncio.TaskGroup() as group:
            await prepare(log)
            gateway = Gateway(Context(log))
            work = (service.run_intake(replace(Context(log), now=now)), gateway.run())
            running = [group.create_task(each) for each in work]
            found = await look(gateway)
            for task in running:
                task.cancel()
            return found

    return asyncio.run(run())


def wish(student, section, name="1"):
    return Submission(id=name, round="r", student=student, preferences=Preferences(ratings={section: 1}))


@pytest.mark.parametrize("title", ["", "\U0001d11e" * 500])
def test_an_intake_that_was_down_judges_submissions_and_amendments_by_append_time(tmp_path, title):
    meetings = [{"day": "Mon", "start": "09:00", "end": "10:00"}] * 28
    more = [Section(id=f"x{n}", capacity=1, title=title, meetings=meetings) for n in range(199)]
    amendment = commands.AmendRound(
        id="2", round="r", add_sections=[NEW, *more], cancel_sections=["b"], remove_students=["bob"]
    )
    assert (len(records_of(amendment)) > 1) == bool(title)
    before = [wish("ann", NEW.id), wish("bob", "a"), wish("cyd", "b")]
    after = [wish("ann", NEW.id, "2"), wish("bob", "a", "2")]

    async def prepare(log):
        for events in (
            [commands.OpenRound(id="1", round="r", sections=SECTIONS)],
            before,
            [amendment],
            after,
        ):
            await log.append(messages_of(events))
            await asyncio.sleep(0.003)

    async def look(gateway):
        await gateway.until(lambda: len(gateway.history.answered) == 7)
        return await gateway.submit(before + after), gateway.notices("r", None)

    verdicts, told = served(tmp_path, prepare, look)
    assert [verdict.accepted for verdict in verdicts] == [False, True, True, True, False]
    assert [(n.student, n.sections, n.removed) for n in told] == [("bob", (), True), ("cyd", ("b",), False)]


def test_a_deadline_that_is_moved_just_as_intake_begins_to_close_the_round_keeps_it_open(tmp_path):
    moved = []

    async def prepare(log):
        append = log.append

        async def racing(messages):
            if b'"barrier"' in messages[0].value and not moved:
                # The barrier shows a clock past the first deadline, which the amendment came before.
                moved.append(soon := wall_clock() + 3_600_000)
                later = commands.AmendRound(id="2", round="r", closes_at=instant(soon + 7_200_000))
                await append(messages_of([later]))
                return [replace(record, appended_at=soon) for record in await append(messages)]
            return await append(messages)

        log.append = racing
        closes_at = instant(wall_clock() + 600_000)
        await append(
            messages_of([commands.OpenRound(id="1", round="r", sections=SECTIONS, closes_at=closes_at)])
        )

    async def look(gateway):
        await gateway.until(lambda: any(round_.amendments for round_ in gateway.history))
        return await gateway.submit([wish("ann", "a")]), gateway.history.rounds["r"].state

    (verdict,), state = served(tmp_path, prepare, look, lambda: int(time.time() * 1000) + 3_600_000)
    assert (verdict.accepted, state) == (True, State.OPEN)


@pytest.mark.parametrize("change", [{"capacities": {"a": 2}}, {"cancel_sections": ["a"]}])
def test_a_section_with_three_pinned_students_cannot_be_cut_and_nothing_changes(change):
    roster = [
        Student(id=name, pins=[{"section": "a", "reason": "private"}]) for name in ("ann", "bob", "cyd")
    ]
    office, round_, _ = opened(sections=[Section(id="a", capacity=3), *SECTIONS[1:]], roster=roster)
    before, written = copy.deepcopy(round_), len(office.written)
    reason = amend(office, closes_at=instant(2000), **change).reason
    assert reason.startswith('"a" has 3 pinned students, so it cannot have only ')
    assert (round_, len(office.written)) == (before, written + 1)
    assert amend(office, capacities={"a": 2}, remove_students=["cyd"]).accepted
    assert [result.sections for result in drawn(round_).results.values()] == [("a",), ("a",), ()]


def test_cross_listed_sections_change_their_seats_together_and_one_can_be_cancelled_alone():
    office, round_, _ = opened({}, sections=[Section(id=name, capacity=1, cross_list="x") for name in "ab"])
    for student in ("ann", "bob", "cyd"):
        office.submit(student, {"a": 2, "b": 1})
    assert "they need the same capacity" in amend(office, capacities={"a": 2}).reason
    assert amend(office, capacities={"a": 2, "b": 2}).accepted
    assert amend(office, cancel_sections=["a"]).accepted
    assert sorted(result.sections for result in drawn(round_).results.values()) == [(), (), ("b",), ("b",)]
