"""The figures of spectral density operators: all stations' traces, and the eigenfunctions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dfts.curves.domain import Domain
from dfts.errors import InputError
from dfts.phrases import counted, shortened
from dfts.report.branches import even_sample
from dfts.report.contents import Contents
from dfts.report.eigenfunctions import eigenfunctions_of, stored_spectra
from dfts.report.figures.archive import use_scale, use_spectrum_axis
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.overview import MOST_MEMBERS
from dfts.report.palette import BLUE, FAINT, MUTED, RED
from dfts.report.returned import require_whole_curves
from dfts.report.scales import phase_scale
from dfts.stats.series import Floats

_COMPONENTS = 3  # Only the leading eigenfunctions are drawn.
_MOST_LINES = 100
_AXES = ("station", "component", "frequency", "phase")


def traces_figure(contents: Contents) -> Figure:
    """Draw the stations' spectra and their quartiles in one panel, for results without clusters."""
    rows, scale = np.arange(len(contents.stations)), contents.scales["frequency"]
    traces = contents.series("trace", rows[even_sample(len(rows), MOST_MEMBERS)])
    if not len(traces := traces[~np.isnan(traces).any(axis=1)]):
        raise InputError(f"no station of {contents.results.folder} has a spectrum; see `status`")
    with drawing(
        FULL_WIDTH, 3.2, texts=[contents.wording.variable, contents.wording.units]
    ) as figure:
        axes = figure.add_subplot(ylabel=contents.wording.panels["spectrum"][1])
        axes.set_title(
            f"Spectra of {contents.wording.variable} at {_station_count(len(traces), len(rows))}"
        )
        shown = traces[even_sample(len(traces), _MOST_LINES)]
        lines = axes.plot(scale.values, shown.T, color=FAINT, lw=0.6, zorder=0.8)
        lines[0].set_label("a station")
        draw_quartiles(axes, scale.values, traces)
        use_scale(axes, scale)
        use_spectrum_axis(axes, contents.wording)
        axes.legend(loc="upper right", ncols=3)
    return figure


def eigenfunctions_of_spectra(contents: Contents, row: int | None) -> Figure:
    """Compute and draw the eigenfunctions of the station in `row`, or of all the stations."""
    spectra = stored_spectra(contents.results)
    spectra = spectra if row is None else spectra.isel(station=[row])
    drawn = eigenfunctions_of(spectra.isel(_drawn_indices(spectra.sizes)), _COMPONENTS)
    return eigenfunctions_figure(drawn, spectra.sizes["station"])


def _drawn_indices(sizes: Mapping[Any, int]) -> dict[str, np.ndarray]:
    """Return the indices of a sample of stations, and of the first, middle and last frequency."""
    chosen = {"station": even_sample(sizes["station"], MOST_MEMBERS)}
    if count := sizes.get("frequency"):
        chosen["frequency"] = np.unique([0, count // 2, count - 1])
    return chosen


def eigenfunctions_figure(functions: xr.DataArray, total: int) -> Figure:
    """Draw the leading eigenfunctions, with a row for each and a column for each frequency.

    `total` is the number of stations from which `functions` were sampled. If it is 1, the real and
    imaginary parts are drawn, and otherwise the quartiles of the moduli.
    """
    require_whole_curves(functions)
    functions = functions.expand_dims([axis for axis in _AXES if axis not in functions.dims])
    functions = (
        functions.isel(_drawn_indices(functions.sizes)).transpose(*_AXES)[:, :_COMPONENTS].compute()
    )
    label = _station_label(functions)
    usable = functions[np.isfinite(functions.data).all(axis=(1, 2, 3))]
    if not usable.size:
        why = np.ravel(functions.coords.get("status", "set aside"))[0]
        raise InputError(f"{label} has no eigenfunctions ({why}); choose another station")

    period, variable = functions.attrs["period"], shortened(functions.attrs["variable"], 24)
    where = label if total == 1 else _station_count(len(usable), total)
    spectrum = f"spectrum of {variable}" if variable else "spectrum"
    title = f"Eigenfunctions of the {spectrum}: {where}"
    scale = phase_scale(period, functions.sizes["phase"], Domain.of(functions.attrs))
    shares = usable["share"].broadcast_like(usable[..., 0]).median("station")
    _, down, across, _ = usable.shape
    with drawing(FULL_WIDTH, 1.2 + 1.45 * down, texts=[title]) as figure:
        figure.suptitle(title, x=0.01, ha="left", size=10, weight="bold")
        grid = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False)
        for (row, column), axes in np.ndenumerate(grid):
            curves = usable.data[:, row, column]
            if total == 1:
                axes.axhline(0, color=MUTED, lw=0.6)
                axes.plot(scale.values, curves[0].real, color=BLUE, label="real part")
                axes.plot(
                    scale.values, curves[0].imag, "--", color=RED, lw=1, label="imaginary part"
                )
            else:
                draw_quartiles(axes, scale.values, np.abs(curves), " of the moduli")
            share = f"{shares[row, column].item():.0%} of the variance"
            axes.set_title(share if total == 1 else f"median {share}", weight="normal", size=7)
            use_scale(axes, scale)
            axes.label_outer()
        for axes, component in zip(grid[:, 0], usable["component"].data, strict=True):
            axes.set_ylabel(f"Component {component}")
        for axes, radians in zip(grid[0], usable["frequency"].data, strict=True):
            place = {"xycoords": "axes fraction", "textcoords": "offset points"}
            axes.annotate(
                _frequency_heading(radians, period), (0, 1), (0, 17), weight="bold", **place
            )
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _station_label(functions: xr.DataArray) -> str:
    station, name = (str(np.ravel(functions.coords.get(n, ""))[0]) for n in ("station", "name"))
    return shortened(station if name in ("", station) else f"{station}  {name}")


def _frequency_heading(radians: float, period: str) -> str:
    return (
        f"Period of {2 * np.pi / radians:.3g} {period}s" if radians else "Frequency 0: the slowest"
    )


def _station_count(drawn: int, total: int) -> str:
    """Return a phrase such as "7 stations", or "6 of 7 stations" if not all are drawn."""
    stations = counted(total, "station")
    return f"{drawn:,} of {stations}" if drawn < total else stations


def draw_quartiles(axes: Axes, x: Floats, lines: Floats, of: str = "") -> None:
    """Draw the median of the lines on the band between their quartiles. `of` ends its label."""
    low, median, high = np.quantile(lines, [0.25, 0.5, 0.75], axis=0)
    axes.plot(x, median, color=BLUE, label=f"median{of}")
    axes.fill_between(x, low, high, color=BLUE, alpha=0.18, lw=0, label="middle half")
