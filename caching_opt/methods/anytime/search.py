"""What the stages of one run share."""

from functools import cached_property

import numpy as np

from caching_opt.methods.bounds.ascent import Ascent
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.pool.pool import Pool
from caching_opt.methods.proof.branching import Branching
from caching_opt.methods.proof.prover import Prover


class Search:
    """A step is one iteration of the relaxation, and `step_seconds` what it is expected to take."""

    def __init__(self, incumbent: Incumbent, seed: int) -> None:
        self.incumbent, self.clock, self.tables = incumbent, incumbent.clock, incumbent.tables
        self.rng, self.prover = np.random.default_rng(seed), Prover(incumbent, seed)
        self.step_seconds = 1e-5 + 1e-9 * len(self.tables.f64.weight) + 2e-8 * self.tables.places
        self.is_sized = self.tables.limits.is_sized
        self.pool: Pool | None = None
        self.branching: Branching | None = None

    @cached_property
    def ascent(self) -> Ascent:
        ascent = Ascent(self.incumbent)
        ascent.consider(ascent.relaxation.pooled())
        ascent.certify()
        return ascent

    def split(self) -> float:
        """About what share of the caches' places the relaxation splits between files."""
        return self.ascent.relaxation.doubt() / max(self.tables.places, 1)
