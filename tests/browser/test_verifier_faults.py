"""The JavaScript verifier passes no record that has been changed, and none that it does not understand."""

import json
import re
from copy import deepcopy
from functools import cache, reduce
from operator import getitem

import pytest

from fairseat import verify
from fairseat.audit.verification import VerificationError
from tests.browser.verifier import MODULES, ROOT, VECTORS, public_record, resealed, stamped
from tests.markets import market_of

NEVER_PUBLIC = ("private", "open_to", "by_permission")
AMENDMENTS = [
    {"change": {"at": 10, "capacities": {"a": {"before": 4, "after": 3}}, "closes_at": 50}},
    {"change": {"at": 20, "capacities": {"a": {"before": 3, "after": 1}}}},
]


@cache
def _record(capacity, listed):
    market = market_of({"a": 1, "b": 1, "c": 1}, ann={"a": 1}, bob={"b": 1}, cyd={"c": 1}, dee={"c": 1})
    return public_record(market, capacity=capacity, listed=listed)


def record(capacity="strict", listed=False):
    return deepcopy(_record(capacity, listed))


def holder(of, section):
    return next(student for student, bundle in of["drawn"].items() if bundle == section)


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        return [path]
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return [leaf for key, item in items for leaf in leaves(item, (*path, key))]


def changed(original, path):
    copy = deepcopy(original)
    parent, value = reduce(getitem, path[:-1], copy), reduce(getitem, path, copy)
    parent[path[-1]] = value[:-1] + "01"[value[-1:] == "0"] if isinstance(value, str) else value + 1
    return copy


def failed_in_python(forged):
    with pytest.raises(VerificationError) as raised:
        verify(json.dumps(forged))
    return raised.value.check


def test_no_value_can_be_changed_even_with_a_new_digest(verifier):
    original = json.loads((VECTORS / "public.json").read_text())
    paths = leaves(original)
    assert len(paths) > 40
    for path in paths:
        assert verifier.verdict(changed(original, path))[0] != "passed", path
        if path not in (("digest",), ("draw_version",)):  # With so few rows, the versions draw alike.
            assert verifier.verdict(stamped(changed(original, path)))[0] != "passed", path


def amended(number, **fields):
    def forge(r):
        r["amendments"] = deepcopy(AMENDMENTS)
        r["amendments"][number]["change"] |= fields

    return forge


def held_twice(r):
    r["odds"]["lotteries"][holder(r, "a")] = {"": 1}
    return {holder(r, "a"): ["a"], holder(r, "b"): ["a"]}


def odds_of_a(lottery):
    return lambda r: r["odds"]["lotteries"].update({holder(r, "a"): lottery})


FORGERIES = {
    "sections out of order": ("input", lambda r: r["sections"].reverse()),
    "a student with no odds": ("odds", lambda r: r["odds"]["lotteries"].popitem()),
    "a bundle out of order": ("odds", odds_of_a({"b+a": 1})),
    "another mechanism": ("odds", lambda r: r["terms"].update(mechanism="opt")),
    "sampling under NPS": (
        "odds",
        lambda r: r["odds"].update(sampling={"orders": 1, "exact": True, "error": 0}),
    ),
    "no list, though promised": ("list", lambda r: r["terms"].update(listed=True)),
    "a floor not asked for": ("odds", lambda r: r["odds"].update(floor=0.5)),
    "a floor only on a retry": ("odds", lambda r: r["odds"].update(floor=0.5, retried_floor=0.5)),
    "amended too late": ("amendments", amended(1, at=50)),
    "a deadline in the past": ("amendments", amended(1, closes_at=20)),
    "seats changed between": ("amendments", amended(1, capacities={"a": {"before": 2, "after": 1}})),
    "seats changed after": ("amendments", amended(1, capacities={"a": {"before": 3, "after": 2}})),
    "cancelled with seats": ("amendments", amended(1, cancelled=["b"])),
    "no such section added": ("amendments", amended(0, added=["z"])),
    "another room limit": ("amendments", amended(0, room_limits={"b": 5})),
    "a removal not listed": ("amendments", amended(0, students_removed=1)),
    "removed with seats": (
        "amendments",
        lambda r: r.update(
            amendments=[{"change": {"at": 1, "students_removed": 1}, "removed": [holder(r, "a")]}]
        ),
    ),
    "another secret": ("entropy", lambda r: r["entropy"].update(secret="another")),
    "odds that sum to less": ("feasible", odds_of_a({"a": 0.9})),
    "too many seats promised": ("feasible", odds_of_a({"b": 1})),
    "no such section": ("feasible", odds_of_a({"z": 1})),
    "a section twice": ("feasible", odds_of_a({"a+a": 0.5, "": 0.5})),
    "a pin outside the odds": ("feasible", lambda r: r["odds"].update(pinned={holder(r, "b"): "a"})),
    "more held than there are": ("feasible", lambda r: r.update(held=held_twice(r))),
    "another's seat held": ("feasible", lambda r: r.update(held={holder(r, "b"): ["a"]})),
}

AFTER_THE_SEED = {
    "the loser wins": ("draw", lambda r: r["drawn"].update({holder(r, ""): "c", holder(r, "c"): ""})),
    "a stranger draws": ("draw", lambda r: r["drawn"].update(stranger="")),
    "moved into a full section": ("seats", lambda r: r["moved"].update({holder(r, ""): "a"})),
    "moved into no section": ("seats", lambda r: r["moved"].update({holder(r, ""): "z"})),
    "a stranger is moved": ("seats", lambda r: r["moved"].update(stranger="")),
    "below no floor": ("seats", lambda r: r.update(below_floor=[holder(r, "a")], moved={holder(r, "a"): ""})),
    "another seed": ("seed", lambda r: r.update(seed="0" * 64)),
}


