"""The search for the stations that are nearest to each other on the globe."""

from typing import NamedTuple

import numpy as np

from dfts.stats.series import Floats, Integers

EARTH_RADIUS_KM = 6371.0


class Neighbourhood(NamedTuple):
    """A station and the stations near it, each known by its row in an array of records."""

    own: int
    others: Integers  # nearest first
    km: Floats  # their distances


class Globe:
    """A spatial index of stations, whose places are given in degrees north and east.

    Only the stations at the positions `pool` can be found as the neighbours of others.
    """

    def __init__(self, latitude: Floats, longitude: Floats, pool: Integers) -> None:
        from scipy.spatial import KDTree

        self._points = on_the_sphere(latitude, longitude)
        self._placed = np.isfinite(self._points.sum(axis=1))
        self._indexed = pool[self._placed[pool]]
        self._tree = KDTree(self._points[self._indexed])

    def spatial_order(self) -> Integers:
        """Return the pool's stations that have a place, ordered so that near ones are together."""
        return self._indexed[self._tree.indices]

    def points_of(self, stations: Integers) -> Floats:
        """Return the stations' places as `on_the_sphere` gives them."""
        return self._points[stations]

    def km_between(self, stations: Integers, others: Integers) -> Floats:
        """Return the distance of each station from its other, or NaN if either has no place."""
        return km_apart(self._points[stations], self._points[others])

    def nearest(self, stations: Integers, count: int, max_km: float) -> Floats:
        """Return each station's `count` nearest others within `max_km`, as (station, 2, count).

        The first row holds their positions, with −1 where there are no more, and the second their
        distances in km. Both are NaN for a station that has no place.
        """
        asking = stations[self._placed[stations]]
        chords, which = self._tree.query(self._points[asking], count + 1)
        positions = np.append(self._indexed, -1)[which]
        km = _km_of(chords)
        positions[(km > max_km) | (positions == asking[:, None])] = -1
        order = np.argsort(positions < 0, axis=1, kind="stable")[:, None, :count]
        found = np.full((len(stations), 2, count), np.nan)
        found[self._placed[stations]] = np.take_along_axis(np.stack([positions, km], 1), order, 2)
        return found


def on_the_sphere(latitude: Floats, longitude: Floats) -> Floats:
    """Return places as (place, 3) points on the unit sphere, with NaN for one that is unknown.

    Distances between points in space need no care at the date line or the poles.
    """
    north, east = np.radians(latitude), np.radians(longitude)
    north = np.where(np.abs(north) <= np.pi / 2, north, np.nan)  # −999 stands for unknown
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1)


def km_apart(points: Floats, others: Floats) -> Floats:
    """Return the distances on the globe between points of the unit sphere and their others."""
    return _km_of(np.linalg.norm(points - others, axis=-1))


def _km_of(chords: Floats) -> Floats:
    """Return the distances on the globe of points that lie these chords of a unit sphere apart."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1))


def hours_of_daylight(latitude: float, points: int) -> Floats:
    """Return the hours from sunrise to sunset on each day of a year (Allen et al., 1998)."""
    declination = 0.409 * np.sin(2 * np.pi * (np.arange(points) + 1) / points - 1.39)
    cosine_at_sunset = -np.tan(np.radians(latitude)) * np.tan(declination)
    return 24 / np.pi * np.arccos(cosine_at_sunset.clip(-1, 1))
