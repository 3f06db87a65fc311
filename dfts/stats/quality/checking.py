"""All the checks of a patch of stations, with and without their neighbours."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dfts.stats.estimation.anomalies import Anomalies
from dfts.stats.estimation.estimate import fit_station
from dfts.stats.estimation.panel import choose_panel
from dfts.stats.geography import Neighbourhood
from dfts.stats.months import Months
from dfts.stats.quality.climate import by_calendar_month, monthly_sums
from dfts.stats.quality.failures import Failures, Kind, Values
from dfts.stats.quality.rain import Gauges, check_rain
from dfts.stats.quality.screening import Ledger, screen
from dfts.stats.quality.temperature import check_temperature
from dfts.stats.quality.witnesses import testimony
from dfts.stats.series import Integers


@dataclass(frozen=True)
class Checked:
    """What the checks found at each point of a station's record."""

    failures: Failures  # NONE at gaps
    expected: Values  # the estimate from the neighbours, or else the station's normal
    standard_errors: Values  # of that estimate; NaN where only the normal is known
    neighbours: Integers  # the rows that were used


def check_stations(
    values: Values, months: Months, neighbourhoods: Iterable[Neighbourhood], kind: Kind
) -> Iterator[Checked]:
    """Yield the result of all checks for each neighbourhood's station in turn.

    `values` are (member, point). Neighbours are screened but not checked against their own
    neighbours, so a result depends only on the records of the station and its candidates.
    """
    if kind == "other":
        for neighbourhood in neighbourhoods:
            record = values[neighbourhood.own]
            yield _alone(Ledger(record, screen(record, months, kind)), months)
        return

    values = np.ascontiguousarray(values, np.float32)
    screened = np.empty(values.shape, np.uint8)
    for row, record in enumerate(values):
        screened[row] = screen(record, months, kind)
    anomalies = Anomalies.of(values, months, is_amount=kind == "rain", left_out=screened != 0)
    if kind == "rain":
        gauges = Gauges.of(values, screened, months)
        for neighbourhood in neighbourhoods:
            yield _rain_station(gauges, anomalies, neighbourhood)
    else:
        for neighbourhood in neighbourhoods:
            yield _temperature_station(values, screened, anomalies, neighbourhood)


def _temperature_station(
    values: Values, screened: Failures, anomalies: Anomalies, neighbourhood: Neighbourhood
) -> Checked:
    """Check one station's temperatures against the estimate from its neighbours."""
    months, own = anomalies.months, neighbourhood.own
    ledger = Ledger(values[own], screened[own])
    # Whole years at an end of the record may have failed, and they need an estimate too.
    failed_years = months.of_points[np.flatnonzero(ledger.failures != 0)] // 12
    beyond_span = not anomalies.counts[own, failed_years].all()
    if (fit := fit_station(anomalies, neighbourhood, beyond_span=beyond_span)) is None:
        return _alone(ledger, months)
    expected, errors = np.full((2, months.points), np.nan, np.float32)
    expected[fit.span], errors[fit.span] = fit.values, fit.standard_errors
    rows = fit.neighbours  # A summit's best witnesses are other summits, not the nearest.

    def their_anomalies(points: Integers) -> Values:
        normals = anomalies.normals[rows[:, None, None], months.times_of_year[points]]
        return testimony(values, screened, rows, points) - normals

    normals = anomalies.normals[own].take(months.times_of_year)
    check_temperature(ledger, months, normals, expected, errors, their_anomalies)
    return Checked(ledger.failures, np.where(np.isnan(expected), normals, expected), errors, rows)


def _rain_station(gauges: Gauges, anomalies: Anomalies, neighbourhood: Neighbourhood) -> Checked:
    """Check one station's rain against those of its neighbours that are correlated with it."""
    months, own = anomalies.months, neighbourhood.own
    ledger = Ledger(gauges.values[own], gauges.screened[own])
    panel = choose_panel(anomalies, neighbourhood, months.edges[::12].copy())
    if not len(panel.rows) or not (gauges.means[own] > 0).any():
        return _alone(ledger, months)
    rows = _nearest_first(panel.rows, neighbourhood)
    km = neighbourhood.km[neighbourhood.others == rows[0]][0]
    expected, errors = check_rain(ledger, months, gauges, own, rows, km)
    if np.isnan(expected).any():
        expected = np.where(np.isnan(expected), _normals(ledger.values, months), expected)
    return Checked(ledger.failures, expected, errors, rows)


def _nearest_first(rows: Integers, neighbourhood: Neighbourhood) -> Integers:
    """Return some of a station's candidates in the order of their distances."""
    candidates = np.asarray(neighbourhood.others, np.int64)
    return candidates[(candidates[:, None] == rows).any(axis=1)]


def _alone(ledger: Ledger, months: Months) -> Checked:
    """Return the result for a station without useful neighbours."""
    unknown = np.full(months.points, np.nan, np.float32)
    return Checked(ledger.failures, _normals(ledger.values, months), unknown, np.empty(0, np.int64))


def _normals(values: Values, months: Months) -> Values:
    """Return the mean of each point's calendar month, or of the record if that month has none."""
    sums, counts = map(by_calendar_month, monthly_sums(values, months.edges))
    with np.errstate(invalid="ignore"):  # A record without values has no normal.
        means = np.where(counts > 0, sums / counts, sums.sum() / counts.sum())
    return np.repeat(np.tile(means.astype(np.float32), months.years), months.lengths)
