"""ARSD and the mechanisms with prices, in rounds, records, reports and previews."""

import json
from dataclasses import replace

import pytest

from fairseat import Capacity, Section, VerificationError, verify
from fairseat.audit import solving, stages
from fairseat.audit.preview import preview
from fairseat.audit.record import public_text
from fairseat.audit.terms import Mechanism
from fairseat.audit.wording import all_told
from fairseat.cli.summary import summary
from fairseat.events import commands
from fairseat.files.market import write_market
from fairseat.files.report_page import report_html
from fairseat.market.model import parse_bundle
from tests.live import fairseat
from tests.markets import market_of, small_market
from tests.mechanisms.scarce import scarce_ruled_market
from tests.priorities.support import tiered_market
from tests.services.drawing import drawn
from tests.services.test_intake_rules import SECTIONS, Office

each_mechanism = pytest.mark.parametrize("mechanism", ["arsd", "pseudo-market", "bceei"])
ANN, CY = {"a": 10, "b": 2, "c": 1}, {"a": 10, "b": 9, "c": 1}
THREE = market_of({"a": 1, "b": 1, "c": 2}, ann=ANN, bob=ANN, cy=CY)


def allocated(market, mechanism, capacity=Capacity.STRICT, time_limit=600, **more):
    return stages.allocate(market, Mechanism(mechanism), capacity, "seed", time_limit, **more)


@each_mechanism
def test_a_live_round_runs_and_verifies(mechanism):
    office = Office()
    round_ = office.open(sections=[Section(id=s, capacity=1) for s in "ab"], roster=None, mechanism=mechanism)
    for student in ("ann", "bob"):
        office.submit(student, {"a": 2, "b": 1})
    result = drawn(round_)
    assert result.record.odds.mechanism == result.outcome.report.mechanism == mechanism
    assert result.odds["ann"]["a"] == pytest.approx(0.5, abs=1e-4)
    assert sorted(r.sections for r in result.results.values()) == [("a",), ("b",)]
    assert "mechanism" in verify(public_text(result.outcome.audit)).skipped


@each_mechanism
def test_records_verify_under_every_rule_and_policy(mechanism):
    for seed, capacity in enumerate(Capacity):
        for market in (scarce_ruled_market(seed), tiered_market(seed + 1)):
            checks = dict(verify(allocated(market, mechanism, capacity).audit).passed)
            assert "mechanism" in checks
            assert "envy-free" not in checks


@each_mechanism
def test_a_follow_up_round_leaves_nobody_worse_off(mechanism):
    for seed in range(3):
        market = small_market(seed)
        first = allocated(market, "nps")
        seats = verify(first.audit).record.allocation
        held = {first.names[name]: parse_bundle(text) for name, text in list(seats.items())[::2] if text}
        assert "held" in dict(verify(allocated(market, mechanism, held=held).audit).passed)


@each_mechanism
def test_a_floor_is_refused(mechanism):
    answer = Office().order(commands.OpenRound, sections=SECTIONS, mechanism=mechanism, floor=0.5)
    assert answer.reason.startswith(f"{mechanism.upper()} cannot keep a floor")


def stating(field, **changes):
    return lambda odds: replace(odds, **{field: getattr(odds, field).model_copy(update=changes)})


def giving(*bundles):
    return lambda odds: replace(
        odds, lotteries={s: {b: 1.0} for s, b in zip(odds.lotteries, bundles, strict=True)}
    )


