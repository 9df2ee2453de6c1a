"""Priorities in the draw, the baseline, the wait-lists, the record and the report."""

import json
from collections import Counter

import numpy as np
import pytest

from fairseat import Capacity, Market, Odds, Section, draw, nps, opt, read_market, verify
from fairseat.audit.stages import allocate, market_of
from fairseat.files.market import write_market
from fairseat.lottery.waitlists import waitlists
from fairseat.mechanisms.serial import random_orders, serial_dictatorship
from tests import markets
from tests.audit.test_verification import failed_check
from tests.live import RIVALS, fairseat, folder_with
from tests.priorities.support import tiered_market, turns, with_priorities
from tests.rules.oracle import Oracle
from tests.services.test_intake_rules import Office


@pytest.mark.parametrize("seed", range(30))
def test_after_a_strict_draw_nobody_could_do_better_with_the_seats_of_a_later_tier(seed):
    market = tiered_market(seed)
    oracle, turn = Oracle(market), turns(market)
    odds = (opt if seed % 2 else nps)(market)
    for drawing in "abc":
        seats = {s: oracle.extras(s, b) for s, b in draw(market, odds, drawing).timetables.items()}
        for student, own in seats.items():
            taken = Counter(name for other in seats if turn[other] <= turn[student] for name in seats[other])
            assert all(taken[name] <= oracle.seats[name] for name in taken)
            within_reach = own | {name for name, count in oracle.seats.items() if taken[name] < count}
            assert oracle.worth(student, within_reach) == oracle.worth(student, own)


@pytest.mark.parametrize("seed", range(1, 12, 3))
def test_under_reserve_nobody_loses_what_they_drew(seed):
    market = tiered_market(seed)
    oracle = Oracle(market)
    result = draw(market, opt(market, capacity="reserve"), "a", capacity="reserve")
    for student, bundle in result.timetables.items():
        assert oracle.shares[student][bundle] >= oracle.shares[student][result.drawn[student]]


def test_under_reserve_the_held_seats_go_to_the_earlier_tier():
    wishes = {name: {"a": 2, "b": 1} for name in ("ann", "bob", "cy")}
    market = with_priorities(markets.market_of({"a": 1, "b": 1}, max_courses=2, **wishes), bob=1)
    odds = nps(market, capacity="reserve")
    assert {draw(market, odds, seed, capacity="reserve").timetables["bob"] for seed in "abcdef"} == {
        ("a", "b")
    }


@pytest.mark.parametrize(("policy", "floor"), [("strict", 0), ("flexible", 0), ("strict", 0.01)])
def test_the_later_tier_makes_room_in_an_overfull_section_though_it_loses_more(policy, floor):
    bids = {"ann": {"a+b": 9, "d": 8}, "bob": {"b+c": 9, "d": 8}, "cy": {"a+c": 9, "d": 1}}
    students = markets.market_of(dict.fromkeys("abcd", 1), "bids", **bids).students
    sections = [Section(id=s, capacity=n, room_limit=n) for s, n in zip("abcd", (1, 1, 1, 3), strict=True)]
    market = with_priorities(Market(sections=sections, students=students), ann=1, bob=1, cy=2)
    halves = {name: {tuple(min(given).split("+")): 0.5, ("d",): 0.5} for name, given in bids.items()}
    odds, contests = Odds("opt", halves, floor=floor), 0
    for seed in range(40):
        result = draw(market, odds, str(seed), capacity=policy)
        if result.drawn["cy"] != ("d",) and Counter(result.drawn.values())["d",] < 2:
            assert result.timetables["cy"] == ("d",)
            contests += 1
    assert contests


def test_the_baseline_and_the_wait_lists_take_the_tiers_in_turn():
    market = markets.market_of({"a": 2}, **{name: {"a": 1} for name in "stuvwxyz"})
    market = with_priorities(market, z=1, x=2, y=2, t=3, v=4)
    held = serial_dictatorship(market.valuations, random_orders(b"", 8, 100))[:, :, 0] == 0
    assert np.mean(held, axis=0) == pytest.approx([0, 0, 0, 0, 0, 0.5, 0.5, 1], abs=0.15)
    seats = {student.id: ("a",) if student.id in "xz" else () for student in market.students}
    assert {waitlists(market, seats, bytes([n]) * 32)["a"][:3] for n in range(8)} == {("y", "t", "v")}


