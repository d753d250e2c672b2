"""The cells of the paper's model, and the small steps between them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from caching_opt.generator import CLUSTER_RADIUS, generate
from caching_opt.problem.instance import Instance
from caching_opt.radio.cell import Channel


@dataclass(frozen=True, eq=False)
class Cell:
    """`points` has one for each user, then one for each cluster's centre, all in the unit disc."""

    instance: Instance
    points: np.ndarray


class Cells:
    """All that `generate` could give for these arguments, whatever its seed."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        self._arguments = arguments
        first = generate(**arguments)
        self._meta = dict(first.meta or {})
        del self._meta["seed"]  # No seed of the generator gives these cells.
        self._channel = Channel(**self._meta["channel"])
        self._users, self._files = first.demand.shape
        self._clusters = min(self._meta["clusters"] or 0, self._users)
        self._rng = np.random.default_rng(arguments.get("seed", 0))

    def random(self) -> Cell:
        drawn = generate(**self._arguments | {"seed": int(self._rng.integers(2**32))})
        points = np.array([self._anywhere() for _ in range(self._users + self._clusters)])
        return self._placed(drawn, points)

    def near(self, cell: Cell) -> Cell:
        """With one point moved, or two ranks swapped."""
        if self._files > 1 and self._rng.random() < 0.5:
            return self._reranked(cell)
        points, kind = cell.points.copy(), self._rng.random()
        moved, other = self._rng.integers(len(points), size=2)
        if kind < 0.1:
            points[moved] = self._anywhere()
        else:
            start = points[other if kind < 0.25 else moved]
            points[moved] = start + 10 ** self._rng.uniform(-2, -0.4) * self._rng.normal(size=2)
            # Just inside the edge, so that rounding cannot put a user outside.
            points[moved] /= max(np.hypot(*points[moved]) * (1 + 1e-9), 1)
        return self._placed(cell.instance, points)

    def _reranked(self, cell: Cell) -> Cell:
        demand, user = cell.instance.demand.copy(), self._rng.integers(self._users)
        # The top ranks decide most placements.
        first = np.argsort(-demand[user])[int(self._files * self._rng.random() ** 2)]
        second = (first + self._rng.integers(1, self._files)) % self._files
        rows = slice(None) if self._meta["popularity"] == "identical" else user
        demand[rows, [first, second]] = demand[rows, [second, first]]
        return Cell(replace(cell.instance, demand=demand), cell.points)

    def _placed(self, instance: Instance, points: np.ndarray) -> Cell:
        positions, centres = points[: self._users], points[self._users :]
        if self._clusters:
            homes = centres[np.arange(self._users) % self._clusters]
            positions = (1 - CLUSTER_RADIUS) * homes + CLUSTER_RADIUS * positions
        positions = self._channel.radius * positions
        delay, meta = self._channel.delays(positions), self._meta | {"positions": positions}
        return Cell(replace(instance, delay=delay, meta=meta), points)

    def _anywhere(self) -> np.ndarray:
        angle = self._rng.uniform(0, 2 * np.pi)
        return np.sqrt(self._rng.random()) * np.array([np.cos(angle), np.sin(angle)])
