import numpy as np
import pytest

from dfts.stats.clustering.coherence_distance import Coherence
from dfts.stats.clustering.discriminant import distances_to_classes
from dfts.stats.clustering.weather_distances import Correlation

YEARS = range(1981, 2021)


def stations(points, noise=1.0):
    """The same weather, the same a step later, and other weather; each with its own noise."""
    rng = np.random.default_rng(0)
    weather, other = rng.normal(size=(2, len(YEARS) * points + 1))
    lines = np.array([weather[1:], weather[1:], weather[:-1], other[1:]])
    return (lines + noise * rng.normal(size=lines.shape)).reshape(4, len(YEARS), points)


def literal(x, y, distance):
    """Return the distance by its formula, for records whose segments are whole or missing."""
    both = ~np.isnan(x + y).any(axis=1)
    first, second = np.fft.fft(x[both]), np.fft.fft(y[both])
    found = []
    for band in distance.bands:
        a, b = first[:, band].ravel(), second[:, band].ravel()
        squared = abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a) * np.vdot(b, b)).real
        found.append((squared - 1 / a.size) / (1 - 1 / a.size))
    return 1 - np.mean(found)


@pytest.mark.parametrize(
    ("points", "periods"), [(12, (0, np.inf)), (365, (0, np.inf)), (365, (3, 9))]
)
def test_the_products_give_the_literal_coherence(points, periods):
    series, distance = stations(points), Coherence(YEARS, points, 0, False, True, periods)
    series[0, :10], series[1, 25:30] = np.nan, np.nan
    expected = [[literal(x, y, distance) for y in series] for x in series]
    np.testing.assert_allclose(distance.square(series), expected, atol=1e-4)


def test_a_station_that_lags_is_as_close_as_one_that_does_not():
    series = stations(365)
    by_coherence, by_correlation = (
        kind(YEARS, 365, 0, False).square(series)[0] for kind in (Coherence, Correlation)
    )
    np.testing.assert_allclose(by_coherence, [0, 0.75, 0.75, 1], atol=0.02)
    np.testing.assert_allclose(by_correlation, [0, 0.5, 1, 1], atol=0.02)


@pytest.mark.parametrize("are_shared", [False, True])
def test_scattered_gaps_do_not_move_the_distance(are_shared):
    series, rng = stations(365, noise=0.5), np.random.default_rng(1)
    is_gap = rng.random(series[0].shape if are_shared else series.shape) < 0.25
    r2 = Coherence(YEARS, 365, 0, False).square(np.where(is_gap, np.nan, series))
    assert r2[0, 1] == pytest.approx(1 - 0.8**2, abs=0.03)


def test_curves_are_cut_into_segments_and_resampled():
    series = stations(300, noise=0.5).reshape(4, -1, 1)[:, :2001].repeat(3, axis=2)
    distance = Coherence(range(2001), 3, 0, False, is_of_values=False)
    np.testing.assert_allclose(distance.square(series)[0, 1:], [0.36, 0.38, 0.99], atol=0.04)
    rngs = [np.random.default_rng(n) for n in range(30)]
    resampled = np.array(list(distance.resampled_among(series, rngs)))[:, 0, 1]
    assert resampled.mean() == pytest.approx(0.36, abs=0.04) and 0.002 < resampled.std() < 0.04


def test_the_distance_to_a_class_is_the_unbiased_one_to_its_centre():
    points, labels = np.random.default_rng(0).normal(size=(9, 4)), np.array([0, 0, 0, 0, 1, 1, 2])
    r2 = np.sum((points[:, None] - points[:7]) ** 2, axis=2)
    found = distances_to_classes(r2, r2[:7], labels, np.array([*range(7), -1, -1]))
    for (n, label), value in np.ndenumerate(found):
        members = points[[m for m in np.flatnonzero(labels == label) if m != n]]
        if not len(members):
            assert np.isnan(value)
            continue
        noise = members.var(axis=0, ddof=1).sum() / len(members) if len(members) > 1 else 0
        assert value == pytest.approx(np.sum((points[n] - members.mean(axis=0)) ** 2) - noise)
