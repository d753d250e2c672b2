"""Cells at random that overlap, after Błaszczyszyn and Giovanidis's geographic caching."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError
from caching_opt.problem.lists import check_lists
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.plane import to_centimetres, within
from caching_opt.scenarios.scenario import (
    CACHES,
    USERS,
    Layout,
    Scenario,
    count,
    not_negative,
    positive,
)


@dataclass(frozen=True)
class Coverage(Scenario):
    """The square's opposite edges meet, so that `overlap` cells cover any point on average."""

    objectives = ("hit-ratio",)

    users: int = count(1000)
    cache_size: Any = 20
    zipf: float = not_negative(0.9)
    cells: int = count(100)
    overlap: float = positive(6)
    reach: float = positive(100, "m")

    def layout(self) -> Layout:
        check_lists(self.users + self.cells, 0)
        if self.overlap > math.pi * self.cells / 4:
            raise InputError(
                f"overlap: {self.overlap:g} needs at least {math.ceil(4 * self.overlap / math.pi)} "
                f"cells, not {self.cells}, or a cell would be wider than the whole area."
            )
        side = self.reach * math.sqrt(math.pi * self.cells / self.overlap)
        users, cells = (
            to_centimetres(side * Draws(self.seed, stream).uniform(n, 2))
            for stream, n in ((USERS, self.users), (CACHES, self.cells))
        )
        near = within(users, cells, self.reach, side)
        picture = {"positions_m": np.vstack([users, cells]), "side_m": side}
        return Layout(near.links(0 * near.metres), np.ones(self.users), picture)
