"""Declarations of the layouts of national weather services, and of ECA&D."""

import re
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from dfts.curves.calendars import DAY, HOUR, MONTH
from dfts.curves.clock import UNKNOWN
from dfts.quantities import (
    DIRECTION,
    EVAPORATION,
    HUMIDITY,
    OTHER,
    PRECIPITATION,
    PRESSURE,
    SUNSHINE,
    WIND_SPEED,
)
from dfts.readers.cells import number
from dfts.readers.documents import stem
from dfts.readers.model import StationDetails
from dfts.readers.tables.places import dwd_id
from dfts.readers.tables.publishers.declaration import YEAR_MONTH_DAY, Measure, Publisher
from dfts.readers.tables.reading import Reading, covers_several_days
from dfts.readers.tables.source import Table
from dfts.readers.variables import key, with_statistic
from dfts.readers.vocabulary import find

_YEAR_2000 = 10957 * DAY


def _site_in_second_row(reading: Reading, table: Table) -> None:
    """Take the station's number and name from the undated row below an ACORN-SAT header."""
    site = find(table.names, ["sitenumber"]) or 0
    if row := next((row for row in table.undated if row[site:] and row[site].isdigit()), None):
        reading.station = row[site].zfill(6)
        reading.places = {reading.station: StationDetails(row[-1] or None)}


def _blended_station(reading: Reading, table: Table) -> None:
    """Use the source's id (SOUID) for an ECA&D series that states no station id (STAID)."""
    is_unnamed = reading.station == stem(table.label).lstrip("0")
    if is_unnamed and (source := find(table.names, ["souid"])) is not None:
        reading.station, reading.places = source, {}


def _in_utc_from_2000(reading: Reading, table: Table) -> None:
    """Take DWD's 10-minute stamps as an hour ahead of UTC before 2000, and as UTC from then on."""
    reading.offsets = lambda times: np.where(times < _YEAR_2000, HOUR, 0).astype(np.int32)


def _named_by_first_line(reading: Reading, table: Table) -> None:
    """Take the station's name from the title of a Met Office file."""
    title = next(filter(None, map(str.strip, table.preamble.lines)), "")
    for place in reading.places.values():
        place.name = re.split(r" ?[/(]", title)[0] or None


def _name_smhi_columns(table: Table) -> None:
    """Name each column of values, and its quality, from its line in the preamble.

    The minimum, the maximum and the mean are all headed Lufttemperatur, and a file may have two.
    """
    lines = [line.split(table.separator) for line in table.preamble.lines]
    qualities = [n for n, name in enumerate(table.names) if key(name) == "kvalitet"]
    described = [
        line for line in lines if len(line) > 2 and line[0] == table.names[qualities[0] - 1]
    ]
    for n, line in zip(qualities, chain(described, repeat(["", "", ""])), strict=False):
        name = with_statistic(table.names[n - 1], line[1].partition(",")[0])
        table.names[n - 1], table.names[n] = name, f"{name} kvalitet"
        table.units[n - 1] = line[2]
    table.names[qualities[-1] + 1 :] = [""] * (len(table.names) - qualities[-1] - 1)


