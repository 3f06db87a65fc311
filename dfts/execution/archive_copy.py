"""A store for an xarray archive, since resumable stages read from paths."""

from typing import Any

import dask.array
import xarray as xr
from dask.tokenize import tokenize

from dfts.errors import InputError
from dfts.execution.damage import damage_in
from dfts.execution.folder import holding
from dfts.store import arrays
from dfts.store.archive import (
    Layout,
    archive_fingerprint,
    details_of,
    is_archive,
    layers_of,
    layout_of,
    open_archive,
    station_ids,
)
from dfts.store.derived import handed_on
from dfts.store.groups import Checked, group_attributes
from dfts.store.location import Location
from dfts.store.results import INPUT_COPY, Results
from dfts.store.schema import ADJUSTMENT_ERROR, DETAILS, FLAG, POINT_ARRAYS, POSITION, VALUE
from dfts.store.writer import NewStore, as_columns


def stored_copy(archive: xr.Dataset, output: Location) -> Location:
    """Return the store from which an unchanged archive was opened, or else a copy in `output`."""
    shape, identity = layout_of(archive), _identity(archive)
    if source := _unchanged_source(archive, identity):
        return source

    copy = output / INPUT_COPY
    with holding(output):
        # Rounded to single precision, it would give other results than the lazy graph.
        dtype = "float32" if archive[VALUE.name].dtype == "float32" else "float64"
        is_there = _is_copy(copy, identity) and not damage_in(Checked(copy))
        if not is_there or arrays.open_array(copy / VALUE.name).dtype != dtype:
            _write(archive, copy, shape.rechunked(), identity, dtype)
    return copy


def analysed_store(archive: xr.Dataset, results: Results) -> Location:
    """Return an archive's store, or for one in memory the copy that the results were made from."""
    layout_of(archive)
    identity = _identity(archive)
    if source := _unchanged_source(archive, identity):
        return source
    analysed = results.whole_store
    if not (
        analysed and (_is_copy(analysed, identity) or _is_equal(archive, open_archive(analysed)))
    ):
        raise InputError(f"{results.folder} holds the breaks of other data; run dfts.breaks first")
    return analysed


def _unchanged_source(archive: xr.Dataset, identity: str) -> Location | None:
    source = _source(archive)
    unchanged = source and is_archive(source) and _identity(open_archive(source)) == identity
    return source if unchanged else None


def _is_copy(store: Location, identity: str) -> bool:
    return (group_attributes(store) or {}).get("copy_of") == identity


def _is_equal(archive: xr.Dataset, other: xr.Dataset) -> bool:
    """Compare the values, since an identity does not outlast a moved store or a new Dask."""
    names = ["station", "cycle", VALUE.name]
    if FLAG.name in archive and FLAG.name in other:
        names.append(FLAG.name)
    return all(archive[name].variable.equals(other[name].variable) for name in names)


def _identity(archive: xr.Dataset) -> str:
    """Return a token for all that a copy would hold, without computing a lazy archive."""
    optional = (*DETAILS, POSITION.name, ADJUSTMENT_ERROR.name)
    names = ["station", "cycle", *(name for name in optional if name in archive)]
    labels = {name: archive[name].to_numpy().tolist() for name in names}
    # Dask names a lazy array after its path, so the state of the files has to be added.
    source = _source(archive)
    values = [archive[name].data for name in POINT_ARRAYS if name in archive]
    labels |= {"units": archive[VALUE.name].attrs.get("units"), **handed_on(archive)}
    return tokenize(*values, repr(labels), source and archive_fingerprint(source))


def _source(archive: xr.Dataset) -> Location | None:
    return Location.of(source) if (source := archive.encoding.get("source")) else None


def _write(archive: xr.Dataset, copy: Location, layout: Layout, identity: str, dtype: str) -> None:
    units = archive[VALUE.name].attrs.get("units")
    new = NewStore(copy, layout, station_ids(archive), units, dtype)
    new.create()
    parts = layout.split(layers_of(archive))
    targets: Any = [arrays.open_array(copy / name, writable=True) for name in parts]
    aligned = [
        dask.array.asarray(part).astype(target.dtype).rechunk(target.chunks)
        for part, target in zip(parts.values(), targets, strict=True)
    ]
    dask.array.store(aligned, targets, lock=False)
    attributes = {"variable": "", **handed_on(archive), "copy_of": identity}
    columns = dict(as_columns(details_of(archive)))
    if ADJUSTMENT_ERROR.name in archive:  # The intervals of trends allow for it.
        columns |= {ADJUSTMENT_ERROR: archive[ADJUSTMENT_ERROR.name].to_numpy()}
    new.commit(columns, attributes)
