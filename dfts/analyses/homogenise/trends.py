"""The trends before and after homogenisation, by the rules of `dfts trends`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.round_files import STATIONS_PER_FILE
from dfts.analyses.records import has_totals
from dfts.analyses.records.axis import own_record
from dfts.execution.frame import Frame
from dfts.execution.handing_out import on_a_worker
from dfts.execution.memory import release_memory
from dfts.execution.rewriting import take_series
from dfts.execution.steps import Result, Workspace
from dfts.stats.climate.normals import monthly_values, year_and_seasons
from dfts.stats.climate.region import Region
from dfts.stats.climate.trends import FEWEST_YEARS
from dfts.stats.homogenisation.annual import present_mean, trend
from dfts.stats.series import Floats, Mask
from dfts.store.archive import detail_of

BASE_YEARS = 10  # The network's series are relative to their last so many years.
_BYTES_SENT_AT_ONCE = 2**25  # The client and its scheduler hold five copies of what is sent.


def complete_periods(curves: Floats, frame: Frame) -> Floats:
    """Return the mean or the total of each year and its seasons, or NaN where one is incomplete.

    `curves` is (year, point), with any 29 February last. The result is (year, 5), with the year
    first. If the points are longer than days, a month needs all of them.
    """
    (record, months), as_totals = own_record(curves, frame), has_totals(frame)
    if as_totals or months.is_daily:
        monthly = monthly_values(record, months, as_totals)
    else:
        monthly = monthly_values(record, months, as_totals=True) / months.lengths.reshape(-1, 12)
    return year_and_seasons(monthly, as_totals)


def raw_entries(curves: Floats, frame: Frame) -> Result:
    """Return a station's complete years, and whether it helps to outline the region.

    It does so if it has a trend for the year or for any season.
    """
    periods = complete_periods(curves, frame)
    is_in_region = np.isfinite(periods).sum(axis=0).max() >= FEWEST_YEARS
    return {"years_raw": periods[:, 0], "is_in_region": is_in_region}


def trend_variables(
    work: Workspace, frame: Frame, rewritten: pd.DataFrame, is_homogenised: Mask
) -> dict[str, Any]:
    """Return the stations' trends and the network's series, raw and homogenised, by their names.

    The network's series include the stations that were not homogenised, as the new store does.
    """
    raw, homogenised = (
        take_series(rewritten, name, frame.cycles.count)
        for name in ("years_raw", "years_homogenised")
    )
    is_in_region = rewritten.reindex(columns=["is_in_region"]).eq(True).to_numpy()
    homogenised[np.isnan(raw)] = np.nan  # Reconciling the extremes sees filled values too.
    trend_raw, trend_homogenised = trend(raw), np.where(is_homogenised, trend(homogenised), np.nan)
    raw[np.isnan(trend_raw)] = homogenised[np.isnan(trend_raw)] = np.nan

    rows = np.flatnonzero(is_in_region)
    rows = rows[np.argsort(work.stations[rows])]  # Rounding must not depend on the store's order.
    latitude, longitude = (
        detail_of(work.archive, name)[rows] for name in ("latitude", "longitude")
    )
    raw, homogenised = raw[rows], homogenised[rows]
    series_of = partial(_network_series, latitude, longitude)
    if len(rows) <= STATIONS_PER_FILE:
        series = series_of(raw, homogenised)
    else:
        fits = raw.nbytes + homogenised.nbytes <= _BYTES_SENT_AT_ONCE
        series = []
        for annuals in [(raw, homogenised)] if fits else [(raw,), (homogenised,)]:
            release_memory()
            series += on_a_worker("region", partial(series_of, *annuals))
    return {
        "trend_raw": trend_raw,
        "trend_homogenised": trend_homogenised,
        "network_raw": series[0],
        "network_homogenised": series[1],
    }


def _network_series(latitude: Floats, longitude: Floats, *annuals: Floats) -> list[Floats]:
    """Return the region's series of each set of (station, year) values, less its last years'."""
    region = Region(latitude, longitude)
    series = (region.series(annual).values for annual in annuals)
    return [own - present_mean(own[np.isfinite(own)][-BASE_YEARS:]) for own in series]
