"""The rule for K and the similarity graph, on 80 stations of the model of `dfts simulate`."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dfts.simulate.archives import SyntheticArchive
from dfts.stats.clustering import choice, laplacian, quality
from dfts.stats.clustering import curve_distances as crossfit
from dfts.stats.clustering.tree import build_tree, condensed, cut_tree
from dfts.stats.series import Floats, Integers
from tuning.sweep import Constant, Literal, Measurement, Trial


def _distances(groups: int, shortest: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
    """R² as `dfts cluster --remove mean` has it, and the true groups."""
    seed = int(rng.integers(2**31))
    model = SyntheticArchive(
        {"curves": 150, "shortest": shortest, "groups": groups, "break_share": 0, "seed": seed}
    )
    stations = [model.station(number) for number in range(80)]
    series = np.array([model.coordinates(station) for station in stations])
    series -= np.nanmean(series, axis=1, keepdims=True)
    lags = crossfit.default_lags(float(np.median(np.isfinite(series[..., 0]).sum(axis=1))))
    rows = crossfit.signatures(series, model.first_cycle + np.arange(series.shape[1]), lags)
    usable = crossfit.own_products(rows) > 0
    truth = np.array([station.group for station in stations])
    return crossfit.squared_distances(rows[usable], rows[usable]), truth[usable]


def _with_chosen_k(groups: int, shortest: int, rng: np.random.Generator) -> Measurement:
    r2, truth = _distances(groups, shortest, rng)
    tree = build_tree(condensed(r2))
    cuts = [cut_tree(tree, k) for k in range(1, choice.MOST_CLUSTERS + 1)]
    return lambda: quality.adjusted_rand_index(truth, cuts[choice.by_scatter(r2, cuts) - 1])


def _with_graph(groups: int, shortest: int, rng: np.random.Generator) -> Measurement:
    r2, truth = _distances(groups, shortest, rng)
    return lambda: quality.adjusted_rand_index(
        truth, laplacian.split_graph(laplacian.graph_eigenvectors(r2.copy(), groups), groups)
    )


def _graph_eigenvectors(sharpness: float, r2: Floats, count: int) -> Floats:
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
}
