"""An agent as a policy: what it observes, and what its actions mean."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from caching_opt.online.ranked import fill_in_order
from caching_opt.online.view import Network
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size, show
from caching_opt.problem.requests import Requests

Observation = dict[str, np.ndarray]
# The share of themselves that the counts of each observation keep in a cycle.
KEEPS = {"last": 0.0, "recent": 0.9, "all": 1.0}


class AgentPolicy:
    """Turns requests into observations, and actions into placements, in training and in scoring."""

    def __init__(self, network: Network, agent: Callable[[Observation], Any] | None = None) -> None:
        check_size(network.n_users, network.n_files)
        self._agent, self._counts = agent, {key: np.zeros(network.previous.shape) for key in KEEPS}

    def observe(self, requests: Requests) -> None:
        counts = requests.counts()
        self._counts = {key: keep * self._counts[key] + counts for key, keep in KEEPS.items()}

    def place(self, network: Network) -> np.ndarray:
        assert self._agent
        return placement_for(network, self._agent(self.observation(network)))

    def observation(self, network: Network) -> Observation:
        """Every entry is from 0 to 1."""
        saving = network.base_delay[:, None] - network.service_delay
        seen = self._counts | {"held": network.previous, "saving": saving}
        seen["size"] = np.ones(network.n_files) if network.file_size is None else network.file_size
        return {key: (value / (value.max() or 1)).astype(np.float32) for key, value in seen.items()}


def placement_for(network: Network, action: Any) -> np.ndarray:
    scores = np.asarray(action, float)
    if scores.size != network.previous.size or np.isnan(scores).any():
        raise InputError(f"an action is {network.n_users} × {network.n_files} scores, with no NaN.")
    return fill_in_order(network, scores.reshape(network.previous.shape))


def agent_policy(agent: Callable[[Observation], Any]) -> Callable[..., Any]:
    if not callable(agent):
        raise InputError(
            f"an agent is a function from an observation to an action, not {show(agent)}."
        )
    return partial(AgentPolicy, agent=agent)