@pytest.mark.parametrize("name", FORGERIES | AFTER_THE_SEED)
def test_a_forgery_with_good_digests_fails_the_same_check_as_in_python(verifier, name):
    check, forge = (FORGERIES | AFTER_THE_SEED)[name]
    forge(forged := record())
    forged = resealed(forged) if name in FORGERIES else stamped(forged)
    assert failed_in_python(forged) == check
    assert verifier.verdict(forged) == ("wrong", check)


def both_win_line_one(listed):
    first, second = listed["lines"].values()
    second.update(first)


LISTS = {
    "a ticket short": lambda listed: listed["tickets"].append(listed["tickets"].pop() - 1),
    "other odds": lambda listed: listed.update(tickets=[2**30, 3 * 2**30]),
    "a student left out": lambda listed: listed["lines"].popitem(),
    "a line left out": lambda listed: next(iter(listed["lines"].values())).popitem(),
    "another bundle": lambda listed: listed.update(lines={s: {"a": [1], "": [2]} for s in listed["lines"]}),
    "an overfull line": both_win_line_one,
}


@pytest.mark.parametrize("name", LISTS)
def test_a_forged_list_fails(verifier, name):
    forged = record(listed=True)
    LISTS[name](forged["odds"]["listed"])
    assert (
        verifier.verdict(resealed(forged))
        == ("wrong", failed_in_python(resealed(forged)))
        == ("wrong", "list")
    )


def test_true_amendments_pass(verifier):
    result = verifier.verify(resealed(record() | {"amendments": AMENDMENTS}))
    assert "amendments" in [check["name"] for check in result["passed"]]


def test_the_flexible_policy_moves_nobody_without_need(verifier):
    forged = record("flexible")
    forged = stamped(forged | {"moved": {holder(forged, "a"): ""}})
    assert verifier.verdict(forged) == ("wrong", failed_in_python(forged))


@pytest.mark.parametrize("name", ["terms", "input_digest", "odds_digest", "seed", "digest"])
def test_a_sound_record_of_another_round_is_not_the_announced_one(verifier, name):
    assert verifier.verdict(record(), announced={name: record()[name]}) == ("passed", None)
    other = json.loads((VECTORS / "public.json").read_text())
    assert verifier.verdict(record(), announced={name: other[name]}) == ("wrong", "announced")


NOVELTIES = {
    "version": lambda r: r.update(version=2),
    "draw": lambda r: r.update(draw_version=99),
    "field": lambda r: r.update(novelty=1),
    "inherited name": lambda r: r.update(constructor=1),
    "field of a section": lambda r: r["sections"][0].update(novelty=1),
    "field of the odds": lambda r: r["odds"].update(novelty=1),
    "field of the terms": lambda r: r["terms"].update(novelty=1),
    "mechanism": lambda r: r["odds"].update(mechanism="novel"),
    "policy": lambda r: r["terms"].update(capacity="novel"),
    "source": lambda r: r["terms"]["seed"].update(source="novel"),
    "default spelled out": lambda r: r.update(held={}),
}


@pytest.mark.parametrize("name", NOVELTIES)
def test_a_record_that_it_does_not_understand_gets_no_verdict(verifier, name):
    NOVELTIES[name](novel := record())
    result = verifier.verify(resealed(novel))
    assert (result["verdict"], result["passed"]) == ("unknown", [])


def fields_of(schema):
    if isinstance(schema, dict):
        own = {name: part for name, part in schema.get("properties", {}).items() if name not in NEVER_PUBLIC}
        rest = [part for key, part in schema.items() if key != "properties"]
        return set(own).union(*map(fields_of, [*own.values(), *rest]))
    return set().union(*map(fields_of, schema)) if isinstance(schema, list) else set()


def test_a_new_field_of_the_record_is_taught_to_the_verifier():
    fields = fields_of(json.loads((ROOT / "schemas/record.json").read_text("utf-8")))
    assert {"cross_list", "students_removed"} < fields
    assert fields - set(re.findall(r"\w+", (MODULES / "shape.js").read_text("utf-8"))) == set()


def test_what_is_no_public_record_gets_no_verdict(verifier):
    text = json.dumps(record())
    twice = '{"moved": {"x": "a"},' + text[1:]
    for given in (
        "",
        "null",
        "[]",
        "<html>",
        text[:-1],
        twice,
        "[" * 99_999,
        (VECTORS / "audit.json").read_text(),
    ):
        assert verifier.verdict(given) == ("unknown", "format")


def test_no_value_of_a_receipt_can_be_changed(verifier):
    public, receipt = (json.loads((VECTORS / name).read_text()) for name in ("public.json", "receipt.json"))
    for path in leaves(receipt):
        verdict, check = verifier.verdict(public, receipt=json.dumps(changed(receipt, path)))
        assert (verdict == "passed", check) == (False, "receipt"), path


def test_a_signed_receipt_shows_that_something_else_was_counted(verifier):
    public, receipt = (
        json.loads((VECTORS / "public.json").read_text()),
        (VECTORS / "receipt.json").read_text(),
    )
    public["commitments"][json.loads(receipt)["accepted"]["entry"]["id"]] = "0" * 64
    result = verifier.verify(resealed(public), receipt=receipt)
    assert (result["verdict"], result["check"]) == ("wrong", "receipt")
    assert "counted something else" in result["cause"]
