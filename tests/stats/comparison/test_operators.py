import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.special import ndtr
from scipy.stats import norm
from studies import equal_operators as study

from dfts.stats.comparison import equal_operators, operators
from tests.stats.comparison import literal
from tests.stats.comparison.common import curves, dimensions, lengths, rotation, seeds, units
from tests.stats.rates import Documented, assert_level, assert_rate, outcomes


def pair(seed, length, dimension):
    rng = np.random.default_rng(seed)
    return curves(rng, length, dimension), curves(rng, length, dimension)


@pytest.fixture
def null(monkeypatch):
    """The bootstrap statistics of each call."""
    seen = []
    monkeypatch.setattr(operators, "monte_carlo_pvalue", lambda draws, _: seen.append(draws))
    return seen


@pytest.mark.parametrize("bandwidth", [0.2, 1.0])
@given(seeds, lengths, dimensions)
def test_statistic_is_the_literal_one(bandwidth, seed, length, dimension):
    x, y = pair(seed, length, dimension)
    result = equal_operators(x, y, bandwidth, draws=0)
    t, u = literal.operator_statistic(literal.transforms(x), literal.transforms(y), bandwidth)
    assert result.squared_distance == pytest.approx(u)
    assert result.statistic == pytest.approx(t, abs=1e-5)
    assert result.pvalue == pytest.approx(norm.sf(result.statistic))


def test_more_coordinates_than_curves():
    x, y = pair(0, 16, 40)
    t, _ = literal.operator_statistic(literal.transforms(x), literal.transforms(y), 0.4)
    assert equal_operators(x, y, 0.4, draws=19, rng=0).statistic == pytest.approx(t, abs=1e-5)


def test_thinned_grid_of_a_long_series_gives_the_same_integral():
    x, y = pair(0, 1201, 2)
    result = equal_operators(x, y, 0.5, draws=0)
    _, u = literal.operator_statistic(literal.transforms(x), literal.transforms(y), 0.5)
    assert len(result.frequencies) < 200
    assert result.squared_distance == pytest.approx(u, rel=1e-4)


@pytest.mark.parametrize("length", [40, 41])
def test_bootstrap_is_the_literal_one(length, null):
    x, y = pair(1, length, 3)
    equal_operators(x, y, 0.3, draws=10, rng=2)
    expected = literal.operator_bootstrap(x, y, 0.3, 10, np.random.default_rng(2))
    assert_allclose(null[0], expected, atol=1e-4)


def test_thinned_bootstrap_stays_close_to_the_literal_one(null):
    x, y = pair(1, 200, 3)
    equal_operators(x, y, 0.35, draws=10, rng=2)
    expected = literal.operator_bootstrap(x, y, 0.35, 10, np.random.default_rng(2))
    assert_allclose(null[0], expected, atol=0.05)


def test_draws_do_not_depend_on_the_batches(null, monkeypatch):
    x, y = pair(1, 60, 3)
    equal_operators(x, y, draws=30, rng=2)
    monkeypatch.setattr(operators, "CACHE_ELEMENTS", 1)
    equal_operators(x, y, draws=30, rng=2)
    assert_allclose(*null, atol=1e-4)


@given(seeds, lengths, dimensions, units)
def test_shift_scale_basis_and_order_change_nothing(seed, length, dimension, unit):
    x, y = pair(seed, length, dimension)
    basis = unit * rotation(np.random.default_rng(seed), dimension)
    plain = equal_operators(x, y, "cv", draws=19, rng=0)
    moved = equal_operators((y - 40) @ basis, (x + 3) @ basis, "cv", draws=19, rng=0)
    assert moved.statistic == pytest.approx(plain.statistic, abs=1e-8)
    assert (moved.pvalue, moved.bandwidth) == (plain.pvalue, plain.bandwidth)


def test_shares_point_to_the_frequency_that_differs():
    x, y = pair(0, 400, 2)
    y[:, 0] += 3 * np.cos(1.2 * np.arange(400))
    result = equal_operators(x, y, 0.05, draws=0)
    assert result.shares.sum() == pytest.approx(1)
    assert result.frequencies[result.shares.argmax()] == pytest.approx(1.2, abs=0.03)
    assert result.contributions.argmax() == result.shares.argmax()
    # A spectrum integrates to the variance.
    assert 2 * np.pi * result.spectra[1].mean() == pytest.approx(y.var(axis=0).sum(), rel=0.02)


def test_unequal_lengths_use_the_latest_curves():
    x, y = pair(0, 80, 2)
    result = equal_operators(x, y[:50], draws=0)
    assert (result.n_curves, result.n_dropped) == (50, 30)
    assert result.statistic == equal_operators(x[30:], y[:50], draws=0).statistic


def test_too_many_coordinates_are_refused():
    x, y = np.random.default_rng(0).standard_normal((2, 500, 300))
    with pytest.raises(ValueError, match="smaller basis"):
        equal_operators(x, y, 0.02)


@pytest.mark.slow("montecarlo")
def test_normal_approximation_has_unit_variance_for_narrow_windows():
    rng = np.random.default_rng(0)
    pairs = (rng.standard_normal((2, 1024, 2)) for _ in range(300))
    statistics = [equal_operators(x, y, 0.03, draws=0).statistic for x, y in pairs]
    assert 0.75 < np.var(statistics) < 1.25  # the printed θ² would give 2


def test_without_draws_the_same_statistic_is_taken_for_normal():
    x, y = np.random.default_rng(0).normal(size=(2, 64, 3))
    statistic = equal_operators(x, y, draws=19, rng=0).statistic
    assert equal_operators(x, y, draws=0).pvalue == ndtr(-statistic)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("setting", "normal"),
    [("AR(0.8), D = 6", 0.692), ("paper's model, 10% missing in a block", 0.126)],
)
def test_size(setting, normal, monkeypatch):
    monkeypatch.setattr(study, "DRAWS", 19)  # the fewest that make a 5% test
    rejected = outcomes(study, "Size", setting)
    assert_level(rejected["bootstrap"])
    assert_level(rejected["normal"], Documented(normal, 500))


@pytest.mark.slow("montecarlo")
def test_power():
    rejected = outcomes(study, "Table 5.1", "T = 100, b = 0.2, a₂ = 1.0", 150)
    assert_rate(rejected["α = 0.05"], Documented(0.586, 500))
