"""How well the clusters of one half of the records predict the other half."""

from collections.abc import Callable, Sequence

import numpy as np

from dfts.stats.clustering.quality import mean_by_cluster
from dfts.stats.clustering.stability import Cut
from dfts.stats.series import Floats, Integers

_TRIED = 20

Error = Callable[[Floats, Floats, Integers], float]


def explained_shares(
    halves: Sequence[Floats], r2: Sequence[Floats], error: Error, cut: Cut
) -> Floats:
    """Return E(1), E(2), …: how much of either half's scatter the other's clusters predict."""
    errors = np.sum(
        [
            [
                error(halves[known], halves[1 - known], labels)
                for labels in cut.up_to(r2[known], _TRIED)
            ]
            for known in (0, 1)
        ],
        axis=0,
    )
    return 1 - errors / errors[0] if errors[0] > 0 else np.zeros(len(errors))


def error_of_centroids(known: Floats, other: Floats, labels: Integers) -> float:
    """For signatures. What all stations share in a half is that half's weather, and no error."""
    centroids = mean_by_cluster(known.T, labels).T
    return float(np.var(other - centroids[labels], axis=0).sum())


def error_of_blocks(known: Floats, other: Floats, labels: Integers) -> float:
    """For matrices of R², each pair of which is predicted by the mean between its two clusters."""
    members = np.eye(labels.max() + 1)[labels]
    sizes = members.sum(axis=0)
    means = members.T @ known @ members / np.maximum(np.outer(sizes, sizes) - np.diag(sizes), 1)
    misses = other - members @ means @ members.T
    return float(np.var(misses[~np.eye(len(labels), dtype=bool)]))
