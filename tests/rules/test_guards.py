"""What a round, a submission and a record may not do."""

import json

import pytest

from fairseat import Market, Preferences, Section, Student
from fairseat.audit import promises
from fairseat.events.codec import MalformedError, event_of
from fairseat.events.topics import Topic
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
    ],
)
def test_the_check_of_timetables_fails_on_a_broken_rule(student, wishes, bundle, cause):
    sections = [Section(id="a", capacity=1, meetings=meets("Mon", "09:00", "10:00"))]
    wants = Preferences(ratings={"a": 1}, **wishes)
    market = Market(
        sections=sections, students=[Student(id="ann", max_courses=3, preferences=wants, **student)]
    )
    assert cause in promises.impossible_timetable(promises.Listed(market, {"ann": [bundle]}))
