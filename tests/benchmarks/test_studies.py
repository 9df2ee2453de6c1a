"""The studies, on markets whose answers can be worked out on paper."""

import numpy as np
import pytest

from benchmarks import studies
from benchmarks import studies_misreports as misreports
from benchmarks import studies_strict as strict
from benchmarks.studies_strict import Move
from fairseat import nps, opt
from tests.live import RIVALS, folder_with
from tests.markets import market_of

SEATS = dict.fromkeys("abc", 1)


def test_strict_costs_half_a_timetable_to_three_students_who_have_a_half_each_where_one_fits():
    market = market_of(SEATS | {"d": 1}, "bids", ann={"a+b": 1}, bob={"b+c": 1}, cy={"a+c": 1}, di={"d": 1})
    draws = strict.paired_draws(market, nps(market), "", 400)
    moved, change = strict.changes(market, draws)
    assert change.sum(axis=1).mean() == pytest.approx(-1 / 2, abs=0.1)
    for distance in strict.total_variation(4, draws):
        assert distance == pytest.approx(-change.mean(axis=0), abs=0.01)
    assert not moved[:, 3].any()


def test_moves_that_cancel_are_not_a_change_of_odds():
    there, back = Move(0, ("a",), ("b",)), Move(0, ("b",), ("a",))
    ways = np.random.default_rng(0).integers(2, size=(100, 300))
    draws = [[(there, back)[way]._replace(student=n) for n, way in enumerate(row)] for row in ways]
    low, high = strict.total_variation(300, draws)
    assert abs(low.mean()) < 0.01 < 0.03 < high.mean()
    assert abs(strict.of_the_highest(ways - 0.5).mean()) < 0.15


def test_a_student_who_is_always_the_one_moved_is_found_to_envy():
    market = market_of({"a": 1, "b": 2}, ann={"a": 2, "b": 1}, bob={"a": 4, "b": 1})
    # Ann loses a tenth of her chance of a, and with it half of her share.
    draws = [[Move(0, ("a",), ("b",))] if n % 400 < 40 else [] for n in range(400)]
    envy = strict.envy_after(market, nps(market), draws)
    assert envy.kind.tolist() == [market.valuations.type_of[0]]
    assert envy.confirmed == pytest.approx([0.05])


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("Truncate", {"a": 9, "b": 6}),
        ("Exaggerate", {"a": 9, "b": 6, "c": 1, "d": 1 / 3}),
        ("Hide a safe section", {"a": 9, "c": 3, "d": 1}),
        ("Hide safe fallbacks", {"a": 9, "b": 6, "d": 1}),
    ],
)
def test_each_false_report_is_as_defined_and_is_made_alone(name, told):
    seats = {"a": 1, "b": 2, "c": 1, "d": 1}
    market = market_of(seats, max_courses=2, ann={"a": 9, "b": 6, "c": 3, "d": 1}, bob={"a": 1, "d": 1})
    ((student, false),) = misreports.deviations(market, misreports.MISREPORTS[name], "")
    assert (student, false.students[0].preferences.ratings) == (0, told)
    assert false.students[1] == market.students[1]


def test_a_false_report_is_judged_by_the_true_values():
    ann, cy = {"a": 10, "b": 2, "c": 1}, {"a": 10, "b": 9, "c": 1}
    market = market_of(SEATS, ann=ann, bob=ann, cy=cy)
    # As one more Ann, Cy gets a third of each under OPT, in place of b.
    assert misreports.odds_gain(market, opt)(2, market_of(SEATS, ann=ann, bob=ann, cy=ann)) == pytest.approx(
        2 / 3 - 0.9
    )
    # With only a on her list, she gets nothing where she would have got b or c.
    truncated = market_of(SEATS, ann=ann, bob=ann, cy={"a": 10})
    assert misreports.odds_gain(market, nps)(2, truncated) == pytest.approx(-1 / 3)
    assert misreports.serial_gain(market, "")(2, truncated) == pytest.approx(-1 / 3, abs=0.05)


def test_the_command_repeats_its_figures(tmp_path, capsys):
    printed = []
    for _ in range(2):
        studies.main([str(folder_with(tmp_path, **RIVALS)), "--draws", "40", "--opt-students", "1"])
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    # Ann loses half of a third and Bob half of two thirds.
    assert "Truncate 2 -0.2500 ± 0.0833 0 2 -0.167 -0.333" in " ".join(printed[0].split())
