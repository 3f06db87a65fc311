"""Cutting a station's records into curves: a year of days or months, or a day of shorter steps.

Records may repeat, overlap or disagree. Those of one step are first merged to one value for each
slot of that step. Values of a finer step than the curves' are then pooled into points.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, GREGORIAN, MONTH, day_number, month_of, year_of, year_start
from dfts.curves.clock import slot_of, slot_start
from dfts.curves.domain import Domain
from dfts.stats.series import Integers

Values = NDArray[np.float32]

MEAN_NEEDS = 0.8  # the share of its finer values that a pooled mean or extreme needs


@dataclass(frozen=True)
class Record:
    """A station's values from one source, in order of time. NaN is missing."""

    times: Integers | range  # a range when evenly spaced, which spares every step some work
    values: Values
    step: int
    ranks: NDArray[np.uint8] | int = 1  # how well checked each value is; provisional is 0
    ahead: int = 0  # the seconds by which local time is ahead of `times`, for steps below a day

    def part(self, rows: Any) -> "Record":
        """Return the record with only these rows."""
        ranks = self.ranks if isinstance(self.ranks, int) else self.ranks[rows]
        return Record(self.times[rows], self.values[rows], self.step, ranks, self.ahead)

    def moved(self, seconds: int) -> "Record":
        """Return the record with its times later by so many seconds."""
        if isinstance(times := self.times, range):
            return replace(
                self, times=range(times.start + seconds, times.stop + seconds, times.step)
            )
        return replace(self, times=times + seconds)

    def as_amounts(self) -> "Record":
        """Return the record with its values turned from amounts a day into amounts a step."""
        days: Any = self.step / DAY
        if self.step == MONTH:
            months = slot_of(as_array(self.times), MONTH)
            days = (slot_start(months + 1, MONTH) - slot_start(months, MONTH)) // DAY
        return replace(self, values=(self.values * days).astype(np.float32))


@dataclass(frozen=True)
class Grid:
    """The layout of the curves: the period of one curve, and the step between its points.

    Curves are numbered by their cycle, which is a year, or the number of a day since 1970.

    The points of a `domain` are no times. A value's stamp is then the start of its curve, with as
    many seconds added as there are points before its own. Daily curves are in UTC, unless they keep
    the `local_clock`.
    """

    period: str
    step: int
    year_length: int = GREGORIAN
    domain: Domain | None = None
    local_clock: bool = False

    @property
    def points(self) -> int:
        if self.domain:
            return len(self.domain.positions)
        if self.period == "day":
            return DAY // self.step
        return 12 if self.step == MONTH else self.year_length or 365

    @property
    def has_leap_days(self) -> bool:
        """Return whether the curves have an extra column for 29 February.

        That day is no point of a curve, so that all years are alike, but its value is kept.
        """
        is_daily = (self.period, self.step, self.year_length) == ("year", DAY, GREGORIAN)
        return is_daily and not self.domain

    @property
    def width(self) -> int:
        """Return the number of columns that a curve takes up, with that of the leap day."""
        return self.points + self.has_leap_days

    def cycle_of(self, time: int) -> int:
        """Return the cycle in which a second lies."""
        return time // DAY if self.period == "day" else year_of(time, self.year_length)

    def start_of(self, cycle: int) -> int:
        """Return the second at which a cycle begins."""
        return cycle * DAY if self.period == "day" else year_start(cycle, self.year_length)

    def takes(self, step: int) -> bool:
        """Return whether a record of this step can fill the curves.

        A finer record is pooled, and a coarser one fills only some points. But a daily or monthly
        value never stands for a shorter step.
        """
        if step < self.step:
            return self.step >= DAY or self.step % step == 0
        return step == self.step or (step < DAY and step % self.step == 0)


