"""Small linear and integer programs, as arrays. OR-Tools is imported when the first is solved."""

import math
from typing import Any, NamedTuple

import numpy as np

from fairseat.market.errors import RoundError
from fairseat.market.kernel import Floats, Ints

ZERO = 1e-9
"""A solver's value below this is 0."""

_TOLERANCE = 1e-10
_LONGEST = 1e8
"""Seconds. A longer time limit is none."""


class OutOfTimeError(RoundError):
    """The time limit came before any answer."""


class Entries(NamedTuple):
    """A sparse matrix, in any order, with no cell twice."""

    row: Ints
    column: Ints
    value: Floats


class Rows(NamedTuple):
    entries: Entries
    lower: Floats
    upper: Floats


class Answer(NamedTuple):
    value: Floats
    dual: Floats
    """Empty for an integer program."""
    bound: float
    """No solution has a higher objective. This one has as much, unless time ran out."""


def maximise(objective: Floats, rows: Rows) -> Answer | None:
    """A best vertex, over variables that are not negative. None if nothing keeps the rows."""
    return _once(objective, rows, whole=False, seconds=math.inf)


def maximise_whole(objective: Floats, rows: Rows, seconds: float) -> Answer | None:
    """The same over variables that are 0 or 1, which the rows must keep from passing 1."""
    relaxed = _once(objective, rows, whole=False, seconds=seconds)
    if relaxed is None or np.abs(relaxed.value - relaxed.value.round()).max(initial=0) < ZERO:
        return relaxed
    return _once(objective, rows, whole=True, seconds=seconds)


