"""The shores within a map's frame. natural_earth/README.md credits and describes the data.

The numbers behind the figures of a whole archive.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from dfts.report.branches import evenly
from dfts.report.contents import Contents
from dfts.report.scales import Scale, round_step, time_scale
from dfts.stats.series import Floats, Integers
from dfts.store.cycles import Cycles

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


MOST_CLUSTERS = 24  # the largest ones get a spectrum of their own
MOST_MEMBERS = 2000  # of a cluster, for its quartiles
MOST_BARS = 150
_AROUND_ONE_PLACE = 12  # degrees of longitude


@dataclass(frozen=True)
class ClusterSpectrum:
    cluster: int
    low: Floats  # the quartiles of its stations' traces, at each frequency
    median: Floats
    high: Floats
    typical: Floats  # the trace of its most typical station


def cluster_spectra(contents: Contents, only: int | None = None) -> list[ClusterSpectrum]:
    """Of the largest clusters, or of one; a cluster none of whose stations has one is left out."""
    clusters = contents.clusters
    clusters = clusters[clusters["cluster"] == only] if only else clusters[:MOST_CLUSTERS]
    if "frequency" not in contents.scales or clusters.empty:
        return []
    members = [np.flatnonzero(contents.cluster_of == cluster) for cluster in clusters["cluster"]]
    members = [rows[evenly(len(rows), MOST_MEMBERS)] for rows in members]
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
    season: str
    bands: list[str]
    low: Floats  # the quartiles of a cluster's standard deviations, in each band
    median: Floats
    high: Floats


def seasonal_spectra(contents: Contents) -> dict[int, list[SeasonalSpectrum]]:
    """Of the largest clusters, if they were made from daily values."""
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
    """Breaks counted in spans of `width` cycles, by their last curve before."""

    width: int
    middles: Floats
    spans: list[str]
    rises: Integers
    falls: Integers
    unit: str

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
    stations = contents.stations
    return scale_over(contents.times(stations["last_before"][stations["found"]]), contents.cycles)


def scale_over(times: Floats, cycles: Cycles) -> Scale:
    """From the first of the times to the last, so that a map's colours are all used."""
    if times.size:
        cycles = replace(cycles, first=int(times.min()), count=int(np.ptp(times)) + 1)
    return time_scale(cycles)


@dataclass(frozen=True)
class Map:
    """An equirectangular map, true to scale at its middle latitude. NaN where there is no place."""

    x: Floats  # degrees east; beyond 180 where the stations straddle the date line
    y: Floats
    aspect: float  # the length of a degree of latitude, in degrees of longitude
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]

    @classmethod
    def of(cls, contents: Contents) -> "Map | None":
        x, y = contents.stations[["longitude", "latitude"]].to_numpy(float).T
        placed = np.isfinite(x) & (np.abs(y) <= 90)
        if not placed.any():
            return None
        x, y = _unbroken(np.where(placed, x, np.nan)), np.where(placed, y, np.nan)
        aspect = 1 / max(0.2, np.cos(np.radians((np.nanmin(y) + np.nanmax(y)) / 2)))
        width, height = np.ptp(x[placed]), aspect * np.ptp(y[placed])
        # Stations along a line, or in one spot, should still get a map of a usable shape.
        width = max(width, 0.8 * height, 0.1 if width or height else _AROUND_ONE_PLACE)
        height = max(height, (0.4 if np.ptp(x[placed]) or height else 0.8) * width)
        south, north = _around(y, 1.1 * height / aspect)
        x_limits = _around(x, min(1.1 * width, 360))
        return cls(x, y, float(aspect), x_limits, (max(south, -90), min(north, 90)))

    @property
    def shores(self) -> list[Floats] | None:
        return shores(self.x_limits, self.y_limits)

    @property
    def shape(self) -> float:
        """Its height over its width."""
        return float(self.aspect * np.ptp(self.y_limits) / np.ptp(self.x_limits))


def _unbroken(longitudes: Floats) -> Floats:
    """Cut the globe at the date line, or at the stations' widest gap if that saves much room."""
    usual = (longitudes + 180) % 360 - 180
    known = np.unique(usual[~np.isnan(usual)])
    gaps = np.diff(known, append=known[0] + 360)
    if 360 - gaps.max() >= 0.75 * np.ptp(known):
        return usual
    return np.where(usual <= known[gaps.argmax()], usual + 360, usual)


def _around(values: Floats, span: float) -> tuple[float, float]:
    middle = (np.nanmin(values) + np.nanmax(values)) / 2
    return float(middle - span / 2), float(middle + span / 2)
