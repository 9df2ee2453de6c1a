"""Files in which a rule could be lost, or made up, without a word."""

import json

import pytest

from tests.live import fairseat, folder_with

BASE = {
    "courses": "section,capacity\na,2\nb,2",
    "students": "student,max_courses\nann,2\nbob,2",
    "ratings": "student,section,rating\nann,a,1\nann,b,2\nbob,a,1\nbob,b,2",
}


def run(tmp_path, **tables):
    return fairseat("allocate", folder_with(tmp_path / "in", **BASE | tables), "--out", tmp_path / "out")


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("course", "N/A"),
        ("course", "-"),
        ("cross_list", "No"),
        ("linked_to", "none"),
        ("linked_as", "\u2013"),
    ],
)
def test_a_placeholder_joins_no_sections(tmp_path, column, cell):
    ran = run(tmp_path, courses=f"section,capacity,{column}\na,2,{cell}\nb,2,{cell}")
    assert f'in the column "{column}", read as empty: "{cell}"' in ran.out + ran.err
    assert (tmp_path / "out/allocation.csv").read_text().split()[1:] == ["ann,a", "ann,b", "bob,a", "bob,b"]


@pytest.mark.parametrize(
    ("tables", "status", "said"),
    [
        ({"courses": "section,capacity,cross_list\na,2,Y\nb,2,Y"}, 2, "does not say with which sections"),
        ({"taken": "student,course\nann,Latin; b"}, 2, '"Latin; b" looks like several'),
        ({"taken": "student,course\nann,Latin/Greek"}, 0, 'of no effect: "Latin/Greek"'),
        ({"eligibility": "section,student,status\na,ann,OK\na,bob,Denied"}, 2, '"status" says yes or no'),
        ({"eligibility": "section,student,note\na,ann,no fee due"}, 0, 'not read as eligibility: "note"'),
        (
            {"pinned": "student,section,reason\nann,a,why"},
            0,
            'not read as a table of the market: "pinned.csv".',
        ),
        ({"students": "student,Seniority\nann,4\nbob,1"}, 0, '"seniority" is only an attribute'),
    ],
)
def test_what_could_pass_for_a_rule_is_named(tmp_path, tables, status, said):
    ran = run(tmp_path, **tables)
    assert ran.status == status
    assert said in ran.out + ran.err


def test_a_section_that_is_not_offered_is_not_too_small(tmp_path):
    run(tmp_path, courses="section,capacity,min_size\na,0,3\nb,5,3")
    assert json.loads((tmp_path / "out/report.json").read_text())["below_min_size"] == ["b"]