@dataclass(frozen=True)
class Pooling:
    """The rule that pools finer values into a point: "mean", "sum", "min", "max" or "circular".

    The values within a day and the days of a month can have different rules. "circular" is the mean
    of directions in degrees.
    """

    within_day: str = "mean"
    over_days: str = "mean"
    needs: float | None = None  # the share of them that must be present; a sum needs all

    @classmethod
    def usual(cls, within_day: str, needs: float | None = None) -> "Pooling":
        """Return the customary pooling for a variable that has this rule within a day.

        Extremes are averaged over days: a month's maximum temperature is the mean of its days'
        maxima.
        """
        return cls(within_day, "mean" if within_day in ("min", "max") else within_day, needs)

    def for_step(self, step: int) -> str:
        """Return the rule that makes the points of this step."""
        return self.over_days if step == MONTH else self.within_day

    def pool(self, values: Values, point: Integers, how: str) -> Values:
        """Return one pooled value for each point, or NaN where too few of its values exist.

        `point` gives the point to which each value belongs, and counts up from 0.
        """
        present = ~np.isnan(values)
        slots = np.bincount(point)
        counts = np.bincount(point[present], minlength=slots.size)
        if how in ("min", "max"):
            extreme = np.fmin if how == "min" else np.fmax
            pooled = extreme.reduceat(values, np.cumsum(slots) - slots)
        elif how == "circular":
            angles = np.radians(values[present], dtype=np.float64)
            east, north = (
                np.bincount(point[present], part(angles), slots.size) for part in (np.sin, np.cos)
            )
            pooled = np.degrees(np.arctan2(east, north)).round(4) % 360
        else:
            pooled = np.bincount(point[present], values[present], minlength=slots.size)
            pooled = pooled if how == "sum" else pooled / np.maximum(counts, 1)
        needs = (1 if how == "sum" else MEAN_NEEDS) if self.needs is None else self.needs
        return np.where((counts > 0) & (counts >= needs * slots), pooled, np.nan).astype(np.float32)


MEANS = Pooling()


def cut(
    records: Sequence[Record], grid: Grid, cycles: range, pooling: Pooling = MEANS
) -> tuple[Values, list[Counter[str]]]:
    """Return one station's (cycle, phase) curves, and how many values each record lost, by reason.

    Values outside `cycles` are ignored, so a long station can be cut a window at a time. Records
    of a finer step are pooled, and fill only the points that coarser ones leave empty. If the grid
    has leap days, a last column holds them.
    """
    if grid.domain:
        return _cut_numbered(records, grid, cycles)
    if grid.local_clock:
        records = [replace(record.moved(record.ahead), ahead=0) for record in records]
    losses: list[Counter[str]] = [Counter() for _ in records]
    points: Values | None = None
    for step in sorted({record.step for record in records}, key=lambda s: (s != grid.step, -s)):
        chosen = [k for k, record in enumerate(records) if record.step == step]
        track = _Track([records[k] for k in chosen], [losses[k] for k in chosen], grid, cycles)
        if not grid.takes(step):
            track.lose(np.ones(track.values.size, bool), "other_step")
        elif points is None:
            points = track.on_grid(pooling, taken=None)
        else:
            taken = ~np.isnan(points)
            points = np.where(taken, points, track.on_grid(pooling, taken))
    if points is None:
        return np.full((len(cycles), grid.width), np.nan, np.float32), losses
    if not grid.has_leap_days:
        return points.reshape(len(cycles), grid.points), losses
    curves, (leap_days, is_leap) = np.empty((len(cycles), 366), np.float32), _leap_days(cycles)
    curves[:, :365] = np.delete(points, leap_days[is_leap]).reshape(-1, 365)
    curves[:, 365] = np.where(is_leap, points[leap_days], np.nan)
    return curves, losses


def _cut_numbered(
    records: Sequence[Record], grid: Grid, cycles: range
) -> tuple[Values, list[Counter[str]]]:
    """Cut curves whose points are no times, as if each were a year with a day for each point."""

    def as_days(record: Record) -> Record:
        days, point = np.divmod(as_array(record.times), DAY)
        cycle = days if grid.period == "day" else month_of(days, grid.year_length) // 12 + 1970
        return replace(record, times=((cycle - 1970) * grid.points + point) * DAY)

    return cut(list(map(as_days, records)), Grid("year", DAY, grid.points), cycles)


def as_array(times: Integers | range) -> Integers:
    """Return time stamps as an array, even if they are given as a range."""
    return np.arange(times.start, times.stop, times.step) if isinstance(times, range) else times


