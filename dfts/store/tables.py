"""CSV files in which users' text stays text."""

import io
import re
from collections.abc import Iterable

import pandas as pd

from dfts.store.location import Location

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first. Text that
# already has apostrophes there gets one more, so that reading can take exactly one off.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def guarded(cell: object) -> object:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_table(file: Location, table: pd.DataFrame) -> None:
    text_columns = [name for name, column in table.items() if column.dtype.kind in "OTU"]
    safe = table.assign(**{name: table[name].map(guarded) for name in text_columns})
    file.write(safe.to_csv(index=False, float_format="%.10g", lineterminator="\r\n").encode())


def read_table(file: Location, text_columns: Iterable[str] = ("station",)) -> pd.DataFrame:
    """Read what `write_table` wrote. Text columns keep leading zeros, and words like NA."""
    converters = dict.fromkeys(text_columns, _unguarded)
    content = io.BytesIO(file.read())
    table = pd.read_csv(content, converters=converters, keep_default_na=False, na_values=[""])
    return table.assign(**{n: table[n].astype("str").fillna("") for n in converters if n in table})
