"""The benchmarks that make a folder's runs again: those that its report shows."""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pandas as pd

from caching_opt.harness.bench import Settings
from caching_opt.harness.restoring import restore_inputs, restored_entry, restored_recipe
from caching_opt.harness.results import folder_rows
from caching_opt.harness.store import Record, Store
from caching_opt.harness.suite import Entry
from caching_opt.harness.task import key_of
from caching_opt.harness.workspace import Workspace
from caching_opt.problem.errors import CachingOptError, InputError
from caching_opt.solving.limits import Limits
from caching_opt.solving.recipe import Recipe
from caching_opt.solving.runner import Runner, printable

_REFERENCE_TIME = 60.0


@dataclass
class Experiment:
    """`left_out` names what could not be had, and `warn` hears why.

    `unreported` counts the runs of other commands, which the folder holds and its report does not.
    """

    store: Store
    places: Sequence[Path]
    warn: Callable[[str], None]
    left_out: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        stored, plans = folder_rows(self.store), self.store.plans()
        for path in sorted(self.store.damaged):
            self._leave_out(path.name, "this run's file is cut short or damaged.")
        self.rows, shown = stored, _reported(self.store.folder / "results.csv")
        if shown - set(map(_pair, stored)) and not self.store.damaged:
            self._leave_out(
                "the report",
                "results.csv has runs that are not stored here, as after a merge. Only this "
                "folder's own runs are repeated, so the new ranking and p-values may differ.",
            )
        elif shown:  # One more rival would change the ranking and every p-value.
            self.rows = [row for row in stored if _pair(row) in shown]
        self.unreported = len(stored) - len(self.rows)
        if not self.rows:
            raise InputError(f"{self.store.folder}: no run has finished here.")
        self.key = key_of(sorted(plan["started"] for plan in plans))
        self._plans = {plan["started"]: plan for plan in plans}

    def check_output(self, folder: Path) -> None:
        """Runs that were stored there in any other way would pass for new ones."""
        if any((folder / "runs").glob("*.json")):
            setups = [plan["setup"] or {} for plan in Store(folder).plans()]
            if any(setup.get("rerun_of") != self.key for setup in setups):
                raise InputError(f"{folder} holds other runs already; name a new folder.")

    def parts(self) -> list[list[Record]]:
        """In each, all runs are of one plan, and all methods have the same instances."""
        by_method = defaultdict(list)
        parts: dict[tuple, list[Record]] = defaultdict(list)
        for row in self.rows:
            by_method[row["planned"]].append(row)
        for (started, _), rows in sorted(by_method.items()):
            parts[started, frozenset(row["instance"] for row in rows)] += rows
        return list(parts.values())

    @contextmanager
    def restored(self, rows: list[Record]) -> Iterator[tuple[list[Entry], list[Recipe], Settings]]:
        """One of the `parts`. Within the block, the current folder stands for the author's."""
        plan = self._plans[rows[0]["planned"][0]]
        with tempfile.TemporaryDirectory(prefix="caching-opt-", ignore_cleanup_errors=True) as at:
            space = Workspace(Path(at), self.store, self.places)
            with _without_own_modules(), chdir(space.folder):
                try:
                    settings = self._settings(plan["setup"], rows)
                    entries = list(self._entries(plan, rows, space))
                    recipes = list(self._recipes(plan, rows, space, settings.limits))
                except (AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
                    cause = f"a stored plan or run was altered ({error!r})."
                    raise InputError(f"{self.store.folder}: {cause}") from None
                yield entries, recipes, settings

    def _settings(self, setup: Record | None, rows: list[Record]) -> Settings:
        if setup:
            settings = Settings(Limits(**setup["limits"]), setup["seeds"], setup["reference_time"])
        else:
            limits = Limits(rows[0]["time_limit"], None, rows[0]["threads"])
            settings = Settings(limits, 1 + max(row["seed"] for row in rows), _REFERENCE_TIME)
        draws = 1 + max(row.get("draw") or 0 for row in rows)
        return replace(settings, draws=draws, rerun_of=self.key)

    def _entries(self, plan: Record, rows: list[Record], space: Workspace) -> Iterator[Entry]:
        for name, row in {row["instance"]: row for row in rows}.items():
            try:
                yield restored_entry(row, plan["setup"], self.store, space)
            except InputError as error:
                self._leave_out(name, error)

    def _recipes(
        self, plan: Record, rows: list[Record], space: Workspace, limits: Limits
    ) -> Iterator[Recipe]:
        with Runner() as runner:
            for label, number in {row["method"]: row["planned"][1] for row in rows}.items():
                try:
                    recipe = restored_recipe(label, plan, number, space)
                    root = plan["setup"]["methods"][number]["root"] if plan["setup"] else "."
                    own = [row for row in rows if row["method"] == label]
                    restore_inputs(own, root, space, partial(self._say, label))
                    runner.traits(recipe, limits)
                except CachingOptError as error:
                    self._leave_out(label, error)
                else:
                    yield recipe

    def _leave_out(self, name: str, cause: object) -> None:
        if name not in self.left_out:
            self.left_out.append(name)
            self._say(f"{name} cannot be repeated", cause)

    def _say(self, subject: str, text: object) -> None:
        self.warn(printable(f"{subject}: {text}"))


def _reported(results: Path) -> set[tuple[str, str]]:
    with suppress(OSError, ValueError):
        table = pd.read_csv(results, usecols=["instance", "method"], dtype=str, na_filter=False)
        return set(map(_pair, table.to_dict("records")))
    return set()


def _pair(row: Record) -> tuple[str, str]:
    """Without the apostrophe that keeps a spreadsheet from running a name."""
    return row["instance"].lstrip("'"), row["method"].lstrip("'")


@contextmanager
def _without_own_modules() -> Iterator[None]:
    """Workers get our `sys.path`, where today's version of a module would hide the kept one."""
    before, here, ours = list(sys.path), Path.cwd(), Path(__file__).resolve().parents[2]
    paths = [Path(path).resolve() for path in before]
    sys.path[:] = [str(path) for path in paths if path not in (here, ours)] + [str(ours)]
    try:
        yield
    finally:
        sys.path[:] = before
