"""A stream as a Gymnasium environment."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import show

if TYPE_CHECKING:
    from caching_opt.online.gym import CachingEnv


def environment(stream: Stream | Sequence[Stream]) -> "CachingEnv":
    """A `gymnasium.Env` in which a step is a cycle. Given several streams, an episode takes one.

    An action is N × M scores from −1 to 1: each cache takes the files that score above 0, best
    first, as far as its room and budget allow. The reward is the share of the base station's
    delay that the cycle's requests were spared, net of the `fetch_cost` of its prefetches.
    `env.policy(agent)` is the policy that asks `agent(observation)` for its actions.
    """
    streams = list(stream) if isinstance(stream, list | tuple) else [stream]
    if not streams or not all(isinstance(one, Stream) for one in streams):
        raise InputError(f"a Stream, or a list of them, is needed, not {show(stream)}.")
    if len({one.requests.shape for one in streams}) > 1:  # type: ignore[union-attr]
        raise InputError(
            "all streams of an environment must have as many users, and as many files."
        )
    try:
        from caching_opt.online.gym import CachingEnv
    except ModuleNotFoundError:
        raise InputError(
            'environment needs Gymnasium; install it with pip install ".[rl]".'
        ) from None
    return CachingEnv(streams)  # type: ignore[arg-type]
