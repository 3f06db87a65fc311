"""Parsing dates and times, as people spell them, into seconds since 1970.

ISO dates go to Arrow, and a --date-format to pandas. Other spellings are matched by regular
expressions that Arrow applies to a whole column. `pandas.to_datetime(format="mixed")` is not used
for those: it is about 30 times slower on dates with the names of months, and it reads 01/02/2020
and 13/02/2020 in different orders without a word.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, HOUR, day_number, month_of, month_start
from dfts.errors import Ambiguous
from dfts.readers.cells import Numbers, as_text, mapped
from dfts.readers.model import Unreadable
from dfts.readers.variables import key
from dfts.readers.zones import NO_OFFSET, NO_TIME
from dfts.stats.series import Integers

_MONTH_NAMES = (
    "jan january januar janvier janv januari enero ene janeiro gen gennaio",
    "feb february februar fevrier fevr februari febrero fev fevereiro febbraio",
    "mar march marz mrz mars maart mrt marzo marco",
    "apr april avril avr abril abr aprile",
    "may mai mei mayo maj maio mag maggio",
    "jun june juni juin junio junho giu giugno",
    "jul july juli juillet juil julio julho lug luglio",
    "aug august aout augustus augusti agosto ago",
    "sep sept september septembre septiembre set setembro settembre",
    "oct october oktober okt octobre octubre out outubro ott ottobre",
    "nov november novembre noviembre novembro",
    "dec december dezember dez decembre diciembre dic des dezembro dicembre",
)
MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_ZONE = r" ?\(?(?P<zone>z|utc|gmt|ces?t|mes?z|bst|[ecmp][sd]t|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?\)?"
_NAMED_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2} | {
    f"{region}{season}t": hours + (season == "d")
    for region, hours in {"a": -4, "e": -5, "c": -6, "m": -7, "p": -8, "ak": -9, "h": -10}.items()
    for season in "sd"
}
# `start - end`, `start/end` or `00:00-01:00`; in a longer stamp, -01:00 is an offset from UTC.
_INTERVAL = re.compile(r"^(?:(.*?\d:\d\d.*?)(?: - | – | to |/)\d.*:.*|(\d\d?:\d\d)[-–]\d\d?:\d\d)$")
_START = r"\1\2"
_CLOCK = (
    r"(?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]m)?"
    + _ZONE
)
_THEN_CLOCK = rf"(?:(?:t|,? +|_){_CLOCK})?"
_NAME = r"(?P<month>[a-zà-ü]{3,10})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4})"
_SPELLINGS = [
    rf"{_YEAR}[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?){_THEN_CLOCK}",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"
    rf"(?:[t _]?(?P<hour>\d\d)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d))?)?{_ZONE})?",
    rf"(?P<one>\d\d?)[-/.] ?(?P<two>\d\d?)[-/.] ?(?P<year>\d{{4}}|\d\d){_THEN_CLOCK}",
    rf"{_YEAR}-(?P<month>\d\d)-(?P<day>\d\d)[t ](?P<hour>\d\d){_ZONE}",
    rf"{_YEAR}[-/m](?P<month>\d\d?)",
    rf"{_YEAR}(?P<month>0[1-9]|1[0-2])",
    rf"(?P<month>\d\d?)[-/]{_YEAR}",
    rf"{_WEEKDAY}{_DAY}[-/ ]?{_NAME}[-/ ,]*(?P<year>\d{{4}}|\d\d){_THEN_CLOCK}",
    rf"{_WEEKDAY}{_NAME}[-/ ]+{_DAY}[-/ ,]+{_YEAR}{_THEN_CLOCK}",
    rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ](?P<day>\d\d?){_THEN_CLOCK})?",
    rf"{_NAME}[-/ ]{_YEAR}",
]
_ANY_SPELLING = re.compile("|".join(re.sub(r"\?P<\w+>", "?:", s) for s in _SPELLINGS), re.I)
_TIME_OF_DAY = re.compile(_CLOCK, re.I)
_YEAR_2600, _LONGEST_STAMP = 2e10, 100
# For dates that are numbers, these give the number of 1 January 1970 and the seconds in a unit.
_SERIALS = {"excel": (25569, DAY), "unix": (0, 1)}

DAY_FIRST, MONTH_FIRST = "day first", "month first"
MONTHS_AMONG_DAYS = "some rows are dated by month and some by day: keep them in two files"


class Stamps(NamedTuple):
    """The times of a column's rows, in seconds since 1970."""

    times: Integers  # as written, or NO_TIME
    offsets: NDArray[np.int32]  # seconds ahead of UTC, or NO_OFFSET
    monthly: bool = False  # whether the dates were spelt without a day

    @classmethod
    def local(cls, times: Integers, monthly: bool = False) -> "Stamps":
        """Return stamps that state no offset from UTC."""
        return cls(times, np.full(times.size, NO_OFFSET, np.int32), monthly)


