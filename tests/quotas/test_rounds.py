"""Quotas in live rounds, in records and in their verification."""

import json
from contextlib import suppress
from dataclasses import replace

import pytest
from pydantic import ValidationError

from fairseat import Capacity, RoundError, Section, Student, VerificationError, verify
from fairseat.audit import quotas as audit_quotas
from fairseat.audit import solving, stages
from fairseat.audit.preview import preview
from fairseat.audit.record import public_text
from fairseat.audit.terms import Mechanism
from fairseat.events import commands
from fairseat.files.report_page import report_html
from fairseat.lottery.quotas import drum
from fairseat.mechanisms.opt import opt
from tests.quotas.support import market_with, quota, quota_market
from tests.services.drawing import drawn, edited
from tests.services.test_intake_rules import Office

TAGS = {"ann": "x", "bob": "x", "cy": "a private matter"}
OPENING = {
    "sections": [Section(id="a", capacity=2), Section(id="b", capacity=2)],
    "roster": [Student(id=name, attributes={"tag": tag, "town": "Leeds"}) for name, tag in TAGS.items()],
    "quotas": [quota("a", "x", max=1), quota("b", "x", min=1)],
}
SEATS, WANTS = {"a": 2, "b": 2}, {"a": 2, "b": 1}
A = {"a": 1}
THREE = market_with(SEATS, [quota("a", "x", max=1)], **{name: (tag, WANTS) for name, tag in TAGS.items()})


def allocated(market, mechanism="opt", capacity=Capacity.STRICT):
    return stages.allocate(market, Mechanism(mechanism), capacity, "seed", 600)


def test_a_live_round_keeps_its_quotas_and_records_only_what_they_ask():
    round_ = (office := Office()).open(**OPENING)
    receipts = [office.submit(name, WANTS).receipt for name in TAGS]
    result = drawn(round_)
    assert sorted(result.results[name].sections for name in ("ann", "bob")) == [("a",), ("b",)]
    assert result.results["cy"].sections == ("a",)
    assert [r.accepted.entry.attributes for r in receipts] == [{"tag": "x"}, {"tag": "x"}, {"tag": "other"}]
    assert "Leeds" not in result.outcome.audit
    assert "a private matter" not in result.outcome.audit
    assert "quotas" in dict(verify(public_text(result.outcome.audit)).passed)
    assert "it holds within each group" in report_html(result.outcome.report)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"mechanism": "nps"}, "cannot keep a minimum quota"),
        ({"mechanism": "bceei"}, "cannot keep quotas"),
        ({"capacity": "reserve"}, "reserve policy"),
        ({"floor": 0.5}, "cannot have a floor"),
        ({"held": {"ann": ["a"]}}, "follow-up round"),
        ({"listed": True}, "a listed round"),
        ({"roster": None}, 'no attribute "tag"'),
    ],
)
def test_a_round_that_could_not_keep_its_quotas_does_not_open(fields, words):
    with pytest.raises(ValidationError, match=words):
        commands.OpenRound(id="c", round="r", **OPENING | fields)


def test_an_amendment_that_puts_a_minimum_out_of_reach_is_refused():
    (office := Office()).open(**OPENING)
    for change in ({"cancel_sections": ["b"]}, {"remove_students": ["ann", "bob"]}):
        answer = office.order(commands.AmendRound, **change)
        assert 'the quota of at least 1 with "tag" = "x" in "b": its min' in answer.reason
    assert office.order(commands.AmendRound, capacities={"b": 1}, remove_students=["ann"]).accepted


def test_quotas_that_conflict_are_refused_at_the_opening_and_in_an_amendment():
    office, quotas = Office(), [quota("a", "x", min=1), quota("a", "a private matter", min=1)]
    tight = OPENING | {"quotas": quotas, "sections": [Section(id="a", capacity=1)]}
    assert "These quotas cannot all hold" in office.order(commands.OpenRound, **tight).reason
    office.open(**OPENING | {"quotas": quotas})
    assert "These quotas cannot all hold" in office.order(commands.AmendRound, capacities={"a": 1}).reason


