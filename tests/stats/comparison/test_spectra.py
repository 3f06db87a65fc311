from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm
from studies import equal_spectra as study

from dfts.simulate.comparison_models import LinearProcess, correlated_series
from dfts.stats.comparison import equal_spectra, spectra
from dfts.stats.comparison.spectra import fit_coherence_model
from dfts.stats.fourier import dft, smoothing_weights
from tests.stats.comparison import literal
from tests.stats.comparison.common import curves, lengths, seeds, units
from tests.stats.rates import FEWEST_RUNS, Documented, assert_level, assert_rate, outcomes

counts = st.integers(2, 4)


@given(seeds, lengths, counts, st.booleans())
def test_statistic_is_the_literal_one(seed, length, count, standardize):
    x = curves(np.random.default_rng(seed), length, count)
    result = equal_spectra(x, 0.3, draws=0, standardize=standardize)
    statistic, q2 = literal.spectra_statistic(x / x.std(axis=0) if standardize else x, 0.3)
    assert result.statistic == pytest.approx(statistic)
    assert result.pvalue == pytest.approx(norm.sf(result.zscore))
    assert_allclose(result.q2, q2[:, : length // 2 + 1], atol=1e-10)


def test_normal_approximation_is_theorem_3_1():
    coherence = np.array([[1, 0.2, 0.5], [0.2, 1, 0.1], [0.5, 0.1, 1]])
    g, indices = np.eye(3) - 1 / 3, list(product(range(3), repeat=2))

    def inner(r1, r2):
        return sum(g[r1, s1] * g[r2, s2] * coherence[s1, s2] for s1, s2 in indices)

    mu = literal.WINDOW_SQUARE / np.sqrt(0.2) * sum(inner(r, r) for r in range(3))
    tau2 = literal.CONVOLVED_SQUARE / np.pi * sum(inner(*rs) ** 2 for rs in indices)
    zscore = spectra._zscore(0.7, np.tile(coherence, (51, 1, 1)), 100, 0.2, "quadratic")
    assert zscore == pytest.approx((300 * np.sqrt(0.2) * 0.7 - mu) / np.sqrt(tau2), rel=1e-5)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(("rho", "standardize"), [(0.0, False), (0.9, False), (0.5, True)])
def test_standard_error_is_the_spread_of_the_statistic(rho, standardize):
    rng = np.random.default_rng(0)
    models = LinearProcess(ma=(0.5,), scale=1.5), LinearProcess()
    samples = (correlated_series(models, 1024, rho, rng) for _ in range(200))
    estimates = [equal_spectra(x, draws=0, standardize=standardize)._m2 for x in samples]
    spread = np.std([estimate.value for estimate in estimates])
    assert np.mean([estimate.error for estimate in estimates]) == pytest.approx(spread, rel=0.2)


@given(seeds, lengths, counts, units)
def test_shift_scale_and_order_change_nothing(seed, length, count, unit):
    x = curves(np.random.default_rng(seed), length, count)
    plain, moved = (equal_spectra(one, "cv", draws=0) for one in (x, (x[:, ::-1] + 9) * unit))
    assert moved.statistic == pytest.approx(plain.statistic)
    assert moved.zscore == pytest.approx(plain.zscore)
    assert moved.m2_bound() == pytest.approx(plain.m2_bound())


@given(seeds, lengths, units)
def test_standardizing_ignores_each_series_own_unit(seed, length, unit):
    x = curves(np.random.default_rng(seed), length, 2)
    plain, moved = (
        equal_spectra(one, draws=19, standardize=True, rng=0) for one in (x, x * [abs(unit), 1])
    )
    assert (moved.statistic, moved.pvalue) == pytest.approx((plain.statistic, plain.pvalue))


def test_unequal_spectra_do_not_hide_coherence():
    models = LinearProcess(ar=(0.8,)), LinearProcess(ar=(-0.5,))
    x = correlated_series(models, 2048, 0.9, np.random.default_rng(0))
    model = fit_coherence_model(dft(x).T, np.ones(2), smoothing_weights(2048, 0.0, 0.4))
    assert_allclose(np.abs(model.coherency[:, 0, 1]), 0.9, atol=0.04)


def test_a_row_with_any_nan_is_missing():
    x = curves(np.random.default_rng(0), 60, 3)
    holed = x.copy()
    holed[10, 0] = holed[30, 2] = np.nan
    result = equal_spectra(holed, draws=0)
    assert result.n_curves == 58
    assert result.statistic == equal_spectra(np.delete(x, [10, 30], axis=0), draws=0).statistic
    assert np.isnan(holed).sum() == 2


@pytest.mark.parametrize("draws", [0, 99])
def test_copies_of_one_series(draws):
    x = np.random.default_rng(0).standard_normal(100)
    assert equal_spectra(np.column_stack([x, 5 - x]), draws=draws, rng=0).pvalue >= 0.5
    assert equal_spectra(np.column_stack([x, 2 * x]), draws=draws, rng=0).pvalue <= 0.01


@pytest.mark.parametrize("standardize", [False, True])
def test_similarity_test_is_dual_to_the_bound(standardize):
    x = curves(np.random.default_rng(0), 300, 2)
    result = equal_spectra(x, draws=0, standardize=standardize)
    assert result.similarity_pvalue(result.m2_bound(0.9)) == pytest.approx(0.1)


def test_bound_on_q2_needs_draws():
    x = curves(np.random.default_rng(0), 50, 2)
    with pytest.raises(ValueError, match="at least 19 draws"):
        equal_spectra(x, draws=18, rng=0).q2_bound()
    result = equal_spectra(x, draws=19, rng=0)
    assert result.q2_bound() == result.null_maxima.max()


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.arange(50.0), "m ≥ 2"),
        (np.column_stack([np.arange(50.0), np.ones(50)]), "column 1"),
        (np.arange(32_000.0).reshape(16, 2000), "too many series"),
    ],
)
def test_bad_tables_are_refused(x, message):
    with pytest.raises(ValueError, match=message):
        equal_spectra(x)


