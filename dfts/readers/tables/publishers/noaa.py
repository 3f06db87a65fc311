"""Declarations of the layouts of NOAA and of other agencies of the United States."""

import re
from dataclasses import replace

from dfts.curves.calendars import HOUR, MONTH
from dfts.curves.clock import UNKNOWN
from dfts.quantities import (
    DIRECTION,
    EVAPORATION,
    HUMIDITY,
    OTHER,
    PRECIPITATION,
    PRESSURE,
    SUNSHINE,
    TEMPERATURE,
    WIND_SPEED,
)
from dfts.readers.cells import distinct
from dfts.readers.documents import file_name
from dfts.readers.tables.places import GHCN_ID
from dfts.readers.tables.publishers.declaration import (
    YEAR_MONTH,
    YEAR_MONTH_DAY,
    Measure,
    Publisher,
    months_of,
)
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Table
from dfts.readers.variables import key, kind_of
from dfts.readers.vocabulary import find

GHCN_ELEMENTS = {
    "tmin|tmax|tavg|tobs|taxn|mdtn|mdtx|mnpn|mxpn|adpt|awbt": Measure(TEMPERATURE, "0.1 degC"),
    "prcp": Measure(PRECIPITATION, "0.1 mm"),
    "evap": Measure(EVAPORATION, "0.1 mm"),
    "snow": Measure(OTHER, "mm", "sum"),
    "snwd": Measure(OTHER, "mm", "mean"),
    "tsun": Measure(SUNSHINE, "minutes"),
    "awnd|wsf.": Measure(WIND_SPEED, "0.1 m/s"),
    "awdr|wdf.": Measure(DIRECTION, "degrees"),
    "rhav|rhmn|rhmx": Measure(HUMIDITY, "%"),
    "aslp|astp": Measure(PRESSURE, "0.1 hPa"),
}


def _has_quality_flag(attributes: str) -> bool:
    """Return whether a day's attributes (measurement, quality, source) include a quality flag."""
    return bool([*attributes.split(","), ""][1].strip())


def _has_monthly_quality_flag(attributes: str) -> bool:
    """Return whether a month's attributes include a quality flag.

    It is the third of four: days missing, measurement, quality, source. An extreme has its source
    or its day in third place instead.
    """
    flags = [flag.strip() for flag in attributes.split(",")]
    return len(flags) == 4 and flags[2].isalpha()


def _is_from_ncei(table: Table) -> bool:
    """Return whether the columns are headed as NCEI heads them.

    A user's own table may have the same ids and variables, but is rarely headed like this.
    """
    return "STATION" in table.names or any(
        key(name) == "name" or key(name).endswith("attributes") for name in table.names
    )


def _is_bulk_download(table: Table) -> bool:
    """Return whether a table begins with the columns of NCEI's bulk files, and has their flags."""
    start = [key(name) for name in table.names[:6]]
    has_flags = any(key(name).endswith("attributes") for name in table.names)
    return has_flags and start == ["station", "date", "latitude", "longitude", "elevation", "name"]


def _is_bulk_daily(table: Table) -> bool:
    """Return whether a table is a bulk file whose temperatures are whole numbers, and so tenths."""
    whole_numbers = (table.cells(n) for n, name in enumerate(table.names) if kind_of(name))
    return _is_bulk_download(table) and not any("." in c for cells in whole_numbers for c in cells)


def _unit_of_ordered_rain(reading: Reading, table: Table) -> None:
    """Set the unit of the rain in an order from NCEI by its number of decimals.

    NCEI gives inches two decimals, millimetres one, and tenths of a millimetre none.
    """
    if key(reading.variable) == "prcp" and reading.unit is None:
        cells = set()
        for batch, _ in table.batches(reading.values):
            cells.update(distinct(batch[reading.values[0]])[0])
        decimals = [cell.rstrip("0").partition(".")[2] for cell in cells if "." in cell]
        if any(len(digits) == 2 for digits in decimals):
            reading.unit = "inch"
        elif sum(map(bool, decimals)) >= 10:
            reading.unit = "mm"


def _element_in_name(table: Table) -> str:
    """Return the variable in the name of a USHCN file, or `value` if it has none."""
    found = re.findall("tmax|tmin|tavg|prcp|pcp", file_name(table.label).lower())
    return found[-1].replace("pcp", "prcp") if found else "value"


