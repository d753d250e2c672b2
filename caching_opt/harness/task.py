"""One run to be made: a method, an instance, a seed and limits."""

import hashlib
import json
from dataclasses import asdict, dataclass

from caching_opt.solving.limits import Limits
from caching_opt.solving.recipe import Recipe


@dataclass(frozen=True)
class Task:
    recipe: Recipe
    digest: str
    seed: int
    limits: Limits
    # On a stream, the method is to find the best static placement, and not to act as a policy.
    is_hindsight: bool = False

    @property
    def key(self) -> str:
        """Changes with anything that could change the result."""
        parts = self.recipe.identity, self.digest, self.seed, asdict(self.limits)
        return key_of(*parts, *["hindsight"] * self.is_hindsight)


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]
