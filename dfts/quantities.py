"""The kinds of variable that a store can hold, and what follows from each."""

from dataclasses import dataclass
from math import inf
from typing import Any, Literal

QuantityName = Literal[
    "temperature",
    "temperature-difference",
    "precipitation",
    "sunshine",
    "evaporation",
    "wind-speed",
    "discharge",
    "relative-humidity",
    "pressure",
    "direction",
    "other",
]

CELSIUS = "degC"


@dataclass(frozen=True)
class Quantity:
    """One kind of variable, with the unit, limits and pooling that suit it.

    Attributes
    ----------
    unit
        The unit in which it is stored. It is empty if values keep the unit that they came in.
    pooling
        How finer values make a day: `mean`, `sum` or `circular`. If empty, the user has to say.
    low, high
        The limits of what can be observed, in `unit`.
    slack
        How far rounding or a sensor's error may carry a value past a limit. Such a value is set to
        the limit, and is not dropped.
    adjusted_by
        Whether an inhomogeneity is removed by a `shift` or by a `ratio`. It is empty if the
        quantity alone does not tell.
    standard_name
        Its name in the CF conventions.
    """

    name: QuantityName
    unit: str = ""
    pooling: str = ""
    low: float = -inf
    high: float = inf
    slack: float = 0
    adjusted_by: str = ""
    standard_name: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle by name, so that quantities can be compared with `is` on a worker too."""
        return _named, (self.name,)


def _named(name: str) -> Quantity:
    """Return the quantity of this name. Unpickling calls this."""
    return QUANTITIES[name]


def _amount(name: QuantityName, unit: str, pooling: str, standard_name: str) -> Quantity:
    """Return a quantity that cannot be negative, and whose inhomogeneities are ratios."""
    # Models and packed files give small negative numbers where there was nothing.
    return Quantity(name, unit, pooling, 0, inf, 0.01, "ratio", standard_name)


# The limits of temperature and pressure lie a little beyond the records at the surface.
TEMPERATURE = Quantity("temperature", CELSIUS, "mean", -95, 65, 0, "shift", "air_temperature")
TEMPERATURE_DIFFERENCE = Quantity("temperature-difference", CELSIUS, "mean", adjusted_by="shift")
PRECIPITATION = _amount("precipitation", "mm", "sum", "lwe_thickness_of_precipitation_amount")
SUNSHINE = _amount("sunshine", "hours", "sum", "duration_of_sunshine")
EVAPORATION = _amount("evaporation", "mm", "sum", "lwe_thickness_of_water_evaporation_amount")
WIND_SPEED = _amount("wind-speed", "m/s", "mean", "wind_speed")
DISCHARGE = _amount("discharge", "m3/s", "mean", "water_volume_transport_in_river_channel")
HUMIDITY = Quantity("relative-humidity", "%", "mean", 0, 100, 5, "shift", "relative_humidity")
PRESSURE = Quantity("pressure", "hPa", "mean", 300, 1100, 0, "shift", "air_pressure")
DIRECTION = Quantity("direction", "degrees", "circular")
OTHER = Quantity("other")

QUANTITIES: dict[str, Quantity] = {
    each.name: each
    for each in (
        *(TEMPERATURE, TEMPERATURE_DIFFERENCE, PRECIPITATION, SUNSHINE, EVAPORATION),
        *(WIND_SPEED, DISCHARGE, HUMIDITY, PRESSURE, DIRECTION, OTHER),
    )
}
