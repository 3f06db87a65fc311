"""The filling of gaps in stations' records, with a standard error for each value."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dfts.stats.estimation.anomalies import Anomalies, Singles, fit_normal, known_mean
from dfts.stats.estimation.distributions import AMOUNT_POWER, Guesses, as_amounts, with_tails
from dfts.stats.estimation.estimate import Fit, fit_station
from dfts.stats.estimation.panel import fewest_values
from dfts.stats.estimation.persistence import fit_persistence, interpolate
from dfts.stats.estimation.sizes import covering_factor, seasonal_and_local_size
from dfts.stats.geography import Neighbourhood
from dfts.stats.months import Months
from dfts.stats.series import Floats, Integers, Mask

SHORT_DAYS, SHORT_POINTS = 10, 2  # the longest gap that is filled without a telling neighbour
_MOST_UNEXPLAINED = 0.75  # of the variance; beyond it a long gap would get flat weather
_MOST_UNEXPLAINED_AMOUNT = 0.95  # amounts are given their true spread, and are never flat
_MOST_LEVERAGE_DAILY, _MOST_LEVERAGE = 0.1, 1.0  # beyond it, the normal of a season is unknown
_LARGEST_RESIDUAL = 4.0  # standard errors; a wild value beside a gap must not pass into it


class _Growth(NamedTuple):
    """How an error's variance grows with the distance from the station's own values.

    Within some `years` it gains the share `least`, and `lost_gain` times what the local fit saved.
    That factor exceeds 1 where levels shift, as one level is further from the next than from their
    mean. The figures were tuned on long gaps in real records.
    """

    years: float
    least: float
    lost_gain: float


_DAILY_GROWTH = _Growth(8.0, 0.1, 2.5)
_COARSE_GROWTH = _Growth(3.0, 0.15, 3.0)
_AMOUNT_GROWTH = _Growth(4.0, 0.1, 0.7)


@dataclass(frozen=True)
class Filling:
    """What to put into the gaps of one station's record.

    Attributes
    ----------
    values, standard_errors
        Over all points, in the unit of the record. They are NaN where the station has a value, and
        where no honest estimate exists. A value ± 1.96 standard errors is a 95% interval.
    neighbours
        The rows that were used, the best first.
    """

    values: Singles
    standard_errors: Singles
    neighbours: Integers


def fill_stations(
    values: Singles, months: Months, neighbourhoods: Iterable[Neighbourhood], *, is_amount: bool
) -> Iterator[Filling]:
    """Yield the filling of each neighbourhood's station, from the (member, point) records.

    Gaps before a station's first value and after its last are filled too. Where no neighbour tells
    much, only a short gap is filled, from the station's adjacent values and its normal. A filling
    depends on the station's own and its candidates' records alone.
    """
    anomalies = Anomalies.of(values, months, is_amount=is_amount, power=AMOUNT_POWER)
    for neighbourhood in neighbourhoods:
        yield _fill_station(values[neighbourhood.own], anomalies, neighbourhood)


def _fill_station(record: Singles, anomalies: Anomalies, neighbourhood: Neighbourhood) -> Filling:
    months, is_gap = anomalies.months, np.isnan(record)
    values, errors = np.full((2, months.points), np.nan, np.float32)
    neighbours = np.empty(0, np.int64)
    if is_gap.all() or not is_gap.any():
        return Filling(values, errors, neighbours)

    fit = fit_station(anomalies, neighbourhood, beyond_span=True)
    is_told = np.zeros(months.points, bool)
    if fit is not None:
        most = _MOST_UNEXPLAINED_AMOUNT if anomalies.is_amount else _MOST_UNEXPLAINED
        is_told[fit.span] = fit.composite.unexplained <= most
    is_short = in_short_gaps(is_gap & ~is_told, SHORT_DAYS if months.is_daily else SHORT_POINTS)

    finish = as_amounts if anomalies.is_amount else with_tails
    if fit is not None:
        guesses = _from_neighbours(fit, record, is_gap & (is_told | is_short), anomalies)
        if len(guesses.points):
            values[guesses.points], errors[guesses.points] = finish(guesses, months)
            neighbours = fit.neighbours
    is_short &= np.isnan(values)
    if is_short.any() and (alone := _from_itself(anomalies, neighbourhood.own, record, is_short)):
        values[alone.points], errors[alone.points] = finish(alone, months)
    return Filling(values, errors, neighbours)


def in_short_gaps(is_gap: Mask, longest: int) -> Mask:
    """Mark the gaps of at most `longest` points, unless they outnumber the values beside them."""
    changes = np.flatnonzero(np.diff(is_gap, prepend=False, append=False))
    # The stretches alternate, and the first and the last, which may be empty, hold values.
    lengths = np.diff(changes, prepend=0, append=len(is_gap))
    is_short = np.zeros(len(lengths), bool)
    is_short[1::2] = lengths[1::2] <= np.minimum(longest, lengths[:-1:2] + lengths[2::2])
    return np.repeat(is_short, lengths)


def _from_neighbours(fit: Fit, record: Singles, wanted: Mask, anomalies: Anomalies) -> Guesses:
    """Return the neighbours' estimate, plus what the residuals beside a gap add to it."""
    months = anomalies.months
    wanted = wanted[fit.span] & ~np.isnan(fit.values)
    wanted &= _is_season_known(fit.leverages, months).take(months.times_of_year[fit.span])
    points = np.flatnonzero(wanted)
    residuals = np.clip(fit.residuals / fit.standard_errors, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    model = fit_persistence(residuals, is_daily=months.is_daily)
    carried, variances = interpolate(residuals, wanted, model)

    known = np.flatnonzero(~np.isnan(residuals))
    growth = _DAILY_GROWTH if months.is_daily else _COARSE_GROWTH
    growth = _AMOUNT_GROWTH if anomalies.is_amount else growth
    staleness = -np.expm1(-_distances(points, known) / (months.points_per_year * growth.years))
    variances += staleness * (growth.least + growth.lost_gain * max(fit.local_gain - 1, 0))
    errors = fit.standard_errors[points]
    return Guesses(
        points + fit.span.start,
        fit.values[points] + errors * carried,
        errors * np.sqrt(variances),
        known + fit.span.start,
        fit.values[known],
        fit.standard_errors[known],
        record[fit.span][known],
        is_alone=False,
    )


def _from_itself(anomalies: Anomalies, own: int, record: Singles, wanted: Mask) -> Guesses | None:
    """Return the normal plus what the adjacent anomalies add, or None for too short a record."""
    months, series = anomalies.months, anomalies.values[own]
    known = np.flatnonzero(~np.isnan(series))
    if len(known) < fewest_values(months) or not known_mean(np.abs(series)) > 0:
        return None
    times, per_year = months.times_of_year, months.points_per_year
    sizes = seasonal_and_local_size(np.abs(series), times, months.edges[::12], per_year)
    sds = sizes * covering_factor(np.abs(series) / sizes)
    standardised = np.clip(series / sds, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    model = fit_persistence(standardised, is_daily=months.is_daily)
    carried, variances = interpolate(standardised, np.ones(months.points, bool), model)

    normal = fit_normal(series, times, per_year)
    values = anomalies.normals[own].take(times) + sds * carried
    errors = sds * np.sqrt(variances) * normal.widening(len(known)).take(times)
    points = np.flatnonzero(wanted & _is_season_known(normal.leverages, months).take(times))
    return Guesses(
        points,
        values[points],
        errors[points],
        known,
        values[known],
        errors[known],
        record[known],
        is_alone=True,
    )


def _is_season_known(leverages: Floats, months: Months) -> Mask:
    return leverages <= (_MOST_LEVERAGE_DAILY if months.is_daily else _MOST_LEVERAGE)


def _distances(points: Integers, known: Integers) -> Floats:
    """Return each point's distance from the known points: 1/(1/before + 1/after).

    A random walk's variance grows so, if it is known on both sides.
    """
    bounds = np.concatenate([[-np.inf], known, [np.inf]])
    following = np.searchsorted(known, points) + 1
    return 1 / (1 / (points - bounds[following - 1]) + 1 / (bounds[following] - points))
