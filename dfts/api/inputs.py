"""What the API accepts for an archive or for sources, and how an analysis is run on it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import dask
import pandas as pd
import xarray as xr

from dfts import job
from dfts.errors import InputError
from dfts.execution.analysis import Analysis
from dfts.execution.archive_copy import stored_copy
from dfts.execution.dask.tasks import current_client
from dfts.execution.drivers.blocks import frame_of
from dfts.execution.drivers.lazy import computed_dataset, lazy_dataset
from dfts.execution.drivers.runner import Runner
from dfts.ingest.from_pandas import as_array
from dfts.ingest.from_xarray import archive_of_series
from dfts.ingest.selection import selected
from dfts.options import ReadOptions, declared, subset, validated
from dfts.readers.units import is_temperature_unit, parse_unit
from dfts.readers.variables import kind_of
from dfts.store.archive import open_archive
from dfts.store.location import Location, Place
from dfts.store.schema import DETAILS, VALUE

InMemory: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series
Archive: TypeAlias = InMemory | Place
Sources = Place | Sequence[Place]


def listed(sources: Sources) -> list[str]:
    places = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not places:
        raise InputError("no source was given; name at least one file, folder or URL")
    return [os.fspath(source) for source in places]


def is_series(archive: Archive) -> bool:
    """Whether it has yet to be cut into curves."""
    return isinstance(archive, InMemory) and "cycle" not in getattr(archive, "dims", ())


def as_dataset(archive: Archive, options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """The options for reading say how a time series is cut."""
    if isinstance(archive, str | os.PathLike | Location):
        return open_archive(archive)
    if not isinstance(archive, InMemory):
        raise InputError(
            f"an archive is a path, or a pandas or xarray object, not {type(archive).__name__}; "
            "the functions of dfts.stats take plain arrays"
        )
    if not is_series(archive):
        return _with_value(archive)
    reading = subset(options or {}, ReadOptions)
    is_table = isinstance(archive, pd.DataFrame | pd.Series)
    return archive_of_series(as_array(archive, reading) if is_table else archive, reading)


def _with_value(curves: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Curves of another name than `value`, such as tmin, are those of that variable."""
    if isinstance(curves, xr.DataArray):
        name = curves.name if kind_of(str(curves.name)) else VALUE.name
        curves = curves.to_dataset(name=name)
    if "station" in curves.coords and "station" not in curves.dims:  # after sel(station=one)
        own = {n: ("station", [curves[n].item()]) for n in ("station", *DETAILS) if n in curves}
        curves = curves.drop_vars(own).expand_dims("station").assign_coords(own).drop_encoding()
    names = [name for name, array in curves.data_vars.items() if array.dims == VALUE.dims]
    if VALUE.name in curves or len(names) != 1:
        return curves
    variable = kind_of(str(names[0])) or str(names[0])
    return curves.rename({names[0]: VALUE.name}).assign_attrs(variable=variable).drop_encoding()


def with_options(archive: Archive, given: Mapping[str, Any], group: type) -> tuple[xr.Dataset, Any]:
    """The archive, and the group's options. A time series also takes those for reading."""
    reading = set(declared(ReadOptions)) if is_series(archive) else set()
    if "units" in declared(group) and not is_temperature_unit(parse_unit(given.get("units") or "")):
        reading.discard("units")  # it only names the unit, and converts nothing
    options = validated({name: given[name] for name in given if name not in reading}, group)
    return as_dataset(archive, {name: given[name] for name in given if name in reading}), options


@contextmanager
def scratch_folder() -> Iterator[str]:
    scratch = dask.config.get("temporary-directory", None)
    with TemporaryDirectory(prefix="dfts-", dir=scratch) as folder:
        yield folder


@contextmanager
def runner_on(
    archive: Archive, output: Place | None, options: Any, overwrite: bool
) -> Iterator[Runner]:
    with ExitStack() as stack:
        output = stack.enter_context(scratch_folder()) if output is None else output
        store = stored_copy(as_dataset(archive, options), Location.of(output))
        yield stack.enter_context(job.runner_on_store(store, output, options, overwrite))


def result_of(
    kind: type[Analysis],
    archive: Archive,
    output: Place | None,
    overwrite: bool,
    given: Mapping[str, Any],
) -> xr.Dataset:
    """With no folder, if there is no `output` and the analysis allows it."""
    was_series = is_series(archive)
    archive, options = with_options(archive, given, kind.option_group())
    analysis = kind(frame_of(archive, options), options)
    if output is None and all(link.is_lazy for link in analysis.chain):
        part = selected(archive, options)
        at_once = was_series and not archive[VALUE.name].chunks and current_client() is None
        driver = computed_dataset if at_once else lazy_dataset
        return driver(part, kind(frame_of(part, options), options))
    with runner_on(archive, output, options, overwrite) as runner:
        job.analyse(runner, [kind], draw=output is not None)
        return runner.dataset(kind).load() if output is None else runner.dataset(kind)
