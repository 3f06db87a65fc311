"""The numbers behind the figures of a whole archive, which Matplotlib and the page both draw.

They are the clusters' spectra, the counts of breaks over time, and a network's homogenisation.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from dfts.report.branches import even_sample
from dfts.report.contents import HOMOGENISATION, Contents
from dfts.report.palette import BLUE, PALE_BLUE, PALE_RED, RED
from dfts.report.scales import Scale, round_step, time_scale
from dfts.stats.series import Floats, Integers
from dfts.store.cycles import Cycles

MOST_CLUSTERS = 24  # Only the largest clusters get a spectrum of their own.
MOST_MEMBERS = 2000  # Quartiles of spectra are taken over at most this many stations.
MOST_BARS = 150  # With more years or days than this, a bar spans several.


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
class BreakCounts:
    """The breaks found, counted in bars of `width` cycles by the last curve before each break."""

    width: int
    middles: Floats  # The cycle number at the middle of each bar.
    spans: list[str]  # The dates of each bar, as text.
    rises: Integers
    falls: Integers
    unit: str  # The title of the axis of counts.

    @classmethod
    def of(cls, contents: Contents) -> "BreakCounts":
        cycles, breaks = contents.cycles, contents.breaks
        if cycles.listed:  # The bars are of equal lengths of time, whatever days are skipped.
            cycles = Cycles("day", cycles.first, np.ptp(cycles.numbers) + 1, cycles.calendar)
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
        numbers = cycles.numbers[(cycles.numbers >= times.min()) & (cycles.numbers <= times.max())]
        cycles = Cycles.among(cycles.period, numbers, cycles.calendar)
    return time_scale(cycles)


@dataclass(frozen=True)
class YearBins:
    """The bars of a chart over some years. Each spans one year, or several if there are many."""

    years: Cycles

    @property
    def width(self) -> int:
        return round_step(self.years.count / MOST_BARS)

    @property
    def starts(self) -> Integers:
        return self.years.numbers[:: self.width]

    @property
    def middles(self) -> Floats:
        return self.starts.astype(float) + (self.width - 1) / 2

    @property
    def span(self) -> str:
        """Return what one bar spans, such as "year" or "5 years"."""
        return "year" if self.width == 1 else f"{self.width} years"

    @property
    def scale(self) -> Scale:
        """Return the axis of time, which has room for the whole of the last bar."""
        return time_scale(replace(self.years, count=len(self.starts) * self.width))

    def bar_of(self, years: np.ndarray) -> Integers:
        return (years.astype(int) - self.years.first) // self.width


@dataclass(frozen=True)
class StackedBars:
    """The counts over time of one class of things, such as the large inhomogeneities that rose.

    Each bar starts at `base`, and points down if its count is negative.
    """

    name: str
    colour: str
    counts: np.ndarray
    base: np.ndarray


@dataclass(frozen=True)
class NetworkOverview:
    """The network's yearly mean, raw and homogenised, and its inhomogeneities counted by date."""

    raw: Floats
    homogenised: Floats
    middles: Floats  # The year at the middle of each bar.
    width: int  # The years that each bar spans.
    bars: list[StackedBars]

    @classmethod
    def of(cls, contents: Contents) -> "NetworkOverview":
        years, faults = contents.scales["year"].values, contents.faults
        bins = YearBins(Cycles("year", int(years[0]), len(years)))
        starts, shifts = bins.starts, faults["mean_shift"].to_numpy()
        bar = bins.bar_of(faults["date"].str[:4].to_numpy(int))
        # Large and small shifts are divided at their rounded median, which suits any unit.
        large = float(f"{np.median(np.abs(shifts)):.1g}") if len(shifts) else 1
        size = f"{large:g} {contents.wording.fault_units}".strip()

        bars = []
        for sign, word, colours in ((1, "rose", (RED, PALE_RED)), (-1, "fell", (BLUE, PALE_BLUE))):
            base, side = np.zeros(len(starts), int), (shifts >= 0) == (sign > 0)
            classes = {f"{size} or more": np.abs(shifts) >= large, "less": np.abs(shifts) < large}
            for (name, chosen), colour in zip(classes.items(), colours, strict=True):
                counts = sign * np.bincount(bar[side & chosen], minlength=len(starts))
                bars.append(StackedBars(f"{word} by {name}", colour, counts, base))
                base = base + counts
        raw, homogenised = (
            contents.whole(HOMOGENISATION, f"network_{kind}") for kind in ("raw", "homogenised")
        )
        return cls(raw, homogenised, bins.middles, bins.width, bars)

    @property
    def unit(self) -> str:
        """Return the title of the axis of counts."""
        span = "year" if self.width == 1 else f"{self.width} years"
        return f"Inhomogeneities per {span}"
