"""The JavaScript verifier under quotas: the vectors, whole rounds, and forgeries."""

import json
import random
from contextlib import suppress

import pytest

from fairseat import Market, Section
from fairseat.audit.record import public_text
from fairseat.market.errors import RoundError
from tests.browser.test_verifier_faults import failed_in_python
from tests.browser.test_verifier_rounds import assert_agrees
from tests.browser.verifier import VECTORS, public_record, resealed, stamped
from tests.markets import SLOTS
from tests.quotas.support import market_with, quota, quota_market
from tests.quotas.test_retries import CAP, OVERREACH, outcome_under

CASES = json.loads((VECTORS / "quotas.json").read_text("utf-8"))["cases"]

DRAW = """async ({ QuotaDraw }, [record, seed]) => {
  const contested = new (await import("/contested.js")).Contested(record);
  const draw = new QuotaDraw(record, contested, contested.market());
  const drawn = [...draw.draw(new Uint8Array(seed))].map(([student, { text }]) => [student, text]);
  return [draw.blocks ? "operation-x" : "walk", Object.fromEntries(drawn)];
}"""


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_vectors(verifier, case):
    record = {"sections": case["sections"], "terms": {"quotas": case["quotas"]}, "odds": case["odds"]}
    for seed, drawn in case["drawn"].items():
        assert verifier.run("quotas/draw.js", DRAW, [record, list(bytes.fromhex(seed))]) == [
            case["draw"],
            drawn,
        ]


def crowd(seed):
    """Enough students for long cycles, in sections that clash by time, by course and through a cross-list."""
    rng, names = random.Random(seed), list("abcdef")
    students = {
        f"s{n}": (rng.choice("xy"), {name: rng.randint(1, 9) for name in rng.sample(names, 3)})
        for n in range(20)
    }
    quotas = [quota("a", "x", max=2), quota("b+c", "y", max=2.5, kind="soft")]
    market = market_with(dict.fromkeys(names, 5), quotas, max_courses=2, **students)
    meets = [dict(zip(("day", "start", "end"), SLOTS[0], strict=True))]
    fields = {
        "a": {"meetings": meets, "half": "first"},
        "b": {"meetings": meets, "half": rng.choice([None, "second"])},
        "c": {"course": "m", "cross_list": "both"},
        "d": {"course": rng.choice(["n", None]), "cross_list": "both"},
        "e": {"course": "n"},
    }
    sections = [Section(id=name, capacity=5, **fields.get(name, {})) for name in names]
    return Market(sections=sections, students=market.students, quotas=quotas)


def test_whole_rounds(verifier):
    records = [public_record(crowd(seed)) for seed in range(6)]
    for seed in range(12):
        with suppress(RoundError):  # Some of these quotas cannot all hold.
            market = quota_market(seed, single=seed % 4 == 0)
            records.append(public_record(market, "opt", "flexible" if seed % 3 == 0 else "strict"))
    assert len(records) > 10
    for record in records:
        assert_agrees(verifier, record)


def small_record():
    students = {"ann": ("x", {"a": 1}), "bob": ("x", {"a": 1}), "cyd": ("y", {"b": 1})}
    return public_record(market_with({"a": 2, "b": 1}, [quota("a", "x", max=1)], **students))


FORGERIES = {
    "a lower maximum": lambda r: r["terms"]["quotas"][0].update(max=0),
    "no quotas in the terms": lambda r: r["terms"].pop("quotas"),
    "no cohorts": lambda r: r["odds"].pop("quotas"),
    "no such cohort": lambda r: r["odds"]["quotas"].update(cohort=[7]),
    "a stranger counted": lambda r: r["odds"]["quotas"]["cohorts"][0].update(stranger=1),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_forged_quotas_fail(verifier, name):
    FORGERIES[name](forged := small_record())
    assert verifier.verdict(resealed(forged)) == ("wrong", failed_in_python(resealed(forged)))


def test_seats_that_break_a_hard_quota_fail(verifier):
    record = small_record()
    forged = stamped(record | {"moved": {s: "a" for s, bundle in record["drawn"].items() if not bundle}})
    assert verifier.verdict(forged) == ("wrong", failed_in_python(forged)) == ("wrong", "seats")


def retried_record(quotas):
    return json.loads(public_text(outcome_under(quotas).audit))


@pytest.mark.parametrize("least", [0, 1])
def test_a_lowered_minimum_passes_and_is_pointed_out(verifier, least):
    record = retried_record([CAP, quota("b", "x", min=least)])
    assert_agrees(verifier, record)
    assert any("lowered a minimum" in check["text"] for check in verifier.verify(record)["passed"])


@pytest.mark.parametrize("quotas", OVERREACH.values(), ids=OVERREACH)
def test_a_retry_that_changes_more_than_a_minimum_fails(verifier, quotas):
    assert verifier.verdict(retried_record(quotas)) == ("wrong", "odds")


def test_a_retry_that_lowers_nothing_fails(verifier):
    record = small_record()
    record["odds"]["retried_quotas"] = record["terms"]["quotas"]
    assert (
        verifier.verdict(resealed(record))
        == ("wrong", failed_in_python(resealed(record)))
        == ("wrong", "odds")
    )
