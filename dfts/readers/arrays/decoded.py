"""Finding the variable and the times of an xarray object that a user passes in memory.

Unlike the files that `reader` opens, such an object usually has its times decoded already.
"""

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from dfts.curves.calendars import DAY
from dfts.curves.clock import detect_step
from dfts.errors import InputError
from dfts.quantities import PRECIPITATION
from dfts.readers.arrays.quality import flags_of, is_flag, is_standard_error, meaning_of
from dfts.readers.arrays.times import is_time, stamps_of
from dfts.readers.options import ReadOptions
from dfts.readers.variables import (
    choose_variable,
    kind_of,
    listing,
    quantity_of,
    require_variable,
)
from dfts.readers.zones import Timing
from dfts.stats.series import Integers
from dfts.store.flags import has_flag, is_flag_of_dfts, lost_flags
from dfts.store.schema import FLAG, Flag

_PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
_SECONDS = "seconds since 1970-01-01"


def _time_dimensions(data: xr.DataArray | xr.Dataset) -> list[str]:
    """Return the dimensions whose coordinates are times, whether decoded or not."""
    return [
        str(dim)
        for dim in data.dims
        if dim in data.coords
        and (
            isinstance(data.get_index(dim), pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex)
            or is_time(data[dim].attrs)
        )
    ]


def time_dimension(array: xr.DataArray) -> str:
    """Return the name of the array's one time dimension. Refuse an array that is empty."""
    found = _time_dimensions(array)
    if len(found) != 1 or array.size == 0:
        raise InputError(
            f"the data have the dimensions {listing(list(map(str, array.dims)))}, and need one of "
            "dates that is not empty; or to be value(station, cycle, phase), as `dfts ingest` makes"
        )
    return found[0]


def chosen_array(
    data: xr.DataArray | xr.Dataset, options: ReadOptions
) -> tuple[xr.Dataset, xr.DataArray]:
    """Return a dataset whose other variables may describe the stations, and the array to read."""
    stacked = [dim for dim in data.dims if isinstance(data.indexes.get(dim), pd.MultiIndex)]
    data = data.reset_index(stacked) if stacked else data
    if isinstance(data, xr.DataArray):
        name = meaning_of(data)
        if kind_of(name) or quantity_of(name) is PRECIPITATION:
            require_variable(name, options["variable"])
        elif options["variable"] or data.name is None:
            data = data.rename("value")
        data = _unpacked(data.to_dataset(name="value" if data.name in data.coords else data.name))
        return data, next(iter(data.data_vars.values()))
    data = _unpacked(data)
    arrays = {
        str(name): array
        for name, array in data.data_vars.items()
        if array.dtype.kind in "fiu" and _time_dimensions(array) and not is_flag(array)
        if not str(name).endswith(("_bnds", "_bounds"))
    }
    if not arrays:
        raise InputError(
            "the Dataset needs a variable along a dimension of dates, or value(station, cycle, "
            "phase), as `dfts ingest` makes"
        )
    if options["variable"] in arrays:
        return data, arrays[str(options["variable"])]
    meanings = {
        name: meaning_of(array)
        for name, array in arrays.items()
        if not is_standard_error(data, name)
    }
    meant = choose_variable(list(dict.fromkeys(meanings.values())), options["variable"])
    alike = [name for name, meaning in meanings.items() if meaning == meant]
    return data, arrays[choose_variable(alike, None)]


def without_filled(dataset: xr.Dataset, array: xr.DataArray) -> xr.DataArray:
    """Return an array of an exported file with NaN in place of the values that dfts filled."""
    if lost := lost_flags(dataset, array):
        raise InputError(
            f"the data have filled values, and lack {lost}, which tells them from observations; "
            "give the whole Dataset, or keep_flagged=True to take them for observed"
        )
    for flag in filter(is_flag_of_dfts, flags_of(dataset, array)):
        is_filled = has_flag(flag.variable.fillna(0).astype(FLAG.dtype), Flag.FILLED)
        array = array.copy(data=array.variable.where(~is_filled).data)
    return array


def _unpacked(data: xr.Dataset) -> xr.Dataset:
    """Return the dataset with its scale factors and fill values applied, if they are not yet."""
    if any(_PACKING & array.attrs.keys() for array in data.data_vars.values()):
        return xr.decode_cf(data, decode_times=False, decode_timedelta=False)
    return data


def lacks_its_bounds(dataset: xr.Dataset, time: xr.DataArray) -> bool:
    """Return whether the times name a variable of bounds that is absent.

    This happens when a DataArray is taken out of its Dataset.
    """
    bounds = time.attrs.get("bounds", time.encoding.get("bounds"))
    return bounds is not None and bounds not in dataset.variables


def stamps_of_decoded(
    dataset: xr.Dataset, time: xr.DataArray, options: ReadOptions
) -> tuple[Integers, Timing]:
    """Return the times in seconds since 1970, with their step, zone and calendar.

    Decoded times are encoded again, so that they pass through `stamps_of` as a file's times do and
    give the same result.
    """
    timing = Timing(stamps=options["stamps"])
    if is_time(time.attrs):
        return stamps_of(time, dataset, timing)
    index = time.to_index()
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if getattr(index, "tz", None):  # Days keep their local dates, and hours go to UTC.
        is_daily = detect_step(np.sort(index.dropna().as_unit("s").asi8)) >= DAY
        timing = Timing(zone=None if is_daily else index.tz, stamps=timing.stamps)
        index = index.tz_localize(None) if is_daily else index.tz_convert(None)
    described = {"units": _SECONDS, "calendar": getattr(index, "calendar", "proleptic_gregorian")}
    encoded = xr.Dataset()
    if (bounds := time.attrs.get("bounds", time.encoding.get("bounds"))) in dataset.variables:
        encoded[bounds] = (dataset[bounds].dims, _seconds(dataset[bounds].to_numpy()))
        described["bounds"] = bounds
    return stamps_of(xr.DataArray(_seconds(index.to_numpy()), attrs=described), encoded, timing)


def _seconds(times: np.ndarray) -> np.ndarray:
    """Return NumPy or cftime dates as seconds since 1970 in their own calendar."""
    if times.dtype.kind == "M":
        return (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return np.asarray(cftime.date2num(times, _SECONDS, times.flat[0].calendar), float)
