"""How a variable is declared, and the variables of the curve store."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dfts.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 2  # format 1 has no checksums
SEASONS = ("djf", "mam", "jja", "son")
DATE = "date"  # held as cycle numbers, which users see as years or dates
PER_CENTURY = "u a century"
_NEGATIVE = "can make an estimate of a squared distance negative; read that as 0"
BELOW_ZERO = f"sampling error {_NEGATIVE}"
PAIR_BELOW_ZERO = f"sampling error, or the stations' correlation, {_NEGATIVE}"

_POWERS = {"u": 1, "u²": 2, "u⁴": 4, PER_CENTURY: 1}
_TEMPERATURE = re.compile(r"K|(?i:(deg(rees?)?[_ ]?|°)[cfk]|(\w+_)?(celsius|kelvin|fahrenheit))")
_DURATIONS = re.compile(r"^(day|hour|minute|\w*second)s$")  # xarray decodes the plurals alone
_STANDARD_NAMES = {"degrees_north": "latitude", "degrees_east": "longitude"}


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    dtype: str
    description: str
    units: str = ""  # a power of u, the store's unit; PER_CENTURY; DATE; one of UDUNITS; or none
    compressed: bool = True
    q_of: str = ""  # the p-values of which it is the Benjamini–Hochberg q-value
    when: str = ""  # the option without which it is left out
    period: str = ""  # "day" or "year", if curves of the other period do not have it
    is_remark: bool = False  # a column that follows the results, at the end of a table's row
    is_level: bool = False  # on the values' own scale, where all else in u is a difference
    if_negative: str = ""  # why it can be, although what it estimates cannot

    @property
    def is_column(self) -> bool:
        return len(self.dims) == 1

    @property
    def is_date(self) -> bool:
        return self.units == DATE

    @property
    def array_type(self) -> str:
        return "object" if self.dtype == "str" else self.dtype

    @property
    def fill(self) -> Any:
        """What an unwritten cell holds. Never 0, which would look like a result."""
        nan = float("nan")
        return {"s": "", "i": -1, "f": nan, "c": complex(nan, nan)}[self.dtype[0]]

    def attributes(self, u: str = "", period: str = "year", power: int = 1) -> dict[str, str]:
        """Those of the CF conventions. `u` is the store's unit, and is first raised to `power`."""
        found = {"long_name": self.description, "comment": self.if_negative}
        if self.units in _POWERS:
            found |= self._in_terms_of(u.strip(), power * _POWERS[self.units])
        elif self.is_date and period == "day":  # "days since" would have xarray decode them
            found |= {"units": "day", "comment": "counted from 1970-01-01"}
        elif self.dtype not in ("str", "bool"):
            found["units"] = "1" if self.is_date else self.units or "1"
            found["standard_name"] = _STANDARD_NAMES.get(self.units, "")
        return {name: text for name, text in found.items() if text}

    def _in_terms_of(self, u: str, power: int) -> dict[str, str]:
        if not u or " since " in u:
            return {}
        u, is_difference = _DURATIONS.sub(r"\1", u), power > 1 or not self.is_level
        factor = u if re.fullmatch(r"[^\W\d]+|1", u) else f"({u})"
        if self.units == PER_CENTURY:
            units = f"{factor}/(100 year)"  # UDUNITS has no century
        else:
            units = u if power == 1 or u == "1" else f"{factor}{power}"
        if is_difference and _TEMPERATURE.fullmatch(u):  # so a change of unit adds no 273.15
            return {"units": units, "units_metadata": "temperature: difference"}
        return {"units": units}


def require_format(place: object, found: int) -> None:
    if found not in range(1, FORMAT + 1):
        raise InputError(
            f"{place} has format {found}, and this dfts reads up to format {FORMAT}; upgrade dfts"
        )


def printed_units(units: str) -> str:
    return {"degC": "°C", "degF": "°F"}.get(units, units)


def per_station(name: str, dtype: str, description: str, units: str = "") -> Variable:
    return Variable(name, ("station",), dtype, description, units)


def date_per_station(name: str, description: str) -> Variable:
    return per_station(name, "float64", description, DATE)


def q_value(name: str, p_value: str, description: str) -> Variable:
    return Variable(name, ("station",), "float64", description, q_of=p_value)


def axis(name: str, dtype: str, description: str, units: str = "") -> Variable:
    return Variable(name, (name,), dtype, description, units)


VALUE = Variable(
    "value", ("station", "cycle", "phase"), "float32", "the observed curves", "u", is_level=True
)
LEAP_DAY = Variable(
    "leap_day",
    ("station", "cycle"),
    "float32",
    "29 February, which the curves leave out",
    "u",
    is_level=True,
)
STATION = per_station("station", "str", "station id")
CYCLE = axis("cycle", "int64", "the year or the date of a curve")
PHASE = axis("phase", "int32", "position in the curve, from 0")
FREQUENCY = axis("frequency", "float64", "frequency, per cycle", "radian")
COMPONENT = axis("component", "int32", "rank of an eigenvalue, from 1")

# Optional; "" or NaN where a station has none.
DETAILS = {
    variable.name: variable
    for variable in (
        per_station("name", "str", "station name"),
        per_station("latitude", "float64", "latitude", "degrees_north"),
        per_station("longitude", "float64", "longitude", "degrees_east"),
        per_station("elevation", "float64", "height above sea level", "m"),
        per_station("problem", "str", "why ingest could read nothing for the station"),
    )
}


def described(
    dataset: "xr.Dataset",
    variables: Iterable[Variable],
    attributes_of: Callable[[Variable], dict[str, str]],
) -> "xr.Dataset":
    """With the attributes of those that it has, and of the stations' details."""
    dataset = dataset.copy()
    for variable in (STATION, *DETAILS.values(), *variables):
        if (array := dataset.variables.get(variable.name)) is None:
            continue
        if array.dtype.kind not in "iufc":  # dates among them, whose units are xarray's to choose
            array.attrs = array.attrs | {"long_name": variable.description}
        elif variable.name not in DETAILS or "units" not in array.attrs:
            array.attrs = array.attrs | attributes_of(variable)
        else:  # a user's own elevations may be in feet
            array.attrs = attributes_of(variable) | array.attrs
    return dataset
