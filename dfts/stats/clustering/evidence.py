"""Two kinds of evidence that a network has clusters.

`difference_pvalues` tests whether the stations differ at all, however much weather they share.
Neighbours share their noise, so in any span of time they look like a group. But only a true
difference points the same way in every span. With U_a the stations' departures from the network in
span a, the statistic is

    T = Σ ⟨U_a, U_b⟩ over the pairs of spans that are not adjacent.

If the stations are alike, the U_a have mean 0 and are nearly independent, so giving each a random
sign gives the distribution of T. Nothing is assumed about the dependence between stations.

`explained_shares` measures how well the clusters of one half of the records predict the other half.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from dfts.stats.clustering.quality import mean_by_cluster
from dfts.stats.clustering.stability import Cut
from dfts.stats.montecarlo import monte_carlo_pvalue
from dfts.stats.series import Floats, Integers, Mask

MOST_SPANS = 24
# Spans are not quite independent, so the test rejects more often than its level says.
STRICT_LEVEL = 0.02
_DRAWS = 1999

# Sums of some quantities, and the numbers of their terms, both as (span, station, quantity).
Moments = tuple[Floats, Floats]

_MOST_CLUSTERS_TRIED = 20  # the most clusters for which E(K) is computed

# The error with which one half and its labels predict the other: error(known, other, labels).
_PredictionError = Callable[[Floats, Floats, Integers], float]


def time_spans(is_present: Mask, shortest: int = 1) -> list[slice]:
    """Cut the time of a (station, time) mask into spans that hold about equally many values.

    There are at most MOST_SPANS, and each is a multiple of `shortest` steps long, except the last.
    """
    counts = is_present.sum(axis=0)
    covered = np.flatnonzero(counts)
    starts = np.arange(covered[0], covered[-1] + 1, shortest)
    before = (counts.cumsum() - counts)[starts]
    first = np.unique(before * MOST_SPANS // counts.sum(), return_index=True)[1]
    return [slice(*ends) for ends in pairwise([*starts[first], covered[-1] + 1])]


def _departures(sums: Floats, counts: Floats) -> Floats:
    """Return U: the sums less the network's mean, and less what all stations share in a span."""
    totals = counts.sum(axis=0)
    overall = np.maximum(totals.sum(axis=0), 1)
    excess = sums - counts * (sums.sum(axis=(0, 1)) / overall)
    return excess - totals / overall * excess.sum(axis=1, keepdims=True)


def difference_pvalues(
    moments: Iterable[Moments], partitions: Sequence[Integers], rng: np.random.Generator
) -> Floats:
    """Test, for each partition, that every quantity has one mean within each of its clusters.

    The quantities come a few at a time, to save memory. The p-values are NaN if there are so few
    spans that no difference, however large, could be significant.
    """
    members = [labels == label for labels in partitions for label in np.unique(labels)]
    clusters, numbers = np.unique(members, axis=0, return_inverse=True)  # cuts share most of them
    products = overlaps = np.zeros(())
    for sums, counts in moments:
        within = (_departures(sums[:, own], counts[:, own]) for own in clusters)
        products = products + np.array([_inner_products(u) for u in within])
        overlaps = overlaps + _inner_products(counts.sum(axis=1))
    signs = rng.choice([-1.0, 1.0], (_DRAWS, len(overlaps)))
    if _sign_test(np.sign(overlaps)[None], signs) > STRICT_LEVEL:
        return np.full(len(partitions), np.nan)
    ends = np.cumsum([len(np.unique(labels)) for labels in partitions])
    return np.array([_sign_test(products[own], signs) for own in np.split(numbers, ends[:-1])])


def _inner_products(by_span: Floats) -> Floats:
    flat = by_span.reshape(len(by_span), -1)
    return flat @ flat.T


def _sign_test(products: Floats, signs: Floats) -> float:
    """Return the p-value of the largest standardised T, from (cluster, span, span) ⟨U, U⟩."""
    apart = np.triu(products, 2)
    deviations = np.linalg.norm(apart, axis=(1, 2), keepdims=True)
    apart = apart / np.where(deviations > 0, deviations, np.inf)
    signs = np.vstack([np.ones(signs.shape[1]), signs])  # so that T and its ties are rounded alike
    statistics = np.vecdot(signs @ apart, signs).max(axis=0)
    return monte_carlo_pvalue(statistics[1:], statistics[0])


def explained_shares(
    halves: Sequence[Floats], r2: Sequence[Floats], error: _PredictionError, cut: Cut
) -> Floats:
    """Return E(1), E(2), …: the share of either half's scatter that the other's K clusters predict.

    Each half is clustered by its matrix in `r2`, and `error` compares the two `halves`.
    """
    errors = np.sum(
        [
            [
                error(halves[known], halves[1 - known], labels)
                for labels in cut.up_to(r2[known], _MOST_CLUSTERS_TRIED)
            ]
            for known in (0, 1)
        ],
        axis=0,
    )
    return 1 - errors / errors[0] if errors[0] > 0 else np.zeros(len(errors))


def error_of_centroids(known: Floats, other: Floats, labels: Integers) -> float:
    """Return the error of predicting the `other` half's signatures by the `known` half's centroids.

    What all stations share in a half is that half's weather, and does not count as an error.
    """
    centroids = mean_by_cluster(known.T, labels).T
    return float(np.var(other - centroids[labels], axis=0).sum())


def error_of_blocks(known: Floats, other: Floats, labels: Integers) -> float:
    """Return the error of predicting the `other` half's matrix of R² from the `known` half's.

    Each pair of stations is predicted by the mean R² between its two clusters.
    """
    members = np.eye(labels.max() + 1)[labels]
    sizes = members.sum(axis=0)
    means = members.T @ known @ members / np.maximum(np.outer(sizes, sizes) - np.diag(sizes), 1)
    misses = other - members @ means @ members.T
    return float(np.var(misses[~np.eye(len(labels), dtype=bool)]))
