"""The changes of a distribution at a fault: measured, shrunk, or found to be none."""

import numpy as np
import pytest
from scipy.signal import lfilter

from dfts.curves.within_year import month_starts
from dfts.stats.homogenisation.tails import (
    Distributions,
    _means_of_runs,
    shapes_at,
    shrunk_tails,
    spread,
)
from dfts.stats.homogenisation.year import Year

YEAR = Year(month_starts(365))


def pair(rng, years=20, factor=1.0, noise=0.5):
    """A station's anomalies and its reference's, whose sd is 3. The first half is stretched."""
    weather = 3 * np.sqrt(1 - 0.7**2) * lfilter([1], [1, -0.7], rng.normal(size=years * 365))
    own = weather + noise * rng.normal(size=len(weather))
    own[: len(own) // 2] *= factor
    return own, weather + noise / 3 * rng.normal(size=len(weather))


def measured(own, reference):
    return Distributions.of(own, reference, np.array([len(own) // 2]), YEAR)


def tails_of(stations):
    return np.vstack(shrunk_tails(stations, np.ones(len(stations), bool)))


def test_the_change_is_that_of_a_regression_in_each_segment_and_season():
    own, reference = pair(np.random.default_rng(0), 40, factor=1.1)
    own[np.random.default_rng(1).random(len(own)) < 0.1] = np.nan
    average = ((own + reference) / 2).reshape(-1, 365)
    average -= YEAR.normal(average)
    terms = shapes_at(average / spread(average, YEAR)).reshape(2, -1)
    design, is_late = np.vstack([np.ones(len(own)), terms]).T, np.arange(len(own)) >= len(own) / 2

    def slopes(days):
        days = days & np.isfinite(own)
        return np.linalg.lstsq(design[days], (own - reference)[days])[0][1:]

    seasons = np.resize(YEAR.seasons, len(own)) == np.arange(4)[:, None]
    literal = np.array([slopes(days & is_late) - slopes(days & ~is_late) for days in seasons]).T
    changes, _ = measured(own, reference).at_faults()
    assert literal[0].mean() == pytest.approx(-0.3, abs=0.03)
    np.testing.assert_allclose(changes.reshape(2, 4), literal, atol=0.02)


@pytest.mark.parametrize("sizes", [[9], [2, 3, 4], [0, 4, 0, 0, 5, 0]])
def test_the_means_of_runs_are_literal_and_zero_where_a_run_is_empty(sizes):
    values = np.random.default_rng(0).normal(size=(2, 9))
    runs = np.split(values, np.cumsum(sizes)[:-1], axis=1)
    literal = [run.mean(axis=1) if run.size else [0, 0] for run in runs]
    np.testing.assert_allclose(_means_of_runs(values, np.array(sizes)).T, literal)


def test_the_variances_are_those_of_the_estimates():
    rng = np.random.default_rng(0)
    found = [measured(*pair(rng)).at_faults() for _ in range(100)]
    scores = [change / np.sqrt(variances.sum(axis=0)) for change, variances in found]
    assert np.std(scores) == pytest.approx(1, abs=0.1)


def test_faults_of_the_mean_alone_get_no_tails_and_the_others_get_theirs():
    rng = np.random.default_rng(0)
    tails = tails_of([measured(*pair(rng, factor=1.1 if n < 10 else 1)) for n in range(110)])
    np.testing.assert_allclose(tails[:10, 0].mean(axis=1), -0.3, atol=0.06)
    assert tails[10:].any(axis=(1, 2)).mean() <= 0.05


@pytest.mark.parametrize(("years", "noise"), [(1, 0.5), (4, 5)])
def test_short_segments_and_weak_references_get_the_mean_alone(years, noise):
    rng = np.random.default_rng(0)
    tails = tails_of([measured(*pair(rng, years, 1.03, noise)) for _ in range(20)])
    assert not tails.any()
