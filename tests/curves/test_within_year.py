import numpy as np
import pandas as pd
import pytest

from dfts.curves.within_year import PointDates, ShiftShapes, seasonal_means
from dfts.stats.homogenisation.year import harmonics


def test_days_are_those_of_the_calendar_less_29_february():
    days = pd.date_range("1999-01-01", "2000-12-31").drop("2000-02-29").strftime("%Y-%m-%d")
    dates = PointDates(1999, 365)
    assert [dates.label(point) for point in range(730)] == list(days)
    assert dates.point(2000, 2, 29) == dates.point(2000, 3, 1)


def test_a_day_belongs_to_the_month_that_begins_nearest():
    assert [PointDates(2000, 12).point(2001, 12, day) for day in (1, 15, 20)] == [23, 23, 24]


@pytest.mark.parametrize("points", [12, 24, 52, 73, 360, 365, 366])
def test_a_label_names_its_point(points):
    dates = PointDates(1900, points)
    named = [dates.point(*map(int, dates.label(n).split("-"))) for n in range(2 * points)]
    assert named == list(range(2 * points))


@pytest.mark.parametrize("points", [12, 360, 365])
def test_a_shift_is_fixed_by_its_seasons_and_one_number_more(points):
    shifts, shapes = np.random.default_rng(0).normal(size=(3, 5)), ShiftShapes(points)
    curves, summaries = shifts @ harmonics(points, 2).T, shapes.summaries(shifts)
    np.testing.assert_allclose(summaries[:, :4], [seasonal_means(curve) for curve in curves])
    np.testing.assert_allclose(shapes.curves(summaries), curves)
