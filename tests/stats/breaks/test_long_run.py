import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import solve_toeplitz

from dfts.simulate.break_models import daily_noise
from dfts.stats.breaks import WINDOWS, long_run
from dfts.stats.breaks.cusum import break_index, centre, cusum_path, remove_break
from tests.stats.breaks import literal

series = st.builds(
    literal.dependent_curves, st.integers(0, 999), st.integers(10, 40), st.sampled_from([1, 3, 50])
)


def prewhitened(x):
    centred = centre(x)
    residual, _ = remove_break(centred, break_index(cusum_path(centred)))
    return long_run.prewhitened_eigenvalues(centred, residual)


@given(series)
def test_prewhitened_eigenvalues_match_the_formula(x):
    expected = np.sort(literal.prewhitened_eigenvalues(x))
    assert_allclose(np.sort(prewhitened(x))[-len(expected) :], expected, rtol=1e-7)
    assert prewhitened(x).sum() == pytest.approx(expected.sum())


@pytest.mark.parametrize(("n", "dimension"), [(30, 6), (12, 20), (500, 5)])
def test_a_batch_gives_what_its_series_give_alone(n, dimension):
    batch = np.array([literal.dependent_curves(seed, n, dimension) for seed in range(4)])
    assert_allclose(prewhitened(batch), [prewhitened(x) for x in batch], atol=1e-10)


def test_long_records_get_the_yule_walker_fit_of_least_bic():
    n = 1500
    scores = centre(daily_noise(np.random.default_rng(0), n, 0.5, 0.3).curves[:, :5])
    for e in scores.T:
        gamma = np.array([e[h:] @ e[: n - h] / n for h in range(32)])
        fits = [solve_toeplitz(gamma[:p], gamma[1 : p + 1]) for p in range(1, 32)]
        variances = np.array([gamma[0] - fit @ gamma[1 : len(fit) + 1] for fit in fits])
        best = np.argmin(n * np.log(variances) + np.arange(1, 32) * np.log(n))
        r = gamma[1] / gamma[0]
        raised = r + (2 + 4 * r) / n
        correction = (1 + raised) / (1 - raised) * (1 - r) / (1 + r)
        expected = variances[best] / (1 - fits[best].sum()) ** 2 * correction
        assert best >= 1
        assert long_run.prewhitened_variance(e) == pytest.approx(expected)


def test_a_persistent_daily_record_gets_its_true_long_run_variance():
    errors = daily_noise(np.random.default_rng(0), 20_000, 0.55, 0.4)
    assert prewhitened(errors.curves).sum() == pytest.approx(errors.long_run_trace, rel=0.25)


@given(series, st.sampled_from(WINDOWS), st.sampled_from([None, 1, 2.5, 4]))
def test_lag_window_eigenvalues_match_the_double_sum(x, window, h):
    e = literal.residual(x)
    covariance = literal.long_run_covariance(e, window, h or len(x) ** 0.25)
    if covariance.trace() > 0:
        found = long_run.lag_window_eigenvalues(e, long_run.lag_weights(e, window, h))
        expected = np.linalg.eigvalsh(covariance).clip(0)
        assert_allclose(found[found > 1e-9], expected[expected > 1e-9], rtol=1e-6)


def test_a_negative_flat_top_variance_gives_way_to_bartletts():
    e = (-1.0) ** np.arange(40)[:, None]
    assert literal.long_run_covariance(e, "flat-top", 2) < 0
    found = long_run.long_run_covariance(e, long_run.lag_weights(e, "flat-top", 2))
    assert_allclose(found, literal.long_run_covariance(e, "bartlett", 2))


@pytest.mark.parametrize(("window", "order"), [("bartlett", 1), ("parzen", 2)])
def test_plug_in_bandwidth_matches_the_formula(window, order):
    n, w = 80, literal.WINDOWS[window]
    e = literal.residual(literal.dependent_curves(0, n, 3))
    level, derivative = (literal.long_run_covariance(e, "flat-top", n**0.2, p) for p in (0, order))
    q = (1 - w(1e-5)) / 1e-5**order
    bias = 2 * order * np.sum((q * derivative) ** 2)
    variance = (np.sum(level**2) + level.trace() ** 2) * 2 * quad(lambda u: w(u) ** 2, 0, 1)[0]
    expected = (n * bias / variance) ** (1 / (1 + 2 * order))
    assert long_run.plug_in_bandwidth(e, window) == pytest.approx(expected, rel=1e-4)
