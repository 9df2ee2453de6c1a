"""Solve a program with GLOP, starting from its basis."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
    solution_pb2,
)
from ortools.math_opt.core.python import solver

from fairseat.market.kernel import Flags, Floats, Ints
from fairseat.mechanisms.opt.core import Core, Vertex, basis_of, core_of, options_of, undecided, widened
from fairseat.mechanisms.opt.program import Matrix, Program

Method = Literal["primal", "dual", "afresh"]
"""Primal suits new columns and dual new rows. Afresh ignores the basis, and is for when they fail."""

_TOLERANCE = 1e-9
_MARGIN, _NARROWEST, _WIDEST = 20.0, 2e-3, 2e-2
"""An option with more regret than the margin is left out of the core, until the dual values move.

They move less in a larger market, so the margin is over the number of types, within these limits.
"""
_FINES = (0.1, 1.0, 10.0, 100.0, 1e3, 1e4)
"""A core may be unable to keep a row, so it can go over at this much more than the row's last dual value."""
_REGRET = 1e-8
_LONGEST = 1e8
"""Seconds. A longer time limit is none."""
_BASIC = solution_pb2.BASIS_STATUS_BASIC
_LOWER = solution_pb2.BASIS_STATUS_AT_LOWER_BOUND
_UPPER = solution_pb2.BASIS_STATUS_AT_UPPER_BOUND


def solve(program: Program, method: Method, time_left: Callable[[], float]) -> Program | None:
    """The program with its optimal solution and basis, or None if the solver fails or runs out of time.

    It solves the core, and again with any options that turn out to matter. Afresh solves for all of them.
    """
    options, types = options_of(program), max(len(program.certain), 1)
    margin = min(max(_MARGIN / types, _NARROWEST), _WIDEST)
    live, quotas = undecided(options, margin), program.problem.quotas
    least = len(program.problem.seats) + np.flatnonzero(quotas.sign < 0)
    for fine in (None,) if method == "afresh" else _FINES:
        live |= fine is None
        core = core_of(program, options, live)
        is_least = np.isin(core.rows, least)
        fined = np.flatnonzero((core.matrix.limit[: len(core.rows)] < 0) & (not live.all()) | is_least)
        fines = np.where(is_least, quotas.fine, program.dual[core.rows] + (fine or 0.0))
        model = _model(core, fined, fines[fined])
        start = model_parameters_pb2.ModelSolveParametersProto()
        if method != "afresh":
            basic, tight = basis_of(program, options, core)
            # A row that the start breaks begins by paying its fine, which keeps the start feasible.
            over = np.zeros(len(tight), np.bool_)
            over[fined] = (core.matrix.excess(options.probability[core.option] * basic) > _TOLERANCE)[fined]
            over &= ~tight & (method == "primal")
            _write(
                start.initial_basis.variable_status, np.where(np.append(basic, over[fined]), _BASIC, _LOWER)
            )
            _write(start.initial_basis.constraint_status, np.where(tight | over, _UPPER, _BASIC))
            start.initial_basis.basic_dual_feasibility = solution_pb2.SOLUTION_STATUS_UNDETERMINED
        seconds, size = time_left(), len(model.variables.ids) + len(core.matrix.limit)
        if not (solution := seconds > 0 and optimum(model, _parameters(method, seconds, size), start)):
            return None
        vertex = _read(core, fined, is_least[fined], solution)
        program, method = widened(program, core, vertex), "primal"
        options = options_of(program)
        if live.all() or not (vertex.broken or (options.regret[options.basic] > _REGRET).any()):
            return program
        live |= undecided(options, margin)
    return None


def optimum(model: Any, parameters: Any, start: Any) -> Any:
    """GLOP's solution, or a false value if it reached no optimum."""
    glop, unset = parameters_pb2.SOLVER_TYPE_GLOP, parameters_pb2.SolverInitializerProto()
    no_callback = callback_pb2.CallbackRegistrationProto()
    try:
        result = solver.solve(model, glop, unset, parameters, start, None, no_callback, None, None)
    except Exception:  # The binding's error class is not public.
        return None
    return result.termination.reason == result_pb2.TERMINATION_REASON_OPTIMAL and result.solutions[0]


