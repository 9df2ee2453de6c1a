"""A floor in a live round, through the services' own steps, with no log."""

import pytest

from fairseat import Preferences, Section, verify
from fairseat.audit.seeds import Secret
from fairseat.audit.stages import find_odds, market_of
from fairseat.events import commands, lifecycle
from fairseat.events.codec import MalformedError, decode, encode, event_of
from fairseat.events.topics import Topic
from fairseat.implementer.results import drawn_events
from fairseat.market.errors import RoundError
from tests.services.drawing import drawn
from tests.services.test_intake_rules import SECTIONS, Office


def test_a_floor_is_announced_in_the_terms_and_turns_auto_into_opt():
    office = Office()
    office.open(floor="max")
    (notice,) = (event for event in office.written if isinstance(event, lifecycle.RoundAnnounced))
    assert (notice.terms.floor, notice.terms.mechanism) == ("max", "opt")


def test_a_floor_with_nps_is_refused_and_no_round_opens():
    office = Office()
    answer = office.order(commands.OpenRound, sections=SECTIONS, mechanism="nps", floor=0.5)
    assert answer.reason.startswith("NPS cannot keep a floor")
    assert not office.history.rounds


@pytest.mark.parametrize("floor", [-0.1, 1.5, "0.5", "MAX", True, None])
def test_a_floor_that_is_no_share_gets_one_plain_complaint(floor):
    fields = {"type": "open-round", "id": "1", "round": "r", "sections": [{"id": "a", "capacity": 1}]}
    with pytest.raises(MalformedError, match=r'^floor: it must be a number from 0 to 1, or "max"$'):
        event_of(Topic.COMMANDS, fields | {"floor": floor})


def test_a_student_who_ends_below_the_floor_is_told_so_in_their_result():
    office = Office()
    round_ = office.open(sections=[Section(id=s, capacity=1) for s in "abcde"], roster=None, floor=0.9)
    for student, bids in (("ann", {"a+b": 4, "c+d": 4, "e": 1}), ("bob", {"a+c": 1, "b+d": 1})):
        assert office.submit(student, preferences=Preferences(bids=bids)).accepted
    sealed = round_.input().sealed()
    solution = find_odds(market_of(sealed), sealed.terms, 600)
    secret = Secret(source="commit", secret=round_.later.secrets.seed_secret)
    drawn, *results, _ = drawn_events(round_.input(), solution, secret, ())
    ann, bob = (decode(Topic.RESULTS, encode(result)) for result in results)
    assert (ann.sections, ann.below_floor.floor, ann.below_floor.share) == (("e",), 0.9, 0.25)
    assert "at least 90.0%" in ann.below_floor.message
    assert bob.below_floor is None
    assert drawn.outcome.below_floor == ("ann",)
    assert verify(drawn.outcome.audit).record.below_floor == (ann.pseudonym,)


def failed(**fields):
    """Two students who rate the same two seats alike: one of them gets half of their best."""
    office = Office()
    round_ = office.open(roster=None, **fields)
    for student in ("ann", "bob"):
        office.submit(student, {"b": 2, "CS110-01": 1})
    office.happen(lifecycle.RoundSealed, input_digest=round_.input().sealed().digest, students=2)
    office.happen(lifecycle.SolveFailed, attempt=0, reason="it failed")
    return office, round_


@pytest.mark.parametrize(("lower", "kept"), [(0.4, 0.4), ("max", 0.5), (0, 0)])
def test_a_round_whose_floor_cannot_be_met_goes_on_with_a_lower_one_and_its_record_says_so(lower, kept):
    office, round_ = failed(floor=0.9)
    with pytest.raises(RoundError, match=r"The highest floor that can be met is 0\.5"):
        drawn(round_)
    assert office.order(commands.RetryRound, floor=lower).accepted
    office.happen(lifecycle.SolveFailed, attempt=1, reason="no memory")
    assert office.order(commands.RetryRound).accepted
    outcome, record, _ = drawn(round_)
    assert (record.terms.floor, record.odds.retried_floor, record.odds.floor) == (0.9, lower, kept)
    assert "the registrar CHANGED that" in verify(outcome.audit).floor_proves


def test_a_retry_cannot_raise_a_floor_nor_bring_one_in_nor_change_it_once_the_odds_are_out():
    assert "cannot raise it" in failed(floor=0.9)[0].order(commands.RetryRound, floor=0.95).reason
    assert "has no floor" in failed()[0].order(commands.RetryRound, floor=0.1).reason
    office, round_ = failed(floor=0.4)
    round_.later.odds_digest = "0" * 64
    assert "the odds are published" in office.order(commands.RetryRound, floor=0.1).reason
