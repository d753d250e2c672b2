"""Making one run, and saying all about it that is stored."""

import time

from caching_opt.harness.provenance import provenance
from caching_opt.harness.store import Record
from caching_opt.harness.task import Task
from caching_opt.problem.delay import shares
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import file_lists
from caching_opt.solving.isolated import solve_isolated
from caching_opt.solving.runner import Runner


def record_of(runner: Runner, task: Task, instance: Instance) -> Record:
    result, trace, finished = solve_isolated(runner, task.recipe, instance, task.limits, task.seed)
    fields = {k: v for k, v in vars(result).items() if k not in ("certificate", "interrupted")}
    return fields | {
        "placement": None if result.placement is None else file_lists(result.placement),
        **({} if result.placement is None else shares(instance, result.placement)),
        "trace": trace,
        "digest": task.digest,
        "seed": task.seed,
        "source_hash": task.recipe.source_hash,
        "time_limit": task.limits.time,
        "memory_limit": finished.memory_limit,
        "threads": task.limits.threads,
        "peak_memory": finished.peak_memory,
        "output": finished.output,
        "finished": time.time(),
        **provenance(),
    }
