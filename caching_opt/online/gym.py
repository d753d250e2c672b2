"""The part of the environment that needs Gymnasium."""

from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box, Dict

from caching_opt.online.agent import (
    KEEPS,
    AgentPolicy,
    Observation,
    agent_policy,
    placement_for,
)
from caching_opt.online.play import served
from caching_opt.online.playback import Playback
from caching_opt.online.stream import Stream


class CachingEnv(gymnasium.Env):
    """See `environment`. An episode is cut off by the end of its stream."""

    policy = staticmethod(agent_policy)

    def __init__(self, streams: list[Stream]) -> None:
        self._streams, (users, files) = streams, streams[0].requests.shape
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys([*KEEPS, "held"], (users, files))
        shapes |= {"saving": (users, users), "size": (files,)}
        self.observation_space = Dict({key: Box(0, 1, shape) for key, shape in shapes.items()})
        self.action_space = Box(-1, 1, (users, files))
        self.spec = EnvSpec("Caching-v0", partial(_made, streams))
        self._playback: Playback | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        stream = self._streams[self.np_random.integers(len(self._streams))]
        self._playback = Playback(stream)
        network = self._playback.network()
        self._learner = AgentPolicy(network)
        self._learner.observe(stream.requests.between(-np.inf, stream.start))
        return self._learner.observation(network), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not (playback := self._playback):
            raise gymnasium.error.ResetNeeded(
                "call reset before the first step, and after the last."
            )
        stream, cycle, network = playback.stream, playback.cycle, playback.network()
        playback.place(placement_for(network, action))
        first, stop = stream.firsts[cycle : cycle + 2]
        delay, source = np.empty(stop - first), np.empty(stop - first, np.int32)
        playback.serve(first, delay, source)
        self._learner.observe(requests := served(stream, first, delay, source))
        after = playback.network()
        playback.end()
        if is_over := playback.cycle == len(stream.cycles):
            self._playback = None
        total, *_, fetches, _, prefetches = playback.totals[cycle].tolist()
        without = float(network.base_delay[requests.user].sum())
        info = {"requests": len(requests), "total_delay": total, "fetches": int(fetches)}
        info["prefetches"] = int(prefetches)
        info["total_cost"] = cost = total + (stream.fetch_cost or 0) * prefetches
        # A cycle with no delay to spare still pays for its prefetches: as if it had one request.
        unit = without or float(network.base_delay.max()) or 1.0
        observation = self._learner.observation(after if is_over else playback.network())
        return observation, (without - cost) / unit, False, is_over, info


def _made(streams: list[Stream], **_: Any) -> CachingEnv:
    return CachingEnv(streams)
