"""Small cells at random in a square city, under a grid of macro cells that serve the misses."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from caching_opt.problem.fields import number
from caching_opt.problem.lists import check_lists
from caching_opt.radio.budget import MACRO_CELL, SMALL_CELL, download_seconds
from caching_opt.radio.draws import Draws
from caching_opt.scenarios import plane
from caching_opt.scenarios.scenario import (
    CACHES,
    USERS,
    Layout,
    Scenario,
    argument,
    count,
    not_negative,
    positive,
)

_CELLS_FOR_EACH_MACRO = 25


@dataclass(frozen=True)
class City(Scenario):
    """Each sender shares its band among the mean number of users for a sender of its kind."""

    users: int = count(100_000)
    files: int = count(100_000)
    cache_size: Any = 50
    zipf: float = not_negative(0.9)
    requests: int = count(20)
    cells: int = count(2000)
    nearest: int = count(6)
    spacing: float = positive(200, "m")
    bandwidth: float = positive(10, "MHz")
    base_power: float = argument(46, number, "dBm")
    cell_power: float = argument(30, number, "dBm")
    megabytes: float = positive(1, "MB")

    def layout(self) -> Layout:
        check_lists(self.users + self.cells, 0)
        side = self.spacing * math.sqrt(self.cells)
        users, cells = (
            plane.to_centimetres(side * (Draws(self.seed, stream).uniform(n, 2) - 0.5))
            for stream, n in ((USERS, self.users), (CACHES, self.cells))
        )
        across = max(round(math.sqrt(self.cells / _CELLS_FOR_EACH_MACRO)), 1)
        macros = plane.to_centimetres(plane.grid(across) * side / across)
        near = plane.nearest(users, cells, min(self.nearest, self.cells))
        small = SMALL_CELL.efficiency(near.metres, self.cell_power, self.bandwidth)
        to_macro = plane.nearest(users, macros, 1).metres
        macro = MACRO_CELL.efficiency(to_macro, self.base_power, self.bandwidth)
        delay = download_seconds(self.megabytes, self.bandwidth, small, self._load(cells))
        base = download_seconds(self.megabytes, self.bandwidth, macro, self._load(macros))
        picture = {"positions_m": np.vstack([users, cells]), "base_stations_m": macros}
        return Layout(near.links(delay), base, picture)

    def _load(self, senders: np.ndarray) -> float:
        return max(self.users / len(senders), 1)
