import numpy as np
import pytest
from studies import levels
from studies.levels import NEIGHBOUR_FAULTS, SD, neighbourhood

from dfts.simulate.network_models import autoregression, random_shift
from dfts.stats import mean_break
from dfts.stats.multiple_breaks import composite
from dfts.stats.multiple_breaks.composite import Changes, choose_members, less_composite
from tests.stats.rates import FEWEST_RUNS, Documented, assert_level, outcomes


def literal_fit(curves, piece):
    """Residuals from a dummy for each piece and each time."""
    stations, times = np.nonzero(piece >= 0)
    design = np.c_[np.eye(piece.max() + 1)[piece[stations, times]], np.eye(piece.shape[1])[times]]
    values = curves[stations, times]
    return values - design @ np.linalg.lstsq(design, values)[0]


def test_the_fit_of_offsets_and_its_gains_are_least_squares():
    rng = np.random.default_rng(0)
    curves, exists = rng.normal(size=(5, 30, 2)), rng.random((5, 30)) < 0.8
    exists[0] = True
    piece = np.where(exists, np.arange(5)[:, None], -1)
    piece[2, 14:][exists[2, 14:]] = 5
    fit = composite._fit(composite._less_weather(curves, exists), piece)
    assert fit.residual[exists] == pytest.approx(literal_fit(curves, piece))
    for station, (gain, tail) in enumerate(zip(*composite._best_splits(fit), strict=True)):
        split = piece.copy()
        split[station, tail] = 6
        fall = (fit.residual**2).sum() - (literal_fit(curves, split) ** 2).sum()
        assert gain == pytest.approx(fall)


def test_correlations_are_those_of_first_differences_over_common_times():
    series = np.random.default_rng(1).normal(size=(3, 40, 20))
    series[0, 5:9] = series[1, 30:] = series[2, 12:] = np.nan
    x, y = np.diff(series[:2], axis=1)
    both = ~np.isnan((x + y)[:, 0])
    literal = (x[both] * y[both]).sum() / np.linalg.norm(x[both]) / np.linalg.norm(y[both])
    correlations = Changes.of(series[:1]).correlations(Changes.of(series))[0]
    assert correlations == pytest.approx([1, literal, np.nan], nan_ok=True)


def test_a_huge_break_and_a_trend_hardly_move_a_correlation():
    x, members = neighbourhood(np.random.default_rng(2))
    broken = x + 100 * (np.arange(120)[:, None] > 60) + np.linspace(0, 5, 120)[:, None]
    clean, faulty = Changes.of(np.array([x, broken])).correlations(Changes.of(members))
    assert faulty == pytest.approx(clean, abs=0.06)


def test_stand_ins_cover_what_the_best_do_not():
    covered = np.ones((8, 10), bool)
    covered[[0, 1, 3], :5] = False
    assert choose_members(np.ones(10, bool), covered, 3).tolist() == [0, 1, 2, 4, 5]
    assert choose_members(np.arange(10) >= 5, covered, 3).tolist() == [0, 1, 2]


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize(
    ("trouble", "size"),
    [
        ("staggered", Documented(0.014, 2000)),
        ("barely linked", Documented(0.002, 2000)),
        ("unlinked", Documented(0, 2000)),
        ("all break", Documented(0.025, 2000)),
        ("two break alike", Documented(0.039, 2000)),
        ("wrong units for a while", 0.05),
        ("wild values", 0.05),
    ],
)
def test_the_neighbours_troubles_are_not_blamed_on_a_clean_station(trouble, size):
    assert_level(outcomes(levels, "A clean station", trouble, FEWEST_RUNS)["size"], size)


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("trouble", ["staggered", "all break", "two break alike", "wild values"])
def test_nor_do_they_hide_a_stations_own_step(trouble):
    rng, errors = np.random.default_rng(4), []
    for _ in range(20):
        (x, members), shift = neighbourhood(rng), random_shift(rng, SD)
        NEIGHBOUR_FAULTS[trouble](rng, members)
        x[50:] += shift
        found = mean_break(less_composite(x, members))
        assert found.pvalue <= 0.05
        errors.append(np.linalg.norm(found.shift - shift) / np.linalg.norm(shift))
    assert np.mean(errors) < 0.2


def test_curves_with_fewer_than_three_members_have_no_reference():
    x, members = neighbourhood(np.random.default_rng(5), members=4)
    members[:2, :30] = x[100:] = np.nan
    difference = less_composite(x, members)
    assert np.flatnonzero(~np.isnan(difference[:, 0])).tolist() == list(range(30, 100))
    assert np.nanmean(difference, axis=0) == pytest.approx(0)


def test_a_long_record_is_fitted_in_blocks():
    rng = np.random.default_rng(6)
    series = 0.45 * autoregression(rng, 5, SD, n=3000) + autoregression(rng, 1, SD, n=3000)
    series[rng.random((5, 3000)) < 0.1] = np.nan
    clean = less_composite(series[0], series[1:])
    series[1, 1234:] += 2
    series[2, 2001:] += 2
    moved = less_composite(series[0], series[1:]) - clean
    assert np.abs([np.nanmean(part) for part in np.split(moved, [1234, 2001])]).max() < 0.03
