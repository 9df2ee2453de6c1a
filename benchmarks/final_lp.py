"""OPT's time, against one cold solve of the linear program that it ends on."""

import math
import time
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from ortools.math_opt import model_parameters_pb2, parameters_pb2

from fairseat import Market, opt
from fairseat.audit.terms import Mechanism
from fairseat.audit.warm_up import warm_up
from fairseat.mechanisms.opt import simplex
from fairseat.mechanisms.opt.program import Matrix, Program

_GAP = 1e-4
_METHODS = parameters_pb2.LP_ALGORITHM_PRIMAL_SIMPLEX, parameters_pb2.LP_ALGORITHM_DUAL_SIMPLEX


class Proof(NamedTuple):
    seconds: float
    """Of CPU time, from the market to odds and their certificate."""
    cold_seconds: float
    gap: float
    share: float
    columns: int
    rows: int


def opt_and_cold_solve(market: Market) -> Proof:
    """The cold solve is GLOP's with its defaults and no basis, by the quicker of its two methods.

    It gets all the columns and rows that OPT had at the end, and must reach the same share. Only the solver's
    own time counts, and none for writing the program down.
    """
    warm_up(Mechanism.OPT)
    market, last, solve = Market(sections=market.sections, students=market.students), [], simplex.solve

    def watched(*arguments: Any) -> Program | None:
        if solved := solve(*arguments):
            last[:] = [solved]
        return solved

    with mock.patch.object(simplex, "solve", watched):
        started = time.process_time()
        certificate = opt(market, gap=_GAP).certificate
        seconds = time.process_time() - started
    if not (last and certificate):
        raise ValueError("NPS's odds are optimal in this market, so OPT solves no linear program.")

    model = _whole(last[0])
    cold = min(_cold_seconds(model, method, certificate.share * last[0].problem.scale) for method in _METHODS)
    size = len(model.variables.ids), len(model.linear_constraints.ids)
    return Proof(seconds, cold, certificate.gap, certificate.share, *size)


def _whole(program: Program) -> Any:
    """The rows of the sections and envies, and one for each type."""
    (row, column, entry, limit), kind = program.matrix, program.columns.kind
    matrix = Matrix(
        np.append(row, len(limit) + kind),
        np.append(column, np.arange(len(kind))),
        np.append(entry, np.ones(len(kind))),
        np.append(limit, np.ones(len(program.certain))),
    )
    return simplex.model_of(program.objective, np.full(len(kind), np.inf), matrix)


def _cold_seconds(model: Any, method: Any, welfare: float) -> float:
    parameters = parameters_pb2.SolveParametersProto(lp_algorithm=method)
    started = time.process_time()
    solution = simplex.optimum(model, parameters, model_parameters_pb2.ModelSolveParametersProto())
    seconds = time.process_time() - started
    if not solution:
        return math.inf
    if not math.isclose(reached := solution.primal_solution.objective_value, welfare, rel_tol=1e-6):
        raise ValueError(f"the cold solve reached a welfare of {reached}, and OPT one of {welfare}.")
    return seconds
