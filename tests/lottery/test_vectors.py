"""The vectors are a promise. If one of these tests fails, mend the code and leave the files."""

import json
from itertools import islice
from pathlib import Path

import pytest

from fairseat.lottery import stream
from fairseat.lottery.draw import draw
from fairseat.lottery.walk import VERSIONS, walk
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Section, parse_bundle
from tests.lottery import reference
from tests.lottery.cases import odds_of, plain, reference_walk
from tests.markets import utilities

FOLDER = Path(__file__).parents[2] / "docs" / "vectors"
VECTORS, SWEPT = (json.loads((FOLDER / name).read_text("utf-8")) for name in ("draw.json", "sweeps.json"))


def each(part):
    return pytest.mark.parametrize("vector", VECTORS[part], ids=lambda vector: vector["name"])


def odds_in(vector):
    lotteries = {s: {parse_bundle(b): p for b, p in lottery.items()} for s, lottery in vector["odds"].items()}
    return odds_of(lotteries, vector["reserved"])


def bundles(given):
    return {student: parse_bundle(text) for student, text in given.items()}


def test_every_version_has_vectors():
    assert (VECTORS["version"], SWEPT["version"]) == VERSIONS


@each("stream")
def test_the_stream_never_changes(vector):
    seed, label, count = bytes.fromhex(vector["seed"]), vector["label"], len(vector["numbers"])
    assert stream.numbers(seed, label, count).tolist() == vector["numbers"]
    assert list(islice(reference.stream(seed, label), count)) == vector["numbers"]
    assert stream.shuffled(seed, label, count).tolist() == vector["shuffle"]


@each("walk")
def test_the_walk_never_changes(vector):
    sections, odds = [Section(**section) for section in vector["sections"]], odds_in(vector)
    for case in vector["draws"]:
        seed = bytes.fromhex(case["seed"])
        assert all(walk(sections, odds, seed, version) == bundles(case["drawn"]) for version in VERSIONS)
        plainly = reference_walk(sections, odds, seed)
        assert plainly.drawn == bundles(case["drawn"])
        assert (plainly.raised, plainly.restarts) == (case["raised"], case["restarts"])
        assert {s: plainly.chance[s][bundle] for s, bundle in plainly.drawn.items()} == case["final_chance"]


def test_the_tosses_never_change():
    seed, label, signs = SWEPT["tosses"].values()
    assert stream.signs(bytes.fromhex(seed), label, len(signs)).tolist() == signs


def test_the_walk_of_a_large_market_never_changes_in_either_version(monkeypatch):
    sections, odds = [Section(**section) for section in SWEPT["sections"]], odds_in(SWEPT)
    seed = bytes.fromhex(SWEPT["seed"])
    assert walk(sections, odds, seed, 2) == bundles(SWEPT["drawn"])
    assert walk(sections, odds, seed, 1) == bundles(SWEPT["drawn"] | SWEPT["drawn_by_version_1"])
    # In plain Python, the later stages of this walk would take a quarter of a minute.
    for stage in ("thin", "finish"):
        monkeypatch.setattr(reference.Walk, stage, lambda *_: None)
    assert reference_walk(sections, odds, seed).sweeps == SWEPT["sweeps"]


@each("policies")
def test_the_policies_never_change(vector):
    market, seed = Market.model_validate(vector["market"]), bytes.fromhex(vector["seed"])
    allocation = draw(market, odds_in(vector), seed, capacity=Capacity(vector["policy"]))
    assert allocation.drawn == bundles(vector["drawn"])
    assert allocation.timetables == bundles(vector["timetables"])
    if not vector["has_ties"]:
        utility = {student.id: utilities(market, student) for student in market.students}
        plainly = reference.repair(plain(market.sections), utility, allocation.drawn, vector["policy"], seed)
        assert plainly == allocation.timetables