class OrderUnknown(Ambiguous):
    """These cells do not show whether the day or the month comes first."""


def is_date(cell: str) -> bool:
    return len(cell) < _LONGEST_STAMP and _ANY_SPELLING.fullmatch(_start(cell)) is not None


def is_time_of_day(cell: str) -> bool:
    return len(cell) < _LONGEST_STAMP and _TIME_OF_DAY.fullmatch(_start(cell)) is not None


def _start(cell: str) -> str:
    """Return the start of an interval such as `00:00-01:00`, and any other cell as it is."""
    return _INTERVAL.sub(_START, cell) if cell.count(":") > 1 else cell


def month_number(cell: str) -> int:
    """Return 1 to 12 for a month's name, the number itself for a number, and otherwise 0."""
    digits = re.fullmatch(r"(\d\d?)(\.0*)?", cell, re.ASCII)
    return int(digits[1]) if digits else MONTHS.get(key(cell), 0)


def parse_dates(column: pa.Array, order: str, date_format: str | None = None) -> Stamps:
    """Return the stamps in a column of dates.

    `order` is DAY_FIRST, MONTH_FIRST or empty. If it is empty and the dates need it, `OrderUnknown`
    is raised.
    """
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _from_arrow(column)
    if date_format in _SERIALS:
        epoch, unit = _SERIALS[date_format]
        seconds = (Numbers(None, "")(column)[0] - epoch) * unit
        if date_format == "unix" and np.mean(np.abs(seconds) > _YEAR_2600) > 0.1:
            seconds /= 1000  # They are milliseconds, as is usual in JSON.
        known = np.abs(seconds) < 2e11
        times = np.where(known, np.where(known, seconds, 0).round().astype(int), NO_TIME)
        is_utc = date_format == "unix"
        return Stamps(times, np.zeros(times.size, np.int32)) if is_utc else Stamps.local(times)
    cells, codes = _distinct(column)
    times, offsets, monthly = _by_format(cells, date_format) or _by_spelling(cells, order)
    return Stamps(times[codes], offsets[codes], monthly)


def parse_times_of_day(column: pa.Array) -> Stamps:
    """Return the times in a column of cells such as 07:30, as seconds since midnight."""
    cells, codes = _distinct(column)
    stamps = Stamps.local(np.full(len(cells), NO_TIME))
    for rows, fields in _matches(cells, [_CLOCK]):
        seconds, valid = _seconds(fields)
        stamps.times[rows], stamps.offsets[rows] = np.where(valid, seconds, NO_TIME), _zone(fields)
    return Stamps(stamps.times[codes], stamps.offsets[codes])


def order_shown(column: pa.Array) -> str:
    """Return the order of day and month that some date in the column proves, or an empty string."""
    for _, fields in _matches(_distinct(column)[0], _SPELLINGS[2:3]):
        days_first, days_second = (int(np.sum(_whole(fields, n) > 12)) for n in ("one", "two"))
        if days_first and days_second:
            raise Ambiguous(
                "some dates have the day first and some the month: correct them, or say "
                "--day-first or --month-first to leave the others out",
                day_first=days_first >= days_second,
            )
        if days_first or days_second:
            return DAY_FIRST if days_first else MONTH_FIRST
    return ""


