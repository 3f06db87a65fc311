"""The declaration of variables with their CF attributes, and the variables of the curve store."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import IntFlag
from typing import TYPE_CHECKING, Any

from dfts.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 3  # The format that is written. Format 2 has no flags, and format 1 no checksums either.
SEASONS = ("djf", "mam", "jja", "son")
DATE = "date"  # The unit of variables that hold cycle numbers, which users see as years or dates.
PER_CENTURY = "u a century"
_NEGATIVE = "can make an estimate of a squared distance negative; read that as 0"
BELOW_ZERO = f"sampling error {_NEGATIVE}"
PAIR_BELOW_ZERO = f"sampling error, or the stations' correlation, {_NEGATIVE}"

# In a declared unit, "u" stands for the unit of the store's values.
_POWERS = {"u": 1, "u²": 2, "u⁴": 4, PER_CENTURY: 1}
TEMPERATURE_UNIT = re.compile(
    r"K|(?i:(deg(rees?)?[_ ]?|°)[cfk]|(\w+_)?(celsius|kelvin|fahrenheit))"
)
# xarray would decode values in these plural units as durations, so the singular is written.
_DURATIONS = re.compile(r"^(day|hour|minute|\w*second)s$")
_STANDARD_NAMES = {"degrees_north": "latitude", "degrees_east": "longitude"}


class Flag(IntFlag):
    """What has been done to a value. The flag of one that is as it was read is 0."""

    REMOVED = 1
    ADJUSTED = 2
    RECONCILED = 4
    FILLED = 8


FLAG_MEANINGS = {
    Flag.REMOVED: "removed_by_qc",
    Flag.ADJUSTED: "adjusted",
    Flag.RECONCILED: "reconciled",
    Flag.FILLED: "filled",
}
FLAG_ATTRIBUTES: dict[str, Any] = {
    "flag_masks": [int(flag) for flag in FLAG_MEANINGS],
    "flag_meanings": " ".join(FLAG_MEANINGS.values()),
}
OBSERVED = "observed"  # A table has this word for a value whose flag is 0.
ANCILLARY = "ancillary_variables"  # In this CF attribute, values name their flags and errors.
# Values that may have been filled name their flags in this attribute too. It stays with an array
# that is taken out of its Dataset, which could otherwise pass for observations.
FILLED_IN = "filled_values_flagged_in"

# A store has this attribute if its daily values come only on some days, as those of a market do.
SKIPS_DAYS = "skips_days"


@dataclass(frozen=True)
class Variable:
    """The declaration of an array in a store or a result, or of a column of a table."""

    name: str
    dims: tuple[str, ...]
    dtype: str
    description: str
    # One of: a power of "u", the store's unit; PER_CENTURY; DATE; a UDUNITS string; or empty.
    units: str = ""
    compressed: bool = True
    q_of: str = ""  # For a Benjamini–Hochberg q-value, the name of its p-value.
    # The option that must be set for the variable to be included, and any values that it needs.
    when: str = ""
    period: str = ""  # "day" or "year", if only curves of that period have the variable.
    is_seasonal: bool = False  # Whether only curves with seasons have it.
    is_remark: bool = False  # Whether its column comes after the results, at the end of a row.
    # Whether it is on the values' own scale. Any other variable in "u" is a difference.
    is_level: bool = False
    if_negative: str = ""  # Why it can be negative, although the quantity that it estimates cannot.

    def is_wanted(self, options: Mapping[str, Any]) -> bool:
        """Return whether these options meet `when`, such as "multiple" or "method fpca|aligned"."""
        name, _, values = self.when.partition(" ")
        return not name or (options[name] in values.split("|") if values else bool(options[name]))

    @property
    def is_column(self) -> bool:
        return len(self.dims) == 1

    @property
    def is_date(self) -> bool:
        return self.units == DATE

    @property
    def is_flag(self) -> bool:
        return self.dtype == "uint8"

    @property
    def array_type(self) -> str:
        return "object" if self.dtype == "str" else self.dtype

    @property
    def fill(self) -> Any:
        """Return the value of an unwritten cell. Only a flag's is 0, which looks like a result."""
        nan = float("nan")
        return {"s": "", "i": -1, "u": 0, "f": nan, "c": complex(nan, nan)}[self.dtype[0]]

    def attributes(self, u: str = "", period: str = "year", power: int = 1) -> dict[str, Any]:
        """Return the variable's attributes under the CF conventions.

        `u` is the store's unit. It is raised to `power` before it enters the declared unit.
        """
        found = {"long_name": self.description, "comment": self.if_negative}
        if self.is_flag:
            found |= FLAG_ATTRIBUTES
        elif self.units in _POWERS:
            found |= self._in_terms_of(u.strip(), power * _POWERS[self.units])
        # With "days since" as the unit, xarray would decode the numbers as dates.
        elif self.is_date and period != "year":
            found |= {"units": "day", "comment": "counted from 1970-01-01"}
        elif self.dtype not in ("str", "bool"):
            found["units"] = "1" if self.is_date else self.units or "1"
            found["standard_name"] = _STANDARD_NAMES.get(self.units, "")
        return {name: text for name, text in found.items() if text}

    def _in_terms_of(self, u: str, power: int) -> dict[str, str]:
        """Return the attributes that give the unit `u` to a power, or none if `u` is unusable."""
        if not u or " since " in u:
            return {}
        u, is_difference = _DURATIONS.sub(r"\1", u), power > 1 or not self.is_level
        factor = u if re.fullmatch(r"[^\W\d]+|1", u) else f"({u})"
        if self.units == PER_CENTURY:
            units = f"{factor}/(100 year)"  # UDUNITS has no century.
        else:
            units = u if power == 1 or u == "1" else f"{factor}{power}"
        # Marking it as a difference keeps a conversion of units from adding 273.15.
        if is_difference and TEMPERATURE_UNIT.fullmatch(u):
            return {"units": units, "units_metadata": "temperature: difference"}
        return {"units": units}


