"""What the solver is measured against, and the instances that the generator does not make."""

import time

import numba
import numpy as np

import caching_opt as co

_NEAREST = 24


def plain_annealer(instance, seconds, seed=0):
    """The mean delay after annealing from the greedy on one thread. The greedy's time is free."""
    held = co.solve(instance, "greedy").placement
    link, weight = (
        np.array(a.T, np.float32, order="C") for a in (instance.service_delay, instance.weights)
    )
    near = np.argsort(instance.delay + np.diag(np.full(len(link), np.inf)))[:, :_NEAREST].copy()
    caches = np.array([np.flatnonzero(row) for row in held])
    state = (link, instance.base_delay.astype(np.float32), weight, near, caches, held.T.copy())
    state += (np.empty_like(weight), np.empty_like(weight))
    unit = co.evaluate(instance, held) / caches.size
    _prepare(seed, *state)
    _anneal(0, unit, *state)
    started = time.perf_counter()
    while (share := (time.perf_counter() - started) / seconds) < 1:
        _anneal(2000, unit * 0.02 * 0.05**share, *state)
    return min(co.evaluate(instance, caches), unit * caches.size)


@numba.njit(cache=True)
def _prepare(seed, link, base, weight, near, caches, held, first, second):
    np.random.seed(seed)
    for j in range(len(held)):
        first[j], second[j] = base, base
        for k in np.flatnonzero(held[j]):
            _join(link[k], first[j], second[j])


@numba.njit(cache=True, fastmath=True)
def _join(link, first, second):
    for i in range(len(link)):
        second[i] = min(second[i], max(first[i], link[i]))
        first[i] = min(first[i], link[i])


@numba.njit(cache=True, fastmath=True)
def _renew(link, base, held, first, second, leaving, joining):
    """Only the users for whom the leaving holder was one of the nearest two look at all holders."""
    _join(joining, first, second)
    holders = np.flatnonzero(held)
    for i in range(len(base)):
        if leaving[i] <= second[i] and leaving[i] < base[i]:
            least = next_least = base[i]
            for k in holders:
                delay = link[k, i]
                least, next_least = min(least, delay), min(next_least, max(least, delay))
            first[i], second[i] = least, next_least


@numba.njit(cache=True, fastmath=True)
def _change(weight, first, second, leaving, joining):
    """For one file, given the links of the holder that it loses and of the one that it gains."""
    change = np.float32(0)
    for i in range(len(weight)):
        without = second[i] if leaving[i] <= first[i] else first[i]
        change += weight[i] * (min(without, joining[i]) - first[i])
    return change


@numba.njit(cache=True)
def _anneal(moves, heat, link, base, weight, near, caches, held, first, second):
    (users, places), nobody = caches.shape, np.full(len(base), 1e30, np.float32)
    for _ in range(moves):
        a, place, other = (
            np.random.randint(users),
            np.random.randint(places),
            np.random.randint(places),
        )
        is_exchange = np.random.random() < 0.7
        b = (
            near[a, int(near.shape[1] * np.random.random() ** 2)]
            if is_exchange
            else np.random.randint(users)
        )
        j, m = caches[a, place], caches[b, other]
        if not is_exchange and np.random.random() < 0.2:
            m = np.random.randint(len(held))
        if held[m, a] or (is_exchange and held[j, b]):
            continue
        partner = link[b] if is_exchange else nobody
        change = _change(weight[j], first[j], second[j], link[a], partner)
        change += _change(weight[m], first[m], second[m], partner, link[a])
        if change < -heat * np.log(np.random.random()):
            caches[a, place], held[j, a], held[m, a] = m, False, True
            if is_exchange:
                caches[b, other], held[m, b], held[j, b] = j, False, True
            _renew(link, base, held[j], first[j], second[j], link[a], partner)
            _renew(link, base, held[m], first[m], second[m], partner, link[a])
