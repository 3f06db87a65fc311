"""Interpreting CF attributes: what a variable measures, and which values are invalid or flagged."""

import re
from itertools import zip_longest

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dfts.readers.variables import kind_of, with_statistic
from dfts.readers.vocabulary import calls_it_bad
from dfts.store.flags import is_flag_of_dfts
from dfts.store.schema import ANCILLARY, STANDARD_ERROR, Flag

# What NetCDF leaves where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {"int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295}
_OVER_TIME = re.compile(r"\b(?:time|valid_time|t|date): *(?:\w+: *)*(\w+)")


def method_of(array: xr.DataArray) -> str:
    """Return the first of the `cell_methods` that applies over time, or an empty string.

    The first one counts, so that a monthly mean of daily minima is known as a minimum.
    """
    found = _OVER_TIME.search(str(array.attrs.get("cell_methods", "")))
    return found[1] if found else ""


def meaning_of(array: xr.DataArray) -> str:
    """Return tmin, tmax or tavg if the array's attributes say so, and otherwise its name."""
    name, method = str(array.name), method_of(array)
    if kind_of(name) is None and array.attrs.get("standard_name") == "air_temperature" and method:
        return with_statistic("tavg", method)
    return with_statistic(name, method) if method in ("minimum", "maximum") else name


def is_flag(array: xr.DataArray) -> bool:
    """Return whether the array is a CF flag variable."""
    return "flag_meanings" in array.attrs


def is_standard_error(dataset: xr.Dataset, name: str) -> bool:
    """Return whether a variable holds the standard errors of another."""
    return name.endswith(STANDARD_ERROR.name) and any(
        name in _ancillary_names(array) for array in dataset.data_vars.values()
    )


def _ancillary_names(array: xr.DataArray) -> list[str]:
    return str(array.attrs.get(ANCILLARY, "")).split()


def unwritten(array: xr.DataArray, values: np.ndarray) -> NDArray[np.bool_] | None:
    """Return where the values are NetCDF's default fill value, or None if that does not apply.

    It applies to variables that are stored as integers and declare no `_FillValue`.
    """
    fill = _DEFAULT_FILLS.get(np.dtype(array.encoding.get("dtype", array.dtype)).name)
    if fill is None or array.encoding.get("_FillValue") is not None:
        return None
    steps = np.abs(values - _unpacked(array, fill)) / (2 * _half_step(array))
    # Values that are packed into the whole range reach it too, and then others lie near.
    return None if np.any((steps > 0.5) & (steps < 2000)) else steps <= 0.5


def out_of_range(array: xr.DataArray, values: np.ndarray) -> NDArray[np.bool_] | None:
    """Return where the values lie outside the declared valid range, or None if there is none."""
    ends = (array.attrs.get("valid_min", -np.inf), array.attrs.get("valid_max", np.inf))
    stated = list(np.ravel(array.attrs.get("valid_range", ()))) or ends
    try:
        low, high = (float(np.ravel(end)[0]) for end in stated)
    except ValueError:
        return None
    if np.isinf([low, high]).all():
        return None
    # CF has them in the packed type, but some files give them unpacked.
    if any(np.asarray(end).dtype == array.encoding.get("dtype") for end in stated):
        low, high = sorted((_unpacked(array, low), _unpacked(array, high)))
    slack = _half_step(array) if "scale_factor" in array.encoding else 0
    with np.errstate(over="ignore"):
        return (values < values.dtype.type(low - slack)) | (
            values > values.dtype.type(high + slack)
        )


def is_stale(outside: NDArray[np.bool_], values: np.ndarray) -> bool:
    """Return whether a valid range seems to be left over from before a change of units.

    It does if most values are `outside` it, and these are too varied to be codes for missing.
    """
    is_most = outside.sum() > np.count_nonzero(~np.isnan(values)) / 2
    return bool(is_most and np.unique(values[outside][:10_000]).size > 10)


def flags_of(dataset: xr.Dataset, array: xr.DataArray) -> list[xr.DataArray]:
    """Return the flag variables that the array names as its `ancillary_variables`."""
    found = (dataset[name] for name in _ancillary_names(array) if name in dataset.variables)
    return [
        flag
        for flag in found
        if is_flag(flag) and flag.dtype.kind in "fiu" and set(flag.dims) <= set(array.dims)
    ]


def failures(flag: xr.DataArray) -> list[tuple[int | None, int | None]]:
    """Return the bit mask and the flag value of each of a flag's meanings that marks bad data.

    Among the flags of dfts that is the one of filled values, which are not observations.
    """
    if is_flag_of_dfts(flag):
        return [(int(Flag.FILLED), None)]
    meanings = str(flag.attrs["flag_meanings"]).lower().split()
    masks, values = (_numbers(flag.attrs.get(name)) for name in ("flag_masks", "flag_values"))
    return [
        (mask, value)
        for meaning, mask, value in zip_longest(meanings, masks, values)
        if meaning and calls_it_bad(meaning) and (mask, value) != (None, None)
    ]


def _numbers(attribute: object) -> list[int]:
    """Return the integers in an attribute. Some files list them in a string."""
    text = " ".join(map(str, np.ravel(np.asarray(attribute))))
    return [int(float(number)) for number in re.findall(r"-?\d+\.?\d*", text)]


def failed(flag: xr.DataArray, cells: np.ndarray) -> NDArray[np.bool_]:
    """Return where the cells of a flag variable mark the data as bad."""
    found = np.zeros(cells.shape, bool)
    is_set = np.isfinite(cells)
    numbers = np.where(is_set, cells, 0).astype(np.int64)
    for mask, value in failures(flag):
        bits = numbers if mask is None else numbers & int(mask)
        found |= is_set & (bits != 0 if value is None else bits == value)
    return found


def _unpacked(array: xr.DataArray, packed: float) -> float:
    """Return a packed number with the array's scale factor and offset applied."""
    scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    return packed * float(scale) + float(offset)


def _half_step(array: xr.DataArray) -> float:
    """Return half the difference between neighbouring packed values."""
    return abs(float(array.encoding.get("scale_factor", 1))) / 2
