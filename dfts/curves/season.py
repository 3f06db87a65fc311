"""The annual and the weekly cycle in a series of daily curves.

`days_per_year` is the number of curves in a year, which may also be weekly or monthly ones. It is
infinite for curves that have no seasons.
"""

import numpy as np

from dfts.curves.bases import fourier_functions
from dfts.curves.closures import WEEK
from dfts.stats.montecarlo import LEVEL
from dfts.stats.periodic_mean import periodicity
from dfts.stats.removal import likeliest_steps, remove_steps, step_columns, without_covariates
from dfts.stats.series import Floats, Integers, Mask, present

HARMONICS = 3
_CURVES_PER_TERM = 2  # a record with fewer curves for each covariate gets no covariates


def keeps_season(exists: Mask, days_per_year: float) -> Mask:
    """Return whether a record spans under two years, so that its annual cycle is left in.

    In so short a record the season cannot be told from the weather.
    """
    span = exists.shape[-1] - exists.argmax(axis=-1) - exists[..., ::-1].argmax(axis=-1)
    return span < np.floor(2 * days_per_year)


def cycle_terms(exists: Mask, days_per_year: float, weekly_pvalue: float = np.nan) -> Floats:
    """Return the covariates that stand for a record's cycles, with a row for each existing curve.

    They are three harmonics of the year, unless the record keeps its season, and the days of the
    week if the p-value of a weekly cycle is significant. Yearly curves have none.
    """
    days = np.flatnonzero(exists)
    terms = np.empty((len(days), 0))
    if days_per_year == 1:
        return terms
    if not keeps_season(exists, days_per_year):
        terms = fourier_functions(days / days_per_year, 1 + 2 * HARMONICS)[:, 1:]
    if weekly_pvalue <= LEVEL:
        terms = np.hstack([terms, _weekdays(days)])
    return terms if len(days) >= _CURVES_PER_TERM * terms.shape[1] else terms[:, :0]


def weekly_cycle(series: Floats, days_per_year: float) -> tuple[float, float]:
    """Return the p-value of a weekly cycle, and its share of the variance; NaN if it is too short.

    Both are of the curves less their annual cycle and their likeliest step.
    """
    exists = present(series)
    anomalies, step = _without_terms(series, cycle_terms(exists, days_per_year))
    try:
        found = periodicity(remove_steps(anomalies, step), WEEK)
    except ValueError:
        return np.nan, np.nan
    return found.pvalue, found.share


def remove_cycles(series: Floats, days_per_year: float, weekly_pvalue: float = np.nan) -> Floats:
    """Subtract the `cycle_terms`, fitted together with the likeliest step. The step stays in."""
    return _without_terms(series, cycle_terms(present(series), days_per_year, weekly_pvalue))[0]


def _without_terms(series: Floats, terms: Floats) -> tuple[Floats, list[int]]:
    """Return the series less the part of these terms, and the step that was fitted with them."""
    curves, adjusted = series[exists := present(series)], series.copy()
    step = likeliest_steps(curves - curves.mean(axis=0), terms, 1)
    adjusted[exists] = without_covariates(curves, terms, step_columns(len(curves), step))
    return adjusted, step


def _weekdays(days: Integers) -> Floats:
    """Return an indicator column for each day of the week but one."""
    return 1.0 * (days[:, None] % WEEK == np.arange(1, WEEK))
