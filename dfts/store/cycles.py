"""The axis of years or days along which the curves lie."""

from dataclasses import dataclass
from typing import Any, Literal

import cftime
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dfts.curves.calendars import CF_CALENDARS, GREGORIAN, NO_LEAP, YEAR_LENGTHS

DAY_UNITS = "days since 1970-01-01"
_CIVIL = CF_CALENDARS[GREGORIAN]


@dataclass(frozen=True)
class Cycles:
    """A range of `count` consecutive years or days, each of which holds one curve.

    A cycle's number is its year, or its days since 1970-01-01. `first` is such a number.
    """

    period: Literal["year", "day"]
    first: int
    count: int
    calendar: str = _CIVIL

    @classmethod
    def of(cls, cycle: xr.DataArray) -> "Cycles":
        """Return the cycles of a decoded coordinate, which holds whole years or dates.

        Raise ValueError unless it rises in steps of one year or one day.
        """
        values = cycle.to_numpy()
        if values.size == 0 or values.ndim != 1:
            raise ValueError("cycle needs to be an axis with at least one year or day")
        period: Literal["year", "day"] = "year" if values.dtype.kind in "iu" else "day"
        calendar = getattr(values[0], "calendar", _CIVIL)
        if values.dtype.kind == "M":
            values = values.astype("datetime64[D]").astype(int)
        elif isinstance(values[0], cftime.datetime):
            values = np.floor(cftime.date2num(values, DAY_UNITS, calendar))
        elif period == "day":
            raise ValueError("cycle needs to hold whole years or dates")
        if np.any(np.diff(values) != 1):
            raise ValueError(f"cycle needs to rise by one {period} at a time, with no holes")
        return cls(period, int(values[0]), len(values), calendar)

    @property
    def numbers(self) -> np.ndarray:
        return np.arange(self.first, self.first + self.count)

    @property
    def per_year(self) -> float:
        """Return the mean number of cycles in a year of this calendar."""
        if self.period == "year":
            return 1.0
        return 365 if self.calendar in NO_LEAP else YEAR_LENGTHS.get(self.calendar) or 365.2425

    @property
    def attributes(self) -> dict[str, Any]:
        """Return the CF attributes with which xarray decodes the stored numbers as dates."""
        return {} if self.period == "year" else {"units": DAY_UNITS, "calendar": self.calendar}

    def labels(self, numbers: ArrayLike) -> np.ndarray:
        """Return cycle numbers as text: years or ISO dates, and an empty string for NaN."""
        numbers = np.asarray(numbers, float)
        known = ~np.isnan(numbers)
        whole = numbers[known].astype(int)
        labels = np.full(numbers.shape, "", object)
        if self.period == "year":
            labels[known] = whole.astype(str)
        elif self.calendar == _CIVIL:
            labels[known] = whole.astype("datetime64[D]").astype(str)
        else:
            dates = cftime.num2date(whole, DAY_UNITS, self.calendar)
            labels[known] = [f"{date.year:04}-{date.month:02}-{date.day:02}" for date in dates]
        return labels

    def dates(self, numbers: np.ndarray) -> np.ndarray:
        """Convert cycle numbers to the values that a user sees in a result.

        Years stay as they are. Days become datetime64, or ISO text in a climate model's calendar.
        """
        if self.period == "year":
            return numbers
        labels = self.labels(numbers)
        return labels.astype("datetime64[s]") if self.calendar == _CIVIL else labels
