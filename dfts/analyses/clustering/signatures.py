"""Each station reduced to the row from which its distances are computed."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dfts.analyses.clustering.declarations import (
    CURVE_TRAITS,
    ClusterOptions,
    DistanceOptions,
    distance_name,
)
from dfts.analyses.clustering.weather import Weather
from dfts.analyses.residuals import Residuals
from dfts.errors import InputError
from dfts.execution.station_stage import StationResults
from dfts.execution.steps import ROW, Result, StationStep, Step, Workspace
from dfts.stats.clustering import traits
from dfts.stats.clustering.coherence_distance import Coherence
from dfts.stats.clustering.curve_distances import Crossfit, Periodogram, default_lags
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.stability import Cut
from dfts.stats.clustering.weather_distances import (
    Correlation,
    CurveCorrelation,
    Monthly,
    Seasonal,
    WeatherDistance,
)
from dfts.stats.montecarlo import lottery
from dfts.stats.series import Floats, Integers
from dfts.store.schema import Variable

_DISTANCES: dict[str, type[Distance]] = {
    "seasonal": Seasonal,
    "monthly": Monthly,
    "correlation": Correlation,
    "crossfit": Crossfit,
    "periodogram": Periodogram,
}


class Signatures(StationStep):
    """Reduce each station's weather or residuals to a row."""

    name = "signatures"
    title = "Measuring each station's variability"
    needs = Residuals
    options: DistanceOptions
    revision = 3  # This stands for the later stages of clustering too.
    # The median number of curves in a usable record, which `fitted_to` takes from the input.
    median_length: float | None = None

    @property
    def distance_name(self) -> str:
        return distance_name(self.frame, self.options)

    @property
    def is_of_weather(self) -> bool:
        """Return whether the distance works on the values of whole years, and not on residuals."""
        frame = self.frame
        if self.distance_name == "coherence":
            is_yearly = frame.cycles.period == "year" and 12 <= frame.basis.points <= 366
            return frame.is_whole_calendar and is_yearly
        if self.distance_name == "correlation":
            return frame.is_whole_calendar
        return self.distance_name in ("seasonal", "monthly")

    def check_options(self) -> None:
        if isinstance(distance := self.distance, Coherence) and not distance.bands:
            raise InputError(
                f"--band {self.options['band']} holds none of the periods that the records "
                f"resolve, which are {distance.segment_length} divided by a whole number, down to "
                "2; widen it"
            )

    def kinds_of_input(self) -> Sequence[type[Step]]:
        return [Weather if self.is_of_weather else Residuals]

    @property
    def needs_finished_inputs(self) -> bool:
        return not self.is_of_weather

    def fitted_to(self, work: Workspace) -> Self:
        [series], fitted = work.inputs.values(), copy(self)
        fitted.median_length = 0
        if not self.is_of_weather and series.usable.size:
            fitted.median_length = float(np.median(series.columns["n_curves"][series.usable]))
        return fitted

    @property
    def distance(self) -> Distance:
        """Return the distance. Until it is fitted, its lags suit records that fill the store."""
        [series], cycles = self.inputs, self.frame.cycles
        if isinstance(series, Weather):
            times, dimension, lags = series.years, series.layout.length, 0
        else:
            times, dimension = (
                range(cycles.first, cycles.first + cycles.count),
                self.frame.basis.size,
            )
            lags = default_lags(cycles.count if self.median_length is None else self.median_length)
        shape = times, dimension, lags, self.options["unit_variance"]
        if self.distance_name == "coherence":
            shortest, longest = map(float, str(self.options["band"] or "0-inf").split("-"))
            return Coherence(*shape, self.is_of_weather, (shortest, longest))
        if self.distance_name == "correlation" and not self.is_of_weather:
            return CurveCorrelation(*shape)
        return _DISTANCES[self.distance_name](*shape)

    @property
    def recipe(self) -> dict[str, Any]:
        recipe = {"distance": self.distance_name, "unit_variance": self.options["unit_variance"]}
        recipe |= {"band": self.options["band"]} if self.options["band"] else {}
        return recipe if self.median_length is None else recipe | {"lags": self.distance.lags}

    @property
    def wanted(self) -> list[Variable]:
        row = Variable(ROW, ("station", "entry"), self.distance.dtype, "as the distance defines it")
        return [row] if self.is_of_weather else [row, *CURVE_TRAITS]

    def shape(self, variable: Variable) -> tuple[int, ...]:
        return self.distance.row_shape if variable.name == ROW else ()

    def of_stations(self, stations: Sequence[str], series: Floats) -> list[Result | Exception]:
        return [
            row if isinstance(row, Exception) else {ROW: row, **self._traits(own)}
            for row, own in zip(self.distance.rows(series), series, strict=True)
        ]

    def _traits(self, series: Floats) -> Result:
        return {} if self.is_of_weather else traits.of_curves(series)


@dataclass(frozen=True)
class ClusteredStations:
    """The stations and their distance, which the stages after the signatures work on."""

    series: StationResults  # the residuals, or the weather
    signatures: StationResults
    distance: Distance
    leaves: Integers  # the tree's stations, as positions in the store
    options: ClusterOptions

    @property
    def names(self) -> np.ndarray:
        return self.signatures.stations[self.leaves]

    @property
    def sampling(self) -> dict[str, int]:
        """Return the part of a recipe that decides the leaves, and every sample of them."""
        return {"leaves": len(self.leaves), "seed": self.options["seed"]}

    @property
    def cut(self) -> Cut:
        return cut_for(self.options, self.distance)

    def sample(self, most: int, fewest: int = 2) -> Integers:
        """Return the positions of a sample of the leaves, whose series one task can hold."""
        size = min(most, max(fewest, self.distance.capacity(self.series.row_bytes)))
        return lottery(self.options["seed"], self.names, size)


def cut_for(options: ClusterOptions, distance: Distance) -> Cut:
    """Return the rule by which distances are turned into flat clusters."""
    method, linkage = options["cluster_method"], options["linkage"]
    is_refined = (method, linkage) == ("tree", "ward") and isinstance(distance, WeatherDistance)
    return Cut(method, linkage, is_refined, options["seed"])