def test_a_round_whose_students_leave_a_minimum_unmet_fails_and_names_no_student():
    round_ = (office := Office()).open(**OPENING)
    office.submit("ann", {"a": 1})
    with pytest.raises(RoundError, match=r'This quota cannot hold.*: at least 1 with "tag" = "x" in "b"\.'):
        drawn(round_)


def test_a_student_is_told_when_a_quota_kept_them_out():
    round_ = (office := Office()).open(**OPENING | {"quotas": [quota("a", "x", max=0)]})
    office.submit("ann", WANTS)
    (missed,) = drawn(round_).results["ann"].missed
    assert missed.code == "quota"
    assert (
        "It has room, but no better timetable was found for you that keeps the registrar's" in missed.message
    )


def test_a_preview_keeps_the_quotas_when_it_adds_a_seat():
    market = market_with({"a": 1, "b": 2}, THREE.quotas, ann=("x", WANTS), bob=("x", WANTS))
    assert preview(market, Mechanism.OPT, Capacity.STRICT, 0.0, 60).sections[0].gain == 0


def test_records_verify_under_every_rule_and_both_ways_of_drawing():
    ways = set()
    for seed in range(24):
        mechanism, policy = ("opt", "opt", "nps")[seed % 3], (Capacity.STRICT, Capacity.FLEXIBLE)[seed // 12]
        market = quota_market(seed, minima=seed % 3 == 0, tiers=seed % 6 in (1, 2))
        outcome = None
        with suppress(RoundError):
            outcome = allocated(market, mechanism, policy)
        if outcome is not None:
            for text in (outcome.audit, public_text(outcome.audit)):
                assert "quotas" in dict(verify(text).passed)
            assert all(
                row.lowest - 1e-9 <= row.drawn <= row.highest + 1e-9 for row in outcome.report.quotas.rows
            )
            assert 'id="quotas"' in report_html(outcome.report)
            ways.add((mechanism, outcome.report.quotas.draw))
    assert len(ways) == 4


def test_operation_x_publishes_no_weights():
    weighted = market_with(A, [quota("a", max=1, kind="soft", weight="tag")], ann=("0.3", A), bob=("1", A))
    public = public_text(allocated(weighted).audit)
    assert json.loads(public)["odds"]["quotas"]["cohorts"] == [{}]
    assert "quotas" in dict(verify(public).passed)


def failed_check(text):
    with pytest.raises(VerificationError) as failure:
        verify(text)
    return failure.value.check


def test_a_record_with_another_quota_fails():
    assert (
        failed_check(edited(allocated(THREE).audit, lambda d: d["terms"]["quotas"][0].update(max=2)))
        == "input"
    )


def test_an_operator_who_ignores_a_quota_in_the_odds_is_caught(monkeypatch):
    def without_quotas(market, **options):
        return replace(
            opt(type(market)(sections=market.sections, students=market.students)), certificate=None
        )

    with monkeypatch.context() as patch:
        patch.setattr(solving, "opt", without_quotas)
        for module in (drum, audit_quotas):
            patch.setattr(module, "broken_quota", lambda *_: None)
        patch.setattr(drum, "mend", lambda *_: None)
        audit = allocated(market_with(SEATS, THREE.quotas, ann=("x", WANTS), bob=("x", WANTS))).audit
    assert failed_check(audit) == failed_check(public_text(audit)) == "quotas"


def test_an_operator_who_miscounts_a_student_is_caught_by_the_audit_record(monkeypatch):
    def miscounted(market, odds):
        honest = audit_quotas.counted_in(market, odds)
        return honest.model_copy(update={"cohorts": (dict([min(honest.cohorts[0].items())]),)})

    monkeypatch.setattr(stages, "counted_in", miscounted)
    assert failed_check(allocated(THREE).audit) == "quotas"


def test_an_operator_who_gives_out_seats_past_a_hard_quota_is_caught_by_the_public_record():
    def seat_both(document):
        document["moved"] = dict.fromkeys(document["drawn"], "") | dict.fromkeys(
            document["odds"]["quotas"]["cohorts"][0], "a"
        )

    assert failed_check(edited(public_text(allocated(THREE).audit), seat_both)) == "seats"
