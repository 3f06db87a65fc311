"""Turning a table into series: choosing its `Reading`, and applying that to each batch of rows."""

from collections.abc import Iterator
from itertools import chain, compress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, MONTH
from dfts.errors import Ambiguous
from dfts.quantities import PRECIPITATION
from dfts.readers import cells, limits, series
from dfts.readers.batches import Batch, by_station
from dfts.readers.model import Report, Series, StationDetails, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.tables import dates, stamps
from dfts.readers.tables.guess.columns import guess_reading
from dfts.readers.tables.places import place_from, unread
from dfts.readers.tables.publishers.matching import fixed_reading, published_reading
from dfts.readers.tables.reading import Reading
from dfts.readers.tables.source import Columns, Table, filtered, text_table, with_folders
from dfts.readers.text import Text
from dfts.readers.units import parse_unit
from dfts.readers.values import Converter
from dfts.readers.variables import listing, other_variable
from dfts.readers.zones import NO_TIME, Timing
from dfts.store.tables import unguarded

# If a greater share of a file's rows or values is unreadable, it has been misunderstood.
_MOST_UNREADABLE = 0.2
_FEW = 5


def text_reading(text: Text, options: ReadOptions, report: Report) -> tuple[Table, Reading]:
    """Return the table in a text, and what its columns mean."""
    if found := fixed_reading(text, options, report):
        return found
    table = with_folders(text_table(text, options["time_column"]))
    return table, reading_of(table, options, report)


def reading_of(table: Table, options: ReadOptions, report: Report) -> Reading:
    """Return what a table's columns mean, by its publisher's layout or else by a guess."""
    return published_reading(table, options, report) or guess_reading(table, options, report)


def read_table(
    table: Table, reading: Reading, options: ReadOptions, report: Report
) -> Iterator[Series]:
    """Yield the series in this task's part of a table, and fill in the file's report."""
    report.format = reading.format
    report.period = "day" if reading.across == "day" else ""
    if reading.domain:
        report.period = "year" if set(reading.clock) == {"year"} else "day"
        report.domain = reading.domain.attributes
    if (own := table.constants.get(reading.element or -1)) and not reading.is_variable(own):
        raise other_variable(own, reading.variable)
    reader = _Reader(table, reading, options, report)
    report.aggregate = reading.aggregate or report.aggregate
    reading.stamps = stamps.end_stamped(table, reading, options, report)
    report.understood = f"{reading.in_words(table.names)}: {reader.convert}"
    report.places |= {id: at for id, at in reading.places.items() if at != StationDetails()}
    batches = reader.batches()
    if (first := next(batches, None)) is not None:
        is_monthly = reader.monthly and reading.across != "days" and not reading.domain
        step = MONTH if is_monthly else stamps.step_of(reading)
        year_length = stamps.year_length_of(reading)
        has_zone = reading.offsets or (reading.is_generic and reading.across in ("", "stations"))
        has_zone = has_zone and not reading.domain
        zone = options["timezone"] if has_zone and not (reading.offsets and step >= DAY) else None
        for found in by_station(
            chain([first], batches), Timing(step, zone, reading.stamps, year_length)
        ):
            reader.stations.discard(found.station)
            if "part" in reading.clock:
                found = series.days_from_parts(
                    found, options["aggregate"] or report.aggregate or "mean"
                )
            elif reading.is_generic and not step:
                found = series.months_from_parts(found, options, report)
            if reading.is_generic and not year_length and (date := series.stray_date(found.record)):
                report.note(f"{date} lies decades from a station's other dates: is it mistyped?")
            yield from series.by_step(found) if reading.is_generic and not step else [found]
    yield from (Series.without_values(id) for id in sorted(reader.stations) if _is_id(id))
    reader.check_losses()


