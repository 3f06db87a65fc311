"""A station step on a block of stations. Stages and lazy graphs share this, so they agree.

A block is a dict of arrays with a row per station. Its one-dimensional entries are the columns of
a table, and are handed on from each step to the next.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr
from dask.base import is_dask_collection

from dfts.curves.bases import Basis, bases_for_dense_days, fitted_basis, is_dense
from dfts.errors import InputError
from dfts.execution.frame import Frame
from dfts.execution.steps import (
    OK,
    ROW,
    WARNING,
    Block,
    StationRecord,
    StationStep,
    each_result,
    reason,
)
from dfts.stats.montecarlo import lottery, qvalues, stream
from dfts.store.archive import Layout, layout_of, observations_of, station_ids
from dfts.store.arrangement import Arrangement, arrangement_of, is_weather
from dfts.store.schema import CYCLE, VALUE, Variable, described

ReadStation = Callable[[int], Iterable[np.ndarray]]  # yields the time chunks at a position

_SAMPLED_STATIONS, _SAMPLED_SPELLS = 8, 32
_SPELL = 128  # days


def frame_of(archive: xr.Dataset | Layout, options: Mapping[str, Any]) -> Frame:
    """Describe an archive. Dense curves are sampled, to choose their basis, unless one is named.

    The analyses, which have the option `series`, get the curves as the values arrange them. A
    layout has no values, so it gets the stored curves and the largest basis that they could choose.
    """
    if isinstance(archive, Layout):
        frame = _frame_of_curves(archive, None, options)
        largest = bases_for_dense_days(frame.basis.points, frame.basis.domain)[-1]
        return replace(frame, basis=largest) if frame.basis_is_fitted else frame

    arrangement = None
    if "series" in options:
        needed = options["min_curves"], options["min_coverage"]
        arrangement = arrangement_of(archive, options["series"], *needed)
    frame = _frame_of_curves(layout_of(archive), arrangement, options)
    if frame.basis_is_fitted:
        spells = _sampled_days(archive, arrangement)
        frame = replace(frame, basis=fitted_basis(spells, frame.basis.points, frame.basis.domain))
    has_seasons = options.get("seasonal")
    if has_seasons is None:
        has_seasons = is_weather(archive) or frame.is_whole_calendar
    return replace(
        frame,
        units=archive[VALUE.name].attrs.get("units") or "",
        variable=archive.attrs.get("variable") or "",
        quantity=archive.attrs.get("quantity", ""),
        aggregate=archive.attrs.get("aggregate", ""),
        has_seasons=has_seasons and (frame.cycles.period != "year" or not frame.basis.domain),
    )


def _frame_of_curves(
    layout: Layout, arrangement: Arrangement | None, options: Mapping[str, Any]
) -> Frame:
    """Return the frame of a store's curves, as far as their shape tells it."""
    shape: Any = arrangement or layout
    cycles, domain, named = shape.cycles, shape.domain, options.get("basis")
    points = len(domain.positions) if domain else layout.n_phases
    try:
        basis = Basis.named(named, points, cycles.period, domain)
    except ValueError as error:
        raise InputError(f"--basis: {error}") from error
    return Frame(
        cycles,
        basis,
        basis_is_fitted=not named and is_dense(points, cycles.period, domain),
        has_leap_days=layout.has_leap_days,
        arrangement=arrangement,
    )


