import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dfts.stats.breaks import METHODS, WINDOWS, mean_break, mean_breaks
from dfts.stats.breaks.cusum import date_interval
from dfts.stats.breaks.null_distribution import break_pvalue
from dfts.stats.montecarlo import stream
from tests.stats.breaks import literal
from tests.stats.rates import limits

pytestmark = pytest.mark.filterwarnings("error")
series = st.builds(
    literal.dependent_curves, st.integers(0, 999), st.integers(10, 60), st.sampled_from([1, 6, 70])
)
X = literal.dependent_curves(0, 60, 6)


def run(x, method, **options):
    return mean_break(x, method, draws=39 if method == "bootstrap" else None, rng=0, **options)


def summary(result):
    return (result.statistic, result.pvalue, result.n_curves, result.index, *result.interval)


@given(series, st.sampled_from(["prewhitened", "bartlett"]))
def test_every_field_matches_its_formula(x, method):
    n, path, e = len(x), literal.cusum(x), literal.residual(x)
    k = path.argmax() + 1
    shift = x[k:].mean(0) - x[:k].mean(0)
    direction = shift / np.linalg.norm(shift)
    if method == "bartlett":
        covariance = literal.long_run_covariance(e, "bartlett", n**0.25)
        eigenvalues, variance = np.linalg.eigvalsh(covariance), direction @ covariance @ direction
    else:
        r = literal.corrected_correlation(e @ direction)
        eigenvalues = literal.cautious(literal.prewhitened_eigenvalues(x), x)
        variance = np.var(e @ direction) * (1 + r) / (1 - r)

    result = mean_break(x, method)
    assert (result.index, result.n_curves, result.method) == (k, n, method)
    assert result.statistic == pytest.approx(path.max())
    assert np.log(result.pvalue) == pytest.approx(np.log(break_pvalue(path.max(), eigenvalues, n)))
    assert result.interval == date_interval(k, n, variance / (shift @ shift))
    assert_allclose(result.shift, shift, atol=1e-12)
    assert_allclose(result.cusum, path, atol=1e-12)


def test_fpca_without_lags_is_the_papers_quadratic_form():
    variances, axes = np.linalg.eigh(np.cov(X.T, bias=True))
    variances, axes = variances[::-1], axes[:, ::-1]
    d = 1 + np.argmax(variances.cumsum() >= 0.9 * variances.sum())
    path = literal.cusum(X @ axes[:, :d] / np.sqrt(variances[:d]))
    result = mean_break(X, "fpca", bandwidth=1, explained=0.9)
    assert (result.statistic, result.index) == pytest.approx((path.max(), path.argmax() + 1))
    assert result.pvalue == pytest.approx(break_pvalue(path.max(), np.ones(d), len(X)))


def test_aligned_turns_the_first_eigenfunction_towards_the_cusum():
    n, centred = len(X), X - X.mean(0)
    axes, variances, _ = np.linalg.svd(literal.long_run_covariance(centred, "bartlett", n**0.25))
    d = 1 + np.argmax(variances.cumsum() >= 0.85 * variances.sum())
    axes, sd = axes[:, :d], np.sqrt(variances[:d])
    cusum = centred[: literal.cusum(X @ axes / sd).argmax() + 1].sum(0) / np.sqrt(n) / sd[0]
    first = axes[:, 0] / n**0.25 + np.sign(axes[:, 0] @ cusum) * cusum / np.sqrt(n)
    axes[:, 0] = first / np.linalg.norm(first)
    assert mean_break(X, "aligned").statistic == pytest.approx(literal.cusum(X @ axes / sd).max())


