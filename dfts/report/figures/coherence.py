"""The figure of the squared coherence and the phase lag, of one pair of stations or of many."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from dfts.errors import InputError
from dfts.phrases import counted, shortened
from dfts.report.branches import even_sample
from dfts.report.figures.archive import use_scale
from dfts.report.figures.operators import draw_quartiles
from dfts.report.figures.style import FULL_WIDTH, drawing
from dfts.report.palette import BLUE, FAINT, MUTED
from dfts.report.scales import frequency_scale
from dfts.store.results import Results

COHERENCE = "coherence.csv"
_MOST_LINES = 100


def stored_coherence(results: Results) -> xr.Dataset:
    """Return a folder's table of coherence as a Dataset, with the dimensions pair and frequency."""
    if not results.has(COHERENCE):
        raise InputError(f"{results.folder} holds no coherence; `dfts coherence` estimates it")
    table = results.table(COHERENCE)
    table["pair"] = table.groupby("frequency").cumcount()
    found = table.set_index(["pair", "frequency"]).to_xarray()
    ids = {
        name: found[name].isel(frequency=slice(1)).sum("frequency") for name in ("station", "other")
    }
    return found.assign(ids).assign_attrs(results.stages["coherence"]["summary"])


def coherence_figure(found: xr.Dataset, station: str | None = None) -> Figure:
    """Draw the coherence above its null band, and the phase lag where there is any coherence.

    With a `station`, only the pairs that include it are drawn.
    """
    if "pair" not in found.dims:
        found = found.expand_dims("pair")
    is_drawn = found["coherence"].notnull().all("frequency")
    if station is not None:
        is_drawn &= (found["station"] == station) | (found["other"] == station)
    if not (count := int(is_drawn.sum())):
        which = "" if station is None else f" with the station {station!r}"
        raise InputError(
            f"no pair{which} has a coherence; see the columns station, other and status"
        )
    found = found.isel(pair=is_drawn.to_numpy())
    first, second = (shortened(str(found[name][0].item()), 30) for name in ("station", "other"))
    scale = frequency_scale(found.attrs["period"], found["frequency"].to_numpy())
    title = f"{first} and {second}" if count == 1 else counted(count, "pair")
    shown = found.isel(pair=even_sample(count, _MOST_LINES))

    with drawing(FULL_WIDTH, 3.2, texts=[title]) as figure:
        figure.suptitle(f"Coherence of {title}", x=0.01, ha="left", size=10, weight="bold")
        strength, phase = figure.subplots(1, 2)
        null = {"color": MUTED, "alpha": 0.3, "lw": 0, "label": "95% band if independent"}
        strength.fill_between(scale.values, found["null_bound"].median("pair"), **null)
        if count == 1:
            strength.plot(scale.values, found["coherence"][0], color=BLUE)
        else:
            strength.plot(scale.values, shown["coherence"].T, color=FAINT, lw=0.6, zorder=0.8)
            draw_quartiles(strength, scale.values, found["coherence"].to_numpy())
        strength.set(title="(a) Squared coherence", ylim=(0, 1.02))

        is_coherent = (shown["coherence"] > shown["null_bound"]).to_numpy()
        x, angles = np.broadcast_to(scale.values, is_coherent.shape), shown["phase_lag"].to_numpy()
        size = 12 if count == 1 else 3
        for chosen, colour, label in (
            (is_coherent, BLUE, "above"),
            (~is_coherent, FAINT, "within"),
        ):
            marks = {"lw": 0, "clip_on": False, "label": f"phase, {label} the band"}
            phase.scatter(x[chosen], angles[chosen], size, colour, **marks)
        phase.axhline(0, color=MUTED, lw=0.6)
        phase.set_yticks(np.linspace(-np.pi, np.pi, 5), ["−π", "−π/2", "0", "π/2", "π"])
        lagging = second if count == 1 else "the second"
        phase.set(
            title="(b) Phase lag", ylabel=f"Radians by which {lagging} lags", ylim=(-3.3, 3.3)
        )
        for axes in (strength, phase):
            use_scale(axes, scale)
        figure.legend(loc="outside lower center", ncols=5)
    return figure
