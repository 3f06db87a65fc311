"""What the drivers share, so that they cannot disagree: an analysis on a block of stations.

A block is a dict of arrays with a row per station. Its one-dimensional entries are the columns of
a table, and are handed on from each analysis to the next.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr
from dask.base import is_dask_collection

from dfts.curves.bases import Basis, bases_for_dense_days, fitted_basis, is_dense
from dfts.errors import InputError
from dfts.execution.analysis import OK, ROW, WARNING, Analysis, Frame, Record, each_result, reason
from dfts.stats.montecarlo import lottery, stream
from dfts.store.archive import Layout, layout_of, station_ids
from dfts.store.schema import CYCLE, VALUE, Variable, described

Block = dict[str, np.ndarray]
Read = Callable[[int], Iterable[np.ndarray]]

_SAMPLED_STATIONS, _SAMPLED_SPELLS = 8, 32
_SPELL = 128  # days


def frame_of(archive: xr.Dataset | Layout, options: Mapping[str, Any]) -> Frame:
    """Describe an archive. Dense curves are sampled, to choose their basis, unless one is named.

    A layout has no curves to sample, and gets the largest basis that they could choose.
    """
    layout = archive if isinstance(archive, Layout) else layout_of(archive)
    try:
        basis = Basis.named(options.get("basis"), layout.n_phases, layout.cycles.period)
    except ValueError as error:
        raise InputError(f"--basis: {error}") from error
    is_fitted = not options.get("basis") and is_dense(layout.n_phases, layout.cycles.period)
    if isinstance(archive, Layout):
        basis = bases_for_dense_days(basis.points)[-1] if is_fitted else basis
        return Frame(layout.cycles, basis, basis_is_fitted=is_fitted)
    if is_fitted:
        basis = fitted_basis(_sampled_days(archive), basis.points)
    units, variable = archive[VALUE.name].attrs.get("units"), archive.attrs.get("variable")
    quantity = archive.attrs.get("quantity", "")
    return Frame(layout.cycles, basis, units or "", variable or "", is_fitted, quantity)


def _sampled_days(archive: xr.Dataset) -> Iterator[np.ndarray]:
    """Yield a few (cycle, phase) spells of a few stations, whatever their order and chunks."""
    stations, value = station_ids(archive), archive[VALUE.name].variable
    rows, starts = lottery(0, stations, _SAMPLED_STATIONS), range(0, value.shape[1], _SPELL)
    for row in rows[np.argsort(stations[rows])]:
        spells = (
            value[row, start : start + _SPELL].to_numpy()
            for start in stream(0, stations[row]).permutation(starts)
        )
        with_values = (spell for spell in spells if np.isfinite(spell).any())
        yield from islice(with_values, _SAMPLED_SPELLS // len(rows))


def blank(analysis: Analysis, count: int, variables: Sequence[Variable] = ()) -> Block:
    return {
        each.name: np.full((count, *analysis.shape(each)), each.fill, each.array_type)
        for each in variables or analysis.wanted
    }


def output_bytes(analysis: Analysis) -> int:
    """For one station."""
    return sum(values.nbytes for values in blank(analysis, 1).values())


def padded(values: Sequence[Any] | np.ndarray, size: int, variable: Variable) -> np.ndarray:
    """A station's list of any length, as its row of a variable that has room for the longest."""
    row = np.full(size, variable.fill, variable.array_type)
    row[: len(values)] = values
    return row


def evaluate(analysis: Analysis, block: Block, read: Read | None = None) -> Block:
    """Analyse the stations that are still usable.

    For an analysis that `reads_values`, `read` yields those of the station at a position.
    """
    columns = {name: values.copy() for name, values in block.items() if values.ndim == 1}
    answer = columns | blank(analysis, len(block["status"]))
    usable = np.flatnonzero(block["status"] == OK)
    if usable.size:
        if read and analysis.reads_values:
            results = each_result(
                analysis.of_record, (_record(block, n, read) for n in usable.tolist())
            )
        else:
            results = analysis.of_stations(list(block["station"][usable]), block[ROW][usable])
        for position, result in zip(usable, results, strict=True):
            values = {"status": reason(result)} if isinstance(result, Exception) else result
            for name, value in values.items():
                if name == WARNING.name:
                    value = "; ".join(filter(None, [answer[name][position], value]))
                answer[name][position] = value
    return answer


def _record(block: Block, position: int, read: Read) -> Record:
    own = {name: values[position] for name, values in block.items()}
    return Record(own["station"], own.pop(ROW), own, partial(read, position))


def variables_of(analysis: Analysis) -> list[Variable]:
    """The columns that reach it from the analyses before it, and then its own variables."""
    variables: list[Variable] = []
    for link in analysis.chain:
        own = {each.name for each in link.wanted}
        variables = [each for each in variables if each.is_column and each.name not in own]
        variables += link.wanted
    # The long text of a warning ends a table's row.
    return sorted(variables, key=lambda each: (each == WARNING, each.is_remark))


def labelled(
    archive: xr.Dataset,
    analysis: Analysis,
    variables: Sequence[Variable],
    values: Mapping[str, Any],
) -> xr.Dataset:
    dates = analysis.frame.cycles.dates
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
    axes = {
        axis.name: archive["cycle"].variable if axis == CYCLE else np.asarray(ticks)
        for axis, ticks in analysis.axes.items()
        if axis.name in used
    }
    dataset = xr.Dataset(data, {**station_coordinates(archive), **axes}, analysis.attributes)
    return described(dataset, [*variables, *analysis.axes], analysis.attributes_of)


def station_coordinates(archive: xr.Dataset) -> Mapping[Any, xr.DataArray]:
    """The ids, names and positions, and any others that the user has given."""
    return archive["station"].coords.to_dataset().drop_vars("problem", errors="ignore").coords
