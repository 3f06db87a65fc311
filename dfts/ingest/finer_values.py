"""The finer values that a store keeps, so that files which share a day can be ingested apart.

A point that is pooled from finer values, such as a day from its hours, is *open* if the files that
first had values for it had only some of its steps. The store keeps the values behind its open
points, and `join` pools them again when more arrive.

They are kept in segment files. A segment is a run of Parquet tables, each with one span of one
station's values, and an index says where they lie. Each ingest adds segments and changes none.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, HOUR, MONTH, day_number
from dfts.curves.clock import slot_start
from dfts.curves.cutting import Grid, Pooling, Record, Values, as_array, cut
from dfts.execution.damage import changed
from dfts.execution.partitions import blocks
from dfts.execution.progress import listener
from dfts.ingest.install import LEDGER
from dfts.ingest.staging import read_index, write_index
from dfts.ingest.store_axes import Base
from dfts.phrases import some_of
from dfts.stats.series import Integers
from dfts.store.checksums import checksums_of, read_checksummed, write_checksummed
from dfts.store.groups import group_attributes
from dfts.store.location import Location, each_at, in_parallel

_KEY = ["step", "time"]  # what makes two values of a station the same observation

Mask = NDArray[np.bool_]
_OPEN = 0  # A row with this step marks the start of an open point, and holds no value.

_FOLDER, _STATE, _INDEX = f"{LEDGER}/finer", f"{LEDGER}/finer.json", "index"
_SEGMENT_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Joined:
    """One station's curves from its new and kept values together, and what to keep from now on."""

    curves: Values  # NaN wherever the new records have nothing to say
    losses: list[Counter[str]]  # the values that each new record lost, by reason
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
    files_may_revise: bool,
) -> Joined:
    """Return the curves that one ingest of the new and the kept values together would give.

    `stored` has the station's curves as they are in the store. Where there is both a new and a kept
    value for one time, the kept one stays, unless `files_may_revise`.
    """
    starts = _starts_of_points(grid, cycles)
    taken, fresh = list(new), list(new)
    earlier: list[Record] = []
    was_open, differing = np.zeros(starts.shape, bool), [np.empty(0, np.int64)] * len(new)
    if kept is not None:
        was_open = np.isin(starts, kept.loc[kept["step"] == _OPEN, "time"])
        taken, fresh, earlier, differing = _reconciled(
            new, kept[kept["step"] != _OPEN], files_may_revise
        )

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
    to_keep = _table_of([marks, *(_within(record, open_starts, grid) for record in fresh)])
    return Joined(curves, losses[: len(new)], was_open & ~np.isnan(curves), is_partial, to_keep)


def _reconciled(
    new: Sequence[Record], kept: pd.DataFrame, files_may_revise: bool
) -> tuple[list[Record], list[Record], list[Record], list[Integers]]:
    """Resolve the times at which there is both a new value and a kept one.

    Return four lists: the new records without their refused values, those again without the values
    that are kept already, the kept records that stay in force, and the times of each new record's
    refused values.
    """
    table = _table_of(new)
    theirs = table[_KEY].merge(kept.drop_duplicates(_KEY), "left", _KEY)["value"].to_numpy()
    is_present = table["value"].notna().to_numpy()
    agrees = np.isclose(table["value"], theirs, 1e-6, 0)
    is_refused = is_present & ~np.isnan(theirs) & ~agrees & (not files_may_revise)
    winners = pd.MultiIndex.from_frame(table.loc[is_present & ~is_refused, _KEY])
    earlier = _records_of(kept[~pd.MultiIndex.from_frame(kept[_KEY]).isin(winners)])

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


def _table_of(records: Sequence[Record]) -> pd.DataFrame:
    """Return the values of one or more records, in their order, including the missing ones."""
    sizes = [record.values.size for record in records]
    return pd.DataFrame(
        {
            "step": np.repeat([record.step for record in records], sizes),
            "time": np.concatenate([as_array(record.times) for record in records]),
            "ahead": np.repeat([record.ahead for record in records], sizes),
            "rank": np.concatenate([np.full(r.values.size, r.ranks, np.uint8) for r in records]),
            "value": np.concatenate([record.values for record in records]),
        },
        copy=False,
    )


def _records_of(table: pd.DataFrame) -> list[Record]:
    """Return a record for each step and offset from UTC in the table."""
    return [
        Record(own["time"].to_numpy(), own["value"].to_numpy(), step, own["rank"].to_numpy(), ahead)
        for (step, ahead), own in table.sort_values("time").groupby(["step", "ahead"])
    ]


def _to_parquet(table: pd.DataFrame) -> bytes:
    """Return the table as Parquet."""
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.table({name: table[name].to_numpy() for name in table}),
        sink,
        compression="zstd",
        use_dictionary=["step", "ahead", "rank", "value"],
        column_encoding={"time": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        store_schema=False,
    )
    return sink.getvalue().to_pybytes()


def _from_parquet(content: bytes) -> pd.DataFrame:
    """Return the table that `_to_parquet` was given."""
    return pq.ParquetFile(pa.BufferReader(content)).read().to_pandas()


class _IndexRow(NamedTuple):
    """Where one table of a station's finer values lies, and which times it spans."""

    station: str
    segment: str
    ingest: int  # the number of the ingest that kept it
    start: int  # in the segment's bytes
    stop: int
    first: int  # in time
    last: int


_SCHEMA = pa.schema(
    (name, pa.string() if kind is str else pa.int64())
    for name, kind in _IndexRow.__annotations__.items()
)


