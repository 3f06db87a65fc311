"""Figures of what stations have by lag, by bandwidth or by principal component.

Each shows the station in a `row`, or with None the median and the middle half of all stations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dfts.errors import InputError
from dfts.phrases import counted
from dfts.report.branches import even_sample
from dfts.report.contents import BREAKS, DPCA, SPECTRA, Contents
from dfts.report.figures.archive import use_scale, use_spectrum_axis
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.overview import MOST_MEMBERS
from dfts.report.palette import BLUE, CLUSTERS, FAINT, INK, MUTED, RED
from dfts.report.scales import phase_scale, time_scale
from dfts.stats.series import Floats
from dfts.store.cycles import Cycles

_MOST_COMPONENTS = 12  # in a panel of shares
_MOST_FILTERS = 3
_MOST_CURVES = 40  # in the panel of bandwidths


@dataclass(frozen=True)
class _Stations:
    """The stations that a figure shows, and the group that holds their arrays."""

    contents: Contents
    group: str
    rows: np.ndarray
    title: str

    @classmethod
    def of(
        cls, contents: Contents, row: int | None, group: str, needs: str, remedy: str
    ) -> "_Stations":
        """Return those that have the array which the figure `needs`, or say how to get it."""
        results = contents.results
        if not results.has(group) or needs not in results.group(group).members(""):
            raise InputError(f"{results.folder} has no `{needs}`; {remedy}")
        rows = even_sample(len(contents.stations), MOST_MEMBERS) if row is None else np.array([row])
        rows = rows[np.isfinite(contents.series(needs, rows, group=group)).any(axis=1)]
        if not rows.size:
            raise InputError(f"there is no `{needs}` to draw; the column `status` says why")
        return cls(
            contents,
            group,
            rows,
            counted(len(rows), "station") if row is None else contents.label(row),
        )

    def __getitem__(self, name: str) -> Floats:
        return self.contents.series(name, self.rows, group=self.group)

    def draw(self, axes: Axes, lines: Floats, colour: str, label: str | None = None) -> None:
        """Draw the stations' median against 1, 2, …, on the band of their middle half."""
        x, known = np.arange(1, lines.shape[1] + 1), np.isfinite(lines).any(axis=0)
        low, median, high = np.nanquantile(lines[:, known], [0.25, 0.5, 0.75], axis=0)
        axes.plot(x[known], median, "o-", color=colour, ms=3, label=label)
        axes.fill_between(x[known], low, high, color=colour, alpha=0.18, lw=0)
        axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
        axes.grid(axis="y")

    def head(self, figure: Figure, subject: str) -> None:
        band = "" if len(self.rows) == 1 else " (median and middle half)"
        figure.suptitle(f"{subject}: {self.title}{band}", x=0.01, ha="left", size=10, weight="bold")


def autocorrelation_figure(contents: Contents, row: int | None) -> Figure:
    """Draw the functional autocorrelation over its white-noise band, and one station's spectrum."""
    stations = _Stations.of(contents, row, SPECTRA, "autocorrelation", "`dfts spectra` gives it")
    wording, bound = (
        contents.wording,
        np.ma.median(np.ma.masked_invalid(stations["white_noise_bound"]), 0),
    )
    with drawing(FULL_WIDTH, 3, texts=[stations.title, wording.units]) as figure:
        stations.head(figure, "Dependence")
        lagged, *others = figure.subplots(1, 1 if row is None else 2, squeeze=False)[0]
        band = {"color": MUTED, "alpha": 0.3, "lw": 0, "label": "95% band for white noise"}
        lagged.fill_between(np.arange(1, len(bound) + 1), bound, **band)
        stations.draw(lagged, stations["autocorrelation"], BLUE)
        lagged.set(title="Functional autocorrelation", xlabel=f"Lag ({wording.period}s)")
        lagged.set_ylim(0, min(1.02, 1.25 * lagged.get_ylim()[1]))
        for axes in others:
            scale, (low, high) = (
                contents.scales["frequency"],
                (stations[f"trace_{e}"][0] for e in ("low", "high")),
            )
            axes.fill_between(
                scale.values,
                low,
                high,
                color=BLUE,
                alpha=0.18,
                lw=0,
                label="95% band for the spectrum",
            )
            axes.plot(scale.values, stations["trace"][0], color=INK)
            axes.set(title="Spectrum", ylabel=wording.panels["spectrum"][1])
            use_scale(axes, scale)
            use_spectrum_axis(axes, wording)
        figure.legend(loc="outside lower center", ncols=2)
    return figure


def bandwidth_figure(contents: Contents, row: int | None) -> Figure:
    """Draw the cross-validation criterion against the bandwidth, with a dot at its least value."""
    stations = _Stations.of(contents, row, SPECTRA, "cv", "`dfts spectra --smoothing cv` gives it")
    some = even_sample(len(stations.rows), _MOST_CURVES)
    title = (
        stations.title if len(some) == len(stations.rows) else f"{len(some)} of {stations.title}"
    )
    with drawing(FULL_WIDTH, 3, texts=[title]) as figure:
        axes = figure.add_subplot(title=f"Cross-validation of the bandwidth: {title}")
        draw_criteria(axes, stations["cv_bandwidth"][some], stations["cv"][some])
    return figure


