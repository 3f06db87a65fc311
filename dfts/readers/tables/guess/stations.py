"""Finding which station a table's values belong to, and whether its columns are stations."""

import re
from itertools import permutations

import numpy as np

from dfts.errors import Ambiguous
from dfts.readers.cells import Numbers
from dfts.readers.model import Report
from dfts.readers.options import ReadOptions
from dfts.readers.station_ids import station_named
from dfts.readers.tables.places import place_from
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Table
from dfts.readers.units import is_temperature_unit, parse_unit
from dfts.readers.variables import (
    is_any_value,
    key,
    kind_of,
    listing,
    split_unit,
    unit_in,
)
from dfts.readers.vocabulary import is_variable, is_weather

_ROW_NUMBERS = ("unnamed 0", "index", "row", "x")
_OF_THE_CALENDAR = ("week", "weekday", "season", "quarter", "wy", "water year")
_MEASURED = ("stage", "discharge", "flow", "level", "load", "demand", "price")
_MOST_VARIABLES, _MOST_ORDERED, _FEWEST_ROWS = 30, 5, 20
_LEAST_ID = 300  # A constant column of this number or more holds an id, and not weather.


def name_stations(reading: Reading, table: Table, options: ReadOptions, report: Report) -> None:
    """Set the places that the header or preamble give, and the id if the table has no ids.

    That id comes from the preamble, or else from the file's path.
    """
    if reading.across == "stations":
        labels = {field: row[0] for field, row in table.about.items()}
        for n in reading.values:
            cells = {field: row[n] for field, row in table.about.items() if n < len(row)}
            reading.places[table.names[n]] = place_from(cells, labels)
    elif isinstance(reading.station, str):
        stated = "" if options["station_from"] else table.preamble.station
        reading.station = stated or station_named(table.label, options["station_from"])
        report.is_named_by_file = not (stated or options["station_from"])
        reading.places[reading.station] = table.preamble.place
        if report.is_named_by_file and re.fullmatch(r"(1[6-9]|20)\d\d", reading.station):
            report.note("its name, a year, was taken as a station's id (see --station-from)")
    elif len(ids := set(table.cells(reading.station))) == 1 and table.preamble.station in ids:
        reading.places[ids.pop()] = table.preamble.place


def is_row_number(table: Table, column: int) -> bool:
    """Return whether a column has no name, numbers the rows, or counts weeks or the like."""
    name = key(table.names[column])
    return name in ("", *_OF_THE_CALENDAR) or (name in _ROW_NUMBERS and _counts_up(table, column))


def is_row_id(reading: Reading, table: Table, column: int) -> bool:
    """Return whether a column named `id` numbers the rows, as in a database.

    If it held stations, either its ids or the dates would repeat.
    """
    is_unique = len(set(table.cells(column))) == len(table.sample)
    return (
        key(table.names[column]) == "id"
        and is_unique
        and len(table.sample) > 20
        and not _stamps_repeat(reading, table)
    )


def _counts_up(table: Table, column: int) -> bool:
    """Return whether each row of the sample has a different whole number in a column."""
    cells = table.cells(column)
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(table.sample)


def _stamps_repeat(reading: Reading, table: Table) -> bool:
    return table.repeats(reading.clock.values(), 0.6)


def is_wide(reading: Reading, names: list[str], options: ReadOptions) -> bool:
    """Return whether the columns of values are stations. Ask if some are named like variables."""
    if options["layout"] or isinstance(reading.station, int) or len(names) < 2:
        return False
    if sum(map(is_variable, names)) > len(names) / 10:
        return False
    is_few = len(names) <= _MOST_VARIABLES
    lookalikes = [name for name in names if kind_of(name) or is_any_value(name)]
    lookalikes += [name for name in names if is_few and is_weather(name) and " " not in key(name)]
    lookalikes += [name for name in names if is_few and key(name) in _MEASURED]
    if lookalikes:
        raise Ambiguous(
            f"its columns may be stations, or variables such as {lookalikes[0]}: "
            "say --layout wide, or name the --value-column",
            value_column=lookalikes[0],
        )
    return options["variable"] is None or is_weather(options["variable"])


def refuse_unlike_columns(table: Table, columns: list[int], options: ReadOptions) -> None:
    """Ask whether a few columns are stations, if they may be variables in an unknown language.

    Stations are alike. They are not, if one is the same throughout, or dry on many days, or far
    from another, or always below it as a minimum is below its maximum.
    """
    names = [table.names[n] for n in columns]
    if len(columns) > _MOST_VARIABLES:
        return
    batch, _ = next(table.batches(columns))
    read = Numbers(options["decimal"], table.separator, options["missing"])
    values = np.array([read(batch[n])[0] for n in columns])
    values[(values <= -99) | (values >= 9999)] = np.nan
    is_family = _share_a_word(names)  # The names of a minimum and a maximum would.
    values = values[np.isfinite(values).sum(axis=1) >= (3 if is_family else _FEWEST_ROWS)]
    if len(values) < 2:
        return
    unit = unit_in(names[0]) or parse_unit(table.units.get(columns[0]) or options["units"] or "")
    is_temperature = bool(kind_of(options["variable"] or "")) or is_temperature_unit(unit)
    low, high = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
    is_unlike = np.ptp(((low == high) & (low >= _LEAST_ID)).astype(int)) > 0
    # Names with digits are taken for ids.
    if not all(any(map(str.isdigit, key(split_unit(name)[0]))) for name in names):
        zeros = np.sum(values == 0, axis=1) / np.isfinite(values).sum(axis=1)
        is_unlike |= np.max(zeros * (low == 0)) > 0.2 and zeros.min() < 0.02
        if is_temperature and len(values) <= _MOST_ORDERED:
            is_unlike |= _has_ordered_pair(values, 0 if is_family else 0.3)
    if kind_of(options["variable"] or "") and options["units"] in (None, "degC", "K"):
        is_unlike |= np.ptp(np.nanmedian(values, axis=1)) > 60
    if is_unlike:
        raise Ambiguous(
            f"its columns ({listing(names, 6)}) may be variables, and not stations: name the "
            "--value-column, or say --layout wide if they are stations",
            value_column=_likeliest(names, values, options["variable"]),
        )


def _share_a_word(names: list[str]) -> bool:
    """Return whether names begin alike or end alike, apart from their units."""
    bare = [split_unit(name)[0] for name in names]
    return len({name[:2] for name in bare}) == 1 or len({name[-2:] for name in bare}) == 1


def _has_ordered_pair(values: np.ndarray, least_range: float) -> bool:
    """Return whether one column is never below another, by margins with at least this range."""
    for one, other in permutations(values, 2):
        margins = (one - other)[np.isfinite(one - other)]
        if margins.any() and np.mean(margins < 0) < 0.002 and np.ptp(margins) >= least_range:
            return True
    return False


def _likeliest(names: list[str], values: np.ndarray, wanted: str | None) -> str:
    """Return the column that is lowest for tmin, highest for tmax, and in between for tavg."""
    if len(values) < len(names) or not (kind := kind_of(wanted or "")):
        return names[0]
    order = np.argsort(np.nanmean(values, axis=1))
    return names[order[{"tmin": 0, "tmax": -1, "tavg": len(order) // 2}[kind]]]