def _distinct(column: pa.Array) -> tuple[pa.Array, NDArray[np.int32]]:
    """Return the distinct cells, trimmed and without ends of intervals, and each row's position."""
    encoded = pc.dictionary_encode(as_text(column))
    cells = pc.utf8_trim(encoded.dictionary, " \t\"'=\u00a0\u200b")
    if len(cells) and any(
        _start(cell.as_py()[:_LONGEST_STAMP]) != cell.as_py() for cell in cells[:3]
    ):
        cells = pc.replace_substring_regex(cells, _INTERVAL.pattern, _START)
    return cells, encoded.indices.to_numpy()


def _from_arrow(column: pa.Array) -> Stamps:
    """Return the stamps of a column that has one of Arrow's types for dates and times."""

    def seconds(stamps: pa.Array) -> Integers:
        return stamps.to_numpy(zero_copy_only=False).astype("M8[s]").view(np.int64)

    if getattr(column.type, "tz", None) is None:
        return Stamps.local(seconds(column))
    local = seconds(pc.local_timestamp(column))
    return Stamps(local, (local - seconds(column)).astype(np.int32))


def _by_format(cells: pa.Array, date_format: str | None) -> Stamps | None:
    """Return the stamps in the user's format, or in ISO's if none is given, or None if unfit."""
    if date_format is None:
        try:
            # Try one cell first, since Arrow would build an error message for every cell that
            # fails.
            cells[:1].cast(pa.timestamp("s"))
            return _from_arrow(cells.cast(pa.timestamp("s")))
        except pa.ArrowInvalid:
            return None
    try:
        instants = _by_pandas(cells, date_format)
    except (ValueError, re.error):  # The format itself is invalid.
        return None
    stamps = Stamps.local(instants, not re.search("%[dj]", date_format))
    if "%z" in date_format:
        local = _by_pandas(cells, date_format.replace("%z", ""), exact=False)
        local = np.where(instants == NO_TIME, NO_TIME, local)
        stamps = Stamps(local, (local - instants).astype(np.int32), stamps.monthly)
    return stamps if np.any(instants != NO_TIME) else None


def _by_pandas(cells: pa.Array, spelling: str, exact: bool = True) -> Integers:
    """Return the seconds since 1970 in UTC of cells in a strptime format, or else NO_TIME."""
    found = pd.to_datetime(cells.tolist(), "coerce", utc=True, format=spelling, exact=exact)
    return found.as_unit("s").asi8


Fields = dict[str, pa.Array]


def _matches(cells: pa.Array, spellings: list[str]) -> Iterator[tuple[Integers, Fields]]:
    """Yield, for each spelling that occurs, the rows that have it and their named fields."""
    rows = np.arange(len(cells))
    cells = pc.replace_substring_regex(pc.utf8_lower(cells), "[\u00a0\u202f]", " ")
    for spelling in spellings:
        found = pc.extract_regex(cells, f"^(?:{spelling})$")
        matched = found.is_valid().to_numpy(zero_copy_only=False)
        if matched.any():
            found = found.filter(matched)
            yield rows[matched], {field.name: found.field(field.name) for field in found.type}
        rows, cells = rows[~matched], cells.filter(~matched)
        if rows.size == 0:
            return


