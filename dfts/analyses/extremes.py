"""A station's minima and maxima, which are checked, homogenised and filled together."""

from dfts.errors import InputError
from dfts.execution.frame import Frame
from dfts.store.location import Location

OTHER_EXTREME = {"tmin": "tmax", "tmax": "tmin"}


def require_comparable(own: Frame, other: Frame, other_store: Location) -> None:
    """Raise InputError unless the two extremes have the same time step and the same unit."""
    if (other.basis.points, other.cycles.period) != (own.basis.points, own.cycles.period):
        raise InputError(
            f"{other_store} has another time step than {own.variable}; ingest both alike, or "
            "give each a command of its own"
        )
    if other.units != own.units:
        raise InputError(
            f"{other_store} is in {other.units or 'no unit'}, and {own.variable} in "
            f"{own.units or 'none'}; ingest both with --units, or give each a command of its own"
        )
