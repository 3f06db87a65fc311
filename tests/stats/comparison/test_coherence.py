import numpy as np
import pytest
from hypothesis import given
from scipy.stats import norm
from studies import unequal_lengths as study

from dfts.stats.comparison import zero_coherence
from tests.stats.comparison import literal
from tests.stats.comparison.common import curves, dimensions, lengths, rotation, seeds, units
from tests.stats.rates import Documented, assert_level, assert_rate, outcomes


@given(seeds, lengths, lengths, dimensions, dimensions, units)
def test_statistic_is_the_literal_one_in_any_units_and_basis(seed, n1, n2, d1, d2, unit):
    rng = np.random.default_rng(seed)
    x, y = curves(rng, n1, d1), curves(rng, n2, d2)
    result = zero_coherence(unit * (x + 4) @ rotation(rng, d1), y)
    assert result.statistic == pytest.approx(literal.coherence_statistic(x, y))
    assert result.pvalue == pytest.approx(norm.sf(result.statistic))
    assert result.n_curves == (n1, n2)


def test_a_later_start_and_gaps_keep_the_series_in_step():
    x = np.random.default_rng(0).standard_normal(600)
    y = x.copy()
    y[:200] = np.nan  # half of y's length: ignoring it would turn the statistic's sign
    y[210::20] = np.nan
    result = zero_coherence(x, y)
    assert result.n_curves == (580, 380)
    assert result.pvalue < 1e-4
    assert result.statistic == pytest.approx(zero_coherence(y, x).statistic)


def test_series_that_do_not_overlap_are_refused():
    x, y = np.random.default_rng(0).standard_normal((2, 100))
    x[:50] = y[55:] = np.nan
    with pytest.raises(ValueError, match="overlap"):
        zero_coherence(x, y)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("setting", "power"),
    list(zip(study.PAIRS, [0.742, 0.916, 0.941, 0.980, 0.743, 0.951, 0.955], strict=True)),
)
def test_size_and_power(setting, power):
    rejected = outcomes(study, "Zero coherence", setting, 400)
    assert_level([rejected[name] for name in ("X1", "X2", "X4")])
    assert_rate(rejected["X1, ρ = 0.5"], Documented(power, 1000))
