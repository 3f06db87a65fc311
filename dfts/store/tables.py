"""CSV files that people can read, and in which users' text stays text."""

import io
import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from dfts.store.location import Location
from dfts.store.schema import Variable

STATION_DETAILS = ("name", "latitude", "longitude", "elevation")

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first. Text that
# already has apostrophes there gets one more, so that reading can take exactly one off.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def guarded(cell: object) -> object:
    """Return a cell that no spreadsheet will run as a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def unguarded(cell: str) -> str:
    """Return a cell without the apostrophe that `guarded` put before it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def presented(
    table: pd.DataFrame, archive: xr.Dataset | None = None, variables: Iterable[Variable] = ()
) -> pd.DataFrame:
    """Return a table rounded, with notes on negative estimates and with the stations' details."""
    table = table.assign(**table.select_dtypes("floating").map(_rounded))
    for each in (each for each in variables if each.if_negative):
        table[f"{each.name}_note"] = np.where(table[each.name] < 0, each.if_negative, "")
    return table if archive is None else with_details(table, archive)


def _rounded(number: float) -> float:
    """Round to six significant digits, without landing on a threshold such as 0.05 or 6.755.

    More digits are kept where six would end on a number of four. So the result stays on its side of
    any such level, and rounds to three digits as the number itself would.
    """
    if not math.isfinite(number) or number.is_integer():
        return number
    if "00e" not in (six := f"{number:.5e}"):
        return float(six)
    level = float(f"{number:.4g}")
    shorter = (float(f"{number:.{digits}g}") for digits in range(6, 11))
    return next((each for each in shorter if each != level), level)


def with_details(table: pd.DataFrame, archive: xr.Dataset) -> pd.DataFrame:
    """Return a table with the stations' names and positions added last, where any is known."""
    known = {name: archive[name].to_numpy() for name in STATION_DETAILS if name in archive}
    known = {name: own for name, own in known.items() if (pd.notna(own) & (own != "")).any()}
    details = pd.DataFrame(known, archive.get_index("station").astype(str))
    return table.assign(**details.reindex(table["station"]).set_axis(table.index))


def write_table(file: Location, table: pd.DataFrame) -> None:
    file.write(as_csv(table))


def as_csv(table: pd.DataFrame, has_header: bool = True) -> bytes:
    """Return a table as CSV, with its text `guarded`."""
    text_columns = [name for name, column in table.items() if column.dtype.kind in "OTU"]
    safe = table.assign(**{name: table[name].map(guarded) for name in text_columns})
    text = safe.to_csv(index=False, header=has_header, float_format="%.10g", lineterminator="\r\n")
    return text.encode()


def read_table(file: Location, text_columns: Iterable[str] = ("station",)) -> pd.DataFrame:
    """Read what `write_table` wrote. Text columns keep leading zeros, and words like NA."""
    converters = dict.fromkeys(text_columns, unguarded)
    content = io.BytesIO(file.read())
    table = pd.read_csv(content, converters=converters, keep_default_na=False, na_values=[""])
    return table.assign(**{n: table[n].astype("str").fillna("") for n in converters if n in table})
