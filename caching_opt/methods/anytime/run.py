"""The state of one anytime run, and the questions that its stages ask. No question changes it."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from caching_opt.methods.bounds.ascent import Ascent
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.pool.pool import Pool
from caching_opt.methods.pool.terms import Files, files_as_terms
from caching_opt.methods.proof.branching import suits_branching
from caching_opt.methods.proof.prover import Prover, is_out_of_reach
from caching_opt.methods.search.tabu import suits_tabu
from caching_opt.problem.result import DEFAULT_GAP

# From here on, annealing finds a placement sooner than cycles of moves do.
_LARGE_USERS, _LARGE_REQUESTS = 150, 400_000
# The relaxation is split if so much of the caches is in doubt.
_SPLIT = 0.3
# Gaps: one that is left to the proof, one that is worth a pool, one that searching may close much
# of, and a set cover's.
_NARROW, _POOLED, _WIDE, _VAST = 2e-4, 5e-4, 0.005, 0.1
_COVER_SITES = 64
# Fewer files have little to share.
_POOLED_FILES = 9
# Whole knapsacks add little to the bound of a large instance, where small files fill the gaps.
_KNAPSACK_REQUESTS = 120_000
MOST_EFFORT = 1024


class RoundStart(NamedTuple):
    """How things stood when a round began, and the iterations that it gives the bound."""

    seconds: float
    delay: float
    iterations: int


class Run:
    """A round raises the bound and then searches, and is longer than the one before."""

    ascent: Ascent  # From the stage that starts the relaxation.

    def __init__(self, incumbent: Incumbent, seed: int) -> None:
        tables = incumbent.tables
        self.incumbent, self.clock, self.tables = incumbent, incumbent.clock, tables
        self._seed = seed
        self.is_sized, self.has_limit = tables.limits.is_sized, math.isfinite(self.clock.limit)
        self.is_large = tables.users >= _LARGE_USERS or len(tables.f64.weight) >= _LARGE_REQUESTS
        self.rounds = self.idle_rounds = 0
        self.round = RoundStart(0.0, incumbent.delay, 0)
        self.round_seconds = 0.0  # Of the last whole round.
        self.rise = math.inf  # Of the bound, in the last round.
        self.effort = 12  # Sets the length of a search.
        self.pool: Pool | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        """Made on first use, as the prover is: a small local search would notice the cost."""
        return np.random.default_rng(self._seed)

    @cached_property
    def prover(self) -> Prover:
        return Prover(self.incumbent, self._seed)

    @cached_property
    def files(self) -> Files | None:
        return files_as_terms(self.tables) if self.tables.files >= _POOLED_FILES else None

    def of_gap(self, share: float) -> float:
        """So much of the distance from the bound to the delay."""
        return share * self.incumbent.open_gap * self.incumbent.delay

    # The relaxation

    def is_rising(self) -> bool:
        return self.rise >= self.of_gap(0.03) and not self.pool

    def is_settled(self) -> bool:
        """Whether the last round closed little of the gap, or a pool has taken over."""
        return self.pool is not None or (self.rounds >= 4 and self.rise <= self.of_gap(0.25))

    def is_stalled(self) -> bool:
        """Whether the last two rounds each closed under a tenth of the gap."""
        return self.idle_rounds >= 2

    def is_split(self) -> bool:
        """With sizes each cache cuts a file, and hardening cannot mend that."""
        return not self.is_sized and self.ascent.relaxation.doubt() > _SPLIT * self.tables.places

    def is_crowded(self) -> bool:
        return self.is_large and self.is_split()

    def may_gain(self) -> bool:
        """The estimate proves nothing, but shows when there is nothing left to find."""
        if self.incumbent.finished() or not (current := self.ascent.relaxation.current):
            return False
        return self.incumbent.delay > max(current.estimate, 0) * (1 + DEFAULT_GAP)

    # The time

    def has_time_for_a_round(self) -> bool:
        """A round takes up to twice as long as the last. Where files vie, one long run is best."""
        is_long = self.is_crowded() or (self.is_sized and self.is_large)
        return self.clock.remaining() >= (5 if is_long else 1) * self.round_seconds

    def started_late(self) -> bool:
        """Whether the first round's bound alone has taken too much of the time."""
        share = self.clock.elapsed() / self.clock.limit
        return self.rounds <= 1 and (share > 0.5 or (share > 0.2 and self.is_crowded()))

    def is_early(self) -> bool:
        return self.may_gain() and self.clock.elapsed() <= 0.1 * self.clock.limit

    def has_time_to_harden(self, iterations: int) -> bool:
        return self.is_split() and self.clock.remaining() > iterations * self.ascent.step_seconds

    # The search

    def is_small(self) -> bool:
        return not (self.is_large or self.is_sized)

    def is_nearly_full(self) -> bool:
        """The gap that is left may then be only the free space in the caches."""
        return self.is_sized and self.incumbent.open_gap < _WIDE

    def needs_hardening(self) -> bool:
        is_due = self.is_settled() or (self.is_split() and self.rounds > 2)
        return self.is_large and not self.is_sized and is_due

    def needs_hot_annealing(self) -> bool:
        return self.is_large and not (self.is_sized or self.needs_hardening())

    def needs_tabu(self) -> bool:
        return self.is_settled() and self.incumbent.open_gap > _WIDE and suits_tabu(self.tables)

    # The pool

    def needs_pool(self) -> bool:
        if self.pool:
            is_idle = self.pool.idle_searches >= (4 if self.is_worth_searching() else 2)
            return not is_idle and self.pool.has_time()
        if self.incumbent.open_gap <= self._gap_for_a_pool() or self.files is None:
            return False
        return self.is_large or self._are_alike() or self.prover.tried_at < math.inf

    def _gap_for_a_pool(self) -> float:
        if not self.is_settled():  # The gap may yet be the relaxation's to close.
            return 2 * _WIDE if self.rounds >= 2 and self.is_crowded() else math.inf
        if self.is_sized:  # The packing alone leaves a narrow gap.
            return _WIDE
        if self.prover.tried_at < math.inf:
            return 0.0 if self._are_alike() else _POOLED
        return _POOLED if self.is_large else _WIDE  # A narrower one is often proved at once.

    def _are_alike(self) -> bool:
        """A pool is then quick enough to try even where a proof is near."""
        return self.files is not None and self.files.weight is None

    def has_pool(self) -> bool:
        """Whether it has found prices that are yet to be used."""
        return self.pool is not None and self.pool.is_fresh

    def is_pool_gaining(self) -> bool:
        return self.pool is not None and self.needs_pool() and self.incumbent.open_gap > _NARROW

    # The proof

    def is_worth_searching(self) -> bool:
        """With a limit the answer matters as well as the proof, so a wide gap gets both."""
        return self.has_limit and self.incumbent.open_gap > _NARROW

    def is_hopeless(self) -> bool:
        """Whether a solver would waste a limited time, on a large set cover or too large a core."""
        if self.is_sized or not self.is_worth_searching():
            return False
        is_vast = self.incumbent.open_gap > _VAST and self.tables.caches >= _COVER_SITES
        is_cover = is_vast and self.needs_tabu() and self.effort < MOST_EFFORT // 2
        return is_cover or is_out_of_reach(self.ascent.relaxation)

    def can_branch(self) -> bool:
        return self.is_sized and suits_branching(self.tables)

    def needs_proof(self) -> bool:
        is_early = not self.is_sized or self.can_branch()
        is_due = self.is_stalled() or (self.is_settled() and is_early)
        return is_due and not (self.prover.exhausted or self.is_hopeless())

    def needs_knapsack_bound(self) -> bool:
        is_first = self.is_sized and self.prover.tried_at == math.inf and not self.can_branch()
        return is_first and self.is_stalled() and len(self.tables.f64.weight) <= _KNAPSACK_REQUESTS

    def needs_late_proof(self) -> bool:
        """After the rounds, each better placement gets an attempt if that has a fair chance."""
        is_new = self.incumbent.delay < self.prover.tried_at and not self.prover.exhausted
        is_remote = self.is_large and self.is_worth_searching()
        return is_new and not (is_remote or self.is_hopeless())
