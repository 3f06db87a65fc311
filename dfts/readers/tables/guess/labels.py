"""Finding the role of a column of labels whose name does not tell it.

It may hold stations, elements, units or flags, or have no role. It is judged from all the rows, and
a role is given only if the others are excluded.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from dfts.errors import Ambiguous
from dfts.quantities import OTHER
from dfts.readers.cells import MISSING_WORDS, distinct, mapped
from dfts.readers.model import Report
from dfts.readers.options import ReadOptions
from dfts.readers.tables.dates import is_date, is_time_of_day
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Table
from dfts.readers.tables.stamps import Clock
from dfts.readers.units import parse_unit
from dfts.readers.variables import find_variable, key, listing, quantity_of, words_of
from dfts.readers.vocabulary import (
    is_description,
    is_variable,
    is_verdict,
    is_weather,
    may_be_station,
)
from dfts.readers.zones import NO_TIME
from dfts.stats.series import Integers

_ID_AT_END = re.compile(r"(^| )(id|no|nr|number|code)$")
_MOST_ELEMENTS = 100
_MOST_LABELS = 200_000  # a column with more holds remarks


class _Use(NamedTuple):
    """The first and the last time of a label, and the number of its rows."""

    first: int
    last: int
    rows: int


class _Survey:
    """The labels of some columns in all the rows, and whether those rows repeat their stamps."""

    def __init__(
        self, table: Table, reading: Reading, columns: list[int], options: ReadOptions
    ) -> None:
        self.labels: dict[int, dict[str, _Use]] = {n: {} for n in columns}
        self.rows = 0
        clock = Clock(table, reading, options, Report(table.label))
        element = [] if reading.element is None else [reading.element]
        stamps = [np.empty(0, np.int64)]
        for batch, _ in table.batches(sorted({*columns, *element, *reading.clock.values()})):
            times = clock(batch).times
            dated = times != NO_TIME
            # Mixing the element into the stamp keeps different elements from counting as repeats.
            of_element = sum(mapped(batch[n], hash, np.int64) for n in element)
            stamps.append(pd.unique((times ^ of_element)[dated]))
            self.rows += int(dated.sum())
            for n, uses in self.labels.items():
                if len(uses) < _MOST_LABELS:
                    names, codes = distinct(batch[n])
                    _add_uses(uses, names, codes[dated], times[dated])
        self.stamps_repeat = pd.unique(np.concatenate(stamps)).size < 0.8 * self.rows

    def is_key(self, column: int) -> bool:
        """Return whether a column varies, and has a label in nearly every row."""
        uses = self.labels[column].values()
        return 1 < len(uses) < _MOST_LABELS and sum(use.rows for use in uses) > 0.9 * self.rows

    def comes_in_turn(self, column: int) -> bool:
        """Return whether each label has a span of time to itself, as successive stations would."""
        first, last, _ = np.array(sorted(self.labels[column].values())).T
        overlaps = first[1:] < np.maximum.accumulate(last)[:-1]
        return self.rows > 3 * first.size and overlaps.mean() < 0.2


def _add_uses(uses: dict[str, _Use], names: list[str], codes: np.ndarray, times: Integers) -> None:
    """Add the rows of one batch, in which `codes` are positions in `names`."""
    first, last = np.full(len(names), np.iinfo(np.int64).max), np.full(len(names), NO_TIME)
    np.minimum.at(first, codes, times)
    np.maximum.at(last, codes, times)
    rows = np.bincount(codes, minlength=len(names))
    for name, new in zip(
        names, map(_Use, first.tolist(), last.tolist(), rows.tolist()), strict=True
    ):
        if new.rows and name.lower() not in MISSING_WORDS:
            old = uses.get(name, new._replace(rows=0))
            uses[name] = _Use(
                min(old.first, new.first), max(old.last, new.last), old.rows + new.rows
            )


def assign_labels(
    reading: Reading, table: Table, free: list[int], numeric: list[int], options: ReadOptions
) -> list[int]:
    """Give each of the `free` columns its role, if it has one, and return those that have."""
    columns = _label_columns(table, free, numeric, options)
    values = [table.names[n] for n in numeric if n not in columns]
    is_named = reading.element is not None or any(map(_names_a_variable, values))
    lacks_station = reading.station == "" and not options["station_from"]
    if not columns or (is_named and not lacks_station):
        return [n for n in columns if _has_plain_role(reading, n, set(table.cells(n)))]
    survey = _Survey(table, reading, columns, options)
    cells = {n: {*table.cells(n), *survey.labels[n]} for n in columns}
    taken = [n for n in columns if _has_plain_role(reading, n, cells[n])]
    columns = [n for n in columns if n not in taken]
    for n in columns:
        if not is_named and _holds_elements(survey.labels[n], options["variable"]):
            reading.element, is_named = n, True
            survey = _Survey(table, reading, columns, options) if lacks_station else survey
    keys = [n for n in columns if n != reading.element and survey.is_key(n)]
    keys = [n for n in keys if not is_description(table.names[n])]
    if lacks_station:
        others = [n for n in columns if n != reading.element]
        _find_station(reading, table, survey, others, is_named)
    for n in keys if not is_named else ():
        is_told_apart = n not in numeric or survey.stamps_repeat or survey.comes_in_turn(n)
        if n != reading.station and len(survey.labels[n]) <= _MOST_ELEMENTS and is_told_apart:
            name = _as_option(table, n)
            raise Ambiguous(
                f"its column {_described(table, survey, n)} may say what each value is: say "
                f"--element-column {name}, or --ignore-column {name}",
                ignore_column=[name],
            )
    return taken + [n for n in columns if n in (reading.station, reading.element)]


def _label_columns(
    table: Table, free: list[int], numeric: list[int], options: ReadOptions
) -> list[int]:
    """Return the columns that hold words other than dates, or numbers that could be ids."""
    wanted = {table.find(options[name] or "") for name in ("value_column", "variable")} - {None}
    # Unless some column is plainly the values, those of numbers may all be stations' values.
    has_values = any(is_variable(table.names[n]) for n in numeric) or len(numeric) == 2
    ids = [n for n in numeric if _holds_ids(table, n, has_values or bool(wanted))]
    words = [n for n in free if n not in numeric and not table.mostly(n, _is_date_or_time)]
    return [n for n in sorted(words + ids) if n not in wanted and numeric != [n]]


def _is_date_or_time(cell: str) -> bool:
    return is_date(cell) or is_time_of_day(cell)


def _holds_ids(table: Table, column: int, has_values: bool) -> bool:
    """Return whether a column of numbers could be of ids: they are whole, and few or so named."""
    name, cells = table.names[column], table.cells(column)
    if not cells or not all(map(str.isdecimal, cells)) or _names_a_variable(name):
        return False
    if _is_named_as_id(table, column):
        return True
    is_steady = len(set(cells)) <= len(cells) / 10 and "0" not in cells
    return has_values and is_steady and not is_variable(name)


def _is_named_as_id(table: Table, column: int) -> bool:
    """Return whether a column's name suits ids, or its place does, as the first of three."""
    name, is_first_of_three = table.names[column], column == 0 and len(table.names) == 3
    return bool(_ID_AT_END.search(words_of(name)) or may_be_station(name) or is_first_of_three)


