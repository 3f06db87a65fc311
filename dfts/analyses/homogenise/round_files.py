"""What the rounds keep on disk: the stations' months, and the fits.

All is in the order of the network, in blocks of stations that each have their own files. So no task
reads more than its part of a large network.
"""

import io
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dfts.analyses.homogenise.row_cache import read_cached
from dfts.errors import Damaged
from dfts.execution.packing import packed_arrays
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.homogenisation import ratios
from dfts.stats.homogenisation.difference import without_spikes
from dfts.stats.homogenisation.steps import Schedule, Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers
from dfts.store.location import Location
from dfts.store.rows import Rows

STATIONS_PER_FILE = 2000
_SAVED = ("start", "coefficients")
_RECORDS_AT_ONCE = 100


@dataclass(frozen=True)
class RoundFiles:
    """The stations' monthly series."""

    monthly: Rows  # the anomalies or amounts, and the share of the days that each is the mean of
    faults: Rows  # the mean of the rounds' fits
    by_ratio: bool
    stations: int
    run: str  # the token of the run's lease

    @classmethod
    def of(cls, stage: Stage, stations: int, months: int, by_ratio: bool) -> "RoundFiles":
        return cls(
            Rows(stage.work / "monthly", STATIONS_PER_FILE, (2, months), "<f4"),
            Rows(stage.work / "faults", STATIONS_PER_FILE, (months,), "<f4"),
            by_ratio,
            stations,
            stage.lease.token,
        )

    def read_months(self, members: Integers) -> Floats:
        """Return some stations' rows of `monthly`, from the process's memory if they are in it."""
        return read_cached(self.monthly, self.stations, self.run, members)

    def anomalies(self, members: Integers, faults: Floats) -> tuple[Floats, Floats]:
        """Read some stations' anomalies and coverage. Those of amounts depend on their faults."""
        monthly, coverage = self.read_months(members).swapaxes(0, 1)
        if self.by_ratio:
            monthly = ratios.log_anomalies(monthly, faults).astype(np.float32)
        return monthly, coverage

    def write_months(self, first: int, series: Floats, unit: float) -> str:
        """Write a block's (station, 2, month) means and coverage, without those that would mislead.

        Return the stations' numbers of months, their first months and their last, packed.
        """
        for own in series:
            if self.by_ratio:
                own[:] = ratios.to_compare(*own)
            else:
                own[0] = without_spikes(own[0]) / unit
        self.monthly.write(first, series)
        exists = np.isfinite(series[:, 0])
        last = exists.shape[1] - 1 - exists[:, ::-1].argmax(axis=1)
        return packed_arrays(exists.sum(axis=1), exists.argmax(axis=1), last)

    def write_mean(self, first: int, fits: Iterable[Steps], year: Year) -> None:
        """Write the mean of a block's fits."""
        total: Floats = np.zeros(1)
        count = 0
        for steps in fits:
            total, count = total + steps.monthly(year), count + 1
        self.faults.write(first, total / count)


def _write_fits(file: Location, fits: Mapping[int, Steps]) -> None:
    """Write a block's fits, which are known by the numbers of their rounds, into one file."""
    content = io.BytesIO()
    arrays = {f"{n}.{name}": getattr(steps, name) for n, steps in fits.items() for name in _SAVED}
    np.savez(content, **arrays)
    file.write(content.getbuffer())


def _read_fits(file: Location, rounds: Iterable[int], months: int) -> Iterator[Steps]:
    """Yield the fits of these rounds from a file."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.content() or b"")) as fits:
            for n in rounds:
                start, terms = (np.load(io.BytesIO(fits.read(f"{n}.{x}.npy"))) for x in _SAVED)
                yield Steps(months, np.cumsum(start == 0) - 1, start, terms)
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
        raise Damaged(f"{file} is damaged; the same command computes it anew") from None


@dataclass(frozen=True)
class SavedFits:
    """The fits from which the rounds resume, with a file for each block of stations and round."""

    folder: Location
    stations: int
    months: int

    @property
    def blocks(self) -> list[range]:
        return blocks(self.stations, STATIONS_PER_FILE)

    def rounds(self) -> set[int]:
        """Return the numbers of the rounds that are saved."""
        names = (self.folder / str(self.blocks[-1].start)).names()
        return {int(name) for name in names if name.isdecimal()}

    def save(self, number: int, steps: Steps) -> None:
        for block in self.blocks:
            own = steps.of(np.arange(block.start, block.stop))
            _write_fits(self._file(number, block), {number: own})

    def of_network(self, number: int) -> Steps | None:
        """Read a round's fit, or return None if any of its files is absent or damaged."""
        try:
            return Steps.joined([self.of_block(number, block) for block in self.blocks])
        except Damaged:
            return None

    def of_block(self, number: int, block: range) -> Steps:
        """Read a round's fit to one of the `blocks`."""
        [steps] = _read_fits(self._file(number, block), [number], self.months)
        return steps

    def _file(self, number: int, block: range) -> Location:
        return self.folder / str(block.start) / str(number)


@dataclass(frozen=True)
class KeptFits:
    """The fits that are kept for the error band, with one file for each block of stations."""

    folder: Location
    months: int
    schedule: Schedule

    def save(self, block: range, fits: Mapping[int, Steps]) -> None:
        """Write those that are to be kept, of a block's fits by the numbers of their rounds."""
        if rounds := self.schedule.kept_rounds:
            _write_fits(self.folder / str(block.start), {n: fits[n] for n in rounds})

    def of_block(self, block: range) -> Iterator[Steps]:
        """Yield the kept fits to a block of stations."""
        return _read_fits(self.folder / str(block.start), self.schedule.kept_rounds, self.months)


def gather_months(
    files: RoundFiles, anomalies: Rows, year: Year, unit: float, partition: Partition
) -> str:
    """Write a block's months, and return what `write_months` does.

    The item is the block's first station, and its stations' rows in the store. Those may lie in any
    chunk of the monthly means, so the means are taken again from the anomalies' own rows.
    """
    partition.require_whole()
    [(first, rows)] = partition.items
    series: Floats = np.empty((len(rows), *files.monthly.row_shape), "float32")
    for some in blocks(len(rows), _RECORDS_AT_ONCE):
        series[some] = [year.monthly(own) for own in anomalies.read(rows[some])]
    return files.write_months(first, series, unit) if partition.may_write() else ""


def average_fits(
    files: RoundFiles, saved: SavedFits, kept: KeptFits, year: Year, partition: Partition
) -> None:
    """Write the mean of the rounds' fits to a block of stations, and the fits that are kept.

    The block is the item.
    """
    partition.require_whole()
    [block] = partition.items
    fits = {number: saved.of_block(number, block) for number in kept.schedule.averaged_rounds}
    if partition.may_write():
        files.write_mean(block.start, fits.values(), year)
        kept.save(block, fits)
