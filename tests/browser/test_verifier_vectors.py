"""The JavaScript verifier passes the vectors that the Python does, to the last bit."""

import hashlib
import json
import random

import pytest
import rfc8785

from tests.browser.verifier import VECTORS

DRAW, SWEPT, SEED = (
    json.loads((VECTORS / f"{n}.json").read_text("utf-8")) for n in ("draw", "sweeps", "seed")
)

WALK = """({ walk }, { sections, odds, reserved, seed, version }) => {
  const shares = (lottery) =>
    Object.entries(lottery).map(([text, chance]) => ({ text, chance, bundle: text ? text.split("+") : [] }));
  const lotteries = new Map(Object.entries(odds).map(([student, lottery]) => [student, shares(lottery)]));
  const { drawn, ...aids } = walk({ sections, lotteries, reserved }, new Uint8Array(seed), version);
  const each = (field) => Object.fromEntries([...drawn].map(([student, share]) => [student, share[field]]));
  return { drawn: each("text"), final_chance: each("chance"), ...aids };
}"""


def each(part):
    return pytest.mark.parametrize("vector", DRAW[part], ids=lambda vector: vector["name"])


def walked(verifier, vector, seed, version):
    given = {key: vector[key] for key in ("sections", "odds", "reserved")}
    return verifier.run("walk.js", WALK, given | {"seed": list(bytes.fromhex(seed)), "version": version})


def test_sha256_agrees_with_hashlib_at_every_length_around_a_block(verifier):
    messages = [random.Random(n).randbytes(n) for n in (*range(200), 10_000)]
    hashing = "(m, all) => all.map((hex) => m.toHex(m.sha256(m.fromHex(hex))))"
    found = verifier.run("sha256.js", hashing, [message.hex() for message in messages])
    assert found == [hashlib.sha256(message).hexdigest() for message in messages]


def test_canonical_json_agrees_with_the_reference_library(verifier):
    value = {"10": [1e21, 1e-7, 0.1, 2.0], "9": '\x7f\n"é', "\U00010000": None, "\ue000": {"__proto__": True}}
    assert (
        verifier.run("digests.js", "(m, value) => m.canonical(value)", value) == rfc8785.dumps(value).decode()
    )


def test_ids_are_ordered_by_code_point(verifier):
    ids = ["\U00010001", "\ue000", "a", "", "a b", "\U00010000", "B", "\U0001f600a", "\U0001f600", "10", "9"]
    assert verifier.run("bundles.js", "(m, ids) => ids.sort(m.compareIds)", ids) == sorted(ids)


def test_the_hashes_and_the_beacons_due(verifier):
    hashes = verifier.run("digests.js", "(m, all) => all.map((v) => m.H(v.label, v.value))", SEED["hashes"])
    assert hashes == [case["sha256"] for case in SEED["hashes"]]
    due = "(m, all) => all.map((v) => m.beaconFor(v.odds_published_at, v.delay))"
    assert verifier.run("entropy.js", due, SEED["beacons"]) == [case["beacon"] for case in SEED["beacons"]]


@each("stream")
def test_the_stream(verifier, vector):
    reading = """(m, [seed, label, count]) =>
      [m.take(m.numbers(seed, label), count), m.shuffle([...Array(count).keys()], seed, label)]"""
    given = [list(bytes.fromhex(vector["seed"])), vector["label"], len(vector["numbers"])]
    assert verifier.run("stream.js", reading, given) == [vector["numbers"], vector["shuffle"]]


def test_the_tosses(verifier):
    seed, label, signs = SWEPT["tosses"].values()
    reading = "(m, [seed, label, count]) => m.take(m.tosses(seed, label), count)"
    assert verifier.run("stream.js", reading, [list(bytes.fromhex(seed)), label, len(signs)]) == signs


@each("walk")
@pytest.mark.parametrize("version", [1, 2])
def test_the_walk(verifier, vector, version):
    for case in vector["draws"]:
        found = walked(verifier, vector, case["seed"], version)
        assert found | {"seed": case["seed"]} == case | {"sweeps": []}


def test_the_walk_of_a_large_market_in_either_version(verifier):
    found = walked(verifier, SWEPT, SWEPT["seed"], 2)
    assert (found["sweeps"], found["drawn"]) == (SWEPT["sweeps"], SWEPT["drawn"])
    assert {s: chance for s, chance in found["final_chance"].items() if chance != 1} == SWEPT["final_chance"]
    assert walked(verifier, SWEPT, SWEPT["seed"], 1)["drawn"] == SWEPT["drawn"] | SWEPT["drawn_by_version_1"]


@each("policies")
def test_the_walk_before_each_policy(verifier, vector):
    """The policies themselves need preferences, which no public record has."""
    given = vector | {"sections": vector["market"]["sections"]}
    assert walked(verifier, given, vector["seed"], 2)["drawn"] == vector["drawn"]


def test_the_public_record_and_its_receipt(verifier):
    record, receipt = ((VECTORS / name).read_text() for name in ("public.json", "receipt.json"))
    result = verifier.verify(record, receipt=receipt)
    assert result["verdict"] == "passed"
    assert result["passed"][-1]["text"] == "Revision 1 from ann is what counted. The record gives them art."
