"""The constants of the seasonal distance and of its cut."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from dfts.curves.within_year import month_starts
from dfts.simulate.archives import SyntheticArchive
from dfts.stats.clustering import anomalies, choice, seasonal
from dfts.stats.clustering import tree as refinement
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.stats.clustering.stability import Cut
from dfts.stats.clustering.weather_distances import Seasonal
from dfts.stats.homogenisation.year import Year
from tuning.sweep import Constant, Measurement

_YEAR = Year(month_starts(365))


def _k_is_right(groups: int, curves: int, size: float, rng: np.random.Generator) -> Measurement:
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
    """Two noisy views of 300 points that fill a cloud of unequal axes, with no gaps in it."""
    points = rng.standard_normal((300, 20)) / np.arange(1, 21)
    views = [points + 0.1 * rng.standard_normal(points.shape) for _ in range(2)]
    r2, cut = [cdist(view, view, "sqeuclidean") for view in views], Cut(is_refined=True)
    return lambda: adjusted_rand_index(*(cut.labels(each, clusters, np.arange(300)) for each in r2))


_ARCHIVES = {
    f"{groups} groups, {curves} years, breaks of {size}": partial(_k_is_right, groups, curves, size)
    for groups, curves, size in [(8, 40, 4), (3, 120, 4), (1, 120, 4), (4, 60, 1)]
}
_RIGHT_K = "The most often right K, where half of 32 stations have a break."
CONSTANTS = {
    "near_the_peak": Constant(
        choice, "NEAR_THE_PEAK", _RIGHT_K, (0, 0.005, 0.01, 0.05), scores=_ARCHIVES, runs=100
    ),
    "local_years": Constant(
        anomalies, "LOCAL_YEARS", _RIGHT_K, (11, 21, 41, 1001), scores=_ARCHIVES, runs=100
    ),
    "starts": Constant(
        refinement,
        "STARTS",
        "The best agreement between the clusters of two noisy views of a gradient.",
        (0, 3, 10, 30),
        scores={f"K = {k}": partial(_agreement_on_a_gradient, k) for k in (3, 5, 8)},
        runs=100,
    ),
}
