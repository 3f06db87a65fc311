"""The words that people use for the columns of a table. Names are compared by `variables.key`."""

import re
from collections.abc import Sequence
from functools import lru_cache

from dfts.readers.variables import is_any_value, is_extreme, key, kind_of, words_of

# Written without blanks; within a role, earlier names are preferred.
_NAMES = {
    "station": "station stationid stationsid stationcode stationnumber stationno stn stnid staid "
    "site siteid sitecode sitenumber siteno climateid climateidentifier ghcnid locationid id wmo "
    "wmoid sensorid location seriesid uniqueid city estacion estacao stazione "
    "indicativo numposte klimatnummer stationsnummer stationabbr stationlocation stid fmisid "
    "codigowmo stasjon sourceid stationfile sensor series code codigo",
    "name": "stationname stationsname staname sitename name stationnm stationsnamn nombre nom "
    "nomusuel nome dcnome navn naam",
    "latitude": "latitude lat latitudey geobreite geogrbreite breite latitud latitudine",
    "longitude": "longitude lon long lng longitudex geolaenge geogrlaenge laenge lange longitud "
    "longitudine",
    "elevation": "elevation elev altitude alt hght stationshoehe stationshohe stationheight hoehe "
    "hohe altitud alti hojd quota",
    "element": "element variable parameter datatype var param measure elementid parameterid "
    "parametercode variablename parametername elementname",
    "unit": "unit units enhet einheit unidad",
    "quality": "status quality dataquality flag flags qc qcflag qflag qualityflag kvalitet",
    "year": "year yr yyyy yy jahr annee ano anno jaar vuosi wateryear wy hydrologicalyear",
    "month": "month mo mon mnth mth mm monat mois mes mese maand manad kk",
    "day": "day dy dd dayofmonth tag jour dia giorno dag pv",
    "day_of_year": "doy dayofyear yday julianday",
    "dekad": "dekad dekade dek",
    "hour": "hour hr hh stunde heure hora uur he",
    "minute": "minute minutes mi",
    "zone": "timezone tz tzcd utcoffset zeitzone",
    "period": "settlementperiod tradingperiod periodid halfhour period interval slot",
}
ROLES = {role: names.split() for role, names in _NAMES.items()}
_PLACE_ROLES = ("name", "latitude", "longitude", "elevation")
_TIME_NAMES = (
    "date dates time datetime timestamp datum zeit uhrzeit zeitstempel tid fecha yyyymmdd yyyymm "
    "aaaammjj aaaamm aaaammjjhh yearmonth valid ds dt period cycle month day mtu"
)
_TIME_WORDS = {*_TIME_NAMES.split(), *ROLES["year"]}
_OTHER_WEATHER = re.compile(
    r"(?<![a-z])(temp|prcp|precip|rain|snow|snwd|humid|rh(?![a-z])|wind|wspd|press|slp|dew|tobs"
    r"|cloud|sunsh|radiation|pm ?10|pm ?2 ?5|lluvia|chuva|pluie|pioggia|niederschlag|neerslag"
    r"|humedad|viento|presion)"
    r"(erature|itation|itacion|fall|ity|ure|ine|speed|point)?(?![a-z])"
)
# Words that may stand about the name of a position: `Station latitude (deg N)`, `dec_lat_va`.
_OF_A_PLACE = re.compile(
    r"\b(station|site|deg|degrees?|dec|decimal|decimalgrader|dd|dms|va|vl|in|wgs ?84|nad ?83|[nsew]"
    r"|north|south|east|west|m|ft|feet|met(er|re)s?|a?[am]?sl|masl|over|havet)\b"
)
_OF_AN_HOUR = re.compile(r"\b(end|ending|beginning|utc|gmt|local|lst|[a-z]{1,2}[sde]t)\b")
_ID = re.compile(
    r"\b(stations?|site|stn|gauge|gage|estacion|poste) ?(id|no|nr|num|number|code|identifier)$"
    r"|^(observation|weather) station$"
    r"|^(id|no|nr|num|cd|cod|code|codigo) (stations?|site|estacion|estacao|stazione|poste)$"
)
_FLAG = re.compile(r"\b(flags?|[qms]flag|qc|quality|cd|attributes|status|valid(ity)?)( code| \d)?$")
# Columns with these names may hold stations, or anything else.
_OF_ANYTHING = ("code", "codigo", "series", "sensor")
_DESCRIPTIONS = re.compile(
    r"\b(country|state|province|region|county|district|network|source|comments?|remarks?|notes?"
    r"|description|weekday|dow|season|holiday|observer)\b"
)
_BAD = re.compile(
    r"(?<![a-z])(bad|fail\w*|suspect|suspicious|invalid|erroneous|error|missing|rejected"
    r"|questionable|doubtful|dubious|wrong|outlier|out of range|outside valid range|not valid)"
)
_CLEARED = re.compile(r"\b(no|not(?! valid)|non|pass\w*|\w*filled|corrected|replaced)\b")
_GOOD = re.compile(r"good|ok|valid|pass(ed)?|accepted|approved|checked|estimated|provisional")


