"""From stored runs to one table, with each run's reference and gap."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from caching_opt.harness import foresight, sweeps
from caching_opt.harness.named import find_sweeps
from caching_opt.harness.store import Record, Store
from caching_opt.problem.errors import InputError
from caching_opt.problem.result import BOUND_TOLERANCE, DEFAULT_GAP, relative_gap
from caching_opt.solving.inputs import REWRITTEN
from caching_opt.solving.paths import without_home

# Columns keep their places, so new ones go at the end. Swept arguments follow them.
COLUMNS = [
    *("instance", "method", "seed", "status", "mean_delay", "reference", "proven", "gap"),
    *("seconds", "build_seconds", "solve_seconds", "peak_memory", "total_delay", "lower_bound"),
    *("best_known", "best_bound", "contradiction", "family", "users", "files", "cache_size"),
    *("update_budget", "setting", "popularity", "zipf", "digest", "source_hash", "time_limit"),
    *("memory_limit", "threads", "machine", "versions", "message", "fell_back"),
    *("own_cache", "neighbour", "base_station", "hit_ratio", "layout_seed"),
    *("regret", "fetches", "stream_requests"),
    *("customers", "caches", "size_per_cache", "scenario", "objective", "delay_unit", "start_up"),
    *("prefetches", "mean_cost", "foresight", "foresight_gap", "fetch_cost"),
]
# What reports need as well.
INNER = [
    *("output", "trace", "address", "folder", "stored_as", "swept", "paired", "arguments"),
    *("best_hit_ratio", "by_cycle", "best_by_cycle", "draw", "both", "cache_range", "is_sized"),
    *("budget_per_cache", "parameters", "units", "layout", "sweep_note", "unrepeated", "notes"),
    *("overran", "refused", "from_one", "met_time_limit"),
    *("plan_cost", "plan_gap", "plan_is_relaxed", "beats_foresight"),
]
# A parameter of such a name means what the column does. Any other must not take a column's name.
_ALIKE = {"users", "files", "cache_size", "update_budget", "setting", "popularity", "zipf"}
_RESERVED = {*COLUMNS, *INNER, *sweeps.COLUMNS, *sweeps.INNER, *foresight.SWEPT}
_RESERVED -= _ALIKE | {"customers", "caches"}
_START_UP = {"program": "counted", None: "unknown"}
_NUMBERS = [
    *("mean_delay", "reference", "gap", "seconds", "build_seconds", "total_delay", "lower_bound"),
    *("best_known", "best_bound", "own_cache", "neighbour", "base_station", "best_hit_ratio"),
    *("regret", "draw", "size_per_cache"),
    *("mean_cost", "foresight", "foresight_gap", "fetch_cost", "plan_cost", "plan_gap"),
]


def plan_rows(store: Store, plan: Record) -> list[Record]:
    """The finished runs of a plan, each with its instance's facts and known values."""
    instances = []
    for facts in plan["instances"]:
        run = store.get(facts["reference_run"]) if "reference_run" in facts else None
        if run:
            facts = facts | {"best": run["mean_delay"], "bound": run["lower_bound"]}
            facts["best_hit_ratio"] = 1 - run.get("base_station", math.nan)
            facts["best_by_cycle"] = run.get("by_cycle")
        if "foresight_run" in facts and (run := store.get(facts["foresight_run"])):
            facts = facts | {"with_foresight": run.get("with_foresight")}
        instances.append(facts)
    rows, folder = [], without_home(str(store.folder), Path.cwd())
    for index, method, key in plan["runs"]:
        if record := store.get(key):
            del record["placement"]
            label = plan["methods"][method]["label"]
            names = {"method": label, "stored_as": label, "folder": folder}
            names["planned"] = plan.get("started"), method
            names["version"] = version_of(plan["methods"][method])
            names["start_up"] = _START_UP.get(plan["methods"][method]["kind"], "left out")
            names["unrepeated"] = plan["methods"][method].get("unrepeated") or None
            rows.append(record | instances[index] | names)
    return rows


def version_of(method: Record) -> tuple[str, str | None]:
    """Of a plan's method: its code, and its name and options, which old plans do not have."""
    return method["source_hash"], None if method["key"] == method["label"] else method["key"]


def are_one(*versions: tuple[str, str | None]) -> bool:
    return all(len(set(part) - {None}) <= 1 for part in zip(*versions, strict=True))


def folder_rows(store: Store) -> list[Record]:
    """All that a folder holds, but only of the latest version of each method and instance."""
    plans = store.plans()
    try:
        # A method that has only been given another label is still one method.
        labels = {}
        for plan in plans:
            for method in plan["methods"]:
                labels[method["key"]] = [
                    m["label"] for m in plan["methods"] if m["key"] == method["key"]
                ]
        version = {m["label"]: version_of(m) for plan in plans for m in plan["methods"]}
        digest = {_which(i): i["digest"] for plan in plans for i in plan["instances"]}
        latest: dict[tuple[str, str], list[Record]] = {}
        for plan in plans:
            found = defaultdict(list)
            renamed = {
                m["label"]: labels[m["key"]][0]
                for m in plan["methods"]
                if m["label"] not in labels[m["key"]]
            }
            # If one draw of a stream has changed since, its other draws are outdated too.
            outdated = {
                i["instance"] for i in plan["instances"] if i["digest"] != digest[_which(i)]
            }
            for row in plan_rows(store, plan):
                is_latest = are_one(row["version"], version[row["method"]])
                if is_latest and row["instance"] not in outdated:
                    row["method"] = renamed.get(row["method"], row["method"])
                    found[row["instance"], row["method"]].append(row)
            latest |= found
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{store.folder}: a stored plan or run was altered ({error!r}).") from None
    # The method that is tested is the one that the last comparison named first.
    comparisons = [plan for plan in reversed(plans) if len(plan["methods"]) > 1]
    order = list(dict.fromkeys(m["label"] for p in comparisons + plans for m in p["methods"]))
    kept = _on_the_latest_inputs([row for rows in latest.values() for row in rows])
    return sorted(kept, key=lambda row: order.index(row["method"]))


