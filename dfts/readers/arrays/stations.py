"""The stations of a NetCDF or Zarr variable: its named series, or the cells of its grid."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from dfts.readers.model import StationDetails, Unreadable
from dfts.readers.text import decoded
from dfts.readers.vocabulary import ROLES, find

_STANDARD_NAMES = {  # in the order of StationDetails
    "name": ("platform_name",),
    "latitude": ("latitude",),
    "longitude": ("longitude",),
    "elevation": ("surface_altitude", "altitude", "height_above_mean_sea_level"),
}


@dataclass(frozen=True)
class Stations:
    """The stations of a variable, and the dimensions along which they lie."""

    dims: list[str]
    ids: list[str]  # in the order of the flattened `dims`
    places: list[StationDetails]


def stations_of(
    dataset: xr.Dataset, array: xr.DataArray, dims: list[str], fallback: str
) -> Stations:
    """Return the ids and positions of the series that lie along `dims`.

    The ids come from a variable of ids if there is one, and otherwise from the positions. Failing
    both, they are made from the name `fallback`.
    """
    dims = [dim for dim in dims if dataset.sizes[dim] != 1]
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    count = math.prod(sizes.values())
    if count == 0:
        raise Unreadable("it has no stations")
    local = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if all(dim in dims or dataset.sizes[dim] == 1 for dim in variable.dims)
        and name != array.name
    }

    def flat(name: str | None) -> list:
        """Return a variable's value for each station, or None for each if it is absent."""
        if name is None:
            return [None] * count
        return local[name].squeeze().set_dims(sizes).transpose(*dims).to_numpy().ravel().tolist()

    found = {field: _detail(local, field) for field in _STANDARD_NAMES}
    places = [
        StationDetails(None if name is None else _text(name) or None, *map(_finite, position))
        for name, *position in zip(*map(flat, found.values()), strict=True)
    ]
    label = _id_variable(local, dims) if len(dims) < 2 else None
    if label is not None:
        ids = [_text(value) for value in flat(label)]
    elif not dims:
        ids = [_text(dataset.attrs.get("station_id", fallback))]
    elif found["latitude"] and found["longitude"]:
        ids = [cell_id(place) for place in places]
    else:
        ids = [f"{fallback}_{number}" for number in range(count)] if len(dims) == 1 else []
    if len(set(ids)) < count or "" in ids:
        raise Unreadable(
            f"the series of {array.name} along {', '.join(dims)} have no distinct ids or "
            "positions: select one level or member, or give each station its own id"
        )
    return Stations(dims, ids, places)


def _by_role(local: dict[str, xr.Variable], role: str) -> str | None:
    """Return the variable whose name suits a role such as `station` or `latitude`, if any."""
    names = list(local)
    position = find(names, ROLES[role])
    return None if position is None else names[position]


def _detail(local: dict[str, xr.Variable], field: str) -> str | None:
    """Return the variable with a field of `StationDetails`, preferring CF's standard names."""
    standard = (
        n for n, v in local.items() if v.attrs.get("standard_name") in _STANDARD_NAMES[field]
    )
    return next(standard, None) or _by_role(local, field)


def _id_variable(local: dict[str, xr.Variable], dims: list[str]) -> str | None:
    """Return the variable that is likeliest to hold the stations' ids, if any."""
    own = {name: variable for name, variable in local.items() if set(dims) <= set(variable.dims)}
    marked = [
        name for name, variable in own.items() if variable.attrs.get("cf_role") == "timeseries_id"
    ]
    texts = {name: variable for name, variable in own.items() if variable.dtype.kind in "OSUT"}
    axis = [dim for dim in dims if dim in own and own[dim].dtype.kind != "f"]
    for dim in dims:  # An axis that merely counts would give every file the same ids.
        if dim in own and np.array_equal(own[dim].to_numpy(), np.arange(own[dim].size)):
            del own[dim]
    named = [_by_role(texts, "station"), _by_role(own, "station")]
    choices = (*marked, *named, *(dim for dim in axis if dim in own), _by_role(texts, "name"))
    return next(filter(None, choices), None)


def _text(value: object) -> str:
    """Return an id or a name as a string, without padding."""
    if isinstance(value, bytes):
        value = value.strip(b"\0")
        value = value.decode() if value.isascii() else decoded(value, "latin_1")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip("\0 ")


def _finite(value: object) -> float | None:
    """Return a number to the seven digits that a float32 holds, or None if it is not finite."""
    return float(f"{value:.7g}") if isinstance(value, int | float) and np.isfinite(value) else None


def cell_id(place: StationDetails) -> str:
    """Return an id such as `52.5N_13.25E` for a position, or an empty string if it is unknown."""
    if place.latitude is None or place.longitude is None:
        return ""
    north, east = round(place.latitude, 4), round(place.longitude, 4)
    return f"{abs(north):.7g}{'NS'[north < 0]}_{abs(east):.7g}{'EW'[east < 0]}"
