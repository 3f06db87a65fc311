"""The numbers behind the figures of a whole archive, which Matplotlib and the page both draw.

They are the clusters' spectra, the counts of breaks over time, and the map with its coastlines.
natural_earth/README.md credits and describes the coastlines.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from dfts.report.branches import even_sample
from dfts.report.contents import Contents
from dfts.report.scales import Scale, round_step, time_scale
from dfts.stats.series import Floats, Integers
from dfts.store.cycles import Cycles

MOST_CLUSTERS = 24  # Only the largest clusters get a spectrum of their own.
MOST_MEMBERS = 2000  # Quartiles of spectra are taken over at most this many stations.
MOST_BARS = 150  # With more years or days than this, a bar spans several.

FILE = Path(__file__).with_name("natural_earth") / "coastlines.npz"
STEP = 0.01  # The coastlines in FILE are stored in whole steps of this many degrees.
# In a map narrower than this, in degrees, the coastlines would put stations in the sea.
_LEAST_WIDTH = 0.5
_CELLS = 1000  # A coastline is thinned to one point in each cell of a grid this many cells wide.
_AROUND_ONE_PLACE = 12  # The width of the map of a single place, in degrees of longitude.


@dataclass(frozen=True)
class ClusterSpectrum:
    """The quartiles of a cluster's spectra at each frequency. A spectrum is an operator's trace."""

    cluster: int
    low: Floats
    median: Floats
    high: Floats
    typical: Floats  # The spectrum of its most typical station.


def cluster_spectra(contents: Contents, only: int | None = None) -> list[ClusterSpectrum]:
    """Return the spectra of the largest clusters, or of the cluster `only`.

    A cluster is left out if none of its stations has a spectrum.
    """
    clusters = contents.clusters
    clusters = clusters[clusters["cluster"] == only] if only else clusters[:MOST_CLUSTERS]
    if "frequency" not in contents.scales or clusters.empty:
        return []
    members = [np.flatnonzero(contents.cluster_of == cluster) for cluster in clusters["cluster"]]
    members = [rows[even_sample(len(rows), MOST_MEMBERS)] for rows in members]
    needed = np.unique(np.hstack([*members, clusters["row"]]))
    traces = contents.series("trace", needed)
    spectra = []
    for cluster, typical, rows in zip(clusters["cluster"], clusters["row"], members, strict=True):
        own = traces[np.searchsorted(needed, rows)]
        if len(own := own[~np.isnan(own).any(axis=1)]):
            low, median, high = np.quantile(own, [0.25, 0.5, 0.75], axis=0)
            example = traces[np.searchsorted(needed, typical)]
            spectra.append(ClusterSpectrum(int(cluster), low, median, high, example))
    return spectra


@dataclass(frozen=True)
class SeasonalSpectrum:
    """The quartiles of a cluster's standard deviations in one season, in each band of periods."""

    season: str
    bands: list[str]
    low: Floats
    median: Floats
    high: Floats


def seasonal_spectra(contents: Contents) -> dict[int, list[SeasonalSpectrum]]:
    """Return each season's spectrum for the largest clusters, by the cluster's number.

    There are none unless the stations were clustered from daily values.
    """
    if not contents.results.has("cluster_spectra.csv"):
        return {}
    table, spectra = contents.results.table("cluster_spectra.csv"), defaultdict(list)
    table = table[table["cluster"] <= MOST_CLUSTERS]
    for (cluster, season), own in table.groupby(["cluster", "season"], sort=False):
        quartiles = own[["sd_low", "sd_median", "sd_high"]].to_numpy().T
        spectra[int(cluster)].append(SeasonalSpectrum(season, list(own["period_days"]), *quartiles))
    return {cluster: own for cluster, own in spectra.items() if not np.isnan(own[0].low).any()}


@dataclass(frozen=True)
class Timeline:
    """The breaks found, counted in bars of `width` cycles by the last curve before each break."""

    width: int
    middles: Floats  # The cycle number at the middle of each bar.
    spans: list[str]  # The dates of each bar, as text.
    rises: Integers
    falls: Integers
    unit: str  # The title of the axis of counts.

    @classmethod
    def of(cls, contents: Contents) -> "Timeline":
        cycles, breaks = contents.cycles, contents.breaks
        width = round_step(cycles.count / MOST_BARS)
        starts = cycles.numbers[::width]
        ends = np.minimum(starts + width - 1, cycles.numbers[-1])
        bar = (breaks["time"].to_numpy(int) - cycles.first) // width
        rose = breaks["mean_shift"].to_numpy(float) > 0
        rises, falls = (np.bincount(bar[side], minlength=len(starts)) for side in (rose, ~rose))
        spans = cycles.labels(starts) + (" to " + cycles.labels(ends) if width > 1 else "")
        unit = f"Breaks per {cycles.period if width == 1 else f'{width} {cycles.period}s'}"
        return cls(width, (starts + ends) / 2, spans.tolist(), rises, falls, unit)


def break_scale(contents: Contents) -> Scale:
    """Return a time scale that spans the likeliest breaks of the stations that have one."""
    stations = contents.stations
    return scale_over(contents.times(stations["last_before"][stations["found"]]), contents.cycles)


def scale_over(times: Floats, cycles: Cycles) -> Scale:
    """Return a scale from the first of the times to the last, so that a map uses all its colours.

    If there are no times, it spans all the cycles.
    """
    if times.size:
        cycles = replace(cycles, first=int(times.min()), count=int(np.ptp(times)) + 1)
    return time_scale(cycles)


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
        x, y = contents.stations[["longitude", "latitude"]].to_numpy(float).T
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
