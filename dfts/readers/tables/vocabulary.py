"""What people call their columns. Names are compared by `variables.key`."""

import re
from collections.abc import Sequence

from dfts.readers.variables import EXTREMES, key, kind_of


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Written without blanks; within a role, earlier names are preferred.
ROLES = {
    "station": _names(
        "station stationid stationsid stationcode stationnumber stationno stn stnid staid site "
        "siteid sitecode sitenumber climateid ghcnid locationid id wmo wmoid sensor sensorid "
        "location series seriesid uniqueid code city estacion"
    ),
    "name": _names("stationname stationsname staname sitename name"),
    "latitude": _names("latitude lat latitudey geobreite geogrbreite latitudedeg latdeg"),
    "longitude": _names(
        "longitude lon long lng longitudex geolaenge geogrlaenge longitudedeg londeg"
    ),
    "elevation": _names(
        "elevation elevationm elev elevm altitude altitudem alt hght stationshoehe"
    ),
    "element": _names("element variable parameter datatype var param measure"),
    "unit": _names("unit units"),
    "quality": _names("status quality dataquality flag flags qc qcflag qflag qualityflag"),
    "year": _names("year yr yyyy jahr annee ano jaar"),
    "month": _names("month mo mon mm monat mois mes maand"),
    "day": _names("day dy dd dayofmonth tag jour dia dag"),
    "day_of_year": _names("doy dayofyear yday julianday"),
    "hour": _names("hour hr hh stunde heure uur hourutc"),
    "minute": _names("minute minutes mi"),
}
_TIME_WORDS = frozenset(
    _names("date time datetime timestamp datum zeit uhrzeit fecha yyyymmdd yyyymm yearmonth valid")
) | {"dates", "ds", "dt", "period", "cycle", *ROLES["year"], "month", "day"}
_OTHER_WEATHER = re.compile(
    r"(?<![a-z])(temp|prcp|precip|rain|snow|snwd|humid|rh(?![a-z])|wind|wspd|press|slp|dew|tobs"
    r"|cloud|sunsh|radiation|pm ?10|pm ?2 ?5)"
    r"(erature|itation|fall|ity|ure|ine|speed|point)?(?![a-z])"
)


def find(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    """The column with the first of the `wanted` names that occurs."""
    joined = [key(name).replace(" ", "") for name in names]
    return next((joined.index(name) for name in wanted if name in joined), None)


def roles_in(names: Sequence[str]) -> dict[str, int]:
    found = {role: find(names, wanted) for role, wanted in ROLES.items()}
    return {role: column for role, column in found.items() if column is not None}


def is_time_name(name: str) -> bool:
    words = key(name).split()
    return len(words) <= 5 and not _TIME_WORDS.isdisjoint([*words, "".join(words)])


def is_weather(name: str) -> bool:
    """Whether a name is that of a variable, and so not of a station."""
    return (
        bool(kind_of(name)) or key(name) in EXTREMES or _OTHER_WEATHER.search(key(name)) is not None
    )
