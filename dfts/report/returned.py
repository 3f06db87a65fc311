"""An adapter that lets figures read a returned Dataset as if it were a folder of results."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.errors import InputError
from dfts.report.contents import (
    BREAKS,
    CHECKED,
    CLASSES,
    CLUSTER_TESTS,
    DISTANCES,
    DPCA,
    DUPLICATES,
    FLAGS,
    HOMOGENISATION,
    SERIES,
    SPECTRA,
)
from dfts.stats.series import Floats
from dfts.store.archive import station_ids
from dfts.store.cycles import Cycles
from dfts.store.results import Results
from dfts.store.tables import STATION_DETAILS

# The variables that stand in for each file. A Dataset that lacks one of them lacks the file.
_FILES = {
    "breaks.csv": ("q_value", "last_before", "ci_low", "ci_high", "mean_shift", "first", "last"),
    BREAKS: ("mean_before", "break_function", "level", "cusum", "q_value", "last_before"),
    "break_list.csv": ("list_last_before", "list_mean_shift", "q_value"),
    "neighbours.csv": ("neighbour", "overlap"),
    SPECTRA: ("trace", "n_curves", "removed"),
    "diagnostics.csv": ("white_noise_p", "portmanteau_p", "stationarity_p"),
    "clusters.csv": ("cluster", "in_tree"),
    DISTANCES: ("r2", "in_tree"),
    "dpca.csv": ("dynamic_share",),
    DPCA: (
        "explained",
        "static_explained",
        "reconstructed",
        "static_reconstructed",
        "filter",
        "score",
    ),
    CLASSES: ("label", "predicted", "class_r2", "runner_up_r2"),
    "homogenisation.csv": ("n_faults",),
    HOMOGENISATION: ("annual_raw", "adjustment", "difference", "network_raw", "fault_date"),
    "qc.csv": ("n_values", "n_removed", "n_neighbours", "failure_start"),
    FLAGS: ("n_values", "n_removed", "n_neighbours", "failure_start", "duplicate_start"),
    CHECKED: ("value", "failure_start"),
}
_FILES[DUPLICATES] = _FILES[FLAGS]
# The dimension of each list of quality control, which is also the prefix of its columns.
_LISTS = {FLAGS: "failure", DUPLICATES: "duplicate"}
# These describe a whole clustering, and no longer apply once some stations are selected.
_FILES_OF_ALL_STATIONS = {
    "linkage.npy": ("linkage",),
    "cluster_summary.csv": ("typical_station",),
    "cluster_spectra.csv": ("sd_low", "sd_median", "sd_high"),
    CLUSTER_TESTS: ("n_pairs", "share_differ", "median_r2"),
}
# Variables along these dimensions have no station axis.
_NOT_OF_STATIONS = {"fault", "merge", "cluster_number", *_LISTS.values()}


class ReturnedResults(Results):
    """A returned Dataset with the interface of a results folder.

    With a `row`, it holds only that station, and nothing is computed for the others. A q-value that
    is still lazy needs every station, so it is then left blank. `is_whole` says whether it holds a
    tree and every station in that tree.
    """

    def __init__(self, result: xr.Dataset, row: int | None = None) -> None:
        self.folder: Any = "the result"
        whole = with_station_axis(result)
        whole = whole.assign_coords(station=station_ids(whole))
        if "value" in whole:
            whole = whole.assign_attrs(units=whole["value"].attrs.get("units", ""))
        self.archive = whole[["station", *(name for name in STATION_DETAILS if name in whole)]]
        self._given = whole if row is None else whole.isel(station=[row])
        self._is_one_station = row is not None
        self.is_whole = {"other", "in_tree"} <= {*whole.variables} and bool(
            whole["other"].isin(self._given["station"]).all()
        )
        if "status" not in whole or "period" not in whole.attrs or not self.files:
            raise InputError(
                "this is not a result of dfts, or has lost variables or attributes; give the "
                "Dataset as it was returned, or a selection of its stations"
            )

    @cached_property
    def files(self) -> list[str]:
        """Return the names of the files that the Dataset's variables can stand in for."""
        needs = _FILES | (_FILES_OF_ALL_STATIONS if self.is_whole else {})
        return [file for file, names in needs.items() if all(n in self._given for n in names)]

    def has(self, name: str) -> bool:
        return name in self.files

    @property
    def stages(self) -> dict[str, dict[str, Any]]:
        """Return a record of each stage, with the options that the attributes reveal."""
        options = self._given.attrs | {"multiple": self.has("break_list.csv")}
        options["linkage"] = options.get("linkage_method", "ward")
        stage = {"outputs": [], "options": {"cluster_method": "tree"} | options}
        with_tables = {name: {"outputs": [f"{name}.csv"]} for name in ("dpca", "classify")}
        return dict.fromkeys(["breaks", "signatures", "tree", "clusters"], stage) | with_tables

    @cached_property
    def _computed(self) -> xr.Dataset:
        """Return the Dataset with the variables that figures need in memory.

        They are computed together, since the variables of a lazy result share their work.
        """
        given = self._given
        # The stations of the tree must be in the order of its leaves, even if they were reordered.
        if self.is_whole:
            order = np.arange(given.sizes["station"])
            order[given["in_tree"]] = given.get_index("station").get_indexer(given["other"].data)
            given = given.isel(station=order)
        if "fault_station" in given:
            given = given.isel(fault=given["fault_station"].isin(given["station"]).to_numpy())
            # An empty array of text loses its type when it is saved as NetCDF.
            given["fault_date"] = given["fault_date"].astype(object)
        wanted = {
            name: array.variable
            for name, array in given.data_vars.items()
            if array.ndim < 3 and name != "r2"
        }
        if self._is_one_station:
            for name, array in wanted.items():
                if array.chunks and (name == "q_value" or str(name).endswith("_q")):
                    wanted[name] = array.copy(data=np.full(1, np.nan))
        else:
            wanted = {n: own for n, own in wanted.items() if n == "trace" or n not in SERIES}
        return given.assign(xr.Dataset(wanted).compute().variables)

    def table(self, name: str) -> pd.DataFrame:
        """Return the table that the CSV file of this name would hold."""
        held = self._computed
        if name in _LISTS:
            table = _as_table(held, _LISTS[name])
            return table.rename(columns=lambda column: column.removeprefix(f"{_LISTS[name]}_"))
        if name == "break_list.csv":
            table = _as_table(held, "station", "break_number").dropna(subset="list_mean_shift")
            return table.rename(columns=lambda column: column.removeprefix("list_"))
        if name == "neighbours.csv":
            return _as_table(held, "station", "rank").query("neighbour != ''")
        if name == "cluster_spectra.csv":
            table = _as_table(held, "cluster_number", "season", "band")
            return table.rename(columns={"cluster_number": "cluster", "band": "period_days"})
        if name == CLUSTER_TESTS:
            table = _as_table(held, "cluster_number", "other_cluster").dropna(subset="n_pairs")
            table = table.rename(columns={"cluster_number": "cluster"})
            return table.query("cluster <= other_cluster")
        if name == "cluster_summary.csv":
            table = _as_table(held, "cluster_number").rename(columns={"cluster_number": "cluster"})
            return table.assign(
                n_stations=np.bincount(held["cluster"].astype(int))[table["cluster"]]
            )
        table = _as_table(held, "station")
        if "cluster" in table:
            table["cluster"] = table["cluster"].where(table["cluster"] > 0)
        status = {"diagnostics.csv": "diagnose_status", "clusters.csv": "cluster_status"}.get(name)
        return table.assign(status=table.get(status, table["status"]))

    def arrays(self, name: str) -> xr.Dataset:
        return self._given

    def group(self, name: str) -> Any:
        return _Group(self._given.attrs, list(map(str, self._given)))

    def array(self, group: str, name: str) -> Any:
        """Return a variable in the form in which the Zarr group of this name would hold it."""
        held = self._computed
        if name == "cycle":
            try:
                skips = held.attrs["period"] not in ("year", "day") or "runs_over" in held.attrs
                return (Cycles.dated if skips else Cycles.of)(held["cycle"]).numbers
            except ValueError as error:
                raise InputError(f"the result cannot be drawn: {error}") from error
        if name == "phase":
            require_whole_curves(held)
        array = held[name]
        if name == "frequency" and array.size < 2:
            raise InputError("a spectrum needs two frequencies or more; select none")
        if group == DISTANCES and "station" in array.dims:
            array = array.isel(station=held["in_tree"].to_numpy())
        return _Array(array.transpose("station", ..., missing_dims="ignore").variable)

    def linkage(self) -> Floats:
        return self._computed["linkage"].to_numpy()


