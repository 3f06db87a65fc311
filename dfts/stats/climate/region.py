"""The mean of a region, in which each station counts by the area that is nearest to it."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from dfts.stats.geography import EARTH_RADIUS_KM, on_the_sphere
from dfts.stats.series import Floats, Integers, Mask

FARTHEST_KM = 500  # No station stands for a place that is farther away.
LEAST_COVERAGE = 0.5  # of the region, for a year to have a mean
_NEAREST_KM = 10  # The region reaches at least so far from each station.
_DENSER_SHARE = 0.8  # of the region, in which the stations are closer than that reach
_STEPS = 6  # of the lattice, within that reach
_MOST_POINTS = 10_000
_LISTED = 16  # places near each point, among which its nearest open one is looked for first


class RegionalSeries(NamedTuple):
    """A region's yearly values about an arbitrary level, and what they rest on."""

    values: Floats
    n_stations: Integers
    coverage: Floats
    shares: Floats  # each station's mean weight


class Region:
    """The area around some stations, as a lattice of points that each stand for as much of it.

    Stations without a position get no weight. If none has one, they all count alike.
    """

    def __init__(self, latitude: Floats, longitude: Floats) -> None:
        points = on_the_sphere(latitude, longitude)
        self.is_placed = np.isfinite(points).all(axis=1)
        # Stations in one place share its area.
        self._places, self._place_of = np.unique(
            EARTH_RADIUS_KM * points[self.is_placed], axis=0, return_inverse=True
        )
        if self.is_placed.any():
            reach = _reach(self._places)
            lattice = _lattice(latitude[self.is_placed], longitude[self.is_placed], reach)
            lattice = lattice[KDTree(self._places).query(lattice)[0] <= reach]
            self._lattice = lattice[:: -(-len(lattice) // _MOST_POINTS)]
            km, self._listed = _within_range(self._places, self._lattice, _LISTED)
            # On a grid, a point may lie midway between places, and a list cannot rank those.
            self._tied = np.flatnonzero(((km[1:] == km[:-1]) & np.isfinite(km[1:])).any(axis=0))

    def areas(self, is_open: Mask) -> Floats:
        """Return the share of the region for which each of the open stations stands."""
        if not self.is_placed.any():
            return is_open / max(1, is_open.sum())
        places, areas = self._place_of[is_open[self.is_placed]], np.zeros(len(is_open))
        sharers = np.bincount(places, minlength=len(self._places))
        points = np.bincount(self._nearest(sharers > 0), minlength=len(sharers))
        areas[is_open & self.is_placed] = points[places] / sharers[places] / len(self._lattice)
        return areas

    def _nearest(self, is_open: Mask) -> Integers:
        """Return the open place that is nearest to each point, numbered as by `_within_range`."""
        is_closed = np.append(~is_open, False)
        nearest = self._listed[0].copy()
        left = np.flatnonzero(is_closed[nearest])
        for next_nearest in self._listed[1:]:
            nearest[left] = found = next_nearest[left]
            left = left[is_closed[found]]
        if (left := np.append(left, self._tied)).size:
            _, (found,) = _within_range(self._places[is_open], self._lattice[left], 1)
            nearest[left] = np.flatnonzero(~is_closed)[found]
        return nearest

    def series(self, values: Floats) -> RegionalSeries:
        """Return the region's series from (station, year) values with gaps.

        A year's value is the weighted mean of the stations' departures from their own levels, and a
        station's level is its mean departure from the region. Both are solved for at once, so the
        series does not jump when a warm or a cold station opens.
        """
        exists = np.isfinite(values)
        patterns, which = np.unique(exists.T, axis=0, return_inverse=True)
        areas = np.array([self.areas(is_open) for is_open in patterns])[which]
        coverage = areas.sum(axis=1)
        years = _linked(areas * (coverage >= LEAST_COVERAGE)[:, None] > 0)
        series, shares = np.full(len(coverage), np.nan), np.zeros(len(values))
        if years.any():
            weights, known = areas[years] / coverage[years, None], exists[:, years]
            averaging = known / np.maximum(known.sum(axis=1, keepdims=True), 1)
            filled = np.where(known, values[:, years], 0).astype(float)
            departures = filled - np.vecdot(averaging, filled)[:, None]
            # The equations leave the level open, and the constant in them fixes it.
            equations = np.eye(years.sum()) - weights @ averaging + 1 / years.sum()
            series[years] = np.linalg.solve(equations, np.vecdot(weights, departures.T))
            shares = weights.mean(axis=0)
        is_counted = self.is_placed if self.is_placed.any() else slice(None)
        return RegionalSeries(series, exists[is_counted].sum(axis=0), coverage, shares)


def _within_range(places: Floats, points: Floats, count: int) -> tuple[Floats, Integers]:
    """Return the distances to each point's `count` nearest places, and those, as (rank, point).

    Where fewer lie within FARTHEST_KM, the distance is ∞ and the index is `len(places)`.
    """
    ranks = np.arange(count) + 1
    km, nearest = KDTree(places).query(points, ranks, distance_upper_bound=FARTHEST_KM)
    return km.T, nearest.T.copy()


def _linked(counts: Mask) -> Mask:
    """Return the most years that the stations link together, from a (year, station) mask."""
    links = counts.astype("float32")
    _, groups = connected_components(links @ links.T > 0, directed=False)
    has_any = counts.any(axis=1)
    return has_any & (groups == np.bincount(groups, has_any).argmax())


def _reach(places: Floats) -> float:
    """Return how far the region reaches from a station: their spacing, in its sparse parts.

    That is the distance to the second nearest other, as a quantile by area, so that neither a dense
    corner nor a lone island decides it.
    """
    spacings = np.sort(KDTree(places).query(places, 3)[0][:, -1].clip(_NEAREST_KM, FARTHEST_KM))
    areas = np.cumsum(spacings**2)
    return float(spacings[np.searchsorted(areas, _DENSER_SHARE * areas[-1])])


def _lattice(latitude: Floats, longitude: Floats, reach: float) -> Floats:
    """Return the points near these places of a lattice that is even over the globe, in km."""
    step = np.degrees(reach / EARTH_RADIUS_KM) / _STEPS
    offsets, points = np.arange(-_STEPS, _STEPS + 1), []
    own_rows = np.round(latitude / step).astype(int)
    for row in np.unique(np.unique(own_rows)[:, None] + offsets):
        if abs(north := row * step) <= 90:
            around = max(1, round(360 * np.cos(np.radians(north)) / step))
            own = np.round(longitude[np.abs(own_rows - row) <= _STEPS] / 360 * around)
            east = np.unique((own[:, None] + offsets) % around) * 360 / around
            points.append(on_the_sphere(np.full(len(east), north), east))
    return EARTH_RADIUS_KM * np.concatenate(points)
