"""The options that tell the readers about the user's files.

An option that is None is worked out from the files. If they leave it unclear, they are refused.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict

from dfts.declare import Option
from dfts.quantities import QuantityName

YEARLY = "year"  # the --step of a table with one value a year


def _codes(given: Any, options: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the values of an option that may be repeated, as a tuple of strings."""
    codes = given if isinstance(given, list | tuple) else [given]
    return tuple(str(code) for code in codes if code is not None)


def _step(text: Any, options: Mapping[str, Any]) -> str | None:
    """Return --step after checking that it suits --period."""
    if text not in (None, YEARLY):
        from dfts.curves.calendars import DAY
        from dfts.curves.clock import parse_step

        if options["period"] == ("day" if parse_step(text) >= DAY else "year"):
            raise ValueError(
                f"it does not suit --period {options['period']}: a year is cut into days or "
                "months, and a day into shorter steps"
            )
    return text


def _unit(text: str | None, options: Mapping[str, Any]) -> str | None:
    """Return --units in its standard spelling, or `none`."""
    from dfts.readers.units import parse_unit

    if text is None or text.lower() == "none":
        return text and "none"
    if (unit := parse_unit(text)) is None:
        raise ValueError("it needs to be a unit like C, F, K, 0.1C, mm, inch, km/h or hPa, or none")
    return unit


def _timezone(name: str | None, options: Mapping[str, Any]) -> str | None:
    """Return --timezone after checking that the zone exists."""
    from zoneinfo import ZoneInfo

    try:
        return name if name is None else ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError("it needs to be a zone like UTC or Europe/Berlin") from None


def _encoding(name: str | None, options: Mapping[str, Any]) -> str | None:
    """Return --encoding after checking that the code page exists."""
    try:
        b"a".decode(name or "ascii", "replace")
    except LookupError:
        raise ValueError("it needs to be a code page like cp1251 or gbk") from None
    return name


class InputOptions(TypedDict, total=False):
    """The options that say what to read, from files or from data in memory."""

    variable: Annotated[
        str | None,
        Option(
            None,
            "tmin, tmax, tavg, or a column's or variable's name; in a run also tmin,tmax,prcp.",
            validate=lambda names, _: ",".join(names) if isinstance(names, list | tuple) else names,
            metavar="NAME",
        ),
    ]
    period: Annotated[
        Literal["year", "day"] | None,
        Option(None, "What one curve covers. By default a year, unless the files hold days."),
    ]
    quantity: Annotated[
        QuantityName | None,
        Option(None, "What the variable is. That decides its unit, its limits and its pooling."),
    ]
    units: Annotated[
        str | None,
        Option(
            None,
            "For files that do not say: C, F, K, 0.1C, mm, inch, km/h...; none keeps the numbers.",
            validate=_unit,
            metavar="UNIT",
        ),
    ]
    stations: Annotated[
        str | os.PathLike[str] | None,
        Option(
            None,
            "A station list with names and coordinates.",
            validate=lambda file, _: file and str(file),
            metavar="FILE",
        ),
    ]
    keep_flagged: Annotated[bool, Option(False, "Keep values that failed the publisher's checks.")]
    step: Annotated[
        str | None,
        Option(
            None,
            "The step of the values: year, month, day, 1h, 10min... Mixed records need it.",
            validate=_step,
        ),
    ]


class ReadOptions(InputOptions, total=False):
    """All the options for reading, including those for pooling and for the layout of files."""

    aggregate: Annotated[
        Literal["mean", "sum", "min", "max"] | None,
        Option(None, "How finer values make a point. By default, as suits the quantity."),
    ]
    min_present: Annotated[
        float | None,
        Option(None, "The share of finer values that a point needs: 0.8, or all for a sum.", 0, 1),
    ]
    sheet: Annotated[
        str | None,
        Option(None, "The sheet of a workbook; * reads each as a file.", metavar="NAME"),
    ]
    layout: Annotated[
        Literal["long", "wide", "curves"] | None,
        Option(None, "A row per value, a column per station, or a row per curve."),
    ]
    over: Annotated[
        str | None,
        Option(
            None,
            "What a curve runs over if that is not time, such as age. It may name a column.",
            metavar="NAME",
        ),
    ]
    station_column: Annotated[str | None, Option(None, "The column of ids.", metavar="NAME")]
    station_from: Annotated[
        Literal["file", "folder", "outer-folder"] | None,
        Option(None, "Which name in its path is the id, in a file without a column of ids."),
    ]
    time_column: Annotated[str | None, Option(None, "The column of dates.", metavar="NAME")]
    value_column: Annotated[str | None, Option(None, "The column of values.", metavar="NAME")]
    element_column: Annotated[
        str | None, Option(None, "The column that names each row's variable.", metavar="NAME")
    ]
    ignore_column: Annotated[
        Sequence[Any],
        Option(
            None, "A column that has no role. May be repeated.", validate=_codes, metavar="NAME"
        ),
    ]
    bad_flag: Annotated[
        Sequence[Any],
        Option(None, "A flag that marks a bad value. May be repeated.", validate=_codes),
    ]
    missing: Annotated[
        Sequence[Any],
        Option(None, "A number or word that means missing. May be repeated.", validate=_codes),
    ]
    keep_codes: Annotated[
        bool, Option(False, "Keep numbers such as 999.9 that only look like codes for missing.")
    ]
    trace: Annotated[
        float | None,
        Option(None, "The number that means dry, or too little to measure. It is stored as 0."),
    ]
    day_first: Annotated[
        bool | None,
        Option(None, "How to read a date such as 01/02/2020.", opposite="--month-first"),
    ]
    date_format: Annotated[
        str | None, Option(None, "A strptime format such as %d/%m/%y, or excel, or unix.")
    ]
    decimal: Annotated[Literal["point", "comma"] | None, Option(None, "The decimal mark.")]
    timezone: Annotated[
        str | None,
        Option(
            None, "The zone of local stamps and days, such as Europe/Berlin.", validate=_timezone
        ),
    ]
    stamps: Annotated[
        Literal["start", "end"] | None,
        Option(None, "Whether a time stamp is the start of its step or the end."),
    ]
    water_year: Annotated[
        Literal["start", "end"] | None,
        Option(None, "Whether a year that begins after January is named for its start or end."),
    ]
    encoding: Annotated[
        str | None,
        Option(None, "The code page of text not in Unicode or Windows-1252.", validate=_encoding),
    ]