@lru_cache(maxsize=64)
def _slots(grid: Grid, cycles: range, step: int) -> range:
    """Return the slots of this step that lie within these cycles."""
    edges = np.array([grid.start_of(cycles.start), grid.start_of(cycles.stop)])
    return range(*slot_of(edges, step, grid.year_length).tolist())


@lru_cache(maxsize=64)
def _leap_days(years: range) -> tuple[Integers, NDArray[np.bool_]]:
    """Return where 29 February falls among the days of these years, and which years have one."""
    days, exists = day_number(np.array(years), 2, 29)
    return days - year_start(years.start) // DAY, exists


class _Track:
    """Records of one step, merged to one value for each slot.

    It remembers the record that each value came from, so that a value which is dropped later is
    counted in that record's `losses`.
    """

    def __init__(
        self, records: list[Record], losses: list[Counter[str]], grid: Grid, cycles: range
    ) -> None:
        self.losses, self.grid, self.cycles = losses, grid, cycles
        self.step = records[0].step
        records, self.summer = _on_local_clock(records, self.step < DAY <= grid.step)
        slots = _slots(grid, cycles, self.step)
        self.slots = range(slots.start - int(self.summer.max()) // self.step, slots.stop)
        self.values = np.full(len(self.slots), np.nan, np.float32)
        self.origins = np.zeros(len(self.slots), np.int32)
        if not self._copy(records):
            self._merge(records)

    def _copy(self, records: list[Record]) -> bool:
        """Copy the values into their slots, and return whether that shortcut was possible.

        It is possible if the records are evenly spaced and no two of them share a slot.
        """
        spacings = {r.times.step if isinstance(r.times, range) else 0 for r in records}
        if spacings != {self.step} or self.step == MONTH:
            return False
        firsts = np.array([record.times[0] for record in records])
        shifts = (slot_of(firsts, self.step) - self.slots.start).tolist()
        spans = [(at, at + r.values.size) for at, r in zip(shifts, records, strict=True)]
        if any(one[1] > other[0] for one, other in pairwise(sorted(spans))):
            return False
        for origin, (start, stop) in enumerate(spans):
            low, high = max(start, 0), min(stop, self.values.size)
            if low < high:
                self.values[low:high] = records[origin].values[low - start : high - start]
                self.origins[low:high] = origin
        return True

    def _merge(self, records: list[Record]) -> None:
        """Put the best observation into each slot, and count the others as lost."""
        times = np.concatenate([as_array(record.times) for record in records])
        values = np.concatenate([record.values for record in records])
        ranks = np.concatenate([np.full(r.values.size, r.ranks, np.uint8) for r in records])
        origins = np.repeat(np.arange(len(records)), [record.values.size for record in records])
        slots = slot_of(times, self.step, self.grid.year_length)
        inside = (slots >= self.slots.start) & (slots < self.slots.stop) & ~np.isnan(values)
        times, values, slots, origins = (a[inside] for a in (times, values, slots, origins))
        distances = np.abs(times - slots * self.step) if self.step < DAY else np.zeros_like(slots)
        fates = _resolve_duplicates(slots, values, ranks[inside], distances)
        kept = fates == _Fate.KEPT
        for fate in np.unique(fates[~kept]):
            self._count(origins[fates == fate], _Fate(fate).name.lower())
        self.values[slots[kept] - self.slots.start] = values[kept]
        self.origins[slots[kept] - self.slots.start] = origins[kept]

    def _count(self, origins: NDArray[np.integer], reason: str) -> None:
        for loss, count in zip(self.losses, np.bincount(origins).tolist(), strict=False):
            if count:
                loss[reason] += count

    def lose(self, where: NDArray[np.bool_], reason: str) -> None:
        """Empty the slots marked by `where`, and count their values as lost for this reason."""
        self._count(self.origins[where][~np.isnan(self.values[where])], reason)
        self.values[where] = np.nan

    def on_grid(self, pooling: Pooling, taken: NDArray[np.bool_] | None) -> Values:
        """Return a value for each slot of the grid's step, pooling or spreading the track's values.

        Values at the points that other records have `taken` are counted as outranked.
        """
        grid = self.grid
        if self.step == grid.step:
            return self.values
        target = _slots(grid, self.cycles, grid.step)
        starts = slot_start(np.arange(self.slots.start, self.slots.stop), self.step)
        starts -= starts % grid.step if grid.step < DAY else 0
        if self.summer.any():
            starts = self._in_summer_time(starts)
        point = slot_of(starts, grid.step, grid.year_length) - target.start
        inside = slice(*np.searchsorted(point, [0, len(target)]))
        starts, point = starts[inside], point[inside]
        self.values, self.origins = self.values[inside], self.origins[inside]
        if taken is not None:
            self.lose(taken[point], "outranked")
        if self.step > grid.step:  # a coarser record leaves gaps
            spread = np.full(len(target), np.nan, np.float32)
            spread[point] = self.values
            return spread
        values, own_point = self.values, point
        if grid.step == MONTH and self.step < DAY and pooling.within_day != pooling.over_days:
            day = starts // DAY - starts[0] // DAY
            values = pooling.pool(values, day, pooling.within_day)
            own_point = point[np.searchsorted(day, np.arange(values.size))]
            self.lose(np.isnan(values)[day], "incomplete")
        pooled = pooling.pool(values, own_point, pooling.for_step(grid.step))
        self.lose(np.isnan(pooled)[point], "incomplete")
        return pooled

    def _in_summer_time(self, starts: Integers) -> Integers:
        """Return the local time of each slot, so that a day may have 23 or 25 hours.

        An empty slot keeps the clock of the nearest value.
        """
        filled = np.flatnonzero(~np.isnan(self.values))
        if filled.size == 0:
            return starts
        nearest = filled[np.searchsorted((filled[1:] + filled[:-1]) / 2, np.arange(starts.size))]
        return np.maximum.accumulate(starts + self.summer[self.origins[nearest]])


def _on_local_clock(records: list[Record], makes_days: bool) -> tuple[list[Record], Integers]:
    """Return records in local standard time, and how far each one's summer time is ahead of it.

    That is only for records that are pooled to days. Daily curves stay in UTC, where every day has
    the same hours.
    """
    ahead = np.array([record.ahead if makes_days else 0 for record in records])
    summer = ahead - ahead.min()
    if np.any(summer % records[0].step):  # such as three-hourly values, which never repeat an hour
        summer[:] = 0
    shifts = (ahead - summer).tolist()
    return [r.moved(s) if s else r for r, s in zip(records, shifts, strict=True)], summer


class _Fate(IntEnum):
    """What became of an observation when the records were merged."""

    KEPT = 0
    REPEATED = 1  # it equals the value that was kept
    OUTRANKED = 2  # a better checked value differs
    OFF_STEP = 3  # a value stamped nearer to the step differs
    CONFLICTING = 4  # an equally good value differs, so the slot stays empty


def _resolve_duplicates(
    slots: Integers, values: NDArray[np.float32], ranks: NDArray[np.uint8], distances: Integers
) -> NDArray[np.int8]:
    """Return the `_Fate` of each observation, keeping at most one in each slot.

    The highest rank wins, then the smallest distance from the slot's own time. If the winners
    disagree, none is kept. The kept values do not depend on the order of the observations.
    """
    fates = np.zeros(slots.size, np.int8)
    if np.all(slots[1:] > slots[:-1]):
        return fates
    order = np.lexsort((values, distances, -ranks.astype(np.int16), slots))
    slots, values, ranks, distances = slots[order], values[order], ranks[order], distances[order]
    leads = np.r_[True, slots[1:] != slots[:-1]]
    group = np.cumsum(leads) - 1
    leader = np.flatnonzero(leads)[group]

    differs = ~np.isclose(values, values[leader], rtol=1e-6, atol=0)
    outranked = ranks < ranks[leader]
    tied = ~outranked & (distances == distances[leader])
    disputed = np.bincount(group, tied & differs)[group] > 0
    fates[order] = np.select(
        [disputed, leads, ~differs, outranked],
        [_Fate.CONFLICTING, _Fate.KEPT, _Fate.REPEATED, _Fate.OUTRANKED],
        _Fate.OFF_STEP,
    )
    return fates
