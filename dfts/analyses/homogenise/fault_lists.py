"""Faults and changes as tables: faults.csv, a user's edited copy of it, and a station history."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.anomalies import is_by_ratio
from dfts.analyses.homogenise.declarations import (
    FAULT_EVENTS,
    FAULT_RATIOS,
    FAULT_SHIFTS,
    FAULT_TAILS,
)
from dfts.analyses.homogenise.network_faults import NetworkFaults
from dfts.curves.within_year import PointDates, ShiftShapes
from dfts.errors import InputError
from dfts.execution.frame import Frame
from dfts.execution.progress import listener
from dfts.readers.edited_lists import Line, iso_dates, read_list
from dfts.readers.station_ids import spellings
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.tails import AT_TWO_SDS
from dfts.stats.homogenisation.year import TAILS
from dfts.stats.series import Floats, Integers
from dfts.store.location import Location

_EVENTS, _SHIFTS, _RATIOS, _TAILS = (
    [each.name.removeprefix("fault_") for each in columns]
    for columns in (FAULT_EVENTS, FAULT_SHIFTS, FAULT_RATIOS, FAULT_TAILS)
)
_DIGITS = 6  # of a ratio
_DECIMALS = 4  # of a degree
_DATE_COLUMNS = ("date", "date_low", "date_high")


class FaultLists:
    """Converts one store's faults to and from tables. Stations are known by their positions.

    The shifts of an amount are logarithms, and its table has their ratios.
    """

    def __init__(self, frame: Frame, stations: np.ndarray, has_tails: bool) -> None:
        self._stations, self._end = stations, frame.cycles.count * frame.basis.points
        self._dates = PointDates(frame.cycles.first, frame.basis.points)
        self._shapes = ShiftShapes(frame.basis.points)
        self._by_ratio, self._has_tails = is_by_ratio(frame), has_tails
        self._sizes = _RATIOS if self._by_ratio else _SHIFTS

    def as_written(self, faults: Faults, unit: float) -> Faults:
        """Round faults as the table does, so that applying the table gives the same store."""
        summaries = self._in_cells(self._shapes.summaries(faults.shifts), unit)
        tails = self._in_cells(_tail_columns(np.nan_to_num(faults.tails)), unit)
        return Faults(
            faults.dates,
            self._shapes.shifts(np.log(summaries) if self._by_ratio else summaries),
            faults.intervals.clip(0, self._end - 1),
            faults.probabilities.round(3),
            _tail_terms(tails) if self._has_tails else np.zeros_like(faults.tails),
        )

    def _in_cells(self, shifts: Floats, unit: float, further_digits: int = 0) -> Floats:
        """Return shifts, or their ratios, rounded for the table."""
        if not self._by_ratio:
            return shifts.round(_DECIMALS - round(np.log10(unit)) + further_digits) + 0
        digits = _DIGITS + further_digits
        return np.reshape([float(f"{r:.{digits}g}") for r in np.exp(shifts).flat], shifts.shape)

    def table(self, listed: NetworkFaults, unit: float) -> pd.DataFrame:
        """Return the rows of faults.csv. A user's numbers keep their further digits."""
        listed = listed.chosen(np.argsort(self._stations[listed.rows], kind="stable"))
        faults, stations = listed.faults, self._stations[listed.rows]
        dates = [self.labels(points) for points in (faults.dates, *faults.intervals.T)]
        numbers = [
            faults.probabilities,
            self._in_cells(faults.shifts[:, 0], unit),
            *self._in_cells(self._shapes.summaries(faults.shifts), unit, 4).T,
            *(self._in_cells(_tail_columns(faults.tails), unit, 4).T if self._has_tails else ()),
        ]
        names = [*_EVENTS, *self._sizes, *(_TAILS if self._has_tails else ())]
        texts = [np.array(each, object) for each in (stations, *dates)]
        return pd.DataFrame(dict(zip(names, texts + numbers, strict=True)))

    def labels(self, points: Floats | Integers) -> np.ndarray:
        """Return the date of each point, which is blank for NaN."""
        distinct, which = np.unique(points, return_inverse=True)
        labels = ["" if np.isnan(point) else self._dates.label(point) for point in distinct]
        return np.array(labels, object)[which]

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
            shift, probability = self._shift(line), line.number("probability")
            found[row][date] = date, shift, interval, probability, self._tails(line, shift)
        return {
            row: Faults.of(*zip(*(own[date] for date in sorted(own)), strict=True))
            for row, own in sorted(found.items())
        }

    def _shift(self, line: Line) -> Floats:
        """Return the coefficients of a line's shift, or NaN if it is left to be measured."""
        mean, *summary = sizes = self._sizes_in(line)
        seasons, name, kind = sizes[1:5], self._sizes[0], "ratio" if self._by_ratio else "shift"
        if np.isnan(seasons).all():
            return np.array([1, 0, 0, 0, 0]) * mean
        if np.isnan(seasons).any():
            raise InputError(
                f"{line.place} has {kind}s for only some seasons; give all four, or none"
            )
        [shift] = self._shapes.shifts(np.nan_to_num([summary]))
        # The seasons differ a little in length, and a user may have rounded.
        if abs(mean - shift[0]) > 0.02 * np.abs(seasons).max() + _rounding(line[name]):
            average = np.exp(shift[0]) if self._by_ratio else shift[0]
            listener().warn(
                f"{line.place}: the seasons average {average:.4g}, and were moved together to "
                f"{name}, {line.number(name):g}; leave that blank to apply them as they are"
            )
            shift[0] = mean
        return shift

    def _sizes_in(self, line: Line) -> Floats:
        """Return a line's shifts, or the logarithms of its ratios."""
        sizes, others = (
            np.array([line.number(name) for name in self._sizes]),
            _SHIFTS if self._by_ratio else _RATIOS,
        )
        if np.isnan(sizes).all() and (wrong := [n for n in others if np.isfinite(line.number(n))]):
            raise InputError(
                f"{line.place} has a {wrong[0]}, which does not suit these values; give "
                f"{self._sizes[0]}, or leave it to be measured"
            )
        if not self._by_ratio:
            return sizes
        for name in compress(self._sizes, sizes <= 0):
            raise InputError(f"{line.place}: {name} is {line[name]!r}; it needs to be above 0")
        return np.log(sizes)

    def _tails(self, line: Line, shift: Floats) -> Floats:
        """Return a line's tails. Blank ones are measured if its shift is, and are otherwise 0."""
        if not self._has_tails:
            return np.zeros(TAILS)
        cells = np.array([[line.number(name) for name in _TAILS]])
        is_to_measure = np.isnan(cells).all() and np.isnan(shift).all()
        return _tail_terms(cells if is_to_measure else np.nan_to_num(cells))[0]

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


def _tail_columns(tails: Floats) -> Floats:
    """Return the shifts of the cold and then of the warm days of each season, for each fault."""
    return (AT_TWO_SDS[:, :, None] * tails[:, None]).sum(axis=2).reshape(-1, len(_TAILS))


def _tail_terms(columns: Floats) -> Floats:
    """Return the faults' tails, from what `_tail_columns` gives."""
    return (np.linalg.inv(AT_TWO_SDS)[:, :, None] * columns.reshape(-1, 1, *TAILS)).sum(axis=2)


def _rounding(cell: str) -> float:
    """Return the size of a number's last decimal place, and at most 0.01."""
    return 10.0 ** -max(len(re.sub(r"^[^.,]*[.,]?", "", cell)), 2)