@pytest.mark.parametrize("seed", range(9))
def test_a_record_with_priorities_verifies(seed):
    mechanism, floor = [("opt", 0), ("nps", 0), ("opt", "max")][seed // 3]
    outcome = allocate(tiered_market(seed + 1), mechanism, list(Capacity)[seed % 3], "seed", 600, floor=floor)
    assert "own or a later tier" in dict(verify(outcome.audit).passed)["envy-free"]
    assert all((tier.gap is None) == (mechanism == "nps") for tier in outcome.report.tiers)


@pytest.mark.parametrize(
    "forge",
    [
        lambda proof: proof.pop("tiers"),
        lambda proof: proof["tiers"].pop(),
        lambda proof: proof["tiers"].reverse(),
        lambda proof: proof["tiers"][1].update(prices={}),
        lambda proof: proof["tiers"][1].update(share=0.9),
        lambda proof: proof["tiers"][1].update(bound=0.1),
        lambda proof: proof.update(prices={"a": 1}),
    ],
)
def test_a_forged_certificate_of_a_tier_is_caught(forge):
    market = markets.market_of({"a": 2}, ann={"a": 1}, bob={"a": 1}, cy={"a": 1})
    document = json.loads(allocate(with_priorities(market, ann=1), "opt", Capacity.STRICT, "", 600).audit)
    forge(document["private"]["proof"])
    assert failed_check(document) == "mechanism"


def test_priorities_are_written_read_and_sealed_as_the_roster_has_them(tmp_path):
    market, office = tiered_market(3), Office()
    write_market(market, tmp_path / "market")
    assert read_market(tmp_path / "market") == market
    roster = [student.model_copy(update={"preferences": None}) for student in market.students]
    round_ = office.open(sections=market.sections, roster=roster)
    for student in market.students:
        assert not student.preferences or office.submit(student.id, preferences=student.preferences).accepted
    sealed = round_.input().sealed()
    found = {sealed.names[name]: lottery for name, lottery in opt(market_of(sealed)).lotteries.items()}
    assert found == opt(market).lotteries


def test_the_commands_say_who_is_served_first(tmp_path):
    market = folder_with(tmp_path / "in", **RIVALS, students="student,Priority\nann,\nbob,1.0")
    assert "served first: 1 (1 student), then none (1 student)" in fairseat("check", market).out
    assert (
        "served first 1 (100%), then none (33%)" in fairseat("allocate", market, "--out", tmp_path / "r").out
    )
    assert fairseat("verify", tmp_path / "r").status == 0
    page = (tmp_path / "r/report.html").read_text()
    assert "the lowest number first" in page
    assert "odds in their own or a later tier" in page
    assert (
        "was filled by students whose priority comes before yours" in (tmp_path / "r/reasons.csv").read_text()
    )
    assert "serves priority 1" in " ".join(fairseat("compare", market, "--draws", 2).out.split())


def test_in_a_follow_up_round_priority_takes_a_free_seat_and_never_a_held_one(tmp_path):
    tables = {
        "courses": "section,capacity\na,1\nb,1",
        "ratings": "student,section,rating\nann,a,3\nbob,a,3\nbob,b,2\ncy,b,1",
        "students": "student,priority\nann,3\nbob,1\ncy,2",
    }
    held = folder_with(tmp_path, held="student,section\nann,a") / "held.csv"
    ran = fairseat(
        "allocate", folder_with(tmp_path / "in", **tables), "--after", held, "--out", tmp_path / "r"
    )
    assert ran.status == fairseat("verify", tmp_path / "r").status == 0
    assert (tmp_path / "r/allocation.csv").read_text().split()[1:] == ["ann,a", "bob,b", "cy,"]


@pytest.mark.parametrize("cell", ["0", "51", "1.5", "-1", "senior", "2027"])
def test_a_priority_that_could_be_misread_is_refused(cell, tmp_path):
    ran = fairseat("check", folder_with(tmp_path, **RIVALS, students=f"student,priority\nann,1\nbob,{cell}"))
    assert ran.status == 2
    assert f'row 3: the priority "{cell}" is not a whole number from 1 to 50. Write 1 for those' in ran.err


def test_no_tier_is_reported_with_the_gap_of_another():
    market = markets.market_of({"a": 1, "b": 1}, ann={"a": 1}, bob={"a": 1}, cy={"b": 1})
    market = with_priorities(market, bob=1, ann=2)
    report = allocate(market, "opt", Capacity.STRICT, "", 600, held={"ann": ("a",)}).report
    assert [(tier.priority, tier.gap) for tier in report.tiers] == [(1, None), (2, None), (None, None)]
