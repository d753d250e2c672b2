"""A plan as a policy, which the referee plays like any other."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from caching_opt.online.foresight.stays import NONE, Timetable
from caching_opt.online.playback import Playback
from caching_opt.online.reacting import Reactor
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError


class Holdings(NamedTuple):
    """Each is a file in a cache, from after one request until after another. -1 is before all."""

    cache: np.ndarray
    file: np.ndarray
    enters: np.ndarray
    leaves: np.ndarray


def holdings_of(stream: Stream, timetable: Timetable, plan: np.ndarray) -> Holdings:
    """Stays of one file in one cache are joined where they meet."""
    stays, request = timetable.stays, np.flatnonzero(plan != NONE)
    cache = np.searchsorted(stays.opening, stays.end[plan[request]], side="right") - 1
    file = stream.requests.file[stream.firsts[0] + request]
    order = np.argsort(cache * stream.n_files + file, kind="stable")
    cache, file, request = cache[order], file[order], request[order]
    enters, is_first = timetable.kept_from[plan[request]], np.ones(len(request), bool)
    is_first[1:] = (np.diff(cache) != 0) | (np.diff(file) != 0) | (enters[1:] != request[:-1])
    leaves = request[np.roll(is_first, -1)]
    return Holdings(cache[is_first], file[is_first], enters[is_first], leaves)


def within_budgets(stream: Stream, holdings: Holdings) -> Holdings:
    """Without those that would enter once their cycle's budget is spent."""
    cycle = np.searchsorted(stream.firsts, stream.firsts[0] + holdings.enters, side="right") - 1
    cycle, is_kept = np.maximum(cycle, 0), np.ones(len(cycle), bool)
    is_limited = np.array([each.update_budget is not None for each in stream.cycles])[cycle]
    spent: dict[tuple[int, int], int] = {}
    for n in np.flatnonzero(is_limited)[np.argsort(holdings.enters[is_limited])].tolist():
        key = at, k = cycle.item(n), holdings.cache.item(n)
        size = 1 if stream.file_size is None else stream.file_size.item(holdings.file[n])
        is_kept[n] = spent.get(key, 0) + size <= stream.cycles[at].update_budget[k]
        spent[key] = spent.get(key, 0) + size * bool(is_kept[n])
    return Holdings(*(column[is_kept] for column in holdings))


def policy_of(stream: Stream, holdings: Holdings) -> Callable[..., Any]:
    cache, file, enters, leaves = holdings
    columns = np.append(leaves, enters), np.tile(cache, 2), np.append(~file, file)
    moves = np.column_stack(columns).astype(np.int32)[np.argsort(columns[0], kind="stable")]
    return partial(Plan, moves=moves, made_for=_mark(stream))


class Plan(Reactor):
    """Makes the moves that foresight has chosen for one stream."""

    def __init__(self, moves: np.ndarray, made_for: tuple[int, ...]) -> None:
        self._moves, self._made_for, self._after = moves, made_for, moves[:, 0].astype(np.int64)
        self._next, self._is_checked = -made_for[0], False

    def react(
        self, playback: Playback, user: np.ndarray, file: np.ndarray
    ) -> tuple[int, np.ndarray]:
        if not self._is_checked and _mark(playback.stream) != self._made_for:
            raise InputError("this plan was made for other requests; call foresight for these.")
        first, self._next, self._is_checked = self._next, self._next + len(user), True
        start, stop = self._after.searchsorted([max(first, 0), max(self._next, 0)])
        moves = self._moves[start:stop].copy()
        moves[:, 0] -= first
        return len(user), moves

    def trimmed(self, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        opening = self._moves[self._after < 0].astype(np.int64)
        return opening[:, 1].copy(), opening[:, 2].copy()


def _mark(stream: Stream) -> tuple[int, ...]:
    requests, (first, *_, stop) = stream.requests, stream.firsts
    sums = (zlib.crc32(column[:stop].data) for column in (requests.user, requests.file))
    return first, stop, *requests.shape, *sums
