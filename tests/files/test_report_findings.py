"""What report.html concludes for a reader who goes no further than its first page."""

import pytest

from tests.files.test_report_page import STOPPED, example, page_for, page_of
from tests.quotas.support import market_with, quota

OURS = (0.1, 0.5, 0.6, 0.87, 1, 1, 1, 1, 1, 1)
LOTTERY = {
    "orders": 16,
    "drawn_share": 0.744,
    "lowest_drawn_share": 0.731,
    "highest_drawn_share": 0.759,
    "worst_drawn_share": 0.012,
    "drawn_by_tenth": (0.04, 0.2, 0.4, 0.8, 1, 1, 1, 1, 1, 1),
    "students_with_best": 611.4,
    "students_with_nothing": 2.25,
    "empty_seats": 171.8,
}


def page_with(ours=0.807, **changes):
    report = example(welfare={"drawn_by_tenth": OURS, "drawn_share": ours}, **changes)
    return page_of(type(report).model_validate(report.model_dump() | {"plain_lottery": LOTTERY}))


def guarantees(page):
    return [(row.all("span")[0].text, row.all("b")[0].text) for row in page["guarantees"].all("li")]


def test_the_comparison_puts_each_figure_beside_the_lotterys():
    part = page_with()["comparison"]
    assert part.rows[1:] == [
        ["Average share", "80.7%", "74.4%"],
        ["Share of the worst-off tenth", "10.0%", "4.0%"],
        ["Share of the worst-off student", "0%", "1.2%"],
        ["Got their best timetable", "555", "611"],
        ["Got nothing", "47", "2.2"],
        ["Empty seats", "140", "172"],
    ]
    assert "run 16 times" in part.text
    assert "this round gave 3 seats beyond them" in part.text
    heights = [float(bar.attributes["height"]) for bar in part.all("rect")]
    assert [h / heights[-1] for h in heights[:4]] == pytest.approx([0.1, 0.04, 0.5, 0.2])
    gains = [text.text for text in part.all("text") if text.attributes.get("class") == "count"]
    assert gains == ["+6", "+30", "+20", "+7", *"000000"]


@pytest.mark.parametrize(
    ("ours", "words"),
    [(0.807, "did better"), (0.76, "about as well"), (0.73, "about as well"), (0.7, "did worse")],
)
def test_a_round_is_called_better_or_worse_only_beyond_the_lotterys_range(ours, words):
    assert words in page_with(ours)["findings"].text


def test_the_first_page_has_the_worst_off_and_the_most_contested():
    text = page_with()["findings"].text
    assert "worst-off tenth got 10.0% on average, against 4.0% under that lottery" in text
    assert "The greatest shortfall was in bio, with 800 students for 400 seats" in text


def test_a_report_from_before_the_comparison_makes_none():
    assert "lottery" not in page_of(example()).all("body")[0].text.lower()


def test_under_quotas_no_more_is_claimed_than_fairness_within_groups():
    students = {"ann": ("x", {"a": 1}), "bob": ("y", {"a": 1})}
    page = page_for(market_with({"a": 2}, [quota("a", "x", max=0)], **students), "opt")
    assert ("Kept", "The seats keep every hard quota.") in guarantees(page)
    for part in ("findings", "guarantees", "fairness"):
        assert "within their own group under the quotas" in page[part].text


def test_a_guarantee_that_was_missed_is_not_shown_as_kept():
    floor = {"promised": 0.5, "in_odds": 0.5, "students_below": 2}
    assert {state for state, _ in guarantees(page_with())} == {"Kept"}
    report = example(capacity="strict", optimality=STOPPED, envy={"in_odds": 0.01})
    page = page_of(type(report).model_validate(report.model_dump() | {"floor": floor}))
    assert guarantees(page) == [
        ("Not kept", "No section is over its capacity."),
        ("Kept", "Every student can attend their timetable."),
        ("Not kept", "The odds are envy-free."),
        ("Not proven", "No envy-free odds give students more."),
        ("Not kept", "Everyone who wanted seats has a share of at least 50.0%."),
    ]
    assert "were fair" not in page["findings"].text
