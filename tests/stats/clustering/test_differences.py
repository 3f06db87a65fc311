"""The test of whether stations differ at all, and what each distance gives it."""

from itertools import product

import numpy as np
import pytest

from dfts.stats.clustering.curve_distances import Crossfit
from dfts.stats.clustering.evidence import MOST_SPANS, difference_pvalues, time_spans
from dfts.stats.clustering.weather_distances import Correlation, Monthly
from dfts.stats.montecarlo import stream
from tests.stats.rates import FEWEST_RUNS, SEED, assert_level, assert_rate


def regional_moments(rng, length=24, shift=0.0):
    """Draw six stations of unequal spans, in two regions that share nearly all their noise."""
    counts = (
        rng.integers(1, 5, (length, 6, 1)) * (np.arange(length)[:, None] >= np.arange(6))[..., None]
    )
    means = rng.standard_normal((length, 2, 3)).repeat(3, axis=1)
    means += 0.3 * rng.standard_normal(means.shape) + shift * (np.arange(6) < 3)[:, None]
    return counts * (5 + means), counts


def pvalue(moments, rng, labels=(0,) * 6):
    return difference_pvalues([moments], [np.array(labels)], rng)[0]


def test_the_pvalue_is_that_of_all_the_signs():
    sums, counts = regional_moments(stream(SEED, "literal"), length=10, shift=0.5)
    excess = sums - counts * sums.sum(axis=(0, 1)) / counts.sum()
    u = [
        np.hstack(
            [excess[a, i] - counts[:, i].sum() / counts.sum() * excess[a].sum(0) for i in range(6)]
        )
        for a in range(10)
    ]
    pairs = {(a, b): u[a] @ u[b] for a in range(10) for b in range(a + 2, 10)}
    null = [
        sum(signs[a] * signs[b] * inner for (a, b), inner in pairs.items())
        for signs in product([1, -1], repeat=10)
    ]
    exact = np.mean(np.array(null) >= null[0])
    in_pieces = [(sums[..., :1], counts), (sums[..., 1:], counts)]
    [found] = difference_pvalues(in_pieces, [np.zeros(6, int)], stream(SEED, "signs"))
    assert found == pytest.approx(exact, abs=3.3 * (exact * (1 - exact) / 1999) ** 0.5 + 1 / 2000)


@pytest.mark.slow("montecarlo")
def test_shared_weather_is_no_difference():
    rngs = (stream(SEED, "size", run) for run in range(FEWEST_RUNS))
    assert_level([pvalue(regional_moments(rng), rng) <= 0.05 for rng in rngs])


@pytest.mark.slow("montecarlo")
def test_a_lasting_difference_is_found_but_not_within_its_groups():
    rngs = [stream(SEED, "power", run) for run in range(100)]
    partitions = [np.zeros(6, int), np.arange(6) // 3, np.arange(6) % 2]
    found = [difference_pvalues([regional_moments(r, shift=2)], partitions, r) for r in rngs]
    whole, planted, across = np.transpose(found) <= 0.05
    assert whole.all() and across.all()
    assert_rate(planted, 0.05)


def test_too_few_spans_give_no_pvalue():
    rng = stream(SEED, "short")
    assert np.isnan(pvalue(regional_moments(rng, length=6, shift=100), rng))


def test_spans_cover_the_records_in_whole_blocks():
    is_present = np.arange(400) >= np.array([[7], [200], [200]])
    spans = time_spans(is_present, 4)
    assert len(spans) == MOST_SPANS
    np.testing.assert_array_equal(np.r_[*spans], np.arange(7, 400))
    assert all((span.stop - span.start) % 4 == 0 for span in spans[:-1])
    assert np.ptp([is_present[:, span].sum() for span in spans]) < 2 * 4 * 3


def gappy(shape, axes):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(shape)
    values[rng.random(shape[:axes]) < 0.15] = np.nan
    return values


def joined(moments):
    sums, counts = zip(*(np.broadcast_arrays(*each) for each in moments), strict=True)
    return np.concatenate(sums, axis=2), np.concatenate(counts, axis=2)


def test_the_moments_of_curves_are_products_of_their_changes():
    series = gappy((3, 30, 5), 2) * np.arange(1, 6)
    sums, counts = joined(Crossfit(range(30), 5, 2, False).moments(series))
    x = np.pad(series, ((0, 0), (0, 2), (0, 0)), constant_values=np.nan)
    x /= np.nanmean(series**2, axis=(0, 1)) ** 0.25
    for (a, span), i in product(enumerate(time_spans(np.isfinite(series[..., 0]), 3)), range(3)):
        terms = []
        for now, second, third in (x[i, t : t + 3] for t in np.r_[span]):
            factors = [(second - now,) * 2, (third - now,) * 2, (third - second, second - now)]
            terms.append(np.ravel([np.outer(*pair) for pair in factors]))
        np.testing.assert_allclose(sums[a, i], np.nansum(terms, axis=0), atol=1e-12)
        np.testing.assert_array_equal(counts[a, i], np.isfinite(terms).sum(axis=0))


def test_the_moments_of_correlation_are_squared_differences(monkeypatch):
    monkeypatch.setattr("dfts.stats.clustering.weather_distances._STATIONS_AT_ONCE", 3)
    series = gappy((5, 8, 12), 3) * np.arange(1, 6)[:, None, None]
    sums, counts = joined(Correlation(range(8), 12, 0, False).moments(series))
    x = series.reshape(5, -1) / np.nanmean(series**2, axis=(1, 2))[:, None] ** 0.5
    for (a, span), i, j in product(enumerate(time_spans(np.isfinite(x))), range(5), range(5)):
        squares = (x[i, span] - x[j, span]) ** 2
        assert sums[a, i, j] == pytest.approx(np.nansum(squares))
        assert counts[a, i, j] == (i != j) * np.isfinite(squares).sum()


def test_the_moments_of_tables_are_relative_variances():
    squares = gappy((4, 10, 12), 3) ** 2
    series = np.stack([np.isfinite(squares), np.nan_to_num(squares)], axis=-1)
    sums, counts = joined(Monthly(range(10), 12, 0, False).moments(series))
    relative = (squares / np.nanmean(squares, axis=(0, 1))).reshape(4, -1)
    for (a, span), month in product(enumerate(time_spans(np.isfinite(relative))), range(12)):
        own = relative[:, [t for t in np.r_[span] if t % 12 == month]]
        np.testing.assert_allclose(sums[a, :, month], np.nansum(own, axis=1))
        np.testing.assert_array_equal(counts[a, :, month], np.isfinite(own).sum(axis=1))