def draw_criteria(axes: Axes, bandwidths: Floats, criteria: Floats) -> None:
    """Draw (station, candidate) criteria, each above its own least value."""
    excess = criteria - criteria.min(axis=1, keepdims=True)
    axes.semilogx(bandwidths.T, excess.T, color=INK if len(excess) == 1 else FAINT, lw=0.9)
    chosen = np.take_along_axis(bandwidths, excess.argmin(axis=1, keepdims=True), axis=1)
    axes.plot(chosen, 0 * chosen, "o", color=RED, ms=4, clip_on=False)
    axes.set(xlabel="Bandwidth, with a dot at the chosen one", ylabel="Criterion, above its least")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_ylim(bottom=0)


def shares_figure(contents: Contents, row: int | None) -> Figure:
    """Draw how the variance and the break lie along the covariance's eigenfunctions."""
    stations = _Stations.of(
        contents, row, BREAKS, "break_share", "`dfts breaks` gives it for the mean"
    )
    panels = {
        "variance_share": ("(a) Share of the variance", "Eigenfunction"),
        "break_share": ("(b) Share of the break", "Eigenfunction"),
        "break_snr": ("(c) Signal to noise", "Eigenfunctions used"),
    }
    with drawing(FULL_WIDTH, 2.8, texts=[stations.title]) as figure:
        stations.head(figure, "The break by eigenfunction")
        grid = figure.subplots(1, len(panels))
        for axes, (name, (title, across)) in zip(grid, panels.items(), strict=True):
            stations.draw(axes, stations[name][:, :_MOST_COMPONENTS], BLUE)
            axes.set(title=title, xlabel=across, ylim=(0, None))
        for axes in grid[:2]:
            axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        whole = np.median(stations["break_snr"][:, -1])
        grid[2].axhline(whole, color=RED, lw=1, ls="--", label="with all of them")
        grid[2].legend()
    return figure


def dpca_figure(contents: Contents, row: int | None) -> Figure:
    """Draw what dynamic and static components explain, and one station's filters and scores."""
    stations = _Stations.of(contents, row, DPCA, "explained", "`dfts dpca` gives it")
    panels = {"explained": "(a) Each component's share", "reconstructed": "(b) Variance rebuilt"}
    with drawing(
        FULL_WIDTH, 3 if row is None else 7, texts=[stations.title, contents.wording.units]
    ) as figure:
        stations.head(figure, "Dynamic components")
        top, *lower = figure.subfigures(1 if row is None else 3, squeeze=False)[:, 0]
        for axes, (name, title) in zip(top.subplots(1, 2), panels.items(), strict=True):
            stations.draw(axes, stations[name][:, :_MOST_COMPONENTS], BLUE, "dynamic")
            stations.draw(axes, stations[f"static_{name}"][:, :_MOST_COMPONENTS], RED, "static")
            axes.set(title=title, xlabel="Component" if name == "explained" else "Components used")
            axes.set_ylim(0, 1.02 if name == "reconstructed" else None)
            axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
            axes.legend()
        if row is not None:
            filters = np.asarray(contents.results.array(DPCA, "filter")[row])[:_MOST_FILTERS]
            _draw_filters(lower[0].subplots(1, len(filters), squeeze=False)[0], contents, filters)
            _draw_scores(lower[1].add_subplot(), contents, row)
    return figure


def _draw_filters(panels: Sequence[Axes], contents: Contents, filters: Floats) -> None:
    """Draw each (lag, point) filter at the lags from −2 to 2, where it has most of its norm."""
    wording, middle = contents.wording, filters.shape[1] // 2
    scale = phase_scale(wording.period, filters.shape[2], wording.domain)
    lags = sorted(range(-min(middle, 2), min(middle, 2) + 1), key=abs)
    for number, (axes, own) in enumerate(zip(panels, filters, strict=True), 1):
        for lag in lags:
            style: dict[str, Any] = {
                "color": (INK, BLUE, RED)[abs(lag)],
                "ls": "--" if lag < 0 else "-",
            }
            axes.plot(
                scale.values, own[middle + lag], lw=1, label=f"lag {lag}".replace("-", "−"), **style
            )
        axes.set_title(f"(c) Filter {number}" if number == 1 else f"Filter {number}")
        use_scale(axes, scale)
    panels[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.6)


def _draw_scores(axes: Axes, contents: Contents, row: int) -> None:
    scores = np.asarray(contents.results.array(DPCA, "score")[row])[:, :_MOST_FILTERS]
    calendar = (contents.results.group(DPCA).attributes or {})["calendar"]
    scale = time_scale(
        Cycles.among(contents.wording.period, contents.whole(DPCA, "cycle"), calendar)
    )
    for number, (own, colour) in enumerate(zip(scores.T, CLUSTERS, strict=False), 1):
        width = 0.4 if len(own) > 500 else 0.9
        axes.plot(
            scale.values, own, color=colour, lw=width, label=f"score {number}", zorder=5 - number
        )
    axes.set(title="(d) Scores", ylabel=contents.wording.units)
    use_scale(axes, scale)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.6)
