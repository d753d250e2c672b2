"""Random cells, as in the paper."""

from inspect import signature
from typing import Any

import numpy as np

from caching_opt.demand.zipf import count_requests, zipf_demand
from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.fields import (
    MAX_CACHE,
    check_size,
    is_list,
    number,
    show,
    whole_number,
)
from caching_opt.problem.instance import Instance
from caching_opt.problem.quantities import cache_sizes
from caching_opt.radio.cell import CHANNEL_PARAMETERS, channel_for
from caching_opt.radio.draws import Draws

_POSITIONS, _RANKINGS, _PREVIOUS, _CLUSTERS, _REQUESTS, _SIZES = range(6)
CLUSTER_RADIUS = 0.15


def generate(
    users: int = 25,
    files: int = 100,
    cache_size: Any = 30,
    zipf: float = 0.8,
    popularity: str = "independent",
    setting: str = "a",
    seed: int = 0,
    *,
    update_budget: Any = None,
    clusters: int | None = None,
    helpers: int | None = None,
    requests: float | None = None,
    file_sizes: Any = None,
    name: str | None = None,
    **channel: float | None,
) -> Instance:
    """A cell with Zipf demand and Rayleigh links. The same arguments give the same numbers.

    Parameters
    ----------
    users, files, cache_size, zipf
        N, M, μ and β. A `cache_size` of `"2%"` is that share of the library.
    popularity
        `independent` or `identical`.
    setting
        `a` or `b`: the paper's radius, powers and file size.
    update_budget
        ξ. If given, each user starts from a full cache of random files.
    clusters
        Gather the users in this many discs, each of 0.15 times the cell's radius.
    helpers
        Give caches to the first so many users only.
    requests
        Count a log of about so many requests for each user, in place of their expected shares.
        A few users make many of them, and most of the demand is then 0.
    file_sizes
        (low, high): draw each file's size evenly from these whole numbers and those between.
        `cache_size` and `update_budget` are then in their unit.
    **channel
        Any of `radius` (km), `base_power` and `user_power` (dB), `file_bits`, `path_loss`,
        `bandwidth`, `frame_time` and `noise`, in place of the setting's value.
    """
    users, files = whole_number(users, "users", least=1), whole_number(files, "files", least=1)
    check_size(users, files)
    seed, zipf = whole_number(seed, "seed"), number(zipf, "zipf", least=0)
    for key in channel:
        if key not in CHANNEL_PARAMETERS:
            *named, _ = signature(generate).parameters
            raise unknown("argument", key, [*named, *CHANNEL_PARAMETERS])
    radio = channel_for(setting, **channel)
    sizes = None if file_sizes is None else draw_sizes(files, file_sizes, seed)
    caches = cache_sizes(cache_size, users, files, sizes)
    if helpers is not None:
        if whole_number(helpers, "helpers") > users:
            raise InputError(f"helpers: {helpers} is more than the {users} users.")
        caches[int(helpers) :] = 0

    positions = radio.radius * layout(users, seed, clusters)
    demand = zipf_demand(users, files, zipf, popularity, Draws(seed, _RANKINGS))
    if requests is not None:
        count_requests(demand, number(requests, "requests", positive=True), Draws(seed, _REQUESTS))
    previous: Any = None
    if update_budget is not None:
        draws = Draws(seed, _PREVIOUS)
        previous = [first_to_fit(draws.permutation(files), sizes, room) for room in caches]
    meta = {
        "setting": setting,
        "popularity": popularity,
        "zipf": zipf,
        "seed": seed,
        "clusters": clusters,
        "channel": vars(radio),
        "positions": positions,
    }
    meta |= {"cache_size": cache_size} if isinstance(cache_size, str) else {}
    meta |= {} if requests is None else {"requests": requests}
    meta |= {} if file_sizes is None else {"file_sizes": [int(size) for size in file_sizes]}
    delay = radio.delays(positions)
    return Instance(
        demand, delay, caches, previous, update_budget, name=name, meta=meta, file_size=sizes
    )


def draw_sizes(files: int, limits: Any, seed: int) -> np.ndarray:
    if not is_list(limits) or len(limits) != 2:
        raise InputError(f"file_sizes: {show(limits)} is not the least and the greatest size.")
    low, high = (whole_number(size, "file_sizes", least=1) for size in limits)
    if not low <= high <= MAX_CACHE:
        raise InputError(f"file_sizes: the second must be from {low} to {MAX_CACHE:.0e}.")
    return low + (Draws(seed, _SIZES).uniform(files) * (high - low + 1)).astype(np.int64)


def first_to_fit(files: np.ndarray, sizes: np.ndarray | None, room: int) -> np.ndarray:
    return files[:room] if sizes is None else files[sizes[files].cumsum() <= room]


def layout(users: int, seed: int, clusters: int | None = None) -> np.ndarray:
    """Positions in the unit disc."""
    points = Draws(seed, _POSITIONS).in_disc(users)
    if clusters is None:
        return points
    count = min(whole_number(clusters, "clusters", least=1), users)
    centres = (1 - CLUSTER_RADIUS) * Draws(seed, _CLUSTERS).in_disc(count)
    return centres[np.arange(users) % count] + CLUSTER_RADIUS * points
