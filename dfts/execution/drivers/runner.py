"""Running analyses of one store into one folder: each once, and after what it needs."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from dfts.errors import InputError
from dfts.execution.analysis import OK, Analysis
from dfts.execution.dask.preflight import require_reachable
from dfts.execution.drivers.blocks import Block, Read, evaluate, frame_of
from dfts.execution.drivers.reuse import Reuse
from dfts.execution.drivers.station_files import StationFiles
from dfts.execution.drivers.station_stage import Compute, StationStage
from dfts.execution.folder import Folder
from dfts.execution.stage import Stage
from dfts.store.archive import archive_fingerprint, layout_of, open_archive, station_ids
from dfts.store.arrays import open_array
from dfts.store.groups import METADATA
from dfts.store.location import Location
from dfts.store.schema import DETAILS, STATION, VALUE, Variable


class Runner:
    def __init__(self, folder: Folder, store: Location, options: Mapping[str, Any]) -> None:
        self.folder, self.store, self.options = folder, store, options
        self.archive = open_archive(store)
        require_reachable([store])
        self.frame, self.stations = frame_of(self.archive, options), station_ids(self.archive)
        self._results: dict[type[Analysis], Any] = {}

    def run(self, kinds: Sequence[type[Analysis]]) -> None:
        """What any of them would refuse is found before the long work starts."""
        for analysis in [kind(self.frame, self.options) for kind in kinds]:
            analysis.check_stations(len(self.result(type(analysis.chain[0])).usable))
        for kind in kinds:
            self.result(kind)

    def result(self, kind: type[Analysis]) -> Any:
        """What its `run` returns; for most, a finished `StationStage`."""
        if kind not in self._results:
            self._results[kind] = kind(self.frame, self.options).run(self)
        return self._results[kind]

    def dataset(self, kind: type[Analysis]) -> xr.Dataset:
        return kind(self.frame, self.options).dataset(self)

    def by_station(
        self, analysis: Analysis, compute: Compute | None = None, also_needs: Sequence[Stage] = ()
    ) -> StationStage:
        """Run it on its input's rows, or `compute` its blocks in some other way."""
        if analysis.input is None:
            return self._on_the_store(analysis)
        given: StationStage = self.result(analysis.input)
        tables, needs = analysis.tables(self), [given.stage, *also_needs]
        stage = self.folder.stage(
            analysis.stage_name,
            analysis.recipe,
            [*analysis.outputs, *tables],
            needs,
            analysis.title,
        )
        results = StationStage(stage, analysis, self.archive)
        input_bytes = analysis.rows_held * given.files.rows.row_bytes
        compute = compute or partial(_from_rows, analysis, given.files, self.store)
        results.run(compute, input_bytes, 1, tables)
        return results

    def _on_the_store(self, analysis: Analysis) -> StationStage:
        recipe = {"store": archive_fingerprint(self.store), **analysis.recipe}
        self.folder.turn_to(recipe["store"])
        stage = self.folder.stage(analysis.name, recipe, title=analysis.title)
        results = StationStage(stage, analysis, self.archive)
        chunk_stations = layout_of(self.archive).chunk_stations
        results.run(partial(_from_store, analysis, self.store), 0, chunk_stations, {})
        if not results.usable.size:
            raise _none_usable(results)
        return results


def _none_usable(results: StationStage) -> InputError:
    statuses = results.columns["status"]
    reasons = Counter(status.partition(":")[0] for status in statuses if status != OK)
    lines = [f"no usable station among {len(statuses)}"]
    for reason, count in reasons.most_common(5):
        example = next(n for n, status in enumerate(statuses) if status.startswith(reason))
        lines.append(f"  {count} like {results.stations[example]}: {statuses[example]}")
    return InputError("\n".join(lines))


def _from_rows(
    analysis: Analysis, files: StationFiles, store: Location, reuse: Reuse, stations: np.ndarray
) -> Block:
    """The block has the digest of the stored values, so those need not be read to reuse it."""
    block = files.read(stations)

    def compute(some: Any) -> Block:
        part = {name: values[some] for name, values in block.items()}
        return evaluate(analysis, part, values_reader(store, stations[some]))

    return reuse.applied((block[name] for name in sorted(block)), compute)


def values_reader(store: Location, rows: np.ndarray) -> Read:
    """Return a function that yields the stored stretches of the station at a position in `rows`.

    Nothing is read until it is called, and only the latest chunk is held.
    """
    opened = cache(lambda: open_array(store / VALUE.name))
    chunk = lru_cache(1)(lambda *number: np.asarray(opened().blocks[number]))

    def read(position: int) -> Iterator[np.ndarray]:
        number, within = divmod(int(rows[position]), opened().chunks[0])
        return (chunk(number, stretch)[within] for stretch in range(opened().cdata_shape[1]))

    return read


def _from_store(analysis: Any, store: Location, reuse: Reuse, rows: np.ndarray) -> Block:
    stations = np.asarray(open_array(store / STATION.name).oindex[rows], object)
    details = [_detail(store, DETAILS[name], rows) for name in ("problem", *analysis.details)]

    value = open_array(store / VALUE.name)
    chunk = rows // value.chunks[0]
    parts = [
        _from_chunk(
            analysis, reuse, value, rows[inside], stations[inside], *(d[inside] for d in details)
        )
        for inside in (chunk == number for number in np.unique(chunk))
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _detail(store: Location, detail: Variable, rows: np.ndarray) -> np.ndarray:
    values = np.full(len(rows), detail.fill, detail.array_type)
    if (store / detail.name / METADATA).exists():
        values[:] = open_array(store / detail.name).oindex[rows]
    return values


def _from_chunk(
    analysis: Any,
    reuse: Reuse,
    value: Any,
    rows: np.ndarray,
    stations: np.ndarray,
    problems: np.ndarray,
    *details: np.ndarray,
) -> Block:
    length, step = value.shape[1], value.chunks[1]

    def stretch(start: int) -> np.ndarray:
        span = np.asarray(value[rows[0] : rows[-1] + 1, start : start + step])
        return span if len(span) == len(rows) else span[rows - rows[0]]

    starts = range(0, length, step)
    whole = [stretch(0)] if step >= length else None

    def compute(some: Any) -> Block:
        def stretches() -> Iterator[np.ndarray]:
            return (each[some] for each in whole or map(stretch, starts))

        given = list(stretches()) if whole else stretches
        return analysis.of_stretches(
            stations[some], problems[some], given, *(d[some] for d in details)
        )

    return reuse.applied(
        chain([stations, problems, *details], whole or map(stretch, starts)), compute
    )
