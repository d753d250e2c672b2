"""What a plan stores about each instance or stream, so that a report needs neither."""

import hashlib
from dataclasses import asdict
from pathlib import Path

import numpy as np

from caching_opt.harness.about import about
from caching_opt.harness.keys import network_kind
from caching_opt.harness.record import stream_fields
from caching_opt.harness.store import Record
from caching_opt.harness.suite import Entry
from caching_opt.online.hindsight import static_totals
from caching_opt.online.stream import Stream
from caching_opt.problem.delay import shares
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of
from caching_opt.problem.placement import read_placement

# The family of all `Stream`s that come from no suite, which thus share their figures.
PASSED = "streams"


def facts_of(entry: Entry, problem: Instance | Stream) -> Record:
    arguments = entry.source if isinstance(entry.source, dict) else {}
    more: Record
    if isinstance(problem, Instance):
        meta, limits, more = problem.meta or {}, limits_of(problem), {}
        room, budget = limits.room, None if problem.update_budget is None else limits.budget
    else:
        if not (requests := problem.firsts[-1] - problem.firsts[0]):
            raise InputError(f"{entry.name}: no request falls within its cycles; check its start.")
        meta = {"family": PASSED} | arguments
        more = {"stream_requests": requests, "draw": entry.draw, "with_foresight": None}
        more |= {"fetch_cost": problem.fetch_cost, "free_digest": problem.free_digest}
        budgets = [
            cycle.update_budget for cycle in problem.cycles if cycle.update_budget is not None
        ]
        room, budget = problem.cache_size, np.mean(budgets, axis=0) if budgets else None
        if not arguments:  # Streams with the very same requests are one sample.
            meta["layout"] = hashlib.sha256(problem.requests.pair.data).hexdigest()[:12]
        elif "log" in arguments and network_kind(arguments):  # No seed changes either of them.
            meta["layout"] = Path(arguments["log"]).name
    stated = asdict(about(problem))
    layouts = [_scalar(meta.get(key)) for key in ("layout", "seed")]
    holds = problem.cache_size > 0
    return (
        more
        | stated
        | {
            "instance": entry.name,
            "family": entry.family or str(meta.get("family", "files")),
            "digest": problem.digest,
            "users": problem.n_users,
            "files": problem.n_files,
            "cache_size": float(np.mean(room)),
            "update_budget": None if budget is None else float(budget.mean()),
            **{
                key: _scalar(meta.get(key, stated["parameters"].get(key)))
                for key in ("setting", "popularity", "zipf")
            },
            "budget_per_cache": None
            if budget is None
            else float(budget[holds].sum() / max(holds.sum(), 1)),
            "layout": next((str(layout) for layout in layouts if layout is not None), None),
            "is_own": not (arguments or entry.is_stream),
            "layout_seed": _scalar(meta.get("seed")),
            "address": entry.address,
            "swept": list(entry.swept),
            "paired": entry.paired,
            "arguments": {
                key: str(value) if isinstance(value, list) else value
                for key, value in arguments.items()
                if key != "seed"
            },
        }
    )


def known_facts(entry: Entry, problem: Instance | Stream, known: Record) -> Record:
    """From a stored reference."""
    facts = {"best": known["best"], "bound": known["bound"]}
    if entry.is_stream:
        facts["with_foresight"] = known.get("foresight", {}).get(problem.digest)
    if known.get("placement") is None or not (entry.paired or entry.is_stream):
        return facts
    with located(f"the reference of {entry.name}"):
        held = read_placement(problem, known["placement"])
        if isinstance(problem, Instance):
            return facts | {"best_hit_ratio": 1 - shares(problem, held)["base_station"]}
        static = stream_fields(problem, static_totals(problem, held))
    return facts | {
        "best_hit_ratio": 1 - static["base_station"],
        "best_by_cycle": static["by_cycle"],
    }


def _scalar(value: object) -> object:
    return value if isinstance(value, str | int | float) else None
