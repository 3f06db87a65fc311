"""Keeping parsed records in work files between the two passes of an ingest.

A segment is a file of raw arrays end to end. An index says where each piece of a record lies.
"""

import io
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dfts.curves.calendars import DAY
from dfts.curves.cutting import Record
from dfts.store.location import Location, in_parallel

_SEGMENT_BYTES = 16 * 2**20
# Long records are cut into pieces, so that a task can read only the span that it needs.
_PIECE_VALUES = 2**18
_SMALL_PIECE_BYTES, _HELD_BYTES = 2**14, 32 * 2**20
_RANK_PER_VALUE = -1


class Piece(NamedTuple):
    """Where a part of a record lies in a segment, and what it holds.

    Its bytes are its values, then their times unless they are evenly spaced, and then their ranks
    if those vary.
    """

    segment: str = ""
    offset: int = 0
    size: int = 0  # the number of values
    first: int = 0  # the time of the first value
    last: int = 0
    spacing: int = 0  # the seconds between its times, or 0 if they are uneven
    step: int = 0
    rank: int = 0
    present: int = 0  # the number of values that are not NaN
    ahead: int = 0
    is_rate: int = 0  # 1 if its values are amounts a day, to be multiplied by their step later

    @property
    def stop(self) -> int:
        """Return the offset in the segment at which the piece ends."""
        width = 4 + 8 * (self.spacing == 0) + (self.rank == _RANK_PER_VALUE)
        return self.offset + self.size * width


class Stager:
    """A writer of one partition's records to segments. Without a folder, it writes nothing."""

    def __init__(self, folder: Location | None, name: str) -> None:
        self._folder, self._name = folder, name
        self._buffer = io.BytesIO()
        self._segments = 0

    def add(self, record: Record, is_rate: int = 0) -> list[Piece]:
        """Add a record, and return its pieces. A record without values has none."""
        pieces = [self._append(part, is_rate) for part in _parts(record)]
        if self._buffer.tell() >= _SEGMENT_BYTES:
            self.flush()
        return pieces

    def flush(self) -> None:
        """Write the current segment, and begin another."""
        if self._buffer.tell() and self._folder is not None:
            (self._folder / self._segment).write(self._buffer.getbuffer())
        self._buffer = io.BytesIO()
        self._segments += 1

    @property
    def _segment(self) -> str:
        return f"{self._name}-{self._segments}"

    def _append(self, record: Record, is_rate: int) -> Piece:
        times, values, ranks = record.times, record.values, record.ranks
        offset = self._buffer.tell()
        for array in (values, times, ranks):
            if isinstance(array, np.ndarray):
                self._buffer.write(np.ascontiguousarray(array).data)
        return Piece(
            self._segment,
            offset,
            values.size,
            first=int(times[0]),
            last=int(times[-1]),
            spacing=times.step if isinstance(times, range) else 0,
            step=record.step,
            rank=ranks if isinstance(ranks, int) else _RANK_PER_VALUE,
            present=values.size - int(np.count_nonzero(np.isnan(values))),
            ahead=record.ahead,
            is_rate=int(is_rate),
        )


def _parts(record: Record) -> Iterator[Record]:
    """Yield a record in parts of bounded length that each begin and end with a value."""
    values = record.values
    if 0 < values.size <= _PIECE_VALUES and not math.isnan(values[0] + values[-1]):
        yield _evenly_spaced(record)
        return
    for start in range(0, record.values.size, _PIECE_VALUES):
        missing = np.isnan(record.values[start : start + _PIECE_VALUES])
        if not missing.all():
            span = slice(start + missing.argmin(), start + missing.size - missing[::-1].argmin())
            yield _evenly_spaced(record.part(span))


def _evenly_spaced(record: Record) -> Record:
    """Return a record with NaN in its gaps and no array of times, if that takes less room."""
    times, step = record.times, record.step
    if isinstance(times, range) or not isinstance(record.ranks, int) or not 0 < step <= DAY:
        return record
    slots, off_step = np.divmod(times - times[0], step)
    if slots[-1] >= 3 * slots.size or off_step.any() or np.any(slots[1:] == slots[:-1]):
        return record
    values = np.full(slots[-1] + 1, np.nan, np.float32)
    values[slots] = record.values
    return replace(record, times=range(int(times[0]), int(times[-1]) + 1, step), values=values)


class Loader:
    """A reader of staged pieces. Small ones that lie together are fetched at once, in advance."""

    def __init__(self, folder: Location, pieces: Iterable[Piece]) -> None:
        by_segment, spans, room = defaultdict(list), {}, _HELD_BYTES
        for piece in pieces:
            by_segment[piece.segment].append(piece)
        for segment, own in by_segment.items():
            start, stop = min(piece.offset for piece in own), max(piece.stop for piece in own)
            if stop - start <= min(len(own) * _SMALL_PIECE_BYTES, room):
                spans[segment], room = (start, stop), room - (stop - start)
        contents = in_parallel(lambda segment: (folder / segment).read(*spans[segment]), spans)
        self._folder = folder
        self._held = {
            segment: (spans[segment][0], memoryview(content))
            for segment, content in zip(spans, contents, strict=True)
        }

    def __call__(self, pieces: Sequence[Piece]) -> list[Record]:
        """Return the record of each piece."""
        is_at_hand = self._folder.is_local or all(each.segment in self._held for each in pieces)
        return list(map(self._read, pieces)) if is_at_hand else in_parallel(self._read, pieces)

    def amounts(self, pieces: Sequence[Piece]) -> list[Record]:
        """Return the records of pieces whose steps are resolved, with rates turned into amounts."""
        records = zip(pieces, self(pieces), strict=True)
        return [own.as_amounts() if piece.is_rate else own for piece, own in records]

    def _read(self, piece: Piece) -> Record:
        if piece.segment not in self._held:
            return _record(piece, (self._folder / piece.segment).read(piece.offset, piece.stop))
        start, content = self._held[piece.segment]
        return _record(piece, content[piece.offset - start : piece.stop - start])


def _record(piece: Piece, content: bytes | memoryview) -> Record:
    """Return the record that a piece's bytes hold."""
    values = np.frombuffer(content, np.float32, piece.size)
    if piece.spacing:
        even = range(piece.first, piece.last + 1, piece.spacing)
        return Record(even, values, piece.step, piece.rank, piece.ahead)
    times = np.frombuffer(content, np.int64, piece.size, 4 * piece.size)
    if piece.rank != _RANK_PER_VALUE:
        return Record(times, values, piece.step, piece.rank, piece.ahead)
    ranks = np.frombuffer(content, np.uint8, -1, 12 * piece.size)
    return Record(times, values, piece.step, ranks, piece.ahead)


def write_index(file: Location, table: pa.Table) -> None:
    """Write a table as an Arrow stream."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    file.write(memoryview(sink.getvalue()))


def read_index(file: Location) -> pa.Table:
    """Return the table that `write_index` wrote."""
    return pa.ipc.open_stream(file.read()).read_all()
