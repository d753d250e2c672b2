"""Computing a suite's references."""

from pathlib import Path

from caching_opt.formats.atomic import check_writable
from caching_opt.harness.bench import Settings, Show, plan_benchmark, run_benchmark
from caching_opt.harness.foresight import best_of
from caching_opt.harness.references import read_references, references_path, write_references
from caching_opt.harness.store import Record, Store
from caching_opt.harness.suite import Suite
from caching_opt.problem.errors import InfeasibleError, InputError, MethodError
from caching_opt.problem.result import BOUND_TOLERANCE, DEFAULT_GAP


def regenerate(
    suite: Suite, settings: Settings, store: Store, show: Show
) -> tuple[Path, dict[str, Record]]:
    """Solve every instance again. Stored placements, bounds and prices that are better stay."""
    if not suite.paths:
        raise InputError("references are stored beside a suite; give its name or its .toml file.")
    check_writable(references_path(suite.paths[0]))
    stored = read_references(suite.paths)
    benchmark = plan_benchmark(suite.entries, [], {}, settings)
    run_benchmark(benchmark, store, show)

    references: dict[str, Record] = {}
    for facts in benchmark.plan["instances"]:
        name, run = facts["instance"], store.get(facts["reference_run"]) or {}
        if run.get("placement") is None:
            raise MethodError(f"{name}: exact failed: {run.get('message')}")
        new = {
            "best": run["mean_delay"],
            "bound": run["lower_bound"] or 0.0,
            "placement": run["placement"],
        }
        digest = facts.get("free_digest", facts["digest"])
        old = references.get(digest) or stored.get(digest, new)
        best, bound = (
            min(old, new, key=lambda known: known["best"]),
            max(new["bound"], old["bound"]),
        )
        if best["best"] < bound * (1 - BOUND_TOLERANCE):
            raise InfeasibleError(
                f"{name}: the delay {best['best']} contradicts the bound {bound}."
            )
        priced = max(old, run, key=lambda known: known.get("checkable_bound") or 0)
        priced = priced if "prices" in priced else run
        references[digest] = {
            "name": name if facts.get("draw") is None else f"{name}, seed {facts['draw']}",
            "status": "optimal" if best["best"] <= bound * (1 + DEFAULT_GAP) else "best known",
            "best": best["best"],
            "bound": min(bound, best["best"]),
            "checkable_bound": min(priced.get("checkable_bound") or 0.0, bound, best["best"]),
            "prices": priced.get("prices"),
            "placement": best.get("placement"),
        }
        if "foresight_run" in facts:
            references[digest]["foresight"] = _foresight(facts, store, old.get("foresight", {}))
    write_references(suite.paths[0], references)
    return references_path(suite.paths[0]), references


def _foresight(facts: Record, store: Store, stored: dict[str, Record]) -> dict[str, Record]:
    """Those that are stored for other fetch costs stay."""
    name, digest, run = facts["instance"], facts["digest"], store.get(facts["foresight_run"]) or {}
    known = "with_foresight" in run and best_of([stored.get(digest), run["with_foresight"]])
    if not known:
        raise MethodError(f"{name}: foresight failed: {run.get('message')}")
    best, bound = known["best"], known["bound"]
    if best < bound * (1 - BOUND_TOLERANCE):
        raise InfeasibleError(f"{name}: the cost {best} contradicts foresight's bound {bound}.")
    return stored | {digest: known | {"bound": min(bound, best), "fetch_cost": facts["fetch_cost"]}}