def with_station_axis(result: xr.Dataset) -> xr.Dataset:
    """Return a result with its station dimension restored, if `sel(station=one)` removed it."""
    if "station" in result.dims:
        return result
    own = [
        name
        for name, array in result.data_vars.items()
        if not (_NOT_OF_STATIONS & {*array.dims} or str(name).startswith("network_"))
    ]
    result = result.reset_coords([name for name in STATION_DETAILS if name in result.coords])
    own += [name for name in STATION_DETAILS if name in result]
    return result.drop_vars([*own, "station"]).assign(result[own].expand_dims("station").variables)


def require_whole_curves(result: xr.Dataset | xr.DataArray) -> None:
    """Raise an InputError if only some points of the curves are selected."""
    points = result.attrs.get("points", result["phase"].size)
    if not np.array_equal(result["phase"], range(points)):
        raise InputError("a figure shows whole curves; give the result with all of its phases")


def _as_table(dataset: xr.Dataset, *dims: str) -> pd.DataFrame:
    """Return a table of the variables with exactly these dimensions, with dates as ISO text."""
    names = [name for name, array in dataset.data_vars.items() if {*array.dims} == {*dims}]
    table = dataset[names].reset_coords(drop=True).to_dataframe(dims).reset_index()
    dates = {
        name: np.where(column.isna(), "", column.to_numpy("datetime64[D]").astype(str))
        for name, column in table.select_dtypes("datetime").items()
    }
    return table.assign(**dates)


@dataclass(frozen=True)
class _Group:
    """The part of a Zarr group's interface that figures use."""

    attributes: dict[str, Any]
    names: list[str]

    def members(self, prefix: str) -> list[str]:
        return self.names


class _Array:
    """The part of a Zarr array's interface that figures use."""

    def __init__(self, variable: xr.Variable) -> None:
        self._variable, self.oindex = variable, self
        self.shape = self.chunks = variable.shape

    def __getitem__(self, key: Any) -> np.ndarray:
        return self._variable[key].to_numpy()
