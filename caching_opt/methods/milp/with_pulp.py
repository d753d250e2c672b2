"""CBC through PuLP, and PuLP's MPS and LP writers."""

import math
import os
import re
import shutil
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pulp

from caching_opt.methods.milp.job import SolverInput, SolverOutput
from caching_opt.methods.milp.model import Model

# CBC prints its bound to three decimals.
_PRINTED_PRECISION = 1e-3


def to_pulp(model: Model, names: Sequence[str] = ()) -> tuple[pulp.LpProblem, list]:
    """The problem and its variables. `names` are for the first variables."""
    problem = pulp.LpProblem("P1", pulp.LpMinimize)
    variables = [
        problem.add_variable(
            names[n] if n < len(names) else f"x{n}",
            0,
            1,
            pulp.LpInteger if n < model.binaries else pulp.LpContinuous,
        )
        for n in range(len(model.cost))
    ]
    problem += pulp.LpAffineExpression(zip(variables, model.cost.tolist(), strict=True))
    starts = model.matrix.indptr.tolist()
    terms = [
        (variables[n], value)
        for n, value in zip(model.matrix.indices.tolist(), model.matrix.data.tolist(), strict=True)
    ]
    for row, (lower, upper) in enumerate(zip(model.lower, model.upper.tolist(), strict=True)):
        if starts[row] < starts[row + 1]:
            left = pulp.LpAffineExpression(terms[starts[row] : starts[row + 1]])
            sense = pulp.LpConstraintEQ if lower == upper else pulp.LpConstraintLE
            problem += pulp.LpConstraint(left, sense, f"c{row}", upper)
    return problem, variables


@cache
def find_cbc() -> str:
    """PuLP's own copy if it starts, and otherwise the one on the PATH."""
    for path in filter(None, [pulp.PULP_CBC_CMD.pulp_cbc_path, shutil.which("cbc")]):
        with suppress(OSError, subprocess.SubprocessError):
            subprocess.run([path, "-quit"], check=True, capture_output=True, timeout=60)
            return str(Path(path).absolute())
    raise OSError("neither PuLP's copy nor a cbc on the PATH runs")


def solve(given: SolverInput) -> SolverOutput:
    started = time.perf_counter()
    problem, variables = to_pulp(given.model)
    for variable, value in zip(variables, given.model.start.tolist(), strict=True):
        variable.setInitialValue(value)
    built = time.perf_counter() - started

    # Writing and reading the model's files takes about as long again as building it.
    seconds = max(given.seconds - 2.5 * built, 0.01)
    # CBC skips solutions that improve on its incumbent by less than this.
    increment = given.gap / 10
    cbc = pulp.COIN_CMD(
        path=find_cbc(),
        msg=False,
        timeLimit=seconds if math.isfinite(seconds) else None,
        gapRel=0,
        gapAbs=given.gap,
        warmStart=True,
        logPath="cbc.log",
        options=[f"increment {increment}", f"randomCbcSeed {given.seed % 2**30 + 1}"],
    )
    # A space in the path of the scratch files breaks CBC, so it gets relative ones.
    cbc.tmpDir = "."
    os.chdir(given.folder)
    try:
        problem.solve(cbc)
        log = Path("cbc.log").read_text(errors="replace")
    finally:
        os.chdir(Path(given.folder).parent)

    # `status` says "Optimal" after a time limit too; `sol_status` tells the truth.
    found = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    values = np.array([variable.varValue or 0.0 for variable in variables])
    bound, message = -math.inf, None
    if problem.sol_status == pulp.LpSolutionOptimal:
        bound = float(given.model.cost @ values) - given.gap
    # Cut short in its preprocessing, CBC calls the model infeasible.
    elif "Stopped on time" in log or time.perf_counter() - started - built >= seconds:
        message = "cbc reached the time limit"
    else:
        message = f'cbc ended with the status "{pulp.LpStatus[problem.status]}"'
    if printed := re.search(r"^Lower bound:\s+(-?[0-9.]+)$", log, re.MULTILINE):
        bound = max(bound, float(printed[1]) - _PRINTED_PRECISION - increment)
    chosen = values[: given.model.binaries] > 0.5 if found else None
    return SolverOutput(chosen, bound, built, message)
