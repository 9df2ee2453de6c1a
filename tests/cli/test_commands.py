"""The commands that need no services."""

import csv
import json
import random
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from fairseat.cli.options import parse_time
from fairseat.files.market import write_market
from tests.live import RIVALS, fairseat, folder_with
from tests.markets import market_of

COURSES = "section,capacity,course,days,time\n" + "\n".join(
    f"c{n},{1 + n % 3},k{n // 2},Mon,{9 + n % 4:02}:00-{10 + n % 4}:00" for n in range(8)
)
RATINGS = [f"{s:03},c{n},{1 + (s * n + s) % 4}" for s in range(20) for n in range(8) if (s + n) % 3]


def rows(path):
    with path.open(newline="") as table:
        return list(csv.DictReader(table))


def allocated(folder, seed, *options, shuffle=0):
    courses, ratings = COURSES.split("\n"), list(RATINGS)
    random.Random(shuffle).shuffle(ratings)
    courses[1:] = random.Random(shuffle).sample(courses[1:], 8)
    market = folder_with(
        folder, courses="\n".join(courses), ratings="\n".join(["student,section,rating", *ratings])
    )
    assert (
        fairseat("allocate", market, "--out", folder, "--seed", seed, "--max-courses", 3, *options).status
        == 0
    )
    return (folder / "odds.csv").read_bytes(), (folder / "allocation.csv").read_bytes()


@pytest.mark.parametrize("mechanism", ["opt", "nps"])
def test_the_same_seed_gives_the_same_bytes_in_any_row_order_and_the_odds_ignore_the_seed(
    tmp_path, mechanism
):
    first = allocated(tmp_path / "first", "x", "--mechanism", mechanism)
    assert allocated(tmp_path / "shuffled", "x", "--mechanism", mechanism, shuffle=1) == first
    odds, allocation = allocated(tmp_path / "other", "y", "--mechanism", mechanism)
    assert odds == first[0]
    assert allocation != first[1]
    assert {row["student"] for row in rows(tmp_path / "first/allocation.csv")} == {
        f"{s:03}" for s in range(20)
    }


@pytest.mark.parametrize(
    ("language", "mechanism"), [("ratings", "opt"), ("bids", "opt"), ("choices", "nps"), ("rankings", "nps")]
)
def test_auto_is_opt_only_for_values(tmp_path, language, mechanism):
    write_market(market_of({"a": 1}, language, ann={"a": 1}, bob={"a": 1}), tmp_path)
    assert fairseat("allocate", tmp_path, "--out", tmp_path).status == 0
    assert json.loads((tmp_path / "report.json").read_text())["mechanism"] == mechanism
    assert sorted(row["section"] for row in rows(tmp_path / "allocation.csv")) == ["", "a"]
    assert [(row["bundle"], float(row["probability"])) for row in rows(tmp_path / "odds.csv")] == [
        ("", 0.5),
        ("a", 0.5),
    ] * 2


def test_options_can_be_set_in_the_environment(tmp_path, monkeypatch):
    for name, value in {"OUT": tmp_path / "out", "MECHANISM": "nps", "CAPACITY": "flexible"}.items():
        monkeypatch.setenv(f"FAIRSEAT_{name}", str(value))
    assert fairseat("allocate", folder_with(tmp_path, **RIVALS)).status == 0
    report = json.loads((tmp_path / "out/report.json").read_text())
    assert (report["mechanism"], report["capacity"]) == ("nps", "flexible")


def test_simulate_writes_a_row_for_each_draw_and_student_with_the_frequencies_of_the_odds(tmp_path):
    write_market(market_of({"a": 1}, ann={"a": 1}, bob={"a": 1}, cy={"a": 1}, di={"a": 1}), tmp_path)
    assert (
        fairseat("simulate", tmp_path, "--draws", 2000, "--out", tmp_path / "d.csv", "--seed", 1).status == 0
    )
    table = rows(tmp_path / "d.csv")
    assert Counter(row["draw"] for row in table) == {str(n): 4 for n in range(1, 2001)}
    wins = Counter(row["student"] for row in table if row["bundle"] == "a")
    assert wins.total() == 2000
    assert wins == pytest.approx(dict.fromkeys(["ann", "bob", "cy", "di"], 500), abs=80)


@pytest.mark.parametrize("command", [["check"], ["allocate", "--out"], ["simulate", "--draws", "1", "--out"]])
def test_bad_input_lists_every_problem_and_writes_nothing(tmp_path, command):
    market = folder_with(tmp_path, **RIVALS | {"ratings": "student,section,rating\nann,A,1\nbob,a,high"})
    ran = fairseat(*command, *[tmp_path / "out"] * (len(command) > 1), market)
    assert ran.status == 2
    assert [line[:19] for line in sorted(ran.err.splitlines())] == [
        "ratings.csv, row 2:",
        "ratings.csv, row 3:",
    ]
    assert {path.name for path in tmp_path.iterdir()} == {"courses.csv", "ratings.csv"}


