"""The columns and the annual series of homogenisation, in the order of the store."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dfts.analyses.homogenise.references import References
from dfts.analyses.homogenise.rounds import Rounds
from dfts.execution.drivers.station_stage import StationStage
from dfts.stats.homogenisation.annual import annual_means, network_mean, present_mean, trend
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.shifts import monthly_adjustment
from dfts.stats.homogenisation.steps import error_band


def summarised(
    anomalies: StationStage,
    rounds: Rounds,
    references: References,
    records: Mapping[int, Any],
    listed: Mapping[int, Faults],
) -> dict[str, Any]:
    network, count = rounds.network, len(anomalies.stations)
    monthly = anomalies.array("monthly").reshape(count, -1)
    raw = annual_means(monthly) + anomalies.columns["normal"][:, None]
    added, months = np.where(np.isnan(raw), np.nan, 0), np.arange(network.months)
    for row, faults in listed.items():
        by_month = monthly_adjustment(faults.dates, faults.shifts, months, rounds.year)
        added[row] = annual_means(np.where(np.isnan(monthly[row]), np.nan, by_month))

    def in_store(values: Any, rows: Any, blank: float = np.nan, *shape: int) -> np.ndarray:
        whole = np.full((count, *shape), blank)
        whole[list(rows)] = np.reshape(values, (-1, *shape))
        return whole

    years, compared = raw.shape[1], np.flatnonzero(np.isfinite(references.km))
    drawn = rounds.files.adjustments.read(compared).astype(float)
    rows = network.rows[compared]
    noise = np.array([records[row]["noise"] for row in rows])
    band = in_store(
        network.unit * error_band(added[rows] / network.unit, drawn, noise), rows, np.nan, years
    )
    by_id = np.argsort(anomalies.stations)  # sums in the store's order would round by it
    return {
        "station": anomalies.stations,
        "n_faults": in_store([len(each.dates) for each in listed.values()], listed, 0),
        "n_neighbours": in_store([len(own) for own in references.neighbours], network.rows, 0),
        "trend_raw": trend(raw),
        "trend_homogenised": trend(raw + added),
        "adjustment_error": present_mean(band),
        "compared": in_store([each["compared"] for each in records.values()], records, 0.0),
        "neighbour_km": in_store(references.km, network.rows),
        "correlation": in_store(references.correlation, network.rows),
        "annual_raw": raw,
        "adjustment": added,
        "adjustment_low": added - band,
        "adjustment_high": added + band,
        "difference": in_store([r["difference"] for r in records.values()], records, np.nan, years),
        "network_raw": network_mean(raw[by_id]),
        "network_homogenised": network_mean((raw + added)[by_id]),
    }
