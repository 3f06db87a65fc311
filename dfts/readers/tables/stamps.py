"""Building the time stamp of each value in a table, from one column or several."""

import math
import re
from functools import cached_property

import numpy as np
import pandas as pd

from dfts.curves.calendars import (
    DAY,
    GREGORIAN,
    HOUR,
    MONTH,
    day_number,
    day_of_common_year,
    month_of,
    month_start,
)
from dfts.errors import Ambiguous
from dfts.readers.cells import distinct, mapped, number
from dfts.readers.model import Report, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.tables import dates
from dfts.readers.tables.dates import Stamps
from dfts.readers.tables.header import LEADING_CELLS
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Columns, Table
from dfts.readers.variables import words_of
from dfts.readers.zones import NO_OFFSET, NO_TIME, from_zone
from dfts.stats.series import Integers

_NOT_WHOLE = -1
_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+-] ?\d)", re.I)
_AT_24 = re.compile(r"(^|[ T])24:00")
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d")
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


class Clock:
    """A reader of one table's time stamps.

    It looks further down the file for whatever one batch of rows leaves open, such as the order of
    day and month.
    """

    def __init__(
        self, table: Table, reading: Reading, options: ReadOptions, report: Report
    ) -> None:
        self.table, self.reading, self.report = table, reading, report
        self.roles = reading.clock
        self.date_format = options["date_format"] if reading.is_generic else None
        orders = {None: "", True: dates.DAY_FIRST, False: dates.MONTH_FIRST}
        self.order = orders[options["day_first"]]
        self.zone, self.water_year = options["timezone"], options["water_year"]
        self.hour_ending = reading.hour_ending
        if options["stamps"]:
            self.hour_ending = False
        if reading.first_month > 1 and self.water_year is None:
            raise Ambiguous(
                f"its years begin in month {reading.first_month}, so 1991 may be the year that "
                "ends in 1991 or the one that starts then: say --water-year end or start",
                water_year="end",
            )

    def __call__(self, columns: Columns) -> Stamps:
        """Return the stamp of each of these rows, with NO_TIME where it is unreadable."""
        times, offsets, monthly = self._dates(columns)
        valid = times != NO_TIME
        if "time" in self.roles:
            seconds, offsets, _ = dates.parse_times_of_day(columns[self.roles["time"]])
            times, valid = times + seconds, valid & (seconds != NO_TIME)
        elif "period" in self.roles or ("hour" in self.roles and 25 in self._counts):
            period = self._whole(columns, "period" if "period" in self.roles else "hour")
            valid &= period > 0
            if self.zone is not None:  # Periods count on from midnight, whatever the clocks do.
                offsets[valid] = times[valid] - from_zone(times[valid], self.zone, "shift_forward")
            times = times + (period - 1) * self._period_length
        elif "hour" in self.roles:
            hour, minute = self._whole(columns, "hour"), self._whole(columns, "minute", 0)
            if self._is_hhmm:
                hour, minute = np.divmod(hour, 100)
            valid &= (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute < 60)
            times = times + (hour - self._ends_hours) * HOUR + minute * 60
        elif "part" in self.roles:  # The parts are set seconds apart, so that they keep their date.
            times = times + np.maximum(self._whole(columns, "part"), 0)
        times = times - self._ends_days
        if "zone" in self.roles:
            stated = mapped(columns[self.roles["zone"]], dates.zone_offset, np.int32)
            offsets = np.where(offsets == NO_OFFSET, stated, offsets)
        elif self.reading.offsets is not None:
            times, offsets = times - self.reading.offsets(times), np.zeros_like(offsets)
        elif self._is_headed_utc:
            offsets = np.where(offsets == NO_OFFSET, 0, offsets).astype(np.int32)
        return Stamps(np.where(valid, times, NO_TIME), offsets, monthly)

    def _dates(self, columns: Columns) -> Stamps:
        """Return the stamps in the columns of the date, without any separate time of day."""
        if "date" in self.roles:
            column = columns[self.roles["date"]]
            try:
                return dates.parse_dates(column, self.order, self.date_format)
            except dates.OrderUnknown:
                self.order = dates.order_shown(column) or self._order_further_down()
                self.report.date_order = self.order
                return dates.parse_dates(column, self.order, self.date_format)
        if self.roles.keys() == {"decimal_year"}:
            return self._decimal_years(mapped(columns[self.roles["decimal_year"]], number, float))
        year = self._whole(columns, "year")
        year = year + self.reading.century * ((year >= 0) & (year < 100))
        if "day_of_year" in self.roles:
            days = month_start((year - 1970) * 12) + self._whole(columns, "day_of_year") - 1
            exists = (year >= 0) & (month_of(days) // 12 + 1970 == year)
        else:
            first = self.reading.first_month
            month = np.full_like(year, first)
            if "month" in self.roles:
                month = mapped(columns[self.roles["month"]], dates.month_number, np.int64)
            if first > 1:
                year = np.where(year < 0, year, year + (month < first) - (self.water_year == "end"))
            day = self._whole(columns, "day", 1)
            if "dekad" in self.roles:  # Dekads count within the month, or else through the year.
                months, dekad = np.divmod(self._whole(columns, "dekad") - 1, 3)
                month, day = month if "month" in self.roles else months + 1, 1 + 10 * dekad
            days, exists = day_number(year, month, day)
        monthly = self.roles.keys() == {"year", "month"} and self.reading.across != "days"
        return Stamps.local(np.where(exists, days * DAY, NO_TIME), monthly)

    def _decimal_years(self, years: np.ndarray) -> Stamps:
        """Return the months of years like 1991.042, or their days if they are finer than that."""
        known = (years > 0) & (years < 1e4)
        year, share = np.divmod(np.where(known, years, 0), 1)
        january = (year.astype(np.int64) - 1970) * 12
        written = np.array(
            [number(cell) or 0 for cell in self.table.cells(self.roles["decimal_year"])]
        )
        monthly = bool(np.mean(np.abs(24 * written - np.round(24 * written)) < 0.13) > 0.9)
        if monthly:  # Months may be stamped at their starts or in their middles.
            days = month_start(january + (12 * share + 0.25).astype(np.int64))
        else:
            first = month_start(january)
            days = first + ((month_start(january + 12) - first) * share + 0.25).astype(np.int64)
        return Stamps.local(np.where(known, days * DAY, NO_TIME), monthly)

    def _whole(self, columns: Columns, role: str, default: int = 0) -> Integers:
        """Return the whole numbers in the column with a role, or `default` if there is none."""
        if role not in self.roles:
            return np.full(len(next(iter(columns.values()))), default)
        return mapped(columns[self.roles[role]], _whole_number, np.int64)

    def _order_further_down(self) -> str:
        """Return the order of day and month that any of this task's rows proves, or nothing.

        Without proof, dates that are written with dots have the day first.
        """
        column = self.roles["date"]
        shown = (dates.order_shown(batch[column]) for batch, _ in self.table.batches([column]))
        dotted = all(cell[:6].count(".") == 2 for cell in self.table.cells(column))
        return next(filter(None, shown), dates.DAY_FIRST if dotted else "")

    @cached_property
    def _ends_days(self) -> bool:
        """Return whether every stamp is at 24:00, and so belongs to the day that it names."""
        column = self.roles.get("time", self.roles.get("date"))
        stamps = [] if column is None else self.table.cells(column)
        return len(stamps) > 1 and all(_AT_24.search(stamp) for stamp in stamps)

    @cached_property
    def _is_hhmm(self) -> bool:
        """Return whether the column of hours holds times such as 730 for 07:30."""
        large = [count for count in self._counts if count > 25]
        return "minute" not in self.roles and len(large) > (len(self._counts) > 2)

    @cached_property
    def _is_headed_utc(self) -> bool:
        """Return whether the name of a time column says that it is in UTC."""
        return any(_UTC.search(self.table.names[n]) for n in self.roles.values())

    @cached_property
    def _counts(self) -> set[int]:
        """Return the numbers in the column of hours or periods, for a table of guessed layout.

        All of this task's rows are read, unless the sample shows hours from 0 to 23.
        """
        if not self.reading.is_generic:
            return set()
        column = self.roles.get("period", self.roles.get("hour", 0))
        seen = set(map(_whole_number, set(self.table.cells(column))))
        if "period" in self.roles or not {0, 23} <= seen:
            for own, _ in self.table.batches([column]):
                seen.update(map(_whole_number, distinct(own[column])[0]))
        return seen if "period" in self.roles or 0 not in seen else seen - {25}

    @cached_property
    def _ends_hours(self) -> bool:
        """Return whether hours run from 1 to 24, so that the last belongs to the stated date."""
        if self.hour_ending is not None:
            return self.hour_ending
        hours = {count / 100 for count in self._counts} if self._is_hhmm else self._counts
        is_whole = "minute" not in self.roles and all(hour % 1 == 0 for hour in hours if hour > 0)
        if ends := 24 in hours and 0 not in hours and is_whole:
            self.report.note("its hours run from 1 to 24, so hour 1 is the day's first point")
        return ends

    @cached_property
    def _period_length(self) -> int:
        """Return the seconds in each numbered period of a day, going by the highest number."""
        most = max(self._counts)
        count = next((n for n in _PERIODS_A_DAY if most in (n, n + n // 24)), None)
        if count is None:
            raise Unreadable(f"its periods run to {most}, which is no whole day: give times")
        if most > count and self.zone is None:
            raise Ambiguous(
                f"a day has {most} periods, as in local time with daylight saving: "
                "name the zone with --timezone"
            )
        self.report.note(f"its days have {count} numbered periods, and 1 is the first point")
        return DAY // count


def end_stamped(table: Table, reading: Reading, options: ReadOptions, report: Report) -> str | None:
    """Return `start` or `end` for what a stamp marks in its step, or None if nothing says."""
    if (
        reading.domain
        or "period" in reading.clock
        or (reading.across == "day" and reading.hour_ending)
    ):
        return "start"
    if options["stamps"] or not reading.is_generic:
        is_of_a_step = report.aggregate in ("sum", "min", "max")
        return options["stamps"] or (reading.stamps if is_of_a_step else None)
    is_from_logger = any(line.startswith(('"TOA5"', "TOA5")) for line in table.preamble.lines[:1])
    if is_from_logger and not any("Smp" in row[reading.values[0] :][:1] for row in table.undated):
        return "end"  # a logger writes each statistic when its interval is over
    column = reading.clock.get("time", reading.clock.get("date"))
    if column is None:
        return None
    if not table.has_time_of_day(column):
        return "end" if _follows_its_events(table, column) else None
    is_total = report.aggregate in ("sum", "min", "max") and any(
        "24:00" in cell for cell in table.cells(column)
    )
    if is_total or {"end", "ending"} & {*words_of(table.names[column]).split()}:
        report.note(f"{table.names[column]} was taken as the end of each step (see --stamps)")
        return "end"
    return None


def _follows_its_events(table: Table, column: int) -> bool:
    """Return whether the times in another column, as of a maximum, are mostly of the day before."""
    if not table.mostly(column, _ISO_STAMP.match):
        return False
    for other in set(range(min(len(table.names), LEADING_CELLS))) - {column}:
        if table.has_time_of_day(other) and table.mostly(other, _ISO_STAMP.match):
            days, events = (
                pd.to_datetime(
                    [row[n][:10] for row in table.sample], format="%Y-%m-%d", errors="coerce"
                )
                for n in (column, other)
            )
            if np.mean((days - events).days == 1) > 0.8:
                return True
    return False


def _whole_number(cell: str) -> int:
    """Return the whole number below 10,000 in a cell, or -1 if it has none."""
    value = number(cell.removesuffix("UTC").strip())
    return (
        int(value) if value is not None and value.is_integer() and 0 <= value < 1e4 else _NOT_WHOLE
    )


def year_length_of(reading: Reading) -> int:
    """Return GREGORIAN, or the number of points if each row is a year in other parts than days."""
    own = reading.across == "year" and len(reading.values) not in (365, 366)
    return len(reading.values) if own else GREGORIAN


def step_of(reading: Reading) -> int:
    """Return the step of a table's values in seconds, or UNKNOWN if the stamps have to show it."""
    if reading.domain or (reading.across == "months" and "day" in reading.clock):
        return DAY
    if reading.times_of_day:
        return math.gcd(DAY, *reading.times_of_day)
    steps = {"months": MONTH, "days": DAY, "year": DAY, "day": DAY // len(reading.values)}
    return steps.get(reading.across, reading.step)


def spread(times: Integers, values: np.ndarray, reading: Reading) -> Integers:
    """Return the stamp of each value, as (value column, row), for rows that begin at `times`."""
    count = len(reading.values)
    position = np.arange(count)[:, None]
    if reading.across in ("", "stations"):
        return np.broadcast_to(times, (count, times.size))
    if reading.across == "points":
        return times + position
    if reading.times_of_day:
        return times + np.array(reading.times_of_day)[:, None]
    if reading.across == "day":
        return times + position * (DAY // count)
    month = month_of(times // DAY)
    if reading.across == "months":
        days = month_start(month + position) + times // DAY - month_start(month)
        return np.where(days < month_start(month + position + 1), days * DAY, NO_TIME)
    if reading.across == "days":
        days = month_start(month) + position
        return np.where(days < month_start(month + 1), days * DAY, NO_TIME)
    if count == 365:
        return day_of_common_year(month // 12 + 1970, position) * DAY
    if count != 366:
        return (month // 12 * count + position) * DAY
    return _days_of_366_columns(month_start(month), month_start(month + 12), values)


def _days_of_366_columns(first: Integers, stop: Integers, values: np.ndarray) -> Integers:
    """Return the stamps of a table with a row for each year and 366 columns of days.

    In common years, such a table leaves either 29 February or its last column empty, and the values
    show which. `first` and `stop` are the days on which each row's year and the next one begin.
    """
    position = np.arange(366)[:, None]
    common, filled = stop - first == 365, ~np.isnan(values)
    has_leap_day = common.any() and filled[365, common].sum() > filled[59, common].sum()
    skips = common & has_leap_day
    days = first + position - (skips & (position > 59))
    return np.where((days < stop) & ~(skips & (position == 59)), days * DAY, NO_TIME)
