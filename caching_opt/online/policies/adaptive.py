"""Our own policy, which has nothing to tune."""

from itertools import pairwise

import numpy as np

from caching_opt.demand.mixture import MixtureForecast
from caching_opt.kit.ledger import open_ledger
from caching_opt.methods.anytime.methods import local_search
from caching_opt.methods.simple.best_response import respond
from caching_opt.online.view import Network
from caching_opt.problem.delay import evaluate
from caching_opt.problem.limits import limits_of
from caching_opt.problem.requests import Requests

# Smaller gains are mostly the forecast's noise, and not worth a fetch: a file must save 5% more
# than the one that it replaces, and a move of several caches 0.3% of the whole delay.
_FAVOUR, _LEAST_GAIN = 1.05, 0.003
_ROUNDS, _PAST_CYCLES = 3, 200


class Adaptive:
    """Mixes forecasts by how well they foretell, and improves the caches as they stand."""

    def __init__(self, network: Network) -> None:
        self._forecast = MixtureForecast(network.n_users, network.n_files)
        self._start, self._length = network.begin, network.end - network.begin

    def observe(self, requests: Requests) -> None:
        if not len(requests) or requests.time[0] >= self._start:
            return self._forecast.observe(requests)
        # The past comes all at once, and its last cycles tell how fast the demand changes.
        edges = self._start - self._length * np.arange(_PAST_CYCLES, -1, -1)
        for begin, end in pairwise([-np.inf, *edges]):
            self._forecast.observe(requests.between(begin, end))

    def place(self, network: Network) -> np.ndarray:
        if self._forecast.is_blank:
            return network.previous
        instance = network.with_demand(self._forecast.demand())
        ledger, limits = open_ledger(instance, network.previous.copy()), limits_of(instance)
        favour = np.where(network.previous, _FAVOUR, 1.0)
        for _ in range(_ROUNDS):
            caches = np.flatnonzero(limits.room).tolist()
            if not sum(respond(limits, ledger, k, favour[k]) for k in caches):
                break
        searched = local_search(instance, threads=1, start=ledger.held)
        if searched.interrupted:
            raise KeyboardInterrupt
        is_better = evaluate(instance, searched.placement) < (1 - _LEAST_GAIN) * ledger.cost.sum()
        return searched.placement if is_better else ledger.held
