"""The number of clusters, for series that need no store."""

from functools import partial

import numpy as np
import pytest

from dfts.stats.clustering import monthly, quality
from dfts.stats.clustering.choice import choose, last_worthwhile
from dfts.stats.clustering.curve_distances import Crossfit, Periodogram
from dfts.stats.clustering.stability import Cut
from dfts.stats.clustering.weather_distances import Correlation, Monthly
from dfts.stats.montecarlo import stream
from tests.stats.rates import SEED, limits

YEARS = 64
DISTANCES = [Monthly, Correlation, Crossfit, Periodogram]


def weather(rng, stations, regions):
    """Draw monthly anomalies, of which the stations of a region share 90% of the variance."""
    shared = rng.standard_normal((regions, YEARS, 12))[np.arange(stations) % regions]
    return 3 * shared + rng.standard_normal(shared.shape)


def series_for(kind, x):
    if kind is Monthly:
        return monthly.yearly_tables(np.nan_to_num(x), np.isfinite(x))
    return x if kind is Correlation else x[..., :2] - np.nanmean(x[..., :2], axis=1, keepdims=True)


def choice_for(kind, x, method="tree", agreement=None):
    series = series_for(kind, x)
    distance, cut = kind(range(YEARS), series.shape[2], 3, False), Cut(method)
    halves = [distance.square_of_half(series, is_early) for is_early in (True, False)]
    measured = partial(cut.agreement, halves, np.arange(len(x)))
    return choose(distance, cut, series, agreement or measured)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("kind", DISTANCES)
def test_alike_stations_stay_in_one_cluster(kind):
    """The hardest case is a few stations in two regions, whose noise splits them in every half."""
    splits = []
    for run in range(100):
        rng = stream(SEED, "alike", kind.__name__, run)
        x = weather(rng, rng.integers(3, 9), 1 if kind is Correlation else 2)
        x[0, : rng.integers(25)] = np.nan
        splits.append(choice_for(kind, x, ["tree", "laplacian"][run % 2]).clusters > 1)
    assert sum(splits) <= limits(0.02, 100)[1]


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("kind", DISTANCES)
def test_planted_groups_are_counted_nine_times_in_ten(kind):
    right = []
    for run in range(30):
        x = weather(stream(SEED, "planted", kind.__name__, run), 12, 3)
        x *= 4.0 ** (np.arange(12) // 4)[:, None, None]  # correlation has the regions instead
        right.append(choice_for(kind, x).clusters == 3)
    assert sum(right) >= limits(0.9, 30)[0]


@pytest.mark.parametrize(("reproducing", "expected"), [({2, 3, 4, 5}, 4), ({2, 5}, 2), ({5}, 1)])
def test_groups_are_merged_until_they_reproduce(reproducing, expected):
    x = weather(stream(SEED, "merged"), 16, 16) * 2.0 ** (np.arange(16) // 4)[:, None, None]
    choice = choice_for(Monthly, x, agreement=lambda k: 0.5 if k in reproducing else 0.49)
    assert (choice.clusters, choice.candidate) == (expected, 4)
    assert choice.structure == ("groups" if expected > 1 else "none")


def test_a_gradient_may_be_cut_finer_where_only_that_reproduces():
    x = weather(stream(SEED, "gradient"), 16, 1) * 1.5 ** np.arange(16)[:, None, None]
    choice = choice_for(Monthly, x, agreement=lambda k: float(k == 7))
    assert (choice.clusters, choice.structure) == (7, "gradient")
    assert choice.candidate < 7


def test_k_is_the_last_split_worth_making():
    assert last_worthwhile(np.array([0, 0.5, 0.8, 0.87, 0.89])) == 4
    assert last_worthwhile(np.array([0, 0.01, 0.02])) == 2


@pytest.mark.parametrize("kind", [Monthly, Correlation, Crossfit])
def test_copies_at_other_scales_are_as_far_apart_as_their_sizes_say(kind):
    sd = np.array([1, 1.3, 4])
    series = series_for(kind, weather(stream(SEED, "copies"), 1, 1) * sd[:, None, None])
    distance = kind(range(YEARS), series.shape[2], 3, False)
    np.testing.assert_allclose(distance.square(series), distance.of_sizes(sd), atol=1e-9)


def test_clusters_sort_by_size_only_if_it_parts_them_and_they_part_it():
    def share(log_sd, shape):
        of_sizes, of_shapes = (np.subtract.outer(each, each) ** 2.0 for each in (log_sd, shape))
        return quality.share_of_size(of_sizes + of_shapes, of_sizes, np.exp(log_sd), labels)

    labels = np.array([0, 0, 1, 1])
    assert share(labels, 0 * labels) == pytest.approx(1)
    assert share(labels, 3 * labels) == pytest.approx(1 / 10)
    assert share(np.array([0, 2, 1, 3]), 0 * labels) == pytest.approx(1 / 5)
