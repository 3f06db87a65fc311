"""The tables of clusters: a row for each station, and a row that describes each cluster."""

from collections.abc import Iterator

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
    OTHER_CLUSTER,
    OUTPUTS,
    PAIR_TESTS,
    R2,
    SEASON,
    SEASONAL_SPECTRA,
    SPECTRA_TABLE,
    TESTS_TABLE,
    WEATHER_TRAITS,
    ClusterOptions,
)
from dfts.execution.blocks import station_coordinates
from dfts.execution.frame import Frame
from dfts.execution.station_stage import StationResults
from dfts.execution.steps import Workspace
from dfts.stats.clustering.seasonal import BAND_NAMES
from dfts.stats.clustering.traits import SEASONS
from dfts.stats.series import Floats, Integers
from dfts.store.location import Location
from dfts.store.results import Results
from dfts.store.schema import described, printed_units
from dfts.store.tables import with_details, write_table

_DIGITS = 6  # the distances are stored in single precision
_NO_COMMON_TIME = "no common time: it overlaps none of the stations that stand for the clusters"
_BY_SEASON = [f"sd_{season}" for season in SEASONS]
# What to call a cluster that is lower than the rest in a trait, and one that is higher.
_COMPARISONS = {
    "sd": ("calmer", "more variable"),
    "contrast": ("more even through the year", "more unequal between seasons"),
    "quick_share": ("slower to change", "quicker to change"),
    "memory": ("less persistent", "more persistent"),
}
_NOTICEABLE, _LARGE = 0.03, 0.2  # of a logarithm, a share or a correlation


class Membership:
    """Each station's cluster and its fit, gathered for the tables. A label of −1 means none."""

    def __init__(self, signatures: StationResults) -> None:
        self.archive = signatures.archive
        self.frame, known = signatures.step.frame, signatures.table()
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


def read_clusters(work: Workspace, frame: Frame, options: ClusterOptions) -> xr.Dataset:
    """Return the stored tables, distances and tree as one Dataset."""
    results = Results(work.folder.location)
    table, summary = results.table(OUTPUTS[0]), results.table(OUTPUTS[1])
    table["cluster"] = table["cluster"].fillna(0).astype(int)
    found = results.stages["clusters"]["summary"]
    clusters = xr.Dataset(
        {each.name: (each.dims, np.asarray(table[each.name])) for each in COLUMNS}
        | {each.name: (each.dims, np.asarray(summary[each.name])) for each in OF_CLUSTERS},
        {"cluster_number": summary["cluster"].to_numpy(int)},
        {
            **frame.attributes,
            "linkage_method": options["linkage"],
            "cluster_method": options["cluster_method"],
            "distance": results.distance,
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
    if results.has(TESTS_TABLE):
        clusters = clusters.assign(_by_pair(results.table(TESTS_TABLE), clusters["cluster_number"]))
    declared = [
        *COLUMNS,
        *PAIR_TESTS,
        OTHER_CLUSTER,
        R2,
        OTHER,
        LINKAGE,
        CLUSTER_NUMBER,
        *OF_CLUSTERS,
        SEASON,
        BAND,
    ]
    clusters = clusters.assign_coords(station_coordinates(work.archive))
    return described(clusters, [*declared, *SEASONAL_SPECTRA], frame.attributes_of)


def _by_pair(table: pd.DataFrame, numbers: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the tests of pairs as symmetric arrays, with NaN for clusters that were not tested."""
    dims = PAIR_TESTS[0].dims
    upper = table.set_index(["cluster", "other_cluster"]).rename_axis(dims).to_xarray()
    upper = upper.reindex(dict.fromkeys(dims, numbers.to_numpy())).astype(float)
    return {str(name): own.fillna(own.to_numpy().T) for name, own in upper.items()}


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


def descriptions(traits: pd.DataFrame, clusters: pd.Series, frame: Frame) -> Iterator[str]:
    """Yield each cluster's description in turn, from a row of traits for each station."""
    compared = traits.assign(sd=np.log(traits["sd"]))
    if _BY_SEASON[0] in traits:
        seasons = traits[_BY_SEASON]
        compared["contrast"] = np.log(seasons.max(axis=1) / seasons.min(axis=1))
    compared = compared[[name for name in _COMPARISONS if name in compared]]
    for cluster, own in traits.groupby(clusters):
        rest = compared[clusters.notna() & (clusters != cluster)]
        sentences = [_against_the_rest(compared.loc[own.index], rest), _in_units(own, frame)]
        yield " ".join(filter(None, sentences))


def _against_the_rest(own: pd.DataFrame, rest: pd.DataFrame) -> str:
    """Return a sentence on how a cluster's traits differ from those of the other stations.

    A trait is named if three quarters of the cluster are to one side of the others' median, and
    gets "much" if they are beyond nine tenths of the others.
    """
    if rest.empty:
        return ""
    words = []
    for name in own.columns[own.notna().any() & rest.notna().any()]:
        low, middle, high = own[name].quantile([0.25, 0.5, 0.75]) - rest[name].median()
        if low * high > 0 and abs(middle) > _NOTICEABLE:
            least, most = rest[name].quantile([0.1, 0.9]) - rest[name].median()
            much = (low > most or high < least) and abs(middle) > _LARGE
            word = _COMPARISONS[name][int(middle > 0)]
            words.append(f"much {word}" if much else word)
    if not words:
        return "Near the middle of the network."
    return f"{_listed(words).capitalize()} than the rest."


def _in_units(own: pd.DataFrame, frame: Frame) -> str:
    middle, period = own.dropna(axis=1, how="all").median(), frame.cycles.period
    sd = f"{_digits(middle.get('sd', np.nan))} {printed_units(frame.units)}".rstrip()
    if "memory" in middle and frame.basis.points == 1:
        return (
            f"A {period}'s value departs from the mean by {sd} (sd), and correlates "
            f"{middle['memory']:z.2f} with the next."
        )
    if "memory" in middle:
        return (
            f"A {period}'s curve departs from the mean curve by {sd} (sd), and correlates "
            f"{middle['memory']:z.2f} with the next."
        )
    if not set(_BY_SEASON) <= set(middle.index):
        return f"Values depart from normal by {sd} (sd)." if "sd" in middle else ""
    seasons = _listed([f"{_digits(middle[f'sd_{season}'])} in {season}" for season in SEASONS])
    if "quick_share" not in middle:
        return f"Months depart from normal by {sd} (sd): {seasons}."
    return (
        f"Days depart from normal by {sd} (sd): {seasons}. "
        f"Swings of under 8 days make {middle['quick_share']:.0%} of the variance."
    )


def _digits(value: float) -> str:
    return f"{value:.1f}" if 1 <= value < 100 else f"{value:,.0f}" if value >= 1 else f"{value:.2g}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def spectra_table(bands: Floats, clusters: pd.Series) -> pd.DataFrame:
    """Return the quartiles of each cluster's deviations, from (station, season, band) variances."""
    grouped = pd.DataFrame(np.sqrt(bands).reshape(len(bands), -1)).groupby(clusters)
    quartiles = {"sd_low": 0.25, "sd_median": 0.5, "sd_high": 0.75}
    table = {name: grouped.quantile(q).to_numpy().ravel() for name, q in quartiles.items()}
    levels = [grouped.size().index, SEASONS, BAND_NAMES]
    rows = pd.MultiIndex.from_product(levels, names=[clusters.name, "season", "period_days"])
    return pd.DataFrame(table, rows).reset_index()
