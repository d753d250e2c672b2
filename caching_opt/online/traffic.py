"""Streams drawn from an instance: with its demand as it is, drifting, or in shots."""

import re
from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy import sparse

from caching_opt.demand.zipf import MAX_REQUESTS
from caching_opt.online.schedules import check_cycles, moving_delays
from caching_opt.online.stream import Cycle, Stream
from caching_opt.problem.errors import InputError, TooLargeError, unknown
from caching_opt.problem.fields import number, whole_number
from caching_opt.problem.instance import Instance, check_instance, delays_in
from caching_opt.problem.requests import Requests, shuffled
from caching_opt.problem.sparsity import demand_matrix
from caching_opt.radio.cell import cell_of
from caching_opt.radio.draws import Draws

TRAFFIC = ("stationary", "drift", "shots")
_REQUESTS, _CHANGES = 200, 201
# Traverso and others' classes of videos: the lifespan in days, and the mean number of requests.
_SHOTS = np.array([[1.14, 86.4], [3.36, 41.9], [6.40, 59.5], [10.53, 36.9], [24.61, 25.7]])
# The share of the videos that each class has.
_SHOT_SHARES = np.array([0.031, 0.049, 0.029, 0.044, 0.847])
_TAIL = 2.5
_BLOCK = 2**16


def generate_stream(
    instance: Instance,
    traffic: str = "stationary",
    *,
    cycles: int = 500,
    requests: int = 20,
    seed: int = 0,
    swaps: float | str | None = None,
    days: float | None = None,
    move: float = 0.0,
    warm_up: int = 0,
    name: str | None = None,
    shuffle: bool = True,
    fetch_cost: float | None = None,
) -> Stream:
    """Requests on the instance's network, with its caches, sizes and budgets, from a cold start.

    The same arguments give the same numbers.

    Parameters
    ----------
    traffic
        `stationary`: independent draws from the instance's demand. `drift`: as that, but files
        swap their popularity. `shots`: files are born, are wanted for a while, and die.
    cycles, requests
        So many cycles, of length 1, with so many requests in each, from all users together.
    swaps
        For `drift`: how often two files swap in a cycle, on average. `"2%"` is that share of
        the library. The default is 0.5%, and at least 0.5.
    days
        For `shots`: how many days the cycles stand for; 30 by default. A file lives for 1 to 25.
    move
        Each user takes a random step of up to so many km in each cycle, so that delays change.
    warm_up
        So many more cycles come first, and are only learned from.
    shuffle
        Number the files at random, so that a policy can read nothing off the numbers.
        `requests.files` then has each file's label or, if it had none, its number in the instance.
    fetch_cost
        As in `Stream`.
    """
    check_instance(instance)
    if not isinstance(traffic, str) or traffic not in TRAFFIC:
        raise unknown("traffic", traffic, TRAFFIC)
    for key, value, kind in (("swaps", swaps, "drift"), ("days", days, "shots")):
        if value is not None and traffic != kind:
            raise InputError(f"{key} is for the traffic {kind}, not {traffic}.")
    cycles, each = whole_number(cycles, "cycles", 1), whole_number(requests, "requests", 1)
    seed, warm_up = whole_number(seed, "seed"), whole_number(warm_up, "warm_up")
    total, move = warm_up + cycles, number(move, "move", least=0)
    if total * each > MAX_REQUESTS:
        raise TooLargeError(f"cycles × requests: the limit is {MAX_REQUESTS:,} requests.")
    check_cycles(total, instance.n_users * (move > 0), most=10**6)

    draws, changes = Draws(seed, _REQUESTS), Draws(seed, _CHANGES)
    demand = demand_matrix(instance)
    if traffic == "shots":
        user = _drawn(demand.sum(axis=1), total * each, draws)
        span = number(30 if days is None else days, "days", positive=True)
        rates_at = _shots(instance.n_files, span * total / cycles, changes)
        file = np.concatenate(
            [_drawn(rates_at((n + 0.5) / total), each, draws) for n in range(total)]
        )
    elif sparse.issparse(demand):
        entries, at = demand.tocoo(), _drawn(demand.data, total * each, draws)
        user, file = entries.row[at], entries.col[at]
    else:
        user, file = np.divmod(_drawn(demand.ravel(), total * each, draws), instance.n_files)
    if traffic == "drift":
        rate = _swaps(swaps, instance.n_files)
        if rate * total > 10**7:
            raise TooLargeError("cycles × swaps: the limit is 10,000,000 swaps.")
        _drift(file.reshape(total, each), instance.n_files, rate, changes)

    time = (np.arange(total * each) + 0.5) / each
    labels = instance.users, instance.files, instance.file_size
    plan = [Cycle(1, delays_in(instance), instance.update_budget)] * cycles
    if move:
        delays = moving_delays(*cell_of(instance, "move"), [], [], move, seed)
        plan = [Cycle(1, delay, instance.update_budget) for delay in islice(delays, cycles)]
    drawn = Requests(time, user, file, demand.shape, *labels)
    stream = Stream(
        shuffled(drawn, seed) if shuffle else drawn,
        plan,
        instance.cache_size,
        start=warm_up,
        name=name or f"{instance.name or f'{instance.n_users}x{instance.n_files}'}-{traffic}",
        fetch_cost=fetch_cost,
    )
    vars(stream)["_meta"] = instance.meta
    return stream


def _drawn(weights: np.ndarray, count: int, draws: Draws) -> np.ndarray:
    ends, drawn = np.cumsum(weights), np.empty(count, np.int32)
    for first in range(0, count, _BLOCK):
        block = drawn[first : first + _BLOCK]
        block[:] = np.searchsorted(ends[:-1], draws.uniform(len(block)) * ends[-1], side="right")
    return drawn


def _swaps(swaps: float | str | None, files: int) -> float:
    if swaps is None:
        return max(0.5, files / 200)
    if not isinstance(swaps, str):
        return number(swaps, "swaps", least=0)
    if not (share := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", swaps)):
        raise InputError(f'swaps: "{swaps}" is neither a number nor a share, such as "2%".')
    return float(share[1]) * files / 100


def _drift(files: np.ndarray, count: int, rate: float, draws: Draws) -> None:
    """Rename the files of each cycle, by all the swaps before it."""
    names = np.arange(count, dtype=files.dtype)
    for cycle, swaps in zip(files, (rate + draws.uniform(len(files))).astype(int), strict=True):
        cycle[:] = names[cycle]
        for first, step in draws.uniform(swaps, 2).tolist():
            a = int(first * count)
            b = (a + 1 + int(step * (count - 1))) % count
            names[a], names[b] = names[b], names[a]


def _shots(files: int, days: float, draws: Draws) -> Callable[[float], np.ndarray]:
    """Each file's rate at a share of the way through the stream.

    Some are born before it, so that it starts in the steady state. Volumes follow Pareto's law.
    """
    kind, born, luck = draws.uniform(3, files)
    life, volume = _SHOTS[np.searchsorted(_SHOT_SHARES.cumsum()[:-1], kind)].T
    birth = born * (days + life) - life
    # A long life is the likelier to reach into the stream, and its file stands for more of them.
    rate = volume / life * (days + life) * (1 - luck) ** (-1 / _TAIL)

    def rates_at(share: float) -> np.ndarray:
        is_alive = (birth <= share * days) & (share * days < birth + life)
        return rate * is_alive if is_alive.any() else rate

    return rates_at
