"""The lines of flags.csv: made from a station's failures, or read from a user's edited copy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dfts.analyses.records.axis import axis_of
from dfts.errors import InputError
from dfts.execution.frame import Frame
from dfts.readers.edited_lists import iso_dates, read_list
from dfts.readers.station_ids import spellings
from dfts.stats.homogenisation.annual import present_mean
from dfts.stats.quality.failures import Failure, Failures
from dfts.stats.series import Floats
from dfts.store.location import Location

# These judge each value by itself, so each gets a line, which a user can take out.
_OF_SINGLE_VALUES = (
    Failure.GROSS_ERROR,
    Failure.OUTLIER,
    Failure.IMPOSSIBLE,
    Failure.TMIN_ABOVE_TMAX,
)
_BY_THE_USER = "listed"
_DATE_COLUMNS = ("start", "end")


class Flagged(NamedTuple):
    """The points of a station's record, from `start` up to `stop`, whose values are removed.

    `value` and `expected` are means over the `n_values` values that there are.
    """

    row: int
    start: int
    stop: int
    check: str
    value: float = np.nan
    expected: float = np.nan
    n_values: int = 0

    @classmethod
    def of(
        cls, row: int, span: range, failure: Failure, values: Floats, expected: Floats
    ) -> "Flagged":
        """Return the flag for a span of a record, given the whole record and its estimate."""
        part = slice(span.start, span.stop)
        estimates = expected[part][~np.isnan(values[part])]
        check = failure.name.lower().replace("_", " ")
        flag = cls(row, int(span.start), int(span.stop), check, expected=_mean(estimates))
        return flag.with_values(values)

    def with_values(self, record: Floats) -> "Flagged":
        """Return the flag with the mean and the number of the record's values that it removes."""
        values = record[self.start : self.stop]
        return self._replace(value=_mean(values), n_values=int(np.isfinite(values).sum()))


def _mean(values: Floats) -> float:
    """Return the mean of the values that exist, without the digits that float32 makes up."""
    return float(f"{present_mean(values):.6g}")


def flags_of(row: int, failures: Failures, values: Floats, expected: Floats) -> Iterator[Flagged]:
    """Yield a flag for each value that fails alone, and for each run that fails one check.

    A run goes on across gaps, and ends at any value that passes.
    """
    points = np.flatnonzero(failures)
    if not points.size:
        return
    checks, rank = failures[points], np.cumsum(~np.isnan(values))[points]
    goes_on = (np.diff(rank) == 1) & (np.diff(checks) == 0)
    goes_on &= ~np.isin(checks[1:], _OF_SINGLE_VALUES)
    for run in np.split(points, 1 + np.flatnonzero(~goes_on)):
        span = range(run[0], run[-1] + 1)
        yield Flagged.of(row, span, Failure(failures[run[0]]), values, expected)


def read_flags(file: Location, frame: Frame, stations: np.ndarray) -> list[Flagged]:
    """Read a user's copy of flags.csv. A line needs only a station, and a day, month or year."""
    lines, positions = list(read_list(file, "--flags", ["start", "date"])), spellings(stations)
    axis, flags = axis_of(frame), []
    ended = [line for line in lines if line["end"]]
    starts, ends = (
        iso_dates(own, column, _DATE_COLUMNS, frame.basis.points)
        for own, column in ((lines, "start"), (ended, "end"))
    )
    end_of = {line.place: end for line, end in zip(ended, ends, strict=True)}
    for line, first in zip(lines, starts, strict=True):
        if (row := positions.get(line["station"])) is None:
            raise InputError(
                f"{line.place}: the store has no station {line['station']!r}; correct it"
            )
        last = end_of.get(line.place, first)
        if "." in first + last:
            raise InputError(f"{line.place} has a decimal year; write the date like 1987-06-15")
        if f"{last}~" < first:
            raise InputError(f"{line.place}: end is {last}, which is before start; correct it")
        if not (span := axis.points_in(first, last)):
            raise InputError(
                f"{line.place}: the store has no value on {first}, and runs from {axis.dates[0]} "
                f"to {axis.dates[-1]}; correct the date, or take the line out"
            )
        check, expected = line["check"] or _BY_THE_USER, line.number("expected")
        flags.append(Flagged(row, int(span.start), int(span.stop), check, expected=expected))
    return flags
