"""The compiled loops that no literal formula elsewhere covers, against plain NumPy."""

import numpy as np
import pytest

from dfts.stats.homogenisation import cuts, faults, neighbours, segmentations
from dfts.stats.homogenisation.difference import _long_run_factors, _relative_variances
from dfts.stats.homogenisation.shifts import in_turn


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def numpy_peaks(edges, probabilities, threshold):
    left, found = probabilities.copy(), {}
    distances = np.abs(edges - edges[:, None])
    windows = distances <= cuts.NEAR
    while (masses := np.array([left[each].sum() for each in windows])).max() > threshold:
        peak = np.where(windows[masses.argmax()], left, -1).argmax()
        found[edges[peak]] = min(masses.max(), 1)
        nearby = np.argsort(distances[peak], kind="stable")
        nearby = nearby[distances[peak, nearby] <= 3 * cuts.NEAR]
        left[nearby] = np.clip(np.cumsum(left[nearby]) - 1, 0, left[nearby])
        left[peak] = 0
    return dict(sorted(found.items()))


def test_peaks(rng):
    for _ in range(30):
        edges = np.cumsum(rng.integers(1, 10, 80))
        probabilities = rng.beta(0.2, 1.5, 80)
        positions, masses = cuts.peaks(edges, probabilities, 0.4)
        expected = numpy_peaks(edges, probabilities, 0.4)
        assert len(expected) > 2
        assert positions.tolist() == list(expected)
        np.testing.assert_allclose(masses, list(expected.values()))


@pytest.mark.parametrize("offset", [0, 4])
def test_edges_are_regular_but_for_gaps_and_leaps(offset):
    values, odds = 5.0 * (np.arange(40) >= 20), np.where(np.arange(40) == 7, 1, 0.01)
    edges, edge_odds = cuts._edges(values, odds, 9, offset, 0.5, 3.0)
    assert edges.tolist() == sorted({0, 7, 20, 40, *range(offset, 40, 9)})
    assert edge_odds.sum() == pytest.approx(odds.sum())


def test_the_exponential():
    x = np.linspace(-39.99, 0, 200)
    found = [segmentations._falling_exp(each) for each in x]
    np.testing.assert_allclose(found, np.exp(x), rtol=1e-12)
    assert segmentations._falling_exp(-40.0) == segmentations._falling_exp(-np.inf) == 0


def test_the_evidence_for_a_date_and_its_quantiles(rng):
    daily = np.where(rng.random(100) < 0.2, np.nan, rng.normal(size=100))
    sides, variance, odds = rng.normal(size=(2, 12)), rng.uniform(1, 2, 12), rng.random(100)
    phases = np.arange(100) % 12
    before, after = 3 * np.log1p((daily - sides[:, phases]) ** 2 / (3 * variance[phases]))
    evidence = faults._evidence(daily, 17, 90, sides, variance)
    np.testing.assert_allclose(evidence, np.nancumsum((after - before)[17:90]))

    shares, total = np.array([0.025, 0.5, 0.975]), np.cumsum(np.exp(evidence / 4) * odds[18:91])
    expected = 18 + np.searchsorted(total / total[-1], shares)
    assert len(set(expected)) == 3
    np.testing.assert_array_equal(faults._quantiles(evidence / 4, odds, 17, shares), expected)


@pytest.mark.parametrize("lag", [1, 12])
def test_misfits(rng, lag):
    own, candidates = rng.normal(size=200), rng.standard_t(2, (3, 200))
    own[::7] = candidates[1, 150:] = candidates[2, 50:] = np.nan
    squares = ((own - candidates)[:2, lag:] - (own - candidates)[:2, :-lag]) ** 2
    clipped = np.minimum(squares, 16 * np.nanmean(squares, axis=1, keepdims=True))
    assert (clipped < squares).any()
    expected = [*np.nanmean(clipped, axis=1), np.nan]
    np.testing.assert_allclose(neighbours._misfits(own, candidates, lag), expected)


def test_the_noise_model(rng):
    counts, coverage = rng.integers(0, 14, 50), rng.uniform(0.6, 1, 50)
    months = np.flatnonzero(counts)
    expected = 2 + 1 / counts[months] - np.minimum(counts[months] / neighbours.USUAL, 1)
    found = _relative_variances(months, coverage, counts)
    np.testing.assert_allclose(found, expected / np.sqrt(coverage[months]))

    noise, lags = np.convolve(rng.normal(size=300), [1, 0.6, 0.3]), np.arange(1, 7)
    correlations = [noise[6:] @ noise[6 - lag : -lag] / (noise[6:] @ noise[6:]) for lag in lags]
    window = np.minimum(1, (7 - lags) / 4) * np.cos(2 * np.pi * np.outer(range(3), lags) / 12)
    np.testing.assert_allclose(_long_run_factors(noise), 1 + 2 * window @ correlations)


def test_curves_take_turns_at_any_points(rng):
    curves, edges, points = rng.normal(size=(6, 12)), [0, 3, 3, 7, 24, 50, 60], np.arange(60)
    expected = curves[np.searchsorted(edges, points, "right") - 1, points % 12]
    np.testing.assert_array_equal(in_turn(curves, np.array(edges)), expected)
