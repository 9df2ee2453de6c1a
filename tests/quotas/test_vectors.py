"""The draw under quotas never changes, and is what its specification says."""

import json
from pathlib import Path

import pytest

from fairseat.audit.quotas import PublicQuotas
from fairseat.audit.record import PublishedOdds, Record
from fairseat.audit.terms import Terms
from fairseat.market.model import Section, bundle_text
from tests.quotas.reference import Draw

CASES = json.loads((Path(__file__).parents[2] / "docs/vectors/quotas.json").read_text())["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_package_and_the_specification_give_the_vectors(case):
    seed = {"source": "drand", "delay": 3}
    terms = Terms(round="r", mechanism="auto", capacity="strict", seed=seed, quotas=case["quotas"])
    odds, sections = PublishedOdds(**case["odds"]), [Section(**section) for section in case["sections"]]
    package = PublicQuotas(Record.model_construct(terms=terms, odds=odds, sections=sections), odds.odds())
    reference = Draw(case["sections"], case["quotas"], case["odds"])
    assert reference.is_operation_x == (case["draw"] == "operation-x")
    for seed, drawn in case["drawn"].items():
        assert {s: bundle_text(b) for s, b in package.drawn(bytes.fromhex(seed)).items()} == drawn
        assert reference.drawn(bytes.fromhex(seed)) == drawn
