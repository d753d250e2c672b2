"""From latitude and longitude to a flat cell."""

import numpy as np

EARTH_RADIUS_KM = 6371.0088


def centre_of(degrees: np.ndarray) -> np.ndarray:
    """The mean of (latitude, longitude) rows, taken on the globe so that 180° is no edge."""
    latitude, longitude = np.radians(degrees).T
    x, y = (np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])).mean(axis=1)
    return np.degrees([np.arctan2(np.sin(latitude).mean(), np.hypot(x, y)), np.arctan2(y, x)])


def flatten(degrees: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Km east and north of `centre`, in the azimuthal equidistant projection."""
    latitude, longitude = np.radians(degrees).T
    home, turn = np.radians(centre[0]), longitude - np.radians(centre[1])
    east = np.cos(latitude) * np.sin(turn)
    north = np.cos(home) * np.sin(latitude) - np.sin(home) * np.cos(latitude) * np.cos(turn)
    up = np.sin(home) * np.sin(latitude) + np.cos(home) * np.cos(latitude) * np.cos(turn)
    angle = np.arctan2(np.hypot(east, north), up)
    return EARTH_RADIUS_KM * np.column_stack([east, north]) / np.sinc(angle / np.pi)[:, None]
