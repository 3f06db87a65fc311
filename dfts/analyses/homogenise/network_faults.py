"""The faults of many stations in one set of arrays, which is smaller than a set for each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from dfts.execution.packing import joined_arrays, packed_arrays
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.series import Integers, Mask


@dataclass(frozen=True)
class NetworkFaults:
    """Some stations' faults, by station and then by date. A station is known by its row."""

    rows: Integers  # of each fault's station
    faults: Faults

    @classmethod
    def of(cls, by_row: Mapping[int, Faults]) -> "NetworkFaults":
        """Return the faults of these stations."""
        rows = np.repeat(np.array(list(by_row), int), [len(own.dates) for own in by_row.values()])
        return cls._sorted(rows, Faults.joined(list(by_row.values())))

    @classmethod
    def unpacked(cls, texts: Iterable[str]) -> "NetworkFaults":
        """Return the faults of different stations that were `packed` apart."""
        rows, *fields = joined_arrays([cls.of({}).packed(), *texts])
        return cls._sorted(rows, Faults(*fields))

    @classmethod
    def _sorted(cls, rows: Integers, faults: Faults) -> "NetworkFaults":
        return cls(rows, faults).chosen(np.argsort(rows, kind="stable"))

    def packed(self) -> str:
        return packed_arrays(self.rows, *vars(self.faults).values())

    def chosen(self, which: Mask | Integers) -> "NetworkFaults":
        return NetworkFaults(self.rows[which], self.faults.chosen(which))

    def at(self, row: int) -> Faults:
        """Return one station's faults, of which it may have none."""
        return self.faults.chosen(np.arange(*self.rows.searchsorted([row, row + 1])))

    def places_of(self, rows: Integers) -> tuple[Integers, Integers]:
        """Return where these stations' faults are, one station after another, and their counts."""
        first, stop = (self.rows.searchsorted(rows, side) for side in ("left", "right"))
        counts = stop - first
        return np.repeat(stop - np.cumsum(counts), counts) + np.arange(counts.sum()), counts

    def take(self, rows: Integers) -> "NetworkFaults":
        """Return the faults of some stations, which are then known by their places in `rows`."""
        places, counts = self.places_of(rows)
        return NetworkFaults(np.repeat(np.arange(len(rows)), counts), self.faults.chosen(places))

    def replaced(self, by_row: Mapping[int, Faults]) -> "NetworkFaults":
        """Return the faults, with those of some stations exchanged for others."""
        if not by_row:
            return self
        kept, new = self.chosen(~np.isin(self.rows, list(by_row))), NetworkFaults.of(by_row)
        return self._sorted(
            np.append(kept.rows, new.rows), Faults.joined([kept.faults, new.faults])
        )
