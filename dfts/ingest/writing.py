"""The second pass of an ingest, in which each task fills whole chunks from the staged pieces."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa

from dfts.curves.calendars import DAY
from dfts.curves.cutting import Grid, Pooling, Record, Values, cut
from dfts.execution.partitions import Partition, blocks
from dfts.ingest.finer_values import ChunkKeeper, Joined, Keeper
from dfts.ingest.staging import Loader, Piece, read_index, write_index
from dfts.ingest.store_axes import Base
from dfts.store.archive import Layout, read_values
from dfts.store.arrays import open_array
from dfts.store.groups import read_manifest
from dfts.store.journal import journal
from dfts.store.location import Location, in_parallel
from dfts.store.schema import VALUE

# Stored values that the files lack or change, and points that may lack the finer values of earlier
# files, are counted under these reasons by their row in the store.
LOST, REVISED = "lost", "revised"
UNSURE = "unsure"
_WINDOW_SLOTS = 2**21  # At most this many of one station's time steps are merged at once.
_CHUNKS_PER_TASK = 4
_NEW_STATION = -1  # This stands for the previous row of a station that had none.


@dataclass(frozen=True)
class Previous:
    """The existing store that an ingest builds on, and how its values carry over."""

    store: Location
    layout: Layout
    files_may_revise: bool  # If this is false, the files only fill the store's gaps.
    same: frozenset[int]  # rows of chunks that need no change

    @classmethod
    def of(
        cls,
        base: Base,
        layout: Layout,
        stations: list[str],
        touched: Collection[str],
        files_may_revise: bool,
    ) -> "Previous":
        """Return the old store's part in a new one, in which the `touched` stations may change."""
        old, array = base.layout, base.store / VALUE.name
        is_alike = replace(old, n_stations=layout.n_stations) == layout
        is_alike = (
            is_alike
            and read_manifest(base.store) is not None
            and open_array(array).dtype == VALUE.dtype
        )
        spans = (
            slice(each.start, each.start + layout.chunk_stations)
            for each in blocks(len(stations), layout.chunk_stations)
        )
        same = frozenset(
            number
            for number, span in enumerate(spans)
            if is_alike
            and stations[span] == base.stations[span]
            and not any(id in touched for id in stations[span])
        )
        return cls(base.store, old, files_may_revise, same)

    def copy_same(self, target: Location) -> None:
        """Copy the chunks that need no change to the new store, without decoding them."""
        manifest = read_manifest(self.store)
        kept = {
            key: own
            for each in self.layout.point_arrays
            for key, own in (manifest.of(f"{each.name}/c") if manifest else {}).items()
            if int(key.split("/")[2]) in self.same
        }
        in_parallel(lambda key: (self.store / key).copy_to(target / key), kept)
        journal().note(target.url, kept)


