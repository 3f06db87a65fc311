import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import chdtrc, kolmogorov
from studies.breaks import SPECTRA, critical_value

from dfts.simulate.break_models import weighted_exceedances
from dfts.stats.breaks.null_distribution import SMALLEST_PVALUE, break_pvalue, simulate_null
from tests.stats.breaks import numpy_crossing


@pytest.mark.parametrize("x", [0.1, 0.5, 1, 1.844, 6, 30, 200])
def test_one_bridge_on_a_fine_grid_follows_kolmogorovs_distribution(x):
    assert break_pvalue(3 * x, np.array([3.0]), 10**10) / kolmogorov(x**0.5) == pytest.approx(
        1, rel=0.02
    )


@pytest.mark.parametrize("x", [0.8, 1.5, 3, 10, 100])
def test_three_bridges_on_a_fine_grid_follow_the_distribution_of_the_excursions_height(x):
    k = np.arange(1, 30)
    exact = 2 * np.sum((4 * k**2 * x - 1) * np.exp(-2 * k**2 * x))
    assert break_pvalue(x, np.ones(3), 10**10) / exact == pytest.approx(1, rel=0.02)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_ordinary_pvalues_match_plain_simulation(spectrum):
    null = simulate_null(SPECTRA[spectrum](8), 30, 40_000, np.random.default_rng(0))
    for pvalue, error in [(0.5, 0.04), (0.05, 0.005)]:
        share = np.mean(null >= critical_value(spectrum, 8, 30, pvalue))
        assert share == pytest.approx(pvalue, abs=error)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize(("n", "pvalue"), [(30, 1e-5), (30, 1e-20), (200, 1e-7)])
def test_small_pvalues_match_importance_sampling(spectrum, n, pvalue):
    statistic, eigenvalues = critical_value(spectrum, 8, n, pvalue), SPECTRA[spectrum](8)
    draws = weighted_exceedances(np.random.default_rng(0), statistic, eigenvalues, n, 3000)
    assert 1 / 1.5 < draws.mean() / pvalue < 1.5


@pytest.mark.parametrize("x", [520, 560, 700])
def test_thousands_of_equal_terms_lie_between_the_midpoint_and_bonferronis_bound(x):
    t = np.arange(1, 100) / 100
    tails = chdtrc(2000, x / (t * (1 - t)))
    assert tails.max() < break_pvalue(x, np.ones(2000), 100) < tails.sum()


@given(
    st.lists(st.floats(0, 1), max_size=30).map(lambda rest: np.array([1.0, *rest])),
    st.sampled_from([10, 31, 120, 20_000]),
)
def test_the_pvalue_falls_from_one_to_the_smallest(eigenvalues, n):
    statistics = np.r_[0, np.geomspace(1e-12, 1e-2, 10), np.geomspace(0.02, 1e3, 70), 1e30]
    pvalues = np.array([break_pvalue(x, eigenvalues, n) for x in statistics])
    assert (pvalues[0], pvalues[-1]) == (1, SMALLEST_PVALUE)
    assert (np.diff(pvalues) <= 1e-5 * pvalues[1:]).all()


@given(st.integers(1, 1500), st.floats(0, 4), st.floats(1, 5))
def test_the_compiled_p_value_is_that_of_numpy(dimension, decay, log_n):
    eigenvalues, n = np.arange(1.0, dimension + 1) ** -decay, round(10**log_n)
    sd = np.linalg.norm(eigenvalues)
    for statistic in eigenvalues.sum() / 4 + sd * np.array([0, 0.3, 1, 5, 30]):
        expected = numpy_crossing.crossing_probability(eigenvalues, 2 * statistic**0.5, n)
        expected = np.clip(expected, SMALLEST_PVALUE, 1)
        assert break_pvalue(statistic, eigenvalues, n) == pytest.approx(expected, 1e-9, 0)
