"""One run to be made: a method, an instance, a seed and limits."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Literal

from caching_opt.demand.forecasts import Forecast
from caching_opt.solving.limits import Limits
from caching_opt.solving.recipe import Recipe, package_hash

REPEAT = "-again"


@dataclass(frozen=True)
class PlayTerms:
    """Those of `simulate`: the time limit is for each call, and a failure is raised.

    `demand` names the `forecast`, and `optimum` asks for each cycle's gap.
    """

    demand: str
    forecast: Forecast | None
    optimum: bool


@dataclass(frozen=True)
class Task:
    recipe: Recipe
    digest: str
    seed: int
    limits: Limits
    # On a stream, a method is played as a policy, or stands for one of the two references.
    role: Literal["solve", "play", "hindsight", "foresight"] = "solve"
    # The same run once more, to see whether it repeats.
    is_repeat: bool = False
    terms: PlayTerms | None = None

    @cached_property
    def key(self) -> str:
        """Changes with anything that could change the result and is known before the run."""
        parts = self.recipe.identity, self.digest, self.seed, asdict(self.limits)
        # Much of a run on a stream is our own code, whoever wrote the policy.
        more = () if self.role == "solve" else (self.role, package_hash())
        terms = (self.terms.demand, self.terms.optimum) if self.terms else ()
        return key_of(*parts, *more, *terms) + REPEAT * self.is_repeat


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]
