"""Finding the columns of a table that hold its time stamps."""

import re
from itertools import pairwise

from dfts.errors import Ambiguous
from dfts.readers.cells import MISSING_WORDS, number
from dfts.readers.model import NotData, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.tables.dates import is_date, is_time_of_day, month_number, zone_offset
from dfts.readers.tables.guess.roles import unnamed_parts
from dfts.readers.tables.header import LEADING_CELLS
from dfts.readers.tables.source import Table
from dfts.readers.variables import key, listing
from dfts.readers.vocabulary import is_time_name
from dfts.readers.zones import NO_OFFSET

CLOCK_ROLES = ("year", "month", "day", "day_of_year", "dekad", "hour", "minute", "period", "zone")

_YEAR = re.compile(r"\d{1,4}")
_DECIMAL_YEAR = re.compile(r"[12]\d{3}\.\d*[1-9]\d*")
_WATER_YEAR = re.compile(r"water|hydro|^wy$")
_HHMM = re.compile(r"([01]?\d|2[0-4])([0-5]\d)?")
_OF_AN_EVENT = re.compile(r"\b(max\w*|min|minimum|gust|peak|sun\w*)\b")
_COMPACT_DATE = re.compile(r"[12]\d{7,}")
_EPOCH = re.compile(r"-?\d{9,13}")
_IS_COMPACT = re.compile(r"(1[6-9]|2\d)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d)(\d\d)?$")


def guess_clock(table: Table, roles: dict[str, int], options: ReadOptions) -> dict[str, int]:
    """Return the columns that make up a row's time stamp, by role, as `Reading.clock` has them."""
    parts = {role: roles[role] for role in CLOCK_ROLES if role in roles}
    parts = {role: n for role, n in parts.items() if not _is_unused(table, role, n)}
    zone = {"zone": parts["zone"]} if "zone" in parts else {}
    named = options["time_column"]
    date = None if named is None else table.column(named, "--time-column")
    if date is None or date == _bare_hour(table, roles) or table.mostly(date, _is_clock_time):
        parts |= {} if date is None else {"hour": date}
        date = _date_column(table, roles, options)
    elif table.mostly(date, _YEAR.fullmatch) and not options["date_format"]:
        parts["year"], date = date, None
    year = parts.get("year", 0) if date is None else date
    if _has_decimal_years(table, year) and not options["date_format"] and "month" not in parts:
        return {"decimal_year": year}
    if date is None:
        parts = unnamed_parts(table, parts) | parts
        clock = _date_in_parts(table, parts)
    elif table.has_time_of_day(date):
        return {"date": date} | zone
    else:
        clock = {"date": date}
    time = _time_of_day(table, parts, set(clock.values()))
    return clock | time | (zone if time else {})


def first_month(table: Table, clock: dict[str, int]) -> int:
    """Return the month in which a table's years begin, which is not January in a water year.

    The rows may show where the year changes. Otherwise a column named as a water year means
    October.
    """
    if "year" not in clock:
        return 1
    is_water_year = _WATER_YEAR.search(key(table.names[clock["year"]]))
    if "month" not in clock:
        if is_water_year and "day_of_year" in clock and len(table.names) < 12:
            raise Unreadable("its days are counted in a water year: give each value its date")
        return 1
    rows = [(number(r[clock["year"]]) or 0, month_number(r[clock["month"]])) for r in table.sample]
    steps = {(b[0] - a[0], b[1]) for a, b in pairwise(rows) if b[1] == a[1] % 12 + 1}
    starts = [month for years, month in steps if years == 1]
    if len(starts) == 1 and (is_water_year or ((0, 1) in steps and (0, starts[0]) not in steps)):
        return starts[0]
    return 10 if is_water_year else 1


def _has_decimal_years(table: Table, column: int) -> bool:
    """Return whether a column has years with fractions. If these never vary, they do not count."""
    parts = {cell.partition(".")[2] for cell in table.cells(column)}
    return len(parts) > 1 and table.mostly(column, _DECIMAL_YEAR.fullmatch)


def _is_clock_time(cell: str) -> bool:
    """Return whether a cell is a time of day that is written with a colon."""
    return ":" in cell and is_time_of_day(cell)


def _is_unused(table: Table, role: str, column: int) -> bool:
    """Return whether a column is named for a part of the time stamp, but does not hold it.

    Monthly files may keep an empty column for the day, and not every `period` counts a day's parts.
    """
    cells = [cell for cell in table.cells(column) if cell.lower() not in MISSING_WORDS]
    if role in ("day", "hour", "minute") and not cells:
        return True
    if role == "zone":
        return not cells or any(zone_offset(cell) == NO_OFFSET for cell in cells)
    if role == "period":
        return not all(map(str.isdecimal, cells)) or len(set(cells)) < 20 or "1" not in cells
    return role == "day" and not any(cell.strip("0") for cell in cells)


