"""Parsed records on their way to the store: raw arrays end to end, and an index of the pieces."""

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
_PIECE_VALUES = 2**18  # a task that needs a stretch of a long record reads only whole pieces
_SMALL_PIECE_BYTES, _HELD_BYTES = 2**14, 32 * 2**20
_RANK_PER_VALUE = -1


class Piece(NamedTuple):
    """Where part of a record lies: its values, then times unless evenly spaced, then any ranks."""

    segment: str = ""
    offset: int = 0
    size: int = 0
    first: int = 0
    last: int = 0
    spacing: int = 0  # 0 if uneven
    step: int = 0
    rank: int = 0
    present: int = 0
    ahead: int = 0
    is_rate: int = 0  # its values are amounts a day, until its step is settled

    @property
    def stop(self) -> int:
        width = 4 + 8 * (self.spacing == 0) + (self.rank == _RANK_PER_VALUE)
        return self.offset + self.size * width


class Stager:
    """Collects one partition's records in files of a bounded size; with no folder, in none."""

    def __init__(self, folder: Location | None, name: str) -> None:
        self._folder, self._name = folder, name
        self._buffer = io.BytesIO()
        self._segments = 0

    def add(self, record: Record, is_rate: int = 0) -> list[Piece]:
        pieces = [self._append(part, is_rate) for part in _parts(record)]
        if self._buffer.tell() >= _SEGMENT_BYTES:
            self.flush()
        return pieces

    def flush(self) -> None:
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
    """Stretches of bounded length that begin and end with a value."""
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
    """The record with NaN in its gaps instead of a time for each value, where that is smaller."""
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
    """Reads these pieces when asked; those that lie close together, at once and beforehand."""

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
        is_at_hand = self._folder.is_local or all(each.segment in self._held for each in pieces)
        return list(map(self._read, pieces)) if is_at_hand else in_parallel(self._read, pieces)

    def amounts(self, pieces: Sequence[Piece]) -> list[Record]:
        """Return the records of pieces whose steps are settled, with rates turned into amounts."""
        records = zip(pieces, self(pieces), strict=True)
        return [own.as_amounts() if piece.is_rate else own for piece, own in records]

    def _read(self, piece: Piece) -> Record:
        if piece.segment not in self._held:
            return _record(piece, (self._folder / piece.segment).read(piece.offset, piece.stop))
        start, content = self._held[piece.segment]
        return _record(piece, content[piece.offset - start : piece.stop - start])


def _record(piece: Piece, content: bytes | memoryview) -> Record:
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
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    file.write(memoryview(sink.getvalue()))


def read_index(file: Location) -> pa.Table:
    return pa.ipc.open_stream(file.read()).read_all()
