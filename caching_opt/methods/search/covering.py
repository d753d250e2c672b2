"""Facility location as a set cover, by a search that weighs the customers that it keeps missing.

With one site fewer, nearly every choice leaves a customer to the base station, so a search on the
delay sees no way there. Weights that grow on the uncovered do (Gao, Yao, Weise and Li, 2015).
"""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.blocks import Float64Tables, file_cost, users_of
from caching_opt.engine.tables import Tables
from caching_opt.runtime.kernel import inner_kernel, kernel
from caching_opt.runtime.seeds import next_seed

# A site covers a request if it gives this share of the best saving over the base station.
_NEAR = 0.75
_MOST_LINKS, _WORK_PER_CALL = 10**6, 2 * 10**7


class Cover(NamedTuple):
    """Sites cover requests for `file`, and the users that are no site hold the other file."""

    file: int
    has_cache: np.ndarray
    site_start: np.ndarray
    requests: np.ndarray
    request_start: np.ndarray
    sites: np.ndarray


def as_cover(tables: Tables) -> Cover | None:
    f64, has_cache = tables.f64, tables.limits.room > 0
    if tables.files != 2 or tables.limits.room.max() != 1 or tables.users**2 > _MOST_LINKS:
        return None
    weights = np.split(f64.weight, f64.start[1:-1])
    wanting = [f64.user[users_of.py_func(f64, j)][weights[j] > 0] for j in range(2)]
    file = int(np.argmax([np.count_nonzero(~has_cache[users]) for users in wanting]))
    saving = (f64.base - f64.link_from)[:, wanting[file]] * has_cache[:, None]
    covers = (saving > _NEAR * saving.max(axis=0))[:, saving.any(axis=0)]
    if not covers.any():
        return None
    lists = []
    for table in (covers, covers.T):
        lists += [np.append(0, table.sum(axis=1).cumsum()), np.nonzero(table)[1].copy()]
    return Cover(file, has_cache, *lists)


def search_covers(
    tables: Tables, cover: Cover, held: np.ndarray, fewer: int, seed: np.uint64
) -> np.ndarray:
    """The best of `held` and the covers found with at least so many `fewer` sites."""
    best, requests = held.copy(), len(cover.request_start) - 1
    steps = _WORK_PER_CALL // (tables.users + requests + 2 * len(cover.sites) ** 2 // requests**2)
    by_site, by_request = np.zeros((2, tables.users), np.int64), np.zeros((2, requests), np.int64)
    scratch = held.copy(), np.empty(len(tables.f64.base))
    _walk(tables.f64, cover, best, by_site, by_request, *scratch, fewer, steps, seed)
    return best


@kernel
def _walk(
    f64: Float64Tables,
    cover: Cover,
    best: np.ndarray,
    by_site: np.ndarray,
    by_request: np.ndarray,
    held: np.ndarray,
    delay: np.ndarray,
    fewer: int,
    steps: int,
    seed: np.uint64,
) -> None:
    """A site's `score` is the weight that flipping it would cover, less what it would uncover."""
    score, moved, weight, count = by_site[0], by_site[1], by_request[0], by_request[1]
    is_open, least = held[cover.file], _cost(f64, cover, held, delay)
    most, opened, last = -fewer, 0, -1
    for k in range(len(score)):
        most, is_open[k] = most + is_open[k], False
        score[k] = cover.site_start[k + 1] - cover.site_start[k]
    for r in range(len(weight)):
        weight[r] = 1
    for step in range(1, steps if most > 0 else 0):
        if opened == most:
            k = -1
            for other in range(len(score)):
                if is_open[other] and (other != last or most == 1) and _beats(by_site, other, k):
                    k = other
            _flip(cover, is_open, score, by_request, k)
            moved[k], opened = step, opened - 1

        uncovered, chosen = 0, -1
        seed = next_seed(seed)
        first = np.int64(seed >> np.uint64(33)) % len(count)
        for r in range(len(count)):
            if count[r] == 0 and (chosen < 0 or chosen < first <= r):
                chosen = r
        if chosen < 0:  # A site was spare.
            most = opened
            continue
        last = -1
        for k in cover.sites[cover.request_start[chosen] : cover.request_start[chosen + 1]]:
            if last < 0 or moved[last] == step or (moved[k] < step and _beats(by_site, k, last)):
                last = k
        _flip(cover, is_open, score, by_request, last)
        moved[last], opened = step, opened + 1

        for r in range(len(count)):
            if count[r] == 0:
                uncovered, weight[r] = uncovered + 1, weight[r] + 1
                for k in cover.sites[cover.request_start[r] : cover.request_start[r + 1]]:
                    score[k] += 1
        cost = np.inf if uncovered else _cost(f64, cover, held, delay)
        if cost < least:
            least = cost
            for k in range(len(score)):
                best[0, k], best[1, k] = held[0, k], held[1, k]
        most = most if uncovered else opened


@inner_kernel
def _beats(by_site: np.ndarray, k: int, rival: int) -> bool:
    """By score, and then by having rested longer."""
    if rival < 0 or by_site[0, k] != by_site[0, rival]:
        return rival < 0 or by_site[0, k] > by_site[0, rival]
    return by_site[1, k] < by_site[1, rival]


@inner_kernel
def _flip(
    cover: Cover, is_open: np.ndarray, score: np.ndarray, by_request: np.ndarray, k: int
) -> None:
    sign = -1 if is_open[k] else 1
    is_open[k], score[k] = sign > 0, -score[k]
    for r in cover.requests[cover.site_start[k] : cover.site_start[k + 1]]:
        others = by_request[1, r] - (sign < 0)
        by_request[1, r] += sign
        if others < 2:
            for site in cover.sites[cover.request_start[r] : cover.request_start[r + 1]]:
                if site != k and (others == 0 or is_open[site]):
                    score[site] += (sign if others else -sign) * by_request[0, r]


@inner_kernel
def _cost(f64: Float64Tables, cover: Cover, held: np.ndarray, delay: np.ndarray) -> float:
    j = cover.file
    for k in range(held.shape[1]):
        held[1 - j, k] = cover.has_cache[k] and not held[j, k]
    return file_cost(f64, j, held[j], delay) + file_cost(f64, 1 - j, held[1 - j], delay)
