"""A station's values as its neighbours would have them, each with a standard error.

    anomalies = Anomalies.of(values, months, is_amount=False)  # once for a patch of stations
    estimate = estimate_station(anomalies, neighbourhood)

To fit again without suspect values, give `Anomalies.of` their mask as `left_out`, or call
`Anomalies.replace` for the members that have some.
"""

from dataclasses import dataclass

import numpy as np

from dfts.stats.estimation.anomalies import Anomalies, Singles, fit_normal
from dfts.stats.estimation.panel import choose_panel, compose
from dfts.stats.geography import Neighbourhood
from dfts.stats.series import Integers

__all__ = ["Anomalies", "Estimate", "estimate_station"]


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


def estimate_station(anomalies: Anomalies, neighbourhood: Neighbourhood) -> Estimate:
    """Return a station's estimate, which depends on its own and its candidates' records alone."""
    months, own = anomalies.months, neighbourhood.own
    values, errors = np.full((2, months.points), np.nan, np.float32)
    years = np.flatnonzero(anomalies.counts[own])
    if not len(years):
        return Estimate(values, errors, np.empty(0, np.int64))
    edges = months.edges[::12][years[0] : years[-1] + 2].copy()
    span = slice(edges[0], edges[-1])
    panel = choose_panel(anomalies, neighbourhood, span)
    if not len(panel.rows):
        return Estimate(values, errors, panel.rows)
    composite = compose(anomalies, panel, own, edges)
    times = months.times_of_year[span]
    values[span] = composite.mean + anomalies.normals[own][times]
    shape = np.sqrt(composite.unexplained)
    sizes = np.abs(anomalies.values[own, span] - composite.mean) / shape
    errors[span] = 1.3 * shape * fit_normal(sizes, times, months.points_per_year).curve[times]
    return Estimate(values, errors, panel.rows[: composite.depth])