def _sampled_days(archive: xr.Dataset, arrangement: Arrangement | None) -> Iterator[np.ndarray]:
    """Yield a few (cycle, phase) spells of a few stations, whatever their order and chunks."""
    stations, value = station_ids(archive), xr.Variable(VALUE.dims, observations_of(archive))
    cycles = arrangement.sources if arrangement else range(value.shape[1])
    points = slice(None) if not arrangement or arrangement.points is None else arrangement.points
    rows, starts = lottery(0, stations, _SAMPLED_STATIONS), range(0, len(cycles), _SPELL)
    for row in rows[np.argsort(stations[rows])]:
        spells = (
            value[row, np.asarray(cycles[start : start + _SPELL])].to_numpy()[:, points]
            for start in stream(0, stations[row]).permutation(starts)
        )
        with_values = (spell for spell in spells if np.isfinite(spell).any())
        yield from islice(with_values, _SAMPLED_SPELLS // len(rows))


def blank(step: StationStep, count: int, variables: Sequence[Variable] = ()) -> Block:
    """Return an unfilled block of these variables, or else of the step's own."""
    return {
        each.name: np.full((count, *step.shape(each)), each.fill, each.array_type)
        for each in variables or step.wanted
    }


def blank_for(step: StationStep, stations: Block) -> Block:
    """Return a first step's unfilled block, with the ids of these stations."""
    block = blank(step, len(stations["station"]))
    block["station"][:] = [str(station) for station in stations["station"]]
    return block


def joined(blocks: Sequence[Block]) -> Block:
    """Return the stations of several blocks as one block."""
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def with_qvalues(block: Block, variables: Sequence[Variable]) -> Block:
    """Return the block of all the stations with its q-values, which need every p-value at once."""
    return block | {q.name: qvalues(block[q.q_of]) for q in variables if q.q_of}


def output_bytes(step: StationStep) -> int:
    """Return the size of one station's results."""
    return sum(values.nbytes for values in blank(step, 1).values())


def padded(values: Sequence[Any] | np.ndarray, size: int, variable: Variable) -> np.ndarray:
    """Return a station's list, filled up to the size that its variable has room for."""
    row = np.full(size, variable.fill, variable.array_type)
    row[: len(values)] = values
    return row


def evaluate(
    step: StationStep, block: Block, read: ReadStation, memos: Sequence[dict[str, Any]] = ()
) -> Block:
    """Analyse the stations that are still usable.

    For a step that `reads_values`, `read` yields the values of the station at a position, and
    `memos` may have each station's `StationRecord.memo`.
    """
    columns = {name: values.copy() for name, values in block.items() if values.ndim == 1}
    answer = columns | blank(step, len(block["status"]))
    usable = np.flatnonzero(block["status"] == OK)
    if usable.size:
        if step.reads_values:
            records = (_record(step.frame, block, n, read, memos) for n in usable.tolist())
            results = each_result(step.of_record, records)
        else:
            results = step.of_stations(list(block["station"][usable]), block[ROW][usable])
        for position, result in zip(usable, results, strict=True):
            values = {"status": reason(result)} if isinstance(result, Exception) else result
            for name, value in values.items():
                if name == WARNING.name:
                    value = "; ".join(filter(None, [answer[name][position], value]))
                answer[name][position] = value
    return answer


def _record(
    frame: Frame, block: Block, position: int, read: ReadStation, memos: Sequence[dict[str, Any]]
) -> StationRecord:
    own = {name: values[position] for name, values in block.items()}
    time_chunks, memo = frame.arranged(partial(read, position)), memos[position] if memos else {}
    return StationRecord(own["station"], own.pop(ROW), own, time_chunks, memo)


def variables_of(step: StationStep) -> list[Variable]:
    """Return the columns that a step inherits from those before it, and its own variables."""
    variables: list[Variable] = []
    chain: list[Any] = step.chain
    for link in chain:
        own = {each.name for each in link.wanted}
        variables = [each for each in variables if each.is_column and each.name not in own]
        variables += link.wanted
    # The long text of a warning ends a table's row.
    return sorted(variables, key=lambda each: (each == WARNING, each.is_remark))


def labelled(
    archive: xr.Dataset,
    step: StationStep,
    variables: Sequence[Variable],
    values: Mapping[str, Any],
) -> xr.Dataset:
    """Return a step's values as a Dataset, with dates, coordinates and units."""
    dates = step.frame.cycles.dates
    data = {}
    for variable in variables:
        if variable.name in ("station", ROW):
            continue
        array = values[variable.name]
        if variable.is_date and is_dask_collection(array):
            array = array.map_blocks(dates, meta=dates(np.empty(0)))
        elif variable.is_date:
            array = dates(array)
        data[variable.name] = (variable.dims, array)

    used = {dim for dims, _ in data.values() for dim in dims}
    axes: dict[str, Any] = {
        axis.name: (axis.dims, np.asarray(ticks))
        for axis, ticks in step.axes.items()
        if axis.dims[0] in used
    }
    if CYCLE.name in axes:
        frame = step.frame
        axes[CYCLE.name] = (
            frame.cycles.coordinate if frame.arrangement else archive["cycle"].variable
        )
    dataset = xr.Dataset(data, {**station_coordinates(archive), **axes}, step.attributes)
    return described(dataset, [*variables, *step.axes], step.attributes_of)


def station_coordinates(archive: xr.Dataset) -> Mapping[Any, xr.DataArray]:
    """Return the stations' ids, names and positions, and any coordinates that the user added."""
    return archive["station"].coords.to_dataset().drop_vars("problem", errors="ignore").coords