def test_grain_prices_differ(real_data):
    path = real_data / "curves" / "grain_us.csv"
    prices = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 3, 4))
    result = equal_spectra(prices, 0.1, smoother="parzen", rng=0)
    assert result.statistic == pytest.approx(2.005, abs=0.02)  # the paper's figure
    assert result.q2.max() > result.q2_bound()
    assert max(result.pvalue, equal_spectra(prices, rng=0).pvalue) <= 0.01


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("gaps", ["", ", 10% missing, scattered", ", 10% missing in a block"])
def test_size(gaps):
    rejected = outcomes(study, "Size", "AR(0.8)" + gaps)
    assert_level(rejected["bootstrap"])
    assert_level(rejected["Q² passes its bound"])


@pytest.mark.slow("montecarlo")
def test_size_near_a_unit_root():
    rejected = outcomes(study, "Size near a unit root", "AR(0.99), n = 128", FEWEST_RUNS)
    assert_level(rejected["default"])
    assert np.mean(rejected["prefilter=False"]) > 0.12


def test_the_filter_changes_the_pvalue_alone():
    x = np.random.default_rng(0).normal(size=(100, 2)).cumsum(axis=0)
    centred = x - x.mean(axis=0)
    r = np.mean([c[1:] @ c[:-1] / (c @ c) for c in centred.T]) * 1.04 + 0.01
    r = min(r, 0.99)
    filtered = np.vstack([centred[0] * np.sqrt(1 - r**2), centred[1:] - r * centred[:-1]])
    rng = np.random.default_rng(1)
    plain, after = (equal_spectra(each, prefilter=False, rng=rng) for each in (x, filtered))
    result = equal_spectra(x, rng=1)
    assert (result.statistic, result.q2_bound()) == (plain.statistic, plain.q2_bound())
    assert result.pvalue == after.pvalue != plain.pvalue


@pytest.mark.slow("montecarlo")
def test_power():
    rejected = outcomes(study, "Table 1:", "n = 512, h = 0.1, ρ = 0.0", 120)
    assert_rate(rejected["δ = 0.1"], Documented(0.636, 1000))
    assert_rate(rejected["δ = −0.1"], Documented(0.391, 1000))


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("setting", "coverages"),
    [
        ("MA(0.8) and MA(−0.8)", [0.95, 0.95, Documented(1, 500), Documented(0.992, 500)]),
        (
            "white noise and MA(0, 0, 0.6)",
            [Documented(0.98, 500), 0.95, Documented(0.998, 500), Documented(0.992, 500)],
        ),
    ],
)
def test_coverage(setting, coverages):
    covered = outcomes(study, "Coverage", setting, FEWEST_RUNS)
    for events, coverage in zip(covered.values(), coverages, strict=True):
        assert_level(events, coverage)
