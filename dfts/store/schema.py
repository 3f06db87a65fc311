"""The variables of the curve store, each declared once."""

from dataclasses import dataclass
from typing import Any

FORMAT = 1


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]
    dtype: str
    description: str
    compressed: bool = True
    is_date: bool = False  # holds cycle numbers, which users see as years or dates

    @property
    def array_type(self) -> str:
        return "object" if self.dtype == "str" else self.dtype

    @property
    def fill(self) -> Any:
        """What an unwritten cell holds. Never 0, which would look like a result."""
        nan = float("nan")
        return {"s": "", "i": -1, "f": nan, "c": complex(nan, nan)}[self.dtype[0]]


def per_station(name: str, dtype: str, description: str) -> Variable:
    return Variable(name, ("station",), dtype, description)


def date_per_station(name: str, description: str) -> Variable:
    return Variable(name, ("station",), "float64", description, is_date=True)


VALUE = Variable("value", ("station", "cycle", "phase"), "float32", "the observed curves")
STATION = per_station("station", "str", "station id")
CYCLE = Variable("cycle", ("cycle",), "int64", "the year or the date of a curve")
PHASE = Variable("phase", ("phase",), "int32", "position in the curve, from 0")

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
