"""Finding the table among the first lines of a text: its separator, its header and its rows."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from dfts.readers.cells import (
    BLANKS,
    COMMENT_MARKS,
    PLAIN_WORD,
    SEPARATORS,
    Row,
    is_number,
    split,
)
from dfts.readers.model import NotData
from dfts.readers.tables.dates import MONTHS, is_date
from dfts.readers.units import parse_unit
from dfts.readers.variables import key
from dfts.readers.vocabulary import is_time_name, is_variable, place_columns, roles_in

LEADING_CELLS = 24  # the date must lie within these
_YEAR = re.compile(r"[12]\d{3}(\.0|\.\d\d+)?")
_STAMPED_WORD = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ +\d\d?:\d\d\S*|\S+')
_NAME_WITH_UNIT = re.compile(r'"[^"]*"|[^\s(\[]+ ?(?:\([^)]{1,20}\)|\[[^\]]{1,20}\])(?!\S)|\S+')
_STRAY_ROWS = 5  # with a date, in a preamble


@dataclass
class Frame:
    """Where the table lies."""

    separator: str
    word: re.Pattern[str]  # a cell, where blanks separate
    header: int | None
    start: int  # the first line to be read as a row
    names: Row
    units: Row  # for each name
    about: dict[str, Row]  # rows below the header with a field of each column's place
    rows: list[Row]  # every line, split
    data: list[int]  # those that are dated


def find_frame(lines: list[str], time_column: str | None) -> Frame:
    time_name = None if (time_column or "").isdecimal() else time_column  # else a column's number
    for is_stamp in (_is_date_or_year, _has_digit):
        found = _dated_rows(lines, is_stamp)
        if found is None:
            continue
        separator, rows, data = found
        bare = [
            split(line.lstrip(COMMENT_MARKS), separator) if line[:1] in COMMENT_MARKS else row
            for line, row in zip(lines, rows[: data[-1]], strict=False)
        ]
        for n in {*range(len(bare))} - {*data[1:]}:
            bare[n] = bare[n] if _heads(bare[n], rows[data[-1]], is_stamp) else []
        header = _header(rows, bare, data, time_name, by_name_only=is_stamp is _has_digit)
        if header is not None or is_stamp is _is_date_or_year:
            return _frame(lines, separator, rows, data, header)
    raise NotData("no table with dates was found in it")


@lru_cache(maxsize=4096)  # a station's id, name and position stand before the date in every row
def _is_date_or_year(cell: str) -> bool:
    return len(cell) > 3 and (_YEAR.fullmatch(cell) is not None or is_date(cell))


def _has_digit(cell: str) -> bool:
    return re.search(r"\d", cell) is not None


def _dated_rows(
    lines: list[str], is_stamp: Callable[[str], bool]
) -> tuple[str, list[Row], list[int]] | None:
    """The separator, the lines split by it, and the rows with a stamp in the usual column."""
    found = []
    for separator in SEPARATORS:
        if not any(separator in line for line in lines):
            continue
        rows = [split(line, separator) for line in lines]
        stamped = [
            next((n for n, cell in enumerate(row[:LEADING_CELLS]) if is_stamp(cell)), None)
            for row in rows
            if len(row) > 1
        ]
        counts = Counter(column for column in stamped if column is not None)
        if not counts:
            continue
        columns = [column for column in counts if counts[column] >= max(counts.values()) / 4]
        data = [
            n
            for n, row in enumerate(rows)
            if len(row) > 1 and any(is_stamp(row[c]) for c in columns if c < len(row))
        ]
        found.append((separator, rows, data))
        if len(data) > len(lines) / 2:
            break
    most = max((len(data) for _, _, data in found), default=0)
    return next((choice for choice in found if len(choice[2]) >= most / 2), None)


def _usual_width(rows: list[Row], data: list[int]) -> int:
    return Counter(len(rows[n]) for n in data).most_common(1)[0][0]


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _heads(names: Row, row: Row, is_stamp: Callable[[str], bool]) -> bool:
    """Prose and metadata have words of time too, but seldom about above a stamp."""
    timed = [n for n, name in enumerate(names[:LEADING_CELLS]) if is_time_name(name)]
    return not timed or any(is_stamp(cell) for n in timed for cell in row[max(n - 1, 0) : n + 2])


def _header(
    rows: list[Row], bare: list[Row], data: list[int], time_column: str | None, by_name_only: bool
) -> int | None:
    """The row that names the time, or else the full row of words just above the data.

    `bare` has the rows without their comment marks.
    """
    width = _usual_width(rows, data)
    dated = set(data)

    def names_the_time(row: Row) -> bool:
        return _filled(row) > 1 and any(
            is_time_name(name) or (time_column is not None and key(name) == key(time_column))
            for name in row[:LEADING_CELLS]
        )

    # A header can pass for data, when stations are numbered like years.
    usual = next((c for c, cell in enumerate(rows[data[-1]]) if is_date(cell)), -1)
    by_chance = (n for n in data[:_STRAY_ROWS] if not any(map(is_date, rows[n][usual : usual + 1])))
    certain = dated - {data[0], *(by_chance if usual >= 0 else ())}
    candidates = [n for n in range(data[-1]) if n not in certain or by_name_only]
    named = [n for n in candidates if len(bare[n]) >= width - 2 and names_the_time(bare[n])]
    if named:
        # Of equals, the nearest to the data; but joined files repeat their header further down.
        early = data[min(_STRAY_ROWS, len(data) - 1)]
        unlike = {tuple(rows[n]): n for n in reversed(named)}
        return min(
            unlike.values(),
            key=lambda n: (
                abs(len(bare[n]) - width),
                n in dated,
                -_filled(bare[n]),
                n > early or (n - 1 in named and _are_units(rows[n])),
                -n if n < early else n,
            ),
        )
    if by_name_only:
        return None
    first = next((n for n in data if len(rows[n]) == width and not _place_in(rows[n])), 0)
    above = [n for n in range(first) if len(rows[n]) in (width - 1, width)]
    full = [n for n in above if _filled(rows[n]) >= width - 1 and not all(map(is_number, rows[n]))]
    full = [n for n in full if not (n - 1 in full and _are_units(rows[n]))]
    full = [n for n in full if not _place_in(rows[n])] or full
    return full[-1] if full else None


def _frame(
    lines: Row, separator: str, rows: list[Row], data: list[int], header: int | None
) -> Frame:
    word = PLAIN_WORD
    if header is None:
        width = _usual_width(rows, data)
        start = next(n for n in data if len(rows[n]) >= width - 1)
        names, data = [f"column {n + 1}" for n in range(width)], [n for n in data if n >= start]
        return Frame(separator, word, None, start, names, [""] * width, {}, rows, data)
    data = [n for n in data if n > header]
    width = _usual_width(rows, data)
    line = lines[header].lstrip(COMMENT_MARKS)
    names = split(line, separator)
    if separator == BLANKS and len(names) > width:
        names = split(line, separator, _NAME_WITH_UNIT)
    if separator == BLANKS and width == len(names) + 1 and key(names[0]) in MONTHS:
        names = ["year", *("annual" if is_time_name(name) else name for name in names)]
    if separator == BLANKS and width > len(names):
        word = _STAMPED_WORD  # a date and its time of day are one cell
        rows = [split(line, separator, word) for line in lines]
        width = _usual_width(rows, data)
    if width == len(names) + 1 and _are_numbered([rows[n] for n in data]):
        names = ["", *names]  # as R writes them
    elif width == len(names) + 1 and all(is_date(rows[n][0]) and rows[n][-1] for n in data):
        names = names if any(map(is_time_name, names)) else ["date", *names]
    frame = Frame(separator, word, header, header + 1, names, [""] * len(names), {}, rows, data)
    _take_rows_below_header(frame, lines)
    if frame.about:  # the first cell then heads the ids beside it, and not the dates below
        frame.names[0] = frame.names[0] if is_time_name(frame.names[0]) else "date"
    return frame


def _take_rows_below_header(frame: Frame, lines: Row) -> None:
    """Units, and the places of a column per station."""
    for n in range(frame.start, frame.data[-1]):
        row = frame.rows[n]
        if field := _place_in(row):
            frame.about[field], frame.start = row, n + 1
            frame.data = [later for later in frame.data if later > n]
        elif n in frame.data:
            return
        elif _are_units(row):
            cells = split(lines[n].lstrip(COMMENT_MARKS), frame.separator)
            if frame.separator == BLANKS and len(cells) != len(frame.names):
                cells = _aligned(lines[n], lines[frame.header or 0])[-len(frame.names) :]
            frame.units = (cells + frame.units)[: len(frame.names)]


def _aligned(line: str, header: str) -> Row:
    """Each word under the name whose middle is nearest to its own."""
    middles = [sum(name.span()) for name in PLAIN_WORD.finditer(header)]
    cells = [""] * len(middles)
    for word in list(PLAIN_WORD.finditer(line))[: 2 * LEADING_CELLS]:
        distances = [abs(middle - sum(word.span())) for middle in middles]
        cells[distances.index(min(distances))] += word[0]
    return cells


def _are_units(row: Row) -> bool:
    is_unit = (cell == "TS" or _is_unit(cell) for cell in row)
    return any(is_unit) and not any(is_number(cell) or is_variable(cell) for cell in row)


def _is_unit(cell: str) -> bool:
    """Return whether a cell is a unit, and not the name of a column such as `day` or `min`."""
    unit = parse_unit(cell)
    return unit is not None and unit not in ("day", "month", "hours", "minutes", "s", "m", "L", "W")


def _place_in(row: Row) -> str | None:
    """Return the field, such as `latitude`, that a row holds for each column's station."""
    return next(iter(place_columns(roles_in([cell.rpartition("/")[2] for cell in row[:1]]))), None)


def _are_numbered(rows: list[Row]) -> bool:
    """Whether the extra cell of each row is its number in front, and not an empty one behind."""
    labels = {row[0] for row in rows}
    return all(row[-1] and row[0].isdigit() for row in rows) and len(labels) == len(rows)
