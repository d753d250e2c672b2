"""Tiers of caches between the users and the origin, after Borst, Gupta and Walid."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_CACHE, is_list, show, whole_number
from caching_opt.problem.lists import check_lists, spans
from caching_opt.scenarios.scenario import Layout, Scenario, argument, count, positive


def _yes_or_no(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}: {show(value)} is not true or false.")
    return bool(value)


@dataclass(frozen=True)
class Tree(Scenario):
    """Each user sits at a leaf of its own. Caches are numbered by tiers, from the leaves up."""

    users: int = count(16)
    cache_size: Any = 50
    branching: int = argument(4, partial(whole_number, least=2))
    growth: int = count(1)
    siblings: bool = argument(False, _yes_or_no)
    hop_delay: float = positive(0.01, "s")
    origin_delay: float = positive(0.05, "s")

    def layout(self) -> Layout:
        widths, branching = self._widths(), min(self.branching, self.users)
        firsts, each = np.cumsum([0, *widths]), len(widths) * (branching if self.siblings else 1)
        check_lists(self.users + firsts[-1], 0, self.users * each, "links")
        above, parts = np.arange(self.users), []
        for tier, width in enumerate(widths):
            eldest = above - above % branching if self.siblings else above
            counts = np.minimum(branching if self.siblings else 1, width - eldest)
            user, cache = np.arange(self.users).repeat(counts), spans(eldest, counts)
            # A sibling is a hop further up, and a hop down again.
            parts.append((user, firsts[tier] + cache, tier + 2 * (cache != above[user])))
            above = above // branching
        user, cache, hops = map(np.concatenate, zip(*parts, strict=True))
        links = sparse.csr_array((hops * self.hop_delay, (user, cache)), (self.users, firsts[-1]))
        base = (len(widths) - 1) * self.hop_delay + self.origin_delay
        parents = [firsts[t + 1] + np.arange(n) // branching for t, n in enumerate(widths[:-1])]
        picture = {"parents": np.concatenate([*parents, [-1]])}
        return Layout(links, np.full(self.users, base), picture)

    def rooms(self, caches: int, sizes: np.ndarray | None) -> np.ndarray:
        """Each tier's caches are `growth` times those below it."""
        rooms, widths = super().rooms(caches, sizes), self._widths()
        if self.growth == 1:
            return rooms
        if is_list(self.cache_size):
            raise InputError("growth needs one cache_size, that of the leaves.")
        tiers = [min(int(rooms[0]) * self.growth**tier, MAX_CACHE) for tier in range(len(widths))]
        return np.repeat(tiers, widths)

    def _widths(self) -> list[int]:
        widths = [self.users]
        while widths[-1] > 1:
            widths.append(-(-widths[-1] // self.branching))
        return widths
