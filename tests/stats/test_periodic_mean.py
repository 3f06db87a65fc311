import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import daily_curves

from dfts.stats import periodicity
from tests.stats.rates import assert_level, outcomes

pytestmark = pytest.mark.filterwarnings("error")


@given(st.integers(0, 999), st.integers(60, 120), st.sampled_from([2, 7, 12]), st.integers(1, 3))
def test_every_field_matches_its_formula(seed, n, period, dimension):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, dimension)) + np.arange(n)[:, None] % period
    x[1 + rng.choice(n - 2, 3)] = np.nan
    t = np.flatnonzero(~np.isnan(x[:, 0]))
    centred = x[t] - x[t].mean(axis=0)
    cycle = np.array([centred[t % period == day % period].mean(axis=0) for day in t])

    def power(values, frequency):
        return np.sum(np.abs(np.exp(-2j * np.pi * frequency * t) @ values) ** 2)

    reach, lines, beside = min(int(n**0.5), n // period - 1), 0, 0
    for j in range(1, period // 2 + 1):
        near = [j / period + i / n for i in range(-reach, reach + 1) if i]
        weight = 0.5 if 2 * j == period else 1
        lines += weight * power(centred, j / period)
        beside += weight * np.mean([power(centred - cycle, f) for f in near if f < 0.5])

    result = periodicity(x, period)
    assert result.statistic == pytest.approx(lines / beside)
    assert result.share == pytest.approx(np.sum(cycle**2) / np.sum(centred**2))
    assert (result.n_curves, result.harmonics) == (len(t), period // 2)
    np.testing.assert_allclose(result.cycle[t], cycle, atol=1e-10)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    "setting", ["period 7, n = 365, AR(0.8), 30% missing", "period 2, n = 365, AR(0), 0% missing"]
)
def test_size_and_power(setting):
    found = outcomes(daily_curves, "Periodicity", setting, 600)
    assert_level(found["size"])
    assert np.mean(found["power"]) > 0.8


def test_a_cycle_without_noise_is_certain():
    result = periodicity(np.arange(70) % 7, 7)
    assert (result.pvalue, result.share) == pytest.approx((0, 1))


@pytest.mark.parametrize(
    ("period", "options", "message"),
    [
        (1, {}, "at least 2"),
        ("week", {}, "at least 2"),
        (30, {}, "needs 4 periods"),
        (7, {"harmonics": 4}, "1…3"),
    ],
)
def test_bad_input_says_what_is_needed(period, options, message):
    with pytest.raises(ValueError, match=message):
        periodicity(np.random.default_rng(0).normal(size=100), period, **options)
