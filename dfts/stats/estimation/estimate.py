"""A station's values as its neighbours would have them, each with a standard error.

    anomalies = Anomalies.of(values, months, is_amount=False)  # once for a patch of stations
    estimate = estimate_station(anomalies, neighbourhood)

To fit again without suspect values, give `Anomalies.of` their mask as `left_out`, or call
`Anomalies.replace` for the members that have some.
"""

from dataclasses import dataclass

import numpy as np

from dfts.stats.estimation.anomalies import Anomalies, Singles, fit_normal, known_mean, thinned
from dfts.stats.estimation.panel import Composite, choose_panel, compose
from dfts.stats.estimation.regression import regress
from dfts.stats.geography import Neighbourhood
from dfts.stats.series import Floats, Integers

__all__ = ["Anomalies", "Estimate", "estimate_station"]

COVERAGE, NORMAL_POINT = 0.95, 1.96
_LARGEST_TARGET = 6.0  # mean absolute departures; a larger one would bend the regression
_LARGEST_SIZE = 5.0  # the same, for the model of the errors
_MOST_FROM_SPREAD = 0.85  # the share of an error's size that may follow the neighbours' spread
_LEAST_SEASON = 0.3  # of the errors' mean size
_SEASON_PRIOR = 60.0  # residuals at which a fitted annual cycle of the errors is half believed
_LEVEL_YEARS = 1.0  # the time in which a year's weight in the errors' local size falls by e
_LEVEL_PRIOR = 40.0  # residuals' worth of belief that the local size is the usual one
_TAIL_PRIOR = 50.0  # the same, that the errors have the tails of a normal variable
_NORMAL_SD = np.sqrt(np.pi / 2)  # over the mean absolute value
_TINY = np.float32(1e-30)


@dataclass(frozen=True)
class Estimate:
    """A station's values estimated from its neighbours, at observed points and in gaps alike.

    Attributes
    ----------
    values, standard_errors
        Over all points, in the unit of the record. **For an amount both are on the scale of its
        square root**, and a value may be slightly negative. They are NaN outside the years from
        the station's first value to its last, and where no useful neighbour has a value.
    neighbours
        The rows that were used, the best first.
    """

    values: Singles
    standard_errors: Singles
    neighbours: Integers


@dataclass(frozen=True)
class Fit:
    """The estimate over some whole years, whose points are `span`, and what it was made from.

    `residuals` are the station's values less the estimate. `leverages` say by time of year how
    poorly the station's normal is known.
    """

    span: slice
    values: Singles
    residuals: Singles
    standard_errors: Singles
    composite: Composite
    leverages: Floats
    neighbours: Integers


def estimate_station(anomalies: Anomalies, neighbourhood: Neighbourhood) -> Estimate:
    """Return a station's estimate, which depends on its own and its candidates' records alone."""
    values, errors = np.full((2, anomalies.months.points), np.nan, np.float32)
    if (fit := fit_station(anomalies, neighbourhood, beyond_span=False)) is None:
        return Estimate(values, errors, np.empty(0, np.int64))
    values[fit.span], errors[fit.span] = fit.values, fit.standard_errors
    return Estimate(values, errors, fit.neighbours)


def fit_station(
    anomalies: Anomalies, neighbourhood: Neighbourhood, *, beyond_span: bool
) -> Fit | None:
    """Fit a station to its neighbours, or return None if none of them is useful.

    The fit covers the station's own years, and with `beyond_span` its neighbours' too.
    """
    months, own = anomalies.months, neighbourhood.own
    year_edges = months.edges[::12]
    if not anomalies.counts[own].any():
        return None
    years = _years_with_values(anomalies.counts[own])
    panel = choose_panel(anomalies, neighbourhood, slice(*year_edges[[years.start, years.stop]]))
    if not len(panel.rows):
        return None
    if beyond_span:
        years = _years_with_values(anomalies.counts[np.append(panel.rows, own)].sum(axis=0))
    edges = year_edges[years.start : years.stop + 1].copy()
    span = slice(edges[0], edges[-1])
    times = months.times_of_year[span]
    composite = compose(anomalies, panel, own, span)

    # The station's normal holds the weather of its own years, and the neighbours' that of theirs.
    departures = anomalies.values[own, span] - composite.mean
    mismatch = fit_normal(departures, times, months.points_per_year)
    departures -= mismatch.curve.take(times)
    limit = _LARGEST_TARGET * known_mean(np.abs(departures))
    if not limit > 0:
        return None
    predicted, seated = regress(
        np.clip(departures, -limit, limit), anomalies, panel, composite, years
    )

    values = (anomalies.normals[own] + mismatch.curve).take(times) + composite.mean + predicted
    residuals = departures - predicted
    errors = standard_errors(residuals, composite, times, edges - edges[0], months.points_per_year)
    count = np.count_nonzero(~np.isnan(residuals))
    # The residuals are too small by what the normal took from them, and a new value's error is
    # larger by that normal's own error.
    errors *= (
        np.sqrt((1 + mismatch.leverages) * count / max(count - mismatch.terms, 1))
        .astype(np.float32)
        .take(times)
    )
    used = np.union1d(np.arange(composite.depth), seated)
    return Fit(span, values, residuals, errors, composite, mismatch.leverages, panel.rows[used])


