import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dfts.simulate.comparison_models import LinearProcess
from dfts.stats.comparison.gaussian_dft import GaussianDft
from dfts.stats.comparison.smoothing import (
    autoregressive_spectra,
    choose_bandwidth,
    quadrature_weights,
    whittle_criterion,
)
from tests.stats.comparison import literal
from tests.stats.comparison.common import lengths, seeds


def periodogram(process, length, seed):
    x = process.sample(length, np.random.default_rng(seed))
    return np.abs(np.fft.fft(x - x.mean())) ** 2


@given(seeds, lengths, st.floats(0.4, 1))
def test_whittle_criterion_is_the_literal_one(seed, length, bandwidth):
    values = periodogram(LinearProcess(), length, seed)
    expected = literal.whittle(values, bandwidth)
    assert whittle_criterion(values, bandwidth, "quadratic") == pytest.approx(expected)


def test_cross_validation_narrows_the_window_for_a_peak():
    flat, peaked = (
        np.median([choose_bandwidth("cv", periodogram(p, 512, i), "quadratic") for i in range(9)])
        for p in (LinearProcess(), LinearProcess(ar=(1.0, -0.9)))
    )
    assert peaked < 0.1 < 0.5 < flat


@given(lengths, st.integers(1, 5))
def test_quadrature_integrates_a_constant(length, stride):
    weights = quadrature_weights(length, stride)
    assert len(weights) == len(range(0, length // 2 + 1, stride))
    assert weights.sum() == pytest.approx(2 * np.pi)


def test_prewhitening_finds_each_row_s_autoregression():
    processes = LinearProcess(), LinearProcess(ar=(0.6, -0.3))
    fitted = autoregressive_spectra(np.array([periodogram(p, 16384, 0) for p in processes]))
    expected = [2 * np.pi * p.spectrum(16384) for p in processes]
    assert_allclose(fitted[:, 1:8192], expected, rtol=0.1)


def test_drawn_dfts_have_the_covariance_asked_for():
    operators = np.array([[[2, 1j], [-1j, 1]], [[1, 1], [1, 1]]])  # the second is singular
    node = np.array([0, 0, 0, 1, 1])
    parts = GaussianDft(operators, node, 8).draw(20_000, np.random.default_rng(0))
    drawn = parts[:, :, 0] + 1j * parts[:, :, 1]
    covariance = np.einsum("nkr,nks->krs", drawn, drawn.conj()) / len(drawn)
    assert_allclose(covariance[1:], operators[node[1:]], atol=0.06)
    assert not drawn[:, 0].any()
    assert not drawn[:, -1].imag.any()
