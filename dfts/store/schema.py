"""How a variable is declared, and the variables of the curve store."""

from dataclasses import dataclass
from typing import Any

from dfts.errors import InputError

FORMAT = 2  # format 1 has no checksums
SEASONS = ("djf", "mam", "jja", "son")
DATE = "date"  # held as cycle numbers, which users see as years or dates


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    dtype: str
    description: str
    units: str = ""  # a power of u, the store's unit; DATE; another unit; or none
    compressed: bool = True
    q_of: str = ""  # the p-values of which it is the Benjamini–Hochberg q-value
    when: str = ""  # the option without which it is left out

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


def axis(name: str, dtype: str, description: str) -> Variable:
    return Variable(name, (name,), dtype, description)


VALUE = Variable("value", ("station", "cycle", "phase"), "float32", "the observed curves")
LEAP_DAY = Variable(
    "leap_day", ("station", "cycle"), "float32", "29 February, which the curves leave out"
)
STATION = per_station("station", "str", "station id")
CYCLE = axis("cycle", "int64", "the year or the date of a curve")
PHASE = axis("phase", "int32", "position in the curve, from 0")

# Optional; "" or NaN where a station has none.
DETAILS = {
    variable.name: variable
    for variable in (
        per_station("name", "str", "station name"),
        per_station("latitude", "float64", "degrees north"),
        per_station("longitude", "float64", "degrees east"),
        per_station("elevation", "float64", "metres above sea level"),
        per_station("problem", "str", "why ingest could read nothing for the station"),
    )
}
