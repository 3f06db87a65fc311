"""What homogenisation writes: the store, a chunk of stations to a task, and the tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from dfts.analyses.homogenise import declarations as declared
from dfts.curves.within_year import with_leap_day
from dfts.execution.analysis import Frame
from dfts.execution.partitions import Partition
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.shifts import adjustment
from dfts.stats.homogenisation.year import Year
from dfts.store import arrays
from dfts.store.archive import Layout, open_archive, read_values
from dfts.store.location import Location
from dfts.store.schema import CYCLE
from dfts.store.tables import presented, with_details, write_table


def write_chunk(
    source: Location, target: Location, layout: Layout, year: Year, partition: Partition
) -> None:
    partition.require_whole()
    listed: Sequence[tuple[int, Faults]] = partition.items
    rows = slice(listed[0][0], listed[-1][0] + 1)
    values = read_values(source, layout, rows, slice(None))
    for own, (_, faults) in zip(values, listed, strict=True):
        if faults.dates.size:
            added = adjustment(faults.dates, faults.shifts, len(own), year)
            own += with_leap_day(added, faults.dates) if layout.has_leap_days else added
    partition.write_each(target, (rows,), layout.split(values))


def write_results(
    folder: Location,
    archive: xr.Dataset,
    frame: Frame,
    values: Mapping[str, Any],
    faults: pd.DataFrame,
) -> None:
    """The arrays hold all that the tables do, since a user may edit those."""
    write_table(folder / declared.FAULTS, with_details(faults, archive))  # rounded as applied
    table = pd.DataFrame({v.name: values[v.name] for v in declared.COLUMNS})
    write_table(folder / declared.TABLE, presented(table, archive))
    values = {**values, **{f"fault_{name}": column.to_numpy() for name, column in faults.items()}}
    group = folder / declared.ARRAYS
    arrays.write_array(group, CYCLE, frame.cycles.numbers)
    for variable in declared.VARIABLES:
        arrays.write_array(group, variable, values[variable.name], frame.attributes_of(variable))
    arrays.publish(
        group, {name: text for name, text in frame.attributes.items() if name != "basis"}
    )


def read_homogenised(folder: Location) -> xr.Dataset:
    """The store, with the results beside its `value`."""
    store, results = (
        open_archive(folder / declared.HOMOGENISED),
        arrays.open_group(folder / declared.ARRAYS),
    )
    whole = store.assign({name: array.variable for name, array in results.data_vars.items()})
    whole.encoding = store.encoding
    return whole
