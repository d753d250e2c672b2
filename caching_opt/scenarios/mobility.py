"""Devices that walk about one cell, and keep one placement through many snapshots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.problem.fields import number
from caching_opt.problem.lists import check_lists
from caching_opt.radio.budget import DEVICE, MACRO_CELL, download_seconds
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.plane import length, to_centimetres, within
from caching_opt.scenarios.scenario import (
    USERS,
    Layout,
    Scenario,
    argument,
    count,
    not_negative,
    positive,
)


@dataclass(frozen=True)
class Mobility(Scenario):
    """A customer is a device in one snapshot. The base station shares its band among them all."""

    users: int = count(20)
    files: int = count(200)
    cache_size: Any = 10
    snapshots: int = count(30)
    interval: float = positive(60, "s")
    speed: float = not_negative(1, "m/s")
    radius: float = positive(250, "m")
    reach: float = positive(100, "m")
    bandwidth: float = positive(10, "MHz")
    base_power: float = argument(46, number, "dBm")
    user_power: float = argument(23, number, "dBm")
    megabytes: float = positive(30, "MB")

    def layout(self) -> Layout:
        customers = self.users * self.snapshots
        check_lists(customers + self.users, 0, customers * (self.requests or 0))
        if self.requests is None:
            self.check_demand(customers)
        paths, snapshots, total = self._paths(), [], 0
        for points in paths:
            near = within(points, points, self.reach)
            check_lists(0, 0, total := total + len(near.cache), "links")
            efficiency = DEVICE.efficiency(near.metres, self.user_power, self.bandwidth)
            delay = download_seconds(self.megabytes, self.bandwidth, efficiency)
            snapshots.append(near.links(delay * (near.customer != near.cache)))
        efficiency = MACRO_CELL.efficiency(length(paths).ravel(), self.base_power, self.bandwidth)
        base = download_seconds(self.megabytes, self.bandwidth, efficiency, self.users)
        owner = np.tile(np.arange(self.users), self.snapshots)
        return Layout(sparse.vstack(snapshots, "csr"), base, {"paths_m": paths}, owner)

    def _paths(self) -> np.ndarray:
        """Snapshots × devices × 2. Each walks to a random point, and waits for the snapshot."""
        draws, step = Draws(self.seed, USERS), self.speed * self.interval
        here, goal = (self.radius * draws.in_disc(self.users) for _ in range(2))
        paths = [here]
        for _ in range(self.snapshots - 1):
            left = length(goal - here)[:, None]
            arrives = left <= step
            here = np.where(arrives, goal, here + (goal - here) * step / np.where(arrives, 1, left))
            goal = np.where(arrives, self.radius * draws.in_disc(self.users), goal)
            paths.append(here)
        return to_centimetres(np.array(paths))
