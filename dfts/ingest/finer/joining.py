"""Cutting a station's new records together with the finer values that the store has kept."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, HOUR, MONTH, day_number
from dfts.curves.clock import slot_start
from dfts.curves.cutting import Grid, Pooling, Record, Values, as_array, cut
from dfts.ingest.finer.tables import KEY, records_of, table_of
from dfts.stats.series import Integers

Mask = NDArray[np.bool_]
_OPEN = 0  # in place of a step: the row marks the start of an open point, and is no value


@dataclass(frozen=True)
class Joined:
    curves: Values  # NaN wherever the new records have nothing to say
    losses: list[Counter[str]]  # of each new record
    is_repooled: Mask  # the points whose stored value was made of only some of these values
    is_partial: Mask  # the points of which the new records have a part, and the store kept none
    to_keep: pd.DataFrame  # the new values of open points, and the marks of newly open ones


class _Coverage(Pooling):
    """A pooling that gives the share of each point's steps that have a value."""

    def pool(self, values: Values, point: Integers, how: str) -> Values:
        edges = np.searchsorted(point, np.arange(point[-1] + 2))
        gaps = np.diff(np.searchsorted(np.flatnonzero(np.isnan(values)), edges))
        slots = np.diff(edges)
        shares = (slots - gaps) / np.maximum(slots, 1)
        return np.where(shares > 0, shares, np.nan).astype(np.float32)


def coverage(records: Sequence[Record], grid: Grid, cycles: range) -> Values:
    """Return the share of each point's steps that these records have; NaN if they have none."""
    ones = [replace(record, values=record.values * 0 + 1) for record in records]
    return cut(ones, grid, cycles, _Coverage())[0]


def join(
    new: Sequence[Record],
    stored: Values,
    kept: pd.DataFrame | None,
    grid: Grid,
    cycles: range,
    pooling: Pooling,
    yields: bool,
) -> Joined:
    """Return the curves that one ingest of the new and the kept values would give.

    Where both have a value for one time, the kept one stays, unless the store `yields`.
    """
    starts = _starts_of_points(grid, cycles)
    taken, fresh = list(new), list(new)
    earlier: list[Record] = []
    was_open, differing = np.zeros(starts.shape, bool), [np.empty(0, np.int64)] * len(new)
    if kept is not None:
        was_open = np.isin(starts, kept.loc[kept["step"] == _OPEN, "time"])
        taken, fresh, earlier, differing = _reconciled(new, kept[kept["step"] != _OPEN], yields)

    curves, losses = cut([*taken, *earlier], grid, cycles, pooling)
    start, stop = grid.start_of(cycles.start), grid.start_of(cycles.stop)
    for lost, times in zip(losses, differing, strict=False):
        lost["differs_from_store"] += int(np.sum((start <= times) & (times < stop)))

    shares, is_stored = coverage(taken, grid, cycles), ~np.isnan(stored)
    is_partial = (shares < 1) & ~was_open
    # A part of a day adds nothing to a point that was made of the whole day.
    curves[np.isnan(shares) | (is_partial & is_stored)] = np.nan
    opens = is_partial & ~is_stored

    marks = Record(starts[opens], np.zeros(opens.sum(), np.float32), _OPEN)
    open_starts = np.sort(starts[opens | was_open])
    to_keep = table_of([marks, *(_within(record, open_starts, grid) for record in fresh)])
    return Joined(curves, losses[: len(new)], was_open & ~np.isnan(curves), is_partial, to_keep)


def _reconciled(
    new: Sequence[Record], kept: pd.DataFrame, yields: bool
) -> tuple[list[Record], list[Record], list[Record], list[Integers]]:
    """Settle the times at which there is both a new value and a kept one.

    Returns the new records as they are taken, the same less the values that are kept already, the
    kept records that they leave in force, and the times of each new record's refused values.
    """
    table = table_of(new)
    theirs = table[KEY].merge(kept.drop_duplicates(KEY), "left", KEY)["value"].to_numpy()
    is_present = table["value"].notna().to_numpy()
    agrees = np.isclose(table["value"], theirs, 1e-6, 0)
    is_refused = is_present & ~np.isnan(theirs) & ~agrees & (not yields)
    winners = pd.MultiIndex.from_frame(table.loc[is_present & ~is_refused, KEY])
    earlier = records_of(kept[~pd.MultiIndex.from_frame(kept[KEY]).isin(winners)])

    ends = np.cumsum([record.values.size for record in new])[:-1]
    refused = np.split(is_refused, ends)
    taken = list(map(_blanked, new, refused))
    fresh = list(map(_blanked, taken, np.split(agrees, ends)))
    times = [as_array(record.times)[own] for record, own in zip(new, refused, strict=True)]
    return taken, fresh, earlier, times


def _blanked(record: Record, where: Mask) -> Record:
    return replace(record, values=np.where(where, np.float32("nan"), record.values))


def _starts_of_points(grid: Grid, cycles: range) -> Integers:
    """Return the second at which each point begins, in the shape of the curves."""
    steps = np.arange(grid.points)
    if grid.step == MONTH:
        months = 12 * (np.array(cycles)[:, None] - 1970) + steps
        return slot_start(months, MONTH, grid.year_length)
    starts = np.array([grid.start_of(cycle) for cycle in cycles])[:, None] + steps * grid.step
    if not grid.has_leap_days:
        return starts
    leap_days, exists = day_number(np.array(cycles), 2, 29)
    starts += DAY * (exists[:, None] & (starts >= DAY * leap_days[:, None]))
    # A leap day that does not exist gets a second at which no other point begins.
    return np.column_stack([starts, np.where(exists, DAY * leap_days, starts[:, 0] + 1)])


def _within(record: Record, starts: Integers, grid: Grid) -> Record:
    """Return the values that may belong to the points with these sorted starts.

    The margin allows for stamps that lie between steps, and for a change of the clocks.
    """
    makes_days = record.step < DAY <= grid.step
    margin, ahead = min(record.step, DAY) + HOUR * makes_days, record.ahead * makes_days
    length, times = 31 * DAY if grid.step == MONTH else grid.step, as_array(record.times)
    firsts = np.searchsorted(times, starts - ahead - margin)
    stops = np.searchsorted(times, starts - ahead + length + margin)
    firsts[1:] = np.maximum(firsts[1:], stops[:-1])  # the margins of neighbours overlap
    sizes = stops - firsts
    rows = np.arange(sizes.sum()) + np.repeat(stops - np.cumsum(sizes), sizes)
    return replace(record, times=times).part(rows[~np.isnan(record.values[rows])])
