"""The files in which a store keeps the finer values behind its open points.

They are staged pieces with an index. Each ingest adds files of its own, and changes none.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dfts.curves.calendars import DAY
from dfts.curves.cutting import Grid, Pooling, Record, Values, as_array
from dfts.errors import some_of
from dfts.execution.damage import changed
from dfts.execution.partitions import blocks
from dfts.execution.progress import listener
from dfts.ingest.finer.joining import Held, Joined, join
from dfts.ingest.install import LEDGER
from dfts.ingest.staging import Loader, Piece, Stager, read_index, write_index
from dfts.ingest.store_axes import Base
from dfts.store.checksums import checksums_of, read_sealed, write_sealed
from dfts.store.location import Location, in_parallel

_FOLDER, _BOOK, _INDEX = f"{LEDGER}/finer", f"{LEDGER}/finer.json", "index"
_OPEN_POINTS = 0  # in place of a step: the piece lists the starts of open points, and no values
_SCHEMA = pa.schema(
    (name, pa.string() if name in ("station", "segment") else pa.int64())
    for name in ("station", "ingest", *Piece._fields)
)


def damage_to_finer_values(store: Location) -> list[str]:
    """Return the files of the store's finer values that are missing or changed."""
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
        pieces = defaultdict(list)
        for piece in index.to_pylist():
            pieces[piece.pop("station")].append([piece.pop("ingest"), piece])
        stays = set(staying)
        for number, rows in enumerate(blocks(len(stations), height)):
            ids = stations[rows.start : rows.stop]
            order = [[id, pieces[id] if id in stays else None] for id in ids]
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
        self._stager = Stager(keeper.store / _FOLDER if may_write else None, self._name)
        self._index: list[dict[str, Any]] = []
        self.unsure: Counter[int] = Counter()  # by position: points that may lack earlier values

    def cut(self, position: int, records: Sequence[Record], cycles: range) -> Joined:
        """Return the curves of a station's new and kept values, and keep what its points need."""
        station, pieces = self._order[position]
        start = cycles.start - self._cycles.start
        stored = self._stored[position, start : start + len(cycles)].copy()
        is_unknown = np.isin(cycles, self._keeper.unknown) & (pieces is not None)
        if pieces is None:  # nothing of this station stays
            stored[:] = np.nan
        elif self._yields:
            stored[is_unknown] = np.nan
        held = self._held([(n, Piece(**piece)) for n, piece in pieces or ()], stored, cycles)
        joined = join(records, held, self._grid, cycles, self._pooling, self._yields)
        self.unsure[position] += int(joined.is_partial[is_unknown].sum())
        opened = np.sort(joined.opened)
        for record in [*joined.records, Record(opened, np.zeros(opened.size, "f4"), _OPEN_POINTS)]:
            owner = {"station": station, "ingest": self._keeper.ingests}
            self._index += [owner | piece._asdict() for piece in self._stager.add(record)]
        return joined

    def close(self) -> None:
        """Write the values that were kept, and their index."""
        self._stager.flush()
        if self._may_write and self._index:
            index = pa.Table.from_pylist(self._index, _SCHEMA)
            write_index(self._keeper.orders / "finer" / self._name, index)

    def _held(self, pieces: Sequence[tuple[int, Piece]], stored: Values, cycles: range) -> Held:
        start, stop = self._grid.start_of(cycles.start), self._grid.start_of(cycles.stop)
        near = [(n, own) for n, own in pieces if own.first < stop + DAY and own.last > start - DAY]
        lists = [piece for _, piece in near if piece.step == _OPEN_POINTS]
        values = [piece for _, piece in near if piece.step != _OPEN_POINTS]
        ingests = [n for n, piece in near if piece.step != _OPEN_POINTS]
        load = Loader(self._keeper.store / _FOLDER, [*lists, *values])
        starts = [np.empty(0, np.int64), *(as_array(record.times) for record in load(lists))]
        return Held(stored, load(values), ingests, np.concatenate(starts))