@pytest.mark.parametrize("method", METHODS)
@given(x=series.filter(lambda x: x.shape[1] < 70), power=st.integers(-130, 130))
def test_level_units_and_basis_do_not_matter(method, x, power):
    scale = -(10.0**power)
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((x.shape[1],) * 2))[0]
    if method == "combined":  # which takes the coordinates for Fourier's
        rotation = np.eye(x.shape[1])
    before, after = run(x, method), run((x @ rotation + 1000) * scale, method)
    unit = 1 if method in ("fpca", "aligned") else scale**2
    assert after.statistic / unit == pytest.approx(before.statistic)
    assert summary(after)[1:] == pytest.approx(summary(before)[1:])
    assert_allclose(after.shift / scale, before.shift @ rotation, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("padding", [2, 100])
def test_constant_coordinates_do_not_matter(method, padding):
    padded = np.hstack([X, np.full((len(X), padding), 0.1)])
    assert summary(run(padded, method)) == pytest.approx(summary(run(X, method)))


def test_reversing_time_mirrors_the_date():
    forward, backward = mean_break(X), mean_break(X[::-1])
    assert backward.pvalue == pytest.approx(forward.pvalue)
    assert backward.interval == (60 - forward.interval[1], 60 - forward.interval[0])


def test_missing_curves_are_dropped_and_the_input_is_left_alone():
    gappy = np.insert(X, [0, 7, 7, 60], np.nan, axis=0)
    given_values = gappy.copy()
    assert summary(mean_break(gappy)) == summary(mean_break(X))
    assert_allclose(gappy, given_values, rtol=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shift", [[0.1], [0.1, -0.7, 0, 0.3, 2]])
@pytest.mark.parametrize(("n", "index"), [(50, 20), (1000, 300)])
def test_a_noiseless_step_is_certain(method, shift, n, index):
    result = run(273.15 + np.outer(np.arange(n) >= index, shift), method, conservative=True)
    assert (result.index, result.interval) == (index, (index, index))
    assert 0 < result.pvalue <= (1 / 40 if method == "bootstrap" else 1e-3)
    assert_allclose(result.shift, shift, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [10, 11, 401])
def test_awkward_series_give_a_pvalue_and_an_interval(method, n):
    t = np.arange(n)
    for x in (t, (-1.0) ** t, t == 0, t == n - 1, t == 4, np.c_[t > 4, np.sin(t)]):
        result = run(x, method)
        assert 0 < result.pvalue <= 1
        assert 1 <= result.interval[0] <= result.index <= result.interval[1] < n


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("method", ["bartlett", "fpca", "aligned"])
def test_window_and_bandwidth_reach_the_pvalue(window, method):
    results = [mean_break(X, method, window=window, bandwidth=h) for h in (1, None, 8, "plug-in")]
    assert len({result.pvalue for result in results}) == 4
    other = WINDOWS[WINDOWS.index(window) - 1]
    assert mean_break(X, method, window=other, bandwidth=8).pvalue != results[2].pvalue


@pytest.mark.parametrize("method", ["prewhitened", "bartlett"])
def test_conservative_and_more_confident_intervals_are_wider(method):
    x = np.random.default_rng(0).standard_normal((200, 2)) * [1, 0.3]
    x[90:, 1] += 0.8
    low, high = mean_break(x, method).interval
    for wider in ({"conservative": True}, {"confidence": 0.9999}):
        interval = mean_break(x, method, **wider).interval
        assert interval[0] < low <= high < interval[1]


def test_draws_simulate_the_pvalue_that_is_otherwise_computed():
    x = literal.residual(X, 20) + 0.2 * (np.arange(60) >= 20)[:, None]
    simulated = mean_break(x, draws=9999, rng=0).pvalue
    assert simulated == round(simulated, 4)
    low, high = limits(mean_break(x).pvalue, 9999)
    assert low <= simulated * 10_000 - 1 <= high


@pytest.mark.parametrize("options", [{}, {"method": "bootstrap", "draws": 99}, {"draws": 99}])
def test_a_station_gets_the_same_result_in_any_block(options):
    block = {f"s{n}": np.random.default_rng(n).standard_normal((n, 3)) for n in (20, 35, 50)}
    names = ["s50", "s20", "s35"]
    results = mean_breaks([block[name] for name in names], names, seed=7, **options)
    for name, result in zip(names, results, strict=True):
        assert summary(result) == summary(mean_break(block[name], rng=stream(7, name), **options))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (X[:9], "too short"),
        (np.full((30, 2), np.nan), "too short"),
        (np.ones((30, 2)), "constant"),
        (np.r_[X[:, 0], np.inf], "infinite"),
        (X.reshape(20, 3, 6), "shape"),
        (X * 1e200, "units"),
    ],
)
def test_a_bad_series_is_refused_and_does_not_sink_its_block(x, message):
    with pytest.raises(ValueError, match=message):
        mean_break(x)
    bad, good = mean_breaks([x, X], ["bad", "good"])
    assert isinstance(bad, ValueError)
    assert message in str(bad)
    assert summary(good) == summary(mean_break(X))


@pytest.mark.parametrize(
    "option",
    [
        {"method": "cusum"},
        {"window": "hann"},
        {"bandwidth": 0},
        {"bandwidth": "auto"},
        {"bandwidth": np.nan},
        {"confidence": 95},
        {"draws": 0},
        {"draws": 9.5},
        {"explained": 85},
    ],
)
def test_a_bad_option_is_refused_for_the_whole_block(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} is .* needs"):
        mean_breaks([X], ["a"], **{"method": "bartlett"} | option)


def test_options_that_cannot_apply_are_refused():
    with pytest.raises(ValueError, match="no window"):
        mean_break(X, window="parzen")
    with pytest.raises(ValueError, match="too short"):
        mean_break(X, "bartlett", bandwidth=1e12)
    with pytest.raises(ValueError, match="names"):
        mean_breaks([X, X], ["a"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(20_000, 24), (40, 20_000)])
def test_long_or_dense_records_need_little_memory(method, shape):
    x = np.random.default_rng(0).standard_normal(shape)
    x[len(x) // 2 :] += 1
    tracemalloc.start()
    result = mean_break(x, method, draws=9 if method == "bootstrap" else None, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    assert abs(result.index - len(x) // 2) <= 2
