"""Recognising the variable, quantity and unit that a name stands for.

All matching on the names of variables is done here.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from dfts import quantities
from dfts.errors import Ambiguous
from dfts.quantities import OTHER, QUANTITIES, TEMPERATURE, TEMPERATURE_DIFFERENCE, Quantity
from dfts.readers.model import NotWanted, Unreadable
from dfts.readers.units import conversion, is_temperature_unit, parse_unit

TEMPERATURES = ("tmin", "tmax", "tavg")

_SHORT_NAMES = {
    "tmin": "tmin tn tnk tasmin mint mintemp tempmin mn2t t2mmin tlmin minimumstemperatur",
    "tmax": "tmax tx txk tasmax maxt maxtemp tempmax mx2t t2mmax tlmax maksimumstemperatur",
    "tavg": "tavg tg tmk tm tas tmean tave t2m tair airt airtc airtemp meantemp avgtemp tempavg t "
    "tt ta tmp tmed tmedia tmoy atmp tlmittel middeltemperatur",
}
_KINDS = {name: kind for kind, names in _SHORT_NAMES.items() for name in names.split()}
_TEMPERATURE_WORD = re.compile(r"temp|(luft)?temperat(ur[ea]?|uur)|airtc?")
_STATISTICS = {
    "tmin": re.compile(r"min|minim\w+|low|lowest"),
    "tmax": re.compile(r"max|ma(x|ks|ss)[iy]m\w+|high|highest"),
    "tavg": re.compile(r"mean|avg|average|media|moyenne|mittel|srednia"),
}
_OF_THE_AIR = re.compile(r"air|aire?|daily|hourly|monthly|diaria|aut|2m|surface")
_OTHER_TEMPERATURE = re.compile(r"dew(point|pt|p)?|tdew|td|tobs|sst|(wet|dry)?bulb")
_OF_A_TEMPERATURE = re.compile(r"soil|water|sea|ground|grass|skin|point|wet|dry|at|\d+c?m?|cm")
_DIFFERENCE = re.compile(
    r"\b(change|anom\w*|diff\w*|depart\w*|bias|error|resid\w*|net|delta|range|amplitud\w*|spread"
    r"|minus|tmax tmin"
    r"|\w+spanne|std|sd|deviation|uncertainty|trend|dtr|depression|[hcg]dd|deg(ree)? days?)\b"
)
# A name is a quantity's if one of its words is, and all the others are neutral.
_WORDS = {
    quantities.PRECIPITATION: r"prcp|precip(itation|itacion|itacao|itazione)?|precp?|ppt|pr|tp"
    r"|rr1?|rsk|rain(fall)?|regen|niederschlag\w*|neerslag|lluvia|chuva|pluie|pioggia"
    r"|nederbord\w*|nedbor|prectot\w*",
    quantities.SUNSHINE: r"sun(shine)?|tsun|sund|sonnenschein\w*",
    quantities.EVAPORATION: r"evap(oration|otranspiration)?|pet|et0|eto",
    quantities.WIND_SPEED: r"(sfc)?wind(speed)?|speed|wspd|awnd|fg|gusts?|windgeschwindigkeit",
    quantities.DISCHARGE: r"discharge|(stream)?flow|abfluss|caudal",
    quantities.HUMIDITY: r"rh|hurs|relhum|humidity|relative|rel",
    quantities.PRESSURE: r"pres(s|sure)?|m?slp|psl|luftdruck|barometric|sea|level|station",
    quantities.DIRECTION: r"direction|w?dir|wd|winddir(ection)?|windrichtung|wind|from",
}
_NOT_ALONE = {"speed", "relative", "rel", "sea", "level", "station", "from"}
_NEUTRAL = re.compile(
    r"total|tot|sum|amount|amt|duration|gauge|hourly|daily|monthly|horario|horaire|diario|lwe|thickness|of"
    r"|at|air|surface|flux|rate|mean|avg|average|max|maximum|min|minimum|\d+[hm]?"
)
_NOT_OF_ONE_STEP = re.compile(r"m(ax|in)(imum)?|([2-9]|\d\d+)h")  # as a running total of 24 hours
_ANY_VALUE = {"value", "values", "val", "obs", "observation", "data", "data value", "wert"}
_PUNCTUATION = re.compile(r"[\W_]+")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[a-z])(?=\d)")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_BEFORE_A_UNIT = re.compile(r"[ _.,]+|(?=Â?[°º℃℉])|(?<=[a-z])(?=[CF]$)")


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Return a name without case, accents and punctuation: `Min (°C)` becomes `min deg c`."""
    if not name.isascii():
        name = re.sub("Â?[°º]", " deg ", name.replace("℃", "°C").replace("℉", "°F"))
        name = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
    return _PUNCTUATION.sub(" ", name.casefold()).strip()


