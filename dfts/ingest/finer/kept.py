"""The files in which a store keeps the finer values behind its open points.

A segment is a run of Parquet tables, each of one stretch of one station, and an index says where
they lie. Each ingest adds segments of its own, and changes none.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from dfts.curves.calendars import DAY
from dfts.curves.cutting import Grid, Pooling, Record, Values
from dfts.errors import some_of
from dfts.execution.damage import changed
from dfts.execution.partitions import blocks
from dfts.execution.progress import listener
from dfts.ingest.finer.joining import Joined, join
from dfts.ingest.finer.tables import KEY, packed, unpacked
from dfts.ingest.install import LEDGER
from dfts.ingest.staging import read_index, write_index
from dfts.ingest.store_axes import Base
from dfts.store.checksums import checksums_of, read_sealed, write_sealed
from dfts.store.groups.manifest import group_attributes
from dfts.store.location import Location, each_at, in_parallel

_FOLDER, _BOOK, _INDEX = f"{LEDGER}/finer", f"{LEDGER}/finer.json", "index"
_SEGMENT_BYTES = 16 * 2**20


class _Stretch(NamedTuple):
    """A row of the index."""

    station: str
    segment: str
    ingest: int  # the number of the one that kept it
    start: int  # in the segment's bytes
    stop: int
    first: int  # in time
    last: int


_SCHEMA = pa.schema(
    (name, pa.string() if kind is str else pa.int64())
    for name, kind in _Stretch.__annotations__.items()
)


def damage_to_finer_values(store: Location) -> list[str]:
    """Return the files of the store's finer values that are missing or changed."""
    if "aggregate" not in (group_attributes(store) or {}):
        return []
    if (book := read_sealed(store / _BOOK)) is None:
        return [_BOOK] if (store / _BOOK).exists() or (store / _FOLDER).exists() else []
    return [f"{_FOLDER}/{name}" for name in changed(store / _FOLDER, book["files"])]


def warnings_of_unsure(counts: Mapping[str, int]) -> list[str]:
    """Return a warning of the points, counted by station, that could not be pooled again."""
    if not counts:
        return []
    return [
        f"{sum(counts.values()):,} points of {some_of(sorted(counts), 5)} may be wrong or missing: "
        "these files have only a part of their day or month, and the store has not kept the finer "
        "values of its earlier files, which may have the rest; if they do, read all the files, old "
        "and new, with --overwrite"
    ]


@dataclass(frozen=True)
class Keeper:
    """Hands the finer values of a store on to its successor, and adds those of the new files."""

    store: Location  # the successor
    orders: Location
    earlier: Location | None  # the store that is built on, if its finer values are intact
    ingests: int  # before this one; the count names this one's files
    unknown: range  # the cycles whose points were pooled while no finer values were kept

    @classmethod
    def of(cls, store: Location, orders: Location, base: Base | None) -> "Keeper":
        """Return the keeper for a store that is built on `base`, less the stations read anew."""
        if not (base and base.stations and base.aggregate):
            return cls(store, orders, None, 0, range(0))
        if damaged := damage_to_finer_values(base.store):
            listener().warn(f"{base.store / damaged[0]} is missing or damaged, and is not used")
        elif book := read_sealed(base.store / _BOOK):
            return cls(store, orders, base.store, book["ingests"], range(*book["unknown"]))
        cycles = base.layout.cycles
        return cls(store, orders, None, 0, range(cycles.first, cycles.first + cycles.count))

    def prepare(self, stations: Sequence[str], height: int, staying: Collection[str]) -> None:
        """Copy what is kept of the `staying` stations, and list it for each row of chunks."""
        index, old = _SCHEMA.empty_table(), self.earlier
        if old is not None:
            index = read_index(old / _FOLDER / _INDEX)
            index = index.filter(pd.Index(index["station"].to_pylist()).isin(staying))
            segments = {f"{_FOLDER}/{name}" for name in index["segment"].to_pylist()}
            in_parallel(lambda path: (old / path).copy_to(self.store / path), segments)
        write_index(self.orders / "finer" / "earlier", index)
        stretches = defaultdict(list)
        for row in index.to_pylist():
            stretches[row["station"]].append(row)
        stays = set(staying)
        for number, rows in enumerate(blocks(len(stations), height)):
            ids = stations[rows.start : rows.stop]
            order = [[id, stretches[id] if id in stays else None] for id in ids]
            (self.orders / f"{number}.finer").write_json(order)

    def finish(self) -> None:
        """Join the tasks' indexes, and list the checksums of all that is kept."""
        folder = self.orders / "finer"
        parts = in_parallel(lambda name: read_index(folder / name), folder.names())
        write_index(self.store / _FOLDER / _INDEX, pa.concat_tables(parts).combine_chunks())
        book = {"ingests": self.ingests + 1, "unknown": [self.unknown.start, self.unknown.stop]}
        write_sealed(self.store / _BOOK, book | {"files": checksums_of(self.store / _FOLDER)})


