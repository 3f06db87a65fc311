"""A task's visit to a block of stations, in which several steps share one reading of the store."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from dfts.execution.blocks import evaluate, joined
from dfts.execution.steps import ROW, Block, FirstStep, StationStep, Step
from dfts.store.archive import Layout, StoreReader, assembled
from dfts.store.flags import observations
from dfts.store.groups import METADATA
from dfts.store.location import Location
from dfts.store.schema import ADJUSTMENT_ERROR, DETAILS, STATION, VALUE, Variable

Compute = Callable[[np.ndarray], Block]  # from the ascending positions of stations in the store

_REMEMBERED_BYTES = 2**26  # of values, which is twice the most that a partition has
_DETAILS = {**DETAILS, **{each.name: each for each in (STATION, ADJUSTMENT_ERROR)}}


class Visit:
    """Computes station steps on one block, each from the rows that the one before left in memory.

    `given` has the steps whose blocks come from elsewhere, such as the saved rows of a finished
    stage. It remembers only the latest stations that it was asked about.
    """

    def __init__(
        self, store: Location, layout: Layout, given: Mapping[type[Step], Compute] | None = None
    ) -> None:
        self.store, self.layout, self._given = store, layout, given or {}
        self._rows = np.empty(0, int)

    def block(self, step: StationStep, rows: np.ndarray) -> Block:
        """Return a step's results for the stations at these ascending positions."""
        if not np.array_equal(rows, self._rows):
            self._rows, self._chunks = rows, _Chunks(self.store, self.layout)
            self._blocks: dict[type[Step], Block] = {}
            self._memos: list[dict[str, Any]] = [{} for _ in rows]
        block = self._blocks.get(type(step)) or self._computed(step)
        if ROW in block:
            self._blocks[type(step)] = block
        return block

    def _computed(self, step: StationStep) -> Block:
        if compute := self._given.get(type(step)):
            return compute(self._rows)
        if isinstance(step, FirstStep):
            runs = _by_chunk(self._rows, self.layout)
            return joined([self._of_values(step, rows) for rows in runs])
        earlier: Any = step.inputs[0]
        block = self.block(earlier, self._rows)
        own = block | {ROW: block[ROW].copy()}  # Other steps get the same rows afterwards.
        return evaluate(step, own, partial(self._record, step.frame.needs_leap_days), self._memos)

    def _of_values(self, step: FirstStep, rows: np.ndarray) -> Block:
        """Compute a first step for stations that lie in one chunk."""
        names = (STATION.name, "problem", *step.details)
        stations = {name: self._chunks.detail(_DETAILS[name], rows) for name in names}
        leap_days = step.reads_leap_days or step.frame.needs_leap_days
        time_chunks = partial(self._chunks.values, rows, leap_days, step.reads_filled)
        return step.of_values(stations, step.frame.arranged(time_chunks))

    def _record(self, leap_days: bool, position: int) -> Iterator[np.ndarray]:
        """Yield the time chunks of the station at a position in the block."""
        return (piece[0] for piece in self._chunks.values(self._rows[[position]], leap_days))


def from_the_store(step: StationStep, store: Location, layout: Layout, rows: np.ndarray) -> Block:
    """Compute a step and all those before it for some ascending rows, without any stage."""
    visit = Visit(store, layout)
    return joined([visit.block(step, run) for run in _by_chunk(rows, layout)])


def _by_chunk(rows: np.ndarray, layout: Layout) -> list[np.ndarray]:
    return np.split(rows, np.flatnonzero(np.diff(rows // layout.chunk_stations)) + 1)


class _Chunks:
    """A store's arrays, of which the chunks that were read last are kept in memory."""

    def __init__(self, store: Location, layout: Layout) -> None:
        self._reader, self._layout = StoreReader(store, layout), layout
        arrays = sum(len(layout.parts(layer)) for layer in layout.layers)
        count = arrays * max(1, _REMEMBERED_BYTES // layout.chunk_bytes)
        # Caches of bound methods would keep the values alive until the garbage is next collected.
        self._chunk = lru_cache(count)(partial(_chunk, self._reader))
        self._whole = lru_cache(partial(_whole, self._reader))

    def detail(self, detail: Variable, rows: np.ndarray) -> np.ndarray:
        """Return what the store says of these stations, or blanks if it lacks this detail."""
        values = np.full(len(rows), detail.fill, detail.array_type)
        if (stored := self._whole(detail)) is not None:
            values[:] = stored[rows]
        return values

    def values(
        self, rows: np.ndarray, leap_days: bool, with_filled: bool = False
    ) -> Iterator[np.ndarray]:
        """Yield the observations of stations in one chunk, as (station, cycle, phase) pieces.

        `with_filled` gives each station two arrays: all its values, and its observations alone.
        """
        layout = replace(self._layout, has_leap_days=self._layout.has_leap_days and leap_days)
        numbers, within = np.divmod(rows, layout.chunk_stations)
        for start in range(0, layout.cycles.count, layout.chunk_cycles):
            read = partial(self._of_stations, numbers[0], within, start)
            layers = assembled(layout, read, with_errors=False)
            observed = observations(layers)
            yield np.stack([layers[VALUE], observed], axis=1) if with_filled else observed

    def _of_stations(self, number: int, within: np.ndarray, start: int, part: Variable) -> Any:
        return self._chunk(part, number, start)[within]


def _chunk(reader: StoreReader, part: Variable, number: int, start: int) -> np.ndarray:
    height, length, _ = reader.layout.chunks
    region = slice(number * height, (number + 1) * height), slice(start, start + length)
    return np.asarray(reader.array(part)[region])


def _whole(reader: StoreReader, detail: Variable) -> np.ndarray | None:
    is_there = reader.files.content(f"{detail.name}/{METADATA}")
    return reader.array(detail)[:] if is_there else None
