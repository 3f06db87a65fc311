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

LEADING_CELLS = 24  # The date must lie within this many cells from the start of a row.
_YEAR = re.compile(r"[12]\d{3}(\.0|\.\d\d+)?")
_STAMPED_WORD = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ +\d\d?:\d\d\S*|\S+')
_NAME_WITH_UNIT = re.compile(r'"[^"]*"|[^\s(\[]+ ?(?:\([^)]{1,20}\)|\[[^\]]{1,20}\])(?!\S)|\S+')
_STRAY_ROWS = 5  # A preamble may have this many rows with a date in them.


@dataclass
class TableOutline:
    """Where a table lies among the first lines of a text, and how those lines are split."""

    separator: str
    word: re.Pattern[str]  # the pattern of a cell, where blanks separate the cells
    header: int | None  # the number of the header's line, from 0
    start: int  # the first line to be read as a row
    names: Row
    units: Row  # for each name
    # These rows below the header give a field, such as the latitude, of each column's station.
    about: dict[str, Row]
    rows: list[Row]  # every line, split
    data: list[int]  # the numbers of the rows that have a date


def find_outline(lines: list[str], time_column: str | None) -> TableOutline:
    """Return the outline of the table in these lines, or raise `NotData` if there is none.

    Rows with a date or a year are looked for first. Failing that, any rows with digits will do, if
    a header above them names the time. `csv.Sniffer` is not used, since titles mislead it.
    """
    # A number in --time-column is a position, and not a name.
    time_name = None if (time_column or "").isdecimal() else time_column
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
            return _outline(lines, separator, rows, data, header)
    raise NotData("no table with dates was found in it")


@lru_cache(maxsize=4096)  # a station's id, name and position stand before the date in every row
def _is_date_or_year(cell: str) -> bool:
    return len(cell) > 3 and (_YEAR.fullmatch(cell) is not None or is_date(cell))


def _has_digit(cell: str) -> bool:
    return re.search(r"\d", cell) is not None


def _dated_rows(
    lines: list[str], is_stamp: Callable[[str], bool]
) -> tuple[str, list[Row], list[int]] | None:
    """Return the separator, the lines split by it, and which rows have a stamp in a usual column.

    Return None if no separator gives any such rows.
    """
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
    """Return the commonest number of cells in the dated rows."""
    return Counter(len(rows[n]) for n in data).most_common(1)[0][0]


def _filled(row: Row) -> int:
    """Return the number of cells in a row that are not empty."""
    return len(row) - row.count("")


def _heads(names: Row, row: Row, is_stamp: Callable[[str], bool]) -> bool:
    """Return whether `names` could head a `row` of data, going by where they name a time.

    Prose and metadata have words for time too, but seldom above or next to the column of stamps.
    """
    timed = [n for n, name in enumerate(names[:LEADING_CELLS]) if is_time_name(name)]
    return not timed or any(is_stamp(cell) for n in timed for cell in row[max(n - 1, 0) : n + 2])


def _header(
    rows: list[Row], bare: list[Row], data: list[int], time_column: str | None, by_name_only: bool
) -> int | None:
    """Return the row that names the time, or else the full row of words above the data, or None.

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
        # Among equally good rows, take the nearest to the data. Joined files repeat their header
        # further down, so the repeats are left out.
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


def _outline(
    lines: Row, separator: str, rows: list[Row], data: list[int], header: int | None
) -> TableOutline:
    """Return the outline of a table whose header is known, with a name for every column."""
    word = PLAIN_WORD
    if header is None:
        width = _usual_width(rows, data)
        start = next(n for n in data if len(rows[n]) >= width - 1)
        names, data = [f"column {n + 1}" for n in range(width)], [n for n in data if n >= start]
        return TableOutline(separator, word, None, start, names, [""] * width, {}, rows, data)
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
        names = ["", *names]  # R writes row numbers with no name above them.
    elif width == len(names) + 1 and all(is_date(rows[n][0]) and rows[n][-1] for n in data):
        names = names if any(map(is_time_name, names)) else ["date", *names]
    outline = TableOutline(
        separator, word, header, header + 1, names, [""] * len(names), {}, rows, data
    )
    _take_rows_below_header(outline, lines)
    if outline.about:  # the first cell then heads the ids beside it, and not the dates below
        outline.names[0] = outline.names[0] if is_time_name(outline.names[0]) else "date"
    return outline


def _take_rows_below_header(outline: TableOutline, lines: Row) -> None:
    """Add to the outline any rows below the header that give units or the stations' places."""
    for n in range(outline.start, outline.data[-1]):
        row = outline.rows[n]
        if field := _place_in(row):
            outline.about[field], outline.start = row, n + 1
            outline.data = [later for later in outline.data if later > n]
        elif n in outline.data:
            return
        elif _are_units(row):
            cells = split(lines[n].lstrip(COMMENT_MARKS), outline.separator)
            if outline.separator == BLANKS and len(cells) != len(outline.names):
                cells = _aligned(lines[n], lines[outline.header or 0])[-len(outline.names) :]
            outline.units = (cells + outline.units)[: len(outline.names)]


def _aligned(line: str, header: str) -> Row:
    """Return a line's words as cells, each under the header's name whose middle is nearest."""
    middles = [sum(name.span()) for name in PLAIN_WORD.finditer(header)]
    cells = [""] * len(middles)
    for word in list(PLAIN_WORD.finditer(line))[: 2 * LEADING_CELLS]:
        distances = [abs(middle - sum(word.span())) for middle in middles]
        cells[distances.index(min(distances))] += word[0]
    return cells


def _are_units(row: Row) -> bool:
    """Return whether a row has units, and neither numbers nor names of variables."""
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
    """Return whether each row's extra cell is its number in front, and not an empty one behind."""
    labels = {row[0] for row in rows}
    return all(row[-1] and row[0].isdigit() for row in rows) and len(labels) == len(rows)
