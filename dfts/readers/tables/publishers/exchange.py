"""Declarations of the layouts in which records are rescued, exchanged and homogenised."""

import re

from dfts.curves.calendars import DAY, MONTH
from dfts.curves.clock import UNKNOWN
from dfts.quantities import PRECIPITATION
from dfts.readers.cells import number
from dfts.readers.documents import stem
from dfts.readers.model import Unreadable
from dfts.readers.tables.publishers.declaration import (
    YEAR_MONTH,
    YEAR_MONTH_DAY,
    Measure,
    Publisher,
)
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Table
from dfts.readers.units import parse_unit
from dfts.readers.variables import kind_of, with_statistic
from dfts.readers.vocabulary import find


def _sef_variable(table: Table) -> str:
    """Return the variable that a SEF header names. Refuse an unknown unit of temperature."""
    name = table.preamble.get("vbl") or "value"
    unit = table.preamble.get("units")
    if kind_of(name) and unit not in ("", "NA") and parse_unit(unit) is None:
        raise Unreadable(f"its temperatures are in {unit!r}: convert them to C, F or K")
    return with_statistic(name, table.preamble.get("stat"))


def _sef_clock(reading: Reading, table: Table) -> None:
    """Set the unit and the step of a SEF file from its header and its column of periods.

    Daily and monthly values keep their date, whatever the hour at which they end.
    """
    reading.unit = table.preamble.unit_of("value")
    periods = table.cells(find(table.names, ["period"]) or 0)
    hours = table.cells(reading.clock["hour"])
    if all("month" in period for period in periods) or not any(
        map(number, table.cells(reading.clock["day"]))
    ):
        reading.clock, reading.step = {role: reading.clock[role] for role in YEAR_MONTH}, MONTH
    elif all(re.fullmatch(r"24( ?h\w*)?|.*day", period) for period in periods) or all(
        number(hour) is None for hour in hours
    ):
        reading.clock, reading.step = {role: reading.clock[role] for role in YEAR_MONTH_DAY}, DAY
        # `p` means since the previous observation.
        if any(period.startswith("p") for period in periods):
            reading.clock["part"] = find(table.names, ["hour"]) or 0
    if reading.step:
        reading.stamps = None


def _is_rain_and_extremes(table: Table) -> bool:
    """Return whether the columns after the date look like daily rain, maximum and minimum.

    No header says so. The signs are that no rain is below 0, and maxima are not below minima.
    """
    days = {tuple(row[:3]) for row in table.sample}
    if len(table.names) < 6 or any(any(row[6:]) for row in table.sample):
        return False
    if len(days) < len(table.sample):
        return False
    rows = [
        [-99.9 if (n := number(cell)) is None else n for cell in row[3:6]] for row in table.sample
    ]
    is_rain = all(rain >= 0 or rain == -99.9 for rain, _, _ in rows)
    is_dry = any(rain <= 0 for rain, _, _ in rows)
    ordered = [high >= low for _, high, low in rows if -99.9 not in (high, low)]
    return is_rain and is_dry and sum(ordered) >= 0.97 * len(ordered)


def _variable_in_name(table: Table) -> str:
    """Return the variable in the name of an RHtests file, or `value` if it has none."""
    found = re.search(r"_(tmax|tmin|prcp)mly", stem(table.label).lower())
    return found[1] if found else "value"


PUBLISHERS = (
    Publisher(
        "Station Exchange Format (SEF)",
        marks="year month day hour minute period value",
        also=lambda table: bool(table.preamble.get("sef")),
        clock={**YEAR_MONTH_DAY, "hour": "hour", "minute": "minute"},
        amend=_sef_clock,
        value="value",
        variable=_sef_variable,
        unit=None,
        step=UNKNOWN,
        stamps="end",
        missing=None,
        flag="meta",
        failed=lambda meta: re.search(r"(^|\|)qc(=|\d=fail)", meta) is not None,
        ids="`ID`",
        drops="`qc=` in `Meta`",
    ),
    Publisher(
        "FLUXNET",
        marks="timestampstart|timestamp taf",
        also=lambda table: "TA_F" in table.names,
        clock={"date": "timestampstart|timestamp"},
        id_in_name=r"(?:flx|amf)_([a-z]{2}-\w{3})_",
        temperatures={"tavg": "taf"},
        measures={"pf?": Measure(PRECIPITATION, "mm")},
        unit="degC",
        step=UNKNOWN,
        missing=(-9999,),
        ids="from the file's name",
        remark="The `F` of `TA_F` says that gaps are filled.",
    ),
    Publisher(
        "RClimDex and Climpact",
        marks="year month day prcp tmax tmin",
        columns="year month day prcp tmax tmin",
        first_row=r"[12]\d{3},(0?\d|1[0-2]),(0?[1-9]|[1-3]\d),.*",
        is_tentative=True,
        also=lambda table: not table.has_header and _is_rain_and_extremes(table),
        clock=YEAR_MONTH_DAY,
        temperatures={"tmin": "tmin", "tmax": "tmax"},
        measures={"prcp": Measure(PRECIPITATION, "mm")},
        unit="degC",
        missing=None,
        ids="the file's name",
        remark="No header: year, month, day, rain, maximum, minimum.",
    ),
    Publisher(
        "RHtests monthly",
        marks="year month day value",
        columns="year month day value",
        first_row=r"[12]\d{3},(0?[1-9]|1[0-2]),00?,[^,]+",
        is_tentative=True,
        also=lambda table: not table.has_header,
        clock=YEAR_MONTH,
        value="value",
        variable=_variable_in_name,
        unit="",
        step=MONTH,
        missing=None,
        ids="the file's name",
        remark="No header: year, month, 00, value. Daily files are read as any table.",
    ),
)
