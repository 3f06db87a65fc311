"""Cycles that are fitted together with the breaks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfts.curves.season import cycle_terms
from dfts.simulate.break_models import slow_weather
from dfts.stats import mean_break, multiple_breaks
from dfts.stats.breaks import METHODS
from dfts.stats.removal import variance_inflation
from dfts.stats.trend import step_beyond_trend
from tests.stats.breaks import literal
from tests.stats.rates import FEWEST_RUNS, limits

DAYS = np.arange(1095)
TERMS = cycle_terms(np.ones(len(DAYS), bool), 365)
SEASON = 10 * np.cos(2 * np.pi * DAYS / 365)[:, None]


@given(st.integers(0, 999), st.integers(30, 60))
def test_the_date_and_the_shift_are_those_of_one_regression(seed, n):
    t = np.arange(n)
    terms = np.column_stack([np.cos(t / 4), np.sin(t / 4)])
    x = literal.dependent_curves(seed, n, 3) + 5 * terms[:, :1]
    designs = {k: np.column_stack([np.ones(n), terms, t >= k]) for k in range(1, n)}
    fits = {k: np.linalg.lstsq(design, x) for k, design in designs.items()}
    best = min(fits, key=lambda k: fits[k][1].sum())

    result = mean_break(x, "blocks", covariates=terms)
    assert result.index == best
    np.testing.assert_allclose(result.shift, fits[best][0][-1], atol=1e-9)
    variance = np.linalg.inv(designs[best].T @ designs[best])[-1, -1]
    expected = variance * best * (n - best) / n
    assert variance_inflation(terms, [best]) == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 999), st.sampled_from(METHODS))
def test_the_path_peaks_at_the_date(seed, method):
    x = literal.dependent_curves(seed, 60, 6)
    result = mean_break(x, method, draws=9 if method == "bootstrap" else None, rng=0)
    assert (len(result.path), result.path.argmax() + 1) == (60, result.index)


@pytest.mark.slow("montecarlo")
def test_the_cycle_passes_for_no_break_in_three_years_of_slow_weather():
    rng = np.random.default_rng(1)
    records = (slow_weather(rng, len(DAYS)) + SEASON for _ in range(FEWEST_RUNS))
    rejected = sum(mean_break(x, "blocks", covariates=TERMS).pvalue <= 0.05 for x in records)
    assert 0 < rejected <= limits(0.05, FEWEST_RUNS)[1]


@pytest.mark.parametrize("dates", [[120], [180], [550], [980], [300, 480], [198, 503, 680]])
def test_the_cycle_neither_hides_steps_nor_echoes_them(dates):
    """Steps up and down half a year apart look most like a cycle."""
    steps = 3 * (np.searchsorted(dates, DAYS, "right") % 2)[:, None]
    x = np.random.default_rng(2).normal(size=(len(DAYS), 6)) + SEASON + steps
    found = multiple_breaks(x, method="blocks", covariates=TERMS)
    assert found.indices == dates
    assert [abs(each.shift.mean()) for each in found.breaks] == pytest.approx(
        [3] * len(dates), 0.05
    )
    if len(dates) == 1:
        assert mean_break(x, "blocks", covariates=TERMS).pvalue < 1e-6
        step = step_beyond_trend(x, DAYS, daily=True, covariates=TERMS)
        assert (step.index, step.better_fit) == (dates[0], "step")


@pytest.mark.parametrize(
    ("covariates", "message"),
    [(np.ones(9), "need 40 rows"), (np.full(40, np.nan), "finite"), (np.eye(40), "too short")],
)
def test_bad_covariates_say_what_is_needed(covariates, message):
    with pytest.raises(ValueError, match=message):
        mean_break(np.random.default_rng(0).normal(size=40), covariates=covariates)
