import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import ortho_group

from dfts.stats.clustering.curve_distances import own_products, signatures, squared_distances


def literal_r2(series, cycles, lags):
    def sums(x):
        exists = [t for t in range(len(x)) if not np.isnan(x[t, 0])]
        fold = {t: cycles[t] // (2 * (lags + 1)) % 4 for t in exists}
        s = np.zeros((4, lags + 1, x.shape[1], x.shape[1]))
        for h in range(lags + 1):
            weight = np.sqrt(2) * min(1, 2 * (1 - h / (lags + 1))) if h else 1
            pairs = [t for t in exists if t + h in exists]
            for t in pairs:
                s[fold[t], h] += weight * np.outer(x[t + h], x[t]) * len(exists) / len(pairs)
        return s, np.bincount(list(fold.values()), minlength=4)

    def product(first, second):
        (s, n), (u, m) = first, second
        return ((s.sum(0) * u.sum(0)).sum() - (s * u).sum()) / (n.sum() * m.sum() - n @ m)

    stations = [sums(x) for x in series]
    g = np.array([[product(i, j) for j in stations] for i in stations])
    return 1 - 2 * g / np.add.outer(g.diagonal(), g.diagonal())


def r2_of(series, cycles, lags):
    rows = signatures(series, cycles, lags)
    return squared_distances(rows, rows)


def gappy_stations(seed, dimension):
    rng = np.random.default_rng(seed)
    series = rng.standard_normal((4, 70, dimension))
    series[rng.random((4, 70)) < 0.1] = np.nan
    series[0, :20] = np.nan
    return series


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 3), st.integers(-50, 2000))
def test_matches_the_literal_formula(seed, dimension, lags, first):
    series, cycles = gappy_stations(seed, dimension), first + np.arange(70)
    expected = literal_r2(series, cycles, lags)
    np.testing.assert_allclose(r2_of(series, cycles, lags), expected, atol=1e-10)


@given(st.integers(0, 1000))
def test_a_common_scale_and_basis_do_not_matter(seed):
    series, cycles = gappy_stations(seed, 3), np.arange(70)
    changed = 40 * series @ ortho_group.rvs(3, random_state=seed)
    np.testing.assert_allclose(r2_of(changed, cycles, 2), r2_of(series, cycles, 2), atol=1e-10)


def test_tends_to_the_distance_between_the_true_spectra():
    noise = np.random.default_rng(0).standard_normal((2, 40_000, 1))
    series = np.array([noise[0], lfilter([1, 0.8], 1, noise[1], axis=0)])
    white, moving = np.array([1, 0, 0]), np.array([1.64, 0.8, 0.8])  # at lags 0, 1 and −1
    truth = ((white - moving) ** 2).sum() / (white @ white + moving @ moving)
    assert r2_of(series, np.arange(40_000), 3)[0, 1] == pytest.approx(truth, abs=0.02)


def test_curves_in_a_single_fold_cannot_be_compared():
    series = np.full((1, 64, 2), np.nan)
    series[0, 8:16] = np.random.default_rng(0).standard_normal((8, 2))
    assert own_products(signatures(series, np.arange(64), 3)) == 0


def test_counting_every_curve_twice_doubles_the_sums_and_keeps_the_distances():
    series, cycles = gappy_stations(0, 2), np.arange(70)
    rows = signatures(series, cycles, 2, np.full(70, 2))
    np.testing.assert_allclose(rows, 2 * signatures(series, cycles, 2))
    np.testing.assert_allclose(squared_distances(rows, rows), r2_of(series, cycles, 2), atol=1e-12)
