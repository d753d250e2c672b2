"""Raising the Lagrangian bound: run the relaxation, and certify its best multipliers."""

import math
from functools import partial

from caching_opt.methods.bounds.certificate import Bound, certify
from caching_opt.methods.bounds.relaxation import Iterate, Relaxation
from caching_opt.methods.incumbent import Incumbent


class Ascent:
    """The relaxation's estimate goes up and down, and certifying is dear. So its best is kept.

    Attributes
    ----------
    bound
        The best certified bound, if there has been time for one.
    certified
        The estimate of the multipliers that were certified last.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self.relaxation = Relaxation(incumbent.tables, incumbent.held, incumbent.clock)
        self.bound: Bound | None = None
        self.certified = -math.inf
        self._incumbent, self._best = incumbent, self.relaxation.current

    def consider(self, iterate: Iterate | None) -> None:
        """Keep these multipliers if they are the best. If they promise a proof, certify them."""
        if iterate and self._best and iterate.estimate > self._best.estimate:
            self._best = iterate
            if iterate.estimate >= self._incumbent.enough:
                self.certify()

    def run_epoch(self, iterations: int) -> None:
        self.relaxation.run_epoch(iterations)
        self.consider(self.relaxation.current)

    def certify(self) -> None:
        """Offer the bound of the best multipliers to the incumbent."""
        if self._best is None or self._best.estimate <= self.certified:
            return
        self.certified, tables = self._best.estimate, self._incumbent.tables
        bound = certify(tables, self._best)
        if self.bound is None or bound.value > self.bound.value:
            self.bound, self._incumbent.certificate = bound, partial(bound.certificate, tables)
            self._incumbent.offer_bound(bound.value, bound.prices)
