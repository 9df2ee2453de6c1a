import json

import pytest

from fairseat import verify
from fairseat.audit import drand, stages
from fairseat.audit.entries import seal
from fairseat.audit.seeds import Beacon, entropy_fault, seed_of
from fairseat.audit.terms import DrandSource, Terms
from tests.markets import market_of

SOURCE = DrandSource(source="drand", delay=60)


@pytest.fixture
def quicknet(shared):
    return json.loads((shared / "data/drand-quicknet.json").read_text())


def entropy(beacon, published_at=None):
    at = beacon["unix_time"] * 1000 - 60_000 if published_at is None else published_at
    return Beacon(source="drand", odds_published_at=at, beacon=beacon["round"], signature=beacon["signature"])


def test_real_beacons_are_genuine_and_appear_when_we_say(quicknet):
    assert drand.QUICKNET.hash == quicknet["chain"]["chain_hash"]
    for beacon in quicknet["beacons"]:
        assert drand.is_genuine(beacon["round"], bytes.fromhex(beacon["signature"]))
        assert drand.appears_at(beacon["round"]) == beacon["unix_time"] * 1000


def test_no_other_bytes_pass_for_a_beacon(quicknet):
    first, second = (bytes.fromhex(beacon["signature"]) for beacon in quicknet["beacons"][:2])
    negated, infinity = bytes([first[0] ^ 0x20]) + first[1:], b"\xc0" + bytes(47)
    for signature in (
        second,
        first + b"\0",
        first[:-1],
        first[:-1] + b"\0",
        negated,
        infinity,
        bytes(48),
        b"",
    ):
        assert not drand.is_genuine(quicknet["beacons"][0]["round"], signature)


def test_only_the_first_beacon_after_the_delay_will_do(quicknet):
    beacon = quicknet["beacons"][1]
    latest = beacon["unix_time"] * 1000 - 60_000
    assert [entropy_fault(SOURCE, entropy(beacon, latest + ms)) for ms in (-3000, -2999, 0, 1)] == [
        "beacon 1000 was used, but beacon 999 was due",
        None,
        None,
        "beacon 1000 was used, but beacon 1001 was due",
    ]
    assert len({seed_of("r", "i", "o", entropy(beacon, latest + ms)) for ms in (-2999, 0)}) == 1


def test_a_round_seeded_by_a_real_beacon_verifies_and_says_what_that_proves(quicknet):
    named = market_of({"a": 1}, ann={"a": 1}, bob={"a": 1})
    terms = Terms(round="r", mechanism="nps", capacity="strict", seed=SOURCE)
    sealed = seal(terms, named.sections, named.students, "00" * 32)
    market = stages.market_of(sealed)
    _, outcome = stages.draw_seats(
        market, sealed, stages.find_odds(market, terms, 1), entropy(quicknet["beacons"][0])
    )
    proves = verify(outcome.audit).seed_proves
    assert (
        "announced at 2023-08-23 15:14:33 UTC, neither earlier nor later, then drand's beacon 123" in proves
    )
    assert "appeared at 2023-08-23 15:15:33 UTC" in proves
