import numpy as np
import pytest
from studies import levels

from dfts.simulate.network_models import DECAYS, autoregression
from dfts.stats import covariance_break
from dfts.stats.multiple_breaks.covariance import outer_products
from tests.stats.rates import FEWEST_RUNS, assert_level, outcomes


def test_coordinates_are_the_outer_products_in_their_norm():
    x = np.random.default_rng(0).normal(size=(60, 4)) * [3, 2, 1, 1]
    e = x - x.mean(axis=0)
    products = outer_products(x)
    scale = products.trace(products.series[0]) / (e[0] @ e[0])  # for the mean that was fitted
    assert 1 < scale < 1.04
    literal = scale * np.einsum("ti,tj->tij", e, e)
    assert np.array([products.operator(row) for row in products.series]) == pytest.approx(literal)
    triangle = products.series[:, :-1]
    assert triangle @ triangle.T == pytest.approx(np.einsum("sij,tij->st", literal, literal))
    whitened = np.einsum("ij,tji->t", np.linalg.inv(e.T @ e), literal)
    assert np.corrcoef(products.series[:, -1], whitened)[0, 1] == pytest.approx(1)


def test_a_fine_basis_gives_a_bounded_number_of_products():
    x = np.random.default_rng(1).normal(size=(50, 300))
    assert outer_products(x).series.shape == (50, 301)


@pytest.mark.slow("montecarlo")
def test_size():
    assert_level(outcomes(levels, "Covariance", "no change", FEWEST_RUNS)["size"])


def test_a_change_in_correlation_alone_is_found():
    x = np.random.default_rng(2).normal(size=(200, 2))
    x[120:, 1] = 0.9 * x[120:, 0] + np.sqrt(0.19) * x[120:, 1]
    found = covariance_break(x)
    assert found.pvalue < 0.01
    assert found.interval[0] <= 120 <= found.interval[1]
    assert found.shift == pytest.approx(np.array([[0, 0.9], [0.9, 0]]), abs=0.45)


@pytest.mark.parametrize("unit", [1e-50, 1e50])
def test_units_gaps_and_a_constant_coordinate_change_nothing(unit):
    x = autoregression(np.random.default_rng(3), 1, DECAYS["1/l"][:5])[0]
    other = np.insert(np.c_[x, np.ones(120)] * unit, [5, 70], np.nan, axis=0)
    assert covariance_break(other).pvalue == pytest.approx(covariance_break(x).pvalue)


def test_a_noiseless_step_has_no_covariance():
    with pytest.raises(ValueError, match="constant"):
        covariance_break(np.repeat([0.1, 0.7], 30))
