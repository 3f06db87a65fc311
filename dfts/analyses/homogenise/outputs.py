"""The tables and arrays of homogenisation, with the stations in the order of the store."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.declarations import ARRAYS, COLUMNS, FAULTS, TABLE, VARIABLES
from dfts.analyses.homogenise.search import Found
from dfts.execution.steps import OK, Frame, Workspace
from dfts.stats.homogenisation.annual import annual_means, network_mean, present_mean, trend
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.shifts import monthly_adjustment
from dfts.stats.homogenisation.steps import error_band
from dfts.store import arrays
from dfts.store.schema import CYCLE
from dfts.store.tables import presented, with_details, write_table

_NO_POSITION = "no position: give its latitude and longitude with --stations when it is read"


def write_results(work: Workspace, frame: Frame, found: Found, written: np.ndarray) -> None:
    """Write the tables, and arrays that hold all that those do, since a user may edit a table.

    `written` is each station's status in the new store. The faults of one that is not ok there
    were not removed, and so are not listed.
    """
    folder, network = work.folder.location, found.rounds.network
    listed = {row: faults for row, faults in found.listed.items() if written[row] == OK}
    status = found.anomalies.columns["status"].copy()
    status[found.anomalies.usable] = _NO_POSITION
    status[network.rows] = found.references.status
    status[[row for row, faults in listed.items() if faults.dates.size]] = OK
    values = _variables(found, listed) | {"status": np.where(written == OK, status, written)}

    faults = found.given.lists.table(listed, network.unit)
    write_table(folder / FAULTS, with_details(faults, work.archive))  # It is rounded as applied.
    table = pd.DataFrame({column.name: values[column.name] for column in COLUMNS})
    write_table(folder / TABLE, presented(table, work.archive))
    values |= {f"fault_{name}": column.to_numpy() for name, column in faults.items()}
    group = folder / ARRAYS
    arrays.write_array(group, CYCLE, frame.cycles.numbers)
    for variable in VARIABLES:
        arrays.write_array(group, variable, values[variable.name], frame.attributes_of(variable))
    arrays.publish(group, {name: own for name, own in frame.attributes.items() if name != "basis"})


def _variables(found: Found, listed: Mapping[int, Faults]) -> dict[str, Any]:
    """Return the stations' columns and annual series, and the network's mean, by their names."""
    anomalies, rounds, references = found.anomalies, found.rounds, found.references
    network, records, count = rounds.network, found.records, len(anomalies.stations)
    monthly = anomalies.array("monthly").reshape(count, -1)
    raw = annual_means(monthly) + anomalies.columns["normal"][:, None]
    added, months = np.where(np.isnan(raw), np.nan, 0), np.arange(network.months)
    for row, faults in listed.items():
        by_month = monthly_adjustment(faults.dates, faults.shifts, months, rounds.year)
        added[row] = annual_means(np.where(np.isnan(monthly[row]), np.nan, by_month))

    def in_store(values: Any, rows: Any, blank: float = np.nan, *shape: int) -> np.ndarray:
        """Return an array for all the stations, which has these values in these rows."""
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
    by_id = np.argsort(anomalies.stations)  # Rounding must not depend on the store's order.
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
