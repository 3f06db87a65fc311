"""The tables and arrays of homogenisation, with the stations in the order of the store."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.anchoring import Anchors, Band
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
from dfts.analyses.homogenise.network_faults import NetworkFaults
from dfts.analyses.homogenise.trends import trend_variables
from dfts.analyses.records.pieces import in_pieces
from dfts.execution.frame import Frame
from dfts.execution.handing_out import handed_out
from dfts.execution.memory import release_memory
from dfts.execution.partitions import blocks
from dfts.execution.rewriting import take_series
from dfts.execution.steps import OK, Workspace
from dfts.stats.homogenisation.annual import annual_means, present_mean
from dfts.stats.homogenisation.neighbours import NOBODY
from dfts.stats.series import Floats, Integers, Mask
from dfts.store import arrays
from dfts.store.location import Location, each_at
from dfts.store.schema import CYCLE, Variable
from dfts.store.tables import as_csv, presented, with_details, write_table

_NO_POSITION = "no position: give its latitude and longitude with --stations when it is read"
_FAULTS_IN_A_PIECE, _STATIONS_IN_A_PIECE = 10_000, 2000  # of faults.csv and of references.csv


def write_results(
    work: Workspace, frame: Frame, found: Found, anchors: Anchors, rewritten: pd.DataFrame
) -> pd.DataFrame:
    """Write the tables and the arrays, and return the table of the stations.

    The arrays hold all that the tables do, since a user may edit a table.

    `rewritten` has each station's status in the new store, and what was added to its years. The
    faults of one that is not ok there were not removed, and so are not listed.
    """
    folder, network = work.folder.location, found.rounds.network
    written = rewritten["status"].to_numpy(object)
    listed = found.listed.chosen((written == OK)[found.listed.rows])
    status = found.anomalies.columns["status"].copy()
    status[found.anomalies.usable] = _NO_POSITION
    status[network.rows] = found.references.status
    status[listed.rows] = OK
    status = np.where(written == OK, status, written)
    values: dict[str, Any] = {"status": status, **_anchor_dates(found, anchors)}
    release_memory()
    values |= trend_variables(work, frame, rewritten, status == OK)
    release_memory()
    measures = found.measures()
    release_memory()
    write_pieces(folder / REFERENCES, _references(found, measures), rounded=True)
    values |= _columns(found, listed, measures)
    values["difference"] = _differences(found, listed, anchors, measures)
    bands = _bands(found, anchors, measures, written == OK)
    del measures
    added = take_series(rewritten, "adjustment", frame.cycles.count)
    added[written != OK] = 0
    values |= _adjustments(found, added, bands)
    del added, bands
    release_memory()

    faults = found.given.lists.table(listed, network.unit)  # It is rounded as applied.
    write_pieces(folder / FAULTS, _pieces_of(with_details(faults, work.archive)), rounded=False)
    table = pd.DataFrame({column.name: values[column.name] for column in COLUMNS})
    release_memory()
    write_table(folder / TABLE, presented(table, work.archive))
    release_memory()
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


def _anchor_dates(found: Found, anchors: Anchors) -> dict[str, np.ndarray]:
    """Return the columns that give the span of each station's anchor."""
    exists, labels = anchors.starts < anchors.stops, found.given.lists.labels
    return {
        "anchor_start": labels(np.where(exists, anchors.starts, np.nan)),
        "anchor_end": labels(np.where(exists, anchors.stops - 1, np.nan)),
    }


def write_pieces(file: Location, pieces: Iterable[pd.DataFrame], *, rounded: bool) -> None:
    """Write a long table, whose pieces the workers turn into text, and `presented` if `rounded`."""
    calls = (partial(_as_text, piece, rounded, n == 0) for n, piece in enumerate(pieces))
    content = io.BytesIO()
    content.writelines(handed_out(file.name, calls))
    file.write(content.getbuffer())


def _as_text(piece: pd.DataFrame, rounded: bool, has_header: bool) -> bytes:
    return as_csv(presented(piece) if rounded else piece, has_header)


