"""What the API accepts for an archive or for sources, and how a step is run on it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias, cast

import dask
import pandas as pd
import xarray as xr

from dfts import job
from dfts.errors import InputError
from dfts.execution.archive_copy import stored_copy
from dfts.execution.blocks import frame_of
from dfts.execution.lazy import can_be_lazy, computed_dataset, lazy_dataset
from dfts.execution.runner import Runner
from dfts.execution.steps import Step
from dfts.ingest.from_pandas import as_array, as_curves
from dfts.ingest.from_xarray import archive_of_series
from dfts.ingest.selection import selected
from dfts.options import ReadOptions, command_groups, declared, subset, validated
from dfts.pipeline import Pipeline
from dfts.quantities import OTHER
from dfts.readers.units import is_temperature_unit, parse_unit
from dfts.readers.variables import kind_of, quantity_of
from dfts.store.archive import open_archive
from dfts.store.location import Location, Place
from dfts.store.schema import DETAILS, FLAG, STANDARD_ERROR, VALUE
from dfts.store.state import STATE_FOLDER

InMemory: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series
Archive: TypeAlias = InMemory | Place
Sources = Place | Sequence[Place]


def listed(sources: Sources) -> list[str]:
    places = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not places:
        raise InputError("no source was given; name at least one file, folder or URL")
    return [os.fspath(source) for source in places]


def is_series(archive: Archive) -> bool:
    """Return whether the archive is a time series, which has yet to be cut into curves."""
    return isinstance(archive, InMemory) and "cycle" not in getattr(archive, "dims", ())


def as_dataset(archive: Archive, options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Return an archive as a Dataset of curves. The options say how a time series is cut."""
    if isinstance(archive, str | os.PathLike | Location):
        return open_archive(archive)
    if not isinstance(archive, InMemory):
        raise InputError(
            f"an archive is a path, or a pandas or xarray object, not {type(archive).__name__}; "
            "the functions of dfts.stats take plain arrays"
        )
    if not is_series(archive):
        return _on_whole_calendar(_with_value(archive))
    reading = subset(options or {}, ReadOptions)
    if isinstance(archive, pd.DataFrame) and (reading["layout"] == "curves" or reading["over"]):
        return _on_whole_calendar(as_curves(archive, reading))
    is_table = isinstance(archive, pd.DataFrame | pd.Series)
    return archive_of_series(as_array(archive, reading) if is_table else archive, reading)


def _on_whole_calendar(curves: xr.Dataset) -> xr.Dataset:
    """Return daily curves with a blank one on each day that they skip, as a store has them."""
    days = curves.indexes.get("cycle")
    if not isinstance(days, pd.DatetimeIndex) or not (days.is_monotonic_increasing and days.size):
        return curves
    whole = pd.date_range(days[0], days[-1])
    if len(whole) == len(days) or not (days.is_unique and days.isin(whole).all()):
        return curves
    return curves.reindex(cycle=whole, fill_value={FLAG.name: 0}).drop_encoding()


