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
    """The file is damaged or lacks what was asked for. It fails, and the other files are read."""


class NotData(Unreadable):
    """Nothing in the file looks like observations."""


class NotWanted(Unreadable):
    """The file is passed over: it is documentation, another sheet, or of another variable."""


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
    dropped: Counter[str] = field(default_factory=Counter)  # the number of values by reason
    year_length: int = GREGORIAN

    @classmethod
    def without_values(cls, station: str) -> "Series":
        """Return an empty series, so that a station which lacks the variable still gets its row."""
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
    units: str = ""  # the unit of the values after conversion
    is_rate: bool = False  # whether the values are amounts a day, whatever their step
    aggregate: str = ""  # how hours make a day; empty if that is not known
    # These numbers may be codes for missing. Each is a pair: as written, and as converted.
    doubtful: list[list[float]] = field(default_factory=list)
    # If temperatures with no unit exceed what is usual in °C, this is the limit that they exceed.
    warm_above: float = 0
    understood: str = ""  # where its stations, times and values were found, in words
    is_named_by_file: bool = False  # whether its station has no id but the file's name
    period: str = ""  # `day` if the file itself holds daily curves; with a domain, also `year`
    domain: dict[str, Any] = field(default_factory=dict)  # its attributes, if points are no times
    hours: list[int] = field(default_factory=list)  # those of the local clock that have values
    weekdays: list[int] = field(default_factory=list)  # likewise; both only for an unknown quantity
    date_order: str = ""  # whether the day or the month comes first, if its dates had to show that
    unreadable_rows: int = 0  # rows that could not be assigned to a station and a time
    example: dict[str, Any] = field(default_factory=dict)  # its first values, to show the user
    notes: list[str] = field(default_factory=list)
    # The SHA-256 of the file, or of the archive that it is packed in, by that one's URL.
    checksums: dict[str, str] = field(default_factory=dict)
    places: dict[str, StationDetails] = field(default_factory=dict)

    @property
    def is_in_doubt(self) -> bool:
        """Return whether its stations' whole records need a check for codes or a wrong unit."""
        return bool(self.doubtful or self.warm_above)

    def note(self, text: str) -> None:
        """Add a remark for the user, unless it has been made already."""
        if text not in self.notes:
            self.notes.append(text)