def words_of(name: str) -> str:
    """Return a name's `key`, with `HourEnding` in two words."""
    return key(_CAMEL_CASE.sub(" ", name))


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str | None]:
    """Return a name without its unit, and the unit if it has one.

    >>> [split_unit(name) for name in ("Max Temp (°F)", "rain_mm", "temp_min", "Plot C")]
    [('Max Temp', 'degF'), ('rain', 'mm'), ('temp_min', None), ('Plot C', None)]
    """
    name = unicodedata.normalize("NFKC", name[:200].replace("º", "°"))
    for bracket in reversed(list(_BRACKETED.finditer(name))):
        rest = f"{name[: bracket.start()]}{name[bracket.end() :]}".strip()
        unit = parse_unit(bracket[1]) or parse_unit(bracket[1].rpartition(",")[2])
        if unit and _is_credible(unit, bracket[1], rest, is_bracketed=True):
            return rest, unit
    for gap in _BEFORE_A_UNIT.finditer(name):
        rest, end = name[: gap.start()], re.sub(r"(?<!\d)\.|_", " ", name[gap.end() :]).strip()
        unit = parse_unit(end.replace("m s", "m/s").replace("km h", "km/h"))
        if rest and unit and _is_credible(unit, end, rest, is_bracketed=False):
            return rest, unit
    # A data logger puts the unit before the statistic, as in Rain_mm_Tot.
    if inner := re.fullmatch(r"(\w+?)_(mm|in|[CF])(_(?:tot|avg|max|min))", name, re.I):
        unit = parse_unit(inner[2]) or ""
        if _is_credible(unit, inner[2], inner[1], is_bracketed=False):
            return inner[1] + inner[3], unit
    return name, "mm" if name == "mm" else None


def _is_credible(unit: str, written: str, rest: str, is_bracketed: bool) -> bool:
    """Return whether the end of a name is a unit. C may be a plot, and `min` the minimum."""
    if len(written) > 1 and is_temperature_unit(unit):
        return is_bracketed or written.lower() != "of"
    if is_bracketed and not re.fullmatch("[A-Z]|min", written):
        return True
    if key(rest) in _ANY_VALUE:
        return written.lower() != "min"
    quantity = _quantity_named(rest)
    if is_temperature_unit(unit):
        return quantity.unit == quantities.CELSIUS or _statistic_of(key(rest)) is not None
    return quantity is not OTHER and conversion(unit, quantity) is not None


def unit_in(name: str) -> str | None:
    """Return the unit in a column's name."""
    return split_unit(name)[1]


def _without_unit(name: str) -> str:
    return key(split_unit(name)[0]) or key(name)


def _statistic_of(word: str) -> str | None:
    """Return tmin, tmax or tavg for a word such as `min`, `highest` or `mean`, or None."""
    return next((kind for kind, words in _STATISTICS.items() if words.fullmatch(word)), None)


@lru_cache(maxsize=4096)
def kind_of(name: str) -> str | None:
    """Return tmin, tmax or tavg, if the name is that of an air temperature."""
    return _kind_named(split_unit(name)[0])


def _kind_named(name: str) -> str | None:
    """Return tmin, tmax or tavg for an air temperature's name without its unit, or None."""
    words = key(name).split()
    if (kind := _KINDS.get("".join(words))) is not None:
        return kind
    words = words if len(words) > 1 else words_of(name).split()
    others = [word for word in words if not _TEMPERATURE_WORD.fullmatch(word)]
    kinds = {_statistic_of(word) for word in others if not _OF_THE_AIR.fullmatch(word)} - {"tavg"}
    if len(others) == len(words) or None in kinds or len(kinds) > 1:
        return None
    return kinds.pop() if kinds else "tavg"


def is_extreme(name: str) -> bool:
    """Return whether a name, like `Max`, means a temperature only when one is asked for."""
    return _statistic_of(_without_unit(name)) is not None


def _quantity_named(name: str) -> Quantity:
    """Return the quantity that a name without its unit stands for, or OTHER."""
    words = words_of(name)
    own = [
        w
        for w in words.split()
        if _TEMPERATURE_WORD.fullmatch(w) or _OTHER_TEMPERATURE.fullmatch(w)
    ]
    if _DIFFERENCE.search(words):
        of_temperature = own or {*words.split()} & {*TEMPERATURES, "tas", "dtr"}
        return TEMPERATURE_DIFFERENCE if of_temperature else OTHER
    others = [w for w in words.split() if w not in own and not _OF_A_TEMPERATURE.fullmatch(w)]
    if _kind_named(name) or (own and all(map(_NEUTRAL.fullmatch, others))):
        return TEMPERATURE
    for spelt in (key(name).split(), words.split()):
        telling = {word for word in spelt if not _NEUTRAL.fullmatch(word)}
        for quantity, pattern in _WORDS.items():
            if telling - _NOT_ALONE and all(re.fullmatch(pattern, word) for word in telling):
                return quantity
    return OTHER


@lru_cache(maxsize=4096)
def quantity_of(name: str, unit: str | None = None) -> Quantity:
    """Return the quantity that a name and a unit leave no doubt about, and otherwise OTHER.

    >>> [quantity_of(name).name for name in ("Total Rain (mm)", "DTR", "rain (%)", "snow")]
    ['precipitation', 'temperature-difference', 'other', 'other']
    """
    bare, own_unit = split_unit(name)
    quantity, unit = _quantity_named(bare), unit or own_unit
    if quantity is OTHER and is_temperature_unit(unit) and _DIFFERENCE.search(words_of(bare)):
        return TEMPERATURE_DIFFERENCE
    if unit is None:  # a rate of rain could be one an hour or a day
        return OTHER if quantity.pooling == "sum" and "rate" in words_of(bare) else quantity
    return quantity if conversion(unit, quantity) else OTHER


