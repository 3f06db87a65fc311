"""Converting a DataFrame or a Series to a DataArray of stations and times."""

from contextlib import suppress
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from dfts.errors import InputError
from dfts.execution.progress import listener
from dfts.phrases import some_of
from dfts.quantities import OTHER
from dfts.readers.arrays.stations import cell_id
from dfts.readers.model import StationDetails
from dfts.readers.options import ReadOptions
from dfts.readers.tables.guess.domains import domain_named
from dfts.readers.variables import choose_variable, is_any_value, kind_of, quantity_of
from dfts.readers.vocabulary import ROLES, find
from dfts.store.flags import from_words, has_flag, says_filled
from dfts.store.schema import DETAILS, FLAG, POSITION, STANDARD_ERROR, VALUE, Flag, exported_name

_PLACE = [name for name in DETAILS if name != "problem"]


def as_array(data: pd.DataFrame | pd.Series, options: ReadOptions) -> xr.DataArray:
    """Return a table as a (station, time) array.

    Each column is a station, unless the rows say to which station or place they belong, or the
    columns are the variables of one station.
    """
    if isinstance(data, pd.Series):
        data = data.to_frame(VALUE.name if data.name is None else data.name)
    frame, name = _indexed_by_time(_without_flags(data, options)), VALUE.name
    names = [str(column) for column in frame.columns]
    places = {names[n]: role for role in _PLACE if (n := find(names, ROLES[role])) is not None}
    if (ids := _ids_of_rows(frame, places)) is not None:
        name, frame = _pivoted(frame, ids, places, options)
    elif options["variable"] and (found := _column_of(options["variable"], names)):
        name, frame = found, frame.iloc[:, [names.index(found)]]
    elif len(names) == 1 and quantity_of(names[0]) is not OTHER:
        name = names[0]
    coords = {**_stations(frame.columns), "time": frame.index.rename("time")}
    # Each station's values are gone through several times.
    records = np.ascontiguousarray(_numbers(frame).T)
    return xr.DataArray(records, coords, ("station", "time"), name, dict(data.attrs))


def as_curves(data: pd.DataFrame, options: ReadOptions) -> xr.Dataset:
    """Return the archive of one station, from a table with a row for each curve.

    Its index holds dates or years, and its columns' names the positions of the points.
    """
    frame = data if pd.api.types.is_integer_dtype(data.index) else _indexed_by_time(data)
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.set_axis(frame.index.tz_localize(None).normalize())
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()][0]
        raise InputError(f"the table has several rows for {repeated}; give one curve a date")
    domain, order = domain_named([str(name) for name in frame.columns], options["over"])
    frame = frame.iloc[:, order].sort_index()
    coords = {
        "station": [options["variable"] or VALUE.name],
        "cycle": frame.index.to_numpy(),
        POSITION.name: (POSITION.dims, list(domain.positions), {"long_name": domain.name}),
    }
    described = {"variable": options["variable"] or "", "quantity": options["quantity"] or "other"}
    archive = xr.Dataset({VALUE.name: (VALUE.dims, _numbers(frame)[None])}, coords, described)
    if isinstance(frame.index, pd.DatetimeIndex):
        return archive
    return archive.reindex(cycle=range(frame.index[0], frame.index[-1] + 1))


