"""A round that publishes a list of allocations, of which the seed picks one."""

import csv
import hashlib
import json
import random
from collections import Counter, defaultdict

import pytest

from fairseat import Capacity, RoundError, verify
from fairseat.audit import stages
from fairseat.audit.digests import digest
from fairseat.audit.record import public_text
from fairseat.audit.seeds import Secret, seed_of
from fairseat.audit.tickets import TicketList
from fairseat.events.history import State
from fairseat.market.model import parse_bundle
from tests.audit.test_verification import failed_check
from tests.explicit.test_rounding import TRIANGLE, with_rooms
from tests.live import Server, fairseat, folder_with
from tests.markets import market_of
from tests.rules.generated import ruled_market
from tests.rules.oracle import Oracle
from tests.rules.test_follow_up import some_seats

MARKET = {
    "courses": "section,capacity\na,1\nb,1\nc,1\nd,1",
    "rankings": "student,rank,bundle\nann,1,a+b\nann,2,d\nbob,1,b+c\nbob,2,d\ncy,1,a+c\ndee,1,d\ndee,2,a",
}


def listed_round(market, capacity=Capacity.FLEXIBLE, mechanism="nps", time_limit=600, **options):
    return stages.allocate(market, mechanism, capacity, "seed", time_limit, listed=True, **options)


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def by_hand(folder, seed):
    """As docs/lotteries.md tells a student to."""
    ticket = int(seed[:8], 16)
    runs = table(folder / "listed-tickets.csv")
    (line,) = (r["outcome"] for r in runs if int(r["first_ticket"]) <= ticket <= int(r["last_ticket"]))
    return {r["student"]: r["bundle"] for r in table(folder / "listed-outcomes.csv") if r["outcome"] == line}


def test_the_seats_are_the_line_that_the_seed_picks_by_hand(tmp_path):
    market, out, results = folder_with(tmp_path / "market", **MARKET), tmp_path / "out", set()
    for secret in range(6):
        ran = fairseat(
            "allocate", market, "--out", out, "--listed", "--capacity", "flexible", "--seed", secret
        )
        record, seats = json.loads((out / "public.json").read_text()), defaultdict(list)
        text = (
            f'fairseat/seed/1\n{{"entropy":"{secret}","input":"{record["input_digest"]}",'
            f'"odds":"{record["odds_digest"]}","round":"allocate"}}'
        )
        seed = hashlib.sha256(text.encode()).hexdigest()
        for row in table(out / "allocation.csv"):
            seats[row["student"]].append(row["section"])
        assert by_hand(out, seed) == {student: "+".join(own) for student, own in seats.items()}
        assert all(f"ticket {int(seed[:8], 16):,}" in t for t in (ran.out, (out / "report.html").read_text()))
        results.add(str(seats))
    assert len(results) > 1

    mean = Counter()
    for row in table(out / "listed-outcomes.csv"):
        mean[row["student"], row["bundle"]] += float(row["weight"])
    odds = {(r["student"], r["bundle"]): float(r["probability"]) for r in table(out / "odds.csv")}
    assert mean == pytest.approx(odds, abs=1e-3)
    checked = fairseat("verify", out)
    assert (checked.status, "the seed picks line" in checked.out) == (0, True)

    for name, old, new in (("listed-tickets.csv", "\n1,0,", "\n1,1,"), ("listed-outcomes.csv", "a+b", "d")):
        text = (out / name).read_text()
        (out / name).write_text(text.replace(old, new, 1))
        ran = fairseat("verify", out)
        assert (ran.status, f"{name} differs" in ran.err) == (1, True)
        (out / name).write_text(text)

    assert fairseat("allocate", market, "--out", out).status == fairseat("verify", out).status == 0
    assert table(out / "listed-outcomes.csv") == []


def test_each_ticket_is_on_just_one_line():
    listed = TicketList(tickets=(1, 2**31, 2**31 - 1), lines={})
    seeds = ["00000000ff", "0000000100", "80000000ff", "8000000100", "ffffffffff"]
    assert list(map(listed.line_of, seeds)) == [1, 2, 2, 3, 3]


def test_simulated_draws_are_lines_and_have_the_odds(tmp_path):
    market, options = folder_with(tmp_path / "market", **MARKET), ("--listed", "--capacity", "flexible")
    fairseat("allocate", market, "--out", tmp_path, *options)
    assert (
        fairseat("simulate", market, "--draws", 2000, "--out", tmp_path / "draws.csv", *options).status == 0
    )
    seen = Counter((r["student"], r["bundle"]) for r in table(tmp_path / "draws.csv"))
    odds = {(r["student"], r["bundle"]): float(r["probability"]) for r in table(tmp_path / "odds.csv")}
    assert {seat: n / 2000 for seat, n in seen.items()} == pytest.approx(odds, abs=0.04)


