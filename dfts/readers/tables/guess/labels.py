"""The roles of columns of labels whose names do not tell: station, element, unit, flag or none.

They are judged from all the rows, and a role is given only if the others are excluded.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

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
from dfts.readers.variables import find_variable, key, kind_of, listing, quantity_of, words_of
from dfts.readers.vocabulary import (
    is_description,
    is_variable,
    is_verdict,
    is_weather,
    may_be_station,
)
from dfts.readers.zones import NO_TIME

_ID_AT_END = re.compile(r"(^| )(id|no|nr|number|code)$")
_MOST_ELEMENTS = 100
_MOST_LABELS = 200_000  # a column with more holds remarks


@dataclass(frozen=True)
class _Survey:
    """For each column, the `first` and `last` time and the `rows` of each label."""

    labels: dict[int, pd.DataFrame]
    rows: int
    stamps_repeat: bool

    @classmethod
    def of(
        cls, table: Table, reading: Reading, columns: list[int], options: ReadOptions
    ) -> "_Survey":
        clock = Clock(table, reading, options, Report(table.label))
        spans = {"first": "min", "last": "max", "rows": "sum"}
        labels = {n: pd.DataFrame(columns=list(spans), dtype=np.int64) for n in columns}
        stamps, rows = [np.empty(0, np.int64)], 0
        element = [] if reading.element is None else [reading.element]
        for batch, _ in table.batches(sorted({*columns, *element, *reading.clock.values()})):
            times = clock(batch).times
            dated = times != NO_TIME
            of_element = sum(mapped(batch[n], hash, np.int64) for n in element)  # each has its own
            stamps.append(np.unique((times ^ of_element)[dated]))
            rows += int(dated.sum())
            for n in columns:
                if len(labels[n]) < _MOST_LABELS:
                    names, codes = distinct(batch[n])
                    own = pd.Series(times[dated]).groupby(codes[dated]).agg(["min", "max", "size"])
                    own = own.set_axis([names[k] for k in own.index]).set_axis(list(spans), axis=1)
                    labels[n] = pd.concat([labels[n], own]).groupby(level=0).agg(spans)
        for n, own in labels.items():
            labels[n] = own[[str(name).lower() not in MISSING_WORDS for name in own.index]]
        return cls(labels, rows, np.unique(np.concatenate(stamps)).size < 0.8 * rows)

    def is_key(self, column: int) -> bool:
        """Return whether a column varies, and has a label in nearly every row."""
        labels = self.labels[column]
        return 1 < len(labels) < _MOST_LABELS and labels["rows"].sum() > 0.9 * self.rows

    def comes_in_turn(self, column: int) -> bool:
        """Return whether each label has a span of time to itself, as successive stations would."""
        labels = self.labels[column].sort_values("first")
        overlaps = labels["first"].to_numpy()[1:] < labels["last"].cummax().to_numpy()[:-1]
        return self.rows > 3 * len(labels) and overlaps.mean() < 0.2


def assign_labels(
    reading: Reading, table: Table, free: list[int], numeric: list[int], options: ReadOptions
) -> list[int]:
    """Give each of the `free` columns its role, if it has one, and return those that have."""
    wanted = {table.find(options[name] or "") for name in ("value_column", "variable")} - {None}
    # Unless some column is plainly the values, those of numbers may all be stations' values.
    has_values = (
        bool(wanted) or len(numeric) == 2 or any(is_variable(table.names[n]) for n in numeric)
    )
    columns = [
        n
        for n in free
        if n not in wanted
        and (
            _holds_ids(table, n, has_values) and numeric != [n]
            if n in numeric
            else _holds_words(table, n)
        )
    ]
    values = [table.names[n] for n in numeric if n not in columns]
    is_named = reading.element is not None or any(map(_names_a_variable, values))
    lacks_station = reading.station == "" and not options["station_from"]
    if not columns or (is_named and not lacks_station):
        return [n for n in columns if _has_plain_role(reading, n, set(table.cells(n)))]
    survey = _Survey.of(table, reading, columns, options)
    cells = {n: {*table.cells(n), *survey.labels[n].index} for n in columns}
    taken = [n for n in columns if _has_plain_role(reading, n, cells[n])]
    columns = [n for n in columns if n not in taken]
    for n in columns:
        if not is_named and _holds_elements(survey.labels[n].index, options["variable"]):
            reading.element, is_named = n, True
            survey = _Survey.of(table, reading, columns, options) if lacks_station else survey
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


def _holds_words(table: Table, column: int) -> bool:
    """Return whether a column that is not of numbers is not of dates or times either."""
    return not table.mostly(column, lambda cell: is_date(cell) or is_time_of_day(cell))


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
    """Return whether a column's cells show it to be of units or of flags, and take it as such."""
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
    if wanted and (key(wanted) in map(key, labels) or len(known) > len(labels) / 2):
        return key(wanted) in map(key, labels) or find_variable(known, wanted) is not None
    is_plain = any(len(label) > 3 and (kind_of(label) or key(label) == "prcp") for label in known)
    return len(known) > len(labels) / 2 and (is_plain or len(known) == len(labels) > 1)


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
    return f"{table.names[column]} ({listing(list(survey.labels[column].index), 3)})"


def _as_option(table: Table, column: int) -> str:
    name = table.names[column]
    return name if table.has_header and table.names.count(name) == 1 else str(column + 1)
