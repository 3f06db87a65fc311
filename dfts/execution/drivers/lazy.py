"""An analysis with no folder: as a lazy Dask graph, or computed here and now."""

from collections.abc import Callable, Iterable
from operator import getitem
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from dfts.execution.analysis import Analysis
from dfts.execution.dask.preflight import require_same_dfts
from dfts.execution.dask.tasks import one_blas_thread
from dfts.execution.drivers.blocks import Block, evaluate, labelled, variables_of
from dfts.stats.montecarlo import qvalues
from dfts.store.archive import detail_of, layout_of
from dfts.store.schema import VALUE, Variable


def delayed_blocks(archive: xr.Dataset, analysis: Analysis) -> list[tuple[Any, int]]:
    """A delayed block for each chunk of the archive's stations, and how many stations it has."""
    require_same_dfts()  # a task that a worker cannot import would shut it down
    size = _block_size(archive, analysis)
    pieces = archive[VALUE.name].chunk(station=size, phase=-1).data.to_delayed()[:, :, 0]
    return _blocks(archive, analysis, map(list, pieces), dask.delayed)


def computed_dataset(archive: xr.Dataset, analysis: Analysis) -> xr.Dataset:
    """For values in memory, where a graph would take longer than a few stations do."""
    size, value = _block_size(archive, analysis), archive[VALUE.name].to_numpy()
    pieces = ([value[start : start + size]] for start in range(0, len(value), size))
    with one_blas_thread():
        blocks = _blocks(archive, analysis, pieces, lambda function: function)
    variables = variables_of(analysis)
    values = {v.name: np.concatenate([block[v.name] for block, _ in blocks]) for v in variables}
    values |= {q.name: qvalues(values[q.q_of]) for q in variables if q.q_of}
    return labelled(archive, analysis, variables, values)


def _block_size(archive: xr.Dataset, analysis: Analysis) -> int:
    return analysis.options["chunk_stations"] or layout_of(archive).chunk_stations


def _blocks(
    archive: xr.Dataset, analysis: Analysis, pieces: Iterable[list[Any]], call: Callable[[Any], Any]
) -> list[tuple[Any, int]]:
    first: Any
    first, *later = analysis.chain
    stations, problems = archive["station"].to_numpy(), detail_of(archive, "problem")
    blocks, size = [], _block_size(archive, analysis)
    for number, stretches in enumerate(pieces):
        rows = slice(number * size, (number + 1) * size)
        block = call(first.of_stretches)(stations[rows], problems[rows], stretches)
        for link in later:
            block = call(_evaluated)(link, block, stretches if link.reads_values else [])
        blocks.append((block, len(stations[rows])))
    return blocks


def _evaluated(analysis: Analysis, block: Block, stretches: list[np.ndarray]) -> Block:
    return evaluate(analysis, block, lambda position: (each[position] for each in stretches))


def lazy_dataset(archive: xr.Dataset, analysis: Analysis) -> xr.Dataset:
    blocks, variables = delayed_blocks(archive, analysis), variables_of(analysis)

    def array(variable: Variable) -> da.Array:
        shape = analysis.shape(variable)
        meta = np.empty((0,) * len(variable.dims), variable.array_type)
        parts = [(dask.delayed(getitem)(block, variable.name), (n, *shape)) for block, n in blocks]
        return da.concatenate([da.from_delayed(*part, meta=meta) for part in parts])

    values = {each.name: array(each) for each in variables}
    for q in (each for each in variables if each.q_of):
        values[q.name] = values[q.q_of].rechunk(-1).map_blocks(qvalues, meta=np.empty(0))
    return labelled(archive, analysis, variables, values)