def _with_value(curves: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Return curves under the name `value`. Any other name, such as tmin, gives their variable."""
    if isinstance(curves, xr.DataArray):
        name = VALUE.name if quantity_of(str(curves.name)) is OTHER else curves.name
        curves = curves.to_dataset(name=name)
    if "station" in curves.coords and "station" not in curves.dims:  # after sel(station=one)
        own = {n: ("station", [curves[n].item()]) for n in ("station", *DETAILS) if n in curves}
        curves = curves.drop_vars(own).expand_dims("station").assign_coords(own).drop_encoding()
    names = [name for name, array in curves.data_vars.items() if array.dims == VALUE.dims]
    names = [name for name in names if name not in (FLAG.name, STANDARD_ERROR.name)]
    if VALUE.name in curves or len(names) != 1:
        return curves
    variable = kind_of(str(names[0])) or str(names[0])
    return curves.rename({names[0]: VALUE.name}).assign_attrs(variable=variable).drop_encoding()


def with_options(
    archive: Archive, given: Mapping[str, Any], *groups: type
) -> tuple[xr.Dataset, Any]:
    """Return the archive and the groups' options.

    A time series also takes those for reading, and curves in memory take `quantity`.
    """
    reading = set(declared(ReadOptions)) if is_series(archive) else set()
    if isinstance(archive, InMemory) and not reading and "quantity" in given:
        reading, archive = {"quantity"}, as_dataset(archive)
        if quantity := validated({"quantity": given["quantity"]}, ReadOptions)["quantity"]:
            archive = archive.assign_attrs(quantity=quantity).drop_encoding()
    if "units" in declared(*groups) and not is_temperature_unit(
        parse_unit(given.get("units") or "")
    ):
        reading.discard("units")  # it only names the unit, and converts nothing
    options = validated({name: given[name] for name in given if name not in reading}, *groups)
    return as_dataset(archive, {name: given[name] for name in given if name in reading}), options


@contextmanager
def scratch_folder() -> Iterator[str]:
    scratch = dask.config.get("temporary-directory", None)
    with TemporaryDirectory(prefix="dfts-", dir=scratch) as folder:
        yield folder


@contextmanager
def running_on(
    pipeline: Pipeline, archive: Archive, output: Place | None, overwrite: bool
) -> Iterator[Runner]:
    """Run a pipeline on an archive, in a temporary folder if there is no `output`."""
    with ExitStack() as stack:
        output = stack.enter_context(scratch_folder()) if output is None else output
        store = stored_copy(as_dataset(archive, pipeline.options), Location.of(output))
        yield stack.enter_context(job.running(pipeline, store, output, overwrite))


@contextmanager
def running_on_each(
    pipeline: Pipeline, archives: Sequence[xr.Dataset], output: Place | None, overwrite: bool
) -> Iterator[dict[str, Runner]]:
    """Do as `running_on` does, for one archive of each variable."""
    with ExitStack() as stack:
        folder = Location.of(stack.enter_context(scratch_folder()) if output is None else output)
        stores = [
            stored_copy(archive, folder / STATE_FOLDER / f"input{number}")
            for number, archive in enumerate(archives)
        ]
        parts = job.parts_in_subfolders(pipeline, stores, folder)
        yield stack.enter_context(job.running_all(parts, overwrite))


def result_of(
    kind: type[Step],
    archive: Archive,
    output: Place | None,
    overwrite: bool,
    given: Mapping[str, Any],
) -> xr.Dataset:
    """Return a step's results. Without an `output`, a station step needs no folder.

    Its results are then lazy, unless the archive is a time series that is held in memory.
    """
    was_series = is_series(archive)
    archive, options = with_options(archive, given, *command_groups(kind))
    step = kind(frame_of(archive, options), options)
    if output is None and can_be_lazy(step):
        part = selected(archive, options)
        is_in_memory = was_series and not archive[VALUE.name].chunks
        dataset_of = computed_dataset if is_in_memory else lazy_dataset
        return dataset_of(part, kind(frame_of(part, options), options))
    pipeline = Pipeline.of_command(kind, options, is_kept=output is not None)
    with running_on(pipeline, archive, output, overwrite) as runner:
        return runner.dataset(kind).load() if output is None else runner.dataset(kind)


def results_of(
    kind: type[Step],
    archives: Archive | Sequence[Archive],
    output: Place | None,
    overwrite: bool,
    given: Mapping[str, Any],
) -> Any:
    """Return a store step's results, or for a list of archives each variable's by its name."""
    if not isinstance(archives, list | tuple):
        return result_of(kind, cast(Archive, archives), output, overwrite, given)
    if not archives:
        raise InputError("no archive was given; name at least one")
    datasets, (options, *_) = zip(
        *(with_options(each, given, *command_groups(kind)) for each in archives), strict=True
    )
    with running_on_each(
        Pipeline.of_command(kind, options), datasets, output, overwrite
    ) as runners:
        results = {variable: runner.dataset(kind) for variable, runner in runners.items()}
        return {name: each.load() for name, each in results.items()} if output is None else results
