"""Normals, trends and the mean of a region, against literal forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.fft import dct
from scipy.signal import lfilter
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import softmax

from dfts.stats.climate.normals import monthly_values, normals, standard_baseline
from dfts.stats.climate.region import FARTHEST_KM, Region
from dfts.stats.climate.trends import _MEMORIES, _SHARES, ERROR_MEMORY, ERROR_SIZE, fitted_trend
from dfts.stats.geography import EARTH_RADIUS_KM, on_the_sphere
from dfts.stats.months import Months

YEAR = Months.of(np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]), 1)


@pytest.mark.parametrize(
    ("missing", "has_mean"),
    [
        (range(0, 20, 2), True),
        (range(0, 22, 2), False),
        (range(4), True),
        (range(5), False),
        (range(27, 35), True),  # four days on either side of the month's end
    ],
)
def test_a_month_needs_enough_days_for_a_mean_and_all_for_a_total(missing, has_mean):
    days = np.arange(365.0)
    days[list(missing)] = np.nan
    means, totals = (monthly_values(days, YEAR, as_totals)[0] for as_totals in (False, True))
    np.testing.assert_allclose(means[0], np.nanmean(days[:31]) if has_mean else np.nan)
    assert np.isnan(totals[0]) and totals[2] == days[59:90].sum()


@pytest.mark.parametrize("missing", [0, 0.02, 0.35, 1])
def test_monthly_values_are_those_of_each_month_alone(missing):
    rng, months = np.random.default_rng(0), Months.of(YEAR.edges, 20, leap=[3, 7])
    days = np.where(rng.random(months.points) < missing, np.nan, rng.normal(size=months.points))
    means, totals = (monthly_values(days, months, as_totals).ravel() for as_totals in (False, True))
    for own, mean, total in zip(np.split(days, months.edges[1:-1]), means, totals, strict=True):
        holes = "".join(np.where(np.isnan(own), "x", "."))
        has_mean = holes.count("x") < 11 and "xxxxx" not in holes
        np.testing.assert_allclose(mean, np.nanmean(own) if has_mean else np.nan)
        np.testing.assert_allclose(total, own.sum())


def test_a_normal_needs_24_of_30_years_and_the_annual_one_every_month():
    monthly = np.ones((30, 12))
    monthly[:6, 0] = np.nan
    assert [own[-1] for own in normals(monthly, 30, as_totals=True)] == [12, 24]
    monthly[6, 0] = np.nan
    assert np.isnan(normals(monthly, 30, as_totals=False)[0]).tolist() == [1, *[0] * 11, 1]


@pytest.mark.parametrize(
    ("span", "baseline"),
    [
        ((1895, 2017), (1981, 2010)),
        ((1950, 2026), (1991, 2020)),
        ((1995, 2024), (1991, 2020)),
        ((2005, 2024), (2005, 2024)),
    ],
)
def test_the_default_baseline_is_the_latest_standard_one(span, baseline):
    assert standard_baseline(*span) == baseline


def test_the_line_is_that_of_least_squares_and_the_adjustments_widen_its_interval():
    rng, years = np.random.default_rng(0), np.arange(80)
    values = np.where(rng.random(80) < 0.2, np.nan, years / 50 + rng.normal(size=80))
    kept = years[np.isfinite(values)]
    plain, adjusted = fitted_trend(values), fitted_trend(values, 0.4)
    np.testing.assert_allclose(
        plain.line(years)[0], np.polyval(np.polyfit(kept, values[kept], 1), years)
    )
    weights = 100 * np.linalg.pinv(np.vander(kept, 2))[0]
    covariance = (ERROR_SIZE * 0.4) ** 2 * ERROR_MEMORY ** np.abs(kept - kept[:, None])
    added = adjusted.margin**2 - plain.margin**2
    assert added == pytest.approx(1.96**2 * weights @ covariance @ weights)
    assert fitted_trend(values[: kept[9]]) is None
    assert fitted_trend(np.ones(20)).margin == 0


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_variance_is_averaged_over_the_models_by_their_likelihoods(missing):
    rng = np.random.default_rng(0)
    values = np.where(
        rng.random(70) < missing, np.nan, lfilter([1], [1, -0.5], rng.normal(size=70))
    )
    years = np.flatnonzero(np.isfinite(values))
    design, count = np.vander((years - years.mean()) / 100, 2), len(years)
    weights = np.linalg.pinv(design)
    leaving, residuals = np.eye(count) - design @ weights, np.zeros(np.ptp(years) + 1)
    residuals[years - years[0]] = leaving @ values[years]
    powers = dct(residuals, norm="ortho")[2:] ** 2
    waves = np.exp(1j * np.pi * np.arange(2, len(residuals)) / len(residuals))
    logs, variances = [], []
    for share in _SHARES:
        for memory in _MEMORIES:
            noise = (1 - share) * np.eye(count) + share * memory ** np.abs(years - years[:, None])
            scale = residuals @ residuals / np.trace(leaving @ noise)
            variances.append(scale * np.diag(weights @ noise @ weights.T))
            seen = share * np.mean(np.diff(years) == 1)
            spectrum = 1 - seen + seen * (1 - memory**2) / np.abs(1 - memory * waves) ** 2
            logs.append(-(count - 2) / 2 * np.log(np.mean(powers / spectrum) * spectrum).mean())
    margins = stats.t.ppf(0.975, count - 2) * np.sqrt(softmax(logs) @ variances)
    found = fitted_trend(values)
    np.testing.assert_allclose([found.margin, found.level_margin], margins)


@pytest.mark.parametrize("memory", [0, 0.6])
@pytest.mark.parametrize("missing", [0, 0.25])
def test_the_interval_holds_its_level_and_finds_a_clear_trend(memory, missing):
    rng = np.random.default_rng(1)
    noise = lfilter([1 - memory], [1, -memory], rng.normal(size=(400, 150)))[:, 50:]
    noise[rng.random(noise.shape) < missing] = np.nan
    found = [fitted_trend(own + np.arange(100) / 50) for own in noise]
    assert 0.92 < np.mean([abs(each.slope - 2) <= each.margin for each in found]) < 0.995
    assert np.mean([each.slope > each.margin for each in found]) > 0.9


def lattice(west, side):
    """A square of side × side stations, 9.5° wide, on the equator."""
    steps = np.linspace(0.25, 9.75, side)
    return np.array([own.ravel() for own in np.meshgrid(steps - 5, west + steps)])


@pytest.mark.parametrize("west", [0, 170])  # The second straddles the date line.
def test_a_dense_half_counts_as_half(west):
    dense = lattice(west, 20)
    north, east = np.hstack([dense, lattice(west + 10, 7)])
    areas = Region(north, (east + 180) % 360 - 180).areas(np.ones(len(north), bool))
    assert areas.sum() == pytest.approx(1)
    assert areas[: dense.shape[1]].sum() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("share_open", [0, 0.03, 0.3, 1])
def test_each_point_of_the_region_counts_for_the_nearest_open_station(share_open):
    rng = np.random.default_rng(0)
    places, is_open = rng.uniform(30, 50, (2, 100)), rng.random(100) < share_open
    region = Region(*places)
    km = np.where(is_open, cdist(region._lattice, EARTH_RADIUS_KM * on_the_sphere(*places)), np.inf)
    points = np.bincount(km.argmin(axis=1), km.min(axis=1) <= FARTHEST_KM, minlength=100)
    np.testing.assert_array_equal(region.areas(is_open), points / len(km))


def test_points_midway_between_the_cells_of_a_grid_go_where_a_plain_search_puts_them():
    region, is_open = Region(*lattice(-5, 20)), np.random.default_rng(0).random(400) < 0.7
    _, nearest = KDTree(region._places[is_open]).query(region._lattice)
    assert region._tied.size
    np.testing.assert_array_equal(region._nearest(is_open), np.flatnonzero(is_open)[nearest])


def test_stations_in_one_place_share_it_and_one_without_a_place_has_no_weight():
    region = Region(np.array([50, 50, 50, np.nan]), np.array([1, 1, 2, np.nan]))
    np.testing.assert_allclose(region.areas(np.ones(4, bool)), [0.25, 0.25, 0.5, 0], atol=0.02)
    assert Region(*np.full((2, 4), np.nan)).areas(np.ones(4, bool)).tolist() == [0.25] * 4


def test_the_region_does_not_jump_when_stations_open_and_close():
    rng = np.random.default_rng(2)
    climate, years = rng.normal(size=60), np.arange(60)
    opening = np.linspace(-15, 50, 30)[:, None]
    is_open = (years >= opening) & (years < opening + 20)
    values = np.where(is_open, climate + opening, np.nan)  # The later stations are warmer.
    found = Region(*rng.uniform(45, 47, (2, 30))).series(values)
    np.testing.assert_allclose(found.values, climate - climate.mean(), atol=1e-9)
    assert found.n_stations.tolist() == is_open.sum(axis=0).tolist()


def test_years_that_cover_little_or_that_no_station_links_have_no_mean():
    values = np.full((3, 30), np.nan)
    values[0, :5], values[:, 10:] = 1, 2
    found = Region(np.zeros(3), np.array([0.0, 20, 40])).series(values)
    assert np.isfinite(found.values).tolist() == [False] * 10 + [True] * 20
    values[0, 10:] = np.nan
    assert np.isnan(Region(np.zeros(3), np.zeros(3)).series(values).values[:10]).all()
