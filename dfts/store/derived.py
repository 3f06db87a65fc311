"""A store made from another, with the same stations, cycles and chunks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from dfts.store import arrays
from dfts.store.archive import create_archive, details_of, layout_of, publish_archive, station_ids
from dfts.store.location import Location
from dfts.store.schema import DETAILS, VALUE, per_station

_HANDED_ON = (
    "variable",
    "quantity",
    "aggregate",
    "sources",
    "adjusted_from",
    "homogenised_from",
    "selection",
)


def create_like(target: Location, source: xr.Dataset) -> None:
    units, dtype = source[VALUE.name].attrs.get("units"), str(source[VALUE.name].dtype)
    create_archive(target, layout_of(source), station_ids(source), units, dtype)


def handed_on(source: xr.Dataset) -> dict[str, Any]:
    """The attributes that say what its values are, and where they came from."""
    return {
        key: np.asarray(source.attrs[key]).tolist() for key in _HANDED_ON if key in source.attrs
    }


def publish_like(target: Location, source: xr.Dataset, attributes: Mapping[str, Any]) -> None:
    """Hand on whatever else the source knows of its stations."""
    for name, array in source.variables.items():
        if array.dims == ("station",) and name not in ("station", *DETAILS):
            dtype = {"i": "int64", "u": "int64", "f": "float64"}.get(array.dtype.kind, "str")
            variable = per_station(str(name), dtype, array.attrs.get("long_name", ""))
            values = array.to_numpy()
            arrays.write_array(target, variable, values.astype(str) if dtype == "str" else values)
    publish_archive(
        target, layout_of(source), details_of(source), handed_on(source) | dict(attributes)
    )
