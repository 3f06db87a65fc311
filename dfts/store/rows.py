"""Working arrays with a row per station, written a block at a time and read in any selection."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from isal.isal_zlib import crc32

from dfts.errors import Damaged
from dfts.stats.series import Floats
from dfts.store.location import ABSENT, Location, each_at

_BYTES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Rows:
    """Files of `block_size` raw rows. Each row ends with a checksum, so it can be read alone."""

    folder: Location
    block_size: int
    row_shape: tuple[int, ...]
    dtype: str = "<f8"

    @property
    def row_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize * math.prod(map(int, self.row_shape))

    @cached_property
    def _record(self) -> np.dtype:
        return np.dtype([("row", "u1", (self.row_bytes,)), ("crc", "<u4")])

    def write(self, first_row: int, block: Floats) -> None:
        records = np.empty(len(block), self._record)
        records["row"] = _as_bytes(np.ascontiguousarray(block, self.dtype))
        records["crc"] = _checksums(first_row, records["row"])
        (self.folder / str(first_row // self.block_size)).write(records.view("u1").data)

    def read(self, rows: Sequence[int] | np.ndarray) -> Floats:
        rows = np.asarray(rows, int)
        values = np.empty((len(rows), *self.row_shape), self.dtype)
        at_once = max(1, _BYTES_AT_ONCE // self._record.itemsize)
        run_starts = (np.diff(rows, prepend=-2) != 1) | (rows % self.block_size % at_once == 0)

        def fill(run: tuple[int, int]) -> None:
            start, stop = run
            _as_bytes(values[start:stop])[:] = self._read_run(int(rows[start]), stop - start)

        each_at(self.folder, fill, list(pairwise([*np.flatnonzero(run_starts), len(rows)])))
        return values

    def _read_run(self, first_row: int, count: int) -> np.ndarray:
        (block, offset), size = divmod(first_row, self.block_size), self._record.itemsize
        file = self.folder / str(block)
        with suppress(*ABSENT):
            data = file.read(offset * size, int(offset + count) * size)
            if len(data) == count * size:
                records = np.frombuffer(data, self._record)
                if np.all(records["crc"] == _checksums(first_row, records["row"])):
                    return records["row"]
        raise Damaged(f"{file} is damaged; run the command that wrote it again, to compute it anew")


def _as_bytes(rows: np.ndarray) -> np.ndarray:
    return rows.reshape(len(rows), -1).view("u1")


def _checksums(first_row: int, rows: np.ndarray) -> np.ndarray:
    """Return each row's checksum. It starts from the row's number, so a misplaced row fails."""
    return np.array([crc32(row.data, number) for number, row in enumerate(rows, int(first_row))])
