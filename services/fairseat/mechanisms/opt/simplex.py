"""Solve a program with GLOP, starting from its basis. Only this module imports OR-Tools.

A type with one column gets an upper bound of 1 in place of a row, which halves the basis of a large market.
"""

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

from fairseat.market.kernel import Flags, Ints
from fairseat.mechanisms.opt.program import Program

Method = Literal["primal", "dual", "afresh"]
"""Primal suits new columns and dual new rows. Afresh ignores the basis, and is for when they fail."""

_TOLERANCE = 1e-9
_LONGEST = 1e8
"""Seconds. A longer time limit is none."""
_BASIC = solution_pb2.BASIS_STATUS_BASIC
_LOWER = solution_pb2.BASIS_STATUS_AT_LOWER_BOUND
_UPPER = solution_pb2.BASIS_STATUS_AT_UPPER_BOUND


def solve(program: Program, method: Method, seconds: float) -> Program | None:
    """The program with its optimal solution and basis, or None if the solver fails or runs out of time."""
    has_row = np.diff(program.start) > 1
    model, start = _model(program, has_row), model_parameters_pb2.ModelSolveParametersProto()
    if method != "afresh" and program.columns.basic.any():
        _write_basis(program, has_row, start.initial_basis)
    parameters = _parameters(method, seconds, len(program.columns.kind) + len(program.matrix.limit))
    glop, unset = parameters_pb2.SOLVER_TYPE_GLOP, parameters_pb2.SolverInitializerProto()
    no_callback = callback_pb2.CallbackRegistrationProto()
    try:
        result = solver.solve(model, glop, unset, parameters, start, None, no_callback, None, None)
    except Exception:  # The binding's error class is not public.
        return None
    if result.termination.reason != result_pb2.TERMINATION_REASON_OPTIMAL:
        return None
    return _read(program, has_row, result.solutions[0])


def _model(program: Program, has_row: Flags) -> Any:
    matrix, kind = program.matrix, program.columns.kind
    columns, limits = len(kind), matrix.limit.tolist() + [1.0] * int(has_row.sum())
    summed = np.flatnonzero(has_row[kind])
    type_row = len(matrix.limit) + np.cumsum(has_row) - 1
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(columns))
    model.variables.lower_bounds.extend([0.0] * columns)
    model.variables.upper_bounds.extend(np.where(has_row[kind], np.inf, 1.0).tolist())
    model.variables.integers.extend([False] * columns)
    model.objective.maximize = True
    model.objective.linear_coefficients.ids.extend(range(columns))
    model.objective.linear_coefficients.values.extend(program.objective.tolist())
    model.linear_constraints.ids.extend(range(len(limits)))
    model.linear_constraints.lower_bounds.extend([-np.inf] * len(limits))
    model.linear_constraints.upper_bounds.extend(limits)
    entries = model.linear_constraint_matrix
    entries.row_ids.extend(np.concatenate((matrix.row, type_row[kind[summed]])).tolist())
    entries.column_ids.extend(np.concatenate((matrix.column, summed)).tolist())
    entries.coefficients.extend(matrix.entry.tolist() + [1.0] * len(summed))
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


def _write_basis(program: Program, has_row: Flags, basis: Any) -> None:
    kind = program.columns.kind
    at_one = ~has_row[kind] & program.certain[kind]
    tight = np.concatenate((program.full, program.envies.tight, program.certain[has_row]))
    _write(basis.variable_status, np.where(at_one, _UPPER, np.where(program.columns.basic, _BASIC, _LOWER)))
    _write(basis.constraint_status, np.where(tight, _UPPER, _BASIC))
    basis.basic_dual_feasibility = solution_pb2.SOLUTION_STATUS_UNDETERMINED


def _write(vector: Any, statuses: Ints) -> None:
    vector.ids.extend(range(len(statuses)))
    vector.values.extend(statuses.tolist())


def _read(program: Program, has_row: Flags, solution: Any) -> Program:
    sections, rows = len(program.price), len(program.matrix.limit)
    probability = np.maximum(list(solution.primal_solution.variable_values.values), 0.0)
    dual = np.maximum(list(solution.dual_solution.dual_values.values), 0.0)
    status = np.array(list(solution.basis.variable_status.values))
    tight = np.array(list(solution.basis.constraint_status.values)) != _BASIC
    certain = np.zeros(len(has_row), np.bool_)
    certain[has_row], certain[program.columns.kind[status == _UPPER]] = tight[rows:], True
    return program.at(
        columns=program.columns._replace(probability=probability, basic=status != _LOWER),
        envies=program.envies._replace(multiplier=dual[sections:rows], tight=tight[sections:rows]),
        price=dual[:sections],
        full=tight[:sections],
        certain=certain,
    )