_DWD_MEASURES = {
    "rsk?|r1|rws10|morr|niederschlagsh(oe|o)he": Measure(PRECIPITATION, "mm"),
    "sdk|sd10|mosds|sonnenscheindauer": Measure(SUNSHINE, "hours"),
    "sdso": Measure(SUNSHINE, "minutes"),
    "fm?|ff10|windgeschwindigkeit": Measure(WIND_SPEED, "m/s"),
    "fx(10|911)?": Measure(WIND_SPEED, "m/s", "max"),
    "d|dd10|windrichtung": Measure(DIRECTION, "degrees"),
    "upm|rf(tu|10)|relfeuchte": Measure(HUMIDITY, "%"),
    "p[m0]?|pp10": Measure(PRESSURE, "hPa"),
}
_DWD = Publisher(
    "DWD daily",
    marks="stationsid messdatum tmk|lufttemperaturminimum",
    station="stationsid",
    spell_id=dwd_id,
    clock={"date": "messdatum"},
    temperatures={
        "tmin": "tnk|lufttemperaturminimum",
        "tmax": "txk|lufttemperaturmaximum",
        "tavg": "tmk|lufttemperatur",
    },
    other_temperatures="tgk",
    measures=_DWD_MEASURES,
    unit="degC",
    missing=(-999,),
    quality="qn4|qn9|qn8|qn|qualitaetsniveau",
    rank=lambda level: int(min(max(number(level) or 0, 0), 10)),
    ids="5 digits",
    remark="The higher `QN` wins an overlap.",
)
_DWD_HOURLY = replace(
    _DWD,
    name="DWD hourly",
    marks="stationsid messdatum",
    temperatures={"tavg": "tttu|tt10|tt|lufttemperatur", "tmin": "tn10", "tmax": "tx10"},
    other_temperatures="td|td10|tm510",
    step=UNKNOWN,
    is_utc=True,
    stamps="end",
    missing_in={"d": (-999, 990)},
    remark="Stamps are taken as UTC: see the station's metadata for years in MEZ.",
)
_KNMI = Publisher(
    "KNMI daily",
    marks="stn yyyymmdd",
    station="stn",
    clock={"date": "yyyymmdd"},
    temperatures={"tmin": "tn", "tmax": "tx", "tavg": "tg"},
    other_temperatures="t10n|td",
    measures={
        "rh": Measure(PRECIPITATION, "0.1 mm"),
        "ev24": Measure(EVAPORATION, "0.1 mm"),
        "sq": Measure(SUNSHINE, "0.1 hours"),
        "dr": Measure(OTHER, "0.1 hours", "sum"),
        "q": Measure(OTHER, "J/cm2", "sum"),
        "ng?": Measure(OTHER, None, "mean"),
        "f[ghf]|fh(x|n|vec)": Measure(WIND_SPEED, "0.1 m/s"),
        "fxx?": Measure(WIND_SPEED, "0.1 m/s", "max"),
        "dd(vec)?": Measure(DIRECTION, "degrees"),
        "u[gxn]?": Measure(HUMIDITY, "%"),
        "p[gxn]?": Measure(PRESSURE, "0.1 hPa"),
    },
    missing_in={"dd|ddvec": (0, 990)},  # calm, and variable
    traces="rh|rhx|sq",
    ids="`STN`",
    remark="A trace (-1) is 0.",
)
_SMHI = Publisher(
    "SMHI daily and monthly",
    marks="representativtdygn|representativmanad kvalitet",
    clock={"date": "representativtdygn|representativmanad"},
    prepare=_name_smhi_columns,
    temperatures={"tmin": "tmin", "tmax": "tmax", "tavg": "tavg|lufttemperatur"},
    flag="{}kvalitet",
    unit="degC",
    step=UNKNOWN,
    failed=lambda quality: quality == "R",
    quality="{}kvalitet",
    rank=lambda quality: int(quality == "G"),
    ids="from the preamble",
    drops="`R`",
    remark="`G` wins over `Y`.",
)

