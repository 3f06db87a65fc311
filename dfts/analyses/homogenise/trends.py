"""The trends before and after homogenisation, by the rules of `dfts trends`."""

from typing import Any

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.packing import packed, unpacked
from dfts.analyses.records import has_totals
from dfts.analyses.records.axis import own_record
from dfts.execution.frame import Frame
from dfts.execution.steps import OK, Result, Workspace
from dfts.stats.climate.normals import monthly_values, year_and_seasons
from dfts.stats.climate.region import Region
from dfts.stats.climate.trends import FEWEST_YEARS
from dfts.stats.homogenisation.annual import present_mean, trend
from dfts.stats.series import Floats, Mask
from dfts.store.archive import detail_of

BASE_YEARS = 10  # The network's series are relative to their last so many years.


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
    return {"years_raw": packed(periods[:, 0]), "is_in_region": is_in_region}


def trend_variables(
    work: Workspace, frame: Frame, rewritten: pd.DataFrame, is_homogenised: Mask
) -> dict[str, Any]:
    """Return the stations' trends and the network's series, raw and homogenised, by their names.

    The network's series include the stations that were not homogenised, as the new store does.
    """
    raw, homogenised = np.full((2, len(rewritten), frame.cycles.count), np.nan)
    is_in_region = np.zeros(len(rewritten), bool)
    for row, entry in enumerate(rewritten.to_dict("records")):
        if entry["status"] == OK:
            raw[row], is_in_region[row] = unpacked(entry["years_raw"]), entry["is_in_region"]
            homogenised[row] = unpacked(entry["years_homogenised"])
    homogenised[np.isnan(raw)] = np.nan  # Reconciling the extremes sees filled values too.
    trend_raw = trend(raw)

    rows = np.flatnonzero(is_in_region)
    rows = rows[np.argsort(work.stations[rows])]  # Rounding must not depend on the store's order.
    region = Region(*(detail_of(work.archive, name)[rows] for name in ("latitude", "longitude")))

    def of_network(annual: Floats) -> Floats:
        series = region.series(np.where(np.isnan(trend_raw[rows, None]), np.nan, annual[rows]))
        return series.values - present_mean(series.values[np.isfinite(series.values)][-BASE_YEARS:])

    return {
        "trend_raw": trend_raw,
        "trend_homogenised": np.where(is_homogenised, trend(homogenised), np.nan),
        "network_raw": of_network(raw),
        "network_homogenised": of_network(homogenised),
    }