def damage_to_finer_values(store: Location) -> list[str]:
    """Return the files of the store's finer values that are missing or changed."""
    if "aggregate" not in (group_attributes(store) or {}):
        return []
    if (state := read_checksummed(store / _STATE)) is None:
        return [_STATE] if (store / _STATE).exists() or (store / _FOLDER).exists() else []
    return [f"{_FOLDER}/{name}" for name in changed(store / _FOLDER, state["files"])]


def warnings_of_partial_points(counts: Mapping[str, int]) -> list[str]:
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
    """The part of an ingest that carries a store's finer values over to the new store."""

    store: Location  # the new store
    orders: Location  # the work folder that has each task's instructions
    earlier: Location | None  # the store that is built on, if its finer values are intact
    ingests: int  # the number of earlier ingests, which goes into the names of this one's files
    unknown: range  # the cycles whose points were pooled while no finer values were kept

    @classmethod
    def of(cls, store: Location, orders: Location, base: Base | None) -> "Keeper":
        """Return the keeper for a new store. `base` is the old one, less the stations replaced."""
        if not (base and base.stations and base.aggregate):
            return cls(store, orders, None, 0, range(0))
        if damaged := damage_to_finer_values(base.store):
            listener().warn(f"{base.store / damaged[0]} is missing or damaged, and is not used")
        elif state := read_checksummed(base.store / _STATE):
            return cls(store, orders, base.store, state["ingests"], range(*state["unknown"]))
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
        index_rows = defaultdict(list)
        for row in index.to_pylist():
            index_rows[row["station"]].append(row)
        stays = set(staying)
        for number, rows in enumerate(blocks(len(stations), height)):
            ids = stations[rows.start : rows.stop]
            order = [[id, index_rows[id] if id in stays else None] for id in ids]
            (self.orders / f"{number}.finer").write_json(order)

    def finish(self) -> None:
        """Join the tasks' indexes, and list the checksums of all that is kept."""
        folder = self.orders / "finer"
        parts = in_parallel(lambda name: read_index(folder / name), folder.names())
        write_index(self.store / _FOLDER / _INDEX, pa.concat_tables(parts).combine_chunks())
        state = {"ingests": self.ingests + 1, "unknown": [self.unknown.start, self.unknown.stop]}
        write_checksummed(
            self.store / _STATE, state | {"files": checksums_of(self.store / _FOLDER)}
        )


class ChunkKeeper:
    """One task's part in keeping finer values, for the chunk whose `stored` values it has."""

    def __init__(
        self,
        keeper: Keeper,
        number: int,
        cycles: range,
        stored: Values,
        grid: Grid,
        pooling: Pooling,
        files_may_revise: bool,
        may_write: bool,
    ) -> None:
        self._keeper, self._cycles, self._stored = keeper, cycles, stored
        self._grid, self._pooling, self._files_may_revise, self._may_write = (
            grid,
            pooling,
            files_may_revise,
            may_write,
        )
        self._name = f"{keeper.ingests}-{number}-{cycles.start}"
        self._order = (keeper.orders / f"{number}.finer").read_json()
        self._segment, self._segments_written = bytearray(), 0
        self._index: list[_IndexRow] = []
        # This counts, by a station's position in the chunk, the points that may lack earlier
        # values.
        self.unsure: Counter[int] = Counter()

    def cut(self, position: int, records: Sequence[Record], cycles: range) -> Joined:
        """Return the curves of a station's new and kept values, and keep those of open points."""
        station, listed = self._order[position]
        start = cycles.start - self._cycles.start
        stored = self._stored[position, start : start + len(cycles)].copy()
        is_unknown = np.isin(cycles, self._keeper.unknown) & (listed is not None)
        if listed is None:  # nothing of this station stays
            stored[:] = np.nan
        elif self._files_may_revise:
            stored[is_unknown] = np.nan
        kept = self._kept([_IndexRow(**row) for row in listed or ()], cycles)
        joined = join(
            records, stored, kept, self._grid, cycles, self._pooling, self._files_may_revise
        )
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

    def _kept(self, index_rows: Sequence[_IndexRow], cycles: range) -> pd.DataFrame | None:
        """Return the values near these cycles, without those that a later ingest has revised."""

        def read(own: _IndexRow) -> pd.DataFrame:
            content = (folder / own.segment).read(own.start, own.stop)
            return _from_parquet(content).assign(ingest=own.ingest)

        folder = self._keeper.store / _FOLDER
        start, stop = self._grid.start_of(cycles.start), self._grid.start_of(cycles.stop)
        near = [own for own in index_rows if own.first < stop + DAY and own.last > start - DAY]
        if not near:
            return None
        table = pd.concat(each_at(folder, read, near), ignore_index=True)
        return table[table["ingest"] == table.groupby(_KEY)["ingest"].transform("max")]

    def _keep(self, station: str, table: pd.DataFrame) -> None:
        """Add a table to the current segment and to the index."""
        start, times = len(self._segment), table["time"]
        self._segment += _to_parquet(table)
        where = start, len(self._segment), int(times.min()), int(times.max())
        self._index.append(_IndexRow(station, self._segment_name, self._keeper.ingests, *where))
        if len(self._segment) >= _SEGMENT_BYTES:
            self._flush()

    @property
    def _segment_name(self) -> str:
        return f"{self._name}-{self._segments_written}"

    def _flush(self) -> None:
        if self._may_write and self._segment:
            (self._keeper.store / _FOLDER / self._segment_name).write(bytes(self._segment))
        self._segment, self._segments_written = bytearray(), self._segments_written + 1
