"""One run to be made: a method, an instance, a seed and limits."""

import hashlib
import json
from dataclasses import asdict, dataclass

from caching_opt.solving.recipe import Recipe


@dataclass(frozen=True)
class Limits:
    """For each run: seconds, bytes (`None` for a share of the machine's), and threads."""

    time: float
    memory: int | None = None
    threads: int = 1

    @property
    def hard_time(self) -> float:
        """A method that watches the clock needs a little longer to hand back its answer."""
        return 1.1 * self.time + 1


@dataclass(frozen=True)
class Task:
    recipe: Recipe
    digest: str
    seed: int
    limits: Limits

    @property
    def key(self) -> str:
        """Changes with anything that could change the result."""
        recipe = self.recipe
        method = recipe.name, sorted(recipe.options.items()), recipe.source_hash
        return key_of(method, self.digest, self.seed, asdict(self.limits))


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]
