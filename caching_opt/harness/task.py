"""One run to be made: a method, an instance, a seed and limits."""

import hashlib
import json
from dataclasses import asdict, dataclass

from caching_opt.solving.journal import hard_time
from caching_opt.solving.recipe import Recipe


@dataclass(frozen=True)
class Limits:
    """For each run: seconds, bytes (`None` for a share of the machine's), and threads."""

    time: float
    memory: int | None = None
    threads: int = 1

    @property
    def hard_time(self) -> float:
        return hard_time(self.time)


@dataclass(frozen=True)
class Task:
    recipe: Recipe
    digest: str
    seed: int
    limits: Limits

    @property
    def key(self) -> str:
        """Changes with anything that could change the result."""
        return key_of(self.recipe.identity, self.digest, self.seed, asdict(self.limits))


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]
