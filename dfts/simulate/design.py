"""The design of a synthetic archive."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Design:
    """The options of a synthetic archive, which are those of `dfts simulate`."""

    curves: int = 120  # in the longest record; all records end together
    shortest: int | None = None
    period: Literal["year", "day"] = "year"
    points: int | None = None
    groups: int = 4
    shared: float = 0.8
    break_share: float = 0.3
    break_size: float = 1.0
    daily_weather: float = 1.0
    missing: float = 0.0
    seed: int = 0
    stations: int = 100
