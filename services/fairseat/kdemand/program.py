"""OPT: the linear program of section 3.2, with a column for each bid and envy rows as they are needed."""

import numpy as np

from fairseat.kdemand.book import Book
from fairseat.market.errors import RoundError
from fairseat.market.kernel import Floats, Ints
from fairseat.mechanisms.opt.program import NEGLIGIBLE, Matrix

_ENVY = 1e-8
_ROWS_EACH = 3


def opt_chances(book: Book, supply: Ints, weight: Floats) -> Floats:
    """The chance that each bid is met. `weight` is by type.

    A bundle that a student did not bid for is worth no more to them than a part of it that they did, and
    that part is worth no more to anyone else. So the program needs no other columns.
    """
    from fairseat.mechanisms.opt.simplex import maximum  # OR-Tools is slow to import.

    bids = len(book.value)
    place, copies = np.unique(book.held * bids + book.holder, return_counts=True)
    matrix = Matrix(
        np.concatenate((place // bids, len(supply) + book.demand)),
        np.concatenate((place % bids, np.arange(bids))),
        np.concatenate((copies * book.count[book.kind[place % bids]], np.ones(bids))),
        np.concatenate((supply, np.ones(len(book.start) - 1))),
    )
    objective, stated = book.value * weight[book.kind] / weight.mean(), set[tuple[int, int]]()
    solution = None
    while solution := maximum(objective, matrix, solution):
        chance = np.array(list(solution.primal_solution.variable_values.values)).clip(0.0, 1.0)
        if not (pairs := _worst_envies(book, chance, stated)):
            return chance
        stated.update(pairs)
        matrix = _with_rows(book, matrix, pairs)
    raise RoundError("The solver failed on OPT's program. NPS needs none.")


def _worst_envies(book: Book, chance: Floats, stated: set[tuple[int, int]]) -> list[tuple[int, int]]:
    pairs = []
    for kind in range(len(book.count)):
        envy = book.envies(kind, chance)
        rivals = np.flatnonzero(envy > _ENVY)
        ranked = rivals[np.argsort(-envy[rivals], kind="stable")].tolist()
        pairs += [(kind, rival) for rival in ranked if (kind, rival) not in stated][:_ROWS_EACH]
    return pairs


def _with_rows(book: Book, matrix: Matrix, pairs: list[tuple[int, int]]) -> Matrix:
    rows, columns, entries = [matrix.row], [matrix.column], [matrix.entry]
    for row, (envier, envied) in enumerate(pairs, len(matrix.limit)):
        entry = book.worth(envier) * (book.kind == envied) - book.value * (book.kind == envier)
        columns.append(np.flatnonzero(np.abs(entry) > NEGLIGIBLE))
        entries.append(entry[columns[-1]])
        rows.append(np.full(len(columns[-1]), row))
    limit = np.append(matrix.limit, np.zeros(len(pairs)))
    return Matrix(np.concatenate(rows), np.concatenate(columns), np.concatenate(entries), limit)
