"""The JavaScript verifier repeats the rounds that the Python draws, and says what it leaves out."""

import json
import random

import pytest

from fairseat import Capacity, read_market, verify
from fairseat.audit.record import public_text
from fairseat.audit.seeds import Beacon, CeremonyValue
from fairseat.audit.terms import CeremonySource, DrandSource, Mechanism
from tests.browser.verifier import ROOT, public_record, seeded_record, stamped
from tests.markets import market_of, small_market
from tests.rules.generated import ruled_market
from tests.rules.oracle import Oracle
from tests.rules.test_follow_up import some_seats

RIVALS = market_of({"a": 1, "b": 1}, ann={"a": 3, "b": 1}, bob={"a": 3, "b": 2}, cyd={"a": 1})


def names(checks):
    return [check["name"] for check in checks]


def assert_agrees(verifier, record):
    """Between them, the checks that it passes and those that it leaves are all of `fairseat verify`'s."""
    in_part = (
        ["input"] + ["entropy"] * ("beacon" in record["entropy"]) + ["quotas"] * ("quotas" in record["terms"])
    )
    result, python = verifier.verify(record), verify(json.dumps(record))
    assert (result["verdict"], result.get("cause")) == ("passed", None)
    assert names(result["passed"]) == ["format", *(check.name for check in python.passed)]
    assert sorted(names(result["left"])) == sorted([*in_part, *python.skipped])


@pytest.mark.parametrize("path", sorted((ROOT / "tests/stored").glob("*/*.json")), ids=lambda path: path.stem)
def test_records_that_releases_stored(verifier, path):
    assert_agrees(verifier, json.loads(public_text(path.read_text())))


@pytest.mark.parametrize("capacity", Capacity)
def test_a_real_round(verifier, shared, capacity):
    record = public_record(read_market(shared / "data/umass-scarce"), "nps", capacity)
    assert sum(len(lottery) > 1 for lottery in record["odds"]["lotteries"].values()) > 500
    assert_agrees(verifier, record)


@pytest.mark.parametrize("capacity", Capacity)
def test_rounds_under_every_rule_and_their_follow_ups(verifier, capacity):
    seen = set()
    for seed in range(10):
        market = ruled_market(f"{capacity}{seed}", students=6)
        held = {s: bundle for s, bundle in some_seats(Oracle(market), random.Random(seed)).items() if bundle}
        for options in ({}, {"held": dict(list(held.items())[:2]), "listed": seed % 2 == 1}):
            record = public_record(market, "opt" if seed % 3 == 0 else "nps", capacity, **options)
            assert_agrees(verifier, record)
            seen.update(record, record["odds"], *record["sections"])
    assert seen >= {"held", "pinned", "cross_list", "linked_to", "listed"}


@pytest.mark.parametrize("mechanism", Mechanism)
def test_every_mechanism(verifier, mechanism):
    assert_agrees(verifier, public_record(RIVALS, mechanism))


def test_a_listed_round(verifier):
    records = [public_record(RIVALS, seed=seed, listed=True) for seed in "abcdef"]
    assert len({json.dumps(sorted(record["drawn"].items())) for record in records}) > 1
    for record in records:
        assert_agrees(verifier, record)


def test_a_crowded_follow_up_round(verifier):
    """ "a (held)" sorts between "a" and "a-1", so a wrong name for held seats would change the draw."""
    rng, ids = random.Random(1), ["a", "a !", "a-1", "b", "b b", "c"]
    wants = {f"s{n}": {name: rng.randint(1, 9) for name in rng.sample(ids, 4)} for n in range(30)}
    held = {student: (next(iter(wants[student])),) for student in list(wants)[:12]}
    market = market_of(dict.fromkeys(ids, 7), max_courses=3, **wants)
    for seed in "abc":
        assert_agrees(verifier, public_record(market, seed=seed, held=held))


def test_rounds_with_tiers_and_with_the_highest_floor(verifier):
    for seed in range(4):
        market = small_market(seed)
        students = [s.model_copy(update={"priority": 1 + n % 3}) for n, s in enumerate(market.students)]
        assert_agrees(verifier, public_record(type(market)(sections=market.sections, students=students)))
        assert_agrees(verifier, public_record(market, "opt", floor="max"))


def test_ids_that_javascript_would_treat_as_special(verifier):
    ids = ["__proto__", "constructor", "10", "9", "\U00010000", "\uff5e", 'a":"b\\']
    wants = {f"s{n}": {name: 1 + (n * m) % 5 for m, name in enumerate(ids)} for n in range(9)}
    assert_agrees(verifier, public_record(market_of(dict.fromkeys(ids, 2), max_courses=3, **wants)))


def test_a_ceremony_is_repeated_but_its_value_is_not_vouched_for(verifier):
    source = CeremonySource(source="ceremony", announcement="Friday's lottery numbers")
    record = seeded_record(RIVALS, source, CeremonyValue(source="ceremony", value="4 8 15 é"))
    assert_agrees(verifier, record)
    assert "Whether it is the true value is not checked here" in json.dumps(verifier.verify(record))


def test_a_beacon_must_be_the_one_due_and_its_signature_is_left_to_the_command(verifier, shared):
    real = json.loads((shared / "data/drand-quicknet.json").read_text())["beacons"][0]
    at = real["unix_time"] * 1000 - 60_000
    beacon = Beacon(source="drand", odds_published_at=at, beacon=real["round"], signature=real["signature"])
    record = seeded_record(RIVALS, DrandSource(source="drand", delay=60), beacon)
    assert_agrees(verifier, record)
    assert verifier.verdict(record, announced={"odds_published_at": at}) == ("passed", None)
    assert verifier.verdict(record, announced={"odds_published_at": at - 1}) == ("wrong", "announced")
    record["entropy"]["odds_published_at"] += 1
    assert verifier.verdict(stamped(record)) == ("wrong", "entropy")
