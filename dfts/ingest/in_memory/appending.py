"""The guard that keeps an append from memory from splitting a day or a month with its store.

Data in memory are pooled before they reach the store, so the two parts could never be joined.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dfts.curves.cutting import Values
from dfts.errors import InputError, some_of
from dfts.store.archive import layout_of, open_archive, read_values, station_ids
from dfts.store.location import Location
from dfts.store.timeline import Timeline

PARTIAL_ENDS = "partial_ends"  # in an archive's encoding


class End(NamedTuple):
    """The first or the last point of a series, which its times cover only in part."""

    cycle: int
    start: int  # in seconds
    length: int
    inward: int  # 1 if the series lies after it, and -1 if before


def partial_ends(shares: Values, timeline: Timeline, length: int) -> list[End]:
    """Return the ends that are partial, from the share of each point's steps that have a time."""
    starts, _ = timeline.seconds(slice(None))
    cycles, points = np.nonzero(~np.isnan(shares))
    order = np.argsort(starts[cycles, points])
    ends = [(cycles[n], points[n], inward) for n, inward in ((order[0], 1), (order[-1], -1))]
    return [
        End(int(timeline.cycles.numbers[cycle]), int(starts[cycle, point]), length, inward)
        for cycle, point, inward in ends
        if shares[cycle, point] < 1
    ]


def refuse_split_points(archive: xr.Dataset, store: Location) -> None:
    """Refuse data that begin within the point at which a stored record stops, or the reverse."""
    if not (ends := archive.encoding.get(PARTIAL_ENDS)):
        return
    stored = open_archive(store)
    layout, ids = layout_of(stored), station_ids(stored)
    timeline = Timeline(layout.cycles, layout.n_phases)
    rows = np.flatnonzero(pd.Index(ids).isin(station_ids(archive)))
    for end in ends if rows.size else ():
        position = end.cycle - layout.cycles.first
        cycles = slice(max(position - 1, 0), max(position + 2, 0))
        values = read_values(store, layout, rows, cycles)
        starts, exists = (each[:, : values.shape[2]] for each in timeline.seconds(cycles))
        is_near = exists & (np.abs(starts - end.start) <= end.length)
        is_inner = is_near & ((starts - end.start) * end.inward > 0)
        has_value = ~np.isnan(values)
        stops = has_value[:, is_near & ~is_inner].any(axis=1) & ~has_value[:, is_inner].any(axis=1)
        if stops.any():
            [date] = timeline.dates(np.array([end.start]))
            raise InputError(
                f"the data have only a part of the point of {date}, "
                f"and {store} may have the rest for {some_of(list(ids[rows[stops]]), 5)}; data in "
                "memory cannot be pooled with it, so split them between days or months, or append "
                "files"
            )
