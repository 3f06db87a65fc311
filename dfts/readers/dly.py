"""The reader of GHCN-Daily `.dly` files: 269 characters for each station, month and element.

The lines are held as one array of bytes, and dates are worked out per month, not per day.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dfts.curves.calendars import DAY, month_start
from dfts.curves.cutting import Record
from dfts.readers.model import Report, Series, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.series import check_gaps, file_rank, sorted_record
from dfts.readers.tables.publishers.declaration import measure_of
from dfts.readers.tables.publishers.noaa import GHCN_ELEMENTS
from dfts.readers.text import Text
from dfts.readers.values import Converter
from dfts.readers.variables import TEMPERATURES, choose_variable, kind_of
from dfts.readers.zones import from_its_start
from dfts.stats.series import Integers, Mask

Bytes = NDArray[np.uint8]

_WIDTH = 269
_LINE = re.compile(rb"^[\w-]{11}\d{6}[A-Z][A-Z0-9*]{3}[ \d-]{4}\d.{3}[ \d-]{4}\d", re.MULTILINE)
_DAYS_THAT_EXIST = np.tri(32, 31, -1, dtype=bool)  # by the length of the month
_NEWLINE = ord("\n")


def is_dly(text: Text) -> bool:
    return _LINE.search(text.first, 0, 4 * _WIDTH) is not None


def read_dly(text: Text, options: ReadOptions, report: Report) -> Iterator[Series]:
    """Yield the series of the chosen element for each station in this task's part of the file."""
    report.format = "GHCN-Daily .dly"
    element = _element(text, options)
    quantity, unit, pooling = measure_of(GHCN_ELEMENTS, element)
    convert = Converter(element, unit, options, report, quantity, codes=())
    report.aggregate = pooling or report.aggregate
    report.understood = f"values of {element}: {convert}"
    rank = file_rank(text.document.label)
    found = False
    for block in text.own_blocks():
        lines = _as_lines(block, report)
        ids, wanted = _field(lines, 0, 11), _field(lines, 17, 21) == element.encode()
        alone = np.all(ids == ids[:1])
        for id in ids[:1] if alone else np.unique(ids):
            station = id.decode(errors="replace").strip()
            own = wanted if alone else wanted & (ids == id)
            if own.any():
                found = True
                record, dropped = _parse(lines, own, convert, options["keep_flagged"], rank)
                yield Series(station, from_its_start(record, options["stamps"]), dropped)
            elif station:
                yield Series.without_values(station)
    if not found and text.document.part.of == 1:
        choose_variable(_elements(text), element)  # This raises, naming the elements that it has.


def _element(text: Text, options: ReadOptions) -> str:
    """Return the element that the options name, or else the only likely one in the file."""
    wanted = options["variable"] or options["value_column"]
    return (kind_of(wanted) or wanted).upper() if wanted else choose_variable(_elements(text), None)


def _elements(text: Text) -> list[str]:
    """Return the elements in the file's first block, with the temperatures first."""
    names = np.unique(_field(_as_lines(text.first, Report("")), 17, 21))
    elements = [name.decode(errors="replace") for name in names]
    return sorted(elements, key=lambda name: name.lower() not in TEMPERATURES)


def _field(lines: Bytes, start: int, stop: int) -> NDArray[np.bytes_]:
    """Return the characters from `start` to `stop` of every line."""
    return lines[:, start:stop].view(f"S{stop - start}")[:, 0]


def _as_lines(block: bytes, report: Report) -> Bytes:
    """Return a block as a (line, character) array, and count its broken lines in the report."""
    data = np.frombuffer(block, np.uint8)
    if data.size % (_WIDTH + 1) == 0 and np.all(data[_WIDTH :: _WIDTH + 1] == _NEWLINE):
        return data.reshape(-1, _WIDTH + 1)
    # An editor may have trimmed the last three flags; any other length has shifted the fields.
    lines = [line for line in map(bytes.rstrip, block.split(b"\n")) if line]
    whole = [line.ljust(_WIDTH) for line in lines if _is_whole(line)]
    if len(whole) < 0.8 * len(lines):
        raise Unreadable(f"many of its lines are not {_WIDTH} characters long, as in a .dly file")
    report.unreadable_rows += len(lines) - len(whole)
    return np.frombuffer(b"".join(whole), np.uint8).reshape(-1, _WIDTH)


def _is_whole(line: bytes) -> bool:
    """Return whether a line has all 31 values in their places, with or without its last flags."""
    return _WIDTH - 3 <= len(line) <= _WIDTH and line[_WIDTH - 4 : _WIDTH - 3].isdigit()


def _parse(
    lines: Bytes, chosen: Mask, convert: Converter, keep_flagged: bool, rank: int
) -> tuple[Record, Counter[str]]:
    """Return the record on the chosen lines, and the number of values dropped for each reason."""
    from dfts.readers.dly_lines import parse_lines  # numba is slow to load

    months, raw, unreadable, flagged = parse_lines(lines, np.flatnonzero(chosen), keep_flagged)
    values, drops = convert(raw.ravel())
    dropped = Counter(unreadable=unreadable, flagged=flagged)
    dropped["impossible"] = int(np.count_nonzero(drops))
    return _daily_record(months, values.reshape(-1, 31), rank), +dropped


def _daily_record(months: Integers, values: NDArray[np.float32], rank: int) -> Record:
    """Return the record of a table that has a row for each of these months, and 31 columns."""
    if months.size == 0 or np.any(months[1:] <= months[:-1]):
        days = month_start(months)[:, None] + np.arange(31)
        return sorted_record(days.ravel() * DAY, values.ravel(), DAY, rank)
    starts = month_start(np.arange(months[0], months[-1] + 2))
    check_gaps(starts[months - months[0]] * DAY)
    every_month = np.full((starts.size - 1, 31), np.nan, np.float32)
    every_month[months - months[0]] = values
    times = range(int(starts[0]) * DAY, int(starts[-1]) * DAY, DAY)
    return Record(times, every_month[_DAYS_THAT_EXIST.take(np.diff(starts), axis=0)], DAY, rank)
