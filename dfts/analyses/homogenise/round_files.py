"""What the rounds keep on disk: the stations' months, and the fits.

All is in the order of the network, in blocks of stations that each have their own files. So no task
reads more than its part of a large network.
"""

import io
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dfts.errors import Damaged
from dfts.execution.partitions import Partition, blocks
from dfts.stats.homogenisation import ratios
from dfts.stats.homogenisation.difference import without_spikes
from dfts.stats.homogenisation.steps import Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers
from dfts.store.location import Location
from dfts.store.rows import Rows

STATIONS_PER_FILE = 2000
_SAVED = ("station", "start", "coefficients")
_RECORDS_AT_ONCE = 100


@dataclass(frozen=True)
class RoundFiles:
    """The stations' monthly series."""

    monthly: Rows  # the anomalies or amounts, and the share of the days that each is the mean of
    faults: Rows  # the mean of the rounds' fits
    by_ratio: bool

    @classmethod
    def in_folder(cls, work: Location, months: int, by_ratio: bool) -> "RoundFiles":
        return cls(
            Rows(work / "monthly", STATIONS_PER_FILE, (2, months), "<f4"),
            Rows(work / "faults", STATIONS_PER_FILE, (months,), "<f4"),
            by_ratio,
        )

    def anomalies(self, members: Integers, faults: Floats) -> tuple[Floats, Floats]:
        """Read some stations' anomalies and coverage. Those of amounts depend on their faults."""
        monthly, coverage = self.monthly.read(members).swapaxes(0, 1)
        if self.by_ratio:
            monthly = ratios.log_anomalies(monthly, faults).astype(np.float32)
        return monthly, coverage

    def write_months(self, first: int, series: Floats, unit: float) -> list[list[int]]:
        """Write a block's (station, 2, month) means and coverage, without those that would mislead.

        Return each station's number of months, its first month and its last.
        """
        for own in series:
            if self.by_ratio:
                own[:] = ratios.to_compare(*own)
            else:
                own[0] = without_spikes(own[0]) / unit
        self.monthly.write(first, series)
        exists = np.isfinite(series[:, 0])
        last = exists.shape[1] - 1 - exists[:, ::-1].argmax(axis=1)
        return np.column_stack([exists.sum(axis=1), exists.argmax(axis=1), last]).tolist()

    def write_mean(self, first: int, fits: Iterable[Steps], year: Year) -> None:
        """Write the mean of a block's fits."""
        total: Floats = np.zeros(1)
        count = 0
        for steps in fits:
            total, count = total + steps.monthly(year), count + 1
        self.faults.write(first, total / count)


@dataclass(frozen=True)
class SavedFits:
    """The fits of some rounds, with a file for each block of stations and each round."""

    folder: Location
    stations: int
    months: int

    @property
    def blocks(self) -> list[range]:
        return blocks(self.stations, STATIONS_PER_FILE)

    def count(self) -> int:
        """Return the number of rounds that are saved."""
        return len((self.folder / str(self.blocks[-1].start)).names())

    def save(self, number: int, steps: Steps) -> None:
        for block in self.blocks:
            own, content = steps.of(np.array(block)), io.BytesIO()
            np.savez(content, **{name: getattr(own, name) for name in _SAVED})
            self._file(number, block).write(content.getbuffer())

    def of_network(self, number: int) -> Steps | None:
        """Read a round's fit, or return None if any of its files is absent or damaged."""
        try:
            return Steps.joined([self.of_block(number, block) for block in self.blocks])
        except Damaged:
            return None

    def of_block(self, number: int, block: range) -> Steps:
        """Read a round's fit to one of the `blocks`."""
        file = self._file(number, block)
        try:
            with zipfile.ZipFile(io.BytesIO(file.content() or b"")) as fit:
                arrays = [np.load(io.BytesIO(fit.read(f"{name}.npy"))) for name in _SAVED]
        except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
            raise Damaged(f"{file} is damaged; the same command computes it anew") from None
        return Steps(self.months, *arrays)

    def _file(self, number: int, block: range) -> Location:
        return self.folder / str(block.start) / str(number)


def gather_months(
    files: RoundFiles, anomalies: Rows, year: Year, unit: float, partition: Partition
) -> list[list[int]]:
    """Write a block's months, and return what `write_months` does.

    The item is the block's first station, and its stations' rows in the store. Those may lie in any
    chunk of the monthly means, so the means are taken again from the anomalies' own rows.
    """
    partition.require_whole()
    [(first, rows)] = partition.items
    series: Floats = np.empty((len(rows), *files.monthly.row_shape), "float32")
    for some in blocks(len(rows), _RECORDS_AT_ONCE):
        series[some] = [year.monthly(own) for own in anomalies.read(rows[some])]
    return files.write_months(first, series, unit) if partition.may_write() else []


def average_fits(
    files: RoundFiles, saved: SavedFits, rounds: Sequence[int], year: Year, partition: Partition
) -> None:
    """Write the mean of these rounds' fits to a block of stations, which is the item."""
    partition.require_whole()
    [block] = partition.items
    if partition.may_write():
        files.write_mean(block.start, (saved.of_block(number, block) for number in rounds), year)
