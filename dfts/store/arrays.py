"""Zarr groups that many tasks fill, and that cannot be opened until they are whole.

The arrays are created first and the group's own metadata is written last. Until then neither dfts
nor plain xarray finds a group there, so unwritten chunks never pass for missing data.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import ArrayLike
from zarr.codecs import Crc32cCodec, ZstdCodec

from dfts.errors import Damaged
from dfts.store.groups import METADATA, Checked, Files, write_manifest, write_metadata
from dfts.store.journal import vouching
from dfts.store.location import Location
from dfts.store.schema import FORMAT, Variable, require_format

Region = tuple[slice, ...]
_EVERY_CHUNK: Any = {"write_empty_chunks": True}  # so that an absent one is always a lost one


def create_array(
    group: Location,
    variable: Variable,
    shape: tuple[int, ...],
    chunks: tuple[int, ...] | None = None,
    attributes: Mapping[str, Any] | None = None,
    values: np.ndarray | None = None,
) -> None:
    """Create an array, which has one chunk unless `chunks` is given, and is empty without `values`.

    It is laid out in memory, which spares a server Zarr's requests to clear its place.
    """
    files: dict[str, Any] = {}
    array = zarr.create_array(
        files,
        shape=shape,
        chunks=tuple(max(1, min(pair)) for pair in zip(chunks or shape, shape, strict=True)),
        dtype=variable.dtype,
        fill_value=variable.fill,
        dimension_names=variable.dims,
        attributes={**variable.attributes(), **(attributes or {})},
        compressors=ZstdCodec(level=1, checksum=True) if variable.compressed else Crc32cCodec(),
        config=_EVERY_CHUNK,
    )
    if values is not None:
        array[...] = values
    for key, content in files.items():
        (group / variable.name / key).write(content.as_numpy_array().data)


def write_array(
    group: Location,
    variable: Variable,
    values: ArrayLike,
    attributes: Mapping[str, Any] | None = None,
) -> None:
    """Write the whole of a small array."""
    values = np.asarray(values, variable.array_type)
    create_array(group, variable, values.shape, attributes=attributes, values=values)


def open_array(array: Location, *, writable: bool = False) -> zarr.Array:
    if writable:
        files = Files(array, read_only=False)
        return zarr.open_array(files, mode="r+", zarr_format=3).with_config(_EVERY_CHUNK)
    return open_member(Checked(array.parent), array.name)


def open_member(group: Checked, name: str) -> zarr.Array:
    return zarr.open_array(group, path=name, mode="r", zarr_format=3)


def write_region(array: Location, region: Region, values: np.ndarray) -> None:
    """Write whole chunks. Zarr silently loses rows when two tasks share one."""
    target = open_array(array, writable=True)
    for part, chunk, size in zip(region, target.chunks, target.shape, strict=False):
        start, stop, _ = part.indices(size)
        if start % chunk or (stop % chunk and stop != size):
            raise ValueError(f"{array}: {start}:{stop} is not aligned with chunks of {chunk}")
    target[region] = values


def publish(group: Location, attributes: Mapping[str, Any] | None = None) -> None:
    """List a group's files, and then declare the group whole in one atomic write."""
    group.sweep()
    attributes = {"dfts_format": FORMAT, **(attributes or {})}
    write_manifest(group, attributes)
    with vouching():
        write_metadata(group, attributes)


def withdraw(group: Location) -> None:
    """Make a group impossible to open, as the first step in changing or deleting it."""
    (group / METADATA).remove()


def checked_group(group: Location) -> Checked:
    """Return the files of a published group, which are checked as they are read."""
    files = Checked(group)
    if files.attributes is None:
        raise Damaged(f"{group} is unfinished, or has lost its {METADATA}; run its command again")
    require_format(group, files.attributes.get("dfts_format", FORMAT))
    if broken := files.broken_metadata:
        raise files.refusal(broken)
    return files


def open_group(group: Location) -> xr.Dataset:
    """Open a published group lazily."""
    dataset = xr.open_zarr(checked_group(group), consolidated=False, zarr_format=3)
    dataset = dataset[sorted(map(str, dataset.variables))]  # Zarr lists them as they arrive.
    for variable in dataset.variables.values():
        if variable.ndim == 1 and variable.chunks:  # small, and not worth a trip to the workers
            variable.load(scheduler="synchronous")
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "T":  # NumPy's StringDType, which much of pandas cannot handle
            dataset[name] = (variable.dims, variable.to_numpy().astype(object), variable.attrs)
    return dataset.drop_encoding()  # old chunk sizes would get in the way of a later to_zarr
