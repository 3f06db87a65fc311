"""Small tables about stations that people write or edit by hand, with a line for each event."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dfts.errors import InputError
from dfts.readers.cells import COMMENT_MARKS, SEPARATORS, number, split, tidy
from dfts.readers.converted.texts import texts_in
from dfts.readers.documents import DAMAGE, Document, unpack
from dfts.readers.model import Unreadable
from dfts.readers.variables import key
from dfts.readers.vocabulary import ROLES, find
from dfts.store.location import Location

HEADER_LINES = 40
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")


@dataclass(frozen=True)
class Line:
    place: str  # the file and the line's number, for a message
    cells: Mapping[str, str]  # by the column's name, in lower case with underscores

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        """NaN for a blank."""
        if self[column].lower() in _BLANKS:
            return np.nan
        if (value := number(self[column])) is None or not np.isfinite(value):
            raise InputError(f"{self.place}: {column} is {self[column]!r}; it needs to be a number")
        return value


def text_lines(file: Location, flag: str) -> list[str]:
    """However the file was saved or packed."""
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


def read_list(file: Location, flag: str, date_names: Sequence[str]) -> Iterator[Line]:
    """The lines below a header that has a station and a date, whose column takes its first name."""
    lines = text_lines(file, flag)
    for start, line in enumerate(lines[:HEADER_LINES], 1):
        for separator in SEPARATORS:
            names = split(line.lstrip(COMMENT_MARKS), separator)
            station = find(names, ROLES["station"])
            date = find(names, [name.replace("_", "") for name in date_names])
            if station is not None and date is not None:
                columns = [key(name).replace(" ", "_") for name in names]
                columns[station], columns[date] = "station", date_names[0]
                return _lines(file, lines, start, separator, columns)
    raise InputError(
        f"{file}, line 1: it needs the columns station and {date_names[0]}; save it as CSV, "
        "with those names in its first line"
    )


def _lines(
    file: Location, lines: list[str], start: int, separator: str, columns: list[str]
) -> Iterator[Line]:
    for count, cells in _records(file, lines, start, separator):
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


def _records(
    file: Location, lines: list[str], start: int, separator: str
) -> Iterator[tuple[int, list[str]]]:
    """With their line numbers. A quoted remark may run over several lines."""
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