def _date_column(table: Table, roles: dict[str, int], options: ReadOptions) -> int | None:
    """Return the column of whole dates, or None. Ask if several different ones could be it."""
    names = table.names[:LEADING_CELLS]
    columns = [
        n for n in range(len(names)) if n not in (roles.get("station"), _bare_hour(table, roles))
    ]
    dated = [n for n in columns if table.mostly(n, is_date)]
    dated = [n for n in dated if options["date_format"] or not _counts_seconds(table, n)]
    found = [n for n in dated if is_time_name(names[n])]
    if not found and options["date_format"]:
        found = [n for n in columns if is_time_name(names[n])][:1]
    if not found and "year" not in roles:
        spelt = [n for n in dated if not table.mostly(n, str.isdigit)]
        found = spelt or [n for n in dated if table.mostly(n, _COMPACT_DATE.match)]
    found = [n for n in found if not _OF_AN_EVENT.search(key(names[n]))] or found
    for finer in (lambda cell: len(cell) > len("2000-01"), lambda cell: ":" in cell):
        found = [n for n in found if table.mostly(n, finer)] or found
    if len({tuple(table.cells(n)) for n in found}) > 1:
        choices = listing([names[n] for n in found])
        raise Ambiguous(
            f"it has dates in {choices}: choose one with --time-column", time_column=names[found[0]]
        )
    return found[0] if found else None


def _bare_hour(table: Table, roles: dict[str, int]) -> int | None:
    """Return the column that is headed as the hour, unless it holds whole stamps."""
    hour = roles.get("hour")
    return hour if hour is not None and table.mostly(hour, lambda cell: len(cell) < 10) else None


def _counts_seconds(table: Table, column: int) -> bool:
    """Return whether a column holds seconds since 1970.

    Those can pass for YYYYMMDDHH, but few of them have a month that exists.
    """
    return table.mostly(column, lambda cell: _EPOCH.fullmatch(cell) and not _IS_COMPACT.match(cell))


def _date_in_parts(table: Table, parts: dict[str, int]) -> dict[str, int]:
    """Return the columns, such as year, month and day, that together make the date, or refuse."""
    is_short = "year" in parts and key(table.names[parts["year"]]) == "yy"
    if is_short and table.mostly(parts["year"], lambda cell: len(cell) <= 2):
        raise Unreadable("its years have no century: write them in full")
    if {"year", "dekad"} <= parts.keys() and "day" not in parts:
        return {role: parts[role] for role in ("year", "month", "dekad") if role in parts}
    if "year" in parts and "month" in parts and ("day" in parts or "day_of_year" not in parts):
        return {role: parts[role] for role in ("year", "month", "day") if role in parts}
    if "year" in parts:
        day = parts.get("day_of_year", parts.get("day"))
        return {"year": parts["year"]} | ({} if day is None else {"day_of_year": day})
    for n, name in enumerate(table.names):
        if is_time_name(name) and (cells := table.cells(n)):
            raise Unreadable(
                f"its dates, such as {cells[0][:40]!r}, are not recognised: give their "
                "--date-format (a strptime format, excel or unix)"
            )
    raise NotData("no column of dates was found in it; --time-column can name one")


def _time_of_day(table: Table, parts: dict[str, int], taken: set[int]) -> dict[str, int]:
    """Return the columns that give the time of day, by role. Those of the date are `taken`."""
    hour, dates_repeat = parts.get("hour"), table.repeats(taken)
    free = [n for n in range(len(table.names[:LEADING_CELLS])) if n not in taken]
    timed = [n for n in free if table.mostly(n, _is_clock_time)]
    # The time of a day's highest gust is not that of its row.
    named = [
        n
        for n in timed
        if n == hour or not table.has_header or is_time_name(table.names[n])
        if not _OF_AN_EVENT.search(key(table.names[n]))
    ]
    if found := named or (timed if dates_repeat and hour is None else []):
        return {"time": hour if hour in found else found[0]}
    for n in free if hour is None else ():
        is_next = not table.has_header and dates_repeat and n == max(taken) + 1
        if (key(table.names[n]) == "time" or is_next) and all(map(_HHMM.fullmatch, table.cells(n))):
            hour = n
    if hour is None or hour in taken:
        return {"period": parts["period"]} if "period" in parts and dates_repeat else {}
    # These names mean minutes only straight after the hour.
    follows = key([*table.names, ""][hour + 1]) in ("min", "mm", "mn")
    minute = parts.get("minute", hour + 1 if follows else None)
    return {"hour": hour} | ({} if minute is None else {"minute": minute})
