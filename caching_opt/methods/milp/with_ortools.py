"""HiGHS, SCIP and CP-SAT through OR-Tools.

Only through MathOpt: by `pywraplp` and `model_builder`, HiGHS loses its incumbent at a time
limit and reports a false bound.
"""

import math
import time
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from ortools.math_opt import model_parameters_pb2, model_pb2, parameters_pb2, result_pb2
from ortools.math_opt.callback_pb2 import CallbackRegistrationProto
from ortools.math_opt.core.python import solver as math_opt
from ortools.math_opt.solution_pb2 import SOLUTION_STATUS_FEASIBLE

from caching_opt.methods.milp.job import SolverInput, SolverOutput
from caching_opt.methods.milp.model import Model

_SOLVERS = {
    "highs": parameters_pb2.SOLVER_TYPE_HIGHS,
    "scip": parameters_pb2.SOLVER_TYPE_GSCIP,
    "cp-sat": parameters_pb2.SOLVER_TYPE_CP_SAT,
}
_TRUSTED = (
    result_pb2.TERMINATION_REASON_OPTIMAL,
    result_pb2.TERMINATION_REASON_FEASIBLE,
    result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND,
)


def solve(given: SolverInput) -> SolverOutput:
    started = time.perf_counter()
    given, factor = _with_whole_costs(given) if given.solver == "cp-sat" else (given, 1.0)
    model = given.model
    # CP-SAT gives wrong answers on continuous variables.
    proto = _proto(model, len(model.cost) if given.solver == "cp-sat" else model.binaries)
    hints = model_parameters_pb2.ModelSolveParametersProto()
    if model.binaries:
        _fill(hints.solution_hints.add().variable_values, model.start)
    hints.variable_values_filter.skip_zero_values = True
    built = time.perf_counter() - started

    parameters = _parameters(given, given.seconds - built)
    result = math_opt.solve(
        proto,
        _SOLVERS[given.solver],
        parameters_pb2.SolverInitializerProto(),
        parameters,
        hints,
        None,
        CallbackRegistrationProto(),
        None,
        None,
    )
    if result.termination.reason not in _TRUSTED:
        reason = result_pb2.TerminationReasonProto.Name(result.termination.reason)
        return SolverOutput(build_seconds=built, message=f"{given.solver} ended with {reason}")
    chosen = None
    for solution in result.solutions[:1]:
        if solution.primal_solution.feasibility_status == SOLUTION_STATUS_FEASIBLE:
            values = _dense(solution.primal_solution.variable_values, len(model.cost))
            chosen = values[: model.binaries] > 0.5
    bound = result.termination.objective_bounds.dual_bound / factor
    return SolverOutput(chosen, bound, built, _why_stopped(given, result.termination))


def _with_whole_costs(given: SolverInput) -> tuple[SolverInput, float]:
    """The input with its costs scaled up and rounded down, and the factor applied.

    Left to itself, CP-SAT rounds costs either way, by as much as the gap, and its bound holds only
    for the rounded ones. Rounded down, they give a true bound and use a hundredth of the gap.
    """
    cost = given.model.cost
    # Sums of whole numbers are exact up to 2⁵³.
    factor = min(100 * len(cost) / max(given.gap, 1e-30), 2.0**52 / max(float(cost.sum()), 1))
    model = replace(given.model, cost=np.floor(cost * factor))
    return replace(given, model=model, gap=0.99 * given.gap * factor), factor


def _why_stopped(given: SolverInput, termination: result_pb2.TerminationProto) -> str | None:
    if termination.reason == result_pb2.TERMINATION_REASON_OPTIMAL:
        return None
    if given.node_limit is not None and termination.limit != result_pb2.LIMIT_TIME:
        return None
    # CP-SAT does not say which limit it met.
    is_time = termination.limit in (result_pb2.LIMIT_TIME, result_pb2.LIMIT_UNDETERMINED)
    if is_time and math.isfinite(given.seconds):
        return f"{given.solver} reached the time limit"
    return f"{given.solver} ended with {result_pb2.LimitProto.Name(termination.limit)}"


def _dense(vector: Any, size: int) -> np.ndarray:
    values = np.zeros(size)
    values[np.array(vector.ids, int)] = vector.values
    return values


def _proto(model: Model, integers: int) -> model_pb2.ModelProto:
    rows, columns = model.matrix.shape
    proto = model_pb2.ModelProto()
    proto.variables.ids.extend(range(columns))
    proto.variables.lower_bounds.extend([0.0] * columns)
    proto.variables.upper_bounds.extend([1.0] * columns)
    proto.variables.integers.extend([True] * integers + [False] * (columns - integers))
    _fill(proto.objective.linear_coefficients, model.cost)
    proto.linear_constraints.ids.extend(range(rows))
    proto.linear_constraints.lower_bounds.extend(model.lower.tolist())
    proto.linear_constraints.upper_bounds.extend(model.upper.tolist())
    entries = model.matrix.tocoo()
    proto.linear_constraint_matrix.row_ids.extend(entries.row.tolist())
    proto.linear_constraint_matrix.column_ids.extend(entries.col.tolist())
    proto.linear_constraint_matrix.coefficients.extend(entries.data.tolist())
    return proto


def _fill(vector: Any, values: np.ndarray) -> None:
    vector.ids.extend(range(len(values)))
    vector.values.extend(values.tolist())


def _parameters(given: SolverInput, seconds: float) -> parameters_pb2.SolveParametersProto:
    # Both gaps are set, because their defaults differ from solver to solver.
    parameters = parameters_pb2.SolveParametersProto(
        relative_gap_tolerance=0,
        absolute_gap_tolerance=given.gap,
        random_seed=given.seed % 2**31,
        node_limit=given.node_limit,
    )
    if math.isfinite(seconds):
        parameters.time_limit.FromTimedelta(timedelta(seconds=min(max(seconds, 0.01), 1e9)))
    if given.solver == "highs":
        parameters.highs.int_options["threads"] = given.threads
    elif given.solver == "cp-sat":
        parameters.threads = given.threads
        # Without the whole LP relaxation, CP-SAT has no useful bound on this model.
        parameters.cp_sat.linearization_level = 2
        parameters.cp_sat.subsolvers.append("max_lp")
        parameters.cp_sat.add_lp_constraints_lazily = False
        parameters.cp_sat.root_lp_iterations = 10**9
        parameters.cp_sat.interleave_search = given.threads > 1  # The same answer in every run.
    return parameters
