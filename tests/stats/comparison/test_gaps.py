"""What the comparisons do with missing curves."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from studies import unequal_lengths as study

from dfts.simulate.comparison_models import SCALAR_MODELS, true_distances, true_m2
from dfts.stats.comparison import (
    distance_matrix,
    equal_operators,
    equal_spectra,
    equal_spectra_unequal,
    periodogram_distances,
    spectral_distance,
    zero_coherence,
)
from dfts.stats.comparison.gaps import (
    most_telling_curves,
    restored_operator,
    restored_periodograms,
    with_the_same_gaps,
)
from dfts.stats.fourier import dft
from dfts.stats.spectrum import estimate_spectrum, even_frequencies
from tests.stats.comparison import literal
from tests.stats.comparison.common import curves, rotation
from tests.stats.rates import FEWEST_RUNS, SEED, Documented, assert_level

pytestmark = pytest.mark.filterwarnings("error")

WHITE, SMOOTH, ROUGH = (SCALAR_MODELS[number] for number in (1, 4, 5))


def without(series, *rows):
    holed = np.array(series, float)
    holed[np.r_[rows]] = np.nan
    return holed


def records(dimension):
    """Return complete, padded, gappy, short, overlapping and disjoint records."""
    rng = np.random.default_rng(0)
    lacking = [
        np.s_[:10,],
        np.s_[:10,],
        np.s_[3:90:7, 20, 21],
        np.s_[30:55,],
        np.s_[:68,],
        np.s_[50:90, 5:45:9],
        np.s_[:40, 88],
    ]
    holed = [without(curves(rng, 90, dimension), *rows) for rows in lacking]
    return [*holed, curves(rng, 90, dimension), curves(rng, 40, dimension)]


@pytest.mark.parametrize("chosen", [(0, 2), (2, 3), (4, 5), (5, 6), (4, 7), (2, 4, 6)])
@pytest.mark.parametrize("dimension", [1, 3])
def test_the_distance_is_the_literal_one(chosen, dimension):
    series = [records(dimension)[i] for i in chosen]
    times = [np.flatnonzero(~np.isnan(one[:, 0])) for one in series]
    layout = max(np.ptp(t) + 1 for t in times), min(map(len, times))
    own = sum(literal.product_with_gaps(x, x, *layout) for x in series) * (len(series) - 1) / 2
    cross = sum(literal.product_with_gaps(x, y, *layout) for x, y in combinations(series, 2))
    result = equal_spectra_unequal(*series)
    assert (result.d2, result.r2) == pytest.approx((own - cross, 1 - cross / own))
    assert result.n_curves == tuple(map(len, times))


def test_without_gaps_the_estimate_on_the_calendar_is_the_papers():
    x, y = np.random.default_rng(0).standard_normal((2, 101, 3))
    assert_allclose(distance_matrix._calendar_distances([x], [y], 1.0), spectral_distance(x, y).r2)


@pytest.mark.parametrize("unit", [1e-150, -7.0, 1e150])
@pytest.mark.parametrize(("first", "second", "dimension"), [(0, 1, 1), (2, 3, 3), (5, 6, 3)])
def test_order_padding_units_and_basis_change_nothing(first, second, dimension, unit):
    x, y = records(dimension)[first], records(dimension)[second]
    basis = unit * rotation(np.random.default_rng(0), dimension)
    padded = [np.pad((z + 5) @ basis, [(13, 4), (0, 0)], constant_values=np.nan) for z in (y, x)]
    plain, moved = spectral_distance(x, y), spectral_distance(*padded)
    assert (moved.r2, moved.pvalue) == pytest.approx((plain.r2, plain.pvalue))
    assert moved.r2_bound() == pytest.approx(plain.r2_bound())
    plain, moved = equal_operators(x, y, draws=0), equal_operators(*padded, draws=0)
    assert moved.statistic == pytest.approx(plain.statistic)


@pytest.mark.parametrize("dimension", [1, 3])
def test_the_bulk_distance_is_each_pairs_own_in_any_blocks(dimension, monkeypatch):
    series = records(dimension)
    expected = np.array([[spectral_distance(x, y).r2 for y in series] for x in series])
    assert_allclose(periodogram_distances(series[2:], series), expected[2:], atol=1e-10)
    monkeypatch.setattr(distance_matrix, "STACK_ELEMENTS", 20_000)
    monkeypatch.setattr(distance_matrix, "CALENDAR_PRODUCT_ELEMENTS", 1)
    tiled = periodogram_distances(series * 6, series * 6)
    assert_allclose(tiled, np.tile(expected, (6, 6)), atol=1e-10)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("gaps", [name for name in study.GAPS if name != "none"])
def test_gaps_neither_let_shared_weather_in_nor_flatten_the_spectra(gaps):
    rng = np.random.default_rng(SEED)
    for models in (SMOOTH, SMOOTH), (SMOOTH, ROUGH):
        pairs = (study.neighbours(models, (2000, 6), 0.9, gaps, rng) for _ in range(12))
        mean = np.mean([spectral_distance(*pair).r2 for pair in pairs])
        assert mean == pytest.approx(true_distances(models, 6)[1], abs=0.04)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("gaps", ["30% of each, scattered", "half of each overlaps"])
def test_size_for_neighbours(gaps):
    rng = np.random.default_rng(SEED)
    pairs = (study.neighbours([WHITE] * 2, (120, 21), 0.9, gaps, rng) for _ in range(FEWEST_RUNS))
    assert_level([spectral_distance(*pair).pvalue <= 0.05 for pair in pairs])


@pytest.mark.slow("montecarlo")
def test_the_bound_on_r2_covers():
    rng, models, gaps = np.random.default_rng(SEED), (SMOOTH, ROUGH), "30% of each, scattered"
    pairs = (study.neighbours(models, (1024, 3), 0, gaps, rng) for _ in range(FEWEST_RUNS))
    bounds = np.array([spectral_distance(*pair).r2_bound() for pair in pairs])
    assert_level(bounds >= true_distances(models, 3)[1], Documented(0.990, 1000))


@pytest.mark.slow("montecarlo")
def test_the_bound_on_m2_covers():
    rng, models, gaps = np.random.default_rng(SEED), (SMOOTH, ROUGH), "11% of one, scattered"
    pairs = (study.neighbours(models, (512, 1), 0.9, gaps, rng) for _ in range(FEWEST_RUNS))
    bounds = np.array([equal_spectra(pair[..., 0].T, draws=0).m2_bound() for pair in pairs])
    assert_level(bounds >= true_m2(models), 0.95)


def test_a_record_without_neighbouring_curves_is_refused():
    x = curves(np.random.default_rng(0), 100, 2)
    with pytest.raises(ValueError, match=r"y has 0 pairs.* 1 apart"):
        spectral_distance(x, without(x, np.s_[:100:2]))


def test_every_test_uses_the_whole_of_a_gappy_record():
    x, y = np.random.default_rng(0).standard_normal((2, 300))
    y = without(y, np.s_[1:300:4])
    assert spectral_distance(x, y).n_curves == (300, 225)
    assert zero_coherence(x, y).n_curves == (225, 225)
    assert equal_spectra(np.column_stack([x, y]), draws=0).n_curves == 225
    result = equal_operators(x, y, draws=0)
    assert (result.n_curves, result.n_dropped) == (225, 75)


def test_records_are_matched_by_the_calendar_where_they_can_be():
    time = np.arange(100.0)[:, None]
    x, y = with_the_same_gaps(without(time, 7, np.s_[95:100]), without(time, np.s_[20:30]))
    assert_array_equal(x, y)
    assert len(x) == 84


def test_records_of_different_times_get_each_others_short_gaps_but_not_the_long_ones():
    time = np.arange(200.0)[:, None]
    early, late = without(time, np.s_[100:200], 97), without(time, np.s_[:100], np.s_[130:170])
    x, y = with_the_same_gaps(early, late)
    assert_array_equal(x[-3:, 0], [96, 98, 99])
    assert_array_equal(y[-3:, 0], [196, 198, 199])
    assert len(x) == len(y) == 59


@pytest.mark.parametrize(
    ("shared", "gaps", "in_common"),
    [
        (0.95, "half of each overlaps", True),
        (0.95, "30% of one, scattered", True),
        (0.4, "30% of one, scattered", False),
        (0.95, "no overlap, 30% of one", False),
    ],
)
def test_only_close_neighbours_are_cut_to_their_common_times(shared, gaps, in_common):
    pair = study.neighbours([SMOOTH] * 2, (600, 3), shared, gaps, np.random.default_rng(0))
    expected = np.where(np.isnan(pair).any(axis=0), np.nan, pair) if in_common else pair
    assert_array_equal(most_telling_curves(pair), expected)


@pytest.mark.parametrize("bandwidth", [None, "cv"])
def test_without_gaps_the_restored_operator_is_the_usual_one(bandwidth):
    x = without(curves(np.random.default_rng(0), 90, 3), np.s_[:9])
    expected = estimate_spectrum(x, 9, "quadratic", bandwidth).operator
    assert_allclose(restored_operator(x, even_frequencies(9), bandwidth), expected, atol=1e-12)


def test_without_gaps_the_restored_periodograms_keep_the_first_autocovariances():
    x = curves(np.random.default_rng(0), 200, 2)
    restored, _ = restored_periodograms(x, np.arange(200))
    padded = np.fft.ifft(abs(dft(x, grid=400).T) ** 2)
    assert_allclose(np.fft.ifft(restored)[:, :100], padded[:, :100], atol=1e-12)


@pytest.mark.parametrize("gaps", ["30% of each, scattered", "20% of each, in runs of 5"])
def test_the_restored_operator_is_that_of_the_complete_record(gaps):
    rng, frequencies = np.random.default_rng(0), even_frequencies(9)
    x = curves(rng, 40_000, 2)
    x[1:, 1] += x[:-1, 0]  # a delay, which gives the cross-spectrum a phase
    whole = restored_operator(x, frequencies, 0.3)
    restored = restored_operator(study.with_pattern([x, x], gaps, rng)[0], frequencies, 0.3)
    assert np.linalg.norm(restored - whole) < 0.03 * np.linalg.norm(whole)
