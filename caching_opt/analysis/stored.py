"""One run out of a benchmark's folder, with the best that the folder knows of its instance."""

from dataclasses import dataclass, replace
from pathlib import Path

from caching_opt.analysis.yardstick import Yardstick, stored_yardstick
from caching_opt.harness.results import are_one, version_of
from caching_opt.harness.store import Record, Store
from caching_opt.problem.errors import InputError, located, unknown
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP, Answer, Result
from caching_opt.solving.paths import without_home
from caching_opt.solving.solve import judge


@dataclass(frozen=True)
class StoredRun:
    """`which` says in words how the run was picked from the method's seeds."""

    result: Result
    which: str
    yardstick: Yardstick | None


def stored_run(folder: Path, instance: Instance, label: str, seed: int | None) -> StoredRun:
    """The run with this seed or, without one, the one with the largest delay."""
    store, label = Store(folder), without_home(label)
    plans = store.plans()
    with located(folder):
        try:
            runs, references, bounds = _runs_on(store, plans, instance, label)
            own = {r["seed"]: _checked(instance, label, r) for r in runs.pop(label, [])}
            rivals = [_checked(instance, "the folder's reference run", r) for r in references]
            rivals += [
                _checked(instance, f"the folder's run of {name}", record)
                for name, records in runs.items()
                for record in records
            ]
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise InputError(f"a stored plan or run was altered ({error!r}).") from None
        if not own:
            raise InputError(f"{label} has no finished run on this instance; run the bench again.")
        if seed is not None and seed not in own:
            seeds = ", ".join(map(str, own))
            raise InputError(f"{label} has no run with seed {seed} here, only with {seeds}.")
    which = ""
    if seed is None:
        seed = max(own, key=lambda s: (own[s].status != "failed", own[s].mean_delay or 0))
        failed = sum(result.status == "failed" for result in own.values())
        if len(own) > 1 and failed < len(own):
            which = f", the worst of {len(own) - failed}"
            which += f" that gave a placement ({failed} failed)" * (failed > 0)
    bounds += [result.lower_bound or 0.0 for result in (*own.values(), *rivals)]
    return StoredRun(own[seed], f"stored, seed {seed}{which}", _best(instance, rivals, bounds))


def _runs_on(
    store: Store, plans: list[Record], instance: Instance, label: str
) -> tuple[dict[str, list[Record]], list[Record], list[float]]:
    """Each method's latest runs, as in the report; the reference runs; and the plans' bounds."""
    version = {m["label"]: version_of(m) for plan in plans for m in plan["methods"]}
    if label not in version:
        raise unknown("method", label, version)
    facts = [f for plan in plans for f in plan["instances"] if f["digest"] == instance.digest]
    if not facts:
        raise InputError("no instance that was run here has the numbers of this one.")
    latest: dict[str, list[Record]] = {}
    for plan in plans:
        found: dict[str, list[Record]] = {}
        for index, number, key in plan["runs"]:
            name = plan["methods"][number]["label"]
            record = plan["instances"][index]["digest"] == instance.digest and store.get(key)
            if record and are_one(version_of(plan["methods"][number]), version[name]):
                found.setdefault(name, []).append(record)
        latest |= found
    references = [store.get(f["reference_run"]) for f in facts if "reference_run" in f]
    return latest, list(filter(None, references)), [float(f.get("bound") or 0) for f in facts]


def _checked(instance: Instance, label: str, record: Record) -> Result:
    answer = Answer(record["placement"], record["lower_bound"], message=record["message"])
    answer = replace(answer, fell_back=record["fell_back"])
    return judge(instance, label, answer, record["seconds"], DEFAULT_GAP)


def _best(instance: Instance, rivals: list[Result], bounds: list[float]) -> Yardstick | None:
    best = stored_yardstick(instance)
    bound = max([*bounds, best.lower_bound if best else 0.0])
    for rival in rivals:
        if rival.placement is None or rival.mean_delay is None:
            continue
        if best is None or rival.mean_delay < best.mean_delay * (1 - 1e-12):
            best = Yardstick(rival.placement, rival.mean_delay, bound, rival.method)
    return best and replace(best, lower_bound=bound)
