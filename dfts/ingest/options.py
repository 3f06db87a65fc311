"""The options for ingesting, simulating, selecting a part of a store, and exporting."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Literal, TypedDict

from dfts.declare import Option
from dfts.execution.options import ChunkOptions
from dfts.readers.options import ReadOptions
from dfts.simulate.design import Design

_DATE = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T]00:00[:.0]*(?:[+-][\d:]+)?)?)?)?")


class IngestOptions(ReadOptions, ChunkOptions):
    """The options for reading files, and for the chunks of the store that they fill."""


def _date(given: Any, options: Mapping[str, Any]) -> str | None:
    """Return a year or a date as YYYY, YYYY-MM or YYYY-MM-DD."""
    if given is None:
        return None
    with suppress(ValueError):
        if match := _DATE.fullmatch(str(given).strip().removesuffix(".0")):
            year, *others = (int(part) for part in match.groups() if part)
            month, day = [*others, 1, 1][:2]
            date(2000, month, 1 if day == 30 else day)  # a model's February has 30 days
            return "-".join([f"{year:04}", *(f"{part:02}" for part in others)])
    raise ValueError("it needs to be a year or a date, such as 1950 or 1950-06-01")


def _end(given: Any, options: Mapping[str, Any]) -> str | None:
    """Return --end as `_date` does, after checking that it is not before --start."""
    # The tilde sorts last, so that the end 1950 comes after the start 1950-06.
    if (end := _date(given, options)) and f"{end}~" < (options["start"] or ""):
        raise ValueError("it is before --start")
    return end


def _ids(given: Any, options: Mapping[str, Any]) -> list[str] | None:
    """Return one id, or any collection of ids, as a list of strings."""
    if given is None:
        return None
    if hasattr(given, "tolist") or hasattr(given, "to_numpy"):
        given = (given.to_numpy() if hasattr(given, "to_numpy") else given).tolist()
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    if not (ids := [str(each) for each in (given if is_several else [given])]):
        raise ValueError("it needs to name a station")
    return ids


def _box(given: Any, options: Mapping[str, Any]) -> list[float] | None:
    """Return west, south, east and north, from four numbers or a string with commas."""
    if given is None:
        return None
    with suppress(ValueError, TypeError):
        west, south, east, north = map(float, given.split(",") if isinstance(given, str) else given)
        if -90 <= south <= north <= 90 and abs(west) <= 360 and abs(east) <= 360:
            return [west, south, east, north]
    raise ValueError("it needs to be WEST,SOUTH,EAST,NORTH in degrees, such as -90,35,-80,42")


class SelectionOptions(TypedDict, total=False):
    start: Annotated[
        str | int | date | None,
        Option(None, "The first year or date to use.", validate=_date, metavar="DATE"),
    ]
    end: Annotated[
        str | int | date | None,
        Option(None, "The last year or date to use.", validate=_end, metavar="DATE"),
    ]
    only: Annotated[
        Sequence[Any] | os.PathLike[str] | None,
        Option(None, "These stations alone: A,B, or a file of ids.", validate=_ids, metavar="IDS"),
    ]
    bbox: Annotated[
        str | Sequence[float] | None,
        Option(
            None, "The stations within WEST,SOUTH,EAST,NORTH alone.", validate=_box, metavar="BOX"
        ),
    ]


class ExportOptions(SelectionOptions, total=False):
    reconcile: Annotated[
        bool, Option(False, "Where tmin is above tmax, write the mean of the two for both.")
    ]
    units: Annotated[
        str | None, Option(None, "The unit of a store that has none, such as mm/d or 0.1 mm/d.")
    ]


def _within_curves(shortest: int | None, options: Mapping[str, Any]) -> int | None:
    """Return --shortest after checking that it is at most --curves."""
    if (shortest or 0) > options["curves"]:
        raise ValueError("it needs to be at most --curves")
    return shortest


class SimulateOptions(ChunkOptions, total=False):
    stations: Annotated[int, Option(Design.stations, "How many stations.", 1, 10_000_000)]
    curves: Annotated[
        int,
        Option(
            Design.curves, "Curves in the longest record. All records end together.", 8, 100_000
        ),
    ]
    shortest: Annotated[
        int | None,
        Option(None, "Curves in the shortest record.", low=1, validate=_within_curves),
    ]
    period: Annotated[Literal["year", "day"], Option(Design.period, "What one curve covers.")]
    points: Annotated[
        int | None,
        Option(None, "Points in a curve. By default 365 for a year, and 24 for a day.", 1, 86_400),
    ]
    groups: Annotated[int, Option(Design.groups, "Groups with different spectra.", 1, 8)]
    shared: Annotated[
        float, Option(Design.shared, "The share of weather common to each of 5 regions.", 0, 1)
    ]
    break_share: Annotated[
        float, Option(Design.break_share, "The share of stations with a break.", 0, 1)
    ]
    break_size: Annotated[
        float,
        Option(
            Design.break_size, "A break's squared norm, divided by the long-run variance.", low=0
        ),
    ]
    daily_weather: Annotated[
        float,
        Option(
            Design.daily_weather,
            "The size of the swings from day to day, or of the seasons in the variance of monthly "
            "values; 0 for none.",
            low=0,
        ),
    ]
    missing: Annotated[float, Option(Design.missing, "The share of values left out.", 0, 1)]
    seed: Annotated[int, Option(Design.seed, "Fixes every random draw.", low=0)]
