import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dfts.simulate.gaps import with_gaps
from dfts.simulate.stationarity_models import seasonal_noise, stationarity_model
from dfts.simulate.white_noise_models import autoregression, independent_directions
from dfts.stats.fourier import dft
from dfts.stats.second_order_stationarity import _count_components, stationarity
from tests.stats.rates import FEWEST_RUNS, RUNS, assert_level
from tests.stats.test_whitening import literal_operators, literal_whitening

METHODS = ["eigen", "fixed"]


def noise(length, dimension, seed=0):
    return np.random.default_rng(seed).normal(size=(length, dimension)) / np.arange(
        1, dimension + 1
    )


def literal_test(whitened, lags):
    length = len(whitened)
    others = min(length // 2 - 1 - lags, max(12, int(length ** (2 / 3))))
    products = np.array(
        [
            [np.vdot(whitened[j], whitened[(j + h) % length]) for j in range(length)]
            for h in range(1, lags + others + 1)
        ]
    )
    power, gaussian = np.abs(products.mean(axis=1)) ** 2, 2 * products.var(axis=1) / length
    tested, reference = power[:lags].mean(), power[lags:].mean()
    near, far = gaussian[:lags].mean(), gaussian[lags:].mean()
    variance = max(reference * near / far, reference + near - far)
    return tested / reference, stats.f.sf(tested / variance, 2 * lags, 2 * others)


@given(st.integers(45, 63), st.integers(1, 6), st.integers(1, 6), st.sampled_from(METHODS))
def test_equals_the_literal_formula(length, dimension, lags, method):
    x = noise(length, dimension, seed=length)
    result, bandwidth = stationarity(x, method, lags), length**-0.2
    if method == "eigen":
        whitened = literal_whitening(dft(x), bandwidth, result.components, np.random.default_rng(0))
    else:
        order = np.argsort(-x.var(axis=0))
        count = 1 + np.sum(np.cumsum(x.var(axis=0)[order]) < 0.9 * x.var(axis=0).sum())
        transform = dft(x[:, order[:count]])
        whitened = transform / np.sqrt(
            np.einsum("jll->jl", literal_operators(transform, bandwidth))
        )
    assert result.prefilter == 0
    assert (result.statistic, result.pvalue) == pytest.approx(literal_test(whitened, lags))


def test_a_sample_of_the_reference_lags_stands_for_them_all():
    x = noise(300, 4)
    result = stationarity(x)
    whitened = literal_whitening(dft(x), 300**-0.2, result.components, np.random.default_rng(0))
    assert result.pvalue == pytest.approx(literal_test(whitened, 3)[1], rel=0.03)


@given(st.integers(24, 70), st.integers(1, 40), st.integers(-200, 200), st.sampled_from(METHODS))
def test_ignores_shift_scale_basis_and_constant_coordinates(length, dimension, exponent, method):
    x, rng = noise(length, dimension), np.random.default_rng(1)
    turned = rng.permutation(x, axis=1)
    if method == "eigen":
        turned = x @ np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    moved = (np.column_stack([turned, np.zeros(length)]) + 7) * 10.0**exponent
    assert stationarity(moved, method).pvalue == pytest.approx(stationarity(x, method).pvalue)


@pytest.mark.parametrize(
    ("eigenvalues", "lags", "expected"),
    [
        ([30, 25, 20, 11, 8, 6], 1, 4),  # the last share between 70% and 90%
        ([30, 25, 20, 11, 8, 6], 3, 3),  # less ⌊log M⌋
        ([50, 22, 13, 4.5, 4, 3.5, 3], 1, 3),  # the fourth is under 15% of the first
        ([70, 20, 6, 3, 0.6, 0.4], 1, 4),  # fast decay: up to 99.5%, down to 1% of the first
        ([70, 20, 6, 3, 0.6, 0.4], 100, 1),
        ([997, 1, 1, 1], 1, 1),  # nothing selected
        ([50, 30, 20], 5, 3),  # too few for the check on decay
        ([1], 1, 1),
    ],
)
def test_rule_for_the_number_of_components(eigenvalues, lags, expected):
    assert (
        _count_components(np.tile(np.array(eigenvalues, float), (9, 1)), 16, lags, None) == expected
    )


@pytest.mark.parametrize("length", [40, 41])
def test_rule_averages_over_the_whole_circle(length):
    half = np.tile([0.905, 0.095], (length // 2 + 1, 1))
    half[0] = 0.75, 0.25  # counted twice, it would take the mean share under 90%
    assert _count_components(half, length, 1, None) == 1


@pytest.mark.parametrize("method", METHODS)
def test_options_are_used(method):
    x = noise(80, 6)
    assert stationarity(x, method, components=2).components == 2
    assert stationarity(x, method, bandwidth=0.2).statistic != stationarity(x, method).statistic
    assert stationarity(x, method, lags=35).reference_lags == 4
    assert 0 < stationarity(noise(30, 60), method, components=60).pvalue < 1


def test_gaps_are_closed_up():
    x = noise(100, 3)
    holed = np.insert(x, [10, 10, 50], np.nan, axis=0)
    assert stationarity(holed) == stationarity(x)
    assert stationarity(holed).n_curves == 100


@pytest.mark.slow("montecarlo")
def test_a_known_cycle_in_the_variance_is_ignored_and_hides_nothing():
    rng = np.random.default_rng(0)

    def rejections(growth, runs, **options):
        samples = (
            with_gaps(seasonal_noise(3650, 0.3, growth, rng), "block", rng) for _ in range(runs)
        )
        return [stationarity(x, "fixed", **options).pvalue <= 0.05 for x in samples]

    assert_level(rejections(0, FEWEST_RUNS, period=365.25))
    assert np.mean(rejections(0.2, 40, period=365.25)) >= 0.9
    assert np.mean(rejections(0.1, 40)) <= 0.15


@pytest.mark.parametrize("method", METHODS)
def test_a_growing_variance_shows_only_once_its_strong_cycle_is_known(method):
    x = seasonal_noise(3650, 0.6, 0.3, np.random.default_rng(0))
    assert stationarity(x, method, period=365.25).pvalue < 0.01
    assert stationarity(x, method).pvalue > 0.05


def test_a_short_persistent_series_is_filtered_first():
    x = noise(40, 3).cumsum(axis=0)
    x -= x.mean(axis=0)
    result = stationarity(x)
    r = result.prefilter
    assert 0.7 < r < 1
    filtered = np.vstack([np.sqrt(1 - r**2) * x[0], x[1:] - r * x[:-1]])
    assert result.pvalue == pytest.approx(stationarity(filtered).pvalue)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pca"}, "'eigen' or 'fixed'"),
        ({"lags": 0}, "at least 1"),
        ({"lags": 2.5}, "whole number"),
        ({"lags": 30}, "needs 70"),
        ({"components": 4}, "1…3"),
        ({"period": 0}, "at least 2"),
        ({"bandwidth": 0.01}, "bandwidth"),
        ({"bandwidth": np.nan, "method": "fixed"}, "bandwidth"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        stationarity(noise(60, 3), **options)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("length", "dimension", "coefficient", "gaps"),
    [
        (256, 4, 0.5, None),
        (256, 4, 0.5, "scattered"),
        (256, 4, 0.5, "block"),
        (30, 21, 0.9, None),
        (50, 21, 0, None),
    ],
)
def test_size(length, dimension, coefficient, gaps):
    rng, model = np.random.default_rng(0), independent_directions(coefficient, dimension, 1)
    samples = [with_gaps(autoregression(*model, length, rng), gaps, rng) for _ in range(RUNS)]
    for method in METHODS:
        assert_level([stationarity(x, method).pvalue <= 0.05 for x in samples])


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("model", ["d", "f"])
@pytest.mark.parametrize("method", METHODS)
def test_power(model, method):
    rng = np.random.default_rng(0)
    pvalues = [stationarity(stationarity_model(model, 128, rng), method).pvalue for _ in range(40)]
    assert np.mean(np.less(pvalues, 0.05)) >= 0.95
