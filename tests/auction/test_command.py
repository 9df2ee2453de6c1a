import csv
import json
import stat

import pytest

from tests.live import fairseat, folder_with


@pytest.fixture
def market(tmp_path):
    return folder_with(
        tmp_path / "market",
        courses="section,capacity\na,1\nb,1\nc,1\nshut,0",
        bids="student,bundle,value\nann,a+b,9\nbob,b+c,8\ncy,a+c,7\n=dee,a,2",
    )


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_it_writes_the_prices_and_the_payments_that_can_be_worked_out_by_hand(market, tmp_path):
    ran = fairseat("auction", market, "--out", out := tmp_path / "out")
    assert (ran.status, "a value of 12, for payments of" in ran.out) == (0, True)
    assert {r["section"]: r["price"] for r in table(out / "prices.csv")} == {
        "a": "4.0",
        "b": "5.0",
        "c": "3.0",
        "shut": "",
    }
    # Half of each pair is worth 12. Without Ann or Cy the best is Bob with Dee, 10. Without Bob it is Ann, 9.
    paid = {r["student"]: float(r["expected_payment"]) for r in table(out / "payments.csv")}
    assert paid == {"'=dee": 0, "ann": 10 - 7.5, "bob": 9 - 8, "cy": 10 - 8.5}
    drawn = {(r["student"], s) for r in table(out / "payments.csv") for s in r["bundle"].split("+")}
    assert drawn == {(r["student"], r["section"]) for r in table(out / "allocation.csv")}
    assert max(int(r["demand"]) - int(r["on_sale"]) for r in table(out / "prices.csv")) == 1
    assert stat.S_IMODE((out / "payments.csv").stat().st_mode) == 0o600

    seed = json.loads((out / "auction.json").read_text())["seed"]
    assert fairseat("auction", market, "--out", again := tmp_path / "again", "--seed", seed).status == 0
    assert all(path.read_bytes() == (again / path.name).read_bytes() for path in out.iterdir())


def test_it_replaces_neither_a_market_nor_a_rounds_result(market, tmp_path):
    assert fairseat("allocate", market, "--out", tmp_path / "round").status == 0
    for folder, cause in ((market, "market's own folder"), (tmp_path / "round", "result of a round")):
        ran = fairseat("auction", market, "--out", folder)
        assert (ran.status, cause in ran.err, (folder / "prices.csv").exists()) == (2, True, False)


def test_out_of_time_it_writes_nothing(market, tmp_path):
    ran = fairseat("auction", market, "--out", tmp_path / "out", "--time-limit", 0)
    assert (ran.status, "time limit" in ran.err, (tmp_path / "out").exists()) == (1, True, False)


def test_the_example_in_the_docs_runs(pytestconfig):
    page = (pytestconfig.rootpath / "docs/auction.md").read_text()
    exec(page.split("```python\n")[1].partition("```")[0], {})
