"""Measures of how well stations fit their clusters, and of how well two clusterings agree."""

from itertools import combinations

import numpy as np

from dfts.stats.series import Floats, Integers, Mask

LEAST_AGREEMENT = 0.5  # between two halves of the years; clusters with less are called weak
MOSTLY_SIZE = 0.5  # clusters with a larger `share_of_size` are said to sort the stations by size


def mean_by_cluster(values: np.ndarray, labels: Integers) -> Floats:
    """Return each row's mean over the columns of each cluster, as (row, cluster), ignoring NaN."""
    members = (labels[:, None] == np.arange(labels.max() + 1)).astype(float)
    means = (values @ members) / np.maximum(members.sum(axis=0), 1)
    if (holed := np.isnan(means).any(axis=1)).any():
        counts = ~np.isnan(values[holed]) @ members
        means[holed] = np.nan_to_num(values[holed]) @ members / np.where(counts, counts, np.nan)
    return means


def half_spreads(r2: np.ndarray, labels: Integers) -> Floats:
    """Return half the mean R² between the members of each cluster.

    A station's mean R² to a cluster's members, less this, is its squared distance to the cluster's
    centroid.
    """
    sizes = np.bincount(labels)
    to_own = mean_by_cluster(r2, labels)[np.arange(len(labels)), labels]
    return np.bincount(labels, to_own) / np.maximum(sizes - 1, 1) / 2


def nearest_cluster(r2: np.ndarray, labels: Integers, spreads: Floats) -> Integers:
    """Return the cluster with the nearest centroid for each of some further stations.

    Each row of `r2` holds one station's R² to the labelled stations, and `spreads` are the
    `half_spreads`. A station with no known distance gets −1.
    """
    distances = mean_by_cluster(r2, labels) - spreads
    unknown = np.isnan(distances)
    return np.where(unknown.all(axis=1), -1, np.where(unknown, np.inf, distances).argmin(axis=1))


def silhouettes(
    r2: np.ndarray, own: Integers, labels: Integers, *, are_columns: bool = True
) -> tuple[Floats, Floats]:
    """Return the silhouettes of some stations, and their mean distances within their clusters.

    The rows of `r2` are stations with the labels `own`, and its columns are stations with `labels`.
    `are_columns` says whether the former are among the latter.

    The silhouette is (b − a)/max(a, b), with a the mean distance R to the station's own cluster and
    b to the nearest other. It is 0 for a station on its own, or with only one cluster.
    """
    sizes = np.bincount(labels)
    means = mean_by_cluster(np.sqrt(np.maximum(r2, 0)), labels)
    rows = np.arange(len(own))
    companions = sizes[own] - are_columns  # not itself
    within = means[rows, own] * sizes[own] / np.maximum(companions, 1)
    means[rows, own] = means[:, sizes == 0] = np.inf
    nearest = np.fmin.reduce(means, axis=1)
    larger = np.maximum(within, nearest)
    defined = (companions > 0) & np.isfinite(nearest) & (larger > 0)
    return np.divide(nearest - within, larger, out=np.zeros(len(own)), where=defined), within


def scatter_between(r2: np.ndarray, labels: Integers) -> float:
    """Return the sum of squares between the clusters, as in an analysis of variance, from R²."""
    within = mean_by_cluster(r2, labels)[np.arange(len(labels)), labels].sum()
    return float(r2.sum(dtype=float) / len(labels) - within) / 2


def share_between(r2: np.ndarray, labels: Integers) -> float:
    """Return the share of the stations' scatter that lies between the clusters, not within."""
    total = r2.sum(dtype=float) / len(labels) / 2
    return scatter_between(r2, labels) / total if total > 0 else 0.0


def share_of_size(r2: np.ndarray, of_sizes: Floats, sd: Floats, labels: Integers) -> float:
    """Return how far the clusters merely sort the stations by their size `sd`, from 0 to 1.

    `of_sizes` is the R² that the stations would have if they differed in nothing else. The result
    is the lesser of two shares: of the scatter between the clusters, that which the sizes alone
    would give; and of the variance of log sd, that which lies between the clusters.
    """
    between = scatter_between(r2, labels)
    if between <= 0:
        return 0.0
    sorted_out = share_between(np.subtract.outer(np.log(sd), np.log(sd)) ** 2, labels)
    return max(0.0, min(scatter_between(of_sizes, labels) / between, sorted_out))


def adjusted_rand_index(first: np.ndarray, second: np.ndarray) -> float:
    """Return the agreement of two partitions: 1 if they are the same, and about 0 by chance."""

    def pairs(*partitions: np.ndarray) -> float:
        codes = [np.unique(labels, return_inverse=True)[1] for labels in partitions]
        sizes = np.unique(codes, axis=1, return_counts=True)[1]
        return float((sizes * (sizes - 1) / 2).sum())

    in_first, in_second = pairs(first), pairs(second)
    chance = in_first * in_second / pairs(np.zeros(len(first)))
    most = (in_first + in_second) / 2
    return 1.0 if most == chance else (pairs(first, second) - chance) / (most - chance)


def agreement_by_cluster(labels: Integers, first: Integers, second: Integers) -> Floats:
    """Return how well each cluster comes back in two other partitions.

    This is the least Cohen's κ among the cluster and its best match in each of them. It is NaN for
    a cluster that holds no station, or all of them.
    """
    agreement = np.full(labels.max() + 1, np.nan)
    for cluster in np.unique(labels) if np.ptp(labels) else ():
        own, matches = labels == cluster, []
        for other in (first, second):
            candidates = other == np.unique(other[own])[:, None]
            matches.append(candidates[_kappa(own, candidates).argmax()])
        agreement[cluster] = min(_kappa(*pair) for pair in combinations([own, *matches], 2))
    return agreement


def _kappa(first: Mask, second: Mask) -> Floats:
    """Return Cohen's κ of memberships along the last axis: 1 if equal, and about 0 by chance."""
    p, q = first.mean(axis=-1), second.mean(axis=-1)
    by_chance = np.maximum(p * (1 - q) + q * (1 - p), 1e-12)
    return 1 - (first != second).mean(axis=-1) / by_chance


def printed_agreement(agreement: float | None) -> str:
    """Return an agreement as users read it, with a mark if it is too low to rely on."""
    if agreement is None:
        return "not measured"
    return f"{agreement:z.2f} (weak)" if agreement < LEAST_AGREEMENT else f"{agreement:z.2f}"
