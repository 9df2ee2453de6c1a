"""A floor, from the command to the record and the students' results."""

import json
from dataclasses import replace

import pytest

from fairseat import RoundError, verify
from fairseat.audit import solving, stages
from fairseat.audit.digests import plain
from fairseat.audit.entries import seal
from fairseat.audit.record import PublishedOdds, public_text
from fairseat.audit.seeds import Secret, commit_to
from fairseat.audit.terms import Terms
from fairseat.files.market import write_market
from fairseat.files.report_page import report_html
from tests.audit.test_verification import failed_check
from tests.live import fairseat
from tests.markets import market_of

# One twin must take b, so 0.4 is the highest floor.
TWINS = market_of({"a": 1, "b": 1}, ann={"a": 10, "b": 4}, bob={"a": 10, "b": 4}, cy={"b": 0})
# With no floor, bob always gets b, and the others have an even chance of nothing.
SQUEEZED = market_of(
    {"a": 1, "b": 1, "c": 1}, ann={"a": 10, "b": 4}, amy={"a": 10, "b": 4}, bob={"b": 10, "c": 5.5}
)
# Even odds keep a floor of 1, but each timetable of ann's shares a seat with each of bob's.
CROSSED = market_of(dict.fromkeys("abcd", 1), "bids", ann={"a+b": 1, "c+d": 1}, bob={"a+c": 1, "b+d": 1})
SECRET = Secret(source="commit", secret="s")


def run(folder, market, command, *options):
    write_market(market, folder / "market")
    return fairseat(command, folder / "market", "--out", folder / "out", "--seed", "1", *options)


def outcome_of(market, floor):
    return stages.allocate(market, "auto", "strict", "s", 600, floor=floor)


def sealed_with(market, floor):
    terms = Terms(round="r", mechanism="opt", capacity="strict", seed=commit_to("s"), floor=floor)
    sealed = seal(terms, market.sections, market.students, "00" * 32)
    return stages.market_of(sealed), sealed


def test_a_floor_changes_the_seats_and_is_in_the_summary_the_report_and_the_checks(tmp_path, monkeypatch):
    assert outcome_of(SQUEEZED, 0).report.welfare.students_with_nothing == 1
    monkeypatch.setenv("FAIRSEAT_FLOOR", "0.25")
    assert "0.25; nobody is below it" in run(tmp_path, SQUEEZED, "allocate").out
    assert "bob,c" in (tmp_path / "out/allocation.csv").read_text()
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert report["floor"] == {"promised": 0.25, "retried": None, "in_odds": 0.25, "students_below": 0}
    assert report["welfare"]["worst_drawn_share"] == pytest.approx(0.4)
    assert "a share of at least 25.0%" in (tmp_path / "out/report.html").read_text()
    private, public = (fairseat("verify", tmp_path / "out" / name) for name in ("audit.json", "public.json"))
    assert private.status == public.status == 0
    assert "ok  floor" in private.out
    assert "The odds keep a floor of 0.25, and 0 of 3" in private.out
    assert "Only audit.json can show" in public.out


def test_verify_does_not_claim_that_the_highest_floor_is_proven_highest():
    outcome = outcome_of(TWINS, "max")
    found = verify(outcome.audit)
    assert (found.record.terms.floor, found.record.odds.floor) == ("max", pytest.approx(0.4))
    assert "does not prove that no higher one" in found.floor_proves
    assert "cannot prove that there is none" in report_html(outcome.report)


def test_a_round_with_no_floor_has_no_word_of_one_in_its_record():
    outcome = outcome_of(TWINS, 0)
    assert "floor" not in outcome.audit + report_html(outcome.report)
    assert verify(outcome.audit).floor_proves is None


def test_auto_keeps_a_floor_though_students_sent_only_an_order():
    market = market_of({"a": 1, "b": 1}, "choices", ann={"a": 1, "b": 2}, bob={"a": 1, "b": 2})
    assert outcome_of(market, 0).report.mechanism == "nps"
    assert verify(outcome_of(market, 0.3).audit).record.terms.mechanism == "opt"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--floor", "0.5", "--mechanism", "nps"), "NPS cannot keep a floor"),
        *((("--floor", text), "from 0 to 1") for text in ("50%", "1.01", "-0.1", "nan", "")),
    ],
)
def test_a_floor_that_makes_no_sense_is_bad_input(options, cause, tmp_path):
    ran = run(tmp_path, TWINS, "allocate", *options)
    assert ran.status == 2
    assert cause in " ".join(ran.err.replace("│", " ").split())


@pytest.mark.parametrize("command", [("allocate",), ("simulate", "--draws", 1)])
def test_a_floor_that_cannot_be_met_names_the_students_by_their_own_ids(command, tmp_path):
    ran = run(tmp_path, TWINS, *command, "--floor", "0.5")
    assert ran.status == 1
    assert all(words in ran.err for words in ('"ann"', '"bob"', '"a"', "can be met is 0.4"))
    assert not (tmp_path / "out").exists()


