"""The stations on a map, and its coastlines, which natural_earth/README.md credits."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from dfts.report.contents import Contents
from dfts.stats.series import Floats

FILE = Path(__file__).with_name("natural_earth") / "coastlines.npz"
STEP = 0.01  # The coastlines in FILE are stored in whole steps of this many degrees.
# In a map narrower than this, in degrees, the coastlines would put stations in the sea.
_LEAST_WIDTH = 0.5
_CELLS = 1000  # A coastline is thinned to one point in each cell of a grid this many cells wide.
_AROUND_ONE_PLACE = 12  # The width of the map of a single place, in degrees of longitude.


@dataclass(frozen=True)
class Map:
    """The stations on an equirectangular map, which is true to scale at its middle latitude.

    A station without coordinates is at NaN.
    """

    x: Floats  # In degrees east, and beyond 180 if the stations straddle the date line.
    y: Floats
    aspect: float  # The length of a degree of latitude, in degrees of longitude.
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]

    @classmethod
    def of(cls, contents: Contents) -> "Map | None":
        """Return a map that frames the stations, or None if none has coordinates."""
        return cls.of_stations(contents.stations)

    @classmethod
    def of_stations(cls, stations: pd.DataFrame) -> "Map | None":
        """Return such a map for a table with the stations' `longitude` and `latitude`."""
        x, y = stations[["longitude", "latitude"]].to_numpy(float).T
        placed = np.isfinite(x) & (np.abs(y) <= 90)
        if not placed.any():
            return None
        x, y = _contiguous_longitudes(np.where(placed, x, np.nan)), np.where(placed, y, np.nan)
        aspect = 1 / max(0.2, np.cos(np.radians((np.nanmin(y) + np.nanmax(y)) / 2)))
        width, height = np.ptp(x[placed]), aspect * np.ptp(y[placed])
        # Stations along a line, or in one spot, should still get a map of a usable shape.
        width = max(width, 0.8 * height, 0.1 if width or height else _AROUND_ONE_PLACE)
        height = max(height, (0.4 if np.ptp(x[placed]) or height else 0.8) * width)
        south, north = _centred_limits(y, 1.1 * height / aspect)
        x_limits = _centred_limits(x, min(1.1 * width, 360))
        return cls(x, y, float(aspect), x_limits, (max(south, -90), min(north, 90)))

    @property
    def shores(self) -> list[Floats] | None:
        return shores(self.x_limits, self.y_limits)

    @property
    def shape(self) -> float:
        """Return the map's height divided by its width."""
        return float(self.aspect * np.ptp(self.y_limits) / np.ptp(self.x_limits))


def _contiguous_longitudes(longitudes: Floats) -> Floats:
    """Return longitudes that keep the network in one piece on the map.

    The globe is cut at the date line, or at the widest gap between stations if that makes the map
    much narrower.
    """
    usual = (longitudes + 180) % 360 - 180
    known = np.unique(usual[~np.isnan(usual)])
    gaps = np.diff(known, append=known[0] + 360)
    if 360 - gaps.max() >= 0.75 * np.ptp(known):
        return usual
    return np.where(usual <= known[gaps.argmax()], usual + 360, usual)


def _centred_limits(values: Floats, span: float) -> tuple[float, float]:
    """Return the ends of an interval of length `span` that is centred on the values' range."""
    middle = (np.nanmin(values) + np.nanmax(values)) / 2
    return float(middle - span / 2), float(middle + span / 2)


def shores(x_limits: tuple[float, float], y_limits: tuple[float, float]) -> list[Floats] | None:
    """Return the coastlines within a frame, or None if the frame is too small for their detail.

    They are closed rings of (longitude, latitude), cut off a little outside the frame, which fill
    the land by the nonzero winding rule.
    """
    low, high = np.transpose([x_limits, y_limits])
    if (width := high[0] - low[0]) < _LEAST_WIDTH:
        return None
    low, high = low - 0.02 * width, high + 0.02 * width
    rings, lows, highs = _world_coastlines()
    near = [
        _clipped_ring(rings[n] + turn, low, high, width / _CELLS)
        for turn in np.array([(-360, 0), (0, 0), (360, 0), (720, 0)])
        for n in np.flatnonzero(((lows + turn < high) & (highs + turn > low)).all(axis=1))
    ]
    return [ring for ring in near if len(ring) > 3]


def _clipped_ring(ring: Floats, low: Floats, high: Floats, cell: float) -> Floats:
    """Return a ring clipped to the box from `low` to `high`, and thinned to one point a cell.

    Points outside the box move to its edge, which leaves the land inside as it is.
    """
    ring = ring.clip(low, high)
    moved = np.diff(ring // cell, axis=0, prepend=np.nan).any(axis=1)
    ring = np.vstack([ring[moved], ring[0]])
    along_edge = np.zeros(len(ring), bool)
    for on_edge in (ring == low, ring == high):
        along_edge[1:-1] |= (on_edge[:-2] & on_edge[1:-1] & on_edge[2:]).any(axis=1)
    return ring[~along_edge]


@cache
def _world_coastlines() -> tuple[list[Floats], Floats, Floats]:
    """Return every ring of coastline, and the lower and upper corners of the box around each."""
    with np.load(FILE) as stored:
        points, lengths = STEP * stored["moves"].cumsum(axis=1).T, stored["lengths"]
    starts = lengths.cumsum() - lengths
    corners = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    return np.split(points, starts[1:]), *corners