def _in_last_century(reading: Reading, table: Table) -> None:
    """Put a buoy's two-digit years in the 1900s, and use its column of minutes if it has one."""
    reading.century = 1900
    if key(table.names[4]) == "mm":
        reading.clock["minute"] = 4


def _without_series_number(reading: Reading, table: Table) -> None:
    """Drop the series number from a USGS variable's name, and use the column of time zones.

    The name has a series, a parameter and a statistic, and the series differs from site to site.
    """
    reading.variable = re.sub(r"^\d+_(?=\d{5})", "", reading.variable)
    if (zone := find(table.names, ["tzcd"])) is not None:
        reading.clock["zone"] = zone


_GHCN_CSV = Publisher(
    "GHCN-Daily CSV",
    marks="id date element datavalue qflag",
    columns="id date element datavalue mflag qflag sflag obstime",
    first_row=rf"{GHCN_ID},[\d/.-]{{8,10}},[a-z][a-z\d*]{{3}},-?\d+,.*",
    station="id",
    clock={"date": "date"},
    element="element",
    value="datavalue",
    measures=GHCN_ELEMENTS,
    missing=(-9999,),
    flag="qflag",
    ids="11 characters",
    drops="any quality flag",
)
_GHCN_MONTHLY = Publisher(
    "GHCN-Monthly v3 and v4",
    marks="",
    first_row=r"[\w-]{11}\d{4}[A-Z]{4}(?:[ \d-]{4}\d.{3}){11}[ \d-]{4}\d.{0,3}",
    spans={"id": (1, 11), "year": (12, 15), "element": (16, 19), **months_of(20, 5)},
    station="id",
    clock={"year": "year"},
    element="element",
    value="value{}",
    unit="0.01 degC",
    measures={"prcp": GHCN_ELEMENTS["prcp"]},
    step=MONTH,
    missing=(-9999,),
    flag="qflag{}",
    failed=lambda flag: flag not in ("", "A"),
    ids="11 characters",
    drops="any quality flag but `A`",
    remark="Places from the `.inv`.",
)
_NCEI = Publisher(
    "NCEI Climate Data Online",
    marks="station date tmin|tmax|tavg|tobs|prcp",
    first_row=rf"(.*,)?(ghcnd:)?{GHCN_ID},.*",
    also=_is_from_ncei,
    station="station",
    clock={"date": "date"},
    temperatures={"tmin": "tmin", "tmax": "tmax", "tavg": "tavg"},
    other_temperatures="tobs|emnt|emxt",
    unit=None,
    measures={"prcp": Measure(PRECIPITATION), "snow": Measure(OTHER, None, "sum")},
    amend=_unit_of_ordered_rain,
    step=UNKNOWN,
    missing=(9999, -9999),
    flag="{}attributes",
    failed=_has_quality_flag,
    spell_id=lambda text: text.removeprefix("GHCND:"),
    ids="`STATION`",
    drops="the quality flag in `*_ATTRIBUTES`",
)
_NCEI_MONTHLY = replace(
    _NCEI,
    name="NCEI monthly summaries",
    marks="station date tmin|tmax|tavg|prcp|emnt|emxt",
    first_row=rf"(?=(.*,)?\d{{4}}-\d\d(,|$))(.*,)?(ghcnd:)?{GHCN_ID}(,.*)?",
    failed=_has_monthly_quality_flag,
)

