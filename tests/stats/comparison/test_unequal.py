from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, t
from studies import unequal_lengths as study

from dfts.stats.comparison import equal_spectra_unequal, spectral_distance
from tests.stats.comparison import literal
from tests.stats.comparison.common import curves, dimensions, lengths, rotation, seeds, units
from tests.stats.rates import Documented, assert_level, assert_rate, outcomes

extra = st.sampled_from([0, 1, 7, 70])


@given(seeds, lengths, extra)
def test_scalar_statistic_is_the_literal_one(seed, length, extra):
    rng = np.random.default_rng(seed)
    x, y = 3 * rng.standard_normal(length), rng.standard_normal(length + extra)
    result = equal_spectra_unequal(x, y)
    assert (result.statistic, result.d2, result.r2) == pytest.approx(literal.scalar_distance(x, y))
    assert result.pvalue == pytest.approx(norm.sf(result.statistic))
    assert result.distance == np.sqrt(max(result.r2, 0))


@given(seeds, lengths, extra, st.sampled_from([(2, 3), (3, 1), (4, 2)]))
def test_curves_and_several_series_sum_the_literal_terms(seed, length, extra, shape):
    count, dimension = shape
    rng = np.random.default_rng(seed)
    series = [curves(rng, length + i * extra, dimension) for i in range(count)]
    squares, cross = sum(literal.curve_terms(x, y, length) for x, y in combinations(series, 2))
    result = equal_spectra_unequal(*series)
    assert result.d2 == pytest.approx(np.mean(squares - cross))
    assert result.r2 == pytest.approx(max(1 - cross.sum() / squares.sum(), -1))

    pairs = combinations(series, 2)
    terms = np.subtract(*sum(literal.curve_terms(x, y, length, centred=True) for x, y in pairs))
    z = terms - terms.mean()
    correlation = np.clip(z[1:] @ z[:-1] / (z @ z), 0, 0.25) if extra else 0
    error = np.sqrt(z.var(ddof=1) * (1 + 2 * correlation) / len(z))
    assert result.statistic == pytest.approx(terms.mean() / error)
    assert result.pvalue == pytest.approx(
        t.sf(result.statistic, (len(z) - 1) / (2 if extra else 1))
    )


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("shorter", [24, 50])
def test_size_for_short_records_with_heavy_tails(shorter):
    rng = np.random.default_rng(0)
    records = rng.normal(size=(1000, 100, 21)) / np.sqrt(rng.chisquare(6, (1000, 100, 1)))
    assert_level([equal_spectra_unequal(x[:shorter], x[shorter:]).pvalue <= 0.05 for x in records])


@given(seeds, lengths, extra, dimensions, units)
def test_shift_scale_basis_and_order_change_nothing(seed, length, extra, dimension, unit):
    rng = np.random.default_rng(seed)
    x, y = curves(rng, length, dimension), curves(rng, length + extra, dimension)
    basis = unit * rotation(rng, dimension)
    plain, moved = spectral_distance(x, y), spectral_distance((y + 8) @ basis, (x - 2) @ basis)
    assert (moved.statistic, moved.r2) == pytest.approx((plain.statistic, plain.r2))
    assert moved.r2_bound() == pytest.approx(plain.r2_bound())
    assert moved.n_curves == plain.n_curves[::-1] == (length + extra, length)


def test_bound_on_d2_is_in_the_fourth_power_of_the_unit():
    x, y = np.random.default_rng(0).standard_normal((2, 100))
    bound = spectral_distance(x, 2 * y).d2_bound()
    assert spectral_distance(3 * x, 6 * y).d2_bound() == pytest.approx(81 * bound)


def test_curves_are_no_distance_from_themselves():
    x = curves(np.random.default_rng(0), 100, 3)
    result = spectral_distance(x, x + 1)
    assert (result.r2, result.pvalue) == pytest.approx((0, 0.5), abs=1e-4)


def test_similarity_test_is_dual_to_the_bound():
    x, y = np.random.default_rng(0).standard_normal((2, 500))
    result = spectral_distance(x, 1.4 * y)
    assert result.similarity_pvalue(result.r2_bound(0.9)) == pytest.approx(0.1)
    assert result.similarity_pvalue(1e-6) > 0.5


@pytest.mark.slow("montecarlo")
def test_size_in_the_papers_models():
    rejected = outcomes(study, "Table 1", "n₁ = 256, n₂ = 384", 300)
    assert_level(list(rejected.values()), Documented(0.043, 7000))  # the row's mean


@pytest.mark.slow("montecarlo")
def test_power_matches_the_paper():
    rejected = outcomes(study, "Table 2", "n₁ = 256, n₂ = 256", 300)
    assert_rate(rejected["X1 X5"], 0.773)
    assert_rate(rejected["X3 X5"], 0.628)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("setting", "size", "power"),
    [  # a documented size is the mean of three columns
        ("scalar, 256 and 256, 10% missing, scattered", Documented(0.038, 3000), 0.736),
        ("scalar, 256 and 256, 10% missing in a block", 0.05, 0.767),
        ("D = 6, 256 and 256", 0.05, 0.900),
        ("D = 6, 256 and 384", 0.05, 0.872),
        ("D = 6, 256 and 256, 10% missing, scattered", 0.05, 0.790),
        ("D = 6, 256 and 256, 10% missing in a block", 0.05, 0.831),
        ("three scalar, 256, 384 and 640", 0.05, 0.861),
    ],
)
def test_size_and_power_with_curves_gaps_and_three_series(setting, size, power):
    rejected = outcomes(study, "Curves", setting, 400)
    assert_level([rejected[name] for name in ("X1", "X2", "X4")], size)
    assert_rate(rejected["X1 X5"], Documented(power, 1000))


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("setting", "coverages"),
    [
        ("scalar, 256 and 384", [0.993, 1.000, 0.971, 0.989, 0.972, 0.998]),
        ("D = 6, 256 and 384", [0.984, 0.983, 0.970, 0.982, 0.993, 0.996]),
    ],
)
def test_coverage(setting, coverages):
    covered = outcomes(study, "Coverage", setting)
    for events, coverage in zip(covered.values(), coverages, strict=True):
        assert_level(events, Documented(coverage, 1000))
