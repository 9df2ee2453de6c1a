"""The undecided part of a program, which is all that the simplex method need see.

A type's *options* are its columns and nothing. One, its key, takes whatever chance the others leave. Only the
options that are held, or nearly as profitable as the type's best, become variables. Each is written as its
difference from the key, in which most sections cancel.
"""

from typing import NamedTuple

import numpy as np

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.mechanisms.opt.program import NEGLIGIBLE, Matrix, Program

_HELD = 1e-6
_ROUNDING = 1e-9


class Options(NamedTuple):
    """The program's columns, then nothing for each type."""

    kind: Ints
    probability: Floats
    basic: Flags
    regret: Floats
    """How much less profit it has than the type's best option, for each student."""


class Core(NamedTuple):
    key: Ints
    """By type: an option."""
    option: Ints
    """By variable."""
    kind: Ints
    objective: Floats
    upper: Floats
    """1 for a type's only variable. A type with several has a row instead."""
    rows: Ints
    """The rows of the program that the variables can fill."""
    summed: Ints
    """The types that have a row. These rows come last."""
    matrix: Matrix


class Vertex(NamedTuple):
    """A basic solution of a core."""

    value: Floats
    basic: Flags
    at_upper: Flags
    dual: Floats
    tight: Flags
    broken: bool
    """Whether it paid a fine to go over the limit of some row."""


def options_of(program: Program) -> Options:
    columns, problem, types = program.columns, program.problem, len(program.certain)
    profit, greatest = program.profits()
    kind = np.concatenate((columns.kind, np.arange(types)))
    return Options(
        kind,
        np.concatenate((columns.probability, 1 - np.bincount(columns.kind, columns.probability, types))),
        np.concatenate((columns.basic, ~program.certain)),
        (greatest[kind] - np.concatenate((profit, -problem.forfeit))) / problem.values.count[kind],
    )


def undecided(options: Options, margin: float) -> Flags:
    return options.basic | (options.probability > _HELD) | (options.regret <= margin)


def core_of(program: Program, options: Options, live: Flags) -> Core:
    matrix, types, columns = program.matrix, len(program.certain), len(program.columns.kind)
    order = np.flatnonzero(live)
    order = order[np.lexsort((-options.probability[order], ~options.basic[order], options.kind[order]))]
    is_key = np.diff(options.kind[order], prepend=-1) > 0
    key, option = order[is_key], order[~is_key]
    kind, width = options.kind[option], max(len(option), 1)
    count = np.bincount(kind, minlength=types)

    variable, held = np.full(columns + types, -1), np.zeros(columns + types)
    variable[option], held[key] = np.arange(len(option)), 1.0
    own = np.flatnonzero(variable[matrix.column] >= 0)
    keys = np.flatnonzero((held * count[options.kind])[matrix.column])
    copies = count[options.kind[matrix.column[keys]]]
    first = (np.cumsum(count) - count)[options.kind[matrix.column[keys]]]
    against = np.arange(copies.sum()) + np.repeat(first - np.cumsum(copies) + copies, copies)
    keys = np.repeat(keys, copies)
    places = matrix.row[own] * width + variable[matrix.column[own]], matrix.row[keys] * width + against
    place, at = np.unique(np.concatenate(places), return_inverse=True)
    entry = np.bincount(at, np.concatenate((matrix.entry[own], -matrix.entry[keys])))
    row, column, limit = place // width, place % width, -matrix.excess(held)

    tight = np.concatenate((program.full, program.envies.tight))
    most = np.bincount(row, entry.clip(0), len(limit))
    fillable = tight | np.where(most > NEGLIGIBLE, most > limit - _ROUNDING, limit < -NEGLIGIBLE)
    kept, summed = fillable[row] & (np.abs(entry) > NEGLIGIBLE), np.flatnonzero(count > 1)
    several = np.flatnonzero(count[kind] > 1)
    sum_row = fillable.sum() + np.searchsorted(summed, kind[several])
    reduced = Matrix(
        np.concatenate(((np.cumsum(fillable) - 1)[row[kept]], sum_row)),
        np.concatenate((column[kept], several)),
        np.concatenate((entry[kept], np.ones(len(several)))),
        np.concatenate((limit[fillable], np.ones(len(summed)))),
    )
    objective = np.concatenate((program.objective, np.zeros(types)))
    gain, upper = objective[option] - objective[key[kind]], np.where(count[kind] > 1, np.inf, 1.0)
    return Core(key, option, kind, gain, upper, np.flatnonzero(fillable), summed, reduced)


def basis_of(program: Program, options: Options, core: Core) -> tuple[Flags, Flags]:
    """Which variables are basic and which rows tight, trimmed to the right count if columns were dropped."""
    tight = np.concatenate((program.full, program.envies.tight))[core.rows]
    basic = np.concatenate((options.basic[core.option], ~tight, np.ones(len(core.summed), np.bool_)))
    doubt = np.concatenate((options.regret[core.option] + 1e6, program.dual[core.rows], 0 * core.summed))
    chosen = np.zeros(len(basic), np.bool_)
    chosen[np.lexsort((doubt, ~basic))[: len(core.matrix.limit)]] = True
    return chosen[: len(core.option)], ~chosen[len(core.option) :]


def widened(program: Program, core: Core, vertex: Vertex) -> Program:
    """The program at the core's solution."""
    columns, types, sections = len(program.columns.kind), len(program.certain), len(program.price)
    probability, basic = np.zeros(columns + types), np.zeros(columns + types, np.bool_)
    probability[core.option], basic[core.option] = vertex.value, vertex.basic | vertex.at_upper
    probability[core.key], basic[core.key] = 1 - np.bincount(core.kind, vertex.value, types), True
    spent = np.concatenate((core.kind[vertex.at_upper], core.summed[vertex.tight[len(core.rows) :]]))
    probability[core.key[spent]], basic[core.key[spent]] = 0.0, False
    dual, tight = np.zeros(len(program.matrix.limit)), np.zeros(len(program.matrix.limit), np.bool_)
    dual[core.rows], tight[core.rows] = vertex.dual[: len(core.rows)].clip(0), vertex.tight[: len(core.rows)]
    return program.at(
        columns=program.columns._replace(probability=probability[:columns].clip(0), basic=basic[:columns]),
        envies=program.envies._replace(multiplier=dual[sections:], tight=tight[sections:]),
        price=dual[:sections],
        full=tight[:sections],
        certain=~basic[columns:],
    )
