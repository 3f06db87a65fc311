"""The first step of the distances of weather, which read the values and not the basis."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from dfts.analyses.clustering.declarations import (
    BAND,
    SEASON,
    WEATHER_TRAITS,
    DistanceOptions,
    distance_name,
)
from dfts.analyses.coordinates import status_of
from dfts.analyses.residuals import REMOVED
from dfts.errors import InputError
from dfts.execution.frame import TimeChunks
from dfts.execution.steps import OK, ROW, STATUS, Block, FirstStep, Result
from dfts.quantities import CELSIUS
from dfts.store.schema import STATION, Variable

if TYPE_CHECKING:
    from dfts.curves.years_of_days import YearsOfDays
    from dfts.stats.homogenisation.year import Year
    from dfts.stats.series import Floats

BANDS = Variable("bands", ("station", "season", "band"), "float32", "variance in the band", "u²")


class Weather(FirstStep):
    """Take each station's climate from its values, and keep the rest, or its yearly tables."""

    name = "weather"
    title = "Separating weather from climate"
    options: DistanceOptions
    details = ("latitude",)
    variables = (
        STATION,
        STATUS,
        REMOVED,
        *WEATHER_TRAITS,
        BANDS,
        Variable(ROW, ("station", "year", "entry"), "float32", "as the distance wants it"),
    )

    @cached_property
    def layout(self) -> "YearsOfDays":
        from dfts.curves.years_of_days import YearsOfDays

        cycles = self.frame.cycles
        numbers = range(cycles.first, cycles.first + cycles.count)
        return YearsOfDays(numbers, cycles.per_year, self.frame.basis.points)

    @property
    def is_daily(self) -> bool:
        from dfts.curves.years_of_days import DAYS_IN_A_YEAR

        return self.layout.length in DAYS_IN_A_YEAR

    @property
    def distance(self) -> str:
        return distance_name(self.frame, self.options)

    @property
    def years(self) -> range:
        """Return the years of a row. The last December counts towards a further winter."""
        years = self.layout.years
        return range(years.start, years.stop + (self.distance == "seasonal"))

    def check_options(self) -> None:
        suited = distance_name(self.frame, {"distance": "auto"})
        if not self.frame.is_whole_calendar:
            raise InputError(
                f"--distance {self.distance} needs whole years, and the curves have "
                f"{self.frame.points}; use --distance {suited}"
            )
        has = f"and the store has {self.layout.length:,} values a year; use --distance {suited}"
        if self.distance == "seasonal" and not self.is_daily:
            raise InputError(f"--distance seasonal needs daily values, {has}")
        if self.distance == "monthly" and self.layout.length != 12:
            raise InputError(f"--distance monthly needs monthly values, {has}")
        if not 12 <= self.layout.length <= 366:
            raise InputError(f"--distance correlation needs monthly to daily values, {has}")

    @property
    def recipe(self) -> dict[str, Any]:
        return {
            "distance": self.distance,
            "fewest_curves": self.options["min_curves"],
            "min_coverage": self.options["min_coverage"],
        }

    @property
    def axes(self) -> dict[Variable, Any]:
        from dfts.stats.clustering.seasonal import BAND_NAMES
        from dfts.stats.clustering.traits import SEASONS

        return {SEASON: SEASONS, BAND: BAND_NAMES}

    def shape(self, variable: Variable) -> tuple[int, ...]:
        from dfts.stats.clustering import monthly, seasonal

        if variable.name != ROW:
            return super().shape(variable)
        tables = {"seasonal": seasonal.TABLE, "monthly": monthly.TABLE}
        return len(self.years), *tables.get(self.distance, [self.layout.length])

    def of_values(self, stations: Block, time_chunks: TimeChunks) -> Block:
        import numpy as np

        from dfts.curves.within_year import month_starts
        from dfts.execution.blocks import blank_for
        from dfts.stats.homogenisation.year import Year

        block, year = blank_for(self, stations), Year(month_starts(self.layout.length))
        values = self.layout.arrange(time_chunks(), self.options["min_coverage"])
        values[np.isinf(values)] = np.nan
        for n, curves in enumerate(values):
            block["status"][n] = stations["problem"][n] or self._status(curves)
            if block["status"][n] == OK:
                for name, value in self._of_years(curves, year, stations["latitude"][n]).items():
                    block[name][n] = value
        return block

    def _status(self, years: "Floats") -> str:
        import numpy as np

        from dfts.curves.gaps import is_kept
        from dfts.stats.clustering.anomalies import LARGEST

        period, exists = self.frame.cycles.period, np.isfinite(years)
        kept = is_kept(exists.sum(1, "int32"), exists.shape[1], self.options["min_coverage"])
        count = exists.sum() if period == "day" else kept.sum()
        lowest, highest = np.fmin.reduce(years), np.fmax.reduce(years)
        if (np.fmax(-lowest, highest) > LARGEST).any():
            return f"too large: it has values beyond {LARGEST:g}, which may be codes for missing"
        varies = (highest > lowest).any() or len(years) == 1
        return status_of(int(count), not varies, period, self.options)

    def _of_years(self, curves: "Floats", year: "Year", latitude: float) -> Result:
        """Return a station's row and traits, from its (year, point) values."""
        import numpy as np

        from dfts.readers.variables import stored_quantity
        from dfts.stats.clustering import anomalies, monthly, seasonal, traits

        quantity = stored_quantity(vars(self.frame), self.frame.units)
        is_heat = quantity.unit == CELSIUS
        # A downpour is many standard deviations, and no error.
        drop_wild = quantity.low != 0
        x, weight = anomalies.anomalies(curves, year, drop_wild=drop_wild)
        result: dict[str, Any] = {"removed": "normal and running year"}
        if self.distance in ("correlation", "coherence"):
            result[ROW] = np.where(weight > 0, x, np.nan)
        if not self.is_daily and self.distance != "monthly":
            return result | {"sd": np.sqrt(np.sum(x * x) / weight.sum())}

        if abs(latitude) <= 90:  # neither NaN nor a code such as −999
            is_southern = latitude < 0
        else:
            is_southern = is_heat and anomalies.is_warmest_in_january(curves, year)
        if self.is_daily:
            tables = seasonal.yearly_tables(x, weight, year)
        else:
            tables = monthly.yearly_tables(x, weight)
        if is_southern:
            tables = np.roll(tables, tables.shape[1] // 2, axis=1)  # so that winter meets winter
        total = tables.sum(axis=0, dtype=float)
        if not self.is_daily:
            return {
                ROW: tables,
                **traits.seasonal_traits(monthly.seasonal_variances(total)),
            } | result
        bands = seasonal.band_variances(total)
        return {ROW: tables, BANDS.name: bands, **traits.band_traits(bands)} | result
