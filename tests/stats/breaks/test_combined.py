"""The methods for real noise: "combined" for yearly curves, and "blocks" for daily ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import cauchy
from studies import levels

from dfts.simulate.break_models import slow_weather
from dfts.stats import mean_break, multiple_breaks
from dfts.stats.breaks.long_run import block_eigenvalues, prewhitened_eigenvalues
from dfts.stats.breaks.null_distribution import break_pvalue, quick_pvalue
from tests.stats.breaks import literal
from tests.stats.rates import FEWEST_RUNS, Documented, assert_level, limits, outcomes

pytestmark = pytest.mark.filterwarnings("error")
series = st.builds(
    literal.dependent_curves, st.integers(0, 999), st.integers(30, 60), st.sampled_from([3, 6, 70])
)


@given(series)
def test_the_pvalue_combines_those_of_the_curves_and_of_their_means(x):
    n, raw = len(x), literal.prewhitened_eigenvalues(x)
    kept = max(1 - raw.sum() ** 2 / n / np.sum((raw - raw.mean()) ** 2), 0)
    shrunk = raw.mean() + (raw - raw.mean()) * kept**0.5
    shrunk = literal.cautious(shrunk, x)
    pvalues = break_pvalue(literal.cusum(x).max(), shrunk, n), mean_break(x[:, 0]).pvalue
    result = mean_break(x, "combined")
    assert result.pvalue == pytest.approx(
        cauchy.sf(cauchy.isf(np.minimum(pvalues, 0.99)).mean()), 0.1
    )
    assert result.statistic == pytest.approx(literal.cusum(x).max())


@given(series, st.booleans())
def test_the_date_and_its_interval_are_by_least_squares(x, in_shape):
    x[20:, -1 if in_shape else 0] += 1
    n, noise = len(x), np.diff(x, axis=0).T @ np.diff(x, axis=0) / (2 * len(x))
    best = []
    for smooth, weights in enumerate(
        [np.ones(x.shape[1]), 1 / (1 + np.ceil(np.arange(x.shape[1]) / 2))]
    ):
        y, own = x * weights**0.5, noise * np.outer(weights, weights) ** 0.5
        gains = np.array(
            [n * y.var(0).sum() - (literal.residual(y, k) ** 2).sum() for k in range(1, n)]
        )
        k = gains.argmax() + 1
        shift = y[k:].mean(0) - y[:k].mean(0)
        along = literal.residual(y, k) @ shift / np.linalg.norm(shift)
        r = literal.corrected_correlation(along)
        allowed = 11.0284 * along.var() * (1 + r) / (1 - r)
        allowed *= 1 if smooth else 1 + np.trace(own) / gains.max()
        near = 1 + np.flatnonzero(gains >= gains.max() - allowed)
        best.append(((gains.max() - np.trace(own)) / np.linalg.norm(own), k, (near[0], near[-1])))
    result = mean_break(x, "combined")
    assert (result.index, result.interval) == max(best)[1:]


@pytest.mark.parametrize("n", [30, 100, 1000])
def test_kolmogorovs_distribution_is_the_general_one_for_one_eigenvalue(n):
    for statistic in (1, 3.4, 7, 14):
        expected = break_pvalue(statistic, np.array([2.0]), n)
        assert quick_pvalue(statistic, np.array([2.0]), n) == pytest.approx(expected, rel=0.02)


def test_means_that_are_rounding_error_are_not_tested():
    x = np.random.default_rng(0).normal(size=(80, 5))
    x[:, 0] = 1e-7 * (np.arange(80) >= 40)
    assert mean_break(x, "combined").pvalue > 0.05


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("setting", "size"),
    [("iid, n = 30", 0.054), ("iid, n = 100", 0.056), ("AR(0.5), n = 100", 0.041)],
)
def test_size(setting, size):
    assert_level(outcomes(levels, "Combined", setting)["size"], Documented(size, 10_000))


@pytest.mark.slow("montecarlo")
def test_a_huge_break_cannot_hide_in_its_own_variance():
    found = outcomes(levels, "Combined, a huge break", "AR(0.7), n = 60", 100)
    assert all(found["combined"])
    assert np.mean(found["prewhitened"]) < 0.8


@pytest.mark.slow("montecarlo")
def test_several_breaks_in_the_means_gain_the_same_power():
    records = np.random.default_rng(1).normal(size=(60, 120, 21))
    records[:, 40:80, 0] += 1.2
    combined, prewhitened = (
        np.mean([len(multiple_breaks(x, method=method).breaks) == 2 for x in records])
        for method in ("combined", "prewhitened")
    )
    assert combined > 0.7 > 0.4 > prewhitened


@pytest.mark.slow("montecarlo")
def test_size_for_several_breaks():
    records = np.random.default_rng(2).standard_t(5, size=(FEWEST_RUNS, 80, 9))
    listed = sum(bool(multiple_breaks(x, method="combined").breaks) for x in records)
    assert 0 < listed <= limits(0.05, FEWEST_RUNS)[1]


@given(st.integers(0, 99))
def test_blocks_take_the_largest_estimate(seed):
    x = slow_weather(np.random.default_rng(seed), 3300)
    x -= x.mean(axis=0)
    means = np.array([x[start : start + 152].mean(axis=0) for start in range(0, 3300 - 151, 152)])
    means -= means.mean(axis=0)
    totals = [
        prewhitened_eigenvalues(x, x).sum(),
        152 * prewhitened_eigenvalues(means, means).sum(),
        152 * np.trace(np.cov(means.T)),
    ]
    assert block_eigenvalues(x, x).sum() == pytest.approx(max(totals))


@pytest.mark.slow("montecarlo")
def test_slow_weather_is_no_break_for_blocks_and_a_step_is_dated_to_the_day():
    rng = np.random.default_rng(4)
    records = [slow_weather(rng, 3650) for _ in range(FEWEST_RUNS)]
    blocks, by_day = (
        sum(mean_break(x, method).pvalue <= 0.05 for x in records)
        for method in ("blocks", "prewhitened")
    )
    assert 0 < blocks <= limits(0.05, FEWEST_RUNS)[1] < by_day

    x = records[0] + 6 * ((np.arange(3650) >= 1000) & (np.arange(3650) < 2222))[:, None]
    assert multiple_breaks(x, method="blocks").indices == [1000, 2222]
    found = mean_break(x[:2222], "blocks")
    assert (found.pvalue < 0.001, found.index) == (True, 1000)
