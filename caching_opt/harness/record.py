"""Making one run, and saying all about it that is stored."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from caching_opt.harness.provenance import provenance
from caching_opt.harness.store import Record
from caching_opt.harness.task import PlayTerms, Task
from caching_opt.online.hindsight import hindsight, static_totals
from caching_opt.online.play import Played, cycle_columns, play
from caching_opt.online.policies.planner import as_policy
from caching_opt.online.serving import TOTALS
from caching_opt.online.stream import Stream
from caching_opt.problem.delay import shares
from caching_opt.problem.errors import MethodError
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import file_lists
from caching_opt.problem.result import DEFAULT_GAP, Result, relative_gap
from caching_opt.runtime.clock import Stopwatch
from caching_opt.runtime.lease import report_progress
from caching_opt.solving.inputs import inputs_of, named_inputs, places_of
from caching_opt.solving.isolated import solve_isolated
from caching_opt.solving.limits import START_UP_SECONDS, Limits, hard_time, time_limited, too_slow
from caching_opt.solving.lookup import Method
from caching_opt.solving.paths import without_home
from caching_opt.solving.runner import Finished, Job, Runner, printable

# Of a run's time limit, what the calls of a method that plans each cycle are told to use in all.
_PLANNING_SHARE = 0.5


def record_of(
    runner: Runner,
    task: Task,
    problem: Instance | Stream,
    progress: Callable[[int], None] = lambda _: None,
) -> Record:
    """`progress` hears how many of a stream's cycles have been played."""
    named = named_inputs(task.recipe)
    if isinstance(problem, Instance):
        result, trace, finished = solve_isolated(
            runner, task.recipe, problem, task.limits, task.seed
        )
        more: Record = {"trace": trace}
        more |= {} if result.placement is None else shares(problem, result.placement)
    elif task.role == "hindsight":
        result, more, finished = _best_static(runner, task, problem)
    elif task.role == "foresight":
        result, more, finished = _foreseen(runner, task, problem)
    else:
        result, more, finished = _played(runner, task, problem, progress)
    unstored = "certificate", "prices", "interrupted"
    fields = {k: v for k, v in vars(result).items() if k not in unstored}
    if result.prices is not None:
        fields["prices"] = result.prices.tolist()
    inputs = inputs_of(task.recipe, named, finished.opened)
    # A traceback names the files of the method, of this package and of Python.
    folders = Path.cwd(), task.recipe.root, Path(__file__).parents[2], Path(sys.prefix)
    return fields | {
        "message": without_home(result.message, *folders),
        "placement": None if result.placement is None else file_lists(result.placement),
        "trace": [],
        **more,
        "digest": task.digest,
        "seed": task.seed,
        "source_hash": task.recipe.source_hash,
        "time_limit": task.limits.time,
        "memory_limit": finished.memory_limit,
        "threads": task.limits.threads,
        "peak_memory": finished.peak_memory,
        "output": without_home(finished.output, *folders),
        "drew": finished.drew,
        "inputs": inputs,
        "opened": places_of(task.recipe, inputs, finished.opened),
        "finished": time.time(),
        **provenance(),
    }


def stream_fields(stream: Stream, totals: np.ndarray) -> Record:
    """From the playback's totals. `by_cycle` is what the curves against time are drawn from."""
    requests, columns = np.diff(stream.firsts), dict(zip(TOTALS, totals.T, strict=True))
    hits, count = requests - columns["base_station"].astype(int), requests.sum() or math.nan
    return {
        "mean_delay": float(columns["delay"].sum() / count),
        "total_delay": float(columns["delay"].sum()),
        **{key: float(columns[key].sum() / count) for key in TOTALS[1:4]},
        "fetches": int(columns["replaced"].sum()),
        "prefetches": int(columns["prefetches"].sum()),
        "by_cycle": {
            "requests": requests.tolist(),
            "delay": columns["delay"].tolist(),
            "hits": hits.tolist(),
        },
    }


