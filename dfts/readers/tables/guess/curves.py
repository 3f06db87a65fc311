"""Finding out whether each row of a table is a curve, and what its columns then stand for."""

import re

from dfts.curves.calendars import DAY
from dfts.errors import Ambiguous
from dfts.readers.cells import number
from dfts.readers.model import Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.tables.dates import MONTHS
from dfts.readers.tables.guess.domains import NOT_TIMES, has_positions, over_columns, positions_in
from dfts.readers.tables.reading import Across, Reading
from dfts.readers.tables.source import Table
from dfts.readers.variables import key

_NUMBERED = re.compile(r"([^\W\d]*) ?(\d+)(?: (\d\d))?(?: 00)?")
_CLOCK_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")
_TIMES_OF_DAY = ":"
_PARTS_OF_A_YEAR = (4, 12, 24, 36, 52, 53, 73, 360, 365, 366)
_HOURS = ("h", "hh", "hr", "hour", "he")
_NEUTRAL = ("", "x", "v", "t", "p")
_DAYS = ("d", "day", "value")
_SUMMARIES = {"annual", "ann", "total", "mean", "avg", "average", "sum", "year", "metann"}


def guess_curves(
    reading: Reading, table: Table, columns: list[int], options: ReadOptions
) -> tuple[Across, list[int]]:
    """Return what the columns of values stand for, and those columns in order of time.

    Both are empty if the rows are not curves. Columns that are no times give the reading a domain.
    """
    keys = {n: key(table.names[n]) for n in columns}
    row = _span_of_a_row(reading, table)
    told = options["layout"] == "curves"
    if options["over"]:
        return "points", over_columns(reading, table, columns, options["over"])
    if months := _month_columns(reading, table, keys, told):
        return "months", months

    columns = [n for n in columns if _SUMMARIES.isdisjoint(keys[n].split())]
    prefix, order = _numbering([keys[n] for n in columns])
    if row == "day" and prefix != _TIMES_OF_DAY and (times := _times_of_day(table, columns)):
        reading.times_of_day = sorted(times)
        return "day", sorted(columns, key=dict(zip(columns, times, strict=True)).__getitem__)
    if (prefix is None or not table.has_header) and not told:
        return "", []
    if told and not _may_be_times([table.names[n] for n in columns], prefix, row):
        return "points", over_columns(reading, table, columns)
    columns, count = [columns[k] for k in order], len(columns)
    certain = told or isinstance(reading.station, int)
    if row == "year" and count > 1:
        return ("months" if count == 12 else "year"), columns
    if row == "month" and count == 31 and (certain or prefix in (*_NEUTRAL, *_DAYS)):
        return "days", columns
    if row == "day" and count > 1 and DAY % count == 0:
        named_as_times = prefix in (*_HOURS, _TIMES_OF_DAY)
        if told or named_as_times or options["period"] == "day" or (certain and count % 24 == 0):
            # Columns that count from 1, or end at 24:00, name the ends of their steps already.
            first = _NUMBERED.fullmatch(keys[columns[0]])
            if not first or int(first[2]) or int(first[3] or 0):
                reading.hour_ending = True
            return "day", columns
        if prefix in _NEUTRAL and count % 24 == 0:
            raise Ambiguous(
                f"its {count} numbered columns may be stations or times of day: "
                "say --layout wide or --layout curves",
                layout="curves",
            )
    if told:
        return "points", over_columns(reading, table, sorted(columns))
    return "", []


def _times_of_day(table: Table, columns: list[int]) -> list[int]:
    """Return the seconds of columns that are all named like 09:30, each differently, or none."""
    found = [_CLOCK_TIME.fullmatch(table.names[n].strip()) for n in columns]
    seconds = [3600 * int(at[1]) + 60 * int(at[2]) + int(at[3] or 0) for at in found if at]
    return seconds if len(set(seconds)) == len(columns) else []


