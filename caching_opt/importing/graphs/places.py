"""Where the nodes of a map are, if it says."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.importing.cells import some
from caching_opt.importing.names import roles_of
from caching_opt.importing.options import Reading
from caching_opt.problem.errors import InputError
from caching_opt.radio.geography import EARTH_RADIUS_KM, flatten


class Places(NamedTuple):
    """Latitude and longitude, or x and y in km. NaN where a node has none."""

    points: np.ndarray
    on_globe: bool

    @property
    def is_known(self) -> np.ndarray:
        return np.isfinite(self.points).all(axis=1)

    def completed(self, ends: np.ndarray) -> "Places":
        """A node with no place goes to the centre of its neighbours, outwards from those known."""
        size, known, points = len(self.points), self.is_known, self._in_space()
        pairs = np.append(*ends), np.append(*ends[::-1])
        near = sparse.csr_array((np.ones(len(pairs[0]), bool), pairs), (size, size)).astype(float)
        points[~known], placed = 0, np.flatnonzero(known)
        while len(placed):
            placed = np.unique(near[placed].indices)
            placed = placed[~known[placed]]
            points[placed] = (near[placed] @ points) / (near[placed] @ known)[:, None]
            known[placed] = True
        if self.on_globe:
            x, y, z = points.T
            points = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T
        return Places(
            np.where((known & ~self.is_known)[:, None], points, self.points), self.on_globe
        )

    def km(self, ends: np.ndarray) -> np.ndarray:
        """The length of each link: along the great circle, or straight."""
        a, b = self._in_space()[ends]
        if not self.on_globe:
            return np.linalg.norm(a - b, axis=1)
        return 2 * EARTH_RADIUS_KM * np.arctan2(*np.linalg.norm([a - b, a + b], axis=2))

    def around(self, node: int) -> np.ndarray:
        """Km east and north of one node."""
        centre = self.points[node]
        return flatten(self.points, centre) if self.on_globe else self.points - centre

    def _in_space(self) -> np.ndarray:
        if not self.on_globe:
            return self.points.copy()
        latitude, longitude = np.radians(self.points).T
        flat = np.cos(latitude)
        return np.array([flat * np.cos(longitude), flat * np.sin(longitude), np.sin(latitude)]).T


def places_of(graph: Any, names: Any, reading: Reading) -> Places:
    """x and y count only with --coordinates, as most are those of a drawing."""
    points, unit = coordinates(graph, ("latitude", "longitude")), reading.coordinates
    if unit in ("km", "m") or (unit and np.isnan(points).all()):
        if np.isnan(points := coordinates(graph)).all():
            raise InputError(f"--coordinates {unit}: its nodes have no x and y.")
        if unit != "degrees":
            return Places(points / (1000 if unit == "m" else 1), False)
        points = points[:, ::-1]
    # Latitude and longitude 0 are at sea, and stand for "unknown". So does what is off the globe.
    if (is_off := (np.abs(points) > [90, 360]).any(axis=1)).any():
        reading.note(
            f"the coordinates of {some(names[is_off])} are out of range, and are not used."
        )
    points[is_off | ~points.any(axis=1)] = np.nan
    return Places(points, True)


def coordinates(graph: Any, axes: tuple[str, str] = ("x", "y")) -> np.ndarray:
    points = np.full((len(graph), 2), np.nan)
    for n, (_, data) in enumerate(graph.nodes(data=True)):
        drawn = data["graphics"] if isinstance(data.get("graphics"), dict) else {}
        values = {role: value for key, value in (drawn | data).items() for role in roles_of(key)}
        try:
            found = [values[axis] for axis in axes]
            points[n] = [float(str(value).replace(",", ".")) for value in found]
        except (KeyError, ValueError):
            continue
    points[~(np.abs(points) < 1e12).all(axis=1)] = np.nan
    return points
