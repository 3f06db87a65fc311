"""How often the intervals of trends hold the true one, and how little a dense corner counts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

import dfts
from dfts.stats.climate.normals import year_and_seasons
from dfts.stats.climate.region import Region
from dfts.stats.climate.trends import fitted_trend
from dfts.stats.montecarlo import stream
from studies.faulty_networks import World, persistent
from studies.homogenisation_scores import by_month

Scores = dict[str, dict[str, float]]
# The standard deviation of each model's white noise, and that and the memory of its autoregression.
NOISES = {
    "white": (1, 0, 0),
    "AR(0.3)": (0, 1, 0.3),
    "AR(0.6)": (0, 1, 0.6),
    "white, with decadal swings": (0.6, 0.27, 0.85),
}


def covered_in_noise(noise: str, years: int, runs: int, seed: int) -> float:
    """Return the share of series without a trend whose interval holds 0."""
    rng, (white, slow, memory) = stream(seed, noise, years), NOISES[noise]
    series = white * rng.normal(size=(runs, years)) + slow * persistent(rng, (runs, years), memory)
    return float(np.mean([abs(t.slope) <= t.margin for t in map(fitted_trend, series) if t]))


def world_scores(world: World) -> dict[str, float]:
    """Homogenise a world's monthly means, and score the trends against its true warming."""
    world = by_month(world)
    homogenised = dfts.homogenise(world.archive(), qc=False)
    found = dfts.trends(homogenised)
    annual = [year_and_seasons(own, as_totals=False)[:, 0] for own in world.truth]
    shares = Region(world.latitude, world.longitude).series(np.array(annual)).shares
    warming, scores = xr.DataArray(world.warming, dims="station"), {}
    for name, prefix, truth in [
        ("stations", "", warming),
        ("region", "region_", shares @ warming.data),
    ]:
        low, high = found[f"{prefix}trend_low"], found[f"{prefix}trend_high"]
        holds = ((low <= truth) & (truth <= high)).where(low.notnull())
        scores[f"{name}, year"] = float(holds.sel(season="annual").mean())
        scores[f"{name}, seasons"] = float(holds.drop_sel(season="annual").mean())
        scores[f"{name}, half-width"] = float((high - low).sel(season="annual").median()) / 2
    return scores


def in_worlds(worlds: Iterable[World]) -> dict[str, float]:
    return dict(pd.DataFrame(map(world_scores, worlds)).mean())


def after_thinning(records: xr.DataArray) -> Scores:
    """Return the region's annual trend with all stations, and with a tenth of those in one half."""
    scores, is_kept = {}, np.arange(records.sizes["station"]) % 10 == 0
    is_north, is_east = (
        (own > own.median()).data for own in (records["latitude"], records["longitude"])
    )
    halves = {"north": is_north, "south": ~is_north, "east": is_east, "west": ~is_east}
    parts = {f"{name} thinned": ~half | is_kept for name, half in halves.items()}
    for name, part in {"all": slice(None), **parts}.items():
        found = dfts.trends(records[part]).sel(season="annual")
        scores[name] = {
            "trend": float(found["region_trend"]),
            "half-width": float(found["region_trend_high"] - found["region_trend"]),
            "stations' mean trend": float(found["trend"].mean()),
        }
    return scores
