"""The shores within a map's frame. natural_earth/README.md credits and describes the data."""

from functools import cache
from pathlib import Path

import numpy as np

from dfts.stats.series import Floats

FILE = Path(__file__).with_name("natural_earth") / "coastlines.npz"
STEP = 0.01  # degrees
_LEAST_WIDTH = 0.5  # degrees; in a closer view these shores would put stations in the sea
_CELLS = 1000  # across a map, of which each keeps one point of a passing shore


def shores(x_limits: tuple[float, float], y_limits: tuple[float, float]) -> list[Floats] | None:
    """Closed rings of (longitude, latitude), which fill the land by the nonzero winding rule.

    They are cut off a little outside the frame. None if the frame is too small for the data.
    """
    low, high = np.transpose([x_limits, y_limits])
    if (width := high[0] - low[0]) < _LEAST_WIDTH:
        return None
    low, high = low - 0.02 * width, high + 0.02 * width
    rings, lows, highs = _world()
    near = [
        _cut(rings[n] + turn, low, high, width / _CELLS)
        for turn in np.array([(-360, 0), (0, 0), (360, 0), (720, 0)])
        for n in np.flatnonzero(((lows + turn < high) & (highs + turn > low)).all(axis=1))
    ]
    return [ring for ring in near if len(ring) > 3]


def _cut(ring: Floats, low: Floats, high: Floats, cell: float) -> Floats:
    """Points outside the box move to its edge, which leaves the land inside as it is."""
    ring = ring.clip(low, high)
    moved = np.diff(ring // cell, axis=0, prepend=np.nan).any(axis=1)
    ring = np.vstack([ring[moved], ring[0]])
    along_edge = np.zeros(len(ring), bool)
    for on_edge in (ring == low, ring == high):
        along_edge[1:-1] |= (on_edge[:-2] & on_edge[1:-1] & on_edge[2:]).any(axis=1)
    return ring[~along_edge]


@cache
def _world() -> tuple[list[Floats], Floats, Floats]:
    """Every ring, and the corners of the box around each."""
    with np.load(FILE) as stored:
        points, lengths = STEP * stored["moves"].cumsum(axis=1).T, stored["lengths"]
    starts = lengths.cumsum() - lengths
    corners = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    return np.split(points, starts[1:]), *corners