def _by_spelling(cells: pa.Array, order: str) -> Stamps:
    """Return the stamps of cells in any of the known spellings, and NO_TIME for other cells."""
    stamps = Stamps.local(np.full(len(cells), NO_TIME))
    dayless = np.zeros(len(cells), bool)
    for rows, fields in _matches(cells, _SPELLINGS):
        if "one" in fields:
            if not order and len(fields["year"][0].as_py()) == 4:
                raise OrderUnknown(
                    f"in dates such as {cells[rows[0]]}, either the day or the month may come "
                    "first: say --day-first or --month-first",
                    day_first=_varies_more(fields["one"], fields["two"]),
                )
            _refuse_half_converted(fields, stamps.times)
            one, two = fields["one"], fields["two"]
            fields["day"], fields["month"] = (one, two) if order == DAY_FIRST else (two, one)
        short_year = pc.utf8_length(fields["year"]).to_numpy() < 4
        if short_year.sum() > len(cells) / 2:
            raise Ambiguous(
                f"the date {cells[rows[short_year][0]]} has no century: write years in full, or "
                "give a --date-format such as %d/%m/%y, which takes 69 to 99 as 1969 to 1999"
            )
        month = mapped(fields["month"], month_number, np.int64)
        day = _whole(fields, "day", -1)
        days, exists = day_number(_whole(fields, "year"), month, np.abs(day))
        seconds, valid = _seconds(fields)
        stamps.times[rows] = np.where(exists & valid & ~short_year, days * DAY + seconds, NO_TIME)
        stamps.offsets[rows], dayless[rows] = _zone(fields), day < 0
    dated = stamps.times != NO_TIME
    monthly = bool(dated.any() and dayless[dated].all())
    if not monthly and np.sum(dayless & dated) > 2:
        raise Unreadable(MONTHS_AMONG_DAYS)
    if not monthly:
        stamps.times[dayless] = NO_TIME
    return stamps._replace(monthly=monthly)


def _varies_more(one: pa.Array, other: pa.Array) -> bool:
    """Return whether `one` field is likelier than the `other` to be the day.

    The day takes more values than the month, except in monthly data, where it is always the same.
    """
    counts = [len(pc.unique(field)) for field in (one, other)]
    return counts[0] >= counts[1] if 12 not in counts or len(one) <= 12 else counts[0] == 1


def _refuse_half_converted(fields: Fields, others: Integers) -> None:
    """Refuse a column in which a spreadsheet seems to have swapped some days and months.

    A spreadsheet in another locale converts the dates up to the 12th wrongly, and leaves the rest
    as text. `fields` are of the dates that were left, and `others` are the times read so far.
    """
    days = others[others != NO_TIME] // DAY
    is_left = np.maximum(_whole(fields, "one"), _whole(fields, "two")) > 12
    if days.size > 12 and is_left.all() and np.all(days - month_start(month_of(days)) < 12):
        raise Unreadable(
            "its dates up to the 12th are spelt otherwise than the rest, as when a spreadsheet has "
            "swapped their days and months: import the original again, with its dates as text"
        )


def _whole(fields: Fields, name: str, default: int = 0) -> Integers:
    """Return a field as whole numbers, with `default` wherever it is absent or empty."""
    if name not in fields:
        return np.full(len(next(iter(fields.values()))), default)
    filled = pc.if_else(pc.equal(fields[name], ""), str(default), fields[name])
    return filled.cast(pa.int64()).to_numpy()


def _seconds(fields: Fields) -> tuple[Integers, NDArray[np.bool_]]:
    """Return the seconds since midnight that the fields give, and where they are a valid time."""
    hour, minute, second = (_whole(fields, name) for name in ("hour", "minute", "second"))
    if "half" in fields:
        am, pm = (pc.equal(fields["half"], h).to_numpy(zero_copy_only=False) for h in ("am", "pm"))
        hour = np.where((am | pm) & (hour <= 12), hour % 12 + 12 * pm, hour)
    return hour * HOUR + minute * 60 + second, (hour <= 24) & (minute < 60) & (second <= 60)


def _zone(fields: Fields) -> NDArray[np.int32] | int:
    """Return the offsets from UTC that the fields give, or NO_OFFSET."""
    return mapped(fields["zone"], zone_offset, np.int32) if "zone" in fields else NO_OFFSET


def zone_offset(zone: str) -> int:
    """Return the seconds by which a zone such as UTC+1, -05:00 or CEST is ahead of UTC.

    For any other text, return NO_OFFSET.
    """
    if (hours := _NAMED_ZONES.get(zone.lower())) is not None:
        return hours * HOUR
    match = re.fullmatch(r"(?:utc|gmt)? ?([+-]?)([01]?\d)(?::?([0-5]\d))?", zone, re.I | re.ASCII)
    if match is None:
        return NO_OFFSET
    return int(match[1] + "1") * (int(match[2]) * HOUR + int(match[3] or 0) * 60)
