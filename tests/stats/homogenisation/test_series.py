"""Months, neighbours, differences, shifts and dates, each against its literal form or its truth."""

from itertools import pairwise

import numpy as np
import pytest
from studies.faulty_networks import persistent
from studies.homogenisation_scores import network_mean

from dfts.curves.within_year import month_starts
from dfts.stats.homogenisation import neighbours
from dfts.stats.homogenisation.annual import trend
from dfts.stats.homogenisation.cuts import FINAL, faultiness
from dfts.stats.homogenisation.difference import difference
from dfts.stats.homogenisation.faults import find_faults
from dfts.stats.homogenisation.shifts import ShiftFit, adjustment, monthly_adjustment
from dfts.stats.homogenisation.year import Year, harmonics

YEAR = Year(month_starts(365))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def against_nothing(monthly, fitted=None):
    ones = np.ones(len(monthly))
    return difference(monthly, ones, (0 * ones, np.full(len(ones), 10)), fitted)


def test_a_month_needs_twenty_days(rng):
    values = np.where(rng.random((3, 365)) < 0.33, np.nan, rng.normal(size=(3, 365)))
    months = [year[a:b] for year in values for a, b in pairwise(YEAR.month_starts)]
    expected = [np.nanmean(days) if np.isfinite(days).sum() >= 20 else np.nan for days in months]
    means, coverage = YEAR.monthly(values)
    assert 5 < np.isnan(expected).sum() < 31
    np.testing.assert_allclose(means, expected)
    np.testing.assert_allclose(coverage, [np.isfinite(days).mean() for days in months])


def test_the_normal_of_a_station_that_closes_in_winter(rng):
    normal = harmonics(365, 4) @ rng.normal(size=9)
    normal[:60] = np.nan
    np.testing.assert_allclose(YEAR.normal(normal + np.array([[-1], [0], [1]])), normal)


def test_the_network_mean_is_that_of_a_two_way_fit(rng):
    annual = rng.normal(size=(6, 30)) + 10 * rng.normal(size=(6, 1))
    annual[:3, :12] = annual[3:5, 20:] = np.nan
    stations, years = np.nonzero(np.isfinite(annual))
    design = np.hstack([np.eye(30)[years], np.eye(6)[stations]])
    effects = np.linalg.lstsq(design, annual[stations, years])[0][:30]
    np.testing.assert_allclose(np.diff(network_mean(annual)), np.diff(effects), atol=1e-4)
    assert trend(annual)[0] == pytest.approx(100 * np.polyfit(range(18), annual[0, 12:], 1)[0])


def test_neighbours_are_the_most_alike_but_never_a_copy(rng):
    own = rng.normal(size=600)
    candidates = own + 0.1 * 1.2 ** np.arange(16)[:, None] * rng.normal(size=(16, 600))
    candidates[0], candidates[1, 50:] = own + 1, np.nan
    candidates[2, 300:] += 3  # a fault of its own does not make it less alike
    assert neighbours.choose_neighbours(own, candidates, 1).tolist() == list(range(2, 12))
    candidates[2:11, :100] = np.nan  # the early years need two more
    assert neighbours.choose_neighbours(own, candidates, 1).tolist() == list(range(2, 14))


def test_a_composite_is_the_mean_of_those_present(rng):
    values = np.where(rng.random((8, 50)) < 0.5, np.nan, rng.normal(size=(8, 50)))
    mean, counts = neighbours.composite(values, np.array([1, 4, 6]))
    expected = np.ma.masked_invalid(values[[1, 4, 6]])
    np.testing.assert_allclose(mean, expected.mean(axis=0).filled(np.nan))
    np.testing.assert_array_equal(counts, expected.count(axis=0))


def test_the_noise_of_an_autoregression_with_outliers(rng):
    noise = 0.5 * persistent(rng, (24_000,), 0.4)
    noise[::500] = 40
    series = against_nothing(noise, 0 * noise)
    assert np.median(series.precision) == pytest.approx(4, rel=0.1)
    assert series.precision[::500].max() < 0.02
    spectrum = 0.84 / np.abs(1 - 0.4 * np.exp(2j * np.pi * np.arange(3) / 12)) ** 2
    np.testing.assert_allclose(series.long_run, spectrum, rtol=0.12)


