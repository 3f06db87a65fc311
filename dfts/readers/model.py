"""What every reader returns, and the ways in which it can refuse."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dfts.curves.calendars import GREGORIAN
from dfts.curves.clock import UNKNOWN
from dfts.curves.cutting import Record
from dfts.errors import InputError

READ, STATION_LIST, PASSED_OVER, FAILED = "read", "station list", "passed over", "failed"


class Unreadable(InputError):
    """The file is damaged or lacks what was asked for. It costs only itself."""


class NotData(Unreadable):
    """Nothing in the file looks like observations."""


class NotWanted(Unreadable):
    """It is passed over: another sheet, or a file that by its name is of another variable."""


@dataclass
class StationDetails:
    """A station's name and position, as far as they are known."""

    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None


@dataclass
class Series:
    """Some or all of the observations of one station in one file, in the store's unit."""

    station: str
    record: Record
    dropped: Counter[str] = field(default_factory=Counter)
    year_length: int = GREGORIAN

    @classmethod
    def without_values(cls, station: str) -> "Series":
        """For a station that a file has, but not with the variable: it still gets its row."""
        return cls(station, Record(range(0), np.empty(0, np.float32), UNKNOWN))


@dataclass
class Report:
    """What a reader found out about a file. It is filled in as the file is read."""

    file: str
    status: str = READ
    reason: str = ""
    format: str = ""
    variable: str = ""
    quantity: str = "other"
    units: str = ""  # of the values as returned
    is_rate: bool = False  # they are amounts a day, whatever their step
    aggregate: str = ""  # how hours make a day; empty if that is not known
    doubtful: list[list[float]] = field(default_factory=list)  # codes, perhaps: as written and kept
    warm_above: float = 0  # set if temperatures with no unit exceed what is usual in °C
    understood: str = ""  # where its stations, times and values were found, in words
    is_named_by_file: bool = False  # its station has no id but the file's name
    period: str = ""  # where the file itself holds curves
    date_order: str = ""
    unreadable_rows: int = 0  # those that belong to no known station
    example: dict[str, Any] = field(default_factory=dict)  # its first values, to show the user
    notes: list[str] = field(default_factory=list)
    places: dict[str, StationDetails] = field(default_factory=dict)

    @property
    def is_in_doubt(self) -> bool:
        """Return whether its stations' whole records have to be looked at."""
        return bool(self.doubtful or self.warm_above)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
