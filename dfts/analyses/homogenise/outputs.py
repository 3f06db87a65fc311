"""The tables and arrays of homogenisation, with the stations in the order of the store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.declarations import (
    ARRAYS,
    COLUMNS,
    FAULT_RATIOS,
    FAULT_SHIFTS,
    FAULTS,
    REFERENCES,
    TABLE,
    VARIABLES,
)
from dfts.analyses.homogenise.found import Found
from dfts.analyses.homogenise.packing import unpacked
from dfts.analyses.homogenise.trends import trend_variables
from dfts.analyses.records.pieces import in_pieces
from dfts.curves.within_year import PointDates
from dfts.execution.frame import Frame
from dfts.execution.steps import OK, Workspace
from dfts.stats.homogenisation.anchors import Anchor
from dfts.stats.homogenisation.annual import annual_means, present_mean
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.neighbours import NOBODY
from dfts.stats.homogenisation.shifts import monthly_adjustment
from dfts.stats.homogenisation.steps import drawn_adjustments, error_band
from dfts.stats.series import Floats
from dfts.store import arrays
from dfts.store.location import each_at
from dfts.store.schema import CYCLE, Variable
from dfts.store.tables import presented, with_details, write_table

_NO_POSITION = "no position: give its latitude and longitude with --stations when it is read"


def write_results(
    work: Workspace, frame: Frame, found: Found, anchors: Sequence[Anchor], rewritten: pd.DataFrame
) -> pd.DataFrame:
    """Write the tables and the arrays, and return the table of the stations.

    The arrays hold all that the tables do, since a user may edit a table.

    `rewritten` has each station's status in the new store, and what was added to its years. The
    faults of one that is not ok there were not removed, and so are not listed.
    """
    folder, network = work.folder.location, found.rounds.network
    written = rewritten["status"].to_numpy(object)
    listed = {row: faults for row, faults in found.listed.items() if written[row] == OK}
    status = found.anomalies.columns["status"].copy()
    status[found.anomalies.usable] = _NO_POSITION
    status[network.rows] = found.references.status
    status[[row for row, faults in listed.items() if faults.dates.size]] = OK
    status = np.where(written == OK, status, written)
    values: dict[str, Any] = {"status": status, **_anchor_dates(frame, anchors)}
    values |= trend_variables(work, frame, rewritten, status == OK)
    values |= _variables(found, listed, anchors, rewritten)

    faults = found.given.lists.table(listed, network.unit)
    write_table(folder / FAULTS, with_details(faults, work.archive))  # It is rounded as applied.
    table = pd.DataFrame({column.name: values[column.name] for column in COLUMNS})
    write_table(folder / TABLE, presented(table, work.archive))
    write_table(folder / REFERENCES, presented(_references(found)))
    values |= {f"fault_{name}": column.to_numpy() for name, column in faults.items()}
    in_per_cent = ["difference", *(each.name for each in FAULT_SHIFTS)] if network.by_ratio else []
    if network.by_ratio:  # Figures and comparisons show a ratio as a shift, in per cent.
        for shift, ratio in zip(FAULT_SHIFTS, FAULT_RATIOS, strict=True):
            values[shift.name] = 100 * (values[ratio.name] - 1)
    group = folder / ARRAYS
    arrays.write_array(group, CYCLE, frame.cycles.numbers)

    def write(variable: Variable) -> None:
        variable = replace(variable, units="%") if variable.name in in_per_cent else variable
        arrays.write_array(group, variable, values[variable.name], frame.attributes_of(variable))

    each_at(group, write, [each for each in VARIABLES if each.name in values])
    arrays.publish(group, {name: own for name, own in frame.attributes.items() if name != "basis"})
    return table


def _anchor_dates(frame: Frame, anchors: Sequence[Anchor]) -> dict[str, list[str]]:
    """Return the columns that give the span of each station's anchor."""
    dates = PointDates(frame.cycles.first, frame.basis.points)
    return {
        name: [dates.label(each.points[end]) if each.points else "" for each in anchors]
        for name, end in [("anchor_start", 0), ("anchor_end", -1)]
    }


