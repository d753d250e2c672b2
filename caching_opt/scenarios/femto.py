"""Helpers on a grid in one macro cell, after FemtoCaching (Golrezaei and others)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError
from caching_opt.problem.lists import check_lists
from caching_opt.radio.budget import download_seconds
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.plane import grid, length, to_centimetres, within
from caching_opt.scenarios.scenario import USERS, Layout, Scenario, count, not_negative, positive


@dataclass(frozen=True)
class Femto(Scenario):
    """Each sender shares its band equally among all the users in its reach."""

    users: int = count(300)
    cache_size: Any = 100
    zipf: float = not_negative(0.56)
    radius: float = positive(350, "m")
    spacing: float = positive(100, "m")
    helpers: int | None = count(None)
    reach: float = positive(70, "m")
    bandwidth: float = positive(20, "MHz")
    base_efficiency: float = positive(3, "bit/s/Hz")
    helper_efficiency: float = positive(5, "bit/s/Hz")
    megabytes: float = positive(30, "MB")

    def layout(self) -> Layout:
        users = to_centimetres(self.radius * Draws(self.seed, USERS).in_disc(self.users))
        helpers = to_centimetres(self._spaced() if self.helpers is None else self._so_many())
        near = within(users, helpers, self.reach)
        sharers = np.bincount(near.cache)[near.cache]
        delay = download_seconds(self.megabytes, self.bandwidth, self.helper_efficiency, sharers)
        base = download_seconds(self.megabytes, self.bandwidth, self.base_efficiency, self.users)
        picture = {"positions_m": np.vstack([users, helpers])}
        return Layout(near.links(delay), np.full(self.users, base), picture)

    def parameters(self) -> dict[str, Any]:
        unused = "helpers" if self.helpers is None else "spacing"
        return {key: value for key, value in super().parameters().items() if key != unused}

    def _spaced(self) -> np.ndarray:
        half = math.ceil(min(self.radius / self.spacing, 1e9))
        check_lists(self.users + 3 * half**2, 0)
        points = self.spacing * grid(2 * half)
        if not (inside := length(points) <= self.radius).any():
            raise InputError(
                f"spacing: with helpers every {self.spacing:g} m, none is within the radius of "
                f"{self.radius:g} m."
            )
        return points[inside]

    def _so_many(self) -> np.ndarray:
        """The points of a grid nearest its middle, spread to half a spacing from the edge."""
        assert self.helpers
        check_lists(self.users + self.helpers, 0)
        points = grid(2 * math.isqrt(self.helpers // 3) + 4)
        points = points[np.sort(np.argsort(length(points), kind="stable")[: self.helpers])]
        return points * self.radius / (length(points).max() + 0.5)
