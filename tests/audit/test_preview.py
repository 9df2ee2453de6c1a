import csv

import pytest

from fairseat import Capacity, Market
from fairseat.audit import preview as previewing
from fairseat.audit.terms import Mechanism
from fairseat.files.market import write_market
from tests.live import fairseat
from tests.markets import market_of, small_market, utilities
from tests.mechanisms.test_nps import reference
from tests.mechanisms.test_opt import whole_lp

QUEUE = market_of({"a": 1, "b": 2, "shut": 0}, ann={"a": 4, "b": 1, "shut": 9}, bob={"a": 4, "b": 3})


def preview(market, mechanism=Mechanism.OPT, floor=0.0, seconds=600):
    return previewing.preview(market, mechanism, Capacity.STRICT, floor, seconds)


def true_gains(market, total):
    def widened(name):
        sections = [s.model_copy(update={"capacity": s.capacity + (s.id == name)}) for s in market.sections]
        return Market(sections=sections, students=market.students)

    return {s.id: total(widened(s.id)) - total(market) for s in market.sections if s.capacity}


def under_opt(market):
    return whole_lp(market) * sum(len(utilities(market, student)) > 1 for student in market.students)


def under_nps(market):
    eaten = reference(market)
    return float(sum(p * utilities(market, s)[b] for s in market.students for b, p in eaten[s.id].items()))


@pytest.mark.parametrize("seed", range(8))
def test_under_opt_the_best_seats_are_those_of_the_whole_lp_and_no_gain_passes_its_bound(seed, monkeypatch):
    monkeypatch.setattr(previewing, "BEST_SEATS", 2)
    market = small_market(seed, weights=True)
    found, exact = preview(market), true_gains(market, under_opt)
    gains = {row.section: row.gain for row in found.sections if row.gain is not None}
    assert gains == pytest.approx({section: exact[section] for section in gains}, abs=2e-4)
    best = sorted([*gains.values(), 0, 0], reverse=True)[:2]
    assert best == pytest.approx(sorted(exact.values(), reverse=True)[:2], abs=2e-4)
    assert all(exact[row.section] <= row.gain_at_most + 1e-4 for row in found.sections if row.capacity)
    assert (found.is_complete, found.share) == (True, pytest.approx(whole_lp(market), abs=1e-6))


@pytest.mark.parametrize("seed", range(8))
def test_under_nps_every_gain_is_that_of_exact_fractions(seed):
    market = small_market(seed, languages=["ratings", "bids"], top=1_000_000)
    gains = {row.section: row.gain or 0 for row in preview(market, Mechanism.NPS).sections if row.capacity}
    assert gains == pytest.approx(true_gains(market, under_nps), abs=1e-4)


def test_a_section_with_no_seats_shows_who_asked_for_it():
    rows = {row.section: (row.asked, row.demand) for row in preview(QUEUE).sections}
    assert rows == {"a": (2, 2), "b": (2, 0), "shut": (1, 0)}


@pytest.mark.parametrize("mechanism", [Mechanism.OPT, Mechanism.NPS])
def test_a_preview_that_runs_out_of_time_says_so_and_claims_no_gain(mechanism):
    found = preview(QUEUE, mechanism, seconds=0)
    assert (found.is_complete, found.note[:12]) == (False, "Time ran out")
    assert [row.gain for row in found.sections] == [None] * 3


def test_a_floor_that_cannot_be_met_is_foretold_with_the_demand_and_no_name():
    found = preview(QUEUE, floor=0.9)
    assert "no envy-free odds keep a floor of 0.9" in found.note
    assert "bob" not in found.model_dump_json()
    assert (found.share, found.sections[0].demand) == (None, 2)


def test_the_command_prints_the_best_seat_and_writes_over_nothing_but_a_preview(tmp_path):
    # With one seat, ann has it 4 times in 5, and each share is 0.8. With two, each is 1.
    write_market(QUEUE, tmp_path)
    for _ in range(2):
        ran = fairseat("preview", tmp_path, "--out", tmp_path / "seats.csv")
        assert (ran.status, ran.out.split()[-2:]) == (0, ["a", "0.400"])
    with (tmp_path / "seats.csv").open() as table:
        assert [row["gain"] for row in csv.DictReader(table)] == ["0.4", "", ""]
    refused = fairseat("preview", tmp_path, "--out", tmp_path / "courses.csv")
    assert (refused.status, "is not a preview" in refused.err) == (2, True)
