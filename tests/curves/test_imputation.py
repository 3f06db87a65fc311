import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import daily_curves

from dfts.curves.bases import Basis
from dfts.curves.imputation import _predicted, missing_noise
from dfts.curves.projection import KeptCurves
from tests.stats.rates import FEWEST_RUNS, assert_level, outcomes


@given(st.integers(0, 999), st.floats(0, 0.95))
def test_holes_get_their_conditional_mean(seed, correlation):
    rng = np.random.default_rng(seed)
    curves = np.where(rng.random((4, 30)) < 0.3, np.nan, rng.normal(size=(4, 30)))
    covariance = correlation ** np.abs(np.subtract.outer(range(30), range(30)))
    for curve, predicted in zip(curves, _predicted(curves, 0.6, correlation), strict=True):
        seen, level = np.isfinite(curve), 0.6 * np.nanmean(curve)
        weights = np.linalg.solve(covariance[np.ix_(seen, seen)], curve[seen] - level)
        np.testing.assert_allclose(predicted, level + covariance[:, seen] @ weights, atol=1e-9)


@pytest.mark.parametrize("per_year", [1, 365.25])
def test_only_gappy_curves_get_noise_whatever_the_chunks(per_year):
    curves, basis = np.random.default_rng(0).normal(size=(60, 24)), Basis.named("grid", 24)
    curves[5:25, 3:7] = curves[40] = np.nan

    def noise(pieces):
        record = KeptCurves.of(lambda: np.array_split(curves, pieces))
        return missing_noise(record, basis, per_year, np.random.default_rng(1))

    np.testing.assert_allclose(noise(7), noise(1), atol=1e-12)
    is_hole = np.isnan(curves) & (np.arange(60) != 40)[:, None]
    np.testing.assert_array_equal(np.abs(noise(1)) > 1e-12, is_hole)


@pytest.mark.slow("montecarlo")
def test_uneven_gaps_pass_for_no_change_in_variance():
    found = outcomes(daily_curves, "Uneven gaps", "55 days in a run", FEWEST_RUNS)
    for test in ("stationarity", "covariance_break"):
        assert_level(found[f"{test}, imputed"])
        assert np.mean(found[f"{test}, filled"]) > 0.1


@pytest.mark.slow("montecarlo")
def test_a_change_in_variance_is_still_found():
    found = outcomes(daily_curves, "Uneven gaps", "55 days in a run; 10% livelier later", 60)
    assert np.mean(found["covariance_break, imputed"]) > 0.3
