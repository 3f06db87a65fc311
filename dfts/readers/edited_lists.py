"""Reading the small lists about stations that users write or edit by hand.

There are three kinds: dated events such as breaks (`read_list`), the stations that --only names
(`rows_named`), and the pairs that --pairs names (`read_pairs`).
"""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pyarrow as pa

from dfts.curves.calendars import date_label
from dfts.errors import InputError
from dfts.phrases import some_of
from dfts.readers.cells import COMMENT_MARKS, SEPARATORS, number, split, tidy
from dfts.readers.converted import texts_in
from dfts.readers.documents import DAMAGE, Document, unpack
from dfts.readers.model import Unreadable
from dfts.readers.station_ids import spellings
from dfts.readers.tables.dates import order_shown, parse_dates
from dfts.readers.text import SAMPLE_LINES
from dfts.readers.variables import key
from dfts.readers.vocabulary import ROLES, find
from dfts.readers.zones import NO_TIME
from dfts.store.location import Location

_HEADER_LINES = 40
_BLANK_WORDS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
_ISO = re.compile(
    r"(?P<year>\d{4})(?:-(?P<month>0?[1-9]|1[0-2])(?:-(?P<day>0?[1-9]|[12]\d|3[01]))?"
    r"|[.,]0+|[.,](?P<share>\d+))?"
)
_MOST_PAIRS = 1_000_000


@dataclass(frozen=True)
class Line:
    """One line of a list of events. Indexing it by a column that it lacks gives an empty string."""

    place: str  # the file and the line's number, for a message
    cells: Mapping[str, str]  # by the column's name, in lower case with underscores

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        """Return the number in a column, or NaN for a blank. Refuse anything else."""
        if self[column].lower() in _BLANK_WORDS:
            return np.nan
        if (value := number(self[column])) is None or not np.isfinite(value):
            raise InputError(f"{self.place}: {column} is {self[column]!r}; it needs to be a number")
        return value


def read_list(file: Location, flag: str, date_names: Sequence[str]) -> Iterator[Line]:
    """Return the lines of a list of events, below a header that has a station and a date.

    The date's column may have any of the `date_names`. In the lines returned it has the first of
    them, and the column of ids is called `station`.
    """
    lines = _text_lines(file, flag)
    for start, line in enumerate(lines[:_HEADER_LINES], 1):
        for separator in SEPARATORS:
            names = split(line.lstrip(COMMENT_MARKS), separator)
            station = find(names, ROLES["station"])
            date = find(names, [name.replace("_", "") for name in date_names])
            if station is not None and date is not None:
                columns = [key(name).replace(" ", "_") for name in names]
                columns[station], columns[date] = "station", date_names[0]
                return _event_lines(file, lines, start, separator, columns)
    raise InputError(
        f"{file}, line 1: it needs the columns station and {date_names[0]}; save it as CSV, "
        "with those names in its first line"
    )


def _event_lines(
    file: Location, lines: list[str], start: int, separator: str, columns: list[str]
) -> Iterator[Line]:
    """Yield the lines from `start` on, leaving out blank lines, comments and repeated headers."""
    for count, cells in _numbered_rows(file, lines, start, separator):
        place = f"{file}, line {count}"
        if (
            not any(cells)
            or cells[0].startswith("#")
            or cells == split(lines[start - 1], separator)
        ):
            continue
        if any(cells[len(columns) :]):
            raise InputError(
                f"{place} has more cells than the header; quote any with a {separator}"
            )
        yield Line(place, dict(zip(columns, cells, strict=False)))


