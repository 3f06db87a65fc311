"""The form in which a publisher's layout is declared."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dfts.curves.calendars import DAY
from dfts.quantities import Quantity
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Table

YEAR_MONTH = {"year": "year", "month": "month"}
YEAR_MONTH_DAY = {**YEAR_MONTH, "day": "day"}
Spans = Mapping[str, tuple[int, int]]  # first and last position from 1, as publishers give them


class Measure(NamedTuple):
    """What a publisher's column or element holds. `pooling` overrides that of the quantity."""

    quantity: Quantity | None = None
    unit: str | None = None
    pooling: str = ""


def measure_of(measures: Mapping[str, Measure], name: str) -> Measure:
    """Return the measure whose pattern a name fits, or an empty one."""
    fits = (own for pattern, own in measures.items() if re.fullmatch(pattern, name, re.I))
    return next(fits, Measure())


@dataclass(frozen=True)
class Publisher:
    """The declaration of one layout: how to recognise it, and what its columns mean.

    Columns are named as `variables.key` spells them, without blanks. Where a field names a column,
    alternatives are separated by `|`. Fields that `Reading` also has mean the same as there.
    """

    name: str
    marks: str  # the columns that identify the layout, separated by blanks
    clock: Mapping[str, str]  # the columns of the time stamp, by role

    # Recognising it
    first_row: str = ""  # a pattern for the row's cells joined by commas, or for a fixed line
    columns: str = ""  # the names of the columns, for a layout without a header
    spans: Spans | None = None  # for lines of fixed width
    also: Callable[[Table], bool] = bool  # a further test that the table must pass
    prepare: Callable[[Table], None] | None = None  # names columns that its header leaves alike
    is_tentative: bool = False  # other tables may look the same, so the user's hints come first

    # The station: from a column, else the preamble, else the file's name
    station: str = ""
    id_in_name: str = ""  # a pattern, whose group is the id
    spell_id: Callable[[str], str] = str

    # The variable: a column for each, or one `value` column of which `element` or `variable` tells
    # the columns of tmin, tmax and tavg
    temperatures: Mapping[str, str] = field(default_factory=dict)
    other_temperatures: str = ""  # further columns in `unit`
    # These say what its other variables are, by a pattern for their names.
    measures: Mapping[str, Measure] = field(default_factory=dict)
    value: str = ""  # {} stands for the number of a day or a month
    element: str = ""
    variable: Callable[[Table], str] | None = None
    # This is the unit of its temperatures. If it is None, the preamble or --units must give it. If
    # it is empty, the temperatures are treated as those of any table without a unit.
    unit: str | None = "0.1 degC"

    # Its values
    step: int = DAY
    hour_ending: bool = False
    is_utc: bool = False
    stamps: str | None = None  # `end`, if totals and extremes are stamped when their step is over
    missing: tuple[float, ...] | None = ()  # its codes for missing; if None, they are guessed
    # These columns have other codes for missing.
    missing_in: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    gaps: tuple[str, ...] = ()  # words for missing
    traces: str = ""  # columns in which -1 is a trace
    flag: str = ""  # {} stands for the value column's name, less its unit
    failed: Callable[[str], bool] = bool
    quality: str = ""
    rank: Callable[[str], int] = len
    # This changes the reading in ways that the fields above cannot express.
    amend: Callable[[Reading, Table], None] | None = None

    # The manual's table of layouts shows these.
    ids: str = ""
    drops: str = ""
    remark: str = ""


def months_of(first: int, width: int) -> dict[str, tuple[int, int]]:
    """Return the spans of 12 monthly values and of their quality flags, from position `first` on.

    Each value is followed by three flags, of which the second is the quality flag.
    """
    starts = enumerate(range(first, first + 12 * (width + 3), width + 3), 1)
    return {
        f"{name}{month}": span
        for month, start in starts
        for name, span in (
            ("value", (start, start + width - 1)),
            ("qflag", (start + width + 1, start + width + 1)),
        )
    }
