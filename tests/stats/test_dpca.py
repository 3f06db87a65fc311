import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from studies import operators as study

from dfts.stats import dynamic_components


def parzen(v):
    v = abs(v)
    return 1 - 6 * v**2 + 6 * v**3 if v <= 0.5 else 2 * (1 - v) ** 3


def literal_projector(x, reach, frequency, component):
    """φφ* of the lag-window estimate, which does not depend on the eigenvector's phase."""
    x, operator = x - x.mean(axis=0), 0
    for h in range(1 - reach, reach):
        covariance = sum(
            np.outer(x[t + h], x[t]) for t in range(max(0, -h), min(len(x), len(x) - h))
        )
        operator = operator + parzen(h / reach) * covariance * np.exp(-1j * h * frequency)
    vector = np.linalg.eigh(operator)[1][:, -1 - component]
    return np.outer(vector, vector.conj())


@pytest.fixture
def series():
    noise = np.random.default_rng(0).normal(size=(202, 3)) * [3, 1.5, 0.5]
    return noise[2:] + noise[1:-1] @ np.array([[0.5, 0.6, 0], [0, -0.3, 0.4], [0.2, 0, 0]]) + 7


def test_the_filters_are_the_fourier_coefficients_of_the_eigenfunctions(series):
    found = dynamic_components(series, 2, lags=40, reach=5)
    for component, own in enumerate(found.filters):
        for frequency in (0, 0.7, 2, np.pi):
            vector = np.exp(1j * frequency * np.arange(-40, 41)) @ own
            expected = literal_projector(series, 5, frequency, component)
            np.testing.assert_allclose(np.outer(vector, vector.conj()), expected, atol=1e-5)


def test_scores_and_reconstruction_follow_the_papers_sums_across_gaps(series):
    series[[0, 50, 51, 120]] = np.nan
    found, lags = dynamic_components(series, 2, lags=4), range(-4, 5)
    x = np.pad(np.nan_to_num(series - np.nanmean(series, axis=0)), ((4, 4), (0, 0)))
    y = np.pad(np.nan_to_num(found.scores), ((4, 4), (0, 0)))
    for t in (1, 49, 100, 199):
        scores = sum(found.filters[:, 4 + lag] @ x[4 + t - lag] for lag in lags)
        rebuilt = sum(y[4 + t + lag] @ found.filters[:, 4 + lag] for lag in lags)
        np.testing.assert_allclose(found.scores[t], scores)
        np.testing.assert_allclose(found.reconstruction[t], rebuilt + np.nanmean(series, axis=0))
    assert np.array_equal(np.isnan(found.reconstruction), np.isnan(series))
    error = np.nansum((found.reconstruction - series) ** 2) / np.sum(x**2)
    assert found.reconstructed[-1] == pytest.approx(1 - error)


@pytest.mark.parametrize("dimension", [2, 5, 12])
def test_one_component_rebuilds_coordinates_that_are_lags_of_one_another(dimension):
    x = sliding_window_view(np.random.default_rng(1).normal(size=400), dimension)
    found = dynamic_components(x, 1)
    assert found.explained[0] > 0.9 and found.static_explained[0] < 0.1 + 1 / dimension
    assert np.sum((found.reconstruction - x) ** 2) < 0.1 * np.sum(x**2)
    # With the phases as a solver leaves them, the filter would be spread over all its lags.
    middle = found.filters.shape[1] // 2
    assert np.sum(found.filters[0, middle - dimension : middle + dimension + 1] ** 2) > 0.98


def test_a_reach_of_one_gives_the_static_components(series):
    found = dynamic_components(series, 3, reach=1)
    variances = np.linalg.eigvalsh(np.cov(series.T))[::-1]
    np.testing.assert_allclose(found.explained, variances / variances.sum())
    np.testing.assert_allclose(found.reconstruction, series)


def test_white_noise_is_not_made_to_look_dynamic():
    rows = [study.rebuilt("white", 120, 21, np.random.default_rng(run)) for run in range(20)]
    assert np.mean([row["dynamic"] - row["static"] for row in rows]) < 0.01
