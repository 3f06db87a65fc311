"""A station step with no folder, as a Dask graph that is left lazy or computed at once."""

from operator import getitem
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from dfts.execution.blocks import evaluate, joined, labelled, variables_of, with_qvalues
from dfts.execution.dask.preflight import require_same_dfts
from dfts.execution.dask.tasks import one_blas_thread
from dfts.execution.steps import Block, FirstStep, StationStep, Step
from dfts.stats.montecarlo import qvalues
from dfts.store.archive import detail_of, layout_of, observations_of
from dfts.store.schema import VALUE, Variable


def can_be_lazy(step: Step) -> bool:
    """Return whether each station's result needs that station alone."""
    return all(isinstance(link, StationStep) and link.is_lazy for link in step.chain)


def lazy_dataset(archive: xr.Dataset, step: Any) -> xr.Dataset:
    """Return the results of a step that `can_be_lazy`, with nothing computed yet."""
    blocks, variables = delayed_blocks(archive, step), variables_of(step)

    def array(variable: Variable) -> da.Array:
        shape = step.shape(variable)
        meta = np.empty((0,) * len(variable.dims), variable.array_type)
        parts = [(dask.delayed(getitem)(block, variable.name), (n, *shape)) for block, n in blocks]
        return da.concatenate([da.from_delayed(*part, meta=meta) for part in parts])

    values = {each.name: array(each) for each in variables}
    for q in (each for each in variables if each.q_of):
        values[q.name] = values[q.q_of].rechunk(-1).map_blocks(qvalues, meta=np.empty(0))
    return labelled(archive, step, variables, values)


def computed_dataset(archive: xr.Dataset, step: Any) -> xr.Dataset:
    """Return `lazy_dataset` computed, without the cost of making a Dask array of each variable."""
    with one_blas_thread():
        values = joined(dask.compute(*(block for block, _ in delayed_blocks(archive, step))))
    variables = variables_of(step)
    return labelled(archive, step, variables, with_qvalues(values, variables))


def delayed_blocks(archive: xr.Dataset, step: StationStep) -> list[tuple[Any, int]]:
    """Return a delayed block for each chunk of the archive's stations, with its number of rows."""
    require_same_dfts()  # A task that a worker cannot import would shut it down.
    chain: list[Any] = step.chain
    first, *later = chain
    size = step.options["chunk_stations"] or layout_of(archive).chunk_stations
    chunks = _delayed_chunks(archive, size, leap_days=step.frame.needs_leap_days)
    first_chunks = (
        _delayed_chunks(archive, size, leap_days=True) if first.reads_leap_days else chunks
    )
    stations = {"station": archive["station"].to_numpy()}
    stations |= {name: detail_of(archive, name) for name in ("problem", *first.details)}
    blocks = []
    for number, pieces in enumerate(chunks):
        own = {name: values[number * size :][:size] for name, values in stations.items()}
        block = dask.delayed(_first_block)(first, own, first_chunks[number])
        for link in later:
            block = dask.delayed(_next_block)(link, block, pieces if link.reads_values else [])
        blocks.append((block, len(own["station"])))
    return blocks


def _delayed_chunks(archive: xr.Dataset, size: int, leap_days: bool) -> list[list[Any]]:
    """Return the delayed time chunks of the observations, for each block of `size` stations."""
    chunks = {"station": size, "phase": -1}
    if archive[VALUE.name].chunks is None:  # so that no masked copy of the whole is made
        names = [each.name for each in layout_of(archive).point_arrays if each.name in archive]
        archive = archive.assign(archive[names].chunk(chunks).data_vars)
    values = xr.Variable(VALUE.dims, observations_of(archive, leap_days=leap_days))
    return values.chunk(chunks).data.to_delayed()[:, :, 0].tolist()


def _first_block(step: FirstStep, stations: Block, pieces: list[np.ndarray]) -> Block:
    return step.of_values(stations, step.frame.arranged(lambda: pieces))


def _next_block(step: StationStep, block: Block, pieces: list[np.ndarray]) -> Block:
    return evaluate(step, block, lambda position: (piece[position] for piece in pieces))