@pytest.mark.parametrize(
    ("mechanism", "forge", "cause"),
    [
        ("arsd", giving(("a",), ("b",), ("c",)), "ARSD gives other odds"),
        ("arsd", stating("sampling", orders=9), "ARSD takes other orders"),
        ("arsd", stating("sampling", error=0.1), "the sampling error is 0.0"),
        ("arsd", lambda odds: replace(odds, sampling=None), "must state sampling"),
        ("bceei", lambda odds: replace(odds, equilibrium=None), "must state prices"),
        ("bceei", giving(("a",), ("b",), ("c",)), "cost more than their budget"),
        ("bceei", giving(("c",), ("c",), ()), "leave 2.0000000 seats unsold"),
        ("bceei", stating("equilibrium", prices={"a": 1.5, "b": 0.9}), "could buy 0.1"),
        ("bceei", stating("equilibrium", prices={"a": 1.5, "b": 0.9}, regret=1), "did not converge"),
        ("bceei", stating("equilibrium", prices={"z": 1.0}), "is not a section"),
        ("bceei", stating("equilibrium", payers={"a": 1}), "a tier that is not there"),
        ("bceei", stating("equilibrium", envy=0.5), "the greatest envy is 0.0"),
    ],
)
def test_an_operator_who_misstates_the_odds_is_caught_though_every_digest_fits(
    mechanism, forge, cause, monkeypatch
):
    name = "arsd" if mechanism == "arsd" else "priced_odds"
    honest = getattr(solving, name)
    monkeypatch.setattr(solving, name, lambda *given, **named: forge(honest(*given, **named)))
    with pytest.raises(VerificationError, match=cause):
        verify(allocated(THREE, mechanism).audit)


def words(outcome, folder):
    page = " ".join(report_html(outcome.report).split())
    return page, " ".join(summary(outcome.report, folder).split()), [t.message for t in all_told(outcome)]


def test_arsd_is_not_passed_off_as_envy_free(tmp_path):
    # Ann has a, b and c with chances 1/2, 1/6 and 1/3. Cy's 5/6 of b is worth more to her.
    wants = {
        "ann": {"a": 10, "b": 9, "c": 1},
        "bob": {"a": 10, "c": 9, "b": 1},
        "cy": {"b": 10, "a": 9, "c": 1},
    }
    outcome = allocated(market_of(dict.fromkeys("abc", 1), **wants), "arsd")
    page, said, _ = words(outcome, tmp_path)
    assert outcome.report.envy.in_odds == pytest.approx(1 / 12)
    assert "The odds are not envy-free" in page
    assert "the mechanism promises" not in page
    assert "envy-free" not in said
    assert "exact over all orders" in said


@pytest.mark.parametrize("time_limit", [0, 600])
def test_everyone_is_told_whether_the_prices_converged(time_limit, tmp_path):
    outcome = allocated(THREE, "bceei", time_limit=time_limit)
    page, said, told = words(outcome, tmp_path)
    found = dict(verify(outcome.audit).passed)["mechanism"]
    for text in (page, said, found):
        assert ("did not converge" in text.lower()) == (time_limit == 0)
    assert any("At the published prices" in message for message in told) == (time_limit > 0)
    assert "Under NPS" not in page


@each_mechanism
def test_the_preview_finds_the_seat_that_would_do_most_good(mechanism):
    found = preview(THREE, Mechanism(mechanism), Capacity.STRICT, 0, 600)
    assert (found.mechanism, found.is_complete) == (mechanism, True)
    assert max(found.sections, key=lambda row: row.gain or 0).section == "a"


def test_the_preview_tries_a_section_that_runs_out_in_only_some_orders():
    either, only = {"a": 2, "b": 1}, {"a": 1}
    market = market_of({"a": 2, "b": 2}, ann=either, bob=either, cy=only, di=only, ed={"b": 1})
    row = preview(market, Mechanism.ARSD, Capacity.STRICT, 0, 600).sections[1]
    assert row.expected < row.capacity
    assert row.gain > 0


def test_the_command_writes_the_prices_and_a_record_that_verifies(tmp_path):
    write_market(THREE, tmp_path)
    assert (
        fairseat("allocate", tmp_path, "--out", tmp_path / "out", "--mechanism", "pseudo-market").status == 0
    )
    prices = json.loads((tmp_path / "out/report.json").read_text())["equilibrium"]["prices"]
    assert prices == pytest.approx({"a": 2, "b": 1}, abs=1e-3)
    assert fairseat("verify", tmp_path / "out/audit.json").status == 0
