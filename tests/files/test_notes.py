import json

import pytest

from fairseat.cli.rounds import _file_name
from tests.live import RIVALS, fairseat, folder_with

FORM = "Timestamp,Email,First choice,Why\n2026-10-02 09:00,ann@x.edu,b,\n2026-10-01 09:00,ann@x.edu,a,fun"


@pytest.fixture
def market(tmp_path):
    return folder_with(tmp_path / "market", courses=RIVALS["courses"], choices=FORM)


def test_check_tells_what_was_set_aside(market):
    ran = fairseat("check", market)
    assert (ran.status, ran.out[:12]) == (0, "No problems.")
    assert (
        'several responses from "ann@x.edu". The last counts, and the others are set aside: row 3' in ran.err
    )


def test_the_report_says_that_the_last_response_counted_and_names_nobody(market, tmp_path):
    assert "several responses" in fairseat("allocate", market, "--out", tmp_path).err
    assert (tmp_path / "allocation.csv").read_text() == "student,section\nann@x.edu,b\n"
    report, page = ((tmp_path / name).read_text() for name in ("report.json", "report.html"))
    assert json.loads(report)["reading"] == {"earlier_responses": 1, "unread_columns": 1}
    assert "1 earlier response set aside" in page
    assert "ann@" not in report + page


def test_clean_files_have_no_notes(tmp_path):
    assert fairseat("check", folder_with(tmp_path, **RIVALS)).err == ""


def test_no_receipt_is_named_for_a_device():
    names = [_file_name(student) for student in ("con", "NUL", "com1.x", ".aux.", "Prn.a", "con_x", "icon")]
    assert not {name.partition(".")[0].lower() for name in names} & {"con", "nul", "com1", "aux", "prn"}
    assert (len(set(names)), names[-2:]) == (7, ["con_x.json", "icon.json"])
