"""The few numbers by which a station, and so a cluster, can be described."""

import numpy as np

from dfts.stats.series import Floats

SEASONS = ("winter", "spring", "summer", "autumn")
_QUICK_BANDS = 2  # periods of under 8 days


def seasonal_traits(variances: Floats) -> dict[str, float]:
    """Return the standard deviation overall and in each season, from the four variances."""
    return {
        "sd": float(variances.mean() ** 0.5),
        **{f"sd_{season}": float(sd) for season, sd in zip(SEASONS, variances**0.5, strict=True)},
    }


def band_traits(bands: Floats) -> dict[str, float]:
    """Return the results of `seasonal_traits` and the share of quick swings.

    `bands` are the variances by season and band.
    """
    quick_share = float(bands[:, :_QUICK_BANDS].sum() / bands.sum())
    return seasonal_traits(bands.sum(axis=1)) | {"quick_share": quick_share}


def of_curves(centred: Floats) -> dict[str, float]:
    """Return a (cycle, D) series' root mean square, and its curves' correlation with the next."""
    variance = _mean(np.vecdot(centred, centred))
    return {"sd": variance**0.5, "memory": _mean(np.vecdot(centred[1:], centred[:-1])) / variance}


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.sum()) / known.size if known.size else np.nan