PUBLISHERS = (
    Publisher(
        "Bureau of Meteorology",
        marks="productcode bureauofmeteorologystationnumber year month day",
        station="bureauofmeteorologystationnumber",
        spell_id=lambda text: text.zfill(6),
        clock=YEAR_MONTH_DAY,
        temperatures={"tmin": "minimumtemperaturedegreec", "tmax": "maximumtemperaturedegreec"},
        unit="degC",
        flag="daysofaccumulationof{}|periodoverwhichrainfallwasmeasureddays",
        failed=covers_several_days,
        quality="quality",
        rank=lambda quality: int(quality.upper() != "N"),
        ids="6 digits",
        drops="extremes and totals over several days",
        remark="Quality `Y` wins over `N`.",
    ),
    Publisher(
        "ACORN-SAT",
        marks="date sitenumber sitename "
        "minimumtemperaturedegc|maximumtemperaturedegc|meantemperaturedegc",
        also=lambda table: not table.cells(find(table.names, ["sitenumber"]) or 0),
        id_in_name=r".*(\d{6})",
        amend=_site_in_second_row,
        clock={"date": "date"},
        temperatures={
            "tmin": "minimumtemperaturedegc",
            "tmax": "maximumtemperaturedegc",
            "tavg": "meantemperaturedegc",
        },
        unit="degC",
        missing=(-999, 99999.9),
        ids="6 digits",
    ),
    Publisher(
        "ECA&D",
        marks="staid|souid date",
        also=lambda table: any(f"q {key(n)}" in map(key, table.names) for n in table.names[:9]),
        station="staid",
        id_in_name=r".*staid(\d+)",
        spell_id=lambda text: text.lstrip("0"),
        amend=_blended_station,
        clock={"date": "date"},
        temperatures={"tmin": "tn", "tmax": "tx", "tavg": "tg"},
        measures={
            "rr": Measure(PRECIPITATION, "0.1 mm"),
            "ss": Measure(SUNSHINE, "0.1 hours"),
            "fg|fx": Measure(WIND_SPEED, "0.1 m/s"),
            "dd": Measure(DIRECTION, "degrees"),
            "hu": Measure(HUMIDITY, "%"),
            "pp": Measure(PRESSURE, "0.1 hPa"),
        },
        missing=(-9999,),
        flag="q{}",
        failed=lambda quality: quality != "0",
        ids="`STAID`",
        drops="suspect values",
    ),
    _DWD,
    replace(
        _DWD_HOURLY,
        name="DWD 10-minute",
        first_row=r"\d+,\d{12},.*",
        amend=_in_utc_from_2000,
        remark="Stamps before 2000 are in MEZ, and move to UTC.",
    ),
    _DWD_HOURLY,
    replace(
        _DWD,
        name="DWD monthly",
        marks="stationsid messdatumbeginn mott|morr",
        clock={"date": "messdatumbeginn"},
        temperatures={"tmin": "motn", "tmax": "motx", "tavg": "mott"},
        other_temperatures="mxtx|mxtn",
        step=MONTH,
    ),
    replace(
        _KNMI,
        name="KNMI hourly",
        marks="stn yyyymmdd hh|h",
        clock={"date": "yyyymmdd", "hour": "hh|h"},
        temperatures={"tavg": "t"},
        step=HOUR,
        hour_ending=True,
        is_utc=True,
    ),
    _KNMI,
    Publisher(
        "Environment Canada",
        marks="datetime year month day maxtempflag mintempflag meantempflag",
        station="climateid",
        clock=YEAR_MONTH_DAY,
        temperatures={
            "tmin": "mintempdegc|mintempc",
            "tmax": "maxtempdegc|maxtempc",
            "tavg": "meantempdegc|meantempc",
        },
        unit="degC",
        flag="{}flag",
        failed=lambda flag: flag in ("^", "M", "N", "Y", "A", "F", "C", "L"),
        quality="dataquality",
        rank=lambda mark: int(mark not in ("†", "\x86")),
        ids="Climate ID",
        drops="incomplete (`^`), accumulated, or of uncertain amount",
        remark="Daily, in both layouts. Final values win over preliminary ones.",
    ),
    Publisher(
        "Met Office historic stations",
        marks="yyyy mm tmax tmin af rain",
        id_in_name="(.+)data$",
        amend=_named_by_first_line,
        clock={"year": "yyyy", "month": "mm"},
        temperatures={"tmin": "tmin", "tmax": "tmax"},
        unit="degC",
        measures={"rain": Measure(PRECIPITATION, "mm"), "sun": Measure(SUNSHINE, "hours")},
        step=MONTH,
        ids="the file's name, less `data`",
        remark="Estimated (`*`) and provisional months are kept.",
    ),
    _SMHI,
    replace(
        _SMHI,
        name="SMHI hourly",
        marks="datum tidutc kvalitet",
        clock={"date": "datum", "time": "tidutc"},
        is_utc=True,
        stamps="end",
    ),
    Publisher(
        "AEMET daily",
        marks="fecha indicativo nombre",
        station="indicativo",
        clock={"date": "fecha"},
        temperatures={"tmin": "tmin", "tmax": "tmax", "tavg": "tmed"},
        unit="degC",
        step=UNKNOWN,
        measures={"prec": Measure(PRECIPITATION, "mm"), "sol": Measure(SUNSHINE, "hours")},
        gaps=("Acum",),
        ids="`indicativo`",
        remark="JSON. A trace (`Ip`) is 0.",
    ),
)