@pytest.mark.parametrize("capacity", Capacity)
@pytest.mark.parametrize("follow_up", [False, True])
def test_under_every_rule_and_policy_the_record_verifies(capacity, follow_up):
    lines = 0
    for seed in range(8):
        oracle = Oracle(ruled_market(seed, ("pins", "cross_lists") if seed % 2 else ("links", "pins"), 8))
        seats = list(some_seats(oracle, random.Random(seed)).items())[:2] if follow_up else []
        held = {student: bundle for student, bundle in seats if bundle}
        outcome = listed_round(oracle.market, capacity, ["nps", "opt", "arsd", "bceei"][seed // 2], held=held)
        record = verify(outcome.audit).record
        assert "list" in dict(verify(public_text(outcome.audit)).passed)
        for name, bundle in record.allocation.items():
            assert parse_bundle(bundle) in oracle.shares[outcome.names[name]]
        lines = max(lines, outcome.report.listed.lines)
    assert lines > 1


def test_a_room_that_no_list_can_keep_is_kept_by_the_policy():
    assert listed_round(with_rooms(TRIANGLE, 1)).report.students_moved == 0
    market = with_rooms(TRIANGLE, 0)
    outcomes = [stages.allocate(market, "nps", Capacity.FLEXIBLE, str(n), 600, listed=True) for n in range(8)]
    assert {outcome.report.over_allocation.most for outcome in outcomes} == {0}
    assert any(verify(outcome.audit).record.moved for outcome in outcomes)


def test_with_no_time_for_the_list_there_is_no_result():
    with pytest.raises(RoundError, match=r"still 0\.5 off\. Raise the time limit"):
        listed_round(TRIANGLE, time_limit=0)


def tilt(odds, _):
    odds["listed"]["tickets"][0] += 2**23
    odds["listed"]["tickets"][1] -= 2**23


def crowd(odds, _):
    """All three at once, or nobody: the odds are kept, and the seat is not."""
    for own in odds["listed"]["lines"].values():
        own |= {"a": [1], "": [2]}
    odds["listed"]["tickets"] = [2**32 // 3, 2**32 - 2**32 // 3]


@pytest.mark.parametrize(
    "forge",
    [
        tilt,
        crowd,
        lambda odds, _: odds.pop("listed"),
        lambda odds, _: odds["listed"]["tickets"].append(1),
        lambda odds, student: odds["listed"]["lines"].pop(student),
        lambda odds, student: odds["listed"]["lines"][student].update(b=[]),
        lambda odds, student: odds["listed"]["lines"][student]["a"].append(99),
    ],
)
def test_a_false_list_is_caught_from_the_public_record_though_every_digest_is_renewed(forge):
    market = market_of({"a": 1}, **{name: {"a": 1} for name in ("ann", "bob", "cy")})
    document = json.loads(public_text(listed_round(market).audit))
    forge(document["odds"], min(document["drawn"]))
    document["odds_digest"] = digest("odds", document["odds"])
    entropy = Secret(**document["entropy"])
    document["seed"] = seed_of("allocate", document["input_digest"], document["odds_digest"], entropy)
    assert failed_check(document) == "list"


@pytest.mark.parametrize("half", [public_text, str])
def test_another_line_than_the_seeds_is_caught(half):
    document = json.loads(half(listed_round(TRIANGLE).audit))
    lines = document["odds"]["listed"]["lines"]
    every = [{s: b for s, own in lines.items() for b in own if line in own[b]} for line in (1, 2)]
    document["drawn"] = next(line for line in every if line != document["drawn"])
    assert failed_check(document) == "draw"


def test_a_live_round_shows_its_list_to_anyone_before_the_seed_is_known(tmp_path):
    market, posted = folder_with(tmp_path / "market", **MARKET), tmp_path / "posted"
    terms = ("--listed", "--capacity", "flexible", "--seed-source", "ceremony", "--ceremony", "Two dice")
    with Server(tmp_path / "data") as server:

        def shown(name):
            return server.http.get(f"/v1/rounds/{name}/odds.json", headers={"Authorization": ""})

        assert "one line of a list" in server.round("open", "r", market, *terms).out
        assert "no list yet" in server.round("list", "r", "--out", posted).err
        server.round("open", "plain", market)
        assert "not opened as a listed round" in shown("plain").text
        server.round("submit", "r", market)
        server.round("close", "r")
        status = server.client.wait("r", State.ODDS_PUBLISHED, print)
        assert server.round("list", "r", "--out", posted).status == 0
        odds = (posted / "odds.json").read_bytes()
        assert hashlib.sha256(b"fairseat/odds/1\n" + odds).hexdigest() == status.odds_digest
        assert shown("r").content == odds

        server.round("ceremony", "r", "3 and 5")
        assert server.round("results", "r", "--out", tmp_path / "out", "--wait").status == 0
    with Server(tmp_path / "data", only="gateway") as server:
        assert shown("r").content == odds
    record = verify((tmp_path / "out/audit.json").read_text()).record
    assert by_hand(posted, record.seed) == record.allocation
