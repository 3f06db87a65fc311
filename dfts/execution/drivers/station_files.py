"""Reading any stations' results from a finished stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.errors import Damaged
from dfts.execution.analysis import ROW
from dfts.execution.drivers.blocks import Block
from dfts.store.checksums import read_checksummed
from dfts.store.location import Location
from dfts.store.rows import Rows


@dataclass(frozen=True)
class StationFiles:
    """A finished stage as tasks see it: paths, from which any stations can be read."""

    rows: Rows
    markers: Location  # each holds the columns of its block

    def columns(self, stations: np.ndarray) -> Block:
        size = self.rows.block_size
        numbers, which = np.unique(stations // size, return_inverse=True)
        records = [self._record(number) for number in numbers]
        return {name: _joined(records, name)[which * size + stations % size] for name in records[0]}

    def read(self, stations: np.ndarray) -> Block:
        return self.columns(stations) | {ROW: self.rows.read(stations)}

    def _record(self, number: int) -> dict[str, list[Any]]:
        if marker := read_checksummed(self.markers / str(number)):
            return marker["record"]
        raise Damaged(f"{self.markers / str(number)} is damaged; the same command computes it anew")


def _joined(records: Sequence[Mapping[str, list[Any]]], name: str) -> np.ndarray:
    values = [value for record in records for value in record[name]]
    return np.array(values, object if isinstance(values[0], str) else None)
