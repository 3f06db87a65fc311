"""Taking a station's results from the stage's last run, where its input is the same.

Each station gets a digest of its input and of the method. Earlier results are looked up by that
alone, so stations may come, go and change places.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from xxhash import xxh3_64

from dfts.errors import Damaged
from dfts.execution.analysis import ROW, Analysis
from dfts.execution.drivers.blocks import Block
from dfts.execution.drivers.station_files import StationFiles
from dfts.execution.stage import PLAN, Stage
from dfts.store.arrays import open_array
from dfts.store.checksums import read_checksummed
from dfts.store.groups import read_manifest
from dfts.store.location import Location, fingerprint
from dfts.store.rows import Rows
from dfts.store.schema import Variable
from dfts.version import __version__

DIGEST = "digest"  # a column that users never see; 0 where a result is not to be used again


def method_of(analysis: Analysis) -> str:
    """All that a station's result depends on, besides its input."""
    frame, recipes = analysis.frame, [link.recipe for link in analysis.chain]
    return fingerprint(
        [__version__, recipes, frame.attributes, repr(frame.cycles), frame.basis.points]
    )


@dataclass(frozen=True)
class Earlier:
    files: StationFiles
    digests: Rows  # one row, with an entry for each of its stations
    group: Location
    arrays: Sequence[str]

    @cached_property
    def position_of(self) -> dict[int, int]:
        return {known: n for n, known in enumerate(self.digests.read([0])[0].tolist()) if known}

    def read(self, digests: np.ndarray) -> Block:
        stations = np.array([self.position_of[digest] for digest in digests])
        block = self.files.columns(stations)
        if self.files.rows.row_shape:
            block[ROW] = self.files.rows.read(stations)
        for name in self.arrays:
            block[name] = np.asarray(open_array(self.group / name).oindex[stations])
        return block


@dataclass(frozen=True)
class Reuse:
    method: str
    earlier: Earlier | None = None

    @classmethod
    def of(
        cls, stage: Stage, method: str, rows: Rows, group: Location, arrays: Sequence[Variable]
    ) -> "Reuse":
        """`rows` are those of the stage now, and `group` holds the earlier `arrays`."""
        work = stage.earlier / "work"
        if not (plan := read_checksummed(work / PLAN)) or (arrays and not read_manifest(group)):
            return cls(method)
        size, markers = plan["block_size"], work / "done"
        numbers = [int(name) for name in markers.names() if name.isdigit()]
        digests = np.zeros((1, size * (1 + max(numbers, default=0))), int)
        for number in numbers:
            if marker := read_checksummed(markers / str(number)):
                own = marker["record"][DIGEST]
                digests[0, number * size :][: len(own)] = own
        index = Rows(stage.scratch / "digests", 1, digests.shape[1:], "<i8")
        index.write(0, digests)
        files = StationFiles(replace(rows, folder=work / "rows", block_size=size), markers)
        return cls(method, Earlier(files, index, group, [each.name for each in arrays]))

    def is_known(self, digests: Iterable[int]) -> np.ndarray:
        known = self.earlier.position_of if self.earlier else {}
        return np.array([digest in known for digest in digests], bool)

    def applied(self, inputs: Iterable[np.ndarray], compute: Callable[[Any], Block]) -> Block:
        """`inputs` have a row for each station, and `compute` takes an index into those."""
        digests = self._digests(inputs)
        with suppress(Damaged):
            if self.earlier and (known := self.is_known(digests)).any():
                kept = self.earlier.read(digests[known])
                return (
                    kept
                    if known.all()
                    else _merged(kept, compute(~known) | {DIGEST: digests[~known]}, known)
                )
        return compute(slice(None)) | {DIGEST: digests}

    def _digests(self, inputs: Iterable[np.ndarray]) -> np.ndarray:
        hashes: list[Any] = []
        for values in inputs:
            hashes = hashes or [xxh3_64(self.method.encode()) for _ in values]
            rows = (
                np.ascontiguousarray(values)
                if values.ndim > 1
                else [repr(each).encode() for each in values.tolist()]
            )
            for own, row in zip(hashes, rows, strict=True):
                own.update(row)
        return np.array([int.from_bytes(own.digest(), signed=True) for own in hashes], np.int64)


def _merged(kept: Block, new: Block, is_kept: np.ndarray) -> Block:
    order = np.argsort(np.argsort(~is_kept, kind="stable"))
    return {
        name: np.concatenate([kept[name].astype(new[name].dtype), new[name]])[order] for name in new
    }
