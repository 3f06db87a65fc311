import numpy as np
import pytest
from scipy.signal import lfilter
from studies import operators as study

from dfts.stats import coherence
from dfts.stats.fourier import smoothing_weights
from tests.stats.rates import outcomes


def test_white_curves_give_the_traces_of_the_smoothed_operators():
    x, noise = np.random.default_rng(0).normal(size=(2, 300, 4))
    found, y = coherence(x, x + noise, 0.3, frequencies=5), x + noise
    assert (found.lag, found.n_curves) == (0, 300)
    first, second = (np.fft.fft(each - each.mean(axis=0), axis=0) for each in (x, y))
    for n, frequency in enumerate(found.frequencies):
        weights = smoothing_weights(300, frequency, 0.3)
        xy, xx, yy = (
            sum(w * np.outer(j, k.conj()) for w, j, k in zip(weights, a, b, strict=True)).trace()
            for a, b in ((first, second), (first, first), (second, second))
        )
        assert found.coherence[n] == pytest.approx(abs(xy) ** 2 / (xx * yy).real)
        assert np.exp(1j * found.phase_lag[n]) == pytest.approx(xy / abs(xy))


@pytest.mark.parametrize("lag", [1, 7, 60])
@pytest.mark.parametrize("gaps", study.GAPS)
def test_a_planted_lag_is_recovered_at_full_coherence(lag, gaps):
    rng = np.random.default_rng(lag)
    signal, noise = (study.curves("AR(0.5)", 1000 + lag, 4, rng) for _ in "sn")
    x, y = (
        study.with_gaps(each, gaps, rng) for each in (signal[lag:], 9 * (signal + noise)[:1000])
    )
    found, swapped = coherence(x, y), coherence(y, x)
    assert (found.lag, swapped.lag) == (lag, -lag)
    assert found.coherence.mean() == pytest.approx(0.5, abs=0.06)
    assert np.abs(np.angle(np.exp(1j * (found.phase_lag - lag * found.frequencies)))).max() < 0.3
    np.testing.assert_allclose(swapped.coherence, found.coherence)


def test_the_phase_of_a_filter_is_recovered_though_each_series_is_whitened_by_its_own():
    x = np.random.default_rng(0).normal(size=4000)
    found = coherence(x, lfilter([1], [1, -0.8], x))
    expected = np.angle(1 - 0.8 * np.exp(-1j * found.frequencies))
    np.testing.assert_allclose(found.phase_lag, expected, atol=0.03)
    assert found.coherence.min() > 0.98


def test_series_that_hardly_overlap_are_refused():
    x, y = np.random.default_rng(0).normal(size=(2, 200))
    x[105:], y[:95] = np.nan, np.nan
    with pytest.raises(ValueError, match="too little overlap"):
        coherence(x, y)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("setting", ["AR(0.9), T = 100, D = 1", "AR(0.5), t₆, T = 100, D = 21"])
def test_the_null_band_holds_its_level(setting):
    for covered in outcomes(study, "The null band", setting, 400).values():
        assert 0.92 <= np.mean(covered) <= 0.98
