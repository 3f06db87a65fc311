"""A task's work: some stations' records in order of time, with tmin and tmax reconciled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dfts.ingest.export.merging import Source, has_extremes
from dfts.ingest.selection import Selection
from dfts.stats.series import Integers, Mask
from dfts.store.timeline import Timeline


@dataclass(frozen=True)
class Block:
    stations: np.ndarray
    seconds: Integers  # at which each step starts
    ends: Integers
    values: dict[str, np.ndarray]  # (station, time)

    @property
    def has_values(self) -> Mask:
        return np.any([~np.isnan(each) for each in self.values.values()], axis=0)


@dataclass(frozen=True)
class Prepared:
    content: Any  # as the file's writer wants it
    counts: Integers  # of each station's values
    crossed: Integers  # of the times at which its tmin was above its tmax
    leap_values: dict[str, int]  # by variable, if the block has a value for the day before one


def in_order(timeline: Timeline, selection: Selection, cycles: slice) -> tuple[Integers, Integers]:
    """The wanted times of these cycles, and where each lies among their flattened points."""
    seconds, exists = timeline.seconds(cycles)
    wanted = np.flatnonzero(exists & selection.wanted(cycles))
    order = wanted[np.argsort(seconds.flat[wanted], kind="stable")]
    return seconds.flat[order], order


def _ends_of_steps(timeline: Timeline, cycles: slice, starts: Integers) -> Integers:
    """Return when each of these steps ends, which is when the next one of the timeline starts."""
    longer = replace(timeline, cycles=replace(timeline.cycles, count=timeline.cycles.count + 1))
    seconds, exists = longer.seconds(slice(cycles.start, cycles.stop + 1))
    every_start = np.sort(seconds[exists])
    return every_start[np.searchsorted(every_start, starts, side="right")]


@dataclass(frozen=True)
class Preparer:
    sources: Sequence[Source]
    timeline: Timeline
    selection: Selection
    reconciles: bool
    encode: Callable[[Timeline, Block], Any]

    def __call__(self, stations: np.ndarray, rows: Integers, cycles: slice) -> Prepared:
        seconds, order = in_order(self.timeline, self.selection, cycles)
        numbers = self.timeline.cycles.numbers[cycles]
        values = {
            source.name: source.read(own, numbers).reshape(len(own), -1)[:, order]
            for source, own in zip(self.sources, rows.T, strict=True)
        }
        leap_days = 1 + np.flatnonzero((order[1:] % 366 == 365) & self.timeline.has_leap_days)
        leap_values = {
            name: int(np.isfinite(own[:, leap_days]).sum())
            for name, own in values.items()
            if np.isfinite(own[:, leap_days - 1]).any()
        }
        crossed = np.zeros((len(stations), len(seconds)), bool)
        if has_extremes(self.sources):
            low, high = values["tmin"], values["tmax"]
            crossed = low > high
            if self.reconciles:  # the least change that mends it, and the day's mean stays
                low[crossed] = high[crossed] = (low[crossed] + high[crossed]) / 2
        counts = np.sum([(~np.isnan(each)).sum(axis=1) for each in values.values()], axis=0)
        ends = _ends_of_steps(self.timeline, cycles, seconds)
        content = self.encode(self.timeline, Block(stations, seconds, ends, values))
        return Prepared(content, counts, crossed.sum(axis=1), leap_values)
