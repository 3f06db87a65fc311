"""Clustering: weather or residuals → signatures → tiles of distances → tree → flat clusters."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dfts.analyses.clustering.declarations import (
    COLUMNS,
    LINKAGE,
    OF_CLUSTERS,
    OUTPUTS,
    PAIR_TESTS,
    R2,
    ClusterOptions,
)
from dfts.analyses.residuals import Residuals
from dfts.errors import InputError
from dfts.execution.frame import Frame
from dfts.execution.progress import listener
from dfts.execution.steps import Findings, NetworkStep, Step, Workspace

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from dfts.execution.stage import Stage, StagePlan
    from dfts.store.archive import Layout
    from dfts.store.results import Results


class Clustering(NetworkStep):
    """Cluster the stations by how they vary, and draw the dendrogram."""

    name = "cluster"
    needs = Residuals
    options: ClusterOptions
    variables = (*COLUMNS, R2, LINKAGE, *OF_CLUSTERS, *PAIR_TESTS)
    outputs = OUTPUTS

    def __init__(self, frame: Frame, given: Mapping[str, Any]) -> None:
        super().__init__(frame, given)
        # These are for the tests of pairs, whose stations are sampled and have no neighbours.
        self.residuals = Residuals(frame, {**given, "reference": "none"})

    def kinds_of_input(self) -> Sequence[type[Step]]:
        from dfts.analyses.clustering.signatures import Signatures

        return [Signatures, *Signatures(self.frame, self.options).kinds_of_input()]

    def check_stations(self, usable: int) -> None:
        if (clusters := self.options["clusters"] or 0) > usable > 1:
            raise InputError(
                f"--clusters is {clusters}, but only {usable} stations can be clustered; "
                "ask for fewer, or leave it out"
            )

    def stages(self, layout: "Layout") -> list["StagePlan"]:
        from dfts.analyses.clustering.stages import planned_stages

        return planned_stages(self.inputs[0], layout.n_stations, self.options)

    def run(self, work: Workspace) -> "Stage":
        from dfts.analyses.clustering.stages import run_stages

        return run_stages(work, self.options, self.check_stations, self.residuals)

    def dataset(self, work: Workspace, result: "Stage") -> "xr.Dataset":
        from dfts.analyses.clustering.tables import read_clusters

        for warning in ("warning", "size_note"):
            if text := result.summary[warning]:
                listener().warn(text)
        return read_clusters(work, self.frame, self.options)

    @classmethod
    def summarise(cls, results: "Results", table: "pd.DataFrame") -> Findings:
        from dfts.analyses.clustering.findings import cluster_lines, summarise_clusters

        findings = summarise_clusters(results, table)
        return findings | {"details": list(cluster_lines(findings)) if findings["in_tree"] else []}

    @classmethod
    def sentences(cls, findings: Findings) -> Iterator[str]:
        from dfts.analyses.clustering.findings import cluster_sentences

        return cluster_sentences(findings)
