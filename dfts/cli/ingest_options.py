"""The options that say how to read an archive: one for each field of `ReadOptions`.

Each defaults to None, but for `KeepFlagged` (False).
"""

from typing import Annotated, Any

import typer

_INPUT = "Reading the files"
_TABLES = "Tables that need a hint"


def _option(flag: str, metavar: str | None, text: str, panel: str = _TABLES) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Variable = Annotated[
    str | None,
    _option("--variable", "NAME", "tmin, tmax, tavg, or a column's or variable's name.", _INPUT),
]
Period = Annotated[
    str | None,
    _option("--period", "year|day", "What one curve covers; usually a year.", _INPUT),
]
Units = Annotated[
    str | None,
    _option(
        "--units",
        "C|F|K",
        "The unit, for files that do not say. Also 0.1C, or none to keep numbers as they stand.",
        _INPUT,
    ),
]
Stations = Annotated[
    str | None,
    _option("--stations", "FILE", "A station list with names and coordinates.", _INPUT),
]
KeepFlagged = Annotated[
    bool,
    _option("--keep-flagged", None, "Keep values that failed the publisher's checks.", _INPUT),
]
Step = Annotated[
    str | None,
    _option("--step", "STEP", "month, day, 1h, 10min...: settles records of mixed steps.", _INPUT),
]
Layout = Annotated[
    str | None,
    _option(
        "--layout", "long|wide|curves", "A row per value, column per station or row per curve."
    ),
]
StationColumn = Annotated[str | None, _option("--station-column", "NAME", "The column of ids.")]
TimeColumn = Annotated[str | None, _option("--time-column", "NAME", "The column of dates.")]
ValueColumn = Annotated[str | None, _option("--value-column", "NAME", "The column of values.")]
Missing = Annotated[
    list[str] | None,
    _option("--missing", "CODE", "A number or word that means missing. May be repeated."),
]
DayFirst = Annotated[
    bool | None,
    _option("--day-first/--month-first", None, "How to read a date such as 01/02/2020."),
]
DateFormat = Annotated[
    str | None,
    _option("--date-format", "FORMAT", "A strptime format such as %d/%m/%y, or excel, or unix."),
]
Decimal = Annotated[str | None, _option("--decimal", "point|comma", "The decimal mark.")]
Timezone = Annotated[
    str | None,
    _option("--timezone", "ZONE", "The zone of local time stamps, such as Europe/Berlin."),
]
Encoding = Annotated[
    str | None,
    _option("--encoding", "NAME", "The code page of text that is not Unicode or Windows-1252."),
]