def maximum(objective: Floats, matrix: Matrix, earlier: Any = None) -> Any:
    """As `optimum`, over variables from 0 up. `earlier` is the solution before the last rows were added."""
    model, size = model_of(objective, objective + np.inf, matrix), len(objective) + len(matrix.limit)
    if earlier:
        start = model_parameters_pb2.ModelSolveParametersProto(initial_basis=earlier.basis)
        rows = start.initial_basis.constraint_status
        rows.values.extend([_BASIC] * (len(matrix.limit) - len(rows.ids)))
        rows.ids.extend(range(len(rows.ids), len(matrix.limit)))
        if solution := optimum(model, _parameters("dual", np.inf, size), start):
            return solution
    return optimum(
        model, _parameters("afresh", np.inf, size), model_parameters_pb2.ModelSolveParametersProto()
    )


def _model(core: Core, fined: Ints, fines: Floats) -> Any:
    """After the core's variables comes one for each fined row: how far it goes over."""
    row, column, entry, limit = core.matrix
    ends, extra = np.searchsorted(row, fined, side="right"), len(core.option) + np.arange(len(fined))
    matrix = Matrix(
        np.insert(row, ends, fined), np.insert(column, ends, extra), np.insert(entry, ends, -1), limit
    )
    return model_of(np.append(core.objective, -fines), np.append(core.upper, fines * np.inf), matrix)


def model_of(objective: Floats, upper: Floats, matrix: Matrix) -> Any:
    """A MathOpt model that maximises over variables from 0 to `upper`."""
    model, columns, rows = model_pb2.ModelProto(), len(objective), len(matrix.limit)
    model.variables.ids.extend(range(columns))
    model.variables.lower_bounds.extend([0.0] * columns)
    model.variables.upper_bounds.extend(upper.tolist())
    model.variables.integers.extend([False] * columns)
    model.objective.maximize = True
    model.objective.linear_coefficients.ids.extend(range(columns))
    model.objective.linear_coefficients.values.extend(objective.tolist())
    model.linear_constraints.ids.extend(range(rows))
    model.linear_constraints.lower_bounds.extend([-np.inf] * rows)
    model.linear_constraints.upper_bounds.extend(matrix.limit.tolist())
    entries = model.linear_constraint_matrix
    entries.row_ids.extend(matrix.row.tolist())
    entries.column_ids.extend(matrix.column.tolist())
    entries.coefficients.extend(matrix.entry.tolist())
    return model


def _parameters(method: Method, seconds: float, size: int) -> Any:
    parameters = parameters_pb2.SolveParametersProto()
    if seconds < _LONGEST:
        parameters.time_limit.FromMicroseconds(int(seconds * 1e6))
    # Only a solver that stalls gets this far.
    parameters.iteration_limit = 1000 + size * (20 if method == "afresh" else 3)
    glop = parameters.glop
    glop.use_dual_simplex = method == "dual"
    glop.use_preprocessing = glop.use_scaling = method == "afresh"
    glop.primal_feasibility_tolerance = glop.dual_feasibility_tolerance = _TOLERANCE
    return parameters


def _write(vector: Any, statuses: Ints) -> None:
    vector.ids.extend(range(len(statuses)))
    vector.values.extend(statuses.tolist())


def _read(core: Core, fined: Ints, is_least: Flags, solution: Any) -> Vertex:
    count = len(core.option)
    value = np.array(list(solution.primal_solution.variable_values.values))
    status = np.array(list(solution.basis.variable_status.values))
    tight = np.array(list(solution.basis.constraint_status.values)) != _BASIC
    tight[fined[status[count:] == _BASIC]] = False
    dual = np.array(list(solution.dual_solution.dual_values.values))
    broken = bool((value[count:][~is_least] > _TOLERANCE / 10).any())
    return Vertex(value[:count], status[:count] == _BASIC, status[:count] == _UPPER, dual, tight, broken)