def _may_be_times(names: list[str], prefix: str | None, row: str) -> bool:
    """Return whether the columns of a row that is a curve may be equal parts of its time.

    They are not if their numbers are uneven, or follow a word such as `age`, or count a year's
    parts from 0 to some number that no calendar has.
    """
    if prefix is None:
        return not has_positions(names, uneven=True)
    if prefix in NOT_TIMES:
        return False
    return row != "year" or 0 not in positions_in(names)[1] or len(names) in _PARTS_OF_A_YEAR


def _month_columns(reading: Reading, table: Table, keys: dict[int, str], told: bool) -> list[int]:
    """Return the 12 columns of months in the order of the table's year, or none if it lacks them.

    Each row is then a year, or one day of every month of a year. The reading's clock and first
    month are set to suit. `told` says that the user gave --layout curves.
    """
    found = {n: month for n, name in keys.items() if (month := _month_in(name))}
    is_named = len(found) > 6 and len(set(found.values())) > 6
    day = reading.clock.get("day_of_year")
    by_day = day is not None and not any((number(cell) or 0) > 31 for cell in table.cells(day))
    if not is_named and (by_day or (not table.has_header and not told)):
        numbered = [name for name in keys.values() if name not in _SUMMARIES]
        is_numbered = len(numbered) == 12 and _numbering(numbered)[1] == list(range(12))
        if (is_numbered and numbered[0].endswith("1")) or (
            not table.has_header and len(keys) in (12, 13)
        ):
            found = dict(zip(keys, range(1, 13), strict=False))
    order = list(found.values())
    if len(order) != 12 or len(set(order)) != 12 or not (by_day or set(reading.clock) == {"year"}):
        if is_named and not told:
            raise Unreadable(
                "its columns are months, but not each of the 12 once, beside a year and perhaps a "
                "day: rearrange it, or say --layout wide if they are stations"
            )
        return []
    if by_day:
        reading.clock["day"] = reading.clock.pop("day_of_year")
    if order == [(order[0] + n - 1) % 12 + 1 for n in range(12)]:
        if by_day and order[0] > 1:
            raise Unreadable("its years of days do not begin in January: give each value its date")
        reading.first_month = order[0]
        return list(found)
    return sorted(found, key=found.__getitem__)


def _month_in(name: str) -> int:
    """Return the number of the month in a name such as `jan` or `tmax jan`, or 0."""
    words = name.split()
    return next((MONTHS[word] for word in words if word in MONTHS and len(words) < 4), 0)


def _span_of_a_row(reading: Reading, table: Table) -> str:
    """Return how much time a row covers: a `year`, a `month`, a `day` or a `moment`."""
    roles = set(reading.clock)
    if roles == {"year"}:
        return "year"
    stamps = table.cells(reading.clock["date"]) if "date" in roles else None
    if roles == {"year", "month"} or (stamps and max(map(len, stamps)) <= len("2000-01")):
        return "month"
    timed = roles & {"time", "hour"} or (stamps and table.has_time_of_day(reading.clock["date"]))
    return "moment" if timed else "day"


def _numbering(keys: list[str]) -> tuple[str | None, list[int]]:
    """Return the common prefix of names that count evenly, like h1, h2, ..., and their order.

    If they do not count evenly, the prefix is None and the order is as written.
    """
    as_written = list(range(len(keys)))
    matches = [match for name in keys if (match := _NUMBERED.fullmatch(name))]
    if len(matches) < max(len(keys), 2) or len({match[1] for match in matches}) > 1:
        return None, as_written
    prefix, numbers, spacing = matches[0][1], [int(match[2]) for match in matches], 1.0
    if all(match[3] for match in matches):
        numbers = [int(match[2]) * 60 + int(match[3]) for match in matches]
        prefix, spacing = _TIMES_OF_DAY, 24 * 60 / len(keys)
    elif prefix in _HOURS and len(keys) % 24:
        spacing = 24 / len(keys)  # so that some hours are not taken for the whole day
    if prefix == _TIMES_OF_DAY and numbers[-1] == 0 < numbers[0]:
        numbers[-1] = 24 * 60  # the end of the day
    start = min(numbers)
    if start > spacing or sorted(numbers) != [start + k * spacing for k in as_written]:
        return None, as_written
    return prefix, sorted(as_written, key=numbers.__getitem__)
