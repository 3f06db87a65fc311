"""Clustering: weather or residuals → signatures → tiles of distances → tree → flat clusters."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from dfts.analyses.clustering.declarations import (
    COLUMNS,
    LINKAGE,
    OF_CLUSTERS,
    OF_WEATHER,
    OUTPUTS,
    R2,
    ClusterOptions,
    distance_name,
)
from dfts.analyses.clustering.weather import Weather
from dfts.analyses.residuals import Residuals
from dfts.errors import InputError
from dfts.execution.analysis import Analysis
from dfts.execution.progress import listener

if TYPE_CHECKING:
    import xarray as xr

    from dfts.execution.drivers.planner import Planner, Step
    from dfts.execution.drivers.runner import Runner
    from dfts.execution.stage import Stage


class Clustering(Analysis):
    """Cluster the stations by how they vary, and draw the dendrogram."""

    name = "cluster"
    needs = Residuals
    options: ClusterOptions
    variables = (*COLUMNS, R2, LINKAGE, *OF_CLUSTERS)
    outputs = OUTPUTS
    is_lazy = False

    @property
    def input(self) -> type[Analysis]:
        return Weather if distance_name(self.frame, self.options) in OF_WEATHER else Residuals

    def check_stations(self, usable: int) -> None:
        if (clusters := self.options["clusters"] or 0) > usable > 1:
            raise InputError(
                f"--clusters is {clusters}, but only {usable} stations can be clustered; "
                "ask for fewer, or leave it out"
            )

    def run(self, runner: "Runner") -> "Stage":
        from dfts.analyses.clustering.stages import run_stages

        return run_stages(runner, self.check_stations)

    def dataset(self, runner: "Runner") -> "xr.Dataset":
        from dfts.analyses.clustering.tables import read_clusters

        summary = runner.result(type(self)).summary
        for warning in filter(None, [summary["warning"], summary["size_note"]]):
            listener().warn(warning)
        return read_clusters(runner)

    def steps(self, planner: "Planner") -> Iterable["Step"]:
        from dfts.analyses.clustering.stages import planned_steps

        return planned_steps(planner, self.frame)
