"""A store for an xarray archive, since resumable stages read from paths."""

import xarray as xr
from dask.tokenize import tokenize

from dfts.pipeline.folder import holding
from dfts.pipeline.stage import BOOKKEEPING
from dfts.store import arrays
from dfts.store.archive import (
    Layout,
    create_archive,
    is_archive,
    layout_of,
    open_archive,
    publish_archive,
)
from dfts.store.location import Location
from dfts.store.schema import DETAILS, VALUE


def stored_copy(archive: xr.Dataset, output: Location) -> Location:
    """The store that `archive` was opened from if it is unchanged, else a copy within `output`."""
    shape = layout_of(archive)
    source = Location(archive.encoding.get("source", ""))
    if source.url and is_archive(source) and _identity(open_archive(source)) == _identity(archive):
        return source

    copy, identity = output / BOOKKEEPING / "input.zarr", _identity(archive)
    with holding(output):
        if (arrays.group_attributes(copy) or {}).get("copy_of") != identity:
            layout = Layout.chunked(shape.n_stations, shape.cycles, shape.n_phases)
            _write(archive, copy, layout, identity)
    return copy


def _identity(archive: xr.Dataset) -> str:
    names = ["station", "cycle", *(name for name in DETAILS if name in archive)]
    labels = {name: archive[name].to_numpy().tolist() for name in names}
    # Dask names a lazy array after its path, so the state of the files has to be added.
    source = Location(archive.encoding.get("source", ""))
    versions = (source / VALUE.name).versions() if source.url else None
    return tokenize(archive[VALUE.name].data, repr(labels), versions)


def _write(archive: xr.Dataset, copy: Location, layout: Layout, identity: str) -> None:
    value = archive[VALUE.name]
    arrays.withdraw(copy)
    copy.remove()
    stations = [str(station) for station in archive["station"].to_numpy()]
    create_archive(copy, layout, stations, value.attrs.get("units"))
    aligned = value.astype(VALUE.dtype).chunk(dict(zip(VALUE.dims, layout.chunks, strict=True)))
    aligned.data.store(arrays.open_array(copy / VALUE.name, writable=True), lock=False)
    details = {name: archive[name].to_numpy() for name in DETAILS if name in archive}
    attributes = {"variable": archive.attrs.get("variable", ""), "copy_of": identity}
    publish_archive(copy, layout, details, attributes)
