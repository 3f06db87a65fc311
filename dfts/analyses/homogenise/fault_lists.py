"""Faults and changes as tables: faults.csv, a user's edited copy of it, and a station history."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.declarations import FAULT_COLUMNS
from dfts.curves.within_year import PointDates, ShiftShapes
from dfts.errors import InputError
from dfts.execution.progress import listener
from dfts.execution.steps import Frame
from dfts.readers.edited_lists import Line, iso_dates, read_list
from dfts.readers.station_ids import spellings
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.series import Floats
from dfts.store.location import Location
from dfts.store.schema import SEASONS

_COLUMNS = [each.name.removeprefix("fault_") for each in FAULT_COLUMNS]
_SEASONS = [f"shift_{season}" for season in SEASONS]
_DECIMALS = 4  # of a degree
_DATE_COLUMNS = ("date", "date_low", "date_high")


class FaultLists:
    """Converts one store's faults to and from tables. Stations are known by their positions."""

    def __init__(self, frame: Frame, stations: np.ndarray) -> None:
        self._stations, self._end = stations, frame.cycles.count * frame.basis.points
        self._dates = PointDates(frame.cycles.first, frame.basis.points)
        self._shapes = ShiftShapes(frame.basis.points)

    def as_written(self, faults: Faults, unit: float) -> Faults:
        """Round faults as the table does, so that applying the table gives the same store."""
        decimals = _DECIMALS - round(np.log10(unit))
        rounded = self._shapes.summaries(faults.shifts).round(decimals)
        intervals = faults.intervals.clip(0, self._end - 1)
        return Faults(
            faults.dates, self._shapes.shifts(rounded), intervals, faults.probabilities.round(3)
        )

    def table(self, listed: Mapping[int, Faults], unit: float) -> pd.DataFrame:
        """Return the rows of faults.csv."""
        decimals, rows = _DECIMALS - round(np.log10(unit)), []
        for row in sorted(listed, key=lambda row: self._stations[row]):
            faults = listed[row]
            points = np.column_stack([faults.dates, faults.intervals])
            summaries = self._shapes.summaries(faults.shifts).round(10 + decimals - _DECIMALS) + 0
            means = faults.shifts[:, 0].round(decimals) + 0
            for when, p, mean, sizes in zip(
                points, faults.probabilities, means, summaries, strict=True
            ):
                dates = ["" if np.isnan(point) else self._dates.label(point) for point in when]
                rows.append([self._stations[row], *dates, p, mean, *sizes])
        return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[4:], float))

    def history(self, file: Location) -> dict[int, list[tuple[int, int]]]:
        """Read each station's known changes, as ranges of points.

        A history may cover more than the archive, so other stations and years are passed over.
        """
        lines = [line for line in read_list(file, "--history", ["date", "year"]) if line["date"]]
        positions, known = spellings(self._stations), defaultdict(set)
        strangers = [line for line in lines if line["station"] not in positions]
        if lines and len(strangers) == len(lines):
            raise InputError(
                f"{file} names no station of the store; use ids like {self._stations[0]}"
            )
        if strangers:
            listener().warn(
                f"{strangers[0].place}: the store has no station {strangers[0]['station']!r}; "
                f"{len(strangers):,} such lines are not used"
            )
        for line, (start, stop) in zip(lines, self._spans(lines, "date"), strict=True):
            if line["station"] in positions and stop > 1 and start < self._end:
                known[positions[line["station"]]].add((max(start, 1), min(stop, self._end)))
        return {row: sorted(spans) for row, spans in sorted(known.items())}

    def edited(self, file: Location) -> dict[int, Faults]:
        """Read a user's copy of faults.csv."""
        lines, positions = list(read_list(file, "--faults", ["date"])), spellings(self._stations)
        found: dict[int, dict[int, tuple]] = defaultdict(dict)
        intervals = zip(
            *(self._interval_ends(lines, end) for end in ("date_low", "date_high")), strict=True
        )
        for line, (date, _), interval in zip(
            lines, self._spans(lines, "date"), intervals, strict=True
        ):
            if (row := positions.get(line["station"])) is None:
                raise InputError(
                    f"{line.place}: the store has no station {line['station']!r}; correct it"
                )
            if not 0 < date < self._end:
                raise InputError(
                    f"{line.place}: date is {line['date']!r}; it needs to lie from "
                    f"{self._dates.label(1)} to {self._dates.label(self._end - 1)}"
                )
            if date in found[row]:
                raise InputError(
                    f"{line.place} repeats a station and a date; make one line of the two"
                )
            found[row][date] = date, self._shift(line), interval, line.number("probability")
        return {
            row: Faults.of(*zip(*(own[date] for date in sorted(own)), strict=True))
            for row, own in sorted(found.items())
        }

    def _shift(self, line: Line) -> Floats:
        """Return the coefficients of a line's shift, or NaN if it is left to be measured."""
        mean, seasons = line.number("mean_shift"), np.array([line.number(s) for s in _SEASONS])
        if np.isnan(seasons).all():
            return np.array([1, 0, 0, 0, 0]) * mean
        if np.isnan(seasons).any():
            raise InputError(
                f"{line.place} has shifts for only some seasons; give all four, or none"
            )
        summary = np.append(seasons, np.nan_to_num(line.number("semiannual")))
        [shift] = self._shapes.shifts(summary[None])
        # The seasons differ a little in length, and a user may have rounded.
        if abs(mean - shift[0]) > 0.02 * np.abs(seasons).max() + _rounding(line["mean_shift"]):
            listener().warn(
                f"{line.place}: the seasons average {shift[0]:.4g}, and were moved together to "
                f"mean_shift, {mean:g}; leave that blank to apply them as they are"
            )
            shift[0] = mean
        return shift

    def _interval_ends(self, lines: Sequence[Line], column: str) -> Floats:
        """Return one end of each interval, or NaN where it cannot be read. Nothing uses them."""
        ends, filled = (
            np.full(len(lines), np.nan),
            [n for n, line in enumerate(lines) if line[column]],
        )
        with suppress(InputError):
            ends[filled] = [start for start, _ in self._spans([lines[n] for n in filled], column)]
        return ends.clip(0, self._end - 1)

    def _spans(self, lines: Sequence[Line], column: str) -> list[tuple[int, int]]:
        """Return the range of points that each date stands for, which may be a month or year."""
        dates, spans = self._dates, []
        for date in iso_dates(lines, column, _DATE_COLUMNS, dates.points):
            whole, _, share = date.partition(".")
            parts = [int(part) for part in whole.split("-")]
            start = dates.point(*parts) + int(float(f"0.{share}") * dates.points)
            if share or len(parts) == 3:
                stop = start + 1
            elif len(parts) == 1 or parts[1] == 12:
                stop = dates.point(parts[0] + 1)
            else:
                stop = dates.point(parts[0], parts[1] + 1)
            spans.append((start, stop))
        return spans


def _rounding(cell: str) -> float:
    """Return the size of a number's last decimal place, and at most 0.01."""
    return 10.0 ** -max(len(re.sub(r"^[^.,]*[.,]?", "", cell)), 2)
