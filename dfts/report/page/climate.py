"""The page's data on normals and trends. `data.py` explains rows and positions."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from dfts.declare import years_of_baseline
from dfts.errors import InputError
from dfts.report.baselines import rebased
from dfts.report.contents import Contents
from dfts.report.page.packing import EXACT, json_numbers
from dfts.stats.series import Integers
from dfts.store.results import Results
from dfts.store.schema import SEASONS

NORMALS, TRENDS = "normals.zarr", "trends.zarr"
_DIGITS = 6  # as in trends.csv
_PERIODS = ("annual", *SEASONS)
_TREND = ("trend", "trend_low", "trend_high")
_YEARS = ("first", "last", "n_years")
_SERIES = ("anomaly", "fit", "fit_low", "fit_high", "n_stations")


class Climate:
    """What the page shows of normals and trends. A `baseline` replaces that of the region."""

    def __init__(self, contents: Contents, baseline: Any = None) -> None:
        self.contents, self.results, self.baseline = contents, contents.results, baseline

    @cached_property
    def region(self) -> xr.Dataset | None:
        """Return the region's series and trends, or None if no station has a trend."""
        if self.results.has(TRENDS) and len(self.results.table("region.csv")):
            axes = {"cycle": self.contents.whole(TRENDS, "cycle"), "season": list(_PERIODS)}
            found = xr.Dataset(self.results.region(), axes, self._attributes(TRENDS))
            return found if self.baseline is None else rebased(found, self.baseline)
        return None

    def _attributes(self, group: str) -> dict[str, Any]:
        return self.results.group(group).attributes or {}

    def overview(self, rows: Integers) -> dict[str, Any]:
        """Return what climate.js needs, on a page that holds these rows."""
        return {
            "normals": self._normals(rows) if self.results.has(NORMALS) else None,
            "trends": self._trends(rows) if self.results.has(TRENDS) else None,
            "region": None if self.region is None else _region(self.region),
        }

    def _normals(self, rows: Integers) -> dict[str, Any]:
        """Return each station's 12 monthly normals and its annual one, rounded as they are shown.

        The largest keeps four digits and at least one decimal, and the others as many decimals.
        """
        normals, about = self.contents.whole(NORMALS, "normal")[rows], self._attributes(NORMALS)
        largest = np.abs(np.nan_to_num(normals)).max(initial=0) or 1
        decimals = max(1, 3 - math.floor(math.log10(largest)))
        return {
            "baseline": about["baseline"],
            "statistic": about["statistic"],
            "decimals": decimals,
            "months": [json_numbers(month, EXACT) for month in normals.round(decimals).T],
        }

    def _trends(self, rows: Integers) -> dict[str, Any]:
        """Return the columns of trends.csv, for the year and for each season."""
        columns = {name: self.contents.whole(TRENDS, name)[rows] for name in (*_TREND, *_YEARS)}
        return {
            "statistic": self._attributes(TRENDS)["statistic"],
            "seasons": {
                season: {name: json_numbers(own[:, n], _DIGITS) for name, own in columns.items()}
                for n, season in enumerate(_PERIODS)
            },
        }


def usable_baseline(results: Results, given: Any) -> str:
    """Return a baseline as in "1961-1990", or refuse it if the region has no value there."""
    if (region := Climate(Contents(results), given).region) is None:
        raise InputError(
            f"--baseline is for the region's series, and {results.folder} has none; "
            "`dfts trends` gives it"
        )
    return str(region.attrs["baseline"])


def _region(region: xr.Dataset) -> dict[str, Any]:
    """Return the region's series for the year and each season, with a trend like a station's."""
    years, seasons = region["cycle"].to_numpy(), {}
    for season in _PERIODS:
        own = region.sel(season=season)
        series = {name: json_numbers(own[f"region_{name}"], _DIGITS) for name in _SERIES}
        trend = json_numbers([own[f"region_{name}"] for name in _TREND], _DIGITS)
        span = json_numbers([own["region_trend_first"], own["region_trend_last"]], _DIGITS)
        seasons[season] = series | dict(zip([*_TREND, "first", "last"], trend + span, strict=True))
    baseline = years_of_baseline(region.attrs["baseline"])
    return {"years": years.tolist(), "baseline": baseline, "seasons": seasons}