def _numbered_rows(
    file: Location, lines: list[str], start: int, separator: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row. A quoted remark may span several lines."""
    if separator.isspace() and separator != "\t":
        yield from enumerate((split(line, separator) for line in lines[start:]), start + 1)
        return
    text = (f"{line}\n" for line in lines[start:])
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.count(separator) and cell.endswith("\n") for cell in cells):
                raise csv.Error("a quotation mark above is never closed")
            yield start + reader.line_num, [tidy(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(f"{file}, line {start + reader.line_num}: {error}; correct it") from error


def iso_dates(lines: Sequence[Line], column: str, dated: Sequence[str], points: int) -> list[str]:
    """Return a column's dates in ISO form: a day, a month, a year or a decimal year.

    A spreadsheet may have rewritten them. All the `dated` columns then tell whether the day or the
    month comes first. The year has so many `points`, and with 360 it has a 30 February.
    """
    cells = [line[column] for line in lines]
    others = [cell for cell in dict.fromkeys(cells) if not _ISO.fullmatch(cell)]
    rewritten, dates = dict(zip(others, _as_iso(others, lines, column, dated), strict=True)), []
    for line, cell in zip(lines, cells, strict=True):
        if not (match := _ISO.fullmatch(rewritten.get(cell, cell))) or not _exists(match, points):
            raise InputError(f"{line.place}: {column} is {cell!r}; write it like 1987-06-15")
        parts = [part.zfill(2) for part in match.group("year", "month", "day") if part]
        dates.append("-".join(parts) + (f".{match['share']}" if match["share"] else ""))
    return dates


def _exists(date: re.Match[str], points: int) -> bool:
    longest = {2: 30 if points == 360 else 29, 4: 30, 6: 30, 9: 30, 11: 30}
    return int(date["day"] or 1) <= longest.get(int(date["month"] or 1), 31)


def _as_iso(
    cells: list[str], lines: Sequence[Line], column: str, dated: Sequence[str]
) -> list[str]:
    """Return ISO dates for those that a spreadsheet has rewritten, and blanks for the rest."""
    if not cells:
        return []
    try:
        every = [line[name] for line in lines for name in dated]
        stamps = parse_dates(pa.array(cells), order_shown(pa.array(every)))
    except InputError as error:
        place = next(line.place for line in lines if line[column] == cells[0])
        cause = str(error).partition(":")[0]
        raise InputError(f"{place}: {cause}; write the dates like 1987-06-15") from error
    length = 7 if stamps.monthly else 10
    return ["" if time == NO_TIME else date_label(int(time))[:length] for time in stamps.times]


def rows_named(given: Sequence[str], stations: Sequence[str]) -> tuple[set[int], list[str]]:
    """Return the positions of the stations that --only names, and any warnings.

    Each item given is an id, several ids with commas between them, or a file of ids. An id that was
    typed must be among the stations. A file may list others too, which gives a warning.
    """
    known = spellings(stations) | {id: n for n, id in enumerate(stations)}
    known = {id.casefold(): n for id, n in known.items()} | known

    def row_of(id: str) -> int | None:
        return known.get(id, known.get(tidy(id), known.get(tidy(id).casefold())))

    rows: set[int | None] = set()
    warnings = []
    for item in given:
        if row_of(item) is None and (file := Location.of(item)).is_file():
            listed = {id: row_of(id) for id in _ids_in(_text_lines(file, "--only"), known)}
            absent = [id for id, row in listed.items() if row is None]
            if len(absent) == len(listed):
                raise InputError(
                    f"{file} names none of the stations, whose ids are like {stations[0]}; give "
                    "--only a file with an id on each line, or a table with a column `station`"
                )
            if absent:
                warnings.append(f"{file} names {some_of(absent, 5)}, which the store does not have")
            rows |= set(listed.values())
            continue
        for id in [item] if row_of(item) is not None else item.strip(", ").split(","):
            if row_of(id) is None:
                near = get_close_matches(id.strip(), stations, 1)
                hint = f"the nearest id is {near[0]}" if near else "`dfts info` lists the ids"
                raise InputError(f"--only: {id.strip()!r} is neither a station nor a file; {hint}")
            rows.add(row_of(id))
    return {row for row in rows if row is not None}, warnings


def _ids_in(lines: list[str], known: Collection[str]) -> Iterator[str]:
    """Yield the ids in a table's column of ids, or without a header, at the start of each line."""
    for start, line in enumerate(lines[:_HEADER_LINES], 1):
        if _first_ids(line, known)[0] in known:
            break
        names = {
            separator: split(line.lstrip(COMMENT_MARKS), separator) for separator in SEPARATORS
        }
        for separator in sorted(names, key=lambda each: each.isspace() and each != "\t"):
            if (column := find(names[separator], ROLES["station"])) is not None:
                rows = [split(row, separator) for row in lines[start:] if _has_content(row)]
                ids = [cells[column] for cells in rows if cells[column:] and cells[column]]
                if any(id in known for id in ids):
                    yield from ids
                    return
    for line in filter(_has_content, lines):
        yield from _first_ids(line, known)


def _has_content(line: str) -> bool:
    """Return whether a line is neither empty nor a comment."""
    return bool(line.strip(" \t,;")) and not line.lstrip().startswith("#")


def _first_ids(line: str, known: Collection[str]) -> list[str]:
    """Return the ids on a line: the whole line, its first cell, or all cells if most are ids."""
    ways = [[tidy(line)], *(split(line, separator) for separator in SEPARATORS)]
    for cells in ways:
        if 2 * sum(cell in known for cell in cells) > max(2, len(cells)):
            return [cell for cell in cells if cell]
        if cells and cells[0] in known:
            return cells[:1]
    return [min((cells[0] for cells in ways if cells), key=len)]


def read_pairs(file: Location, stations: Collection[str]) -> tuple[list[tuple[str, str]], int]:
    """Return the pairs of ids in a file, and the number of lines above the first pair."""
    lines, ids = _text_lines(file, "--pairs"), list(stations)
    if len(lines) > _MOST_PAIRS:
        raise InputError(f"{file} has more than {_MOST_PAIRS:,} lines; split it")
    known = {spelt: ids[n] for spelt, n in spellings(ids).items()}

    def named(line: str, separator: str) -> int:
        """Return how many of a line's first two cells are ids of known stations."""
        cells = _filled_cells(line, separator)
        return sum(cell in known for cell in cells[:2]) if len(cells) > 1 else 0

    # A title may name a station too, but is not split as the pairs are.
    separator = max(SEPARATORS, key=lambda s: sum(named(x, s) for x in lines[:SAMPLE_LINES]))
    counts = (named(line, separator) for line in lines)
    widths = [len(_filled_cells(line, separator)) for line in lines]
    usual = max(set(widths) - {0}, key=widths[:SAMPLE_LINES].count, default=0)
    start = next((n for n, k in enumerate(counts) if k == 2 or (k and widths[n] == usual)), None)
    if start is None:
        raise InputError(f"{file} names no station of the store; it needs two ids on each line")
    pairs = []
    for line_number, line in enumerate(lines[start:], start + 1):
        cells = (
            []
            if line.startswith("#") and not named(line, separator)
            else _filled_cells(line, separator)
        )
        if len(cells) == 1:
            raise InputError(f"{file}, line {line_number}: {line!r} needs a second station")
        if cells:
            pairs.append((known.get(cells[0], cells[0]), known.get(cells[1], cells[1])))
    return pairs, start


def _filled_cells(line: str, separator: str) -> list[str]:
    return list(filter(None, split(line, separator)))


def _text_lines(file: Location, flag: str) -> list[str]:
    """Return the lines of the file that `flag` names, however it was saved or packed."""
    if not file.is_file():
        raise InputError(f"{file} does not exist, or is not a file; correct {flag}")
    documents = unpack(Document(str(file), file.open, file.info()["size"] or 0))
    document, error = next(documents)  # a zip archive stays open while `documents` lasts
    try:
        if error:
            raise error
        return next(texts_in(document)).all_lines()
    except (Unreadable, *DAMAGE) as cause:
        raise InputError(f"{file} cannot be read: {cause}") from cause
