"""Each station reduced to the row from which its distances are computed."""

from collections.abc import Sequence
from typing import Any

from dfts.analyses.clustering.declarations import (
    CURVE_TRAITS,
    OF_WEATHER,
    ClusterOptions,
    distance_name,
)
from dfts.analyses.clustering.weather import Weather
from dfts.analyses.residuals import Residuals
from dfts.execution.analysis import ROW, Analysis, Frame, Result
from dfts.stats.clustering import traits
from dfts.stats.clustering.curve_distances import Crossfit, Periodogram, default_lags
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.weather_distances import Correlation, Monthly, Seasonal
from dfts.stats.series import Floats
from dfts.store.schema import Variable

_DISTANCES: dict[str, type[Distance]] = {
    "seasonal": Seasonal,
    "monthly": Monthly,
    "correlation": Correlation,
    "crossfit": Crossfit,
    "periodogram": Periodogram,
}
# Raised when a row, a column or a later stage's rule changes, so that no earlier work is resumed.
_REVISION = 3


class Signatures(Analysis):
    name = "signatures"
    title = "Measuring each station's variability"
    needs = Residuals
    options: ClusterOptions

    def __init__(self, frame: Frame, options: Any, median_length: float = 0) -> None:
        super().__init__(frame, options)
        self.distance_name = distance_name(frame, options)
        if self.input is Weather:
            weather = Weather(frame, options)
            times, dimension, lags = weather.years, weather.layout.length, 0
        else:
            times = range(frame.cycles.first, frame.cycles.first + frame.cycles.count)
            dimension, lags = frame.basis.size, default_lags(median_length)
        kind = _DISTANCES[self.distance_name]
        self.distance = kind(times, dimension, lags, options["unit_variance"])

    @property
    def input(self) -> type[Analysis]:
        return Weather if self.distance_name in OF_WEATHER else Residuals

    @property
    def recipe(self) -> dict[str, Any]:
        return {
            "distance": self.distance_name,
            "unit_variance": self.options["unit_variance"],
            "lags": self.distance.lags,
            "revision": _REVISION,
        }

    @property
    def wanted(self) -> list[Variable]:
        row = Variable(ROW, ("station", "entry"), self.distance.dtype, "as the distance defines it")
        return [row] if self.input is Weather else [row, *CURVE_TRAITS]

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return self.distance.row_shape if variable.name == ROW else ()

    def of_stations(self, stations: Sequence[str], series: Floats) -> list[Result | Exception]:
        return [
            row if isinstance(row, Exception) else {ROW: row, **self._traits(own)}
            for row, own in zip(self.distance.rows(series), series, strict=True)
        ]

    def _traits(self, series: Floats) -> Result:
        return {} if self.input is Weather else traits.of_curves(series)
