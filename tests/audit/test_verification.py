import copy
import hashlib
import json

import pytest

from fairseat import Capacity, InputError, VerificationError, verify
from fairseat.audit import stages
from fairseat.audit.digests import digest, plain
from fairseat.audit.entries import seal
from fairseat.audit.outcome import Solution
from fairseat.audit.record import PublishedOdds, document_digest, public_text
from fairseat.audit.seeds import Secret, commit_to
from fairseat.audit.terms import Mechanism, Terms
from tests.markets import market_of, small_market

TRIANGLE = market_of({"a": 1, "b": 1, "c": 1}, "bids", ann={"a+b": 1}, bob={"b+c": 1}, cy={"a+c": 1})
RIVALS = market_of({"a": 1, "b": 1}, ann={"a": 3, "b": 1}, bob={"a": 3, "b": 2})


def audit_of(market, mechanism=Mechanism.OPT, capacity=Capacity.STRICT, secret="seed", time_limit=600):
    return stages.allocate(market, mechanism, capacity, secret, time_limit).audit


def failed_check(document):
    """The check that catches a forger who knows to renew the record's own digest."""
    with pytest.raises(VerificationError) as caught:
        verify(json.dumps(document | {"digest": document_digest(document)}))
    assert f'"{caught.value.check}"' in str(caught.value)
    return caught.value.check


@pytest.mark.parametrize("capacity", Capacity)
@pytest.mark.parametrize("mechanism", Mechanism)
@pytest.mark.parametrize("seed", range(5))
def test_an_honest_record_verifies_and_so_does_its_public_half(seed, mechanism, capacity):
    audit = audit_of(small_market(seed, weights=True), mechanism, capacity)
    assert verify(audit).skipped == ()
    is_exactly_envy_free = mechanism in ("auto", "opt", "nps")
    assert verify(public_text(audit)).skipped == (
        "entries",
        "timetables",
        *(["envy-free"] if is_exactly_envy_free else []),
        "mechanism",
        "policy",
        "wait-lists",
        *(["equilibrium"] if mechanism in ("pseudo-market", "bceei") else []),
    )


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))
    if path:
        yield path, value


def other_values(value):
    if isinstance(value, str):
        return [value + "0", ("1" if value[:1] == "0" else "0") + value[1:], None]
    if isinstance(value, int | float):
        return [value + 1, value + 1e-9, str(value), 1e300, -1]
    return [None, type(value)() if value else [0]]


@pytest.mark.parametrize("mechanism", [Mechanism.OPT, Mechanism.NPS])
def test_changing_or_removing_any_value_fails(mechanism):
    document = json.loads(audit_of(small_market(3, students=4, sections=3), mechanism))
    for (*steps, last), value in places(document):
        for other in [*other_values(value), ...]:
            changed = parent = copy.deepcopy(document)
            for step in steps:
                parent = parent[step]
            if other is ...:
                del parent[last]
            else:
                parent[last] = other
            with pytest.raises(VerificationError):
                verify(json.dumps(changed))


def swap(mapping):
    first, second = list(mapping)[:2]
    mapping[first], mapping[second] = mapping[second], mapping[first]


@pytest.mark.parametrize(
    ("check", "forge"),
    [
        ("format", lambda d: d.update(version=2)),
        ("input", lambda d: d["sections"][0].update(capacity=2)),
        ("input", lambda d: d["terms"].update(capacity="flexible")),
        ("entries", lambda d: d["private"]["entries"][0]["preferences"]["ratings"].update(a=9)),
        ("entries", lambda d: d["private"]["entries"].pop()),
        ("odds", lambda d: d["odds"].update(reserved=1)),
        ("entropy", lambda d: d["entropy"].update(secret="another")),
        ("entropy", lambda d: d.update(entropy={"source": "ceremony", "value": "seed"})),
        ("seed", lambda d: d.update(seed="0" * 64)),
        ("mechanism", lambda d: d["private"]["proof"].update(bound=0.1)),
        ("mechanism", lambda d: d["private"]["proof"].update(prices={}, envies=[])),
        ("mechanism", lambda d: d["private"].pop("proof")),
        ("envy-free", lambda d: d["private"].update(cut_short=list(d["drawn"]))),
        ("draw", lambda d: swap(d["drawn"])),
        ("draw", lambda d: d.update(draw_version=99)),
        ("seats", lambda d: d.update(moved=dict.fromkeys(d["drawn"], "a"))),
        ("policy", lambda d: d.update(moved=dict.fromkeys(d["drawn"], ""))),
        ("wait-lists", lambda d: d["private"].pop("waitlists")),
        ("wait-lists", lambda d: d["private"]["waitlists"].update(b=list(d["drawn"]))),
    ],
)
def test_a_forgery_fails_the_check_that_is_about_it(check, forge):
    document = json.loads(audit_of(RIVALS))
    forge(document)
    assert failed_check(document) == check


