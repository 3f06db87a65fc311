"""The region's series about another baseline than the one that it was stored with."""

from typing import Any

import xarray as xr

from dfts.declare import years_of_baseline
from dfts.errors import InputError


def rebased(found: xr.Dataset, baseline: Any) -> xr.Dataset:
    """Return trends in which the region's series is about its mean over another baseline."""
    try:
        start, end = years_of_baseline(baseline)
    except ValueError as error:
        raise InputError(f"--baseline is {baseline!r}; {error}") from error
    level = found["region_anomaly"].sel(cycle=slice(start, end)).to_pandas().mean().to_xarray()
    if level.sel(season="annual").isnull():
        raise InputError(
            f"the region has no annual value in {start}-{end}; give another --baseline"
        )
    series = found[["region_anomaly", "region_fit", "region_fit_low", "region_fit_high"]]
    return found.assign(series - level).assign_attrs(baseline=f"{start}-{end}")
