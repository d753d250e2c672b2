"""The method under test, kept loaded in the runner from cell to cell."""

from caching_opt.problem.instance import Instance
from caching_opt.problem.result import Result
from caching_opt.solving.isolated import solve_isolated
from caching_opt.solving.limits import Limits
from caching_opt.solving.lookup import needs_a_stream
from caching_opt.solving.recipe import read_recipe
from caching_opt.solving.runner import Runner


class Subject:
    """`run_time` is the limit that each run is given, or `None` if the method takes none."""

    def __init__(self, runner: Runner, method: str, run_time: float, memory: int | None) -> None:
        self._runner, self._recipe, self._memory = runner, read_recipe(method), memory
        parameters, options, is_policy = runner.load(self._recipe, Limits(None, memory, None))
        if is_policy:
            raise needs_a_stream(self._recipe.label)
        self.label = self._recipe.label
        self.run_time = options.get("time_limit", run_time if "time_limit" in parameters else None)

    def run(self, instance: Instance, seed: int, patience: float) -> Result:
        """One run, which is held to `patience` seconds, or to its own limit if that is longer."""
        limits = Limits(max(float(f"{patience:.2g}"), self.run_time or 0), self._memory, None)
        return solve_isolated(
            self._runner, self._recipe, instance, limits, seed, reload=False, told=self.run_time
        ).result