def _has_plain_role(reading: Reading, column: int, cells: set[str]) -> bool:
    """Return whether a column's cells show it to hold units or flags, and put it in the reading."""
    if all(map(is_verdict, cells)):
        reading.flags = [*reading.flags, column]
        return True
    is_of_units = all(map(parse_unit, cells)) and (
        cells <= {*"CFK%"} or any(len(cell) > 1 and not cell.isupper() for cell in cells)
    )
    if is_of_units and reading.unit_column is None:
        reading.unit_column = column
    return is_of_units


def _names_a_variable(name: str) -> bool:
    return is_weather(name) or quantity_of(name) is not OTHER


def _holds_elements(labels: Collection[str], wanted: str | None) -> bool:
    """Return whether labels are names like tmin and prcp. Among stations, TN may be Tennessee."""
    if not 0 < len(labels) <= _MOST_ELEMENTS:
        return False
    known = [label for label in labels if _names_a_variable(label)]
    is_known = len(known) > len(labels) / 2
    if wanted and (key(wanted) in map(key, labels) or (is_known and find_variable(known, wanted))):
        return True
    is_plain = any(len(label) > 3 and quantity_of(label) is not OTHER for label in known)
    return is_known and (is_plain or len(known) == len(labels) > 1)


def _find_station(
    reading: Reading, table: Table, survey: _Survey, columns: list[int], is_named: bool
) -> None:
    """Take the column that tells the stations apart, or ask if there may be one."""
    keys = [n for n in columns if survey.is_key(n)]
    hinted = [n for n in columns if _is_named_as_id(table, n)]
    if not table.has_header and 0 in hinted:  # the layout `station,time,value`
        reading.station = 0
        return
    if not survey.stamps_repeat:
        keys = [n for n in keys if survey.comes_in_turn(n) and not table.preamble.station]
        keys = [n for n in keys if not is_description(table.names[n])]
    if not keys:
        steady = [n for n in hinted if len(survey.labels[n]) == 1 and not table.preamble.station]
        reading.station = steady[0] if steady else ""
        return
    keys.sort(key=lambda n: (n not in hinted, is_description(table.names[n])))
    is_only = len(keys) == 1 or (keys[0] in hinted and keys[1] not in hinted)
    is_no_element = is_named or may_be_station(name := table.names[keys[0]]) or is_description(name)
    may_be_level = table.mostly(keys[0], lambda cell: cell.isdecimal() and len(cell) < 4)
    if not (survey.stamps_repeat and is_only and is_no_element) or (
        may_be_level and keys[0] not in hinted
    ):
        name = _as_option(table, keys[0])
        flags = [f"--{role}-column {name}" for role in ("station", "element", "ignore")]
        raise Ambiguous(
            f"its column {_described(table, survey, keys[0])} may tell stations apart: say "
            + ", or ".join(flags[::2] if is_named else flags),
            station_column=name,
        )
    reading.station = keys[0]


def _described(table: Table, survey: _Survey, column: int) -> str:
    """Return a column's name with its first few labels, for a message."""
    return f"{table.names[column]} ({listing(sorted(survey.labels[column]), 3)})"


def _as_option(table: Table, column: int) -> str:
    """Return how an option can name a column: by its name if that is unique, or by its number."""
    name = table.names[column]
    return name if table.has_header and table.names.count(name) == 1 else str(column + 1)
