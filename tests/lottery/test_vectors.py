"""docs/vectors/draw.json is a promise. If one of these tests fails, mend the code and leave the file."""

import json
from itertools import islice
from pathlib import Path

import pytest

from fairseat.lottery import stream
from fairseat.lottery.draw import draw
from fairseat.lottery.walk import VERSION, walk
from fairseat.market.market import Market
from fairseat.market.model import Capacity, Section, parse_bundle
from tests.lottery import reference
from tests.lottery.cases import odds_of, plain, reference_walk
from tests.markets import utilities

VECTORS = json.loads((Path(__file__).parents[2] / "docs" / "vectors" / "draw.json").read_text("utf-8"))


def each(part):
    return pytest.mark.parametrize("vector", VECTORS[part], ids=lambda vector: vector["name"])


def odds_in(vector):
    lotteries = {s: {parse_bundle(b): p for b, p in lottery.items()} for s, lottery in vector["odds"].items()}
    return odds_of(lotteries, vector["reserved"])


def bundles(given):
    return {student: parse_bundle(text) for student, text in given.items()}


def test_the_vectors_are_for_this_version():
    assert VECTORS["version"] == VERSION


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
        assert walk(sections, odds, seed) == bundles(case["drawn"])
        plainly = reference_walk(sections, odds, seed)
        assert plainly.drawn == bundles(case["drawn"])
        assert (plainly.raised, plainly.restarts) == (case["raised"], case["restarts"])
        assert {s: plainly.chance[s][bundle] for s, bundle in plainly.drawn.items()} == case["final_chance"]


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
