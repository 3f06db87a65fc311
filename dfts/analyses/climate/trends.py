"""Each station's trends for the year and the seasons, and those of the region."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from dfts.analyses.climate import N_FILLED, OfMonths, filled_sentence
from dfts.errors import InputError
from dfts.execution.steps import STATUS, Findings, Result, Workspace
from dfts.phrases import counted
from dfts.store.schema import (
    ADJUSTMENT_ERROR,
    CYCLE,
    PER_CENTURY,
    SEASONS,
    STATION,
    Variable,
    axis,
    described,
)

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from dfts.execution.station_stage import StationResults
    from dfts.stats.climate.trends import Trend
    from dfts.stats.series import Floats
    from dfts.store.results import Results

REGION = "region.csv"
PERIODS = ("annual", *SEASONS)
SEASON = axis("season", "str", "annual, or a season by the initials of its months")
_BY_SEASON = ("station", SEASON.name)
_TRENDS = {
    "trend": "least-squares trend",
    "trend_low": "lower end of its 95% interval",
    "trend_high": "upper end of its 95% interval",
}
_YEARS = {
    "first": "the first year in which the period is complete",
    "last": "the last such year",
    "n_years": "the number of such years",
}
_REGIONAL_SERIES = {
    "anomaly": ("the region's value, less its mean over the baseline", "u"),
    "fit": ("the line of its trend", "u"),
    "fit_low": ("lower edge of the line's 95% band", "u"),
    "fit_high": ("upper edge of the line's 95% band", "u"),
    "n_stations": ("stations with a value", ""),
    "coverage": ("share of the region that is within 500 km of one", ""),
}
_REGIONAL_YEARS = {"trend_first": "the first year of its trend", "trend_last": "the last"}
_REGIONAL_COLUMNS = ["season", "year", *_REGIONAL_SERIES, *_TRENDS, *_REGIONAL_YEARS]
OF_THE_REGION = (
    *(
        Variable(f"region_{name}", (CYCLE.name, SEASON.name), "float64", *about)
        for name, about in _REGIONAL_SERIES.items()
    ),
    *(
        Variable(f"region_{name}", SEASON.dims, "float64", f"the region's: {text}", PER_CENTURY)
        for name, text in _TRENDS.items()
    ),
    *(Variable(f"region_{n}", SEASON.dims, "float64", text) for n, text in _REGIONAL_YEARS.items()),
)


class Trends(OfMonths):
    """Give the trends of each station and of the region, for the year and the seasons."""

    name = "trends"
    title = "Fitting the trends"
    outputs = ("trends.zarr",)
    details = (ADJUSTMENT_ERROR.name,)
    zarr_columns = ("station", "status", N_FILLED.name, ADJUSTMENT_ERROR.name)
    variables = (
        STATION,
        STATUS,
        N_FILLED,
        ADJUSTMENT_ERROR,
        *(Variable(n, _BY_SEASON, "float64", text, PER_CENTURY) for n, text in _TRENDS.items()),
        *(Variable(name, _BY_SEASON, "float64", text) for name, text in _YEARS.items()),
        Variable(
            "series",
            ("station", CYCLE.name, SEASON.name),
            "float64",
            "mean or total of each complete period; a winter has the year of its January",
            "u",
            is_level=True,
        ),
    )

    @property
    def axes(self) -> dict[Variable, Any]:
        return {CYCLE: self.frame.cycles.numbers, SEASON: PERIODS}

    def _trend(self, values: "Floats", period: str, adjustment_error: float) -> "Trend | None":
        """Fit a period's trend. The error is that of a single value, which a total has many of."""
        import numpy as np

        from dfts.stats.climate.trends import fitted_trend

        points = self.frame.basis.points / (len(SEASONS) if period in SEASONS else 1)
        scale = points if self.as_totals else 1
        return fitted_trend(values, scale * np.nan_to_num(adjustment_error))

    def of_months(self, monthly: "Floats", filled: "Floats", details: Result) -> Result:
        import numpy as np

        from dfts.stats.climate.normals import year_and_seasons

        series, error = year_and_seasons(monthly, self.as_totals), details[ADJUSTMENT_ERROR.name]
        found = np.full((len(_TRENDS) + len(_YEARS), len(PERIODS)), np.nan)
        for n, period in enumerate(PERIODS):
            years = self.frame.cycles.numbers[np.isfinite(series[:, n])]
            found[-1, n] = len(years)
            if trend := self._trend(series[:, n], period, error):
                found[:-1, n] = *_with_interval(trend), years[0], years[-1]

        is_used = np.isfinite(series) & np.isfinite(found[0])
        in_a_season = np.roll(is_used[:, 1:].repeat(3), -1).reshape(filled.shape)
        return dict(zip([*_TRENDS, *_YEARS], found, strict=True)) | {
            "series": series,
            N_FILLED.name: filled[is_used[:, :1] | in_a_season].sum(),
            ADJUSTMENT_ERROR.name: error,
        }

    @property
    def further_tables(self) -> Mapping[str, Callable[[Any], "pd.DataFrame"]]:
        return {"trends.csv": self._table, REGION: self._region}

    def _table(self, results: "StationResults") -> "pd.DataFrame":
        table = self.long_table(results, SEASON, [*_TRENDS, *_YEARS])
        return table.astype(dict.fromkeys(_YEARS, "Int64"))

    def _region(self, results: "StationResults") -> "pd.DataFrame":
        """Return the region's series and trends, from the stations that have a trend."""
        import numpy as np
        import pandas as pd

        from dfts.stats.climate.region import Region
        from dfts.store.archive import detail_of

        has_trend = np.isfinite(results.array("trend"))
        rows = np.flatnonzero(has_trend.any(axis=1))
        rows = rows[np.argsort(results.stations[rows])]
        if not rows.size:
            return pd.DataFrame(columns=_REGIONAL_COLUMNS)
        region = Region(*(detail_of(results.archive, n)[rows] for n in ("latitude", "longitude")))
        series, has_trend = results.array("series"), has_trend[rows]
        errors, tables = results.columns[ADJUSTMENT_ERROR.name][rows], []
        for n, period in enumerate(PERIODS):
            found = region.series(np.where(has_trend[:, [n]], series[rows, :, n], np.nan))
            # Neighbours are adjusted by each other, so their errors do not average out.
            shares = np.where(np.isnan(errors), 0, found.shares)
            error = np.nansum(shares * errors) / shares.sum() if shares.any() else 0
            table = self._about_the_baseline(found.values, period, error)
            tables.append(table.assign(n_stations=found.n_stations, coverage=found.coverage))
        table = pd.concat(tables).reindex(columns=_REGIONAL_COLUMNS)
        return table.astype(dict.fromkeys(_REGIONAL_YEARS, "Int64"))

    def _about_the_baseline(self, values: "Floats", period: str, error: float) -> "pd.DataFrame":
        """Return a regional series less its mean over the baseline, with its trend.

        If it has no value in a baseline that dfts chose, it has a trend alone.
        """
        import numpy as np
        import pandas as pd

        table = pd.DataFrame({"season": period, "year": self.frame.cycles.numbers})
        level = pd.Series(values[self.in_baseline]).mean()
        if self.options["baseline"] and np.isnan(level) and np.isfinite(values).any():
            years = table["year"][np.isfinite(values)]
            raise InputError(
                f"the region's {period} values run from {years.min()} to {years.max()}, and none "
                f"lies in the baseline {self.attributes['baseline']}; give another --baseline"
            )
        table["anomaly"] = values - level
        if trend := self._trend(values, period, error):
            first, *_, last = np.flatnonzero(np.isfinite(values))
            line, margins = trend.line(np.arange(first, last + 1.0))
            fits = {"fit": line, "fit_low": line - margins, "fit_high": line + margins}
            table = table.join(pd.DataFrame(fits, range(first, last + 1)) - level)
            table[list(_TRENDS)] = _with_interval(trend)
            table[list(_REGIONAL_YEARS)] = list(table["year"][[first, last]])
        return table

    def dataset(self, work: Workspace, result: "StationResults") -> "xr.Dataset":
        from dfts.store.results import Results

        found = result.dataset().assign(Results(work.folder.location).region())
        return described(found, [*OF_THE_REGION, *self.axes], self.attributes_of)

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        import numpy as np

        group, annual = cls.outputs[0], results.table(REGION).query("season == 'annual'")
        low, high = (np.asarray(results.array(group, f"trend_{n}")[:, 0]) for n in ("low", "high"))
        errors = results.array(group, ADJUSTMENT_ERROR.name)[:]
        findings = cls.common_findings(results) | {
            "annual": int(np.isfinite(low).sum()),
            "rising": int((low > 0).sum()),
            "falling": int((high < 0).sum()),
            "homogenised": int((np.isfinite(errors) & np.isfinite(low)).sum()),
            "region": None,
        }
        if annual["trend"].notna().any():
            row = annual.iloc[0]
            years = {"first": int(row["trend_first"]), "last": int(row["trend_last"])}
            findings["region"] = row[list(_TRENDS)].to_dict() | years
        return findings

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        yield (
            f"Trends: the annual {findings['statistic']} rises at {findings['rising']:,} and falls "
            f"at {findings['falling']:,} of {counted(findings['annual'], 'station')}, by their 95% "
            f"intervals.{filled_sentence(findings)}"
        )
        if lacking := findings["analysed"] - findings["annual"]:
            yield f"At {counted(lacking, 'station')} too few years are complete for that trend."
        if region := findings["region"]:
            trend = f"{region['trend']:+.3g} {findings['units']}".rstrip()
            yield (
                f"The region's trend over {region['first']}-{region['last']} is {trend} a century "
                f"(95% interval {region['trend_low']:.3g} to {region['trend_high']:.3g})."
            )
        else:
            yield "The region has no annual trend, since too few complete years cover half of it."
        if (others := findings["annual"] - findings["homogenised"]) > 0:
            which = f"At {counted(others, 'station')} the" if findings["homogenised"] else "The"
            yield f"{which} intervals allow for the weather alone, and not for inhomogeneities."


def _with_interval(trend: "Trend") -> list[float]:
    return [trend.slope, trend.slope - trend.margin, trend.slope + trend.margin]
