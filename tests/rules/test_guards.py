"""What a round, a submission and a record may not do."""

import json

import pytest

from fairseat import Market, Odds, Preferences, Section, Student, nps, opt, verify
from fairseat.audit import promises
from fairseat.audit.seeds import Secret
from fairseat.audit.stages import find_odds, market_of
from fairseat.events.codec import MalformedError, event_of
from fairseat.events.commands import AmendRound
from fairseat.events.topics import Topic
from fairseat.implementer.results import drawn_events
from tests.exports.support import meets
from tests.services.test_intake_rules import Office

SENIORS = Section(id="a", capacity=1, open_to=[{"attribute": "year", "values": ["4"]}])


@pytest.mark.parametrize(
    ("roster", "cause"), [(None, "needs a roster"), ([{"id": "ann"}], '"year", which no student has')]
)
def test_a_restriction_that_the_roster_cannot_meet_opens_no_round(roster, cause):
    fields = {"type": "open-round", "id": "1", "round": "r", "roster": roster}
    with pytest.raises(MalformedError, match=cause):
        event_of(Topic.COMMANDS, fields | {"sections": [SENIORS.model_dump()]})


def test_a_receipt_shows_what_was_barred_but_not_why():
    office = Office()
    ann = Student(id="ann", attributes={"year": "1"}, taken=["b", "c"])
    office.open(sections=[SENIORS, *(Section(id=s, capacity=1) for s in "bcd")], roster=[ann])
    entry = office.submit(ratings={"a": 1, "b": 1, "d": 1}).receipt.accepted.entry
    assert (entry.barred, entry.taken, entry.attributes) == (("a", "b"), (), {})


@pytest.mark.parametrize("field", [{"permitted": ["a"]}, {"max_credits": 99}, {"attributes": {"year": "4"}}])
def test_a_submission_cannot_carry_what_only_the_registrar_sets(field):
    fields = {"type": "submission", "id": "1", "round": "r", "student": "ann"}
    for given in ({"preferences": {"ratings": {"a": 1}}} | field, {"preferences": {"ratings": {}} | field}):
        with pytest.raises(MalformedError, match="Extra inputs"):
            event_of(Topic.SUBMISSIONS, json.loads(json.dumps(fields | given)))


@pytest.mark.parametrize(
    ("student", "wishes", "bundle", "cause"),
    [
        ({"barred": ["a"]}, {}, ("a",), "may not take"),
        ({}, {"keep_free": meets("Mon", "09:59", "11:00")}, ("a",), "keeps free"),
        ({"pins": [{"section": "a", "reason": "x"}]}, {}, (), "lacks a pinned seat"),
        ({"min_credits": 4}, {}, ("a",), "must take 4"),
        ({}, {"at_most": [{"count": 0, "sections": ["a"]}]}, ("a",), "more of a group"),
        ({}, {}, ("lab",), '"lab" comes with "b"'),
        ({}, {}, ("b",), '"b" comes with "lab"'),
    ],
)
def test_the_check_of_timetables_fails_on_a_broken_rule(student, wishes, bundle, cause):
    sections = [
        Section(id="a", capacity=1, credits=3, meetings=meets("Mon", "09:00", "10:00")),
        Section(id="b", capacity=1, credits=3),
        Section(id="lab", capacity=1, credits=0, linked_to=["b"]),
    ]
    wants = Preferences(ratings={"a": 1}, **wishes)
    market = Market(
        sections=sections, students=[Student(id="ann", max_courses=3, preferences=wants, **student)]
    )
    assert cause in promises.impossible_timetable(promises.Listed(market, {"ann": [bundle]}))


def pinned_round(office):
    roster = [Student(id=name, pins=[{"section": "a", "reason": f"{name} needs it"}]) for name in "xyz"]
    return office.open(sections=[Section(id="a", capacity=3), Section(id="b", capacity=1)], roster=roster)


@pytest.mark.parametrize("cut", [{"capacities": {"a": 2}}, {"cancel_sections": ["a"]}])
def test_a_section_with_three_pinned_students_cannot_be_cut_to_fewer_seats(cut):
    office = Office()
    round_ = pinned_round(office)
    answer = office.order(AmendRound, **cut)
    assert answer.reason.startswith('"a" has 3 pinned students, so it cannot have only')
    assert (round_.catalogue["a"].capacity, round_.amendments) == (3, ())
    assert office.order(AmendRound, capacities={"a": 2}, remove_students=["z"]).accepted


def test_a_pinned_student_is_told_why_whether_or_not_they_submitted():
    office = Office()
    round_ = pinned_round(office)
    assert office.submit("x", {"b": 1}, max_courses=0).accepted
    sealed, secret = round_.input().sealed(), Secret(source="commit", secret=round_.later.secrets.seed_secret)
    drawn, *results, _ = drawn_events(
        round_.input(), find_odds(market_of(sealed), sealed.terms, 600), secret, ()
    )
    told = [(result.sections, result.reason, result.pins[0].reason) for result in results]
    assert told == [(("a",), None, f"{name} needs it") for name in "xyz"]
    assert len(verify(drawn.outcome.audit).record.odds.pinned) == 3


@pytest.mark.parametrize(
    ("lotteries", "pinned", "cause"),
    [
        ({"x": {("a",): 1}, "y": {("b",): 1}}, {}, 'fill 2 seats of "a"'),
        ({"x": {("a",): 1}, "y": {("b",): 1}}, {"x": ("a",)}, 'fill 1 seats of "a", which has 0'),
        ({"x": {("a",): 1}, "y": {("b",): 1}}, {"x": ("a",), "y": ("b",)}, "has 2 pinned students"),
        ({"x": {("a",): 0.5, (): 0.5}}, {"x": ("a",)}, "without their pinned seats"),
        ({"x": {("c",): 1}}, {}, '"c" is given out, but has no seats'),
    ],
)
def test_the_public_check_counts_pinned_and_shared_seats(lotteries, pinned, cause):
    sections = [Section(id=name, capacity=int(name != "c"), cross_list="one") for name in "abc"]
    assert cause in promises.infeasibility(sections, Odds("nps", lotteries, pinned=pinned))


@pytest.mark.parametrize(
    ("wants", "cause"),
    [
        ({"choices": {"b": 1, "CS110-01": 2}, "pairs": {"b+CS110-01": 1}}, "only with ratings"),
        ({"ratings": {"b": 1}, "pairs": {"b+CS110-01": 1}}, '"CS110-01", which has no rating'),
        ({"ratings": {"b": 1}, "at_most": [{"count": 1, "sections": ["b", "z"]}]}, 'no section "z"'),
    ],
)
def test_a_wish_that_cannot_be_meant_rejects_the_submission(wants, cause):
    office = Office()
    office.open()
    assert cause in office.submit(preferences=Preferences(**wants)).reason


def test_a_search_that_cannot_end_is_cut_short_and_touches_only_its_student():
    """No even credits add up to 41, which no bound on a branch can see."""
    sections = [Section(id=f"c{n}", capacity=1, credits=2 + n % 3 * 2) for n in range(60)]
    wants = Preferences(ratings={section.id: section.credits for section in sections})
    eve = Student(id="eve", max_courses=20, min_credits=41, max_credits=41, preferences=wants)
    market = Market(
        sections=sections, students=[eve, Student(id="ann", preferences=Preferences(ratings={"c0": 1}))]
    )
    assert nps(market).cut_short == ("eve",)
    for odds in (nps(market), opt(market)):
        assert odds.lotteries == {"ann": {("c0",): 1}, "eve": {(): 1}}
