"""A live round whose minimum cannot be met goes on with a lower one, and says so."""

import json

import pytest
import typer
from pydantic import ValidationError

from fairseat import Preferences, RoundError, VerificationError, verify
from fairseat.audit.record import public_text
from fairseat.audit.seeds import Secret
from fairseat.audit.stages import draw_seats, find_odds, market_of
from fairseat.cli.client import no_result
from fairseat.cli.options import parse_minimum
from fairseat.cli.round_status import described
from fairseat.events import commands, lifecycle
from fairseat.events.status import status_of
from fairseat.files.report_page import report_html
from fairseat.market.model import Section, Student
from tests.quotas.support import quota
from tests.services.drawing import drawn
from tests.services.test_intake_rules import Office

CAP, LEAST = quota("a", "x", max=2), quota("b", "x", min=3)
WANTS = {"ann": {"a": 2, "b": 1}, "bob": {"a": 1}, "cy": {"a": 1}}
OVERREACH = {
    "a maximum raised": [quota("a", "x", max=3), quota("b", "x", min=1)],
    "a quota left out": [quota("b", "x", min=1)],
    "a quota added": [CAP, quota("b", "x", min=1), quota("b", max=2)],
    "a minimum raised": [quota("a", "x", min=1, max=2), quota("b", "x", min=1)],
    "made soft": [CAP, quota("b", "x", min=1, kind="soft")],
}


def fails(office, round_):
    with pytest.raises(RoundError, match="cannot") as failure:
        drawn(round_)
    office.happen(lifecycle.SolveFailed, attempt=round_.attempt, reason=str(failure.value))
    return status_of(round_)


def failed(quotas=(CAP, LEAST), language="ratings"):
    """Only ann will take a seat in b."""
    office = Office()
    round_ = office.open(
        sections=[Section(id=name, capacity=3) for name in "abc"],
        roster=[Student(id=name, attributes={"tag": "x"}, max_courses=1) for name in WANTS],
        quotas=quotas,
    )
    for name, wants in WANTS.items():
        stated = wants if language == "ratings" else {section: n for n, section in enumerate(wants, 1)}
        assert office.submit(name, preferences=Preferences(**{language: stated})).accepted
    office.happen(lifecycle.RoundSealed, input_digest=round_.input().sealed().digest, students=3)
    fails(office, round_)
    return office, round_


def retry(office, **minima):
    asked = [{"quota": int(name[1:]), "min": least} for name, least in minima.items()]
    return office.order(commands.RetryRound, minima=asked)


def outcome_under(quotas):
    """As an operator could make it, with no intake to refuse."""
    round_ = failed()[1]
    sealed, secret = round_.input().sealed(), Secret(source="commit", secret=round_.later.secrets.seed_secret)
    market = market_of(sealed, quotas)
    return draw_seats(market, sealed, find_odds(market, sealed.terms, 600), secret)[1]


def test_a_minimum_comes_down_in_steps_and_everything_says_so():
    office, round_ = failed()
    assert f"--lower-minimum N=SEATS, where N is 2 for {LEAST.name}" in str(no_result(status_of(round_)))
    assert retry(office, q2=2).accepted
    assert '2 for at least 2 with "tag"' in described(fails(office, round_))
    assert retry(office, q2=1).accepted
    assert f"1 in place of {LEAST.name}" in described(status_of(round_))
    outcome, record, results = drawn(round_)
    assert [results[name].sections for name in WANTS] == [("b",), ("a",), ("a",)]
    assert (record.terms.quotas, record.quotas) == ((CAP, LEAST), (CAP, quota("b", "x", min=1)))
    for text in (outcome.audit, public_text(outcome.audit)):
        assert f"LOWERED the minimum of these promised quotas: {LEAST.name}." in verify(text).lowered_minima
    assert outcome.report.quotas.lowered == (LEAST,)
    assert "lowered the minimum of 1 promised quota" in report_html(outcome.report)


def test_a_retry_keeps_what_earlier_ones_lowered_and_opt_stays_with_no_minimum_left():
    office, round_ = failed([quota("b", "x", min=2), quota("c", min=0.5, kind="soft")], "choices")
    assert retry(office, q1=0).accepted
    assert list(fails(office, round_).unmet_minima) == [2]
    assert retry(office, q2=0).accepted
    _, record, results = drawn(round_)
    assert (record.terms.mechanism, record.odds.mechanism) == ("auto", "opt")
    assert {result.sections for result in results.values()} == {("a",)}


@pytest.mark.parametrize("least", [0, 1])
def test_a_lowered_quota_may_pass_another_in_the_order_or_become_the_same(least):
    office, round_ = failed([quota("b", "x", min=1), LEAST])
    assert retry(office, q2=least).accepted
    outcome, _, results = drawn(round_)
    assert (outcome.report.quotas.lowered, results["ann"].sections) == ((LEAST,), ("b",))


def test_asking_for_the_promised_minimum_again_undoes_the_change():
    office, round_ = failed()
    assert retry(office, q2=2).accepted
    fails(office, round_)
    assert retry(office, q2=3, q1=0).accepted
    assert round_.retried_minima == ()


@pytest.mark.parametrize(
    ("minima", "words"),
    [
        ({"q3": 0}, "there is no quota 3: the round has 2"),
        ({"q2": 4}, "cannot raise its minimum"),
        ({"q1": 1, "q2": 1}, "cannot raise its minimum"),
        ({"q2": 0.5}, "must be a whole number"),
    ],
)
def test_any_other_change_is_refused_and_the_round_stays_as_it_was(minima, words):
    office, round_ = failed()
    assert words in retry(office, **minima).reason
    assert (round_.state, round_.retried_minima) == ("failed", ())


def test_no_minimum_changes_once_the_odds_are_out():
    office, round_ = failed()
    round_.later.odds_digest = "0" * 64
    assert "the odds are published" in retry(office, q2=1).reason


def test_a_quota_cannot_be_given_two_minima():
    with pytest.raises(ValidationError, match="two minima"):
        commands.RetryRound(id="c", round="r", minima=[{"quota": 1, "min": 0}, {"quota": 1, "min": 1}])


@pytest.mark.parametrize("text", ["2", "=1", "b=1", "0=1", "1=-1", "1=nan", "1=2=3"])
def test_the_option_takes_only_a_number_and_a_minimum(text):
    with pytest.raises(typer.BadParameter, match="like 2=15"):
        parse_minimum(text)


@pytest.mark.parametrize("quotas", OVERREACH.values(), ids=OVERREACH)
def test_an_operator_who_changes_more_than_a_minimum_is_caught(quotas):
    audit = outcome_under(quotas).audit
    assert json.loads(audit)["odds"]["retried_quotas"]
    for text in (audit, public_text(audit)):
        with pytest.raises(VerificationError, match="more of the quotas than to lower their minima"):
            verify(text)
