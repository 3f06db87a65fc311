"""Parsing units as people write them, and converting them to a quantity's own unit with pint."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from dfts.quantities import CELSIUS, OTHER, TEMPERATURE_DIFFERENCE, Quantity

_TEMPERATURE = re.compile(
    r"(?:°|o|deg(?:rees?)?\.?)?[ _]?(c|f|k)(?:elsius|elcius|ahrenheit|elvins?)?°?", re.I
)
_TEMPERATURES = {"c": CELSIUS, "f": "degF", "k": "K"}
_SCALE = re.compile(
    r"(?:in )?(?:(0[.,_ ]0*1|1e-\d) ?|1/(10+) ?|(tenth|hundredth)s (?:of )?(?:an? )?)?"
)
# Each key is a name that both pint and UDUNITS know, and its value lists the spellings in lower
# case.
_SPELLINGS = {
    "mm": "mm millimeter millimeters millimetre millimetres",
    "cm": "cm centimeters centimetres",
    "m": "m meter meters metre metres",
    "inch": "in inch inches",
    "ft": "ft feet foot",
    "s": "s sec second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "day": "d day days",
    "km/hours": "kph kmh kmph",
    "mile/hours": "mph",
    "m/s": "mps",
    "knot": "kt kts kn knot knots",
    "ft3/s": "cfs",
    "m3/s": "cms cumec cumecs",
    "hPa": "hpa mb mbar millibar millibars hectopascal hectopascals",
    "%": "% percent pct",
    "degrees": "° deg degs degree degrees degt",
    **{name: name.lower() for name in ("km", "kg", "L", "Pa", "kPa", "inHg", "mmHg", "month")},
    **{name: name.lower() for name in ("W", "kW", "MW", "GW", "kWh", "MWh", "J", "MJ")},
}
_NAMES = {spelt: name for name, spellings in _SPELLINGS.items() for spelt in spellings.split()}
_FACTOR = re.compile(r"(/)?\s*([^\W\d_]+|[%°])(?:(?:\^|\*\*)?(-?\d))?[\s*.·]*")
_WATER = "1000 kg/m**3"  # so that a kilogram on a square metre is a millimetre


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> str | None:
    """Return the unit that a text such as `(oF)` or `0.1 mm` consists of, in one spelling.

    Only the units of weather, water and energy are known, so that no word passes for one.

    >>> [parse_unit(text) for text in ("(oF)", "tenths of mm", "kg m-2 s-1", "Oslo")]
    ['degF', '0.1 mm', 'kg/m2/s', None]
    """
    text = unicodedata.normalize("NFKC", re.sub("Â?[°º˚]", "°", text[:60])).lower()
    text = text.replace("−", "-").replace(" per ", "/").strip("()[]{} ")
    scale: Any = _SCALE.match(text)
    unit = _without_scale(text[scale.end() :])
    if unit is None or not any(scale.groups()):
        return unit
    decimal, divisor, word = scale.groups()
    divisor = divisor or {"tenth": 10, "hundredth": 100}.get(word)
    size = 1 / int(divisor) if divisor else float(re.sub("[,_ ]", ".", decimal))
    return f"{size:g} {unit}"


def _without_scale(text: str) -> str | None:
    """Return the standard spelling of a unit that has no factor such as 0.1, or None."""
    if temperature := _TEMPERATURE.fullmatch(text):
        return _TEMPERATURES[temperature[1]]
    factors = _FACTOR.findall(text)
    if not factors or _FACTOR.sub("", text) or any(word not in _NAMES for _, word, _ in factors):
        return None
    spelt = ""
    for slash, word, power in factors:
        exponent = int(power or 1) * (-1 if slash else 1)
        spelt += f"{'/' if exponent < 0 else ' '}{_NAMES[word]}"
        spelt += str(abs(exponent)) if abs(exponent) > 1 else ""
    return spelt.strip() if spelt[0] != "/" else None


def is_temperature_unit(unit: str | None) -> bool:
    """Return whether a unit from `parse_unit` is one of temperature."""
    return (unit or "").rpartition(" ")[2] in _TEMPERATURES.values()


def unit_label(unit: str) -> str:
    """Return a unit as it is shown to a reader."""
    return re.sub(r"deg([CF])\b", r"°\1", unit)


@dataclass(frozen=True)
class Conversion:
    """A linear change of unit, in which the stored value is `(written - zero) / size`.

    If `is_rate`, the result is an amount a day, and has yet to be multiplied by its step.
    """

    zero: float = 0
    size: float = 1
    is_rate: bool = False


@lru_cache(maxsize=256)
def conversion(unit: str, quantity: Quantity) -> Conversion | None:
    """Return how values in a unit come to be in the quantity's own, or None if they cannot.

    >>> conversion("degF", TEMPERATURE_DIFFERENCE)
    Conversion(zero=0, size=1.8, is_rate=False)
    """
    if quantity is OTHER:
        return Conversion()
    scale, name = re.findall(r"(?:([\d.e-]+) )?(.*)", unit)[0]
    parts = _rounded(1 / float(scale or 1))
    name = name.removesuffix("/month") if quantity.pooling == "sum" else name  # a month's total
    # This is so in most files, and spares each worker the loading of pint.
    if name == quantity.unit:
        return Conversion(size=parts)
    if is_temperature_unit(name) != (quantity.unit == CELSIUS):
        return None
    for per in ("", "/day") if quantity.pooling == "sum" else ("",):
        if (line := _line(quantity.unit + per, name)) is not None:
            zero = 0 if quantity is TEMPERATURE_DIFFERENCE else _rounded(line[0] * parts)
            return Conversion(zero, _rounded((line[1] - line[0]) * parts), bool(per))
    return None


def _line(source: str, target: str) -> tuple[float, float] | None:
    """Return what 0 and 1 in one unit are in another, or None if they measure different things."""
    import pint

    registry = _registry()
    source, target = (re.sub(r"(?<=[a-zA-Z])(-?\d)", r"**\1", each) for each in (source, target))
    try:
        ends = [registry.Quantity(value, source) for value in (0.0, 1.0)]
        # To pint, an angle is as dimensionless as a percentage.
        is_angle = ends[0].units == registry.degree
        if is_angle != (registry.Unit(target) in (registry.degree, registry.radian)):
            return None
        if "mm" in source and "[mass]" in registry.Unit(target).dimensionality:
            ends = [end * registry(_WATER) for end in ends]
        return ends[0].m_as(target), ends[1].m_as(target)
    except (pint.PintError, ValueError, TypeError, AssertionError, SyntaxError):
        return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _rounded(number: float) -> float:
    """Return a factor without the rounding errors of its derivation, so that 32 °F is just 0."""
    return float(f"{number:.12g}")
