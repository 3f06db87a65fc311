"""What the stages after the signatures work on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.execution.drivers.station_stage import StationStage
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.stability import Cut
from dfts.stats.clustering.weather_distances import WeatherDistance
from dfts.stats.montecarlo import lottery
from dfts.stats.series import Integers


@dataclass(frozen=True)
class Network:
    series: StationStage  # the residuals, or the weather
    signatures: StationStage
    distance: Distance
    leaves: Integers  # the tree's stations, as positions in the store

    @property
    def options(self) -> Any:
        return self.signatures.analysis.options

    @property
    def names(self) -> np.ndarray:
        return self.signatures.stations[self.leaves]

    @property
    def sampling(self) -> dict[str, int]:
        """Decides the leaves, and every sample of them."""
        return {"leaves": len(self.leaves), "seed": self.options["seed"]}

    @property
    def cut(self) -> Cut:
        return cut_for(self.options, self.distance)

    def sample(self, most: int, fewest: int = 2) -> Integers:
        """Positions among the leaves, of as many as a task can hold with their series."""
        size = min(most, max(fewest, self.distance.capacity(self.series.files.rows.row_bytes)))
        return lottery(self.options["seed"], self.names, size)


def cut_for(options: Any, distance: Distance) -> Cut:
    method, linkage = options["cluster_method"], options["linkage"]
    is_refined = (method, linkage) == ("tree", "ward") and isinstance(distance, WeatherDistance)
    return Cut(method, linkage, is_refined, options["seed"])
