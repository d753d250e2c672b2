"""The cells of the paper's model, and the small steps between them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance
from caching_opt.radio.cell import Channel
from caching_opt.radio.link import expected_delay
from caching_opt.scenarios.cell import CLUSTER_RADIUS, generate
from caching_opt.solving.seeding import derived_seed

# Just inside the edge, so that rounding cannot put a user outside.
_EDGE = 1 - 1e-9
_MOST_DRAFTS, _MOST_SCREENED_ENTRIES = 12, 10**5
_GATHERED_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Cell:
    """`points` has one for each user, then one for each cluster's centre, all in the unit disc."""

    instance: Instance
    points: np.ndarray


class Cells:
    """All that `generate` could give for these arguments, whatever its seed."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        if arguments.get("requests") is not None:
            raise InputError("--requests does not apply: the search is over rankings, not logs.")
        self._arguments = arguments
        first = generate(**arguments)
        self._meta = dict(first.meta or {})
        del self._meta["seed"]  # No seed of the generator gives these cells.
        self._channel = Channel(**self._meta["channel"])
        self._users, self._files = first.demand.shape
        self._clusters = min(self._meta["clusters"] or 0, self._users)
        self._rng = np.random.default_rng(derived_seed(arguments.get("seed", 0), 0))
        nearest_and_furthest = np.array([[0, 0], [0, 0], [1, 0], [-1, 0]])
        extremes = self._channel.snr_db(self._channel.radius * nearest_and_furthest)
        self._snr_db = np.linspace(extremes.min(), extremes.max(), 100)
        self._log_delay = np.log(expected_delay(self._snr_db, self._channel.frame_bits))

    def random(self) -> Cell:
        """Mostly gathered, as random cells seldom are: then the caches depend on each other."""
        seed: dict[str, Any] = {"seed": int(self._rng.integers(2**32))}
        drawn = generate(**self._arguments | seed)
        points = np.array([self._anywhere() for _ in range(self._users + self._clusters)])
        if self._rng.random() < _GATHERED_SHARE:
            # Mistakes cost most near the edge, where the base station is slowest.
            centre = self._anywhere()
            centre /= np.hypot(*centre) ** 0.8
            points = _inside(centre + self._rng.uniform(0.1, 0.5) * points)
        return self._built(drawn, drawn.demand, points)

    def near(self, cell: Cell, placements: np.ndarray | None, loss: float) -> Cell:
        """The cell after one step: of a point, of all points, or of two ranks.

        Most steps leave a method's answer as it was. So given that and a better one, as
        2 × N × M `placements`, steps that narrow the gap between them by more than the share
        `loss` are passed over, without building their instances or running the method.
        """
        step = self._reranked if self._files > 1 and self._rng.random() < 0.5 else self._moved
        draft = step(cell)
        if placements is not None and self._users**2 * self._files <= _MOST_SCREENED_ENTRIES:
            least = (1 - loss) * self._rough_gap(cell.instance.demand, cell.points, placements)
            for _ in range(_MOST_DRAFTS):
                if self._rough_gap(*draft, placements) > least:
                    break
                draft = step(cell)
        if draft[1] is cell.points:
            return Cell(replace(cell.instance, demand=draft[0]), cell.points)
        return self._built(cell.instance, *draft)

    def _moved(self, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
        points, kind = cell.points.copy(), self._rng.random()
        moved, other = self._rng.integers(len(points), size=2)
        shift = 10 ** self._rng.uniform(-1.7, -0.4) * self._rng.normal(size=2)
        if kind < 0.1:
            points[moved] = self._anywhere()
        elif kind < 0.3:
            points[moved] = points[other] + shift * self._rng.random() ** 4
        elif kind < 0.5:
            points += shift + self._rng.normal(0, 0.2) * (points - points[other])
        else:
            points[moved] += shift
        return cell.instance.demand, _inside(points)

    def _reranked(self, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
        demand, user = cell.instance.demand.copy(), self._rng.integers(self._users)
        first = self._rng.integers(self._files)
        second = (first + self._rng.integers(1, self._files)) % self._files
        rows = slice(None) if self._meta["popularity"] == "identical" else user
        demand[rows, [first, second]] = demand[rows, [second, first]]
        return demand, cell.points

    def _rough_gap(self, demand: np.ndarray, points: np.ndarray, placements: np.ndarray) -> float:
        snr_db = self._channel.snr_db(self._positions(points))
        link = np.exp(np.interp(snr_db, self._snr_db, self._log_delay))
        base = link.diagonal()[:, None, None].copy()
        np.fill_diagonal(link, 0)
        delay = np.where(placements[:, None], np.minimum(link[..., None], base), base).min(axis=2)
        ours, best = (demand * delay).sum(axis=(1, 2))
        return float(ours / best - 1) if best > 0 else math.inf

    def _built(self, instance: Instance, demand: np.ndarray, points: np.ndarray) -> Cell:
        positions = self._positions(points)
        delay, meta = self._channel.delays(positions), self._meta | {"positions": positions}
        return Cell(replace(instance, demand=demand, delay=delay, meta=meta), points)

    def _positions(self, points: np.ndarray) -> np.ndarray:
        positions, centres = points[: self._users], points[self._users :]
        if self._clusters:
            homes = centres[np.arange(self._users) % self._clusters]
            positions = (1 - CLUSTER_RADIUS) * homes + CLUSTER_RADIUS * positions
        return self._channel.radius * positions

    def _anywhere(self) -> np.ndarray:
        angle = self._rng.uniform(0, 2 * np.pi)
        return _EDGE * np.sqrt(self._rng.random()) * np.array([np.cos(angle), np.sin(angle)])


def _inside(points: np.ndarray) -> np.ndarray:
    return points / np.maximum(np.hypot(*points.T) / _EDGE, 1)[:, None]