def stored_quantity(attributes: Mapping[Any, Any], units: str) -> Quantity:
    """Return the quantity that a store states, or else the one that its name and unit imply."""
    if attributes.get("quantity") in QUANTITIES:
        return QUANTITIES[attributes["quantity"]]
    unit = parse_unit(units) or units or None
    quantity = quantity_of(str(attributes.get("variable") or ""), unit)
    return TEMPERATURE if quantity is OTHER and is_temperature_unit(unit) else quantity


def variable_named(name: str, quantity: Quantity) -> str:
    """Return the name under which a variable is stored, without any unit that is converted."""
    if is_any_value(name):
        return ""
    if quantity is TEMPERATURE and (kind := kind_of(name)):
        return kind
    return name if quantity is OTHER else split_unit(name)[0]


def pooling_of(name: str, quantity: Quantity) -> str:
    """Return how hours are pooled to a day, such as `max`, or nothing if the user has to say."""
    words = words_of(split_unit(name)[0]).split()
    extremes = {kind_of(name), *map(_statistic_of, words)} & {"tmin", "tmax"}
    if "gust" in words or "gusts" in words:
        extremes = {"tmax"}
    if quantity.pooling == "sum" and any(map(_NOT_OF_ONE_STEP.fullmatch, words)):
        return ""
    if quantity.pooling == "mean" and len(extremes) == 1 and quantity is not TEMPERATURE_DIFFERENCE:
        return str(extremes.pop())[1:]
    return quantity.pooling


def likeliest_pooling(name: str, unit: str) -> dict[str, str]:
    """Return the option to suggest for pooling a variable whose quantity is not known."""
    if unit == "degrees":
        return {"quantity": "direction"}
    is_fall = re.search(r"rain|regen|pre?ci?p|plu[iv]|fall", key(name))
    is_level = re.search(r"depth|level|height|cum|max|24", key(name))
    is_total = (is_fall or unit.split(" ")[-1] in ("mm", "inch")) and not is_level
    return {"aggregate": "sum" if is_total else "mean"}


def with_statistic(name: str, statistic: str) -> str:
    """Return tmin or tmax for a temperature whose `statistic` says so, and otherwise the name."""
    kinds = filter(None, map(_statistic_of, key(statistic).split()))
    return next(kinds, name) if kind_of(name) == "tavg" else name


def is_any_value(name: str) -> bool:
    """Return whether a name, like `value`, leaves open what was measured."""
    return _without_unit(name) in _ANY_VALUE


def find_variable(names: Sequence[str], wanted: str) -> str | None:
    """Return the name that is `wanted`, or else the one that means the same temperature."""
    kind = kind_of(wanted)
    for matches in (
        [name for name in names if name == wanted],
        [name for name in names if key(name) == key(wanted)],
        [name for name in names if _without_unit(name) == key(wanted)],
        [name for name in names if kind and kind_of(name) == kind],
        [name for name in names if kind and _statistic_of(_without_unit(name)) == kind],
    ):
        if len(matches) > len(set(matches)):
            raise Ambiguous(
                f"several columns are named {matches[0]}: give the number of one as --value-column"
            )
        if len(matches) > 1:
            raise Ambiguous(
                f"{wanted} could be {listing(matches)}: name one with --variable",
                variable=matches[0],
            )
        if matches:
            return matches[0]
    return None


def choose_variable(names: Sequence[str], wanted: str | None) -> str:
    """Return the variable that is `wanted`, or else the only one, or the only temperature."""
    if wanted is not None:
        unnamed = [name for name in names if is_any_value(name)]
        found = find_variable(names, wanted) or (unnamed[0] if len(unnamed) == 1 else None)
        if found is None:
            raise Unreadable(f"it has no {wanted}; --variable can be {listing(names)}")
        return found
    likely = [name for name in names if kind_of(name) or is_any_value(name)] or names
    if not likely:
        raise Unreadable("it has no values")
    if len(likely) > 1:
        raise Ambiguous(
            f"it holds {listing(likely)}: choose one with --variable", variable=likely[0]
        )
    return likely[0]


def require_variable(name: str, wanted: str | None) -> None:
    """Pass over a file that by its heading is of another variable than the one `wanted`."""
    is_named = wanted and not is_any_value(name) and not is_any_value(wanted)
    if is_named and find_variable([name], wanted or "") is None:
        raise other_variable(name, wanted or "")


def other_variable(name: str, wanted: str) -> NotWanted:
    """Return the error that passes over a file because it holds `name`, and not `wanted`."""
    return NotWanted(f"it holds {name}, not {wanted} (see --variable)")


def listing(names: Sequence[str], most: int = 12) -> str:
    """Return up to `most` names for a message, with the number of those left out."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(name[:80] for name in names[:most]) or "nothing") + more
