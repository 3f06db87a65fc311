"""The sparse fit from sums over runs, against dense least squares with a row for each month."""

from dataclasses import replace

import numpy as np
import pytest

from dfts.curves.within_year import month_starts
from dfts.stats.homogenisation.joint_fit import JUMP_SD, RIDGE, Pairs, joint_fit, shares_of
from dfts.stats.homogenisation.neighbours import table_of
from dfts.stats.homogenisation.steps import Steps
from dfts.stats.homogenisation.year import Year

YEAR, MONTHS = Year(month_starts(365)), 120
CUTS = [[30], [], [30, 75], [18, 50, 100], [], [60]]
NEIGHBOURS = [[1, 2, 3], [0, 2], [0, 3, 5], [1, 2, 5], [], [0, 1, 3]]
WAVE_SD = 0.3
PRECISION = np.array([3.0, 1, 2, 5, 0, 4])
TABLE = table_of(NEIGHBOURS)
PAIRS = Pairs.of(TABLE, shares_of(TABLE, PRECISION))


def indicator(station):
    """(month, segment), over the segments of all the stations."""
    first = sum(len(cuts) + 1 for cuts in CUTS[:station])
    own = first + np.searchsorted(CUTS[station], np.arange(MONTHS), "right")
    return np.eye(sum(len(cuts) + 1 for cuts in CUTS))[own]


def design(station):
    waves = YEAR.monthly_waves[np.arange(MONTHS) % 12, :3]
    return (indicator(station)[:, :, None] * waves[:, None]).reshape(MONTHS, -1)


def dense_fit(monthly):
    """The priors of the waves depend on the jumps of the means, so the fit is repeated."""
    fit = np.zeros(design(0).shape[1])
    for _ in range(6):
        fit = dense_fit_given(monthly, fit[::3])
    return fit


def dense_fit_given(monthly, means):
    size = design(0).shape[1]
    rows, targets = [np.sqrt(RIDGE) * np.eye(size)], [np.zeros(size)]
    for i, neighbours in enumerate(NEIGHBOURS):
        for j in neighbours:
            both = np.isfinite(monthly[i] + monthly[j])
            root = np.sqrt(PRECISION[i] / len(neighbours) / 2)
            rows.append(root * (design(i) - design(j))[both])
            targets.append(root * (monthly[i] - monthly[j])[both])
        for cut in CUTS[i]:
            jump = indicator(i)[cut] - indicator(i)[cut - 1]
            wave_sd = WAVE_SD * min(max(abs(jump @ means) / 0.8, 1), 3)
            rows.append(np.kron(jump, np.diag([1 / JUMP_SD, 1 / wave_sd, 1 / wave_sd])))
            targets.append(np.zeros(3))
    return np.linalg.lstsq(np.vstack(rows), np.concatenate(targets))[0]


@pytest.fixture
def monthly():
    rng = np.random.default_rng(0)
    faults = [design(station) @ rng.normal(size=design(0).shape[1]) for station in range(6)]
    values = faults + rng.normal(size=MONTHS) + 0.3 * rng.normal(size=(6, MONTHS))
    values[rng.random(values.shape) < 0.15] = np.nan
    values[5, :25] = values[1, 90:] = np.nan
    return values


def sweeps(monthly, count, **options):
    steps, pairs = Steps.none(6, MONTHS).recut(CUTS), PAIRS
    for _ in range(count):
        steps = joint_fit(monthly, pairs, steps, YEAR, WAVE_SD, **options)
    return steps


def test_sweeps_reach_the_dense_solution(monthly):
    steps, expected = sweeps(monthly, 30, tolerance=1e-13), dense_fit(monthly)
    np.testing.assert_allclose(steps.coefficients.ravel(), expected, atol=1e-6)
    literal = [design(station) @ expected for station in range(6)]
    np.testing.assert_allclose(steps.monthly(YEAR), literal, atol=1e-6)
    np.testing.assert_allclose(
        steps.of(np.array([2, 3, 5])).monthly(YEAR)[1], literal[3], atol=1e-6
    )


def test_held_stations_stay_and_the_others_are_fitted_to_them(monthly):
    solved, held = sweeps(monthly, 30, tolerance=1e-13), np.arange(6) != 2
    is_held = held[solved.station]
    steps = replace(solved, coefficients=solved.coefficients * is_held[:, None])
    for _ in range(30):
        steps = joint_fit(monthly, PAIRS, steps, YEAR, WAVE_SD, 1e-13, held)
    np.testing.assert_array_equal(steps.coefficients[is_held], solved.coefficients[is_held])
    np.testing.assert_allclose(steps.coefficients.ravel(), dense_fit(monthly), atol=1e-6)


def test_two_sweeps_are_within_the_noise_of_it(monthly):
    """The first of them finds the jumps, on which the priors of the waves depend."""
    jumps = np.diff(sweeps(monthly, 2).levels())
    expected = np.diff([indicator(n) @ dense_fit(monthly)[::3] for n in range(6)])
    standard_error = 0.3 / np.sqrt(15)  # of the shortest segment's mean
    np.testing.assert_allclose(jumps, expected, atol=standard_error)


def test_what_all_stations_share_is_not_fitted(monthly):
    climate = np.arange(MONTHS) / 30 + 5 * (np.arange(MONTHS) >= 30)
    np.testing.assert_allclose(
        sweeps(monthly + climate, 1).coefficients, sweeps(monthly, 1).coefficients, atol=1e-3
    )
