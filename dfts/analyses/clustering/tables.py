"""The tables of clusters: a row per station, and a row per cluster."""

import numpy as np
import pandas as pd
import xarray as xr

from dfts.analyses.clustering.declarations import (
    BAND,
    CLUSTER_NUMBER,
    COLUMNS,
    CURVE_TRAITS,
    LINKAGE,
    OF_CLUSTERS,
    OTHER,
    OUTPUTS,
    R2,
    SEASON,
    SEASONAL_SPECTRA,
    SPECTRA_TABLE,
    WEATHER_TRAITS,
)
from dfts.analyses.clustering.descriptions import descriptions, spectra_table
from dfts.execution.drivers.blocks import station_coordinates
from dfts.execution.drivers.runner import Runner
from dfts.execution.drivers.station_stage import StationStage
from dfts.stats.series import Floats, Integers
from dfts.store.location import Location
from dfts.store.results import Results
from dfts.store.schema import described
from dfts.store.tables import with_details, write_table

_DIGITS = 6  # the distances are stored in single precision
_NO_COMMON_TIME = "no common time: it overlaps none of the stations that stand for the clusters"


class Membership:
    def __init__(self, signatures: StationStage) -> None:
        self.archive = signatures.archive
        self.frame, known = signatures.analysis.frame, signatures.table()
        self.traits = known[
            known.columns.intersection([t.name for t in (*WEATHER_TRAITS, *CURVE_TRAITS)])
        ]
        unknown = dict.fromkeys(["silhouette", "stability", "within"], np.nan)
        self.table = known[["station", "status", "removed"]].assign(in_tree=False, **unknown)
        self.labels = np.full(len(known), -1)

    def add_leaves(self, rows: Integers, labels: Integers, fit: Floats) -> None:
        self.add_assigned(rows, labels, fit[0])
        self.table.loc[rows, "in_tree"] = True
        self.table.loc[rows, "within"] = fit[1].round(_DIGITS)

    def add_assigned(self, rows: Integers, labels: Integers, silhouettes: Floats) -> None:
        self.labels[rows] = labels
        self.table.loc[rows[labels >= 0], "silhouette"] = silhouettes[labels >= 0].round(_DIGITS)
        self.table.loc[rows[labels < 0], "status"] = _NO_COMMON_TIME

    def add_stability(self, stability: Floats, notes: np.ndarray) -> None:
        self.table = self.table.assign(stability=stability.round(_DIGITS), stability_note=notes)

    def note_one_cluster(self) -> None:
        """Blank the silhouettes and stabilities, which need a second cluster to mean anything."""
        notes = np.where(self.labels < 0, "set aside", "there is only one cluster")
        self.table = self.table.assign(silhouette=np.nan, stability=np.nan, stability_note=notes)

    @property
    def _clusters(self) -> pd.Series:
        return pd.Series(self.labels + 1, dtype="Int64", name="cluster").where(self.labels >= 0)

    def write(self, folder: Location, agreement: Floats) -> None:
        table = self.table.assign(cluster=self._clusters)
        columns = table[[column.name for column in COLUMNS]]
        write_table(folder / OUTPUTS[0], with_details(columns, self.archive))

        summary = (
            table.sort_values(["within", "station"])
            .groupby("cluster")
            .agg(
                n_stations=("station", "size"),
                typical_station=("station", "first"),
                silhouette=("silhouette", "mean"),
                stability=("stability", "mean"),
                stability_note=("stability_note", "first"),
            )
        )
        summary["stability_note"] = summary["stability_note"].where(summary["stability"].isna(), "")
        summary = summary.assign(agreement=agreement).round(_DIGITS)
        summary = summary.join(self.traits.groupby(self._clusters).median().map(_significant))
        summary["description"] = list(descriptions(self.traits, self._clusters, self.frame))
        write_table(folder / OUTPUTS[1], summary.reset_index())

    def write_spectra(self, folder: Location, bands: Floats) -> None:
        table = spectra_table(bands, self._clusters)
        deviations = table.filter(like="sd_").map(_significant)
        write_table(folder / SPECTRA_TABLE, table.assign(**deviations))


def _significant(value: float) -> float:
    return float(f"{value:.4g}")


def read_clusters(runner: Runner) -> xr.Dataset:
    results = Results(runner.folder.location)
    table, summary = results.table(OUTPUTS[0]), results.table(OUTPUTS[1])
    table["cluster"] = table["cluster"].fillna(0).astype(int)
    found = results.stages["clusters"]["summary"]
    clusters = xr.Dataset(
        {each.name: (each.dims, np.asarray(table[each.name])) for each in COLUMNS}
        | {each.name: (each.dims, np.asarray(summary[each.name])) for each in OF_CLUSTERS},
        {"cluster_number": summary["cluster"].to_numpy(int)},
        {
            **runner.frame.attributes,
            "linkage_method": runner.options["linkage"],
            "cluster_method": runner.options["cluster_method"],
            "distance": results.stages["signatures"]["options"]["distance"],
            "structure": found["structure"],
            "size_note": found["size_note"],
            "cluster_warning": found["warning"],
            "agreement": np.nan if found["agreement"] is None else found["agreement"],
        },
    )
    if results.has("linkage.npy"):
        r2 = results.arrays("distances.zarr")["r2"].reindex(station=clusters["station"])
        clusters = clusters.assign(r2=r2, linkage=(LINKAGE.dims, results.linkage()))
    if results.has(SPECTRA_TABLE):
        clusters = clusters.assign(_by_season(results.table(SPECTRA_TABLE)))
    declared = [*COLUMNS, R2, OTHER, LINKAGE, CLUSTER_NUMBER, *OF_CLUSTERS, SEASON, BAND]
    clusters = clusters.assign_coords(station_coordinates(runner.archive))
    return described(clusters, [*declared, *SEASONAL_SPECTRA], runner.frame.attributes_of)


def _by_season(table: pd.DataFrame) -> dict[str, xr.DataArray]:
    seasons, bands = (np.asarray(table[name].unique()) for name in ("season", "period_days"))
    return {
        each.name: xr.DataArray(
            table[each.name].to_numpy(float).reshape(-1, len(seasons), len(bands)),
            {SEASON.name: seasons, BAND.name: bands},
            each.dims,
        )
        for each in SEASONAL_SPECTRA
    }
