"""What a curve runs over, if that is not the whole of its year or its day."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dfts.stats.series import Floats

HOURS = "hour of the day"


@dataclass(frozen=True)
class Domain:
    """The rising `positions` of a curve's points, on an axis such as maturity, age or HOURS."""

    name: str
    positions: tuple[float, ...]

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> "Domain | None":
        """Return the domain that a result's attributes state, if they state one."""
        if "runs_over" not in attributes:
            return None
        return cls(attributes["runs_over"], tuple(np.ravel(attributes["positions"]).tolist()))

    @property
    def attributes(self) -> dict[str, Any]:
        return {"runs_over": self.name, "positions": list(self.positions)}

    @property
    def weights(self) -> Floats | None:
        """Return the points' weights in an integral, which average 1, or None if they are equal.

        A point stands for half of the way to each of its neighbours, and an end point for as much
        again beyond the end. Times of day count alike, since a pause between them is no part of the
        curve.
        """
        steps = np.diff(self.positions)
        if self.name == HOURS or np.allclose(steps, steps[:1], rtol=1e-6, atol=0):
            return None
        widths = np.gradient(np.array(self.positions))
        return widths / widths.mean()

    def __str__(self) -> str:
        first, last = self.positions[0], self.positions[-1]
        if len(self.positions) == 1:
            return "one point"
        if self.name == HOURS:
            return f"{len(self.positions):,} points from {_clock(first)} to {_clock(last)}"
        return f"{len(self.positions):,} points of {self.name}, from {first:g} to {last:g}"


ONE_POINT = Domain("point", (1.0,))  # that of a plain series


def _clock(hour: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(3600 * hour) // 60, 60))