def _inputs(row: Record) -> Iterable[tuple[tuple[str, str], str]]:
    for name, content in (row["inputs"] or {}).items():
        if content and not content.startswith(REWRITTEN):
            yield (row["method"], name), content


def _on_the_latest_inputs(rows: list[Record]) -> list[Record]:
    """A method whose data file was edited is a new version of it, as when its code is."""
    in_time = sorted(rows, key=lambda row: row["finished"])
    latest = dict(item for row in in_time for item in _inputs(row))
    return [row for row in rows if all(latest[key] == content for key, content in _inputs(row))]


def _which(facts: Record) -> tuple[str, int | None]:
    """The draws of a stream's traffic share its name."""
    return facts["instance"], facts.get("draw")


def merged_rows(stores: Sequence[Store]) -> list[Record]:
    """Several folders' runs. Where one name means two things, the folder is added to it."""
    by_folder = {store.folder: folder_rows(store) for store in stores}
    meanings: dict[tuple, set] = defaultdict(set)
    versions = defaultdict(set)
    for row in (row for rows in by_folder.values() for row in rows):
        meanings["instance", _which(row)].add(row["digest"])
        versions[row["method"]].add(row["version"])
        meanings["limits", row["method"], row["digest"]].add((row["time_limit"], row["threads"]))
        for key, content in _inputs(row):
            meanings["input", *key].add(content)
    unclear = {
        key[1] for key, values in meanings.items() if key[0] != "instance" and len(values) > 1
    }
    unclear |= {method for method, found in versions.items() if not are_one(*found)}
    merged = {}
    for folder, rows in by_folder.items():
        for row in rows:
            if len(meanings["instance", _which(row)]) > 1:
                row["instance"] += f" ({row['digest'][:6]})"
            if row["method"] in unclear and len(by_folder) > 1:
                row["method"] += f" ({without_home(str(folder))})"
            merged[row["instance"], row["method"], row["seed"]] = row
    return list(merged.values())


def planned_instances(instances: Sequence[Record]) -> pd.DataFrame:
    """A row for each instance of a plan, with its sweeps as the report will find them."""
    rows = [dict(facts) for facts in instances]
    find_sweeps(rows, _RESERVED)
    return pd.DataFrame(rows, columns=COLUMNS + INNER).astype({"draw": float})


def results_table(rows: list[Record]) -> pd.DataFrame:
    """One row a run. `reference` is the optimum if `proven`, and otherwise only a bound."""
    if not rows:
        raise InputError("no run has finished yet; run the same bench command again.")
    by_instance = defaultdict(list)
    for row in rows:
        by_instance[row["digest"]].append(row)
    for runs in by_instance.values():
        _add_gaps(runs)
        if runs[0].get("stream_requests"):
            foresight.add_costs(runs)
    find_sweeps(rows, _RESERVED)
    table = pd.DataFrame(rows, columns=COLUMNS + INNER).astype(dict.fromkeys(_NUMBERS, float))
    table = table.astype(
        dict.fromkeys(["fetches", "prefetches", "stream_requests", "customers", "caches"], "Int64")
    )
    for flag in ("plan_is_relaxed", "beats_foresight"):
        table[flag] = table[flag].eq(True)
    table["contradiction"] |= table.beats_foresight
    table["hit_ratio"] = table.own_cache + table.neighbour
    table["layout_seed"] = pd.Series(
        [row["layout_seed"] for row in rows], dtype=object
    ).convert_dtypes()
    for key in dict.fromkeys(key for keys in table.swept for key in keys if key not in COLUMNS):
        table[key] = [arguments.get(key) for arguments in table.arguments]
    table["solve_seconds"] = table.seconds - table.build_seconds.fillna(0)
    table["machine"] = ["{processor}, {cores} cores, {system}".format(**m) for m in table.machine]
    table["versions"] = [", ".join(map(" ".join, v.items())) for v in table.versions]
    return table


def _add_gaps(runs: list[Record]) -> None:
    """Only the built-in methods give bounds, and every delay has passed the evaluator.

    A stream's reference is a static placement, which a policy may well beat.
    """
    requests = runs[0].get("stream_requests")
    best = min(_known(runs, "best", *["mean_delay"] * (not requests)), default=None)
    bound = max(_known(runs, "bound", "lower_bound"), default=0.0 if best == 0 else None)
    floor = (bound or 0) * (1 - BOUND_TOLERANCE)
    proven = best is not None and bound is not None
    proven = proven and floor <= (best or 0) <= (bound or 0) * (1 + DEFAULT_GAP)
    reference = best if proven else bound
    for run in runs:
        delay = run["mean_delay"]
        run["best_known"], run["best_bound"] = best, bound
        run["reference"], run["proven"] = reference, proven
        run["gap"] = None if delay is None or reference is None else relative_gap(delay, reference)
        if requests and run["gap"] is not None:
            run["regret"] = run["total_delay"] - reference * requests
        placed = best if requests else delay
        below = placed is not None and placed < floor
        run["contradiction"] = below or (best or 0) * (1 + BOUND_TOLERANCE) < (
            run["lower_bound"] or 0
        )


def _known(runs: list[Record], *keys: str) -> Iterable[float]:
    return (run[key] for run in runs for key in keys if run.get(key) is not None)
