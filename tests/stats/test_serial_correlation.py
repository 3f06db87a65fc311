import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dfts.stats import serial_correlation
from dfts.stats.serial_correlation import portmanteau


def lagged_products(gram, lags):
    return [gram[h:, h:] * gram[:-h, :-h] for h in range(1, lags + 1)]


@given(st.integers(25, 90), st.sampled_from([1, 3, 12, 100]), st.integers(1, 6), st.booleans())
def test_equals_the_literal_formula(length, dimension, lags, holes):
    x = np.random.default_rng(length).normal(size=(length, dimension))
    if holes:
        x[[0, 7, 8]] = np.nan
    exists = ~np.isnan(x[:, 0])
    count, centred = exists.sum(), np.nan_to_num(x - np.nanmean(x, axis=0))
    gram, w = centred @ centred.T, (1 - np.arange(1, lags + 1) / (lags + 1)) ** 2
    statistic = w @ [a.sum() for a in lagged_products(gram, lags)] / count

    both = np.outer(exists, exists)
    gram -= both * gram[both & ~np.eye(length, dtype=bool)].mean()
    off_diagonal = [a - np.diag(np.diag(a)) for a in lagged_products(gram, lags)]
    excess = w @ [a.sum() for a in off_diagonal]
    variance = 2 * w**2 @ [np.sum(a**2) for a in off_diagonal]
    values = np.linalg.eigvalsh(gram)
    limit = np.einsum("h,i,j->hij", w, values, values)
    skewness = 8 * np.sum(limit**3) / (2 * np.sum(limit**2)) ** 1.5

    result = portmanteau(x, lags)
    assert (result.statistic, result.n_curves) == (pytest.approx(statistic), count)
    assert result.pvalue == pytest.approx(stats.pearson3.sf(excess / np.sqrt(variance), skewness))


@pytest.mark.parametrize("entries", [60, 500, 10**6])
@pytest.mark.parametrize("length", [49, 50, 51])
def test_both_routes_give_the_same_sums_in_batches_of_any_size(entries, length, monkeypatch):
    monkeypatch.setattr(serial_correlation, "_BATCH_ENTRIES", entries)
    x = np.random.default_rng(0).normal(size=(length, 4))
    expected = [np.sum(a**2) for a in lagged_products(x @ x.T, 7)]
    assert serial_correlation._sums_by_strips(x, 7, power=2) == pytest.approx(expected)
    assert serial_correlation._squares_by_outer_products(x, 7) == pytest.approx(expected)


@given(st.integers(20, 90), st.integers(1, 30), st.integers(-40, 40))
def test_statistic_follows_the_units_and_ignores_shift_and_basis(length, dimension, exponent):
    rng, scale = np.random.default_rng(0), 10.0**exponent
    x = rng.normal(size=(length, dimension))
    rotation = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
    plain, moved = portmanteau(x), portmanteau((x @ rotation + 7) * scale)
    assert moved.pvalue == pytest.approx(plain.pvalue)
    assert moved.statistic / scale**4 == pytest.approx(plain.statistic)


def test_missing_curves_at_the_ends_change_nothing():
    x = np.random.default_rng(0).normal(size=(40, 3))
    plain, padded = portmanteau(x), portmanteau(np.insert(x, [0, 0, 40], np.nan, axis=0))
    assert (padded.statistic, padded.pvalue) == pytest.approx((plain.statistic, plain.pvalue))


def test_a_series_without_near_pairs_is_refused():
    x = np.full(200, np.nan)
    x[::4] = np.random.default_rng(0).normal(size=50)
    with pytest.raises(ValueError, match="0 pairs"):
        portmanteau(x)
    assert 0 < portmanteau(x, lags=4).pvalue < 1


@pytest.mark.parametrize(
    ("lags", "message"), [(0, "1…1000"), (1001, "1…1000"), (1.5, "whole"), (30, "needs 60")]
)
def test_bad_lags_are_refused(lags, message):
    with pytest.raises(ValueError, match=message):
        portmanteau(np.arange(50.0), lags)