def require_format(place: object, found: int) -> None:
    """Raise an InputError unless this version of dfts reads the format `found`."""
    if found not in range(1, FORMAT + 1):
        raise InputError(
            f"{place} has format {found}, and this dfts reads up to format {FORMAT}; upgrade dfts"
        )


def exported_name(variable: str, layer: Variable) -> str:
    """Return the name under which a variable's flags or errors are exported, such as tmin_flag."""
    return f"{variable}_{layer.name}"


def printed_units(units: str) -> str:
    """Return a CF unit as it is written for people, such as °C for degC."""
    return {"degC": "°C", "degF": "°F"}.get(units, units)


def per_station(name: str, dtype: str, description: str, units: str = "") -> Variable:
    """Declare a variable with one value for each station."""
    return Variable(name, ("station",), dtype, description, units)


def date_per_station(name: str, description: str) -> Variable:
    """Declare a variable with one year or date for each station."""
    return per_station(name, "float64", description, DATE)


def q_value(name: str, p_value: str, description: str) -> Variable:
    """Declare the q-value that is computed from the variable named `p_value`."""
    return Variable(name, ("station",), "float64", description, q_of=p_value)


def axis(name: str, dtype: str, description: str, units: str = "") -> Variable:
    """Declare the coordinate of a dimension."""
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
FLAG = Variable("flag", VALUE.dims, "uint8", "what has been done to the value")
STANDARD_ERROR = Variable(
    "standard_error", VALUE.dims, "float32", "standard error of a filled value", "u"
)
# A layer is an array with an entry for each point of the curves. Its entries for 29 February lie
# in a second array.
LEAP_DAY_OF = {
    VALUE: LEAP_DAY,
    FLAG: replace(FLAG, name="leap_day_flag", dims=LEAP_DAY.dims),
    STANDARD_ERROR: replace(STANDARD_ERROR, name="leap_day_standard_error", dims=LEAP_DAY.dims),
}
POINT_ARRAYS = tuple(each.name for pair in LEAP_DAY_OF.items() for each in pair)
STATION = per_station("station", "str", "station id")
CYCLE = axis("cycle", "int64", "the year or the date of a curve")
PHASE = axis("phase", "int32", "position in the curve, from 0")
# Where a curve runs over something else than its whole year or day, the long name says what.
POSITION = Variable("position", PHASE.dims, "float64", "position")
FREQUENCY = axis("frequency", "float64", "frequency, per cycle", "radian")
COMPONENT = axis("component", "int32", "rank of an eigenvalue, from 1")

# The optional details of stations. One that is unknown is "" or NaN.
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
# A homogenised store has this, for the intervals of trends.
ADJUSTMENT_ERROR = per_station(
    "adjustment_error", "float64", "the mean half-width of the adjustment's band", "u"
)


def described(
    dataset: "xr.Dataset",
    variables: Iterable[Variable],
    attributes_of: Callable[[Variable], dict[str, str]],
) -> "xr.Dataset":
    """Return a copy of a dataset with the attributes of its declared variables filled in.

    Those are `variables`, the station ids and the stations' details, as far as the dataset has
    them.
    """
    dataset = dataset.copy()
    for variable in (STATION, *DETAILS.values(), *variables):
        if (array := dataset.variables.get(variable.name)) is None:
            continue
        # These include dates, whose units xarray chooses when it writes them.
        if array.dtype.kind not in "iufc":
            array.attrs = array.attrs | {"long_name": variable.description}
        elif variable.name not in DETAILS or "units" not in array.attrs:
            array.attrs = array.attrs | attributes_of(variable)
        else:  # The user's own units prevail: elevations may be in feet.
            array.attrs = attributes_of(variable) | array.attrs
    return dataset
