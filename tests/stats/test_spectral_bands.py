import numpy as np
import pytest
from studies import operators as study

from dfts.stats import autocorrelation
from dfts.stats.lagged import (
    lagged_products,
    neighbouring_products,
    prefiltered,
    whitening_filter,
    zero_filled,
)
from dfts.stats.spectral_bands import trace_band
from dfts.stats.spectrum import estimate_spectrum
from tests.stats.rates import outcomes


def test_lagged_products_are_the_literal_sums():
    x, y = np.random.default_rng(0).normal(size=(2, 30, 3))
    for h in (-29, -4, 0, 1, 29):
        expected = sum(x[t] @ y[t + h] for t in range(30) if 0 <= t + h < 30)
        assert lagged_products(x, y)[h] == pytest.approx(expected)


@pytest.mark.parametrize(("reach", "steps"), [(0, [1]), (2, [1, 2]), (10, [3, 7, 10])])
def test_neighbouring_products_are_the_literal_means(reach, steps):
    x, y = np.fft.fft(np.random.default_rng(0).normal(size=(2, 30, 3)), axis=1)
    for j, inner, sizes in zip(range(30), *neighbouring_products(x, y, reach), strict=True):
        near = y[[(j + side * step) % 30 for step in steps for side in (1, -1)]]
        assert inner == pytest.approx(np.mean(np.abs(near @ x[j].conj()) ** 2))
        assert sizes == pytest.approx(np.sum(np.abs(np.outer(x[j], near)) ** 2) / len(near))


def test_the_whitening_filter_is_the_true_autoregression_and_skips_gaps():
    series = study.curves("a peak, AR(0.9, −0.6)", 3000, 3, np.random.default_rng(0))
    series[[100, 2000]] = np.nan
    weights = whitening_filter(*zero_filled(series))
    np.testing.assert_allclose(weights, [1, -0.9, 0.6], atol=0.03)
    filtered, exists = prefiltered(*zero_filled(series), weights)
    literal = weights[0] * series[2:] + weights[1] * series[1:-1] + weights[2] * series[:-2]
    assert np.array_equal(exists, ~np.isnan(literal[:, 0]))
    np.testing.assert_allclose(
        filtered, np.nan_to_num(literal - np.nanmean(literal, 0)), atol=1e-12
    )


def test_the_autocorrelation_counts_the_pairs_that_exist():
    series = study.curves("AR(0.5)", 60, 3, np.random.default_rng(0))
    series[[5, 6, 30]] = np.nan
    found, x = autocorrelation(series, 70), series - np.nanmean(series, axis=0)
    for h in (1, 2, 9):
        products = [np.outer(x[t + h], x[t]) for t in range(60 - h)]
        norm = np.linalg.norm(np.nanmean(products, axis=0)) * (1 - h / 60)
        assert found.autocorrelation[h - 1] == pytest.approx(norm / np.nanmean(np.vecdot(x, x)))
    assert found.autocorrelation[0] > found.bound[0]
    assert np.isnan(found.autocorrelation[56:]).all() and np.isnan(found.bound[56:]).all()


def test_the_band_holds_the_trace_and_narrows_with_the_record():
    widths = []
    for length in (200, 20_000):
        series = study.curves("AR(0.5)", length, 4, np.random.default_rng(0))
        trace = estimate_spectrum(series, 33, "quadratic", None).trace
        low, high = trace_band(series, trace)
        assert np.all((low > 0) & (low <= trace) & (trace <= high))
        widths.append(np.median(np.log(high / low)))
    assert widths[1] < widths[0] / 4 < 0.25


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("table", "setting"),
    [
        ("The spectrum's band", "AR(0.9), T = 100, D = 1"),
        ("The spectrum's band", "AR(0.5), T = 100, D = 21"),
        ("The spectrum's band", "mixed, T = 1000, D = 8"),
        ("The white-noise band", "T = 100, D = 21"),
    ],
)
def test_the_bands_hold_their_level(table, setting):
    for covered in outcomes(study, table, setting, 300).values():
        assert 0.92 <= np.mean(covered) <= 0.98