def find(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    """Return the column with the first of the `wanted` names that occurs, or None."""
    columns = _columns_by_name(tuple(names))
    return next((columns[name] for name in wanted if name in columns), None)


@lru_cache(maxsize=32)  # each publisher and role is looked for in the same header
def _columns_by_name(names: tuple[str, ...]) -> dict[str, int]:
    """Return the first column with each name, by its key without blanks."""
    return {key(names[n]).replace(" ", ""): n for n in reversed(range(len(names)))}


def roles_in(names: Sequence[str]) -> dict[str, int]:
    """Return the column of each role, such as `station` or `year`, going by the names alone."""
    found = {role: find(names, wanted) for role, wanted in ROLES.items()}
    bare = [_OF_A_PLACE.sub("", words_of(name)) for name in names]
    for role in _PLACE_ROLES[1:]:
        if found[role] is None:
            found[role] = find(bare, ROLES[role])
    if found["hour"] is None:
        found["hour"] = find([_OF_AN_HOUR.sub("", words_of(name)) for name in names], ROLES["hour"])
    if found["station"] is None:
        found["station"] = next((n for n, name in enumerate(names) if _ID.search(key(name))), None)
    return {role: column for role, column in found.items() if column is not None}


def place_columns(roles: dict[str, int]) -> dict[str, int]:
    """Return those of the roles that give a station's name and position."""
    return {role: n for role, n in roles.items() if role in _PLACE_ROLES}


def is_time_name(name: str) -> bool:
    """Return whether a short name has a word such as `date`, `time` or `year`."""
    words = key(name).split()
    return len(words) <= 5 and not _TIME_WORDS.isdisjoint([*words, "".join(words)])


def is_weather(name: str) -> bool:
    """Return whether a name is that of a weather variable, and so not of a station."""
    return bool(kind_of(name) or is_extreme(name) or _OTHER_WEATHER.search(key(name)))


def is_variable(name: str) -> bool:
    """Return whether a name is that of a weather variable, or a general one such as `value`."""
    return is_weather(name) or is_any_value(name)


def is_flag(name: str, names: Sequence[str]) -> bool:
    """Return whether a column is named as a flag, among columns with these `names`.

    Q is also discharge, so it counts only before a number or the name of another column.
    """
    first, _, rest = key(name).partition(" ")
    is_of_another = first in ("q", "qc", "qn") and (rest.isdigit() or rest in map(key, names))
    return bool(rest and is_of_another) or _FLAG.search(key(name)) is not None


def calls_it_bad(verdict: str) -> bool:
    """Return whether a flag such as `invalid` or `failed_range_check` condemns its value."""
    return bool(_BAD.search(key(verdict))) and not _CLEARED.search(key(verdict))


def is_verdict(cell: str) -> bool:
    """Return whether a cell calls a value good or bad in plain words."""
    return calls_it_bad(cell) or _GOOD.fullmatch(key(cell)) is not None


def may_be_station(name: str) -> bool:
    """Return whether a column's name, like `code`, is given to ids among other things."""
    return key(name) in _OF_ANYTHING


def is_description(name: str) -> bool:
    """Return whether a column, like `country`, says something that no role depends on."""
    return _DESCRIPTIONS.search(words_of(name)) is not None