class ChunkKeeper:
    """One task's share of the keeping: the stations of a chunk, whose `stored` values it has."""

    def __init__(
        self,
        keeper: Keeper,
        number: int,
        cycles: range,
        stored: Values,
        grid: Grid,
        pooling: Pooling,
        yields: bool,
        may_write: bool,
    ) -> None:
        self._keeper, self._cycles, self._stored = keeper, cycles, stored
        self._grid, self._pooling, self._yields, self._may_write = grid, pooling, yields, may_write
        self._name = f"{keeper.ingests}-{number}-{cycles.start}"
        self._order = (keeper.orders / f"{number}.finer").read_json()
        self._segment, self._segments_written = bytearray(), 0
        self._index: list[_Stretch] = []
        self.unsure: Counter[int] = Counter()  # by position: points that may lack earlier values

    def cut(self, position: int, records: Sequence[Record], cycles: range) -> Joined:
        """Return the curves of a station's new and kept values, and keep what its points need."""
        station, listed = self._order[position]
        start = cycles.start - self._cycles.start
        stored = self._stored[position, start : start + len(cycles)].copy()
        is_unknown = np.isin(cycles, self._keeper.unknown) & (listed is not None)
        if listed is None:  # nothing of this station stays
            stored[:] = np.nan
        elif self._yields:
            stored[is_unknown] = np.nan
        kept = self._kept([_Stretch(**row) for row in listed or ()], cycles)
        joined = join(records, stored, kept, self._grid, cycles, self._pooling, self._yields)
        self.unsure[position] += int(joined.is_partial[is_unknown].sum())
        if not joined.to_keep.empty:
            self._keep(station, joined.to_keep)
        return joined

    def close(self) -> None:
        """Write the values that were kept, and their index."""
        self._flush()
        if self._may_write and self._index:
            index = pa.Table.from_pylist([each._asdict() for each in self._index], _SCHEMA)
            write_index(self._keeper.orders / "finer" / self._name, index)

    def _kept(self, stretches: Sequence[_Stretch], cycles: range) -> pd.DataFrame | None:
        """Return the values near these cycles, without those that a later ingest has revised."""

        def read(own: _Stretch) -> pd.DataFrame:
            content = (folder / own.segment).read(own.start, own.stop)
            return unpacked(content).assign(ingest=own.ingest)

        folder = self._keeper.store / _FOLDER
        start, stop = self._grid.start_of(cycles.start), self._grid.start_of(cycles.stop)
        near = [own for own in stretches if own.first < stop + DAY and own.last > start - DAY]
        if not near:
            return None
        table = pd.concat(each_at(folder, read, near), ignore_index=True)
        return table[table["ingest"] == table.groupby(KEY)["ingest"].transform("max")]

    def _keep(self, station: str, table: pd.DataFrame) -> None:
        start, times = len(self._segment), table["time"]
        self._segment += packed(table)
        where = start, len(self._segment), int(times.min()), int(times.max())
        self._index.append(_Stretch(station, self._segment_name, self._keeper.ingests, *where))
        if len(self._segment) >= _SEGMENT_BYTES:
            self._flush()

    @property
    def _segment_name(self) -> str:
        return f"{self._name}-{self._segments_written}"

    def _flush(self) -> None:
        if self._may_write and self._segment:
            (self._keeper.store / _FOLDER / self._segment_name).write(bytes(self._segment))
        self._segment, self._segments_written = bytearray(), self._segments_written + 1
