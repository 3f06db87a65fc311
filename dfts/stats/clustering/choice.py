"""The automatic choice of K, the number of clusters: one that reproduces, or else 1.

Three checks take part. The test that the stations differ at all guards a few stations, or many that
share their weather, whose noise can pass for groups. The other two guard large networks, where any
trifle is significant. They are E(K), the share of the scatter in held-out years that K clusters
predict, and the agreement between the clusters of the early and the late years.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.evidence import STRICT_LEVEL, difference_pvalues
from dfts.stats.clustering.quality import LEAST_AGREEMENT, share_between
from dfts.stats.clustering.stability import Cut
from dfts.stats.clustering.weather_distances import WeatherDistance
from dfts.stats.montecarlo import LEVEL, stream
from dfts.stats.series import Floats, Integers

MOST_CLUSTERS = 12
WORTH_A_CLUSTER = 0.04  # the share of the scatter that a split has to account for
NEAR_THE_PEAK = 0.005  # a split that adds less has found no group


@dataclass(frozen=True)
class Choice:
    """The chosen number of clusters, and the evidence for it."""

    clusters: int
    structure: str  # "groups", "gradient", "none", or "unknown" if the records cannot tell
    pvalue: float | None = None  # the p-value of the hypothesis that all stations are alike
    explained: list[float] = field(default_factory=list)  # E(1), E(2), …
    candidate: int = 1  # the number before the early and the late years were compared


def choose(
    distance: Distance, cut: Cut, series: Floats, agreement: Callable[[int], float]
) -> Choice:
    """Choose K for some stations' series, given the `agreement` of early and late years at a K."""

    def pvalues(partitions: list[Integers]) -> Floats:
        return difference_pvalues(distance.moments(series), partitions, stream(cut.seed, "signs"))

    explained, stations = distance.explained(series, cut)
    [overall] = pvalues([np.zeros(len(series), int)])
    if explained.size == 0 or np.isnan(overall):
        return Choice(1, "unknown")
    none = Choice(1, "none", float(overall), explained.round(6).tolist())
    if overall > STRICT_LEVEL or explained.max() < WORTH_A_CLUSTER:
        return none

    r2, most = distance.square(series), min(MOST_CLUSTERS, max(2, stations // 2))
    cuts = cut.up_to(r2, most)
    if isinstance(distance, WeatherDistance):
        candidate, structure = by_prediction(explained, most)
    else:  # half of a record of curves is too noisy to tell close groups apart
        candidate, structure = by_scatter(r2, cuts), "unknown"
    if candidate > 2 and (is_alike := pvalues(cuts[1 : candidate - 1]) > LEVEL).any():
        candidate = most = int(is_alike.argmax()) + 2  # these clusters need no further split

    # Coarser clusters are tried first. A gradient has no true number, so finer ones may serve too.
    finest = most if structure == "gradient" else candidate
    for clusters in (*range(candidate, 1, -1), *range(candidate + 1, finest + 1)):
        if not agreement(clusters) < LEAST_AGREEMENT:  # NaN leaves the decision to E(K)
            return replace(none, clusters=clusters, structure=structure, candidate=candidate)
    return replace(none, candidate=candidate)


def by_prediction(explained: Floats, most: int) -> tuple[int, str]:
    """Return the K that E(K) suggests, and whether the stations form "groups" or a "gradient"."""
    peak = int(np.argmax(explained >= explained.max() - NEAR_THE_PEAK)) + 1
    if peak <= most:
        return peak, "groups"
    return last_worthwhile(explained[:most]), "gradient"


def by_scatter(r2: Floats, cuts: list[Integers]) -> int:
    """Return the K that the whole records suggest, from their cuts into 1, 2, … clusters."""
    r2 = np.maximum(r2, 0)
    return last_worthwhile(np.array([share_between(r2, labels) for labels in cuts]))


def last_worthwhile(shares: Floats) -> int:
    """Return the largest K, from 2, that adds WORTH_A_CLUSTER to the shares of 1, 2, … clusters.

    The best silhouette is no guide here: it merges close groups whenever another is far away.
    """
    return int(np.flatnonzero(np.diff(shares) >= WORTH_A_CLUSTER).max(initial=0)) + 2