class Growing:
    """A linear program that gains columns, and is solved each time from its last basis."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        from ortools.math_opt import parameters_pb2
        from ortools.math_opt.core.python import solver

        nothing = Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        model = _model(np.zeros(0), Rows(nothing, lower, upper), whole=False)
        unset = parameters_pb2.SolverInitializerProto()
        self._solver = solver.new(parameters_pb2.SOLVER_TYPE_GLOP, model, unset)
        self._columns, self._was_cut = 0, False

    def add(self, objective: Floats, entries: Entries) -> None:
        """The entries number the new columns from 0."""
        update = _new_update()
        _write_variables(update.new_variables, self._columns, len(objective), whole=False)
        _write_vector(update.objective_updates.linear_coefficients, self._columns, objective)
        _write_matrix(
            update.linear_constraint_matrix_updates, entries._replace(column=entries.column + self._columns)
        )
        self._apply(update)
        self._columns, self._was_cut = self._columns + len(objective), False

    def set_upper(self, row: int, limit: float) -> None:
        update = _new_update()
        _write_vector(update.linear_constraint_updates.upper_bounds, row, np.array([limit], np.float64))
        self._apply(update)
        self._was_cut = True

    def maximise(self, seconds: float = math.inf) -> Answer:
        """The program must have an optimum."""
        for warm in (True, False):
            parameters = _parameters(whole=False, seconds=seconds)
            parameters.glop.use_dual_simplex = self._was_cut and warm
            parameters.glop.use_preprocessing = parameters.glop.use_scaling = not warm
            result = self._solver.solve(parameters, *_no_extras())
            if _reason(result) == "OPTIMAL":
                break
        if (answer := _answer(result)) is None:
            raise RoundError("The solver failed on a program that has a solution.")
        return answer

    def _apply(self, update: Any) -> None:
        if not self._solver.update(update):
            raise RoundError("The solver could not take a change to its program.")


def _once(objective: Floats, rows: Rows, *, whole: bool, seconds: float) -> Answer | None:
    from ortools.math_opt import parameters_pb2
    from ortools.math_opt.core.python import solver

    if (rows.lower > rows.upper).any():
        return None
    kind = parameters_pb2.SOLVER_TYPE_GSCIP if whole else parameters_pb2.SOLVER_TYPE_GLOP
    unset, parameters = parameters_pb2.SolverInitializerProto(), _parameters(whole=whole, seconds=seconds)
    if not whole:
        parameters.glop.use_dual_simplex = True
        parameters.glop.use_preprocessing = parameters.glop.use_scaling = False
    model = _model(objective, rows, whole=whole)
    return _answer(solver.solve(model, kind, unset, parameters, *_no_extras()), whole=whole)


def _new_update() -> Any:
    from ortools.math_opt import model_update_pb2

    return model_update_pb2.ModelUpdateProto()


def _no_extras() -> tuple[Any, ...]:
    from ortools.math_opt import callback_pb2, model_parameters_pb2

    start = model_parameters_pb2.ModelSolveParametersProto()
    return start, None, callback_pb2.CallbackRegistrationProto(), None, None


def _parameters(*, whole: bool, seconds: float) -> Any:
    from ortools.math_opt import parameters_pb2

    if seconds <= 0:
        raise OutOfTimeError("The time limit passed.")
    parameters = parameters_pb2.SolveParametersProto()
    if seconds < _LONGEST:
        parameters.time_limit.FromMicroseconds(math.ceil(seconds * 1e6))
    if whole:
        parameters.gscip.bool_params["misc/catchctrlc"] = False
    else:
        parameters.glop.primal_feasibility_tolerance = _TOLERANCE
        parameters.glop.dual_feasibility_tolerance = _TOLERANCE
    return parameters


def _model(objective: Floats, rows: Rows, *, whole: bool) -> Any:
    from ortools.math_opt import model_pb2

    model = model_pb2.ModelProto()
    _write_variables(model.variables, 0, len(objective), whole=whole)
    model.objective.maximize = True
    _write_vector(model.objective.linear_coefficients, 0, objective)
    model.linear_constraints.ids.extend(range(len(rows.lower)))
    model.linear_constraints.lower_bounds.extend(rows.lower.tolist())
    model.linear_constraints.upper_bounds.extend(rows.upper.tolist())
    _write_matrix(model.linear_constraint_matrix, rows.entries)
    return model


def _write_variables(variables: Any, first: int, count: int, *, whole: bool) -> None:
    variables.ids.extend(range(first, first + count))
    variables.lower_bounds.extend([0.0] * count)
    variables.upper_bounds.extend([1.0 if whole else math.inf] * count)
    variables.integers.extend([whole] * count)


def _write_vector(vector: Any, first: int, values: Floats) -> None:
    vector.ids.extend(range(first, first + len(values)))
    vector.values.extend(values.tolist())


def _write_matrix(matrix: Any, entries: Entries) -> None:
    order = np.lexsort((entries.column, entries.row))
    matrix.row_ids.extend(entries.row[order].tolist())
    matrix.column_ids.extend(entries.column[order].tolist())
    matrix.coefficients.extend(entries.value[order].tolist())


def _reason(result: Any) -> str:
    from ortools.math_opt import result_pb2

    name = result_pb2.TerminationReasonProto.Name(result.termination.reason)
    return str(name).removeprefix("TERMINATION_REASON_")


def _answer(result: Any, *, whole: bool = False) -> Answer | None:
    reason = _reason(result)
    if reason in ("INFEASIBLE", "INFEASIBLE_OR_UNBOUNDED"):
        return None
    if reason == "NO_SOLUTION_FOUND" or (reason == "FEASIBLE" and not whole):
        raise OutOfTimeError("The time limit passed.")
    if reason not in ("OPTIMAL", "FEASIBLE"):
        raise RoundError(f"The solver failed: {reason.lower().replace('_', ' ')}.")
    best = result.solutions[0]
    value = np.array(list(best.primal_solution.variable_values.values), np.float64)
    dual = np.array(list(best.dual_solution.dual_values.values), np.float64)
    bound = result.termination.objective_bounds.dual_bound if whole else best.primal_solution.objective_value
    return Answer(value, dual, bound)