def _references(found: Found) -> pd.DataFrame:
    """Return the rows of references.csv, by station and with its nearest neighbour first."""
    network, neighbours = found.rounds.network, found.references.neighbours
    exists = neighbours != NOBODY
    compared = network.rows[exists.any(axis=1)].tolist()
    correlations = [unpacked(found.records[row]["correlations"]) for row in compared]
    table = pd.DataFrame(
        {
            "station": network.ids[np.nonzero(exists)[0]],
            "neighbour": network.ids[neighbours[exists]],
            "km": network.km_to(neighbours)[exists],
            "correlation": np.concatenate([[], *correlations]),
        }
    )
    return table.sort_values(["station", "km", "neighbour"])


def _band(found: Found, added: Floats, anchors: Sequence[Anchor]) -> Floats:
    """Return the half-width of the band about the listed shifts, or NaN without a reference."""
    network, band = found.rounds.network, np.full(added.shape, np.nan)
    for block, kept in found.rounds.kept_fits():
        # A listed fault may cut off a segment without values, whose level no round has measured.
        rows = network.rows[block]
        compared = np.flatnonzero(
            [row in found.records and bool(anchors[row].points) for row in rows]
        )
        if not compared.size:
            continue
        rows, fits = rows[compared], (steps.of(compared) for steps in kept)
        drawn = drawn_adjustments(fits, np.array([anchors[row].months for row in rows]))
        noise = np.array([found.records[row]["noise"] for row in rows])
        band[rows] = network.unit * error_band(added[rows] / network.unit, drawn, noise)
    return band


def _annual_raw(monthly: Floats, normal: Floats, by_ratio: bool) -> Floats:
    """Return the annual means, which a missing month does not bias. Amounts hold their normal."""
    if by_ratio:
        normals = present_mean(monthly.reshape(len(monthly), -1, 12), axis=1)
        monthly, normal = monthly - np.tile(normals, monthly.shape[1] // 12), present_mean(normals)
    return annual_means(monthly) + normal[:, None]


def _variables(
    found: Found, listed: Mapping[int, Faults], anchors: Sequence[Anchor], rewritten: pd.DataFrame
) -> dict[str, Any]:
    """Return the stations' columns and annual series, by their names."""
    anomalies, rounds, references = found.anomalies, found.rounds, found.references
    network, records, count = rounds.network, found.records, len(anomalies.stations)
    normal, pieces = anomalies.columns["normal"], in_pieces(anomalies, "monthly")
    raw = np.vstack([_annual_raw(own, normal[rows], network.by_ratio) for rows, own in pieces])
    added, months = np.where(np.isnan(raw), np.nan, 0), np.arange(network.months)
    shifts = added.copy()  # They lack the tails and the limits, and for amounts are logarithms.
    for row in np.flatnonzero(rewritten["status"] == OK).tolist():
        added[row] += unpacked(rewritten["adjustment"].iloc[row])
    anchor_levels = np.zeros((count, 1))  # less those of the last segments
    for row, faults in listed.items():
        anchor = anchors[row].segment
        by_month = monthly_adjustment(faults.dates, faults.shifts, months, rounds.year, anchor)
        shifts[row] = annual_means(np.where(found.observed[row], by_month, np.nan))
        anchor_levels[row] = -faults.shifts[anchor:, 0].sum()

    def in_store(values: Any, rows: Any, blank: float = np.nan, *shape: int) -> np.ndarray:
        """Return an array for all the stations, which has these values in these rows."""
        whole = np.full((count, *shape), blank)
        whole[list(rows)] = np.reshape(values, (-1, *shape))
        return whole

    years, band = raw.shape[1], _band(found, shifts, anchors)
    differences = [unpacked(each["difference"]) for each in records.values()]
    difference = in_store(differences, records, np.nan, years)
    difference, (below, above) = difference - anchor_levels, (-band, band)
    if network.by_ratio:
        difference, (below, above) = (
            100 * np.expm1(difference),
            (raw + added) * np.expm1([-band, band]),
        )
    return {
        "station": anomalies.stations,
        "n_faults": in_store([len(each.dates) for each in listed.values()], listed, 0),
        "n_neighbours": in_store(references.counts, network.rows, 0),
        "adjustment_error": present_mean(above - below) / 2,
        "compared": in_store([each["compared"] for each in records.values()], records, 0.0),
        "neighbour_km": in_store(found.km, network.rows),
        "correlation": in_store(references.correlation, network.rows),
        "annual_raw": raw,
        "adjustment": added,
        "adjustment_low": added + below,
        "adjustment_high": added + above,
        "difference": difference,
    }
