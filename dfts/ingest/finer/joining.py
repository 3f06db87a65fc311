"""Cutting a station's new records together with the finer values that the store has kept."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, MONTH, day_number
from dfts.curves.clock import slot_start
from dfts.curves.cutting import Grid, Pooling, Record, Values, as_array, cut
from dfts.stats.series import Integers

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Held:
    """What the store has of one station, in the cycles at hand."""

    curves: Values
    records: Sequence[Record]  # the finer values
    ingests: Sequence[int]  # the number of the ingest that kept each record
    open_points: Integers  # the second at which each begins


@dataclass(frozen=True)
class Joined:
    curves: Values  # NaN wherever the new records have nothing to say
    losses: list[Counter[str]]  # of each new record
    is_repooled: Mask  # the points whose stored value was made of only some of these values
    is_partial: Mask  # the points of which the new records have a part, and the store kept none
    records: list[Record]  # the new values to keep
    opened: Integers  # the second at which each newly open point begins


class _Coverage(Pooling):
    """A pooling that gives the share of each point's steps that have a value."""

    def pool(self, values: Values, point: Integers, how: str) -> Values:
        shares = np.bincount(point, ~np.isnan(values)) / np.bincount(point)
        return np.where(shares > 0, shares, np.nan).astype(np.float32)


def join(
    new: Sequence[Record], held: Held, grid: Grid, cycles: range, pooling: Pooling, yields: bool
) -> Joined:
    """Return the curves that one ingest of the new and the kept values would give.

    Where both have a value for one time, the kept one stays, unless the store `yields`.
    """
    taken, fresh, kept = list(new), list(new), _latest(held)
    differing = [0] * len(new)
    if kept:
        lookup = _Lookup(kept)
        for n, record in enumerate(new):
            theirs = lookup.at(record)
            agrees = np.isclose(record.values, theirs, 1e-6, 0)
            if not yields:
                differs = ~np.isnan(theirs) & ~np.isnan(record.values) & ~agrees
                differing[n] = _count_within(as_array(record.times)[differs], grid, cycles)
                taken[n] = _blanked(record, differs)
            fresh[n] = _blanked(taken[n], agrees)
        lookup = _Lookup(taken)
        kept = [_blanked(record, ~np.isnan(lookup.at(record))) for record in kept]

    curves, losses = cut([*taken, *kept], grid, cycles, pooling)
    for lost, count in zip(losses, differing, strict=False):
        lost["differs_from_store"] += count

    ones = [replace(record, values=record.values * 0 + 1) for record in taken]
    coverage, _ = cut(ones, grid, cycles, _Coverage())
    starts = _starts_of_points(grid, cycles)
    was_open = np.isin(starts, held.open_points)
    is_partial = (coverage < 1) & ~was_open
    is_stored = ~np.isnan(held.curves)
    # A part of a day adds nothing to a point that was made of the whole day.
    curves[np.isnan(coverage) | (is_partial & is_stored)] = np.nan
    opens = is_partial & ~is_stored

    around = np.sort(starts[opens | was_open])
    records = [_around(record, around, grid) for record in fresh] if around.size else []
    is_repooled = was_open & ~np.isnan(curves)
    return Joined(curves, losses[: len(new)], is_repooled, is_partial, records, starts[opens])


def _blanked(record: Record, where: Mask) -> Record:
    if not where.any():
        return record
    return replace(record, values=np.where(where, np.float32("nan"), record.values))


class _Lookup:
    """The values of some records, by their step and time."""

    def __init__(self, records: Sequence[Record]) -> None:
        table = _table(records).dropna().drop_duplicates(["step", "time"])
        self._by_step = {
            step: own.set_index("time")["value"] for step, own in table.groupby("step")
        }

    def at(self, record: Record) -> Values:
        """Return the value at each of the record's times, or NaN."""
        if record.step not in self._by_step:
            return np.full(record.values.size, np.nan, np.float32)
        return self._by_step[record.step].reindex(as_array(record.times)).to_numpy()


def _table(records: Sequence[Record]) -> pd.DataFrame:
    sizes = [record.values.size for record in records]
    return pd.DataFrame(
        {
            "step": np.repeat([record.step for record in records], sizes),
            "time": np.concatenate([as_array(record.times) for record in records]),
            "value": np.concatenate([record.values for record in records]),
        }
    )


def _latest(held: Held) -> list[Record]:
    """Return the kept records without the values that a later ingest has revised."""
    if len(set(held.ingests)) < 2:
        return list(held.records)
    table, sizes = _table(held.records), [record.values.size for record in held.records]
    ingest = pd.Series(np.repeat(held.ingests, sizes)).where(table["value"].notna())
    is_revised = ingest < ingest.groupby([table["step"], table["time"]]).transform("max")
    return list(map(_blanked, held.records, np.split(is_revised.to_numpy(), np.cumsum(sizes))))


def _count_within(times: Integers, grid: Grid, cycles: range) -> int:
    start, stop = grid.start_of(cycles.start), grid.start_of(cycles.stop)
    return int(np.sum((start <= times) & (times < stop)))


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


def _around(record: Record, starts: Integers, grid: Grid) -> Record:
    """Return the values that may belong to the points with these starts.

    The margin allows for stamps that are rounded, and for local days that differ from UTC's.
    """
    length = 31 * DAY if grid.step == MONTH else grid.step
    margin, times = min(length, DAY), as_array(record.times)
    latest = np.searchsorted(starts, times + margin, "right") - 1
    is_near = (latest >= 0) & (times < starts[latest] + length + margin)
    return replace(record, times=times).part(is_near & ~np.isnan(record.values))