def test_in_a_live_round_that_failure_names_neither_students_nor_pseudonyms():
    market, sealed = sealed_with(TWINS, 0.5)
    with pytest.raises(RoundError, match=r"2 students cannot.*can be met is 0\.4") as caught:
        stages.find_odds(market, sealed.terms, 600)
    assert not any(name in str(caught.value) for name in (*sealed.names, '"ann"', '"bob"'))


def test_a_student_whom_no_seating_can_lift_is_named_and_counted(tmp_path):
    ran = run(tmp_path, CROSSED, "allocate", "--floor", "1")
    (loser,) = (row[:3] for row in (tmp_path / "out/allocation.csv").read_text().split() if row[-1] == ",")
    assert ran.status == 0
    assert f'NOT kept for 1 student: "{loser}"' in ran.out
    assert "1 student ended below the floor" in (tmp_path / "out/report.html").read_text()
    assert "1 of 2 students ended below it" in fairseat("verify", tmp_path / "out").out


@pytest.mark.parametrize(
    ("capacity", "words"), [("strict", "3 draws left up to 1 student below"), ("flexible", "so does every")]
)
def test_simulate_says_how_often_the_floor_was_broken(capacity, words, tmp_path):
    assert words in run(tmp_path, CROSSED, "simulate", "--draws", 3, "--floor", 1, "--capacity", capacity).out


@pytest.mark.parametrize(
    ("check", "forge"),
    [
        ("input", lambda d: d["terms"].pop("floor")),
        ("format", lambda d: d["terms"].update(mechanism="nps")),
        ("odds", lambda d: d["odds"].update(floor=0.5)),
        ("policy", lambda d: d.pop("below_floor")),
        ("seats", lambda d: d.update(below_floor=sorted(d["drawn"]))),
        ("seats", lambda d: d.update(below_floor=2 * d["below_floor"])),
    ],
)
def test_a_forgery_about_the_floor_fails_the_check_that_is_about_it(check, forge):
    document = json.loads(outcome_of(CROSSED, 1).audit)
    forge(document)
    assert failed_check(document) == check


@pytest.mark.parametrize(
    ("check", "promised", "stated"),
    [
        ("odds", 0.25, {}),
        ("odds", 0, {"floor": 0.25}),
        ("odds", 0, {"retried_floor": 0.0}),
        ("odds", 0.25, {"floor": 0.3, "retried_floor": 0.3}),
        ("floor", 0.25, {"floor": 0.25}),
        ("floor", "max", {"floor": 1e-12}),
    ],
)
def test_an_operator_who_ignores_the_floor_is_caught_though_every_digest_fits(check, promised, stated):
    market, sealed = sealed_with(SQUEEZED, promised)
    solution = stages.find_odds(market, sealed.terms.model_copy(update={"floor": 0.0}), 600)
    odds = PublishedOdds(**plain(solution.odds) | stated)
    forged = solution.model_copy(update={"odds": odds, "odds_digest": odds.digest()})
    assert failed_check(plain(stages.draw_seats(market, sealed, forged, SECRET)[0])) == check


def test_a_certificate_that_holds_only_under_the_floor_does_not_prove_the_odds_best_without_it():
    market, sealed = sealed_with(SQUEEZED, 0.25)
    solution = stages.find_odds(market, sealed.terms, 600)
    odds = solution.odds.model_copy(update={"floor": 0.0, "retried_floor": 0.0})
    forged = solution.model_copy(update={"odds": odds, "odds_digest": odds.digest()})
    assert failed_check(plain(stages.draw_seats(market, sealed, forged, SECRET)[0])) == "mechanism"


@pytest.mark.parametrize("stated", [0.0, 0.25])
def test_odds_that_lose_the_floor_are_never_published(stated, monkeypatch):
    opt = solving.opt
    monkeypatch.setattr(solving, "opt", lambda market, **_: replace(opt(market), floor=stated))
    with pytest.raises(RoundError, match="do not keep the floor"):
        outcome_of(SQUEEZED, 0.25)


def test_a_floor_that_was_changed_by_a_retry_shows_in_both_records_and_the_report():
    market, sealed = sealed_with(TWINS, 0.5)
    solution = stages.find_odds(market, sealed.terms, 600, retried_floor=0.4)
    _, outcome = stages.draw_seats(market, sealed, solution, SECRET)
    for text in (outcome.audit, public_text(outcome.audit)):
        assert "promised 0.5, but the registrar CHANGED that to 0.4" in verify(text).floor_proves
    assert "asked for a floor of 40.0% instead" in report_html(outcome.report)