@pytest.mark.parametrize(
    "options",
    [["--mechanism", "best"], ["--time-limit", "nan"], ["--max-courses", "99"], ["--seed", "\udcff"]],
)
def test_a_bad_option_is_a_usage_error(tmp_path, options):
    ran = fairseat("allocate", folder_with(tmp_path, **RIVALS), "--out", tmp_path / "out", *options)
    assert (ran.status, (tmp_path / "out").exists()) == (2, False)


@pytest.mark.parametrize(
    ("name", "old", "new", "check"),
    [
        ("allocation.csv", "ann,", "eve,", "tables"),
        ("odds.csv", "0.5", "0.6", "tables"),
        ("waitlists.csv", ",1,", ",2,", "tables"),
        ("pseudonyms.csv", "ann,", "eve,", "tables"),
        ("public.json", '"moved":{}', '"moved":{"x":"a"}', "tables"),
        ("audit.json", '"capacity":1', '"capacity":2', "input"),
    ],
)
def test_verify_names_the_check_that_a_changed_file_fails(tmp_path, name, old, new, check):
    fairseat("allocate", folder_with(tmp_path, **RIVALS), "--out", tmp_path, "--mechanism", "nps")
    assert fairseat("verify", tmp_path / "audit.json").status == 0
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    ran = fairseat("verify", tmp_path / "audit.json")
    assert (ran.status, ran.err.startswith(f'The check "{check}" failed'), "Verified" in ran.out) == (
        1,
        True,
        False,
    )


def test_verify_takes_a_missing_or_broken_file_as_bad_input(tmp_path):
    assert "cannot read" in fairseat("verify", tmp_path).err
    (tmp_path / "audit.json").write_text('{"format":')
    assert fairseat("verify", tmp_path).status == 2


def test_ids_that_a_spreadsheet_would_run_stay_text_and_still_verify(tmp_path):
    write_market(market_of({"-a": 1}, **{"=1+1": {"-a": 1}, "[b]x": {"-a": 1}}), tmp_path)
    assert fairseat("allocate", tmp_path, "--out", tmp_path).status == 0
    assert {row["student"] for row in rows(tmp_path / "allocation.csv")} == {"'=1+1", "[b]x"}
    assert "the record agrees with" in fairseat("verify", tmp_path).out


def test_a_deadline_is_a_time_with_its_zone_or_a_span_from_now():
    assert parse_time("2027-01-15T17:00-05:00") == datetime(2027, 1, 15, 22, tzinfo=UTC)
    assert abs(parse_time("+2h") - datetime.now(UTC) - timedelta(hours=2)) < timedelta(minutes=10)
    for text in ("2027-01-15", "Friday", "25:00"):
        with pytest.raises(Exception, match="is not a time like"):
            parse_time(text)


def test_verify_shows_the_seed_and_says_which_tables_it_could_not_check(tmp_path):
    fairseat("allocate", folder_with(tmp_path, **RIVALS), "--out", tmp_path, "--seed", "any text")
    (tmp_path / "pseudonyms.csv").unlink()
    ran = fairseat("verify", tmp_path)
    assert (ran.status, 'the secret "any text"' in ran.out) == (0, True)
    assert "Not checked, since that needs pseudonyms.csv: allocation.csv, odds.csv, waitlists.csv." in ran.out


def test_the_loser_of_a_seat_waits_for_it_and_only_the_audit_record_can_check_that(tmp_path):
    write_market(market_of({"a": 1}, ann={"a": 1}, bob={"a": 1}), tmp_path)
    fairseat("allocate", tmp_path, "--out", tmp_path, "--mechanism", "nps")
    (loser,) = (row["student"] for row in rows(tmp_path / "allocation.csv") if not row["section"])
    assert rows(tmp_path / "waitlists.csv") == [{"section": "a", "place": "1", "student": loser}]
    ran = fairseat("verify", tmp_path / "public.json")
    assert (ran.status, "Not checked, since that needs audit.json: waitlists.csv." in ran.out) == (0, True)


def test_no_command_writes_over_a_users_market(tmp_path):
    market = folder_with(tmp_path / "market", **RIVALS)
    assert fairseat("demo", "--out", tmp_path).status == 2
    assert fairseat("simulate", market, "--draws", 1, "--out", market / "ratings.csv").status == 2
    assert (market / "ratings.csv").read_text() == RIVALS["ratings"] + "\n"


def test_the_summary_says_when_reserve_held_back_whole_sections(tmp_path):
    options = ["--capacity", "reserve", "--max-courses", 2]
    ran = fairseat("allocate", folder_with(tmp_path, **RIVALS), "--out", tmp_path, *options)
    assert "all seats given in 2 sections, outside the odds" in ran.out
