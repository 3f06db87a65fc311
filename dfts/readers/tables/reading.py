"""The description of what a table's columns mean, which the table reader follows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from dfts.curves.clock import UNKNOWN
from dfts.curves.domain import Domain
from dfts.quantities import Quantity
from dfts.readers.cells import mapped, number
from dfts.readers.model import StationDetails
from dfts.readers.tables.source import Columns, filtered
from dfts.readers.variables import key, kind_of, listing
from dfts.readers.zones import Offsets
from dfts.stats.series import Integers

Across = Literal["", "stations", "months", "days", "year", "day", "points"]


@dataclass
class Reading:
    """What the columns of one table mean. Columns are given by their position."""

    format: str
    variable: str
    values: Sequence[int]
    clock: dict[str, int]
    """The columns of the time stamp, by role. The day is a `date`, a `decimal_year`, or a `year`
    with `month`, `day`, `dekad` or `day_of_year`. The time of day is a `time`, an `hour` and
    `minute`, or a `period` counted from 1, and may have a `zone`. A `part` tells apart the readings
    that together make a day."""
    station: int | str
    """The column of ids, or the id of the file's one station."""
    across: Across = ""
    """What several value columns stand for: stations, the months of a year, the days of a month,
    equal parts of a year or a day, or the points of a `domain`."""
    domain: Domain | None = None
    """What the curves run over, if that is not time."""
    position: int | None = None
    """The column of each value's position in the `domain`, where a row has only one value."""
    points: dict[str, int] = field(default_factory=dict)
    """The number of the point that each cell of that column names."""
    times_of_day: Sequence[int] = ()
    """The seconds at which the columns lie, if they cover only a part of the day."""
    quantity: Quantity | None = None
    """This is the quantity that a publisher declares. If it is None, the name and unit decide."""
    unit: str | None = None
    unit_column: int | None = None
    step: int = UNKNOWN
    hour_ending: bool | None = None
    """Whether hours run from 1 to 24, each naming the hour that it ends. If this is None, the
    cells decide."""
    stamps: str | None = None
    """Whether a stamp is the `start` or the `end` of its step, where the layout says so."""
    element: int | None = None
    """The column that names each row's variable, where a table interleaves them."""
    missing: Sequence[float] | None = None
    """The codes for missing that the publisher declares. If this is None, they are guessed."""
    gaps: Sequence[str] = ()
    """The publisher's words for a missing value."""
    flags: Sequence[int] = ()
    """These columns hold the flags that `failed` judges, one for each value column and in their
    order. Where each has several flags, the list goes through the value columns again."""
    failed: Callable[[str], bool] = bool
    quality: int | None = None
    rank: Callable[[str], int] = len
    """This ranks a row by its `quality` cell. Where records overlap, the higher rank wins."""
    place_columns: dict[str, int] = field(default_factory=dict)
    places: dict[str, StationDetails] = field(default_factory=dict)
    spell_id: Callable[[str], str] = str
    is_generic: bool = False
    """Whether the reading was guessed, and not declared by a publisher."""
    trace: float | None = None
    """The number that stands for too little to measure."""
    aggregate: str = ""
    """How its hours make a day, where the variable's name does not tell."""
    first_month: int = 1
    """The month in which the years of the `year` column begin, such as 10 for a water year."""
    century: int = 0
    """The number that is added to years below 100."""
    offsets: Callable[[Integers], Offsets] | None = None
    """This returns how far a publisher's stamps are ahead of UTC, to which they are then moved."""

    @property
    def columns(self) -> list[int]:
        """Return all the columns that have to be read, in order."""
        single = (self.station, self.element, self.quality, self.unit_column, self.position)
        several = (*self.values, *self.flags, *self.clock.values(), *self.place_columns.values())
        return sorted({*several, *(column for column in single if isinstance(column, int))})

    def in_words(self, names: Sequence[str]) -> str:
        """Return where the stations, times, flags and values are found, in words for the user."""

        def named(columns: Iterable[int]) -> str:
            return listing([names[n] for n in columns], 4)

        if self.across == "stations":
            stations = "a station for each column"
        elif isinstance(self.station, int):
            stations = f"stations from {named([self.station])}"
        else:
            stations = "one station"
        rows = "" if self.element is None else f" where {names[self.element]} is {self.variable}"
        flags = f"; flags from {named(self.flags)}" if self.flags else ""
        times = named(self.clock.values())
        times += ", which end their steps" if self.stamps == "end" else ""
        flags += "" if self.unit_column is None else f"; units from {names[self.unit_column]}"
        rows += f", as {self.domain}" if self.domain else ""
        return f"{stations}; times from {times}{flags}; values from {named(self.values)}{rows}"

    def own_rows(self, columns: Columns) -> Columns:
        """Return only the rows of the chosen variable, if the table interleaves several."""
        if self.element is None:
            return columns
        return filtered(columns, mapped(columns[self.element], self.is_variable, bool))

    def is_variable(self, element: str) -> bool:
        """Return whether a cell of the `element` column names the chosen variable."""
        return key(element) == key(self.variable) or kind_of(element) == self.variable


def covers_several_days(days: str) -> bool:
    """Return whether a count of days is above 1, so that its total or extreme is no one day's."""
    return (number(days) or 0) > 1