PUBLISHERS = (
    _GHCN_CSV,
    replace(
        _GHCN_CSV,
        name="GHCN-Daily Parquet",
        marks="id|station date element datavalue mflag qflag sflag",
        columns="",
        first_row="",
        station="id|station",
        remark="`ELEMENT=` may be a folder.",
    ),
    replace(
        _GHCN_CSV,
        name="GHCN-Daily, a row per month",
        marks="id year month element value1 qflag1 value31 qflag31",
        columns="",
        first_row="",
        clock=YEAR_MONTH,
        value="value{}",
        flag="qflag{}",
        failed=lambda flag: flag not in ("", "NA"),
        remark="As rnoaa writes it.",
    ),
    _GHCN_MONTHLY,
    replace(
        _GHCN_MONTHLY,
        name="USHCN monthly v2.5",
        first_row=r"[\w-]{11} \d{4}(?:[ \d-]{5}\d.{3}){11}[ \d-]{5}\d.{0,3}",
        spans={"id": (1, 11), "year": (13, 16), **months_of(17, 6)},
        element="",
        variable=_element_in_name,
        remark="The variable is in the file's name. Estimated months (`E`) are kept.",
    ),
    Publisher(
        "GSOD",
        marks="station date temp max min tempattributes|frshtt",
        station="station",
        clock={"date": "date"},
        temperatures={"tmin": "min", "tmax": "max", "tavg": "temp"},
        other_temperatures="dewp",
        unit="degF",
        measures={
            "prcp": Measure(PRECIPITATION, "inch"),
            "slp": Measure(PRESSURE, "hPa"),
            "wdsp|mxspd|gust": Measure(WIND_SPEED, "knot"),
        },
        flag="{}attributes",
        failed=lambda flag: flag in ("H", "I"),
        drops="rain that is incomplete (`H`) or not reported (`I`)",
        missing=(9999.9, 999.9),
        missing_in={"slp": (9999.9,), "prcp": (99.99,), "mxspd": (999, 999.9)},
        ids="`STATION`",
    ),
    replace(
        _NCEI_MONTHLY,
        unit="degC",
        measures={"prcp": Measure(PRECIPITATION, "mm")},
        also=_is_bulk_download,
        remark="The bulk files.",
    ),
    _NCEI_MONTHLY,
    replace(
        _NCEI,
        name="NCEI daily summaries",
        unit="0.1 degC",
        measures=GHCN_ELEMENTS,
        also=_is_bulk_daily,
    ),
    _NCEI,
    Publisher(
        "ISD-Lite",
        marks="year month day hour temperature",
        columns="year month day hour temperature dewpoint pressure winddirection windspeed "
        "skycover precipitation1h precipitation6h",
        first_row=r"\d{4}(,\d\d){3}(,-?\d+){8}",
        id_in_name=r"(.*\d{5})-\d{4}$",
        clock={**YEAR_MONTH_DAY, "hour": "hour"},
        temperatures={"tavg": "temperature"},
        other_temperatures="dewpoint",
        measures={
            "pressure": Measure(PRESSURE, "0.1 hPa"),
            "winddirection": Measure(DIRECTION, "degrees"),
            "windspeed": Measure(WIND_SPEED, "0.1 m/s"),
            "precipitation[16]h": Measure(PRECIPITATION, "0.1 mm", "sum"),
        },
        step=HOUR,
        is_utc=True,
        stamps="end",
        missing=(-9999,),
        missing_in={"winddirection": (-9999, 0)},  # calm has no direction
        traces="precipitation1h|precipitation6h",
        ids="`USAF-WBAN`, from the file's name",
    ),
    Publisher(
        "NDBC buoys",
        marks="yy|yyyy mm dd hh wdir|wd wspd atmp",
        id_in_name=r"([a-z\d]{5})[a-h\d]\d{4}",
        clock={"year": "yy|yyyy", "month": "mm", "day": "dd", "hour": "hh"},
        temperatures={"tavg": "atmp"},
        other_temperatures="wtmp|dewp",
        unit="degC",
        measures={
            "wspd": Measure(WIND_SPEED, "m/s"),
            "gst": Measure(WIND_SPEED, "m/s", "max"),
            "wdir|wd|mwd": Measure(DIRECTION, "degrees"),
            "pres|bar|baro": Measure(PRESSURE, "hPa"),
            "wvht": Measure(OTHER, "m", "mean"),
        },
        is_utc=True,
        step=UNKNOWN,
        missing=(99, 999),
        missing_in={"pres|bar|baro": (9999,), "wdir|wd|mwd": (999,)},
        amend=_in_last_century,
        ids="from the file's name",
    ),
    Publisher(
        "USGS RDB",
        marks="agencycd siteno datetime",
        station="siteno",
        clock={"date": "datetime"},
        step=UNKNOWN,
        measures={r"\d*00060\d*": Measure(OTHER, "ft3/s", "mean")},
        missing=(-999999,),
        gaps=("Ice", "Eqp", "Ssn", "Pr", "Rat", "Nd", "Fld", "Dis", "Bkw", "Mnt"),
        amend=_without_series_number,
        ids="`site_no`",
        remark="`--variable` is a parameter such as `00060_00003`. Times have the zone of `tz_cd`. "
        "Flow stays in ft³/s, unless `--quantity discharge` is given.",
    ),
)
