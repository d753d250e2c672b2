"""Our own policy, which has nothing to tune."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from caching_opt.demand.mixture import MixtureForecast
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.search.local import improve
from caching_opt.online.playback import Playback
from caching_opt.online.policies.worth import Shelves, appraise_all, keep, prefetch, shelves_of
from caching_opt.online.ranked import fill_in_order
from caching_opt.online.reacting import Reactor
from caching_opt.online.serving import NO_MOVES
from caching_opt.online.view import Network
from caching_opt.problem.delay import evaluate
from caching_opt.problem.fields import check_size
from caching_opt.problem.requests import Requests
from caching_opt.runtime.clock import Clock

# A move of several caches must save 0.1% of the delay. Less is mostly the forecast's noise.
_LEAST_GAIN = 0.001
# A search takes more rounds the more caches there are, but the next cycle's goes on from this one.
_ROUNDS = 3
_PAST_CYCLES = 200
# For how many cycles a forecast is trusted, in weighing a prefetch.
_HORIZON = 10


class Adaptive(Reactor):
    """Mixes forecasts by how well they foretell, and makes the keeps and prefetches that pay."""

    def __init__(self, network: Network) -> None:
        check_size(network.n_users, network.n_files)
        self._forecast = MixtureForecast(network.n_users, network.n_files)
        self._start, self._length = network.begin, network.end - network.begin
        self._shelves: Shelves | None = None
        self._seen = self._cycles = 0  # Since the warm-up, if there was one.

    def observe(self, requests: Requests) -> None:
        if not len(requests) or requests.time[0] >= self._start:
            self._seen += len(requests)
            self._cycles += len(requests) > 0
            return self._forecast.observe(requests)
        # The past comes all at once, and its last cycles tell how fast the demand changes.
        edges = self._start - self._length * np.arange(_PAST_CYCLES, -1, -1)
        for begin, end in pairwise([-np.inf, *edges]):
            self._forecast.observe(requests.between(begin, end))

    def place(self, network: Network) -> np.ndarray:
        self._reach, self._outlook = network._reach, self._forecast.outlook()
        price = self._prices(network)
        self._shelves = shelves = self._appraised(network, network.previous)
        prefetch(shelves, self._reach, self._outlook.demand, price)
        held = shelves.holds.T.copy()
        if ((price < shelves.worth.T) & ~held).any():
            better = self._searched(network, held, price)
            if better is not held:
                self._shelves, held = self._appraised(network, better), better
        return held

    def react(
        self, playback: Playback, user: np.ndarray, file: np.ndarray
    ) -> tuple[int, np.ndarray]:
        if not (shelves := self._shelves):  # A warm-up is only learned from.
            return len(user), NO_MOVES
        shelves.budget_left[:] = playback.budget_left
        return keep(shelves, self._reach, self._outlook, user, file), shelves.moves[
            : shelves.made[0]
        ]

    def trimmed(self, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.empty(0, int), np.empty(0, int)

    def _appraised(self, network: Network, held: np.ndarray) -> Shelves:
        shelves = shelves_of(network, held)
        appraise_all(shelves, self._reach, self._outlook.demand)
        return shelves

    def _searched(self, network: Network, held: np.ndarray, price: np.ndarray) -> np.ndarray:
        """After moves of several caches at once, or `held` itself if they do not pay."""
        instance, start = network.with_demand(self._outlook.demand.T), held
        if network.file_size is None and (held.sum(axis=1) < instance.slots).any():
            start = fill_in_order(network, 1 + 2 * held + network.previous)  # As P1 demands.
        with Clock(None) as clock:
            incumbent = Incumbent(instance, clock, start, 0, 1, None, None)
            improve(incumbent, incumbent.held, _ROUNDS)
        if (answer := incumbent.answer()).interrupted:
            raise KeyboardInterrupt
        before, after = (
            evaluate(instance, each) + price[each & ~network.previous].sum()
            for each in (start, answer.placement)
        )
        before -= price[start & ~held & ~network.previous].sum()
        return answer.placement if after < (1 - _LEAST_GAIN) * before else held

    def _prices(self, network: Network) -> np.ndarray:
        """[k, j]: the fetch cost, spread over the requests for which a prefetch makes a difference.

        Those end when a user in k's reach asks for j, since it could then be kept for free.
        """
        if not network.fetch_cost or not self._seen:  # What a warm-up leaves is free.
            return np.zeros((network.n_users, network.n_files))
        reach = self._reach
        is_near = np.arange(reach.cache.shape[1]) < reach.count[:, None]
        near = sparse.csr_array(
            (np.ones(is_near.sum()), (reach.cache[is_near], is_near.nonzero()[0])),
            2 * reach.base.shape,
        )
        asked = near @ self._outlook.demand.T
        return network.fetch_cost * (asked + self._cycles / (_HORIZON * self._seen))