def _pieces_of(faults: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for run in blocks(len(faults), _FAULTS_IN_A_PIECE) or [range(0)]:
        yield faults.iloc[run.start : run.stop]


def _references(found: Found, measures: np.ndarray) -> Iterator[pd.DataFrame]:
    """Yield the rows of references.csv, by station and with its nearest neighbour first."""
    network, neighbours = found.rounds.network, found.references.neighbours
    places = network.place_of[measures["row"]]
    by_id = np.argsort(network.ids[places])
    for run in blocks(len(by_id), _STATIONS_IN_A_PIECE) or [range(0)]:
        some = by_id[run.start : run.stop]
        stations, correlations = places[some], measures["correlations"][some]
        exists = neighbours[stations] != NOBODY
        table = pd.DataFrame(
            {
                "station": network.ids[stations].repeat(exists.sum(axis=1)),
                "neighbour": network.ids[neighbours[stations][exists]],
                "km": network.km_to(neighbours, stations)[exists],
                "correlation": correlations[np.sort(exists)[:, ::-1]],
            }
        )
        yield table.sort_values(["station", "km", "neighbour"])


def _in_store(found: Found, values: Any, rows: Integers, blank: float = np.nan) -> np.ndarray:
    """Return an array for all the stations, which has these values in these rows."""
    whole = np.full((len(found.anomalies.stations), *values.shape[1:]), blank)
    whole[rows] = values
    return whole


def _columns(found: Found, listed: NetworkFaults, measures: np.ndarray) -> dict[str, Any]:
    """Return the stations' columns that come from the search, by their names."""
    stations, references, rows = (
        found.anomalies.stations,
        found.references,
        found.rounds.network.rows,
    )
    return {
        "station": stations,
        "n_faults": np.bincount(listed.rows, minlength=len(stations)),
        "n_neighbours": _in_store(found, references.counts, rows, 0),
        "compared": _in_store(found, measures["compared"], measures["row"], 0.0),
        "neighbour_km": _in_store(found, found.km, rows),
        "correlation": _in_store(found, references.correlation, rows),
    }


def _differences(
    found: Found, listed: NetworkFaults, anchors: Anchors, measures: np.ndarray
) -> Floats:
    """Return the stations' annual differences from their references, about their anchors."""
    rank = np.arange(len(listed.rows)) - listed.rows.searchsorted(listed.rows)
    later = np.where(rank >= anchors.segments[listed.rows], listed.faults.shifts[:, 0], 0)
    difference = _in_store(found, measures["difference"], measures["row"])
    difference += np.bincount(listed.rows, later, len(difference))[:, None]
    if found.rounds.network.by_ratio:
        difference = 100 * np.expm1(difference)
    return difference.astype("float32")


def _bands(found: Found, anchors: Anchors, measures: np.ndarray, is_adjusted: Mask) -> Floats:
    """Return the half-width of the band about the listed shifts, or NaN without a reference."""
    rounds, network = found.rounds, found.rounds.network
    noise = _in_store(found, measures["noise"], measures["row"])
    # A listed fault may cut off a segment without values, whose level no round has measured.
    has_band = (found.references.counts > 0) & (anchors.starts < anchors.stops)[network.rows]
    parts = [(block, np.flatnonzero(has_band[block])) for block in rounds.blocks]
    parts = [(block, places) for block, places in parts if places.size]

    def task(block: range, places: Integers) -> Band:
        rows = network.rows[block.start + places]
        own = anchors.anchoring.take(rows), is_adjusted[rows], noise[rows]
        return Band(*own, rounds.kept, block, places, network.unit)

    bands = np.full((len(noise), network.months // 12), np.nan)
    for (block, places), own in zip(parts, handed_out("bands", starmap(task, parts)), strict=True):
        bands[network.rows[block.start + places]] = own
    return bands


def _annual_raw(monthly: Floats, normal: Floats, by_ratio: bool) -> Floats:
    """Return the annual means, which a missing month does not bias. Amounts hold their normal."""
    if by_ratio:
        normals = present_mean(monthly.reshape(len(monthly), -1, 12), axis=1)
        monthly, normal = monthly - np.tile(normals, monthly.shape[1] // 12), present_mean(normals)
    return annual_means(monthly) + normal[:, None]


def _adjustments(found: Found, adjustment: Floats, bands: Floats) -> dict[str, Any]:
    """Return the annual means, what was added to them, and its band and error, by their names."""
    by_ratio, normal = found.rounds.network.by_ratio, found.anomalies.columns["normal"]
    names = "annual_raw", "adjustment", "adjustment_low", "adjustment_high"
    annual, error = np.empty((len(names), *bands.shape), "float32"), np.empty(len(bands))
    for rows, monthly in in_pieces(found.anomalies, "monthly"):
        raw = _annual_raw(monthly, normal[rows], by_ratio)
        added = np.where(np.isnan(raw), np.nan, adjustment[rows])
        edges = np.array([-bands[rows], bands[rows]])
        below, above = (raw + added) * np.expm1(edges) if by_ratio else edges
        annual[:, rows] = raw, added, added + below, added + above
        error[rows] = present_mean(above - below) / 2
    return {**dict(zip(names, annual, strict=True)), "adjustment_error": error}