class _Reader:
    """A converter of one table's rows to batches of values, which counts what it cannot read."""

    def __init__(
        self, table: Table, reading: Reading, options: ReadOptions, report: Report
    ) -> None:
        self.table, self.reading, self.options, self.report = table, reading, options, report
        self.clock = stamps.Clock(table, reading, options, report)
        if reading.is_generic:
            self.options = options = {
                **options,
                "missing": (*options["missing"], *map(str, table.preamble.missing)),
            }
        self.convert = self._converter(reading.unit, report)
        self.converters = {reading.unit or "": self.convert}  # by the cells of a column of units
        words, is_rain = (
            [*options["missing"], *reading.gaps],
            self.convert.quantity is PRECIPITATION,
        )
        self.numbers = cells.Numbers(options["decimal"], table.separator, words, is_rain)
        self.file_rank = series.file_rank(report.file)
        self.elements: set[str] = set()
        self.stations: set[str] = set()  # those of any element that have had no series yet
        self.monthly = False
        self.rows = self.values = self.unreadable_values = 0
        self.bad_row = ""

    def batches(self) -> Iterator[Batch]:
        for columns, malformed in self.table.batches(self.reading.columns):
            self._skip(malformed, f"rows without the header's {len(self.table.names)} cells")
            columns = self._own_element(columns)
            if len(next(iter(columns.values()))) and (batch := self._batch(columns)):
                yield batch

    def check_losses(self) -> None:
        """Refuse a file if too much was unreadable to trust the rest, and note smaller losses."""
        skipped, bad = self.report.unreadable_rows, self.unreadable_values
        if skipped > max(_FEW, _MOST_UNREADABLE * (self.rows + skipped)) or skipped > self.rows:
            raise Unreadable(f"{skipped} of its rows are unreadable: it has {self.bad_row}")
        example = f"values such as {self.numbers.first_unreadable!r} are not numbers"
        if bad > max(_FEW, _MOST_UNREADABLE * (self.values + bad)) or bad > self.values:
            raise Unreadable(f"{example}: correct them, or name them with --missing")
        if self.reading.element is not None and not self.rows and self.table.is_whole:
            choices = listing(sorted(self.elements))
            raise Unreadable(f"it has no {self.reading.variable}; --variable can be {choices}")
        if skipped:
            self.report.note(f"it has {self.bad_row}")
        if bad:
            self.report.note(example)
        for note in sorted(self.numbers.notes):
            self.report.note(note)

    def _skip(self, count: int, why: str) -> None:
        """Count rows that are left out, and remember the first reason."""
        if count:
            self.report.unreadable_rows += count
            self.bad_row = self.bad_row or why

    def _own_element(self, columns: Columns) -> Columns:
        """Return the rows of the chosen variable, and remember the elements and stations of all."""
        if self.reading.element is None:
            return columns
        names, codes = cells.distinct(columns[self.reading.element])
        header = self.table.names[self.reading.element]
        real = np.array(
            [name not in ("", "NA", header) and name.isprintable() for name in names], bool
        )
        self.elements.update(compress(names, real))
        self.stations.update(self._stations(filtered(columns, real[codes]))[0])
        return self.reading.own_rows(columns)

    def _batch(self, columns: Columns) -> Batch | None:
        """Return the values of these rows, or None if no row has both a date and a station."""
        times, offsets, monthly = self.clock(columns)
        if self.reading.domain:
            times = self._at_points(times, columns)
        stations, codes = self._stations(columns)
        named = np.array([_is_id(name) for name in stations])
        usable = (times != NO_TIME) & (named[codes] if self.reading.across != "stations" else True)
        if not usable.all():
            self._count_unusable(filtered(columns, ~usable), times[~usable])
            columns, times, offsets = filtered(columns, usable), times[usable], offsets[usable]
            stations, codes = self._stations(columns)
        if times.size == 0:
            return None
        if self.rows and monthly != self.monthly:
            raise Unreadable(dates.MONTHS_AMONG_DAYS)
        self.rows, self.monthly = self.rows + times.size, monthly
        self._note_places(columns, stations, codes)

        width = len(self.reading.values)
        values, drops = self._values(columns)
        codes = (
            np.arange(width, dtype=np.int32).repeat(times.size)
            if self.reading.across == "stations"
            else np.tile(codes, width)
        )
        all_times = stamps.spread(times, values.reshape(width, -1), self.reading).ravel()
        ranks = np.tile(self._ranks(columns, times.size), width)
        return Batch(stations, codes, all_times, np.tile(offsets, width), values, drops, ranks)

    def _at_points(self, times: np.ndarray, columns: Columns) -> np.ndarray:
        """Return the rows' dates, with the number of any `position` as their seconds."""
        point: Any = 0
        if self.reading.position is not None:
            place = cells.mapped(columns[self.reading.position], self.reading.points.get, float)
            times, point = np.where(np.isnan(place), NO_TIME, times), np.nan_to_num(place)
        return np.where(times == NO_TIME, NO_TIME, times // DAY * DAY + np.int64(point))

    def _count_unusable(self, columns: Columns, times: np.ndarray) -> None:
        """Count the rows that lack a date or a station, but only those that hold a value."""
        holds = [cells.mapped(columns[n], cells.is_number, bool) for n in self.reading.values]
        lost = np.flatnonzero(np.any(holds, axis=0))
        if lost.size == 0:
            return
        stamp = " ".join(str(columns[n][lost[0]])[:40] for n in self.reading.clock.values())
        undated = f"dates such as {stamp!r} that cannot be read (see --date-format)"
        self._skip(lost.size, undated if times[lost[0]] == NO_TIME else "rows with no usable id")

    def _stations(self, columns: Columns) -> tuple[list[str], NDArray[np.int32]]:
        """Return the distinct ids in these rows, and the position among them of each row's id."""
        reading = self.reading
        if isinstance(reading.station, int):
            names, codes = cells.distinct(columns[reading.station])
            names = list(map(unguarded, names)) if self.table.separator else names
            return [name and reading.spell_id(name) for name in names], codes
        codes = np.zeros(len(columns[reading.values[0]]), np.int32)
        if reading.across == "stations":
            return [self.table.names[n] for n in reading.values], codes
        return [reading.station], codes

    def _note_places(self, columns: Columns, stations: list[str], codes: NDArray[np.int32]) -> None:
        """Put each station's name and position, from its last row, into the report."""
        reading = self.reading
        if reading.place_columns and reading.across != "stations":
            names = {field: self.table.names[n] for field, n in reading.place_columns.items()}
            last = np.zeros(len(stations), int)
            np.maximum.at(last, codes, np.arange(codes.size))
            found = {
                field: cells.mapped(columns[n].take(last), str, object)
                for field, n in reading.place_columns.items()
            }
            for k, station in enumerate(stations):
                stated = {field: column[k] for field, column in found.items()}
                place = place_from(stated, names)
                for field in unread(stated, place):
                    self.report.note(f"some cells of {names[field]} cannot be read as a {field}")
                if place != StationDetails():
                    self.report.places[station] = place

    def _converter(self, unit: str | None, report: Report) -> Converter:
        own = self.reading
        return Converter(
            own.variable, unit, self.options, report, own.quantity, own.missing, own.trace
        )

    def _converted(self, numbers: np.ndarray, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Return the values in the store's unit, each from the unit that its own row gives."""
        if self.reading.unit_column is None:
            return self.convert(numbers)
        names, codes = cells.distinct(columns[self.reading.unit_column])
        codes = np.tile(codes, len(self.reading.values))
        values, drops = np.full(numbers.size, np.nan, np.float32), np.zeros(numbers.size, np.uint8)
        for code in np.unique(codes[~np.isnan(numbers)]):
            rows, unit = codes == code, parse_unit(names[code]) or names[code]
            if unit not in self.converters:
                self.converters[unit] = self._converter_beside_others(unit)
            values[rows], drops[rows] = self.converters[unit](numbers[rows])
        if "" in self.converters and len(self.converters) > 2:
            raise Unreadable("it mixes units, and some of its rows give none: fill them in")
        return values, drops

    def _converter_beside_others(self, unit: str) -> Converter:
        """Return the converter for a further unit. Ask if it gives another stored unit."""
        own = Report(self.report.file, doubtful=self.report.doubtful)
        convert = self._converter(unit, own) if unit else self.convert
        if unit and (own.units, own.is_rate) != (self.report.units, self.report.is_rate):
            raise Ambiguous(
                f"it mixes units ({self.reading.unit}, {unit}): say --quantity so that they can be "
                "converted, or --element-column if they are of different variables"
            )
        return convert

    def _values(self, columns: Columns) -> tuple[NDArray[np.float32], NDArray[np.uint8]]:
        """Return the columns of values end to end, and the reason for each dropped value."""
        reading = self.reading
        numbers, unreadable = self.numbers(_end_to_end([columns[n] for n in reading.values]))
        drops = np.where(unreadable, series.UNREADABLE, 0).astype(np.uint8)
        values, more = self._converted(numbers, columns)
        drops |= more
        is_value = ~np.isnan(values) | (more == series.IMPOSSIBLE)
        self.values += int(np.count_nonzero(is_value))
        self.unreadable_values += int(np.count_nonzero(unreadable))
        if reading.flags and not self.options["keep_flagged"]:
            flags = _end_to_end([columns[n] for n in reading.flags])
            failed = cells.mapped(flags, reading.failed, bool).reshape(-1, values.size)
            flagged = failed.any(axis=0) & is_value
            drops[flagged], values[flagged] = series.FLAGGED, np.nan
        return values, drops

    def _ranks(self, columns: Columns, rows: int) -> NDArray[np.uint8]:
        """Return each row's rank, from its cell of quality or else from the file's name."""
        if self.reading.quality is None or self.file_rank == 0:
            return np.full(rows, self.file_rank, np.uint8)
        return cells.mapped(columns[self.reading.quality], self.reading.rank, np.uint8)


def _is_id(text: str) -> bool:
    return 0 < len(text) <= limits.MAX_ID_LENGTH


def _end_to_end(columns: list[pa.Array]) -> pa.Array:
    """Return columns joined into one, as strings if their types differ."""
    if len({column.type for column in columns}) > 1:
        columns = [column.cast(pa.string()) for column in columns]
    return pa.concat_arrays(columns)
