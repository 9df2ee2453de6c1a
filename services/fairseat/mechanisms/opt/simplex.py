"""Solve a program with GLOP, starting from its basis. Only this module imports OR-Tools."""

from dataclasses import replace
from typing import Any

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

from fairseat.market.kernel import Flags
from fairseat.mechanisms.opt.program import Program

_TOLERANCE = 1e-9
_LONGEST = 1e8
"""Seconds. A longer time limit is none."""


def solve(program: Program, *, dual: bool, seconds: float) -> Program | None:
    """The program with its optimal solution and basis, or None if the solver fails or runs out of time."""
    try:
        result = solver.solve(
            _model(program),
            parameters_pb2.SOLVER_TYPE_GLOP,
            parameters_pb2.SolverInitializerProto(),
            _parameters(dual, seconds),
            _warm_start(program),
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None,
        )
    except Exception:  # The binding's error class is not public.
        return None
    if result.termination.reason != result_pb2.TERMINATION_REASON_OPTIMAL:
        return None
    solution, sections, rows = result.solutions[0], len(program.price), len(program.matrix.limit)
    probability = np.maximum(np.array(solution.primal_solution.variable_values.values), 0.0)
    duals = np.maximum(np.array(solution.dual_solution.dual_values.values), 0.0)
    basic = np.array(solution.basis.variable_status.values) == solution_pb2.BASIS_STATUS_BASIC
    tight = np.array(solution.basis.constraint_status.values) != solution_pb2.BASIS_STATUS_BASIC
    return replace(
        program,
        columns=program.columns._replace(probability=probability, basic=basic),
        envies=program.envies._replace(multiplier=duals[sections:rows], tight=tight[sections:rows]),
        price=duals[:sections],
        full=tight[:sections],
        certain=tight[rows:],
    )


def _model(program: Program) -> Any:
    matrix, kind, types = program.matrix, program.columns.kind, len(program.certain)
    columns, rows = len(kind), len(matrix.limit)
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(columns))
    model.variables.lower_bounds.extend([0.0] * columns)
    model.variables.upper_bounds.extend([np.inf] * columns)
    model.variables.integers.extend([False] * columns)
    model.objective.maximize = True
    model.objective.linear_coefficients.ids.extend(range(columns))
    model.objective.linear_coefficients.values.extend(program.objective.tolist())
    model.linear_constraints.ids.extend(range(rows + types))
    model.linear_constraints.lower_bounds.extend([-np.inf] * (rows + types))
    model.linear_constraints.upper_bounds.extend(matrix.limit.tolist() + [1.0] * types)
    entries = model.linear_constraint_matrix
    entries.row_ids.extend(np.concatenate((matrix.row, rows + kind)).tolist())
    entries.column_ids.extend(np.concatenate((matrix.column, np.arange(columns))).tolist())
    entries.coefficients.extend(matrix.entry.tolist() + [1.0] * columns)
    return model


def _parameters(dual: bool, seconds: float) -> Any:
    parameters = parameters_pb2.SolveParametersProto()
    if seconds < _LONGEST:
        parameters.time_limit.FromMicroseconds(int(max(seconds, 0.0) * 1e6))
    glop = parameters.glop
    glop.use_dual_simplex = dual
    glop.use_preprocessing = False  # It would discard the basis.
    glop.use_scaling = False
    glop.primal_feasibility_tolerance = glop.dual_feasibility_tolerance = _TOLERANCE
    return parameters


def _warm_start(program: Program) -> Any:
    parameters = model_parameters_pb2.ModelSolveParametersProto()
    if program.columns.basic.any():
        tight = np.concatenate((program.full, program.envies.tight, program.certain))
        basis = parameters.initial_basis
        _fill(basis.variable_status, program.columns.basic, solution_pb2.BASIS_STATUS_AT_LOWER_BOUND)
        _fill(basis.constraint_status, ~tight, solution_pb2.BASIS_STATUS_AT_UPPER_BOUND)
        basis.basic_dual_feasibility = solution_pb2.SOLUTION_STATUS_UNDETERMINED
    return parameters


def _fill(statuses: Any, basic: Flags, otherwise: int) -> None:
    statuses.ids.extend(range(len(basic)))
    statuses.values.extend(np.where(basic, solution_pb2.BASIS_STATUS_BASIC, otherwise).tolist())
