import json
import re
from pathlib import Path

import pytest

from fairseat import InputError, read_k_demand_market, read_market
from tests.live import fairseat

PAGE = (Path(__file__).parents[2] / "docs/k-demand.md").read_text()
FILES = dict(re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", PAGE, re.DOTALL))


def folder_with(path, files):
    path.mkdir()
    for name, text in files.items():
        (path / name).write_text(text)
    return path


def test_the_pages_examples_run_and_row_order_changes_nothing(tmp_path):
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
    lines = {name: text.splitlines(keepends=True) for name, text in FILES.items()}
    turned = {name: "".join([rows[0], *rows[:0:-1]]) for name, rows in lines.items()}
    written = []
    for name, files in (("given", FILES), ("turned", turned)):
        market, out = folder_with(tmp_path / name, files), tmp_path / f"{name}-out"
        assert fairseat("k-demand", market, "--out", out, "--seed", "s", "--no-disposal").status == 0
        written.append({path.name: path.read_text() for path in out.iterdir()})
    assert written[0] == written[1]
    assert written[0]["allocation.csv"].split() == [
        "student,section",
        "ann,a",
        "ann,a",
        "ann,c",
        "bob,b",
        "bob,b",
    ]
    assert "ann,high,c,1.0" in written[0]["odds.csv"].split()
    assert json.loads(written[0]["report.json"]).items() >= {"k": 2, "share": 1, "seed": "s"}.items()


def test_a_rounds_results_are_not_overwritten(tmp_path):
    out = folder_with(tmp_path / "out", {"audit.json": "{}", "odds.csv": "kept"})
    assert fairseat("k-demand", folder_with(tmp_path / "market", FILES), "--out", out).status == 2
    assert (out / "odds.csv").read_text() == "kept"


def test_a_roster_gives_weights_and_students_who_did_not_bid(tmp_path):
    files = FILES | {"students.csv": "student,weight\nann,2\nbob,\ncy,\n"}
    market = read_k_demand_market(folder_with(tmp_path / "market", files), free_disposal=False)
    assert (market.weights, market.bids["cy"], market.free_disposal) == ({"ann": 2}, {}, False)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"bids.csv": "student,bundle,value\nann,a,1\nann,a+c,2\n"}, 'row 3: "a\\+c" spans the parts'),
        ({"bids.csv": "student,bundle,value\nann,a+z,1\n"}, 'row 2: there is no section "z"'),
        ({"bids.csv": f"student,bundle,value\nann,{'a+' * 20}a,1\n"}, "row 2: .* the limit is 20"),
        ({"courses.csv": "section,capacity,part\na,1,x\nb,1,x\nc,1,\n"}, "row 4: the part is empty"),
        ({"courses.csv": "section,capacity,course\na,1,x\nb,1,x\nc,1,\n"}, 'cannot keep the column "course"'),
        ({"students.csv": "student,priority\nann,1\nbob,2\n"}, 'cannot keep the column "priority"'),
        ({"pins.csv": "student,section,reason\nann,a,why\n"}, "cannot keep the table of pins"),
        ({"quotas.csv": "section,attribute,value,max\na,year,1,1\n"}, "cannot keep the table of quotas"),
    ],
)
def test_what_it_cannot_keep_is_refused_with_the_cause(files, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_k_demand_market(folder_with(tmp_path / "market", FILES | files))


def test_a_timetable_still_holds_a_section_only_once(tmp_path):
    with pytest.raises(InputError, match='holds "a" twice'):
        read_market(folder_with(tmp_path / "market", FILES))
