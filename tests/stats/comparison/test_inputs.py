"""What every comparison does with bad, degenerate and long input."""

import tracemalloc

import numpy as np
import pytest

from dfts.stats.comparison import (
    equal_operators,
    equal_spectra,
    equal_spectra_unequal,
    spectral_distance,
    zero_coherence,
)

pytestmark = pytest.mark.filterwarnings("error")

NOISE = np.random.default_rng(0).standard_normal((64, 2))
TIME = np.arange(64.0)[:, None]
TESTS = {
    "operators": lambda x, y: equal_operators(x, y, draws=5, rng=0),
    "operators, cv": lambda x, y: equal_operators(x, y, "cv", draws=0),
    "spectra": lambda x, y: equal_spectra(x, draws=5, rng=0),
    "spectra, cv": lambda x, y: equal_spectra(x, "cv", draws=0, standardize=True),
    "unequal": equal_spectra_unequal,
    "three series": lambda x, y: equal_spectra_unequal(x, y, y),
    "coherence": zero_coherence,
}
BAD = {
    "too short": NOISE[:15],
    "constant": np.ones((64, 2)),
    "infinite": np.where(TIME == 5, np.inf, NOISE),
    "shape": NOISE.reshape(16, 4, 2),
    "complex": NOISE + 1j,
    "numbers": [["a", "b"]] * 64,
}
DEGENERATE = {
    "sinusoid": np.cos(2 * np.pi * TIME * [5, 6] / 64),
    "alternating": (-1) ** TIME * [1, 2],
    "impulse": (TIME == 32) * np.ones(2),
    "trend": TIME * [1, -1],
    "one direction": NOISE[:, :1] * [1, 1],
    "huge": NOISE * 1e300,
    "tiny": NOISE * 1e-300,
    "mixed units": NOISE * [1e100, 1e-100],
}


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("message", BAD)
def test_bad_series_are_refused(test, message):
    with pytest.raises(ValueError, match=message):
        TESTS[test](BAD[message], NOISE)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("kind", DEGENERATE)
def test_degenerate_series_give_a_pvalue(test, kind):
    x = DEGENERATE[kind]
    holed = np.where(TIME % 5 == 1, np.nan, x)
    for pair in (x, x), (x, x[:33, ::-1]), (x, NOISE), (holed, x), (holed, NOISE):
        result = TESTS[test](*pair)
        assert np.isfinite(result.statistic)
        assert 0 <= result.pvalue <= 1


@pytest.mark.parametrize("kind", DEGENERATE)
@pytest.mark.parametrize("columns", [1, 2])
def test_degenerate_series_give_bounds(kind, columns):
    x = DEGENERATE[kind]
    result = spectral_distance(x[:, :columns], x[:, ::-1][:, :columns])
    assert -1 <= result.r2 <= result.r2_bound() <= 1
    assert result.d2_bound() >= result.d2
    assert 0 <= result.similarity_pvalue(0.1) <= 1
    assert np.isfinite(equal_spectra(x, draws=0).m2_bound())


@pytest.mark.parametrize("test", [equal_operators, equal_spectra_unequal])
def test_different_bases_are_refused(test):
    with pytest.raises(ValueError, match="same basis"):
        test(NOISE, NOISE[:, 0])


@pytest.mark.parametrize(
    ("name", "value"),
    [("bandwidth", value) for value in ("auto", 0.01, 2, np.nan, [0.3])]
    + [("draws", value) for value in (-1, 9.5, None)]
    + [("smoother", "box")],
)
def test_bad_options_are_refused(name, value):
    with pytest.raises(ValueError, match=name):
        equal_operators(NOISE, NOISE, **{name: value})
    with pytest.raises(ValueError, match=name):
        equal_spectra(NOISE, **{name: value})


def test_bad_levels_and_thresholds_are_refused():
    result = spectral_distance(*NOISE.T)
    with pytest.raises(ValueError, match="level"):
        result.r2_bound(95)
    with pytest.raises(ValueError, match="threshold"):
        result.similarity_pvalue(np.nan)


@pytest.mark.parametrize("test", ["operators", "spectra", "unequal", "coherence"])
def test_long_series_fit_in_half_a_gigabyte(test):
    x, y = np.random.default_rng(0).standard_normal((2, 20_000, 24))
    tracemalloc.start()
    try:
        TESTS[test](x, y)
        assert tracemalloc.get_traced_memory()[1] < 500e6
    finally:
        tracemalloc.stop()