def _best_static(runner: Runner, task: Task, stream: Stream) -> tuple[Result, Record, Finished]:
    """The delay is that of the stream's own requests, whatever instance stood in for them."""
    result, _, finished = solve_isolated(
        runner, task.recipe, hindsight(stream), task.limits, task.seed
    )
    if result.placement is None:
        return result, {}, finished
    result = replace(result, placement=result.placement[-stream.n_users :])
    fields = stream_fields(stream, static_totals(stream, result.placement))
    bound = min(result.lower_bound or 0.0, fields["mean_delay"])
    is_proven = relative_gap(fields["mean_delay"], bound) <= DEFAULT_GAP
    fields |= {"lower_bound": bound, "gap": None, "status": "optimal" if is_proven else "feasible"}
    return result, fields, finished


def _foreseen(runner: Runner, task: Task, stream: Stream) -> tuple[Result, Record, Finished]:
    # It watches the clock itself, and then has its plan played by the referee.
    slack, label = hard_time(task.limits.time) + START_UP_SECONDS, task.recipe.label
    job = Job(task.recipe, task.limits, task.seed, _foresee, (stream, task.limits), slack=slack)
    finished = runner.run(job)
    if finished.error:
        message = printable(str(finished.error))
        return Result(label, "failed", seconds=finished.seconds, message=message), {}, finished
    fields, seconds = finished.value
    return Result(label, "feasible", seconds=seconds), fields, finished


def _foresee(_: Method, stream: Stream, limits: Limits) -> tuple[Record, float]:
    """In the worker."""
    from caching_opt.online.foresight.solve import brief_foresight  # Other workers do without it.

    found = brief_foresight(stream, limits.time, limits.threads)
    known = {"bound": found.lower_bound, "best": found.mean_cost}
    known["is_relaxed"], rents = found.status == "relaxed", found.prices.tocoo()
    columns = {"cache": rents.row, "request": rents.col, "rent": rents.data}
    listed = {name: column.tolist() for name, column in columns.items()}
    return {"with_foresight": known, "rents": listed}, found.seconds


def _played(
    runner: Runner, task: Task, stream: Stream, progress: Callable[[int], None]
) -> tuple[Result, Record, Finished]:
    limit, label, terms = task.limits.time, task.recipe.label, task.terms
    job = Job(task.recipe, task.limits, task.seed, _play, (stream, task.seed, limit, terms))
    # A forecast and a cycle's optimum are not the method's work, and may take any time.
    finished = runner.run(replace(job, slack=math.inf) if terms else job, progress)
    played, seconds = finished.value or (None, finished.seconds)
    when = f"cycle {min(finished.progress + 1, len(stream.cycles))}: " * finished.was_stopped
    if terms and (error := finished.error):
        raise MethodError(f"{when}{label} failed: {error}") if when else error
    is_late = not terms and seconds > hard_time(limit)
    if played is None or is_late:
        message = when + printable(str(finished.error or too_slow(limit)))
        failed = Result(label, "failed", seconds=seconds, message=message, met_time_limit=is_late)
        return failed, {}, finished
    fell_back = sum(plan["fell_back"] for plan in played.plans)
    note = f"the solver gave no answer in {fell_back:,} cycle(s)" if fell_back else None
    result = Result(label, "feasible", seconds=seconds, message=note, fell_back=fell_back > 0)
    more = {"cycles": cycle_columns(stream, played, terms.optimum)} if terms else {}
    return result, stream_fields(stream, played.totals) | more, finished


def _play(
    method: Method, stream: Stream, seed: int, limit: float, terms: PlayTerms | None
) -> tuple[Played, float]:
    """In the worker."""
    if terms:
        policy, each = as_policy(method, limit, terms.forecast, terms.optimum), limit
    else:
        policy, each = as_policy(method, _PLANNING_SHARE * limit / len(stream.cycles)), None
    stopwatch = Stopwatch()
    with nullcontext() if terms else time_limited(limit):
        played = play(stream, policy, seed, each, lambda at: report_progress(at.cycle))
    return played, stopwatch.seconds()