def _without_flags(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return an exported table without its flags and errors, and with gaps for filled values."""
    if frame.columns.nlevels > 1 or frame.columns.has_duplicates:
        return frame
    for name in list(frame.columns):
        flag, error = exported_name(name, FLAG), exported_name(name, STANDARD_ERROR)
        if flag not in frame:
            continue
        cells = frame[flag].dropna().unique()
        if all(from_words(cell) is not None for cell in cells):
            is_filled = frame[flag].isin(list(filter(says_filled, cells)))
        elif error in frame and frame[flag].dtype.kind in "iuf":  # as they are in NetCDF
            is_filled = has_flag(frame[flag].fillna(0).astype(FLAG.dtype), Flag.FILLED)
        else:
            continue
        frame = frame.drop(columns=[flag, error], errors="ignore")
        if not options["keep_flagged"]:
            frame[name] = frame[name].mask(is_filled.to_numpy(bool))
    return frame


def _column_of(variable: str, names: list[str]) -> str | None:
    """Return the column of a variable if the columns are one station's variables, and else None.

    Most of the names have to be those of variables, since among stations TN may be Tennessee.
    """
    if variable in names:
        return variable
    variables = [name for name in names if kind_of(name) or quantity_of(name).pooling == "sum"]
    if 2 * len(variables) <= len(names):
        return None
    found = choose_variable(names, variable)
    if len(names) > 1 and found.casefold() != variable.casefold():
        listener().warn(
            f"the columns were taken for variables of one station, {found} for {variable}"
        )
    return found


def _indexed_by_time(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its dates as the index, from its index or its one column of dates."""
    if (times := _times(frame.index)) is not None:
        return frame.set_axis(times)
    flat = frame.reset_index(drop=frame.index.names == [None])
    found = {name: t for name in flat if (t := _times(pd.Index(flat[name]))) is not None}
    if len(found) != 1:
        raise InputError(
            "the table needs dates as its index; make them so with pandas.to_datetime and set_index"
        )
    [(name, times)] = found.items()
    flat = flat.drop(columns=name).set_axis(times)
    has_other_level = frame.index.nlevels == 2 and name not in frame.columns
    if has_other_level and "station" not in flat:
        return flat.rename(columns={flat.columns[0]: "station"})
    return flat


def _times(index: pd.Index) -> pd.Index | None:
    """Return an index as dates, or None if it holds something else."""
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if len(index) and isinstance(index[0], cftime.datetime):
        return xr.CFTimeIndex(index.to_numpy())
    is_iso = index.inferred_type == "string" and index[:1].str.match(r"\d{4}-\d\d").all()
    if is_iso or index.inferred_type in ("date", "datetime"):
        with suppress(ValueError):
            return pd.to_datetime(index, format="ISO8601")
    return None


def _ids_of_rows(frame: pd.DataFrame, places: dict[str, str]) -> pd.Series | None:
    """Return the station of each row if the table is in long form, and otherwise None.

    The ids come from a column of ids, or else are made from latitude and longitude.
    """
    names = [name for name in frame.columns if isinstance(name, str)]
    if len(names) < 2 or frame.columns.has_duplicates:
        return None
    repeats = frame.index.has_duplicates
    position = find(names, ROLES["station"])
    if position is not None:
        ids = frame[names[position]]
        if repeats or ids.dtype.kind != "f" or ids.nunique() == 1:
            return ids
    if repeats and len(words := list(frame.select_dtypes(exclude=["number", "bool"]))) == 1:
        return frame[words[0]]
    where = [name for name, role in places.items() if role in ("latitude", "longitude")]
    if len(where) < 2:
        return None
    cell, positions = pd.MultiIndex.from_frame(frame[where]).factorize()
    ids = np.array([cell_id(StationDetails(None, *each)) for each in positions], object)
    return pd.Series(ids[cell], frame.index)


def _pivoted(
    frame: pd.DataFrame, ids: pd.Series, places: dict[str, str], options: ReadOptions
) -> tuple[str, pd.DataFrame]:
    """Return the variable's name, and a long table reshaped to have a column for each station."""
    numbers = [n for n in frame.select_dtypes("number") if n != ids.name and n not in places]
    name = choose_variable(numbers, options["variable"])
    by_station = frame.set_index(ids.rename("station"), append=True)
    if ids.isna().any() or by_station.index.has_duplicates:
        raise InputError(
            "each row needs a station, and a time that no other row of it has; drop the others, or "
            "write the table to a file for dfts.ingest, which resolves repeats"
        )
    wide = by_station[name].unstack()
    details = by_station[list(places)].rename(columns=places).groupby(level="station").first()
    wide.columns = pd.MultiIndex.from_frame(details.loc[wide.columns].reset_index())
    return VALUE.name if is_any_value(name) else name, wide


def _stations(columns: pd.Index) -> dict[str, Any]:
    """Return the stations' coordinates, from the levels of a table's column labels.

    Levels with names like `latitude` are details, and the others that vary make up the id.
    """
    levels = columns.to_frame(index=False)
    details = {name: ("station", levels[name].to_numpy()) for name in _PLACE if name in levels}
    ids = levels.drop(columns=list(details)) if levels.shape[1] > len(details) else levels
    ids = ids.loc[:, ids.nunique() > 1] if len(ids) > 1 and ids.shape[1] > 1 else ids
    labels = np.array(["_".join(map(str, row)) for row in ids.to_numpy()], object)
    return details | {"station": ("station", labels, {"cf_role": "timeseries_id"})}


def _numbers(frame: pd.DataFrame) -> np.ndarray:
    """Return a table's values as floats, and refuse columns that are not numbers."""
    if words := [str(id) for id, kind in frame.dtypes.items() if kind.kind not in "fiub"]:
        try:
            frame = frame.apply(pd.to_numeric)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"every column needs to hold a station's numbers, and {some_of(words, 3)} may not "
                f"({error}); drop or convert it"
            ) from error
    return frame.to_numpy(float, na_value=np.nan)
