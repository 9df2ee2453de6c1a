"""`fairseat compare`."""

import csv
from collections import Counter, defaultdict
from statistics import fmean

import pytest

from fairseat.audit import comparison, sampled_envy
from fairseat.files.market import write_market
from fairseat.market.errors import RoundError
from fairseat.market.market import Market
from fairseat.market.model import parse_bundle
from tests.live import RIVALS, fairseat, folder_with
from tests.markets import market_of, small_market, utilities, worth_of

BASELINE = "Serial dictatorship"
MECHANISMS = ["OPT", "NPS", "ARSD", "PSEUDO-MARKET", "BCEEI"]


@pytest.fixture(autouse=True)
def _quickly(monkeypatch):
    monkeypatch.setattr(sampled_envy, "_MOST_ORDERS", 50)
    monkeypatch.setattr("fairseat.mechanisms.arsd._MOST", 20)
    monkeypatch.setattr(comparison, "warm_up", lambda *_, **__: None)


def compared(folder, *options):
    """What was printed, and the CSV file's rows by name."""
    ran = fairseat("compare", folder, "--out", folder / "table.csv", *options)
    assert max(map(len, (ran.out + ran.err).splitlines())) < 80
    with (folder / "table.csv").open(newline="") as table:
        return ran, {row.pop("mechanism"): row for row in csv.DictReader(table)}


def by_brute_force(market, timetables):
    wanting = {s.id: worth for s in market.students if any((worth := utilities(market, s)).values())}
    shares = {student: worth_of(worth, timetables[student]) for student, worth in wanting.items()}
    seated = Counter(section for bundle in timetables.values() for section in bundle)
    return {
        "mean_share": fmean(shares.values()),
        "worst_share": min(shares.values()),
        "students_with_nothing": sum(not timetables[student] for student in wanting),
        "envy_after": max(worth_of(wanting[s], b) - shares[s] for s in wanting for b in timetables.values()),
        "empty_seats": sum(max(s.capacity - seated[s.id], 0) for s in market.sections),
        "seats_over": sum(max(seated[s.id] - s.capacity, 0) for s in market.sections),
    }


@pytest.mark.parametrize("capacity", ["strict", "flexible", "reserve"])
def test_the_figures_are_means_over_the_draws_that_simulate_writes(tmp_path, capacity):
    market = small_market(3, languages=["ratings", "bids"])
    # Any two of these three share a seat, so the walk must overfill.
    ring = market_of(dict.fromkeys("abc", 1), "bids", ann={"a+b": 1}, bob={"b+c": 1}, cy={"a+c": 1})
    added = [section.model_copy(update={"credits": 1}) for section in ring.sections]
    market = Market(sections=[*market.sections, *added], students=market.students + ring.students)
    write_market(market, tmp_path)
    options = "--seed", "s", "--draws", 12, "--capacity", capacity
    ran, table = compared(tmp_path, *options)
    assert (ran.status, ran.err, list(table)) == (0, "", [*MECHANISMS, BASELINE])
    assert "means over 12 draws" in " ".join(ran.out.split())
    for name in MECHANISMS:
        fairseat("simulate", tmp_path, "--out", tmp_path / "draws.csv", "--mechanism", name.lower(), *options)
        draws = defaultdict(dict)
        for row in csv.DictReader((tmp_path / "draws.csv").read_text().splitlines()):
            draws[row["draw"]][row["student"]] = parse_bundle(row["bundle"])
        measured = [by_brute_force(market, timetables) for timetables in draws.values()]
        for column in measured[0]:
            assert float(table[name][column]) == pytest.approx(fmean(m[column] for m in measured), abs=1e-6)
        assert float(table[name]["envy_before"]) <= (0 if name in MECHANISMS[:2] else 1e-3) or name == "ARSD"
    assert (float(table["NPS"]["seats_over"]) > 0) == ("Seats" in ran.out) == (capacity == "flexible")


def test_the_baseline_gives_each_student_their_turn_and_calls_its_envy_an_estimate(tmp_path):
    # Whoever is first takes both seats.
    wants = {"a": 1, "b": 1}
    write_market(market_of({"a": 1, "b": 1, "c": 4}, max_courses=2, ann=wants, bob=wants), tmp_path)
    ran, table = compared(tmp_path)
    (line,) = [line for line in ran.out.splitlines() if line.startswith(BASELINE + " ")]
    assert line.split()[2:-1] == ["0.500", "0.000", "1.0", "~0.000", "1.000", "4.0"]
    assert "an estimate from 2,000 orders" in table[BASELINE]["note"]


