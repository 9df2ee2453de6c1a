"""Only markets with hundreds of full sections are swept, so most of these tests lower that bar."""

import numpy as np
import pytest
from scipy.optimize import minimize

from fairseat.lottery import stream
from fairseat.lottery.balance import Columns, balance
from fairseat.lottery.walk import Walk, walk
from fairseat.market.errors import RoundError
from fairseat.market.model import Section
from tests.lottery import reference
from tests.lottery.cases import KINDS, draws, loads, overflow, reference_walk, scores, seed_of, tight_odds


@pytest.fixture
def swept(monkeypatch):
    monkeypatch.setattr("fairseat.lottery.walk.FEW_ROWS", 0)


def watch(monkeypatch, stage, note):
    """Calls `note(shares, rows)` after a stage of every walk."""
    real = getattr(Walk, stage)

    def watched(self, shares, order, rows, seed):
        real(self, shares, order, rows, seed)
        note(shares, rows)

    monkeypatch.setattr(Walk, stage, watched)


def problem(case, rows=5, columns=14):
    rng = np.random.default_rng(case)
    matrix = rng.choice([-1.0, 0.0, 0.0, 1.0], (rows, columns))
    reach = rng.choice([0.5, 0.25, rng.random() / 2, 1e-3], columns)
    return matrix, reach, rng.choice([-1, 1], columns) * (reach + 0.0625)


def balanced(matrix, reach, push):
    column, row = np.nonzero(matrix.T)
    start = np.searchsorted(column, np.arange(len(push) + 1)).astype(np.uint64)
    return balance(
        Columns(start, row.astype(np.uint32), matrix[row, column], reach, push.copy()), len(matrix)
    )


def test_the_tosses_can_be_read_from_any_position():
    expected = reference.tosses(b"seed", "sweep")
    expected = [next(expected) for _ in range(600)]
    for start in (0, 1, 255, 256, 257, 600):
        assert stream.signs(b"seed", "sweep", 600 - start, start).tolist() == expected[start:]


@pytest.mark.parametrize("case", range(10))
def test_the_moves_are_the_nearest_to_the_pushes_that_keep_every_row(case):
    matrix, reach, push = problem(case)
    nearest = minimize(
        lambda z: ((z - push) ** 2).sum(),
        np.zeros(len(push)),
        jac=lambda z: 2 * (z - push),
        bounds=list(zip(-reach, reach, strict=True)),
        constraints={"type": "eq", "fun": lambda z: matrix @ z},
        tol=1e-14,
    )
    assert balanced(matrix, reach, push) == pytest.approx(nearest.x, abs=1e-6)


def test_opposite_tosses_give_exactly_opposite_moves_so_the_odds_are_kept():
    for case in range(200):
        matrix, reach, push = problem(case, 3 + case % 9, 20)
        move = balanced(matrix, reach, push)
        assert move.any()
        assert move.tolist() == (-balanced(matrix, reach, -push)).tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("k", [1, 2, 3])
def test_sweeps_put_no_section_more_than_k_minus_one_over(swept, monkeypatch, kind, k):
    errors = []
    watch(monkeypatch, "_finish", lambda s, _: errors.append(abs(s.chance[s.chance > 0] - 1).max()))
    for case in range(8):
        sections, odds = tight_odds(case, k=k, **KINDS[kind])
        assert all(overflow(sections, drawn) <= k - 1 for drawn in draws(sections, odds, 2))
    assert max(errors) < 1e-5


def test_frequencies_match_the_odds_through_sweeps(swept):
    sections, odds = tight_odds(1, students=20)
    found = scores(odds, draws(sections, odds, 300))
    assert len(found) > 50
    assert max(map(abs, found)) < 4
    assert 0.75 < np.std(found) < 1.25


@pytest.mark.parametrize("kind", KINDS)
def test_sweeps_match_the_specification_bit_for_bit(monkeypatch, kind):
    ends = []
    watch(monkeypatch, "_finish", lambda shares, _: ends.append(shares.chance.tolist()))
    for case in range(3):
        sections, odds = tight_odds(case, k=1 + case % 3, **KINDS[kind])
        few_rows = len(sections) // 3
        monkeypatch.setattr("fairseat.lottery.walk.FEW_ROWS", few_rows)
        expected = reference_walk(sections, odds, seed_of(case), few_rows=few_rows)
        assert walk(sections, odds, seed_of(case)) == expected.drawn
        assert ends[-1] == [p for lottery in expected.chance.values() for p in lottery.values()]


def test_a_sweep_that_finds_no_balance_moves_nothing(swept, monkeypatch):
    monkeypatch.setattr("fairseat.lottery.sweeps.balance", lambda *_: None)
    sections, odds = tight_odds(5, k=1, **KINDS["wide"])
    assert walk(sections, odds, b"seed") == walk(sections, odds, b"seed", version=1)


def test_sweeps_take_extra_seats_first_where_the_room_has_them(swept):
    sections, odds = tight_odds(2, students=60, sections=30, shares=2)
    roomy = {section.id for section in sections[::2]}
    seats = {section.id: section.capacity for section in sections}
    sections = [Section(id=s, capacity=n, room_limit=None if s in roomy else n) for s, n in seats.items()]
    over = [s for drawn in draws(sections, odds, 30) for s, n in loads(drawn).items() if n > seats[s]]
    assert sum(s in roomy for s in over) > 0.6 * len(over) > 0


def test_a_large_market_is_swept_until_its_basis_is_small(monkeypatch):
    sizes = []
    watch(monkeypatch, "_finish", lambda _, rows: sizes.append(len(rows.limit)))
    sections, odds = tight_odds(1, students=1000, sections=600, k=4)
    assert overflow(sections, walk(sections, odds, b"seed")) <= 2
    assert sizes[0] <= 384


def test_an_unknown_version_is_refused():
    with pytest.raises(RoundError, match="draw version 3 is unknown"):
        walk(*tight_odds(1), b"", version=3)
