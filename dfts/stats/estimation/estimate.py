"""A station's values as its neighbours would have them, each with a standard error."""

from dataclasses import dataclass

import numpy as np

from dfts.stats.estimation.anomalies import Anomalies, Singles, fit_normal, known_mean
from dfts.stats.estimation.panel import Composite, choose_panel, compose
from dfts.stats.estimation.regression import regress
from dfts.stats.estimation.sizes import standard_errors
from dfts.stats.geography import Neighbourhood
from dfts.stats.series import Floats, Integers

# A departure of more mean sizes than this would bend the regression. Amounts have long tails.
_LARGEST_TARGET, _LARGEST_AMOUNT_TARGET = 6.0, 20.0


@dataclass(frozen=True)
class Fit:
    """The estimate over some whole years, whose points are `span`, and what it was made from.

    `values` are the estimate, at observed points and in gaps alike, and NaN where no useful
    neighbour has a value. For an amount they are on the scale of `Anomalies.power`. `neighbours`
    are the rows that were used, the best first.

    `residuals` are the station's values less the estimate. `leverages` say by time of year how
    poorly the station's normal is known. `local_gain` is the factor by which the regression lowers
    the composite's error variance.
    """

    span: slice
    values: Singles
    residuals: Singles
    standard_errors: Singles
    composite: Composite
    leverages: Floats
    local_gain: float
    neighbours: Integers


def fit_station(
    anomalies: Anomalies, neighbourhood: Neighbourhood, *, beyond_span: bool
) -> Fit | None:
    """Fit a station to its neighbours, or return None if none of them is useful.

    The fit covers the station's own years, and with `beyond_span` its neighbours' too.
    """
    months, own = anomalies.months, neighbourhood.own
    year_edges = months.edges[::12].copy()
    if not anomalies.counts[own].any():
        return None
    years = _years_with_values(anomalies.counts[own])
    panel = choose_panel(anomalies, neighbourhood, year_edges[years.start : years.stop + 1])
    if not len(panel.rows):
        return None
    if beyond_span:
        years = _years_with_values(anomalies.counts[np.append(panel.rows, own)].sum(axis=0))
    edges = year_edges[years.start : years.stop + 1]
    span = slice(edges[0], edges[-1])
    times = months.times_of_year[span]
    composite = compose(anomalies, panel, own, edges)

    # What is left of an annual cycle is small, but its fit tells in which seasons the two overlap.
    departures = anomalies.values[own, span] - composite.mean
    mismatch = fit_normal(departures, times, months.points_per_year)
    departures -= mismatch.curve.take(times)
    size = known_mean(np.abs(departures))
    limit = size * (_LARGEST_AMOUNT_TARGET if anomalies.is_amount else _LARGEST_TARGET)
    if not limit > 0:
        return None
    predicted, seated = regress(
        np.clip(departures, -limit, limit), anomalies, panel, composite, years
    )

    values = (anomalies.normals[own] + mismatch.curve).take(times) + composite.mean + predicted
    residuals = departures - predicted
    errors = standard_errors(residuals, composite, times, edges - edges[0], months.points_per_year)
    errors *= mismatch.widening(int(np.count_nonzero(~np.isnan(residuals)))).take(times)
    local_gain = (size / known_mean(np.abs(residuals))) ** 2
    used = np.arange(len(panel.rows)) < composite.depth
    used[seated] = True
    return Fit(
        span, values, residuals, errors, composite, mismatch.leverages, local_gain, panel.rows[used]
    )


def _years_with_values(counts: Integers) -> slice:
    years = np.flatnonzero(counts)
    return slice(int(years[0]), int(years[-1]) + 1)
