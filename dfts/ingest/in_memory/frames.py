"""A DataFrame or a Series as a DataArray of stations and times."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.errors import InputError, some_of
from dfts.readers.options import ReadOptions
from dfts.readers.variables import choose_variable, is_any_value, kind_of
from dfts.readers.vocabulary import ROLES, find
from dfts.store.schema import DETAILS, VALUE

_PLACE = [name for name in DETAILS if name != "problem"]


def as_array(data: pd.DataFrame | pd.Series, options: ReadOptions) -> xr.DataArray:
    """A column is a station, unless a column or a level of the index holds the stations' ids."""
    name, attributes = VALUE.name, dict(data.attrs)
    frame = (
        data.to_frame(VALUE.name if data.name is None else data.name) if data.ndim == 1 else data
    )
    frame = _indexed_by_time(frame)
    if (column := _column_of_ids(frame)) is not None:
        name, frame = _pivoted(frame, column, options)
    elif frame.shape[1] == 1 and kind_of(str(frame.columns[0])):
        name = str(frame.columns[0])
    if words := [str(id) for id, kind in frame.dtypes.items() if kind.kind not in "fiub"]:
        try:
            frame = frame.apply(pd.to_numeric)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"every column needs to hold a station's numbers, and {some_of(words, 3)} may not "
                f"({error}); drop or convert it"
            ) from error
    stations = frame.columns.to_frame(index=False)
    ids = stations.drop(columns=_PLACE, errors="ignore") if stations.shape[1] > 1 else stations
    ids = ids.loc[:, ids.nunique() > 1] if len(ids) > 1 and ids.shape[1] > 1 else ids
    coords: dict[str, Any] = {
        detail: ("station", stations[detail].to_numpy()) for detail in _PLACE if detail in stations
    }
    labels = np.array(["_".join(map(str, row)) for row in ids.to_numpy()], object)
    coords["station"] = ("station", labels, {"cf_role": "timeseries_id"})
    values = frame.to_numpy(float, na_value=np.nan).T
    coords["time"] = frame.index.rename("time")
    return xr.DataArray(values, coords, ("station", "time"), name, attributes)


def _indexed_by_time(frame: pd.DataFrame) -> pd.DataFrame:
    if (times := _times(frame.index)) is not None:
        return frame.set_axis(times)
    flat = frame.reset_index(drop=frame.index.names == [None])
    found = {name: t for name in flat if (t := _times(pd.Index(flat[name]))) is not None}
    if len(found) != 1:
        raise InputError(
            "the table needs dates as its index; make them so with pandas.to_datetime and set_index"
        )
    [(name, times)] = found.items()
    return flat.drop(columns=name).set_axis(times)


def _times(index: pd.Index) -> pd.Index | None:
    if isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    is_iso = index.inferred_type == "string" and index[:1].str.match(r"\d{4}-\d\d").all()
    if is_iso or index.inferred_type in ("date", "datetime"):
        with suppress(ValueError):
            return pd.to_datetime(index, format="ISO8601")
    return None


def _column_of_ids(frame: pd.DataFrame) -> str | None:
    names = [name for name in frame.columns if isinstance(name, str)]
    if len(names) < 2 or frame.columns.has_duplicates:
        return None
    if (position := find(names, ROLES["station"])) is not None:
        return names[position]
    words = [name for name in names if frame[name].dtype.kind not in "fiub"]
    return words[0] if len(words) == 1 and frame.index.has_duplicates else None


def _pivoted(frame: pd.DataFrame, ids: str, options: ReadOptions) -> tuple[str, pd.DataFrame]:
    """The variable's name, and a column for each station."""
    names = [str(name) for name in frame.columns]
    places = {names[n]: role for role in _PLACE if (n := find(names, ROLES[role])) is not None}
    numbers = [n for n in frame.select_dtypes("number") if n != ids and n not in places]
    name = choose_variable(numbers, options["variable"])
    if frame[ids].isna().any() or frame.set_index(ids, append=True).index.has_duplicates:
        raise InputError(
            f"each row needs a {ids}, and a time that no other row of it has; drop the others, or "
            "write the table to a file for dfts.ingest, which settles repeats"
        )
    wide = frame.set_index(ids, append=True)[name].unstack()
    details = frame.groupby(ids)[[n for n in places if n != ids]].first().rename(columns=places)
    wide.columns = pd.MultiIndex.from_frame(
        details.loc[wide.columns].rename_axis("station").reset_index()
    )
    return VALUE.name if is_any_value(name) else name, wide
