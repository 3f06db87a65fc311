"""The derivations of the constants in the distances, the choice of K and the clusters' cut."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from dfts.curves.within_year import month_starts
from dfts.simulate.archives import SyntheticArchive
from dfts.stats.clustering import (
    anomalies,
    choice,
    curve_distances,
    laplacian,
    quality,
    seasonal,
    tree,
)
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.stats.clustering.stability import Cut
from dfts.stats.clustering.tree import build_tree, condensed, cut_tree
from dfts.stats.clustering.weather_distances import Seasonal
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers
from tuning.sweep import Constant, Literal, Measurement, Trial

_YEAR = Year(month_starts(365))


def _distances(groups: int, shortest: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
    """Return R², with only the mean removed, of 80 synthetic stations, and their groups."""
    seed = int(rng.integers(2**31))
    model = SyntheticArchive(
        {"curves": 150, "shortest": shortest, "groups": groups, "break_share": 0, "seed": seed}
    )
    stations = [model.station(number) for number in range(80)]
    series = np.array([model.coordinates(station) for station in stations])
    series -= np.nanmean(series, axis=1, keepdims=True)
    lags = curve_distances.default_lags(float(np.median(np.isfinite(series[..., 0]).sum(axis=1))))
    rows = curve_distances.signatures(series, model.first_cycle + np.arange(series.shape[1]), lags)
    usable = curve_distances.own_products(rows) > 0
    truth = np.array([station.group for station in stations])
    return curve_distances.squared_distances(rows[usable], rows[usable]), truth[usable]


def _with_chosen_k(groups: int, shortest: int, rng: np.random.Generator) -> Measurement:
    """Measure the adjusted Rand index of the tree, cut at the K that the scatter suggests."""
    r2, truth = _distances(groups, shortest, rng)
    linkage = build_tree(condensed(r2))
    cuts = [cut_tree(linkage, k) for k in range(1, choice.MOST_CLUSTERS + 1)]
    return lambda: quality.adjusted_rand_index(truth, cuts[choice.by_scatter(r2, cuts) - 1])


def _with_graph(groups: int, shortest: int, rng: np.random.Generator) -> Measurement:
    """Measure the adjusted Rand index of the similarity graph, split at the true K."""
    r2, truth = _distances(groups, shortest, rng)
    return lambda: quality.adjusted_rand_index(
        truth, laplacian.split_graph(laplacian.graph_eigenvectors(r2.copy(), groups), groups)
    )


def _graph_eigenvectors(sharpness: float, r2: Floats, count: int) -> Floats:
    """Stand in for `graph_eigenvectors`, with any sharpness of the similarity."""
    r2 = r2.clip(0)
    similarity = np.exp(-sharpness * r2 / r2.mean()).clip(1e-9)
    np.fill_diagonal(similarity, 0)
    scale = similarity.sum(axis=1) ** -0.5
    return np.linalg.eigh(similarity * np.outer(scale, scale))[1][:, ::-1][:, :count]


def _on_archives(trial: Callable[..., Measurement]) -> dict[str, Trial]:
    return {
        f"{groups} groups, {shortest}–150 curves": partial(trial, groups, shortest)
        for groups, shortest in [(2, 80), (3, 80), (4, 80), (4, 40), (5, 80), (6, 80)]
    }


def _k_is_right(groups: int, curves: int, size: float, rng: np.random.Generator) -> Measurement:
    """Measure whether the seasonal distance gives the true K, for 32 stations with breaks."""
    design = {"groups": groups, "curves": curves, "break_size": size, "break_share": 0.5}
    model = SyntheticArchive(design | {"seed": int(rng.integers(2**31))})
    values = [model.values(each, model.coordinates(each)) for each in map(model.station, range(32))]

    def measurement() -> bool:
        tables = [seasonal.yearly_tables(*anomalies.anomalies(x, _YEAR), _YEAR) for x in values]
        distance, cut = Seasonal(range(curves + 1), 365, 0, False), Cut(is_refined=True)
        series = np.array(tables)
        halves = [distance.square_of_half(series, is_early) for is_early in (True, False)]
        agreement = partial(cut.agreement, halves, np.arange(len(series)))
        return choice.choose(distance, cut, series, agreement).clusters == groups

    return measurement


def _agreement_on_a_gradient(clusters: int, rng: np.random.Generator) -> Measurement:
    """Measure the agreement between the clusters of two noisy views of the same 300 points.

    The points fill one cloud with unequal axes, so they have no true groups.
    """
    points = rng.standard_normal((300, 20)) / np.arange(1, 21)
    views = [points + 0.1 * rng.standard_normal(points.shape) for _ in range(2)]
    r2, cut = [cdist(view, view, "sqeuclidean") for view in views], Cut(is_refined=True)
    return lambda: adjusted_rand_index(*(cut.labels(each, clusters, np.arange(300)) for each in r2))


_ARCHIVES = {
    f"{groups} groups, {curves} years, breaks of {size}": partial(_k_is_right, groups, curves, size)
    for groups, curves, size in [(8, 40, 4), (3, 120, 4), (1, 120, 4), (4, 60, 1)]
}
_RIGHT_K = "The value that most often gives the right K, where half of 32 stations have a break."


CONSTANTS = {
    "worth_a_cluster": Constant(
        choice,
        "WORTH_A_CLUSTER",
        "The best mean adjusted Rand index of Ward's tree, cut at the K that the scatter suggests.",
        (0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.15),
        scores=_on_archives(_with_chosen_k),
        runs=100,
    ),
    "graph_sharpness": Constant(
        laplacian,
        "graph_eigenvectors",
        "The s in exp(−sR²/mean R²) with the best mean adjusted Rand index, at the true K.",
        (1, 2, 4, 6, 8, 12, 16, 32),
        scores=_on_archives(_with_graph),
        literal=Literal(8, _graph_eigenvectors),
        runs=100,
    ),
    "near_the_peak": Constant(
        choice, "NEAR_THE_PEAK", _RIGHT_K, (0, 0.005, 0.01, 0.05), scores=_ARCHIVES, runs=100
    ),
    "local_years": Constant(
        anomalies, "LOCAL_YEARS", _RIGHT_K, (11, 21, 41, 1001), scores=_ARCHIVES, runs=100
    ),
    "starts": Constant(
        tree,
        "STARTS",
        "The best agreement between the clusters of two noisy views of a gradient.",
        (0, 3, 10, 30),
        scores={f"K = {k}": partial(_agreement_on_a_gradient, k) for k in (3, 5, 8)},
        runs=100,
    ),
}