@pytest.mark.parametrize(
    ("check", "ann", "bob"),
    [
        ("feasible", {"a": 0.5}, {"b": 1.0}),
        ("feasible", {"a": 1.0}, {"a": 1.0}),
        ("timetables", {"a+b": 0.5, "": 0.5}, {"a+b": 0.5, "": 0.5}),
        ("envy-free", {"a": 1.0}, {"b": 1.0}),
        ("mechanism", {"": 1.0}, {"": 1.0}),
    ],
)
def test_an_operator_who_makes_up_the_odds_is_caught_though_every_digest_fits(check, ann, bob):
    terms = Terms(round="r", mechanism="nps", capacity="strict", seed=commit_to("s"))
    sealed = seal(terms, RIVALS.sections, RIVALS.students, "00" * 32)
    market, secret = stages.market_of(sealed), Secret(source="commit", secret="s")
    honest, _ = stages.draw_seats(market, sealed, stages.find_odds(market, terms, 1), secret)
    lotteries = {pseudonym: {"ann": ann, "bob": bob}[name] for pseudonym, name in sealed.names.items()}
    odds = PublishedOdds(mechanism="nps", reserved=0, lotteries=lotteries)
    solution = Solution(odds=odds, odds_digest=odds.digest(), seconds=0)
    seed = digest(
        "seed", {"round": "r", "input": sealed.digest, "odds": solution.odds_digest, "entropy": "s"}
    )
    forged = plain(honest) | {"odds": plain(odds), "odds_digest": solution.odds_digest, "seed": seed}
    assert failed_check(forged) == check


def test_odds_cut_off_by_the_time_limit_verify_but_are_not_called_optimal():
    market = small_market(1, languages=["ratings"], students=12, top=50)
    (finding,) = [c.finding for c in verify(audit_of(market, time_limit=0)).passed if c.name == "mechanism"]
    assert "NOT proven optimal" in finding


def test_the_records_hold_no_names_or_attributes_and_the_public_one_no_preferences():
    market = market_of({"a": 1}, annabel={"a": 123456}, bobby={"a": 1})
    students = [s.model_copy(update={"attributes": {"faith": "jedi"}}) for s in market.students]
    audit = audit_of(type(market)(sections=market.sections, students=students))
    assert not any(word in audit for word in ("annabel", "bobby", "jedi"))
    assert "123456" in audit
    assert not any(word in public_text(audit) for word in ("123456.0", "ratings", "blinds"))


def test_a_flexible_draw_may_overfill_and_a_strict_one_moves_someone():
    flexible, strict = (stages.allocate(TRIANGLE, Mechanism.OPT, c, "1", 600) for c in ("flexible", "strict"))
    assert flexible.report.over_allocation.most <= 1
    assert (strict.report.over_allocation.seats, strict.report.seats_given) == (0, 2)
    assert (strict.report.empty_seats, strict.report.welfare.students_with_nothing) == (1, 2)
    assert strict.report.welfare.share == pytest.approx(0.5)


@pytest.mark.parametrize(
    "text", [b"", b"[]", b'{"seed": 1}', b"\xff\xfe\xfd", b'{"a":1,"a":2}', b"[" * 100_000]
)
def test_what_is_not_a_record_is_bad_input_and_not_a_failed_check(text):
    with pytest.raises(InputError):
        verify(text)


def test_a_digest_is_sha256_of_its_label_and_canonical_json():
    expected = hashlib.sha256('fairseat/odds/1\n{"a":[1,0.5,1e-7],"é":"\\n"}'.encode()).hexdigest()
    assert digest("odds", {"é": "\n", "a": [1.0, 0.5, 0.0000001]}) == expected
