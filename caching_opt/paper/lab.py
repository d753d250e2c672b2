"""What the experiments share: their scale, and the harness that runs and stores their work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from caching_opt.harness.bench import Settings, Show, plan_benchmark, recipes_of, run_benchmark
from caching_opt.harness.executors import jobs_that_fit
from caching_opt.harness.store import Store
from caching_opt.harness.suite import Entry
from caching_opt.harness.task import key_of
from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.instance import Instance
from caching_opt.problem.intervals import half_width
from caching_opt.runtime.kernel_cache import source_digest
from caching_opt.runtime.machine import available_cores
from caching_opt.solving.limits import Limits

T = TypeVar("T")
# Its certified bound lies within a line's width of the optimum, and comes much sooner.
BOUND = "exact[gap=1e-4]"


class Findings(NamedTuple):
    """What goes into NAME.csv, and onto the page. With `rows`, those take the caption."""

    table: pd.DataFrame
    caption: str
    figure: Figure
    rows: list[list[str]] | None = None


@dataclass(frozen=True)
class Lab:
    store: Store
    settings: Settings
    quick: bool
    show: Show
    methods: Sequence[str] = ()  # The user's own, for the delay figures.

    def scale(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def layouts(self, full: int = 20) -> range:
        """The seeds of the random cells."""
        return range(1, 1 + self.scale(full, 3))

    def solve(
        self, cells: Sequence[Instance | dict[str, Any]], methods: Sequence[str]
    ) -> list[dict[str, Any]]:
        """For each instance, or arguments of `generate`: each method's stored run, by its label."""
        entries = [Entry(f"cell {n + 1}", "paper", cell) for n, cell in enumerate(cells)]
        benchmark = plan_benchmark(entries, methods, {}, self.settings)
        run_benchmark(benchmark, self.store, self.show)
        results: list[dict[str, Any]] = [{} for _ in cells]
        for index, method, key in benchmark.plan["runs"]:
            label = benchmark.plan["methods"][method]["label"]
            run = results[index][label] = self.store.get(key) or {}
            if run.get("placement") is None or run["fell_back"]:
                self.store.discard(key)
                raise InfeasibleError(f"{label} gave no answer: {run.get('message')}")
        return results

    def each(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """`function(*call)` for each call. The answers are stored, so that a later run resumes.

        They are kept under all that decides them: the call, the function's file with every module
        that it imports, and NumPy, whose generators may change.
        """
        answers, code = [], source_digest(Path(function.__code__.co_filename))
        for done, call in enumerate(calls, start=1):
            key = key_of(function.__name__, call, code, np.__version__)
            record = self.store.read(key, ["answer"]) or {"answer": function(*call)}
            if "format" not in record:
                self.store.put(key, record)
            answers.append(record["answer"])
            self.show(done, len(calls), function.__name__.strip("_").replace("_", " "))
        return answers


def open_lab(
    folder: Path,
    quick: bool,
    methods: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
    show: Show,
) -> Lab:
    recipes_of(methods)  # A mistyped method is refused before the first experiment.
    jobs, _ = jobs_that_fit(jobs or (1 if scheduler else available_cores()), 1, scheduler)
    settings = Settings(Limits(2.0 if quick else 10.0), 1, None, jobs, scheduler)
    return Lab(Store(folder), settings, quick, show, methods)


def averaged(
    rows: pd.DataFrame | list[dict[str, Any]], by: Sequence[str], value: str
) -> pd.DataFrame:
    """The mean of `value` over the layouts, with its 95% interval."""
    groups = pd.DataFrame(rows).groupby(list(by), sort=False)[value]
    mean, margin = groups.mean(), groups.agg(lambda values: half_width(values.to_numpy()))
    columns = {value: mean, "low": mean - margin, "high": mean + margin, "layouts": groups.size()}
    return pd.DataFrame(columns).reset_index()