def test_a_seed_repeats_the_table_and_a_random_one_is_shown(tmp_path):
    write_market(small_market(3, students=9), tmp_path)

    def figures(*options):
        ran, table = compared(tmp_path, "--draws", 5, *options)
        return ran.out.split('"')[1], [row | {"seconds": ""} for row in table.values()]

    seed, first = figures()
    assert figures("--seed", seed)[1] == first != figures("--seed", "another")[1]


@pytest.mark.parametrize("error", [RoundError("a long reason " * 9), MemoryError()])
def test_a_mechanism_that_fails_gives_its_reason_and_hides_no_other(tmp_path, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("fairseat.audit.solving.opt", fail)
    ran, table = compared(folder_with(tmp_path, **RIVALS))
    reason = f"failed: {str(error) or 'MemoryError'}"
    assert ran.status == 1
    assert f"OPT {reason.strip()} NPS 0.7" in " ".join(ran.out.split())
    assert (table["OPT"]["mean_share"], table["OPT"]["note"]) == ("", reason)
    assert float(table[BASELINE]["mean_share"]) > 0.6


def test_opt_stopped_by_the_time_limit_is_not_passed_off_as_optimal(tmp_path):
    ann, cy = {"a": 10, "b": 2, "c": 1}, {"a": 10, "b": 9, "c": 1}
    write_market(market_of(dict.fromkeys("abc", 1), ann=ann, bob=ann, cy=cy), tmp_path)
    assert "OPT: Its odds are not proven optimal" in compared(tmp_path, "--time-limit", 0)[0].out
    assert "not proven" not in compared(tmp_path)[0].out


def test_a_floor_adds_a_row_which_says_what_was_kept_or_why_it_cannot_be(tmp_path):
    # With no floor, Ann and Bob may lose a to each other and have nothing, so that Cy can have both b and c.
    rivals = {"a": 10, "b": 2}
    write_market(
        market_of(dict.fromkeys("abc", 1), "bids", ann=rivals, bob=rivals, cy={"b+c": 10, "c": 1}), tmp_path
    )
    ran, table = compared(tmp_path, "--floor", "max")
    assert (ran.status, list(table)) == (0, [*MECHANISMS, "OPT, floor max", BASELINE])
    assert [float(table[name]["worst_share"]) for name in ("OPT", "OPT, floor max")] == [0, 0.1]
    assert table["OPT, floor max"]["note"] == "The highest floor found is 0.1."

    ran, table = compared(tmp_path, "--floor", 0.5)
    assert (ran.status, float(table["OPT"]["students_with_nothing"])) == (1, 1)
    assert "The highest floor that can be met is 0.1." in table["OPT, floor 0.5"]["note"]


def test_a_draw_that_breaks_the_floor_is_not_hidden_in_the_mean(tmp_path):
    # Each can have one of their two pairs in the odds, but every pair of Ann's meets every pair of Bob's.
    market = market_of(dict.fromkeys("abcd", 1), "bids", ann={"a+b": 1, "c+d": 1}, bob={"a+c": 1, "b+d": 1})
    write_market(market, tmp_path)
    note = compared(tmp_path, "--floor", 1, "--draws", 4)[1]["OPT, floor 1"]["note"]
    assert note == "4 of 4 draws left students below the floor, at most 1."


def test_opt_on_orders_of_preference_comes_with_a_warning(tmp_path):
    write_market(market_of({"a": 1, "b": 1}, "choices", ann={"a": 1, "b": 2}, bob={"a": 1}), tmp_path)
    ran, _ = compared(tmp_path, "--draws", 1)
    assert ran.status == 0
    assert ran.err.startswith("Warning: 2 students gave only an order of preference.")


@pytest.mark.parametrize(
    ("courses", "out", "cause"),
    [
        (RIVALS["courses"], "ratings.csv", "is a file of the market"),
        (RIVALS["courses"], "ratings.csv/table.csv", "cannot write"),
        ("section,capacity\na,0\nb,0", "table.csv", "no student wants a timetable"),
    ],
)
def test_bad_input_is_refused_before_any_work_and_changes_no_file(tmp_path, courses, out, cause):
    folder_with(tmp_path, **RIVALS | {"courses": courses})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    ran = fairseat("compare", tmp_path, "--out", tmp_path / out)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