@dataclass(frozen=True)
class Writer:
    """The task that fills chunks of the new store, and the preparation of its instructions."""

    store: Location
    layout: Layout
    grid: Grid
    pooling: Pooling
    staged: Location
    # This folder has, for each row of chunks, its pieces and its stations' previous rows.
    orders: Location
    previous: Previous | None
    keeper: Keeper | None  # of finer values, if the points are pooled

    def prepare(self, pieces: pd.DataFrame, previous_rows: np.ndarray, touched: np.ndarray) -> None:
        """Copy the unchanged chunks, and write the instructions for each other row of chunks.

        `pieces` gives each piece's `row` in the store and its `entry` in the ingest table. The two
        arrays give each station's row in the old store, and whether its values may change.
        """
        if self.previous is not None:
            self.previous.copy_same(self.store)
        columns = ["row", "entry", *Piece._fields]
        ordered = pieces.sort_values(["row", "entry"], kind="stable")[columns]
        table = pa.Table.from_pandas(ordered, preserve_index=False).replace_schema_metadata()
        rows = ordered["row"].to_numpy()
        for number in self._rows_to_write:
            block = self._grid_of_chunks[0][number]
            start, stop = np.searchsorted(rows, [block.start, block.stop])
            write_index(self.orders / f"{number}.pieces", table[start:stop])
            if self.previous is not None:
                order = [previous_rows[block].tolist(), touched[block].tolist()]
                (self.orders / f"{number}.previous").write_json(order)

    @property
    def _rows_to_write(self) -> list[int]:
        same = self.previous.same if self.previous else ()
        return [number for number in range(len(self._grid_of_chunks[0])) if number not in same]

    @cached_property
    def _grid_of_chunks(self) -> tuple[list[range], list[range]]:
        """Return the stations of each row of chunks, and the cycles of each column."""
        (stations, cycles, _), (height, width, _) = self.layout.shape, self.layout.chunks
        return blocks(stations, height), blocks(cycles, width)

    def partitions(self, threads: int) -> list[list[tuple[int, int]]]:
        """Return the (row, column) of each chunk to write, in a group for each task."""
        chunks = list(product(self._rows_to_write, range(len(self._grid_of_chunks[1]))))
        size = min(_CHUNKS_PER_TASK, max(1, len(chunks) // (2 * threads)))
        return [chunks[start : start + size] for start in range(0, len(chunks), size)]

    def __call__(self, partition: Partition) -> list[tuple[int, str, int]]:
        """Write the chunks, and return (entry in the ingest table, reason, count) of the losses."""
        partition.require_whole()
        losses: Counter[tuple[int, str]] = Counter()
        rows, columns = self._grid_of_chunks
        for row, column in partition.items:
            stations, cycles = rows[row], columns[column]
            region = (slice(stations.start, stations.stop), slice(cycles.start, cycles.stop))
            first = self.layout.cycles.first
            numbers = range(first + cycles.start, first + cycles.stop)
            chunk = self._chunk(row, stations, numbers, losses, partition.may_write())
            partition.write_each(self.store, region, self.layout.split({VALUE: chunk}))
        return [(entry, reason, count) for (entry, reason), count in losses.items()]

    def _chunk(
        self,
        number: int,
        stations: range,
        cycles: range,
        losses: Counter[tuple[int, str]],
        may_write: bool,
    ) -> Values:
        """Return the values of a chunk in row `number`, and add what was lost to `losses`."""
        chunk = np.full((len(stations), len(cycles), self.grid.width), np.nan, np.float32)
        touched = self._copy_previous(number, cycles, chunk)
        files_may_revise = self.previous is not None and self.previous.files_may_revise
        finer = self.keeper and ChunkKeeper(
            self.keeper,
            number,
            cycles,
            chunk.copy(),
            self.grid,
            self.pooling,
            files_may_revise,
            may_write,
        )
        stored = chunk[touched]
        chunk[touched] = np.nan
        orders = read_index(self.orders / f"{number}.pieces")
        by_row = defaultdict(list)
        for row, entry, *piece in zip(*orders.to_pydict().values(), strict=True):
            by_row[row].append((entry, Piece(*piece)))
        load = Loader(
            self.staged, (p for own in by_row.values() for _, p in self._near(own, cycles))
        )
        for row, pieces in by_row.items():
            per_cycle = (DAY if self.grid.period == "day" else 366 * DAY) / min(
                p.step for _, p in pieces
            )
            for window in blocks(len(cycles), max(1, int(_WINDOW_SLOTS / per_cycle))):
                span = slice(window.start, window.stop)
                at = row - stations.start
                joining = partial(finer.cut, at) if finer else None
                self._fill(chunk[at, span], cycles[span], pieces, load, losses, joining)
        if finer:
            finer.close()
            losses.update({(stations[at], UNSURE): n for at, n in finer.unsure.items() if n})
        for position, old in zip(touched, stored, strict=True):
            new, row = chunk[position], stations[position]
            lost, revised = ~np.isnan(old) & np.isnan(new), _differ(old, new)
            losses += Counter({(row, LOST): int(lost.sum()), (row, REVISED): int(revised.sum())})
            # Lost values stay, for a station that was appended to. For any other, the ingest will
            # be refused.
            new[lost] = old[lost]
        return chunk

    def _fill(
        self,
        curves: Values,
        cycles: range,
        pieces: Sequence[tuple[int, Piece]],
        load: Loader,
        losses: Counter[tuple[int, str]],
        joining: Callable[[Sequence[Record], range], Joined] | None,
    ) -> None:
        """Fill the gaps in one station's `curves` from its pieces, and count what is lost."""
        near = self._near(pieces, cycles)
        records = load.amounts([piece for _, piece in near])
        if joining and records:
            joined = joining(records, cycles)
            new, lost = joined.curves, joined.losses
            curves[joined.is_repooled] = np.nan
        else:
            new, lost = cut(records, self.grid, cycles, self.pooling)
        for (entry, _), counts in zip(near, lost, strict=True):
            for reason, count in counts.items():
                losses[entry, reason] += count
        if self.previous is not None:
            if count := int(_differ(curves, new).sum()):
                losses[near[-1][0], "differs_from_store"] += count
            new = np.where(np.isnan(curves), new, curves)
        curves[:] = new

    def _near(self, pieces: Sequence[tuple[int, Piece]], cycles: range) -> list[tuple[int, Piece]]:
        """Return the pieces that reach within a day of these cycles."""
        start, stop = _seconds_of(self.grid, cycles)
        return [(entry, p) for entry, p in pieces if p.first < stop + DAY and p.last > start - DAY]

    def _copy_previous(self, number: int, cycles: range, chunk: Values) -> np.ndarray:
        """Copy the old store's values into a chunk, and return the rows that files may revise."""
        if self.previous is None:
            return np.empty(0, int)
        store, old = self.previous.store, self.previous.layout
        first = old.cycles.first
        low, high = max(first, cycles.start), min(first + old.cycles.count, cycles.stop)
        rows, touched = map(np.array, (self.orders / f"{number}.previous").read_json())
        if low < high and (kept := rows != _NEW_STATION).any():
            values = read_values(store, old, rows[kept], slice(low - first, high - first))
            # A store of an earlier release has no leap days.
            chunk[kept, low - cycles.start : high - cycles.start, : values.shape[2]] = values
        return np.flatnonzero(touched & self.previous.files_may_revise)


@lru_cache(maxsize=64)
def _seconds_of(grid: Grid, cycles: range) -> tuple[int, int]:
    """Return the times at which these cycles begin and end."""
    return grid.start_of(cycles.start), grid.start_of(cycles.stop)


def _differ(old: Values, new: Values) -> np.ndarray:
    """Return where both arrays have a value, and the two differ by more than rounding."""
    return ~np.isnan(old) & ~np.isnan(new) & ~np.isclose(new, old, 1e-6, 0)