def test_shifts_are_recovered_and_taken_out_to_the_day(rng):
    dates, shifts = np.array([4000, 9123]), 0.5 * rng.normal(size=(2, 5))
    days = np.arange(40 * 365)
    fault = sum(
        (days >= t) * (YEAR.waves @ by)[days % 365] for t, by in zip(dates, shifts, strict=True)
    )
    added = adjustment(dates, shifts, 40, YEAR)
    np.testing.assert_allclose(fault.reshape(40, 365) + added, [fault[-365:]] * 40, atol=1e-12)

    by_month = monthly_adjustment(dates, shifts, np.arange(480), YEAR)
    assert (
        np.sum(np.abs(by_month - YEAR.monthly(added)[0]) > 1e-12) == 2
    )  # the months of the faults
    monthly = YEAR.monthly(fault)[0]
    fitted = ShiftFit(against_nothing(monthly, monthly), dates, YEAR).shifts()
    np.testing.assert_allclose(fitted[1:], shifts, atol=0.01)


def test_a_faults_gain_is_the_rise_in_chi_squared_without_it(rng):
    months, cuts = np.arange(300), [80, 150, 210]
    series = against_nothing(rng.normal(size=300) + (months >= 150))

    def chi_squared(cuts):
        design = np.hstack(
            [YEAR.monthly_waves[months % 12] * (months >= t)[:, None] for t in [0, *cuts]]
        )
        root = np.sqrt(series.precision)
        return np.linalg.lstsq(design * root[:, None], series.values * root)[1].item()

    expected = [chi_squared(np.delete(cuts, n)) - chi_squared(cuts) for n in range(3)]
    gains = ShiftFit(series, YEAR.first_points(np.array(cuts)), YEAR).gains()
    np.testing.assert_allclose(gains, expected, rtol=1e-3)


def listed(daily, fault, known=()):
    series = against_nothing(YEAR.monthly(daily + fault)[0], YEAR.monthly(fault)[0])
    return find_faults(daily + fault, series, YEAR, FINAL, known, km=100)


@pytest.mark.slow("montecarlo")
def test_noise_alone_rarely_has_a_fault_and_half_a_degree_is_found(rng):
    days, false, errors, covered = np.arange(60 * 365), 0, [], 0
    for noise in persistent(rng, (100, len(days)), 0.6):
        false += len(listed(noise, 0.0 * days).dates)
        found = listed(noise, 0.5 * (days >= (date := rng.integers(3650, 50 * 365))))
        nearest = np.abs(found.dates - date).argmin()
        errors.append(abs(found.dates[nearest] - date))
        covered += found.intervals[nearest, 0] <= date <= found.intervals[nearest, 1]
    assert false <= 6  # in 60 centuries
    assert np.median(errors) < 45
    assert covered >= 90


def test_a_fault_in_a_gap_is_dated_at_its_end_and_may_lie_anywhere_in_it(rng):
    days = np.arange(40 * 365)
    noise = np.where((days >= 5000) & (days < 8000), np.nan, rng.normal(size=len(days)))
    found = listed(noise, 2.0 * (days >= 6000))
    assert found.dates.tolist() == [8000]
    assert found.intervals[0, 0] < 5200 and found.intervals[0, 1] >= 8000


@pytest.mark.slow("montecarlo")
def test_a_known_change_draws_the_date_to_it_but_makes_no_fault_alone(rng):
    days, exact, false = np.arange(40 * 365), np.zeros(2), 0
    for noise in persistent(rng, (30, len(days)), 0.6):
        for n, known in enumerate([(), [(7000, 7001)]]):
            exact[n] += 7000 in listed(noise, 0.3 * (days >= 7000), known).dates
        false += len(listed(noise, 0.0 * days, [(7000, 7001)]).dates)
    assert exact[0] <= 3 and exact[1] >= 27
    assert false <= 3


def test_a_small_network_is_taken_to_be_faulty_until_it_shows_otherwise():
    assert faultiness(0, 0) == faultiness(1000, 5000) == 1
    assert faultiness(0, 5000) < 0.02 < faultiness(0, 100)