def standard_errors(
    residuals: Singles, composite: Composite, times: Integers, edges: Integers, points_per_year: int
) -> Singles:
    """Return the standard error at every point, as a product of four fitted factors.

    They follow which neighbours are present, how far those disagree, the season and the year.
    """
    errors = np.sqrt(composite.unexplained)
    sizes = np.abs(residuals) / errors
    sizes = np.minimum(sizes, _LARGEST_SIZE * known_mean(sizes))

    disagreement = _disagreement(composite, edges)
    slope = known_mean(sizes * disagreement) / known_mean(sizes) - known_mean(
        disagreement + 0 * sizes
    )
    slope /= known_mean(disagreement * disagreement + 0 * sizes) + 1e-9
    by_day = 1 + np.float32(np.clip(slope, 0, _MOST_FROM_SPREAD)) * disagreement
    sizes /= by_day

    errors *= by_day * seasonal_and_local_size(sizes, times, edges, points_per_year)
    errors[np.isnan(composite.mean)] = np.nan
    return errors * covering_factor(np.abs(residuals) / errors)


def seasonal_and_local_size(
    sizes: Singles, times: Integers, edges: Integers, points_per_year: int
) -> Singles:
    """Return the mean of `sizes` at every point, as an annual cycle times a level for each year."""
    usual, is_known = known_mean(sizes), ~np.isnan(sizes)
    counts = np.add.reduceat(is_known, edges[:-1], dtype=np.int32)
    cycle = fit_normal(sizes, times, points_per_year, most_harmonics=2).curve
    belief = float(counts.sum() / (counts.sum() + _SEASON_PRIOR))
    by_season = np.maximum(usual + belief * (cycle - usual), _LEAST_SEASON * usual).take(times)
    sums = np.add.reduceat(np.fmax(sizes / by_season, 0), edges[:-1])
    years = np.arange(len(counts))
    nearness = np.exp(-years / _LEVEL_YEARS)[np.abs(years[:, None] - years)]
    levels = (nearness @ sums + _LEVEL_PRIOR) / (nearness @ counts + _LEVEL_PRIOR)
    return by_season * np.repeat(levels.astype(np.float32), np.diff(edges))


def covering_factor(ratios: Singles) -> np.float32:
    """Return the factor that makes mean sizes of errors into standard errors that cover 95%.

    `ratios` are the sizes of residuals over those means. Errors have heavier tails than a normal
    variable, so their quantile is measured, as far as there are enough of them.
    """
    sample = thinned(ratios[~np.isnan(ratios)])
    rank = min(int(COVERAGE * len(sample)), len(sample) - 1)
    measured = np.partition(sample, rank)[rank] / NORMAL_POINT
    belief = len(sample) / (len(sample) + _TAIL_PRIOR)
    return np.float32(belief * measured + (1 - belief) * _NORMAL_SD)


def _disagreement(composite: Composite, edges: Integers) -> Singles:
    """Return by what share the neighbours' spread exceeds its usual size in that year.

    It counts for less where there are few neighbours, and for nothing where there is one.
    """
    plurality = composite.plurality
    spread = np.fmax(composite.spread * np.sqrt(plurality / composite.unexplained), 0)
    plurality = np.fmax(plurality, 0)
    usual = np.add.reduceat(spread, edges[:-1]) / (np.add.reduceat(plurality, edges[:-1]) + _TINY)
    excess = spread / np.repeat(usual + _TINY, np.diff(edges)) - plurality
    return excess


def _years_with_values(counts: Integers) -> slice:
    years = np.flatnonzero(counts)
    return slice(int(years[0]), int(years[-1]) + 1)
